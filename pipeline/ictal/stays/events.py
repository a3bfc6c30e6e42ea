"""Turning a chain's stored scores into events. An event may run through several recordings, and each gets its part."""

import itertools
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ictal.config import RATE
from ictal.corpus.signals.checks import STEP_S
from ictal.errors import BadRecording
from ictal.intervals import clipped, overlaps
from ictal.outputs.catalog import Entry, EventPart
from ictal.outputs.detections import event_id, read_scores
from ictal.scoring import Event, EventRule, Track, events_of, flagged
from ictal.stays import sides
from ictal.stays.chains import CHECKS_S, Chain, around
from ictal.stays.joining import joined
from ictal.stays.opening import Opener
from ictal.storage import Store

LEAST_PART_S = 0.01  # an events file has hundredths of a second


@dataclass(frozen=True)
class Marker:
    """Makes the events of a folder of marks by one rule."""

    out: Store
    rule: EventRule
    opener: Opener

    def marked(self, chain: Chain, due: Container[str]) -> list[Entry]:
        """The recordings that are due with their new events, and any others that these events may reach."""
        track = cache(lambda index: read_scores(self.out, chain[index].entry).track)
        entries = []
        for first, last in self._groups(chain, due, track):
            links, whole = chain[first : last + 1], _joined_scores(chain, range(first, last + 1), track)
            events = self._named(chain, links, events_of(whole, flagged(whole, self.rule), self.rule.merge_s))
            entries += [replace(link.entry, events=parts_in(events, link.start_s, link.end_s)) for link in links]
        return entries

    def _groups(self, chain: Chain, due: Container[str], track: Callable[[int], Track]) -> Iterator[tuple[int, int]]:
        """Ranges of the chain that hold every due recording, and that no event, old or new, enters or leaves."""
        rule, features = self.rule, self.opener.config.features
        guard_s = rule.merge_s + rule.smooth_windows * features.hop_s + features.window_s + 1

        def is_quiet_after(index: int) -> bool:
            edge_s, near = chain[index].end_s, around(chain, index, index + 1, guard_s, guard_s)
            if {part.id for part in chain[index].entry.events} & {part.id for part in chain[index + 1].entry.events}:
                return False
            first = index - near.index(chain[index])
            for at, link in enumerate(near, first):
                if link.start_s < edge_s + guard_s and link.end_s > edge_s - guard_s:
                    close = np.abs(track(at).start_s + link.start_s - edge_s) < guard_s
                    if (track(at).score[close] >= rule.threshold).any():
                        return False
            return True

        last = -1
        for index, link in enumerate(chain):
            if index > last and link.entry.recording in due:
                first, earliest, last = index, last + 1, index
                while first > earliest and not is_quiet_after(first - 1):
                    first -= 1
                while last + 1 < len(chain) and not is_quiet_after(last):
                    last += 1
                yield first, last

    def _named(self, chain: Chain, links: Chain, events: Sequence[Event]) -> list[EventPart]:
        """Each event with its id and its onset. It takes over the id of an earlier event that it overlaps."""
        earlier = [(link.start_s, part) for link in links for part in link.entry.events]
        named: dict[str, EventPart] = {}
        for event in events:
            before = [
                part
                for start_s, part in earlier
                if overlaps((event.start_s - start_s, event.end_s - start_s), [(part.start_s, part.end_s)])
            ]
            link = next(link for link in reversed(links) if link.start_s <= event.start_s or link is links[0])
            new = new_ids(link.entry, event.start_s - link.start_s)
            name = next(name for name in itertools.chain((part.id for part in before), new) if name not in named)
            try:
                onset = self._onset(chain, chain.index(link), event)
            except BadRecording:  # the recording has left SOURCE
                onset = (before[0].side, before[0].electrodes) if before else ("unclear", ())
            named[name] = EventPart(event.start_s, event.end_s, event.confidence, name, *onset)
        return list(named.values())

    def _onset(self, chain: Chain, index: int, event: Event) -> tuple[str, tuple[str, ...]]:
        if chain[index].entry.segment_rate is not None:
            return "unclear", ()
        start_s, end_s = event.start_s - sides.BEFORE_S - CHECKS_S, event.start_s + sides.AFTER_S + CHECKS_S
        near = around(chain, index, index, chain[index].start_s - start_s, end_s - chain[index].end_s)
        try:
            signals = [self.opener.open(link.entry) for link in near]
        except BadRecording:
            near, signals = [chain[index]], [self.opener.open(chain[index].entry)]
        signal = joined(near, signals, (start_s, end_s), (STEP_S * RATE, 1))
        onset = sides.onset_of(signal, event.start_s, event.end_s)
        return onset.side, onset.electrodes


def new_ids(entry: Entry, start_s: float) -> Iterator[str]:
    """The ids for an event that starts at this time of a recording. It takes the first that is free."""
    origin = entry.patient, entry.recording, entry.started, round(start_s)
    return (event_id(*origin, count) for count in itertools.count())


def _joined_scores(chain: Chain, indices: range, track: Callable[[int], Track]) -> Track:
    """The scores of these recordings, with times from the chain's start."""
    start_s, end_s = (
        np.concatenate([getattr(track(at), edge) + chain[at].start_s for at in indices]).round(6)
        for edge in ("start_s", "end_s")
    )
    score = np.concatenate([track(at).score for at in indices])
    return Track(start_s, end_s, score, None, chain[-1].end_s, None, chain[0].entry.patient)


def parts_in(events: Sequence[EventPart], start_s: float, end_s: float) -> tuple[EventPart, ...]:
    return tuple(
        event._replace(start_s=start, end_s=end)
        for event in events
        for start, end in clipped([(event.start_s, event.end_s)], (start_s, end_s))
        if end - start >= LEAST_PART_S
    )
