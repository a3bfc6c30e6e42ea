"""Warnings that a user should read before trusting a model's marks."""

from collections.abc import Sequence
from datetime import timedelta

from ictal.intervals import difference
from ictal.model.model_card import Card, Coverage
from ictal.outputs.catalog import Entry
from ictal.outputs.recognition import was_trained_on
from ictal.progress import some
from ictal.scoring.szcore import AFTER_S, BEFORE_S

LEAST_HOURS = 1
# How a model of format 1 shows that its threshold was chosen on recordings with background in them.
_ON_EVENTS = ("event F1", "sensitivity within", "fewest false alarms", "false alarms alone")
LEEWAY = 1.5  # beyond the usual range of the training recordings, as a factor
# For a model that does not say what it was trained on.
ANY_SCALP_EEG = Coverage(amplitude_uv=(3, 200), bandwidth_hz=(30, 128), always_present=(), never_present=())
MUCH_MARKED = ((0.1, 300), (0.5, 60))  # a share of a recording, and the minimum seconds for that share


def cautions(card: Card, entries: Sequence[Entry], budget: float | None) -> list[str]:
    if card.segment:
        return []
    warnings = [*of_threshold(card, budget), *_of_signals(card, entries), *_of_marks(entries)]
    if card.raised_unchecked and budget is None:
        warnings.insert(0, raised_unchecked(card.rule.threshold))
    changed = "the plug-in's code has changed since this model was trained, so its marks may be wrong; train it again"
    return [changed, *warnings] if card.code_changed else warnings


def of_leaks(card: Card, entries: Sequence[Entry]) -> list[str]:
    seen = [entry.recording for entry in entries if was_trained_on(entry, card.trained_on)]
    unknown = "LEAKY: the model was fine-tuned from weights that may have seen any of these patients"
    if seen:
        return [f"LEAKY: the model was trained on {len(seen)} of these recordings ({some(seen)})"]
    return [unknown] * card.unknown_training


def raised_unchecked(threshold: float) -> str:
    return (
        f"the threshold was raised to {threshold:.5g} on background alone, so nothing shows that the model still finds "
        "seizures; adapt on some too, or try it on a recording that has one"
    )


def of_training(card: Card) -> list[str]:
    """The warnings about a model that was just trained, each with its name."""
    return [] if card.segment else [f"{card.model}: {caution}" for caution in of_threshold(card, None)]


def of_threshold(card: Card, budget: float | None) -> list[str]:
    advice = "Use the model `default`, or train on seizure-free recordings too, with --set calibration_folds=4"
    if card.curve is None and card.adapted:
        minutes = f"{card.adapted.background_hours * 60:.0f} min"
        return [
            f"this model was adapted on {minutes} of background, too little to estimate false alarms; adapt it on more"
        ]
    if card.curve is None:
        if card.format == 1 and card.rule.chosen_by.startswith(_ON_EVENTS):
            return ["this model does not record how much background its threshold is based on; it may be minutes"]
        return [f"this model's threshold never saw real background, so it may mark much of any EEG. {advice}"]
    curve, warnings = card.curve, []
    if budget is None and (curve.scores == "out-of-fold" or card.rule.chosen_by.startswith("a budget")):
        budget = card.config.events.false_alarms_per_day  # the stored threshold was read from the curve too
    if curve.hours < LEAST_HOURS:
        minutes = f"{curve.hours * 60:.0f} minutes"
        warnings.append(
            f"this model's threshold is based on {minutes} of background, too few to estimate false alarms. {advice}"
        )
    if budget is not None and budget < (least := curve.per_day(curve.points[0])):
        warnings.append(
            f"the model's {curve.hours:.1f} h of background cannot vouch for fewer than {least:.1f} false alarms a "
            f"day; its strictest threshold is used, and may not meet a budget of {budget:g}"
        )
    return warnings


def _of_signals(card: Card, entries: Sequence[Entry]) -> list[str]:
    coverage, warnings = card.coverage or ANY_SCALP_EEG, []
    for what, unit, trained, general, check in (
        ("amplitude", "µV", coverage.amplitude_uv, ANY_SCALP_EEG.amplitude_uv, "the unit and the gain"),
        ("bandwidth", "Hz", coverage.bandwidth_hz, ANY_SCALP_EEG.bandwidth_hz, "the filters and the sampling rate"),
    ):
        low, high = trained or general or (0, 0)
        whose = "the training data's" if card.coverage and trained else "that of scalp EEG"
        values = {e.recording: e.amplitude_uv if what == "amplitude" else e.bandwidth_hz for e in entries}
        unusual = [
            f"{name}: {x:g} {unit}" for name, x in values.items() if x and not low / LEEWAY <= x <= high * LEEWAY
        ]
        if unusual:
            warnings.append(
                f"the {what} of {len(unusual)} of {len(entries)} recording(s) is unlike {whose}, "
                f"{low:g} to {high:g} {unit}; check {check} ({some(unusual, 3)})"
            )
    always = coverage.always_present if card.coverage else card.channels
    unlike: dict[str, list[str]] = {}
    for entry in entries:
        if lacks := [name for name in always if name in entry.missing_channels]:
            unlike.setdefault(f"lack {', '.join(lacks)}, which the model expects", []).append(entry.recording)
        if has := [name for name in coverage.never_present if name not in entry.missing_channels]:
            unlike.setdefault(f"have {', '.join(has)}, which it never saw", []).append(entry.recording)
    return warnings + [
        f"the channels of {len(names)} recording(s) are unlike the training data's: they {how} ({some(names, 3)})"
        for how, names in unlike.items()
    ]


def _of_marks(entries: Sequence[Entry]) -> list[str]:
    """Many marks need not be false alarms: they may be status epilepticus."""
    much = [
        f"{entry.recording}: {marked_s / entry.duration_s:.0%}"
        for entry in entries
        if _is_much(marked_s := _unexplained_s(entry), entry.duration_s)
    ]
    rhythmic = [
        f"{entry.recording}: {_clock(start_s)} to {_clock(end_s)}"
        for entry in entries
        for start_s, end_s in entry.rhythmic
    ]
    notes = {
        f"much of {len(much)} recording(s) is marked ({some(much, 3)}); this may be status epilepticus": much,
        f"the EEG is rhythmic throughout ({some(rhythmic, 3)}); a long seizure there may have no mark": rhythmic,
    }
    return [f"{note}, so a person must look at it" for note, recordings_named in notes.items() if recordings_named]


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _is_much(marked_s: float, total_s: float) -> bool:
    return any(marked_s > max(share * total_s, least_s) for share, least_s in MUCH_MARKED)


def _unexplained_s(entry: Entry) -> float:
    """The time in events, outside labelled seizures and their tolerance."""
    labelled = [(onset - BEFORE_S, end + AFTER_S) for onset, end in entry.intervals or ()]
    return sum(end - start for event in entry.events for start, end in difference(event[:2], labelled))
