"""Results as plain text, for standard output."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ictal.grouping import grouped
from ictal.outputs.metrics import CorpusMetrics, MetricsFile, ModelMetrics
from ictal.progress import quoted, some
from ictal.reporting import quality
from ictal.reporting.rendering import notes_of
from ictal.results import (
    DetectResult,
    DoctorResult,
    EventRow,
    ExtractResult,
    InspectedRecording,
    InspectResult,
    PatientRow,
    RunResult,
    SignalQuality,
    StatusResult,
)

_WINDOW_COLUMNS = {
    "auroc": "AUROC",
    "accuracy": "accuracy",
    "balanced_accuracy": "balanced",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
}
MOST_EVENTS, MOST_MASKED = 40, 20


def table(header: Sequence[str], rows: Sequence[Sequence[object]], left: Sequence[int] = (0,)) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    aligned = (
        [cell.ljust(widths[i]) if i in left else cell.rjust(widths[i]) for i, cell in enumerate(row)] for row in cells
    )
    return "\n".join("  ".join(row).rstrip() for row in aligned)


def _number(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def metrics(result: Mapping[str, object]) -> str:
    document = MetricsFile.model_validate(result)
    models, rows = document.models, []
    first = next(iter(models.values()))
    timeline = first.total["seizures"] is not None
    columns = _WINDOW_COLUMNS if timeline else _WINDOW_COLUMNS | {"f1": "F1"}
    for name, model in models.items():
        mean, total, interval, spread = model.mean, model.total, model.interval["auroc"], model.spread
        row = [name, *(_number(mean[key]) for key in columns)]
        row[1] += f" ±{_number(spread['auroc'])}" if spread else ""
        row[1] += f" [{interval[0]:.2f}, {interval[1]:.2f}]" if interval else ""
        if timeline:
            row += [f"{total['seizures_found']:.4g}/{total['seizures']:.4g}", _number(mean["false_alarms_per_day"], 1)]
            row[-1] += f" [{rate[0]:.1f}, {rate[1]:.1f}]" if (rate := model.interval["false_alarms_per_day"]) else ""
        rows.append(row)
    header = ["model", *columns.values(), *["found", "false alarms/day"] * timeline]
    title = document.protocol + (" (LEAKY)" if document.leaky else "")
    title += f": means over {len(first.patients)} patient(s) [95% interval]" if timeline else ""
    title += f", ± the spread of {len(first.repeats)} repeats" if first.repeats else ""
    return "\n".join([title, table(header, rows), *_corpora(models), *notes_of(document)])


def signal_quality(summary: SignalQuality) -> list[str]:
    """A row for each patient with unread or rhythmic time, and then the masked electrodes. Empty if there are none."""
    rows, lines = quality.patient_rows(summary), []
    header = ("patient", "read", "not read", "why", "rhythmic throughout")[: 5 if summary["rhythmic_s"] else 4]
    if not_cleared := [row[: len(header)] for row in rows if row.unread or row.rhythmic]:
        lines.append(table(header, [[cell or "-" for cell in row] for row in not_cleared], (0, 3)))
    masked = [f"masked in {row.patient}: {row.masked}" for row in rows if row.masked]
    more = len(masked) - MOST_MASKED
    return lines + masked[:MOST_MASKED] + [f"{more} more patient(s) have masked electrodes"] * (more > 0)


def _corpora(models: Mapping[str, ModelMetrics]) -> list[str]:
    """A row for each corpus, and the false alarms in recordings without a seizure."""
    rows = []
    for name, model in models.items():
        groups: list[tuple[str, CorpusMetrics | ModelMetrics]] = [*model.corpora.items()]
        for corpus, group in [*groups, ("all", model)] if model.seizure_free else groups:
            total, alarms = group.total, "-"
            if free := group.seizure_free:
                low, high = free.interval
                alarms = f"{free.false_alarms_per_day:.1f} [{low:.1f}, {high:.1f}]"
                alarms += f" ({free.false_alarms:.4g} in {free.hours:.1f} h)"
            detected = f"{total['seizures_found']:.4g}/{total['seizures']:.4g}" if total["seizures"] else "-"
            rows.append((name, corpus, len(group.patients), _number(group.mean["auroc"]), detected, alarms))
    header = ("model", "corpus", "patients", "AUROC", "found", "false alarms/day in seizure-free recordings")
    return ["", table(header, rows, (0, 1, 5))] if rows else []


def models(folders: dict[str, str]) -> str:
    return "\n".join(f"model: {folder}" for folder in folders.values())


def run(result: RunResult) -> str:
    marked, folder = result["detections"], next(iter(result["models"].values())).rpartition("/")[0]
    marks = [f"\nUnlabelled recordings:\n{detections(marked)}"] if marked and marked["events"] else []
    lines = [metrics(result["metrics"]), *signal_quality(result["signal_quality"]), *marks]
    return "\n".join([*lines, f"\nmodels: {folder}", f"report: {result['report']}"])


def extraction(result: ExtractResult) -> str:
    counts = f"{result['recordings']} recordings, {result['patients']} patients, {result['seizures']} seizures"
    title = f"{counts}, {result['hours']:.1f} h; {len(result['skipped'])} skipped"
    return "\n".join([title, *signal_quality(result["signal_quality"]), f"features: {result['features']}"])


def detections(result: DetectResult) -> str:
    rows = [row for row in result["found"] if row["recording"] in result["events"] and row["confidence"] is not None]
    rejected, rows = sum(row["verdict"] == "rejected" for row in rows), [r for r in rows if r["verdict"] != "rejected"]
    lines = [f"{len(rows)} event(s) in {len(result['events'])} recording(s), by the model {result['model']}"]
    if rejected:
        lines.append(f"The review has rejected {rejected} more.")
    if result["skipped"]:
        lines.append(f"{len(result['skipped'])} more recording(s) were skipped, and may hold seizures.")
    summary = result["signal_quality"]
    if not_cleared := quality.not_cleared(summary):
        lines.append(not_cleared if rows else quality.nothing_found(summary))
    if faults := signal_quality(summary):
        lines += [*faults, f"all faults: {result['quality_file']}", ""]
    if 0 < len(rows) <= MOST_EVENTS:
        lines.append(_events(rows))
    if len(rows) > MOST_EVENTS and len(result["patients"]) <= MOST_EVENTS:
        lines.append(_patients(result["patients"]))
    if point := result["operating_point"]:
        lines.append(operating_point(point))
    if result["metrics"]:
        lines.append(metrics(result["metrics"]))
    return "\n".join([*lines, f"events and report.html: {result['out']}"])


def _events(events: Sequence[EventRow]) -> str:
    timed = any(row["start"] for row in events)
    rows = [
        (
            row["recording"],
            f"{row['start_s']:.0f}",
            f"{row['start_s'] + row['duration_s']:.0f}",
            _number(row["confidence"], 2),
            row["side"],
            _time(row["start"]) + " (provisional)" * row["provisional"] if timed else "",
        )
        for row in events
    ]
    return table(("recording", "start_s", "end_s", "confidence", "side", "time" * timed), rows, (0, 4, 5))


def _patients(patients: Sequence[PatientRow]) -> str:
    rows = [
        (row["patient"], row["events"], f"{row['seizure_minutes']:.1f}", row["side"] or "-", _time(row["last_event"]))
        for row in patients
    ]
    return table(("patient", "events", "minutes", "side", "last event"), rows, (0, 3, 4))


def _time(iso: str | None) -> str:
    return iso.replace("T", " ") if iso else "-"


def operating_point(point: dict[str, Any]) -> str:
    outcome = f"found {point['seizures_found']} of {point['seizures']} seizures, with" if point["seizures"] else "gave"
    return (
        f"At this threshold the model {outcome} "
        f"{point['false_alarms']} false alarm(s) in {point['hours']:.1f} h of background ({point['scores']} scores of "
        f"{point['patients']} people). Allowing for one more, expect about {point['false_alarms_per_day']:.0f} a day "
        "on EEG like theirs."
    ) + " With so few hours, the rate on a ward may differ a lot." * (point["hours"] < 24)


def selection(result: dict[str, Any]) -> str:
    rows = [
        (step["channel"], step["channels"], _number(step["balanced_accuracy"]), "kept" if step["kept"] else "")
        for step in result["steps"]
    ]
    steps = table(("channel", "channels", "validation balanced accuracy", ""), rows)
    note = "These figures chose the channels, so they are optimistic; `--set selection.in_folds=true` tests the choice."
    names = (name if re.fullmatch(r"[A-Z]\w*-\w+", name) else json.dumps(name) for name in result["selected"])
    return f"{steps}\n{note}\nTo use the selection: --set " + quoted(f"channels=[{','.join(names)}]")


def inspection(result: InspectResult) -> str:
    recordings = result["recordings"]
    patients = grouped((row["patient"], row) for row in recordings)

    def line(name: str, rows: Sequence[InspectedRecording], montages: bool = True) -> list[object]:
        seizures = [seizure for row in rows for seizure in row["seizures"] or ()]
        return [
            name,
            f"{sum(row['duration_s'] or 0 for row in rows) / 3600:.1f}",
            len(rows),
            len(seizures),
            f"{sum(end - start for start, end in seizures):.0f}",
            sum(row["seizures"] is None and not row["skipped"] for row in rows),
            sum(bool(row["skipped"]) for row in rows),
            ", ".join(sorted({row["montage"] for row in rows if row["montage"]})) * montages,
        ]

    header = ("patient", "hours", "recordings", "seizures", "ictal_s", "unlabelled", "skipped", "montages")
    rows = [*(line(name, patients[name]) for name in sorted(patients)), line(f"all {len(patients)}", recordings, False)]
    warned = grouped((warning, row["recording"]) for row in recordings for warning in row["warnings"])
    problems = [f"skipped: {row['recording']}: {row['skipped']}" for row in recordings if row["skipped"]]
    problems += [f"warning: {some(names, 3)}: {warning}" for warning, names in warned.items()]
    problems += [f"warning: {warning}" for warning in result["warnings"]]
    problems += [f"checksum: {problem}" for problem in result["checksum_problems"] or ()]
    if (summary := result["signal_quality"]) is not None:
        problems += signal_quality(summary)
    verified = ["Every checksum matches."] if result["checksum_problems"] == [] else []
    unused = grouped((why, name) for name, why in result["unused"].items() if why not in "\n".join(result["warnings"]))
    lines = [f"layout: {result['layout']}", table(header, rows, (0, 7)), "", *(problems or ["No problems."]), *verified]
    lines += [f"not used: {some(names, 3)}: {why}" for why, names in unused.items()]
    return "\n".join([*lines, "", "Next:", *(f"- {step}" for step in result["next"])])


def methods(installed: Sequence[Mapping[str, str | None]]) -> str:
    rows = [
        (
            row["name"],
            f"{row['package']} {row['version']}",
            row["features"] or "",
            f"BROKEN: {row['broken']}" if row["broken"] else row["summary"],
        )
        for row in installed
    ]
    return table(("method", "package", "features", ""), rows, range(4))


def status(result: StatusResult) -> str:
    lines = [f"source: {result['source']}", *([f"running: {result['running']}"] if result["running"] else [])]
    folders = {f"features/{name}": summary for name, summary in result["features"].items()}
    for name, folder in (folders | ({"detections": result["detections"]} if result["detections"] else {})).items():
        lines.append(
            f"{name}: {folder['recordings']} recordings ({folder['unlabelled']} unlabelled), {folder['hours']:.1f} h"
        )
        if folder["unread_hours"]:
            lines[-1] += f" read, {quality.length(folder['unread_hours'] * 3600)} not read"
        if "runs" in folder:
            lines[-1] += f"; used by {', '.join(folder['runs']) or 'no run'}"
        if why := folder.get("why"):
            lines.append(f"  out of date: {why}")
        lines += [f"  skipped {recording}: {why}" for recording, why in folder["skipped"].items()]
    rows = [
        (name, stage, state["state"], state["why"] or "")
        for name, run in result["runs"].items()
        for stage, state in run.items()
    ]
    return "\n".join([*lines, "", table(("run", "stage", "state", "why"), rows, range(4))] if rows else lines)


def checks(result: DoctorResult) -> str:
    """Nodes with the same result share a line."""
    places = grouped(((row["state"], row["check"], row["detail"]), row["where"]) for row in result["checks"])
    return "\n".join(
        f"{state if state == 'ok' else state.upper():<8}{check}, on {some(where, 2)}: {detail}"
        for (state, check, detail), where in places.items()
    )
