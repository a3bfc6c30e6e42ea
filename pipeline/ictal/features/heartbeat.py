"""Taking the ECG out of the EEG, a minute at a time.

What a file's ECG signal explains is subtracted. Then, with or without one, the beats are looked for in the mix of
channels that shows them best, and the mean beat is subtracted at each. Beats of another shape go too, by
their field over the channels.
"""

from itertools import pairwise

import numpy as np

from ictal.config import RATE

MINUTE = 60 * RATE
OVERLAP = 2 * RATE  # of two minutes, since the beats at an edge are not found
MARGIN = MINUTE + OVERLAP  # the samples beyond a range that its result depends on
SHORTEST = 12 * RATE
SHARP_RATE = RATE // 2
LAGS = (-6, -3, 0, 3, 6)  # samples; a lead's wave is not quite the scalp's
LEAST_EXPLAINED = 0.05  # of a channel's sharp activity, by the ECG signal
LEAST_CHANNELS = 4  # to find the heart without one
PROMINENCE = 7  # of a beat, over the median size of the signal
BEATS_A_MINUTE = (35, 220)
WIDEST_S = 0.05  # of the QRS complex at half its height; a sharp wave of the brain is wider


def remove_ecg(samples: np.ndarray, ecg: np.ndarray, bad: np.ndarray, origin_s: float) -> None:
    """In place. `bad` is (channels, seconds). The minutes count from the recording's start, wherever these begin."""
    count, found = samples.shape[1], []
    edges = sorted({0, *range(-round(origin_s * RATE) % MINUTE, count, MINUTE), count})
    for start, stop in pairwise(edges) if count >= SHORTEST else ():
        first = start if stop < count else max(count - MINUTE, 0)  # at an end, the minute slides in
        during = slice(max(first - OVERLAP, 0), first + MINUTE + OVERLAP)
        good = bad[:, first // RATE : (first + MINUTE) // RATE].mean(1) < 0.5
        rows = slice(None) if good.all() else good
        if good.any() and (heart := _heart(samples[rows, during], ecg[:, during])) is not None:
            found.append((rows, slice(start, stop), heart[:, start - during.start : stop - during.start]))
    for rows, during, heart in found:
        samples[rows, during] -= heart


def _heart(eeg: np.ndarray, leads: np.ndarray) -> np.ndarray | None:
    """The ECG in each channel, or None if there is none to speak of."""
    explained = _explained(eeg, leads) if len(leads) else None
    if len(eeg) < LEAST_CHANNELS or not _may_beat(rest := eeg if explained is None else eeg - explained):
        return explained
    for source in _sources(_sharp(rest), 2):
        if (beats := _beats(source)) is not None and (locked := _mean_beats(rest, beats)) is not None:
            heart = locked + _unlike_the_mean(rest - locked, locked)
            return heart if explained is None else explained + heart
    return explained


def _sharp(x: np.ndarray) -> np.ndarray:
    """At half the rate, and filtered to about 10 to 40 Hz, where the QRS complex stands out."""
    half = x[..., : x.shape[-1] // 2 * 2 : 2] + x[..., 1::2]
    wide = half[..., 1:] + half[..., :-1]
    return wide[..., 2:] - wide[..., :-2]


def _two_second_peaks(sharp: np.ndarray) -> np.ndarray:
    return sharp[: len(sharp) // (2 * SHARP_RATE) * 2 * SHARP_RATE].reshape(-1, 2 * SHARP_RATE).max(1)


def _explained(eeg: np.ndarray, leads: np.ndarray) -> np.ndarray | None:
    """The regression on the leads that show beats. A lead that has come off may carry the reference's EEG."""
    leads = leads[np.isfinite(leads).all(1)]
    beating = [_middle(_two_second_peaks(size)) > PROMINENCE * _middle(size) for size in np.abs(_sharp(leads))]
    if not any(beating):
        return None
    level = _without_drift(leads[beating])  # the scalp does not share their drift
    shifted = np.concatenate([np.roll(level, lag, 1) for lag in LAGS])
    x, y = _sharp(shifted), _sharp(eeg)
    gram, cross = x @ x.T, x @ y.T
    weights = np.linalg.solve(gram + 1e-3 * np.diag(np.diag(gram)), cross)
    if not ((weights * cross).sum(0) > LEAST_EXPLAINED * np.vecdot(y, y)).any():
        return None
    return np.asarray(weights.T @ shifted, np.float32)


def _without_drift(x: np.ndarray) -> np.ndarray:
    """Less the mean of the second around each sample."""
    sums = np.cumsum(np.pad(x, ((0, 0), (RATE // 2 + 1, RATE // 2)), "edge"), 1, np.float64)
    return x - (sums[:, RATE + 1 :] - sums[:, : -RATE - 1]) / (RATE + 1)


def _may_beat(eeg: np.ndarray) -> bool:
    """Most minutes have no ECG, and six pieces of two seconds are enough to tell."""
    length = 2 * RATE + 6  # the filter takes six
    pieces = np.stack([eeg[:, at : at + length] for at in np.linspace(0, eeg.shape[1] - length, 6).astype(int)], 1)
    (source,) = _sources(_sharp(pieces).reshape(len(eeg), -1), 1)
    return _middle(_two_second_peaks(np.abs(source))) > 0.9 * PROMINENCE * _middle(np.abs(source))


def _sources(sharp: np.ndarray, count: int) -> list[np.ndarray]:
    """Mixes of the channels that may be a heart: those of the patterns that the sharpest moment of most seconds has."""
    seconds, covariances = _covariances(sharp, SHARP_RATE)
    power, axes = np.linalg.eigh(_equally_weighted(covariances))
    spread = np.sqrt(np.maximum(power, 0) + 1e-4 * power[-1] + 1e-20)  # bipolar chains form loops, which hold nothing
    white = (axes / spread).T.astype(np.float32) @ seconds
    size = np.einsum("scn,scn->sn", white, white)
    moments = white[np.arange(len(white)), :, size.argmax(1)] / np.sqrt(size.max(1, keepdims=True) + 1e-20)
    directions = np.linalg.eigh(moments.T @ moments)[1][:, : -count - 1 : -1].T
    fixed = list((directions @ white).swapaxes(0, 1).reshape(count, -1))
    if count == 1:
        return fixed
    # In changing noise it is better to find the mix anew for every second, from the five around it.
    padded = np.pad(covariances, ((2, 2), (0, 0), (0, 0)), "reflect")
    local = sum(padded[at : at + len(covariances)] for at in range(5))
    local += (1e-3 * np.einsum("scc->s", local)[:, None, None] + 1e-20) * np.eye(len(sharp))
    patterns = (axes * spread) @ directions.T
    weights = np.linalg.solve(local, patterns)
    weights /= np.einsum("scp,cp->sp", weights, patterns)[:, None]
    return [*(weights.swapaxes(1, 2) @ seconds).swapaxes(0, 1).reshape(count, -1), *fixed]


def _covariances(x: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The whole seconds, (seconds, channels, samples); and the channels' covariance in each."""
    seconds = x[:, : x.shape[1] // rate * rate].reshape(len(x), -1, rate).swapaxes(0, 1)
    return seconds, (seconds @ seconds.swapaxes(1, 2)).astype(np.float64)


def _equally_weighted(covariances: np.ndarray) -> np.ndarray:
    """Their sum, in which every second counts alike, or a burst of muscle would decide."""
    return np.asarray((covariances / (np.einsum("scc->s", covariances)[:, None, None] + 1e-20)).sum(0))


def _middle(values: np.ndarray) -> float:
    """The median, without `np.median`'s overhead."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _beats(source: np.ndarray) -> np.ndarray | None:
    """The times, in samples at the full rate, of peaks that stand out and go on at a heart's rate."""
    rises, falls = _two_second_peaks(source), _two_second_peaks(-source)
    source, heights = (source, rises) if _middle(rises) >= _middle(falls) else (-source, falls)
    height, apart = _middle(heights), SHARP_RATE // 4
    if height <= PROMINENCE * _middle(np.abs(source)) or np.mean(heights > height / 2) < 0.8:
        return None
    high = np.flatnonzero(source[apart:-apart] > 0.45 * height)
    at = high[np.lib.stride_tricks.sliding_window_view(source, 2 * apart + 1)[high].argmax(1) == apart] + apart
    if not BEATS_A_MINUTE[0] <= len(at) * 60 * SHARP_RATE / len(source) <= BEATS_A_MINUTE[1]:
        return None
    before, peak, after = (source[at + step].astype(np.float64) for step in (-1, 0, 1))
    return 2 * (at + (after - before) / (2 * (2 * peak - before - after))) + 3.5  # the parabola's top, less the delay


def _mean_beats(eeg: np.ndarray, beats: np.ndarray) -> np.ndarray | None:
    """The mean beat, laid at every beat. None if it is small, or shaped as the brain's discharges are."""
    cycle = min(np.median(np.diff(beats)), 0.7 * RATE)
    offsets = np.arange(-int(0.3 * cycle), int(0.7 * cycle))
    whole, part = np.divmod(beats, 1)
    at, part = whole.astype(int)[:, None] + offsets, part[:, None].astype(np.float32)
    inside = (at[:, 0] >= 0) & (at[:, -1] + 1 < eeg.shape[1])
    each = eeg[:, at[inside]] * (1 - part[inside]) + eeg[:, at[inside] + 1] * part[inside]
    each -= each.mean(-1, keepdims=True)
    # The beats that lie in movement or in a seizure count less.
    spread = each.var(-1, keepdims=True) + 1e-12
    weight = 1 / np.maximum(spread, np.median(spread, axis=1, keepdims=True))
    mean = (each * weight).sum(1) / weight.sum(1)
    mean -= np.linspace(mean[:, :4].mean(1), mean[:, -4:].mean(1), len(offsets), axis=1)
    field = np.sqrt(np.square(mean).sum(0))
    near = np.abs(offsets) <= RATE // 12
    narrow = (field > field.max() / 2).sum() <= WIDEST_S * RATE and field[~near].max() < 0.45 * field.max()
    if not narrow or (np.abs(mean).max(1) < np.sqrt(np.median(spread[..., 0], axis=1))).all():
        return None
    heart = np.zeros((len(eeg), eeg.shape[1] + 2 * RATE), np.float32)
    for first, late in zip(at[:, 0] + RATE, part[:, 0], strict=True):
        heart[:, first : first + len(offsets)] += (1 - late) * mean
        heart[:, first + 1 : first + 1 + len(offsets)] += late * mean
    return heart[:, RATE:-RATE]


def _unlike_the_mean(rest: np.ndarray, locked: np.ndarray) -> np.ndarray:
    """What is left of beats that have another shape: the activity in `rest` that has the field of the mean beat."""
    field, level = np.linalg.eigh(locked @ locked.T)[1][:, -1], _without_drift(rest)
    covariance = _equally_weighted(_covariances(level, RATE)[1])
    # The mix of channels that passes this field whole, and as little else as it can.
    weights = np.linalg.solve(covariance + 1e-3 * np.trace(covariance) * np.eye(len(rest)), field)
    return np.outer(field, weights @ level / (weights @ field)).astype(np.float32)
