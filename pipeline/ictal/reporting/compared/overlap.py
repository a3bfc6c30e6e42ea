"""The recordings and seconds that every contender scored, and a contender's results on just those."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.errors import IctalError
from ictal.grouping import grouped
from ictal.intervals import Intervals, difference, overlaps
from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import Marked, Scored
from ictal.progress import some
from ictal.reporting.compared.contenders import Contender
from ictal.reporting.runs import StoredRun
from ictal.results import LeftOutRow
from ictal.scoring import Event, Track, on_second_grid
from ictal.scoring.tracks import scored_seconds

Key = tuple[str, str]  # the same for one recording in every run


class NothingShared(IctalError):
    """The runs have no scored EEG in common."""


@dataclass(frozen=True)
class _Tested:
    """What one run tested of a recording."""

    entry: Entry
    seconds: np.ndarray  # for each second, whether every repeat scored it
    seizures: Intervals  # a protocol may test only some of the entry's


@dataclass(frozen=True)
class SharedRecording:
    entry: Entry  # with the patient and the seizures that count in the comparison
    seconds: np.ndarray  # for each second, whether every contender scored it

    @property
    def gaps(self) -> Intervals:
        edges = np.flatnonzero(np.diff(self.seconds, prepend=False, append=False)).reshape(-1, 2)
        return tuple(difference((0, self.entry.duration_s), [(float(start), float(end)) for start, end in edges]))

    def by_second(self, marked: Marked) -> Marked:
        """A second has the mean score of the windows over it, and is called a seizure if at least half of them are.

        The events are the run's own, without their parts in seconds that are not shared.
        """
        (scored, events), gaps = marked, self.gaps
        second = scored_seconds(scored.track)
        kept = self.seconds[second]
        label, score = (values[kept] for values in on_second_grid(scored.track))
        votes = on_second_grid(replace(scored.track, score=scored.predicted))[1][kept]
        track = self._track(second[kept].astype(float), second[kept] + 1.0, score, label)
        parts = [Event(*part, e.confidence) for e in events for part in difference((e.start_s, e.end_s), gaps)]
        return Scored(self.entry, track, votes >= 0.5, np.full(len(score), -1)), parts

    def by_window(self, scored: Scored) -> Marked:
        """The run's own windows whose middle is shared, for trying other thresholds. It has no events."""
        own = scored.track
        kept = self.seconds[((own.start_s + own.end_s) / 2).astype(int)]
        track = self._track(own.start_s[kept], own.end_s[kept], own.score[kept], np.asarray(own.label)[kept])
        return Scored(self.entry, track, scored.predicted[kept], scored.fold[kept]), []

    def _track(self, start_s: np.ndarray, end_s: np.ndarray, score: np.ndarray, label: np.ndarray) -> Track:
        entry = self.entry
        return Track(start_s, end_s, score, label, entry.duration_s, entry.intervals, entry.patient, self.gaps)


@dataclass(frozen=True)
class Overlap:
    recordings: dict[Key, SharedRecording]
    keys: dict[str, dict[str, Key]]  # by a run's folder, then by its name for the recording
    left_out: list[LeftOutRow]
    regrouped: list[str]  # patients whom some run takes as several people

    def within(self, run: StoredRun, recordings: Sequence[Marked]) -> Iterator[tuple[SharedRecording, Marked]]:
        for marked in recordings:
            if shared := self.recordings.get(self.keys[run.folder.url][marked[0].entry.recording]):
                yield shared, marked


def overlap(contenders: Sequence[Contender]) -> Overlap:
    runs = {run.folder.url: run for contender in contenders for run in contender.runs.values()}
    keys = recording_keys(list(runs.values()))
    tested = {url: _tested(run, keys[url]) for url, run in runs.items()}
    label = {run.folder.url: name for contender in contenders for name, run in contender.runs.items()}

    shared, why = dict[Key, SharedRecording](), dict[Key, str]()
    for key in dict.fromkeys(key for own in tested.values() for key in own):
        versions = [own[key] for own in tested.values() if key in own]
        if absent := [label[url] for url, own in tested.items() if key not in own]:
            why[key] = f"not tested by {some(absent, 3)}"
        elif len({tuple(np.round(np.ravel(each.entry.seizures or ()), 2)) for each in versions}) > 1:
            why[key] = "the runs have different labels for it"
        else:
            why[key], shared[key] = "not scored by every run", _shared(versions)
    if not any(recording.seconds.any() for recording in shared.values()):
        each_one = "; ".join(f"{label[url]} tested {some(sorted(run.main.patients), 3)}" for url, run in runs.items())
        raise NothingShared(f"the runs share no scored EEG with the same labels ({each_one}); give runs on one corpus")

    left_out = [
        row
        for url, own in tested.items()
        for key, each in own.items()
        if (row := _left_out(label[url], each, shared.get(key), why[key]))
    ]
    shared = {key: each for key, each in shared.items() if each.seconds.any() or each.entry.seizures}
    patient, regrouped = _patients([{key: own[key].entry.patient for key in shared} for own in tested.values()])
    named = {key: replace(each, entry=replace(each.entry, patient=patient[key])) for key, each in shared.items()}
    return Overlap(named, keys, left_out, regrouped)


def recording_keys(runs: Sequence[StoredRun]) -> dict[str, dict[str, Key]]:
    """A recording is known by its signal, since two corpora can use one name, and one corpus can be named in two ways.

    The name counts too where the signal does not tell recordings apart.
    """
    tested = {run.folder.url: run.tested for run in runs}
    unchecked = {entry.digest for entries in tested.values() for entry in entries if not entry.checksum}

    def signal(entry: Entry) -> str:
        return entry.digest if entry.digest in unchecked else entry.checksum

    repeated = {text for entries in tested.values() for text, n in Counter(map(signal, entries)).items() if n > 1}
    return {
        url: {e.recording: (signal(e), e.recording if signal(e) in repeated or not e.varied else "") for e in entries}
        for url, entries in tested.items()
    }


def _tested(run: StoredRun, keys: dict[str, Key]) -> dict[Key, _Tested]:
    """All models of a run score the same windows, so it reads one of them."""
    found: dict[Key, _Tested] = {}
    for repeat in run.repeats:
        earlier, found = found, {}
        for scored in run.scores(run.config.main_model, repeat):
            key, seconds = keys[scored.entry.recording], np.zeros(math.ceil(scored.entry.duration_s) + 1, bool)
            seconds[scored_seconds(scored.track)] = True
            if not repeat or key in earlier:
                seconds &= earlier[key].seconds if repeat else True
                found[key] = _Tested(scored.entry, seconds, scored.track.seizures or ())
    return found


def _shared(versions: Sequence[_Tested]) -> SharedRecording:
    """A seizure counts if it has a shared second. So does one that no run could read, which all of them miss."""
    seconds = np.zeros(max(len(each.seconds) for each in versions), bool)
    length = min(len(each.seconds) for each in versions)
    seconds[:length] = np.all([each.seconds[:length] for each in versions], axis=0)
    seizures = [
        (onset, end)
        for onset, end in versions[0].entry.intervals or ()
        if seconds[max(math.floor(onset), 0) : math.ceil(end)].any()
        or all(overlaps((onset, end), each.entry.unread) and overlaps((onset, end), each.seizures) for each in versions)
    ]
    return SharedRecording(replace(versions[0].entry, seizures=seizures), seconds)


def _left_out(run: str, own: _Tested, shared: SharedRecording | None, why: str) -> LeftOutRow | None:
    """What a run tested of a recording, and the comparison does not use."""
    used, counted = (int(shared.seconds.sum()), shared.entry.intervals or ()) if shared else (0, ())
    seconds, seizures = int(own.seconds.sum()) - used, sum(not overlaps(each, counted) for each in own.seizures)
    if not seconds and not seizures:
        return None
    patient, recording = own.entry.patient, own.entry.recording
    return LeftOutRow(
        run=run, patient=patient, recording=recording, whole=not used, seconds=seconds, seizures=seizures, why=why
    )


def _patients(by_run: Sequence[dict[Key, str]]) -> tuple[dict[Key, str], list[str]]:
    """Each recording's patient, by the first run's names. Recordings are one person's if any run says so."""
    patient = dict(by_run[0])
    for own in by_run[1:]:
        for keys in grouped((name, key) for key, name in own.items()).values():
            if len(names := {patient[key] for key in keys}) > 1:
                patient = {key: min(names) if name in names else name for key, name in patient.items()}
    people = grouped((name, key) for key, name in patient.items())
    split = [name for name, keys in people.items() if any(len({own[key] for key in keys}) > 1 for own in by_run)]
    return patient, sorted(split)
