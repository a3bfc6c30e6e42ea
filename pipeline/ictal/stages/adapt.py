"""Fitting a stored model to one patient or one ward."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ictal.adaptation.adaptation import Adapter, folds_of, held_out
from ictal.adaptation.evidence import (
    GroundTruth,
    HourBlock,
    ScoredExcerpt,
    choose_blocks,
    ground_truth_of,
    hour_blocks_of,
    hours_of,
    score_excerpt,
)
from ictal.config import Config, Source
from ictal.corpus import Recording, Signal, list_corpus
from ictal.corpus.identity import Checksum
from ictal.engine.executor import Item, execute
from ictal.errors import BadRecording, IctalError
from ictal.grouping import grouped
from ictal.model.cautions import raised_unchecked
from ictal.model.marking import detector_of, need_continuous
from ictal.model.model_card import Card
from ictal.model.model_folder import save_adapted
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.detections import CATALOG, TIMEZONE, read_catalog
from ictal.outputs.recognition import finder, was_trained_on
from ictal.progress import log, some
from ictal.reviewing.session import Session
from ictal.stages.sweep import check_skipped, opened
from ictal.stays.chains import Reach, chains_of, needed_for
from ictal.stays.clocks import Clock
from ictal.stays.joining import joined
from ictal.stays.planning import with_past
from ictal.storage import Store, concurrently

HOURS_PER_PATIENT, MOST_HOURS = 12, 100
DEFAULT_BUDGET = 8.0  # false alarms a day, for a model that was given none
Signals = Mapping[str, tuple[Signal, float]]  # by recording: a signal that holds it, and its start in that signal


def source_of_marks(folder: Store, model: Config) -> tuple[str, Config] | None:
    """For a folder of marks: its SOURCE, and the model's settings with that source's reading options. Else None."""
    if folder.readable().anonymous or folder.stat() or not (catalog := Catalog.read(folder, CATALOG)):
        return None
    reading = Source.model_validate(catalog.settings["reading"])
    return catalog.settings["source"], model.model_copy(update={"source": reading})


def adapt(
    card: Card,
    source: Store,
    marks: Store | None,
    config: Config,
    out: Store,
    budget: float | None,
    hours: float | None,
) -> dict[str, Any]:
    _check(card, out, budget, hours)
    truths, signals = _ground_truths(card, source, marks, config)
    blocks = [block for truth in truths for block in hour_blocks_of(truth, config)]
    if not blocks:
        how = "review some detections with `ictal review`" if marks else "give it labels, or add --review MARKS"
        raise IctalError(f"there is nothing to learn from in {source.url}; {how}")
    patients = len({truth.entry.patient for truth in truths})
    taken = choose_blocks(blocks, hours or min(HOURS_PER_PATIENT * patients, MOST_HOURS))
    excerpts = _excerpts(card, config, taken, signals)
    if not any(excerpt.counted.any() for excerpt in excerpts):
        raise IctalError(
            f"none of the {sum(block.hours for block in taken):.2f} h taken from {source.url} could be read as "
            "EEG; `ictal inspect --quality` says why"
        )
    if not any(excerpt.background.any() for excerpt in excerpts):
        raise IctalError(
            "there are seizures to learn from, but no background; reject a false alarm, or mark a recording as done"
        )

    configured = card.config.events.false_alarms_per_day
    wanted = budget if budget is not None else DEFAULT_BUDGET if configured is None else configured
    adapter, (folds, unit) = Adapter(detector_of(card), card.rule, wanted, budget is not None), folds_of(excerpts)
    adapted = adapter.fit(folds)
    measured = held_out(adapter, folds) | {"left_out": unit} if len(folds) > 1 else None
    entries = [excerpt.truth.entry for excerpt in excerpts]
    learnt = {
        "patients": len({entry.patient for entry in entries}),
        "recordings": len(entries),
        "hours": hours_of(excerpts),
        "background_hours": hours_of(excerpts, clear=True),
        "seizures": sum(excerpt.seizures_read for excerpt in excerpts),
        "rejected": sum(len(excerpt.truth.rejected) for excerpt in excerpts),
    }
    moved = adapted.rule.threshold != card.rule.threshold
    changed = ["scores"] * bool(adapted.correction) + ["threshold"] * moved
    # If the scores are unchanged, the model's curve is more reliable than one from a few minutes of EEG.
    curve = adapted.curve or (None if adapted.correction else card.curve)
    rule = adapted.rule if changed or adapted.curve else card.rule
    unchecked = not learnt["seizures"] and (rule.threshold > card.rule.threshold or card.raised_unchecked)
    about = learnt | {"held_out": measured, "raised_unchecked": unchecked}
    save_adapted(out, card, adapted.correction, rule, curve, entries, about)

    notes = _notes(card, excerpts, taken, blocks)
    if unchecked:
        notes.append(f"Warning: {raised_unchecked(rule.threshold)}.")
    if not adapted.within_budget:
        notes.append(
            f"Keeping to {wanted:g} false alarms a day would lose seizures; --false-alarms-per-day enforces it."
        )
    return {
        "model": out.url,
        "from": card.location,
        "changed": changed,
        "threshold": {"before": card.rule.threshold, "after": rule.threshold},
        "learnt_from": learnt,
        "held_out": measured,
        "notes": notes,
    }


def _check(card: Card, out: Store, budget: float | None, hours: float | None) -> None:
    need_continuous(card)
    if budget is not None and not 0 <= budget < math.inf:
        raise IctalError(f"--false-alarms-per-day is {budget:g}; it must be 0 or more")
    if hours is not None and not hours > 0:
        raise IctalError(f"--hours is {hours:g}; it must be above 0")
    if out.stat() or next(out.walk(), None):
        raise IctalError(f"{out.url} is not empty, and would be overwritten; give a new folder for the new model")


def _ground_truths(card: Card, source: Store, marks: Store | None, config: Config) -> tuple[list[GroundTruth], Signals]:
    session = marks and Session(marks)
    corpus, journal = list_corpus(source, config.source, exclude=marks), session and session.journal
    read = concurrently(partial(_open, source, config), corpus.recordings)
    check_skipped([entry for entry, _ in read], strict=False)
    marked = session.entries if session else {}
    reviewed = {decision.digest for decision in journal.decisions.values()} if journal else set()
    usable = [(entry, signal) for entry, signal in read if signal]
    entries = concurrently(lambda pair: _with_checksum(*pair, marked, reviewed), usable)
    reviews = journal.reviews(entries) if journal else {}
    if journal and (unmatched := journal.unmatched(entries)):
        log.warning(
            "decisions are not used, as their recordings are not in SOURCE or have changed: %s", some(unmatched)
        )
    if session and (reopened := session.reopened()):
        log.warning("recordings that are done have undecided detections, which are not used: %s", some(list(reopened)))
        find = finder(entries)
        for name, undecided in reopened.items():
            if (entry := find(name, marked[name].digest, marked[name].checksum)) and entry.recording in reviews:
                reviews[entry.recording].marks.update({mark.id: mark for mark in undecided})
    truths = [truth for entry in entries if (truth := ground_truth_of(entry, reviews.get(entry.recording)))]
    for warning in dict.fromkeys([*corpus.warnings, *(text for truth in truths for text in truth.entry.warnings)]):
        log.warning("%s", warning)
    clock = Clock.of(read_catalog(marks).settings.get(TIMEZONE) if marks else None)
    return truths, _joined(card, entries, {entry.recording: signal for entry, signal in usable}, clock)


def _with_checksum(entry: Entry, signal: Signal, marked: Mapping[str, Entry], reviewed: Container[str]) -> Entry:
    """The checksum is that of `detect` if the file is unchanged. Else it is taken only where it is needed."""
    old = marked.get(entry.recording, entry)
    if old.checksum and old.stamp == entry.stamp:
        return replace(with_past(entry, old), checksum=old.checksum, faults=old.faults)
    if entry.labelled or entry.digest in reviewed:
        return with_past(entry, old).with_checksum(Checksum(signal.recording))
    return entry


def _joined(card: Card, entries: Sequence[Entry], signals: Mapping[str, Signal], clock: Clock) -> Signals:
    """Each recording with the ones around it, as `detect` reads it."""
    reach, found = Reach.of(card), {}
    for chain in chains_of(entries, clock):
        for index, link in enumerate(chain):
            read, limits = (
                needed_for(chain, index, index, reach),
                (link.start_s - reach.seconds, link.end_s + reach.seconds),
            )
            signal = joined(read, [signals[other.entry.recording] for other in read], limits, (reach.block, reach.hop))
            found[link.entry.recording] = signal, link.start_s
    return found


def _open(source: Store, config: Config, recording: Recording) -> tuple[Entry, Signal | None]:
    wanted = Entry.of(recording, config, source.url, "")
    try:
        if recording.segment:
            raise BadRecording("the model takes continuous EEG only")
        return opened(wanted, recording, config)
    except BadRecording as error:
        return replace(wanted, skipped=str(error)), None


def _excerpts(card: Card, config: Config, blocks: Sequence[HourBlock], signals: Signals) -> list[ScoredExcerpt]:
    """Scores the blocks without Ray, which takes as long to start as one patient takes to score."""
    detector = detector_of(card)

    def score(hours: Sequence[HourBlock]) -> ScoredExcerpt:
        signal, origin_s = signals[hours[0].truth.entry.recording]
        return score_excerpt(hours, signal, detector, config, origin_s)

    by_recording = grouped((block.truth.entry.recording, block) for block in blocks)
    return execute(score, [Item(name, hours) for name, hours in by_recording.items()], cluster=None, label="adapt")


def _notes(
    card: Card, excerpts: Sequence[ScoredExcerpt], taken: Sequence[HourBlock], blocks: Sequence[HourBlock]
) -> list[str]:
    notes = []
    if seen := sum(was_trained_on(excerpt.truth.entry, card.trained_on) for excerpt in excerpts):
        notes.append(
            f"LEAKY: {card.location} was trained on {seen} of these recordings, so both models score too well."
        )
    if partly := sum(not excerpt.truth.complete for excerpt in excerpts):
        notes.append(
            f"{partly} recording(s) are not marked as done, so only their marks count. Those came from a model's "
            "detections: a seizure that it missed, or a new false alarm, is not counted."
        )
    if len(taken) < len(blocks):
        taken_h, all_h = (sum(block.hours for block in group) for group in (taken, blocks))
        notes.append(f"It used {taken_h:.1f} of {all_h:.1f} h; raise --hours to use more.")
    if unread_s := sum(excerpt.unread_s for excerpt in excerpts):
        notes.append(f"{unread_s / 60:.1f} min could not be read as EEG. They are not used, or counted in the hours.")
    if unread := sum(len(excerpt.track.seizures or ()) - excerpt.seizures_read for excerpt in excerpts):
        notes.append(f"{unread} seizure(s) lie in time that could not be read, and count as missed by both models.")
    return notes
