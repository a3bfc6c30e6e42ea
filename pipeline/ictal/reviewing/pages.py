"""What the browser draws: a page of filtered traces with its scores, and a whole recording's overview."""

import base64
import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field
from scipy import signal as sp

from ictal.config import RATE, Config
from ictal.corpus import Signal, corpus_store
from ictal.corpus.signals.faults import ALL
from ictal.outputs.catalog import Entry
from ictal.outputs.detections import predictions_key
from ictal.outputs.predictions import read_predictions
from ictal.reporting.masks import bridged, broken_at_gaps, channel_faults
from ictal.reviewing.session import Session
from ictal.scoring import Track
from ictal.scoring.tracks import groups, stretches
from ictal.stays.opening import reach, reopen
from ictal.storage import Store

PAGE_S = 10
SETTLING_S = 8  # read on either side, for the filters
OVERVIEW_CELLS = 1200
Hertz = Annotated[float, Field(ge=0.05, lt=RATE / 2)] | None


class Page(BaseModel):
    recording: str
    start_s: Annotated[float, Field(ge=0, le=1e9)]
    low_hz: Hertz = None
    high_hz: Hertz = None
    notch_hz: Hertz = None


class Pages:
    """Reads short ranges of signal, and only from the recordings under review."""

    def __init__(self, session: Session, source: Store | None) -> None:
        self.session, self.source = session, source
        self._folder = lru_cache(16)(self._reach)
        self._signal, self._track = lru_cache(32)(self._open), lru_cache(32)(self._read_scores)

    def _reach(self, url: str, corpus: str) -> Store:
        reading = self.session.reading
        return reach(corpus_store(self.source or Store.at(url, reading.endpoint_url, reading.profile), reading, corpus))

    def _open(self, recording: str, version: str) -> Signal:
        entry, usual = self.session.entry(recording), Config().channels
        channels = tuple(dict.fromkeys([*usual, *self.session.channels]))
        reading = self.session.reading.of_corpus(entry.corpus).model_copy(update={"max_missing": 1, "corpora": {}})
        config = Config().model_copy(update={"channels": channels, "source": reading})
        return reopen(self._folder(entry.source, entry.corpus), entry, config, or_copy=True)

    def _read_scores(self, recording: str, version: str) -> Track:
        key = predictions_key(recording)
        return read_predictions(self.session.out, [key], [self.session.entry(recording)])[0].track

    def signal(self, entry: Entry) -> Signal:
        return self._signal(entry.recording, entry.fingerprint)

    def traces(self, page: Page) -> dict[str, object]:
        """`samples` is float32 microvolts, channel after channel, with NaN where there is no signal.

        `masked` has the faults of each channel that is masked on this page.
        """
        entry = self.session.entry(page.recording)
        signal, track = self.signal(entry), self._track(entry.recording, entry.fingerprint)
        samples = np.full((int(signal.present.sum()), PAGE_S * RATE), np.nan, "<f4")
        for index, span in enumerate(signal.spans):
            first = round((page.start_s - span.start_s) * RATE)
            start, stop = max(first, 0), min(first + PAGE_S * RATE, span.samples)
            if start < stop:
                before, after = max(start - SETTLING_S * RATE, 0), min(stop + SETTLING_S * RATE, span.samples)
                shown = filtered(signal.read(index, before, after)[signal.present], page)
                samples[:, start - first : stop - first] = shown[:, start - before : stop - before]
        middle_s = (track.start_s + track.end_s) / 2
        near = slice(max(middle_s.searchsorted(page.start_s) - 1, 0), middle_s.searchsorted(page.start_s + PAGE_S) + 1)
        masked = channel_faults(signal, entry.faults, page.start_s, page.start_s + PAGE_S)
        return {
            "rate": RATE,
            "channels": [name for name, present in zip(signal.channels, signal.present, strict=True) if present],
            "absent": signal.missing_channels,
            "samples": base64.b64encode(samples.tobytes()).decode(),
            "masked": {channel: [fault._asdict() for fault in faults] for channel, faults in masked.items()},
            "scores": _line(track.start_s[near], track.end_s[near], track.score[near]),
        }

    def overview(self, recording: str) -> dict[str, object]:
        """The highest score in each cell, so that downsampling hides no peak; and the unread and the rhythmic time."""
        entry = self.session.entry(recording)
        track = self._track(entry.recording, entry.fingerprint)
        cell = ((track.start_s + track.end_s) / 2 / entry.duration_s * OVERVIEW_CELLS).astype(int)
        first, last = groups(np.arange(len(cell)), np.diff(cell + stretches(track)) == 0)
        peaks = np.maximum.reduceat(track.score, first) if len(first) else track.score
        return {
            "scores": _line(track.start_s[first], track.end_s[last], peaks.astype(float).round(3)),
            "unread": [fault._asdict() for fault in entry.faults if fault.electrode == ALL],
            "rhythmic": [{"start_s": start_s, "end_s": end_s} for start_s, end_s in entry.rhythmic],
        }


def _line(start_s: np.ndarray, end_s: np.ndarray, score: np.ndarray) -> list[list[float | None]]:
    """Times and scores, with None where the line is broken."""
    times, scores = broken_at_gaps(start_s, end_s, score)
    return [times.tolist(), [None if math.isnan(value) else value for value in scores.tolist()]]


def filtered(samples: np.ndarray, page: Page) -> np.ndarray:
    """Filter forward and backward, so that nothing shifts in time. A NaN or infinite sample comes out as NaN."""
    whole = bridged(samples)
    shown = whole - whole.mean(axis=1, keepdims=True, dtype=np.float64)
    cuts = ((page.low_hz, "highpass", 1), (page.high_hz, "lowpass", 2))
    sections = [sp.butter(order, hz, kind, fs=RATE, output="sos") for hz, kind, order in cuts if hz]
    if page.notch_hz:
        sections.append(sp.tf2sos(*sp.iirnotch(page.notch_hz, 20, RATE)))
    if sections:
        shown = sp.sosfiltfilt(np.vstack(sections), shown, padlen=min(shown.shape[1] - 1, 2 * RATE))
    return np.where(np.isfinite(samples), shown, np.nan)
