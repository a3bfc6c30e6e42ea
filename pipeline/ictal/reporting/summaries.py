"""What `review`, `adapt`, `score`, `compare` and `explain` print."""

import textwrap
from collections.abc import Mapping
from typing import Any

from ictal.outputs.metrics import ScoreFile
from ictal.reporting.rendering import between, counted, figure, in_sentence, notes_of
from ictal.reporting.terminal import table
from ictal.results import CompareResult, ExplainResult, ReviewResult

_SCORED = {
    "event_sensitivity": "event sensitivity",
    "event_precision": "event precision",
    "event_f1": "event F1",
    "false_alarms_per_day": "false alarms/day",
    "sensitivity": "sensitivity of seconds",
    "precision": "precision of seconds",
    "f1": "F1 of seconds",
}


def review(result: ReviewResult) -> str:
    verdicts = f"{result['accepted']} accepted, {result['rejected']} rejected, {result['unsure']} unsure"
    lines = [f"{verdicts}, {result['open']} undecided; {result['done']} of {result['recordings']} recording(s) done"]
    if result["labels"]:
        if left := len(result["unlabelled"]):
            lines.append(f"{left} recording(s) stay unlabelled, as they are not done or have an unsure mark.")
        lines.append(f"labels: {result['labels']}; `ictal run` reads it as seizures.csv in the recordings' folder")
    return "\n".join(lines)


def adaptation(result: dict[str, Any]) -> str:
    learnt, measured, threshold = result["learnt_from"], result["held_out"], result["threshold"]
    origin = f"{counted(learnt['recordings'], 'recording')} of {counted(learnt['patients'], 'patient')}"
    background = f"{learnt['background_hours']:.2f} h of background away from seizures"
    marks = f"{counted(learnt['seizures'], 'seizure')}, {counted(learnt['rejected'], 'rejected alarm')}"
    kept = "The scores stay" if learnt["seizures"] else "With no seizure to learn, the scores stay"
    scores = "The scores are fitted to them" if "scores" in result["changed"] else kept
    moved = "goes from {before:.3f} to {after:.3f}" if "threshold" in result["changed"] else "stays at {before:.3f}"
    lines = [
        f"Learnt from {origin}, {learnt['hours']:.2f} h: {marks}, {background}.",
        f"{scores}, and the threshold {moved.format(**threshold)}.",
        "",
    ]
    if measured is None:
        lines.append("Too little data to tell whether it is better: that needs a second recording to test on.")
    else:
        lines += [f"On {measured['left_out']} left out in turn:", _before_and_after(measured)]
        change = measured["change"]
        if change["seizures_found"] == "fewer" or change["false_alarms"] == "more":
            lines.append(f"It is worse in that respect than {result['from']}; consider keeping that model.")
    return "\n".join([*lines, *result["notes"], f"model: {result['model']}"])


def _before_and_after(measured: dict[str, Any]) -> str:
    titles = {
        "seizures_found": f"seizures found, of {measured['seizures']}",
        "false_alarms": f"false alarms, in {measured['background_hours']:.2f} h",
        "unjudged_alarms": "alarms that nobody has judged",
    }
    before, after = measured["before"], measured["after"]
    rows = [
        (title, before[key], after[key], measured["change"].get(key, ""))
        for key, title in titles.items()
        if key in measured["change"] or before[key] or after[key]
    ]
    rows.append(("AUROC, mean over recordings", figure(before["auroc"], "auroc"), figure(after["auroc"], "auroc"), ""))
    return table(("", "before", "adapted", ""), rows, (0, 3))


def scores(result: Mapping[str, object]) -> str:
    document = ScoreFile.model_validate(result)
    sets = list(document.marks.values())
    rows: list[list[object]] = [
        ["seizures found", *(f"{marks.total['seizures_found']} of {marks.total['seizures']}" for marks in sets)],
        ["false alarms", *(marks.total["false_alarms"] for marks in sets)],
    ]
    for key, title in _SCORED.items():
        rows.append([title, *(_with_interval(marks.mean[key], marks.interval[key], key) for marks in sets)])
    title = f"{counted(len(sets[0].patients), 'patient')}, {sets[0].total['hours']:.1f} h"
    lines = [
        f"{title}: means over patients [95% interval]",
        table(
            ("", *(name + " (LEAKY)" * marks.leaky for name, marks in document.marks.items())),
            rows,
            range(len(sets) + 1),
        ),
    ]
    pairs = []
    for pair in document.comparisons:
        difference = _with_interval(pair.difference, pair.interval, pair.metric, "+")
        pairs.append((f"{pair.a} − {pair.b}", _SCORED[pair.metric], difference, pair.patients, pair.verdict))
    if pairs:
        lines += ["", table(("", "", "paired difference", "patients", ""), pairs, (0, 1, 2, 4))]
    return "\n".join([*lines, *notes_of(document), *[f"report: {result['report']}"] * bool(result["report"])])


def _with_interval(value: float | None, interval: list[float] | None, metric: str, sign: str = "") -> str:
    return figure(value, metric, sign) + (f" [{between(interval, metric, sign)}]" if interval else "")


def comparison(result: CompareResult) -> str:
    first = result["results"][0]
    others = ("event_sensitivity", "false_alarms_per_day") if first["events_meaningful"] else ("balanced_accuracy",)
    shown = list(dict.fromkeys((result["by"], "auroc", *others)))

    def cell(row: Mapping[str, Any], metric: str) -> str:
        bounds = row[f"{metric}_low"], row[f"{metric}_high"]
        return figure(row[metric], metric) + ("" if None in bounds else f" [{between(bounds, metric)}]")

    rows = [
        [row["rank"] or "-", row["run"] + " (LEAKY)" * row["leaky"], row["protocol"], row["fits"]]
        + [cell(row, metric) for metric in shown]
        for row in result["results"]
    ]
    ranking = table(("rank", "run", "protocol", "repeats", *map(in_sentence, shown)), rows, (1, 2))
    lines = [
        f"Compared on {result['shared']} [95% interval]",
        ranking,
        "",
        textwrap.fill(result["verdict"], 118, break_on_hyphens=False),
        "",
    ]
    return "\n".join([*lines, *result["notes"], *result["warnings"], f"tables and figures: {result['out']}"])


def explanation(result: ExplainResult) -> str:
    lines = [textwrap.fill(text, 118, subsequent_indent="  ", break_on_hyphens=False) for text in result["summary"]]
    title = "In brackets: how far the separation of seizure and background falls, in log odds, if that is shuffled."
    return "\n".join([*lines, title, *result["notes"], f"table and figures: {result['out']}"])
