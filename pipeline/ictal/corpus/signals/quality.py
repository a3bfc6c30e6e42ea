"""Reading a range of a signal together with its faults, and the channels that they mask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.config import RATE
from ictal.corpus.signals.checks import CONTEXT_S, STEP_S, check
from ictal.corpus.signals.faults import ALL, CAUSES, Fault, merged_faults, span_faults
from ictal.corpus.signals.measures import LARGEST_UV, lasting
from ictal.corpus.signals.signal import Signal

HOUR = 3600 * RATE
_MISSING, _FLAT = (CAUSES.index(cause) + 1 for cause in ("missing samples", "flat"))


@dataclass(frozen=True, eq=False)
class Judged:
    """Whole seconds of one span: those that were asked for, and some more on each side."""

    first: int  # the sample of the span that they start at
    origin_s: float  # its time
    samples: np.ndarray  # (channels, samples), as recorded
    ecg: np.ndarray  # (the file's ECG signals, samples), if they were asked for
    bad: np.ndarray  # (channels, seconds); all true where the time is not read, and for an absent channel
    unread: np.ndarray  # (seconds,)
    faults: tuple[Fault, ...]  # within what was asked for

    def masked(self, start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
        """(windows, channels): whether the channel is absent, or bad in any part of the window."""
        return self._in_windows(self.bad, start_s, end_s).T

    def read(self, start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
        """Whether all of each window is read."""
        return ~self._in_windows(self.unread[None], start_s, end_s)[0]

    def _in_windows(self, flags: np.ndarray, start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
        start, stop = (np.rint((edge - self.origin_s) * RATE).astype(int) for edge in (start_s, end_s))
        before = np.cumsum(np.pad(flags, ((0, 0), (1, 0))), axis=1, dtype=np.int32)
        return before[:, -(-stop // RATE)] > before[:, start // RATE]

    def bridge(self) -> None:
        """Replace the bad samples by straight lines, in place, so that no filter carries them into good time."""
        for row, start, stop in _runs(self.bad):
            values, start, stop = self.samples[row], start * RATE, stop * RATE
            edges = [values[at] for at in (start - 1, stop) if 0 <= at < len(values)] or [0]
            values[start:stop] = np.linspace(edges[0], edges[-1], len(values[start:stop]), dtype=np.float32)


def read_judged(signal: Signal, span: int, start: int, stop: int, margin: int = 0, with_ecg: bool = False) -> Judged:
    """Samples `start` to `stop` of a span and at least `margin` more on each side, from one read."""
    wiring, (origin_s, count) = signal.wiring, (signal.spans[span].start_s, signal.spans[span].samples)
    if wiring is None:
        first = max(start - margin, 0)
        samples = np.array(signal.read(span, first, min(stop + margin, count)), np.float32)
        unread = np.zeros(math.ceil(samples.shape[1] / RATE), bool)
        return Judged(
            first, origin_s + first / RATE, samples, samples[:0], ~signal.present[:, None] | unread, unread, ()
        )

    context = max(margin, 0) + CONTEXT_S * RATE
    first, last = (
        max(start - context - (start - context) % (STEP_S * RATE), 0),
        min(math.ceil((stop + context) / RATE) * RATE, count),
    )
    sums = list(wiring.derived)
    # In a bipolar file a channel is a trace, which is then read once.
    sums += [terms for trace in wiring.traces if (terms := ((trace, 1),)) not in wiring.derived]
    ecg = [((trace, 1),) for trace in wiring.ecg * with_ecg]
    values = np.zeros((len(sums) + len(ecg), last - first), np.float32)
    with np.errstate(all="ignore"):  # what is not finite is found below
        wiring.samples((*sums, *ecg)).fill(values, span, first)
    samples, traces = values[: len(wiring.derived)], [values[sums.index(((trace, 1),))] for trace in wiring.traces]

    of_traces = _with_last_part(check(traces, wiring.electrodes), traces)
    of_channels = np.array([of_traces[feeds].max(0, initial=0) for feeds in wiring.feeds])
    # Two electrodes that are joined, by gel or in the amplifier, are each good EEG.
    paired = np.flatnonzero([len(terms) > 1 for terms in wiring.derived])
    of_pairs = _FLAT * (_identical(samples, paired) & (of_channels[paired] == 0)).astype(np.int8)
    of_channels[paired] += of_pairs
    unread = (of_channels[signal.present] == 0).sum(0) < least_channels(int(signal.present.sum()))

    used = np.asarray(wiring.feeds.any(0))
    causes = np.concatenate([of_traces[used], of_pairs])
    names = [name for name, is_used in zip(wiring.names, used, strict=True) if is_used]
    names += [signal.channels[row] for row in paired]
    times = (origin_s + first / RATE, origin_s + start / RATE, origin_s + stop / RATE)
    bad = (of_channels > 0) | unread | ~signal.present[:, None]
    return Judged(first, times[0], samples, values[len(sums) :], bad, unread, _faults(causes, unread, names, *times))


def least_channels(present: int) -> int:
    """The good channels that time needs to be read: a third of the recording's, or 3, or half of a very few."""
    return min(max(math.ceil(present / 3), 3), math.ceil(present / 2))


def faults_of(signal: Signal, window_s: float = 0) -> tuple[Fault, ...]:
    """The faults of a whole recording, which is read an hour at a time."""
    faults = [] if signal.recording.segment else span_faults(signal.spans, window_s)
    for index, span in enumerate(signal.spans):
        for start in range(0, span.samples, HOUR) if span.samples >= window_s * RATE else ():
            faults += read_judged(signal, index, start, min(start + HOUR, span.samples)).faults
    return merged_faults(faults)


def _with_last_part(causes: np.ndarray, traces: Sequence[np.ndarray]) -> np.ndarray:
    """A last part of a second is as the second before it, unless samples are missing in it."""
    rest = np.array([trace[causes.shape[1] * RATE :] for trace in traces])
    if not rest.size:
        return causes
    before = causes[:, -1:] if causes.size else np.zeros((len(traces), 1), np.int8)
    return np.hstack([causes, np.where((np.abs(rest) < LARGEST_UV).all(1, keepdims=True), before, np.int8(_MISSING))])


def _identical(samples: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(rows, seconds): where a pair does not move for three seconds or more."""
    points = samples[:, :: RATE // 16][rows]
    points = np.pad(points, ((0, 0), (0, -points.shape[1] % 16)), "edge")
    seconds = points.reshape(len(rows), points.shape[1] // 16, 16)
    return lasting((seconds == seconds[..., :1]).all(-1), 1)


def _runs(flags: np.ndarray) -> list[tuple[int, int, int]]:
    """The row, start and stop of each run of true values."""
    rows, edges = np.nonzero(np.diff(np.pad(flags, ((0, 0), (1, 1)))))
    return list(zip(rows[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _faults(
    causes: np.ndarray, unread: np.ndarray, names: Sequence[str], origin_s: float, start_s: float, end_s: float
) -> tuple[Fault, ...]:
    """Unread time has one row, with the commonest cause in each second; its electrodes have none there."""
    if not causes.any():
        return ()
    commonest = np.argmax([(causes == number + 1).sum(0) for number in range(len(CAUSES))], axis=0) + 1
    causes, names = np.vstack([causes * ~unread, commonest * unread]), [*names, ALL]
    faults = (
        Fault(names[row], float(max(origin_s + start, start_s)), float(min(origin_s + stop, end_s)), cause)
        for number, cause in enumerate(CAUSES)
        for row, start, stop in _runs(causes == number + 1)
    )
    return merged_faults(fault for fault in faults if fault.end_s > fault.start_s)
