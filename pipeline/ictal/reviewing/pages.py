"""What the browser draws: a page of filtered traces with its scores, and a whole recording's overview."""

import base64
import contextlib
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field
from scipy import signal as sp

from ictal.config import RATE, Config
from ictal.corpus import Signal, corpus_store
from ictal.corpus.signals.faults import ALL, Fault
from ictal.errors import IctalError
from ictal.intervals import union
from ictal.outputs.catalog import Entry
from ictal.outputs.detections import read_scores
from ictal.outputs.predictions import read_predictions
from ictal.reporting.masks import bridged, broken_at_gaps, channel_faults
from ictal.reviewing.marked import gaps
from ictal.reviewing.session import Session
from ictal.scoring import Track
from ictal.scoring.tracks import groups, stretches
from ictal.stays.chains import Link
from ictal.stays.opening import reach, reopen
from ictal.storage import Store

PAGE_S = 10
SETTLING_S = 8  # read on either side, for the filters
READ_SAMPLES = (PAGE_S + 2 * SETTLING_S) * RATE
OVERVIEW_CELLS = 1200
Hertz = Annotated[float, Field(ge=0.05, lt=RATE / 2)] | None


class Page(BaseModel):
    recording: str
    start_s: Annotated[float, Field(ge=-PAGE_S, le=1e9)]  # a page may start in the recording before
    low_hz: Hertz = None
    high_hz: Hertz = None
    notch_hz: Hertz = None


class Pages:
    """Reads short ranges of signal, and only from the recordings under review."""

    def __init__(self, session: Session, source: Store | None) -> None:
        self.session, self.source = session, source
        self._folder = lru_cache(16)(self._reach)
        self._signal, self._track = lru_cache(32)(self._open), lru_cache(32)(self._read_scores)

    def _reach(self, source: Store, corpus: str) -> Store:
        return reach(corpus_store(source, self.session.folder.reading, corpus))

    def _open(self, recording: str, version: str) -> Signal:
        entry, marked = self.session.entry(recording), self.session.folder
        channels = tuple(dict.fromkeys([*Config().channels, *marked.channels]))
        reading = marked.reading.of_corpus(entry.corpus).model_copy(update={"max_missing": 1, "corpora": {}})
        config = Config().model_copy(update={"channels": channels, "source": reading})

        def opened_in(source: Store) -> Signal:
            return reopen(self._folder(source, entry.corpus), entry, config, or_copy=True)

        usual = Store.at(entry.source, marked.reading.endpoint_url, marked.reading.profile)
        try:
            return opened_in(self.source or usual)
        except IctalError:
            if self.source:  # it may hold only some of the recordings, such as the archived ones
                with contextlib.suppress(IctalError):
                    return opened_in(usual)
            raise

    def _read_scores(self, recording: str, version: str) -> Track:
        return read_scores(self.session.out, self.session.entry(recording)).track

    def signal(self, entry: Entry) -> Signal:
        return self._signal(entry.recording, entry.fingerprint)

    def _near(self, page: Page) -> list[Link]:
        """The recordings on the page and around it, with their starts counted from that of the page's own."""
        chain = self.session.folder.chain_of.get(page.recording) or [Link(self.session.entry(page.recording))]
        origin_s = next(link.start_s for link in chain if link.entry.recording == page.recording)
        first_s, last_s = origin_s + page.start_s - SETTLING_S, origin_s + page.start_s + PAGE_S + SETTLING_S
        near = [link for link in chain if link.start_s < last_s and link.end_s > first_s]
        return [Link(link.entry, link.start_s - origin_s) for link in near]

    def traces(self, page: Page) -> dict[str, object]:
        """`samples` is float32 microvolts, channel after channel, with NaN where there is no signal.

        `masked` has the faults of each channel that is masked on this page, and `unreachable` the time of files that
        cannot be read. All times count from the start of the page's recording.
        """
        links, end_s = self._near(page), page.start_s + PAGE_S
        signals, pieces, unreachable = [], [], []
        masked: dict[str, list[Fault]] = {}
        for link in links:
            try:
                signal = self.signal(link.entry)
                pieces += _pieces(signal, page.start_s - SETTLING_S - link.start_s)
            except IctalError as error:
                unreachable.append(Fault(ALL, link.start_s, link.end_s, str(error)))
                continue
            signals.append(signal)
            faults = [_shifted(fault, link) for fault in link.entry.faults]
            for channel, masking in channel_faults(signal, faults, page.start_s, end_s).items():
                masked.setdefault(channel, []).extend(masking)
        channels = signals[0].channels if signals else ()
        present = np.any([signal.present for signal in signals], axis=0)
        samples = _joined(pieces, len(channels), page)[present] if signals else np.zeros(0)
        unread = [_shifted(fault, link) for link in links for fault in _unread(link.entry)]
        return {
            "rate": RATE,
            "channels": [name for at, name in enumerate(channels) if present[at]],
            "absent": [name for at, name in enumerate(channels) if not present[at]],
            "samples": base64.b64encode(samples.astype("<f4").tobytes()).decode(),
            "masked": {channel: _on_page(faults, page) for channel, faults in masked.items()},
            "unread": _on_page(unread, page),
            "unreachable": _on_page(unreachable, page),
            "rhythmic": [stretch for link in links for stretch in _rhythmic(link)],
            "scores": self._scores(links, page),
        }

    def _scores(self, links: Sequence[Link], page: Page) -> list[list[float | None]]:
        columns = [np.zeros((3, 0))]
        for link in links:
            track = self._track_of(link.entry)
            middle_s = (track.start_s + track.end_s) / 2 + link.start_s
            first, last = middle_s.searchsorted([page.start_s, page.start_s + PAGE_S])
            near = slice(max(first - 1, 0), last + 1)
            times = [(edges[near] + link.start_s).round(6) for edges in (track.start_s, track.end_s)]
            columns.append(np.stack([*times, track.score[near]]))
        return _line(*np.hstack(columns))

    def _track_of(self, entry: Entry) -> Track:
        try:
            return self._track(entry.recording, entry.fingerprint)
        except IctalError:
            if entry.recording not in self.session.folder.waiting:  # if it is, the traces are shown without scores
                raise
            return read_predictions(self.session.out, [], [entry])[0].track

    def overview(self, recording: str) -> dict[str, object]:
        """The highest score in each cell, so that downsampling hides no peak; and the unread and the rhythmic time."""
        entry = self.session.entry(recording)
        track = self._track_of(entry)
        cell = ((track.start_s + track.end_s) / 2 / entry.duration_s * OVERVIEW_CELLS).astype(int)
        first, last = groups(np.arange(len(cell)), np.diff(cell + stretches(track)) == 0)
        peaks = np.maximum.reduceat(track.score, first) if len(first) else track.score
        return {
            "scores": _line(track.start_s[first], track.end_s[last], peaks.astype(float).round(3)),
            "unread": [fault._asdict() for fault in _unread(entry)],
            "rhythmic": _rhythmic(Link(entry)),
        }


def _unread(entry: Entry) -> list[Fault]:
    return [fault for fault in entry.faults or gaps(entry) if fault.electrode == ALL]


def _rhythmic(link: Link) -> list[dict[str, float]]:
    return [{"start_s": start + link.start_s, "end_s": end + link.start_s} for start, end in link.entry.rhythmic]


def _shifted(fault: Fault, link: Link) -> Fault:
    return fault._replace(start_s=fault.start_s + link.start_s, end_s=fault.end_s + link.start_s)


def _on_page(faults: Sequence[Fault], page: Page) -> list[dict[str, object]]:
    return [fault._asdict() for fault in faults if fault.start_s < page.start_s + PAGE_S and fault.end_s > page.start_s]


def _pieces(signal: Signal, start_s: float) -> list[tuple[int, np.ndarray]]:
    """The signal of a page and of the time around it, which starts at `start_s`. Each piece has its first index."""
    pieces = []
    for index, span in enumerate(signal.spans):
        first = round((start_s - span.start_s) * RATE)
        start, stop = max(first, 0), min(first + READ_SAMPLES, span.samples)
        if start < stop:
            pieces.append((start - first, np.where(signal.present[:, None], signal.read(index, start, stop), np.nan)))
    return pieces


def _joined(pieces: Sequence[tuple[int, np.ndarray]], channels: int, page: Page) -> np.ndarray:
    """The page's samples. Pieces that follow one another are filtered as one, so the edge of a file leaves no step."""
    samples = np.full((channels, READ_SAMPLES), np.nan)
    for first, piece in pieces:
        samples[:, first : first + piece.shape[1]] = piece
    for start, stop in union(((first, first + piece.shape[1]) for first, piece in pieces), closer_than_s=2):
        samples[:, int(start) : int(stop)] = filtered(samples[:, int(start) : int(stop)], page)
    return samples[:, SETTLING_S * RATE : -SETTLING_S * RATE]


def _line(start_s: np.ndarray, end_s: np.ndarray, score: np.ndarray) -> list[list[float | None]]:
    """Times and scores, with None where the line is broken."""
    times, scores = broken_at_gaps(start_s, end_s, score)
    return [times.tolist(), [None if math.isnan(value) else value for value in scores.tolist()]]


def _butterworth(order: int, hz: float, kind: str) -> np.ndarray:
    """A filter that is 3 dB down at `hz` after both passes, as a clinical viewer's is after its one."""
    ratio = (math.sqrt(2) - 1) ** ((1 if kind == "highpass" else -1) / (2 * order))
    return sp.butter(order, math.atan(math.tan(math.pi * hz / RATE) * ratio) * 2 / math.pi, kind, output="sos")


def filtered(samples: np.ndarray, page: Page) -> np.ndarray:
    """Filter forward and backward, so that nothing shifts in time. A NaN or infinite sample comes out as NaN."""
    whole = bridged(samples)
    shown = whole - whole.mean(axis=1, keepdims=True, dtype=np.float64)
    cuts = ((page.low_hz, "highpass", 1), (page.high_hz, "lowpass", 2))
    sections = [_butterworth(order, hz, kind) for hz, kind, order in cuts if hz]
    if page.notch_hz:
        sections.append(sp.tf2sos(*sp.iirnotch(page.notch_hz, 20, RATE)))
    if sections:
        shown = sp.sosfiltfilt(np.vstack(sections), shown, padlen=min(shown.shape[1] - 1, 2 * RATE))
    return np.where(np.isfinite(samples), shown, np.nan)
