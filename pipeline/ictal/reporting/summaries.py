"""What `review`, `adapt` and `score` print."""

from typing import Any

from ictal.reporting.rendering import between, counted, figure, verdict
from ictal.reporting.terminal import table

_SCORED = {
    "event_sensitivity": "event sensitivity",
    "event_precision": "event precision",
    "event_f1": "event F1",
    "false_alarms_per_day": "false alarms/day",
    "sensitivity": "sensitivity of seconds",
    "precision": "precision of seconds",
    "f1": "F1 of seconds",
}


def review(found: dict[str, Any]) -> str:
    verdicts = ", ".join(f"{found[key]} {key}" for key in ("accepted", "rejected", "unsure"))
    lines = [f"{verdicts}, {found['open']} undecided; {found['done']} of {found['recordings']} recording(s) done"]
    if found["labels"]:
        if left := len(found["unlabelled"]):
            lines.append(f"{left} recording(s) stay unlabelled, as they are not done or have an unsure mark.")
        lines.append(f"labels: {found['labels']}; `ictal run` reads it as seizures.csv in the recordings' folder")
    return "\n".join(lines)


def adaptation(found: dict[str, Any]) -> str:
    learnt, measured, threshold = found["learnt_from"], found["held_out"], found["threshold"]
    whose = f"{counted(learnt['recordings'], 'recording')} of {counted(learnt['patients'], 'patient')}"
    quiet = f"{learnt['background_hours']:.2f} h of background away from seizures"
    marks = f"{counted(learnt['seizures'], 'seizure')}, {counted(learnt['rejected'], 'rejected alarm')}"
    scores = (
        "The scores are fitted to them" if "scores" in found["changed"] else "With no seizure to learn, the scores stay"
    )
    moved = "goes from {before:.3f} to {after:.3f}" if "threshold" in found["changed"] else "stays at {before:.3f}"
    lines = [
        f"Learnt from {whose}, {learnt['hours']:.2f} h: {marks}, {quiet}.",
        f"{scores}, and the threshold {moved.format(**threshold)}.",
        "",
    ]
    if measured is None:
        lines.append("Too little data to tell whether it is better: that takes a second recording, to leave out.")
    else:
        lines += [f"On {measured['left_out']} left out in turn:", _both(measured)]
        change = measured["change"]
        if change["seizures_found"] == "fewer" or change["false_alarms"] == "more":
            lines.append(f"It is worse in that respect than {found['from']}; consider keeping that model.")
    return "\n".join([*lines, *found["notes"], f"model: {found['model']}"])


def _both(measured: dict[str, Any]) -> str:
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


def scores(found: dict[str, Any]) -> str:
    sets = found["marks"]
    first = next(iter(sets.values()))
    rows = [
        [
            "seizures found",
            *(f"{own['total']['seizures_found']} of {own['total']['seizures']}" for own in sets.values()),
        ],
        ["false alarms", *(own["total"]["false_alarms"] for own in sets.values())],
        *(
            [title, *(_with(own["mean"][key], own["interval"][key], key) for own in sets.values())]
            for key, title in _SCORED.items()
        ),
    ]
    title = f"{counted(len(first['patients']), 'patient')}, {first['total']['hours']:.1f} h"
    lines = [
        f"{title}: means over patients [95% interval]" + " (LEAKY)" * found["leaky"],
        table(("", *sets), rows, range(len(sets) + 1)),
    ]
    pairs = [
        (f"{own['a']} − {own['b']}", _SCORED[key], _with(own["difference"], own["interval"], key, "+"), verdict(own))
        for own in found["comparisons"]
        for key in [own["metric"]]
    ]
    if pairs:
        lines += ["", table(("", "", "paired difference", ""), pairs, range(4))]
    return "\n".join([*lines, *found["notes"], *[f"report: {found['report']}"] * bool(found["report"])])


def _with(value: float | None, interval: list[float] | None, metric: str, sign: str = "") -> str:
    return figure(value, metric, sign) + (f" [{between(interval, metric, sign)}]" if interval else "")
