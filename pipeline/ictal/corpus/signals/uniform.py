"""Reading signals that have one sampling rate and are already decoded: MNE's `Raw`, or an array."""

import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ictal.config import RATE
from ictal.corpus.labels.clock import Pause, Timing
from ictal.corpus.labels.event_texts import Wording, meaning
from ictal.corpus.labels.events import Note
from ictal.corpus.recording import Span
from ictal.corpus.signals.contents import Contents, Trace
from ictal.corpus.signals.montage import Terms
from ictal.corpus.signals.resample import copy_held, needed, resample

PIECE_VALUES = 1 << 21  # values read at a time, counted over all of a file's signals
LONGEST_FILLED_S = 0.05  # wireless amplifiers often lose this much, and masking it would hide much EEG
LEAST_PAUSE_S = 1.0  # a smaller step between a file's clock times is rounding or drift
VOLTS = 107  # FIFF's number for the unit
MNE_LOCK = threading.RLock()  # MNE sets its logger's level for all threads
Reader = Callable[[list[int], int, int], np.ndarray]  # from signal indices and a range of samples to microvolts


@dataclass(frozen=True)
class _Decoder:
    read: Reader
    recorded_rate: Fraction
    runs: tuple[tuple[int, int], ...]
    width: int
    derived: tuple[Terms, ...]
    rate: Fraction = Fraction(RATE)  # of the result

    def fill(self, out: np.ndarray, span: int, start: int) -> None:
        step = self.recorded_rate / self.rate
        used = sorted({index for terms in self.derived for index, _ in terms})
        (first, last), piece = self.runs[span], int(PIECE_VALUES / self.width / step) + 1
        for at in range(0, out.shape[1], piece):
            edges = start + at, start + min(at + piece, out.shape[1])
            low, high = needed(step, *edges)
            values = self.read(used, first + max(low, 0), min(first + high, last))
            signals = dict(zip(used, _filled(values, int(LONGEST_FILLED_S * self.recorded_rate)), strict=True))
            inputs = np.zeros((len(out), high - low), np.float32)
            for target, terms in zip(inputs, self.derived, strict=True):
                if terms:
                    copy_held(np.sum([sign * signals[index] for index, sign in terms], axis=0), min(low, 0), target)
            out[:, at : at + piece] = resample(inputs, step, *edges)


def _filled(values: np.ndarray, longest: int) -> np.ndarray:
    """Interpolate linearly across each run of up to `longest` samples that are not finite."""
    for row in np.flatnonzero(~np.isfinite(values).all(1)):
        finite = np.isfinite(values[row])
        known, lost = np.flatnonzero(finite), np.flatnonzero(~finite)
        lengths = np.diff([-1, *known, len(finite)])[np.searchsorted(known, lost)] - 1
        if len(known):
            values[row, lost] = np.where(lengths <= longest, np.interp(lost, known, values[row, known]), np.nan)
    return values


def uniform(
    traces: Sequence[Trace], count: int, read: Reader, pauses: Sequence[Pause] = (), started: datetime | None = None
) -> Contents:
    """`count` samples of each trace, in pieces that were joined at `pauses`. Nothing is filtered across those."""
    rate = Fraction(traces[0].rate).limit_denominator(1000)
    # Some readers put a pause between two samples. Of two at one place, the later one given is kept.
    lengths = {cut: pause.length_s for pause in pauses if 0 < (cut := int(pause.at_s * rate + 0.75)) < count}
    pauses = tuple(Pause(float(cut / rate), lengths[cut]) for cut in sorted(lengths) if lengths[cut] != 0)
    runs = tuple(pairwise([0, *sorted(lengths), count]))
    spans = tuple(Span(float(first / rate), int((stop - first) / rate * RATE)) for first, stop in runs)
    clock_s = None
    if started:
        clock_s = started.hour * 3600 + started.minute * 60 + started.second + started.microsecond / 1e6
    samples = partial(_Decoder, read, rate, runs, len(traces))
    timing = Timing(started, clock_s, float(count / rate), pauses)
    return Contents(traces, spans, timing, (), _pause_warnings(pauses), samples)


def _pause_warnings(pauses: Sequence[Pause]) -> list[str]:
    if not (known := [pause for pause in pauses if (pause.length_s or 0) >= LEAST_PAUSE_S]):
        return []
    total_s = sum(pause.length_s or 0 for pause in known)
    return [
        f"it has {len(known)} pause(s) of {total_s:g} s in all, the first at {known[0].at_s:g} s; its times count the "
        "recorded signal only, so after a pause they are behind the clock"
    ]


def of_raw(
    raw: Any, wording: Wording | None, read: Reader | None = None, pauses: Sequence[Pause] = (), markers: Any = None
) -> Contents:
    """`pauses` are those whose lengths the file gives. `markers` are used in place of the Raw's annotations."""
    info, nihon = raw.info, type(raw).__name__ == "RawNihon"  # its reader gives Fz, Cz and Pz the wrong type
    traces = [
        Trace(ch["ch_name"], info["sfreq"], nihon or ch["unit"] == VOLTS, bad=ch["ch_name"] in info["bads"])
        for ch in info["chs"]
    ]
    notes, cuts = [], []
    for annotation in raw.annotations if markers is None else markers:
        onset_s, text = round(float(annotation["onset"] - raw.first_time), 6), str(annotation["description"])
        if re.fullmatch(r"(?i)((bad|edge)[ _])?boundary|new segment/.*", text):
            cuts.append(Pause(onset_s, None))
        elif wording:
            lasts = float(np.nan_to_num(annotation["duration"]))
            notes.append(Note(onset_s, lasts, text, meaning(text, wording), "its markers"))
    started = info["meas_date"] and info["meas_date"].replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    contents = uniform(traces, raw.n_times, read or partial(microvolts, raw), [*cuts, *pauses], started)
    return replace(contents, notes=notes)


def microvolts(raw: Any, picks: list[int], start: int, stop: int) -> np.ndarray:
    with MNE_LOCK:
        return raw.get_data(picks, start, stop, verbose="error") * 1e6
