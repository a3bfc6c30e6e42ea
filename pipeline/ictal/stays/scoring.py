"""Scoring consecutive recordings of a chain, with the signal around them, and storing each one's part of the scores."""

from dataclasses import dataclass, replace

import numpy as np

from ictal.corpus import Recording, Signal
from ictal.corpus.identity import Checksum
from ictal.errors import BadRecording
from ictal.features import blocks
from ictal.intervals import clipped
from ictal.model.marking import score
from ictal.model.model_card import Card
from ictal.outputs.catalog import Entry, describe, describe_timing, with_span_faults
from ictal.outputs.detections import predictions_key
from ictal.outputs.predictions import track_of, write_predictions
from ictal.outputs.trend_files import Trends, write_trends
from ictal.scoring import Track
from ictal.scoring.tracks import SLACK_S
from ictal.stays.chains import Chain, Link, Reach
from ictal.stays.joining import BadLink, blaming, joined
from ictal.stays.opening import Opener
from ictal.stays.trends import Spectra, trends_of
from ictal.storage import Store

INCOMPLETE = "incomplete"  # as an entry's context: a recording beside it failed, so the next run scores it again


@dataclass(frozen=True)
class Batch:
    due: Chain
    read: Chain  # those, and the recordings around them
    opener: Opener

    @property
    def name(self) -> str:
        return " to ".join(dict.fromkeys(link.entry.recording for link in (self.due[0], self.due[-1])))


def score_batch(card: Card, out: Store, batch: Batch) -> list[Entry]:
    """The entries of the recordings that are due. One that cannot be read is skipped, and ends the chain there."""
    reach = Reach.of(card)
    try:
        return _scored(card, out, batch, reach) if batch.due else []
    except BadLink as error:
        name, cause = error.recording, error.cause
    except BadRecording as error:  # no recording is named, so each is tried alone
        if len(batch.read) == 1:
            return [batch.due[0].entry.skipped_for(error)]
        alone = ((Link(replace(link.entry, context=INCOMPLETE)),) for link in batch.due)
        return [entry for links in alone for entry in score_batch(card, out, Batch(links, links, batch.opener))]

    index = [link.entry.recording for link in batch.read].index(name)
    failed, due = batch.read[index], {link.entry.recording for link in batch.due}
    entries = [failed.entry.skipped_for(cause)] if name in due else []
    for side in (batch.read[:index], batch.read[index + 1 :]):
        left = [_without(link, failed, batch.opener, reach) for link in side if link.entry.recording in due]
        entries += score_batch(card, out, Batch(left, side, batch.opener))
    return entries


def _without(link: Link, failed: Link, opener: Opener, reach: Reach) -> Link:
    """The link, with a note if its scores depend on the recording that failed."""
    if max(failed.start_s - link.end_s, link.start_s - failed.end_s) >= reach.seconds:
        return link
    if failed.entry.recording in opener.listed:
        return replace(link, entry=replace(link.entry, context=INCOMPLETE))
    warning = "it is scored without a recording beside it that has left SOURCE, so a seizure at that edge can be missed"
    return replace(link, entry=replace(link.entry, warnings=(warning,)))


def _scored(card: Card, out: Store, batch: Batch, reach: Reach) -> list[Entry]:
    entries, signals, checksums = {link.entry.recording: link.entry for link in batch.due}, [], {}
    for link in batch.read:
        name = link.entry.recording
        with blaming(name):
            if name in entries:
                checksums[name] = Checksum(batch.opener.listed[name])
                entries[name], signal = _opened(card, entries[name], checksums[name].recording, batch.opener)
            else:
                signal = batch.opener.open(link.entry)
        signals.append(signal)

    limits = batch.due[0].start_s - reach.seconds, batch.due[-1].end_s + reach.seconds
    signal = joined(batch.read, signals, limits, (reach.block, reach.hop))
    whole = replace(next(iter(entries.values())), **describe_timing(signal), warnings=())
    spectra = Spectra(() if card.segment else card.channels)
    features = blocks(signal, card.config, perturb=False, watch=spectra.add)
    whole, track = score(card, with_span_faults(whole, card.config), features)
    for name, checksum in checksums.items():
        with blaming(name):
            entries[name] = entries[name].with_checksum(checksum)
    scored = [_cut(replace(link, entry=entries[link.entry.recording]), whole, track) for link in batch.due]
    return [
        store_scores(card, out, entry, part, trends_of(part, spectra, link.start_s))
        for link, (entry, part) in zip(batch.due, scored, strict=True)
    ]


def _opened(card: Card, wanted: Entry, recording: Recording, opener: Opener) -> tuple[Entry, Signal]:
    if recording.segment != (card.segment is not None):
        raise BadRecording(f"the model takes {'single-channel segments' if card.segment else 'continuous EEG'} only")
    signal, label_error = opener.open_with_labels(recording)
    entry = replace(wanted, **describe(signal), label_error=label_error)
    if card.segment and (entry.segment_rate, entry.spans[0][1]) != card.segment:
        raise BadRecording(f"the model takes segments of {card.segment[1]} samples at {card.segment[0]:g} Hz only")
    return replace(entry, warnings=[*entry.warnings, *wanted.warnings]), signal


def _cut(link: Link, whole: Entry, track: Track) -> tuple[Entry, Track]:
    """One recording's part of what was found in the chain. It has the windows that start in it."""
    limits = link.start_s, link.end_s
    faults = [
        fault._replace(start_s=start_s, end_s=end_s)
        for fault in whole.faults
        for start_s, end_s in clipped([(fault.start_s, fault.end_s)], limits)
    ]
    entry = link.entry.with_faults(faults)
    entry = replace(entry, rhythmic=clipped(whole.rhythmic, limits), warnings=[*entry.warnings, *whole.warnings])
    inside = slice(*track.start_s.searchsorted(np.subtract(limits, SLACK_S)))
    start_s, end_s = (np.maximum(edge[inside] - link.start_s, 0) for edge in (track.start_s, track.end_s))
    return entry, track_of(entry, start_s, end_s, track.score[inside])


def store_scores(card: Card, out: Store, entry: Entry, track: Track, trends: Trends) -> Entry:
    """The predictions are written last, since their footer says that the recording is done.

    They are kept if the entry has their hash: then only the trends were damaged.
    """
    hashes, key = entry.hashes | write_trends(out, entry.recording, trends), predictions_key(entry.recording)
    if key not in hashes:
        hashes |= write_predictions(out, key, [(entry, track)], card.threshold, card.model, entry=entry.to_json())
    return replace(entry, hashes=hashes)
