"""The side and the electrodes at which an event starts, from the new rhythm in mirrored channels."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ictal.config import RATE
from ictal.corpus import Signal
from ictal.corpus.signals.montage import ends, is_electrode
from ictal.corpus.signals.quality import read_judged
from ictal.corpus.signals.scalp import mirrored

BEFORE_S, AFTER_S = 42, 30  # the signal that is used, around an event's start
EARLY_S = 4  # a detection can be late, so the rhythm is looked for from this long before it
GAP_S, LEAST_BACKGROUND_S = 12, 10  # the background ends `GAP_S` before the event
WINDOW_S, WINDOWS = 2, 5  # windows start a second apart; the median of a stretch of them leaves out blinks and pops
STRETCH_S = WINDOW_S + WINDOWS - 1
HZ = np.arange(20 * WINDOW_S) / WINDOW_S
LOW_HZ, HIGH_HZ = 2.5, 14  # most eye movement lies below, and most muscle above
BAND = (HZ >= LOW_HZ) & (HZ <= HIGH_HZ)
BLINK_HZ = 4  # next to the eyes, the band starts here
NEIGHBOURS = 3 * WINDOW_S  # the bins within 3 Hz, on each side of a peak
FAINT, CLEAR = 3, 9  # a peak's power over its floor
ONSET_S, LEAST_RHYTHM_S = 12, 2  # seconds of clear rhythm: those that are compared, and the fewest for a side
LATERAL, SYMMETRIC = 0.35, 0.15  # of (left - right) / (left + right); at 0.35, one side has about twice the power
ONE_SIDED = 0.5  # the same for all power in the band, which must differ threefold to give a side without a rhythm
WIDESPREAD = 0.25  # the least share of pairs with a clear rhythm, for `both`
LEAST_PAIRS, MOST_ELECTRODES = 2, 4
TEMPORAL = re.compile(r"[FP][79]|(FT|TP|T)\d+")  # on the left

Side = Literal["left", "right", "both", "unclear"]
Site = tuple[str, ...]  # the electrodes that a channel records from: one, or the first less the second


@dataclass(frozen=True)
class Onset:
    side: Side
    electrodes: tuple[str, ...]  # strongest first


@dataclass(frozen=True, eq=False)
class _Spectra:
    """Of the windows before and in an event."""

    power: np.ndarray  # (channels, windows, `HZ`), times the frequency, so that a background is about level
    good: np.ndarray  # (channels, windows)
    counted: np.ndarray  # (channels, `HZ`): false where blinks may be
    before_s: int  # the window at which the event starts

    @property
    def first(self) -> int:
        """The window at which the first stretch starts."""
        return max(self.before_s - EARLY_S, 0)

    @property
    def good_stretches(self) -> np.ndarray:
        return np.asarray(sliding_window_view(self.good[:, self.first :], WINDOWS, axis=1).all(-1))


def onset_of(signal: Signal, start_s: float, end_s: float) -> Onset:
    """Where a detected event starts. Only the span that holds `start_s` is read, and only its good channels count."""
    samples, good, before_s = _read(signal, start_s, end_s)
    sites = _sites(signal.channels)
    side: Side = "unclear"
    strength = np.zeros(len(sites))
    if samples.shape[1] >= (max(before_s - EARLY_S, 0) + STRETCH_S) * RATE:
        spectra = _spectra(samples, good, before_s, sites)
        side, weights = _side(spectra, sites, signal.present)
        strength = (np.sqrt(_rise(spectra)[0].max(-1)) * weights).sum(1)
    if not strength.any():  # no rhythm can be measured, so go by amplitude
        strength = samples[:, before_s * RATE :].std(1) * good[:, before_s:].any(1)
    return Onset(side, _as_spelled(_strongest(_electrode_strengths(sites, strength), side), signal.channels))


def _read(signal: Signal, start_s: float, end_s: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The samples around an event's start, each channel's good seconds, and how many seconds lie before the start."""
    # An event's start is rounded to a second, and so may lie just before its span.
    index = max((at for at, span in enumerate(signal.spans) if span.start_s <= start_s + 0.5), default=0)
    span = signal.spans[index]
    onset = round(max(start_s - span.start_s, 0) * RATE)
    if onset >= span.samples or start_s < span.start_s - 0.5:
        raise ValueError(f"{signal.recording.id} has no signal at {start_s:g} s")
    before_s, after_s = min(BEFORE_S, onset // RATE), min(max(end_s - start_s, STRETCH_S), AFTER_S)
    start, stop = onset - before_s * RATE, min(onset + round(after_s * RATE), span.samples)
    judged = read_judged(signal, index, start, stop)
    judged.bridge()
    edges_s = span.start_s + np.append(np.arange(start, stop, RATE), stop) / RATE
    samples = judged.samples[:, start - judged.first : stop - judged.first]
    return samples, ~judged.masked(edges_s[:-1], edges_s[1:]).T, before_s


def _sites(channels: Sequence[str]) -> list[Site]:
    """Each channel's electrodes, or its name if it has none. An ear or a reference of many channels is left out."""
    pairs = [ends(channel) or ("", "") for channel in channels]
    shared = {second for second, count in Counter(second for _, second in pairs).items() if count > 3}
    references = shared | {"A1", "A2", "M1", "M2"}
    return [
        tuple(filter(is_electrode, pair[:1] if pair[1] in references else pair)) or (channel,)
        for channel, pair in zip(channels, pairs, strict=True)
    ]


def _hemisphere(electrode: str) -> str:
    if not is_electrode(electrode) or electrode.endswith("Z"):
        return "neither"
    return "left" if int(electrode[-1]) % 2 else "right"


def _spectra(samples: np.ndarray, good: np.ndarray, before_s: int, sites: Sequence[Site]) -> _Spectra:
    windows = sliding_window_view(samples, WINDOW_S * RATE, axis=1)[:, ::RATE]
    tapered = (windows - windows.mean(-1, keepdims=True)) * np.hanning(WINDOW_S * RATE).astype(np.float32)
    power = np.abs(scipy.fft.rfft(tapered)[..., : len(HZ)]).astype(float) ** 2 * HZ
    good_windows = np.asarray(sliding_window_view(good, WINDOW_S, axis=1).all(-1))[:, : power.shape[1]]
    near_eyes = np.array([any(name.startswith("FP") for name in site) for site in sites])
    return _Spectra(power, good_windows, ~near_eyes[:, None] | (HZ >= BLINK_HZ), before_s)


def _rise(spectra: _Spectra) -> tuple[np.ndarray, np.ndarray]:
    """(channels, stretches, `BAND`): the lasting power above the floor, which is 0 where masked, and that floor.

    The floor is the highest of the background's power, that of the neighbouring frequencies, and half of the highest
    peak above the band. Muscle, ECG and a noisy electrode raise the last two as well, and so do not count.
    """
    lasting = _running_median(spectra.power[:, spectra.first :], WINDOWS, 1)
    floor = _running_median(np.pad(lasting, ((0, 0), (0, 0), (NEIGHBOURS,) * 2), "reflect"), 2 * NEIGHBOURS + 1, 2)
    floor = np.maximum(floor, lasting[..., HZ > HIGH_HZ].max(-1, keepdims=True) / 2)
    for row, good in enumerate(spectra.good[:, : max(spectra.before_s - GAP_S, 0)]):
        if good.sum() >= LEAST_BACKGROUND_S:
            floor[row] = np.maximum(floor[row], np.median(spectra.power[row, np.flatnonzero(good)], axis=0))
    rise = np.maximum(lasting - floor, 0) * spectra.good_stretches[..., None] * spectra.counted[:, None]
    return rise[..., BAND], floor[..., BAND]


def _running_median(values: np.ndarray, length: int, axis: int) -> np.ndarray:
    return np.sort(sliding_window_view(values, length, axis=axis))[..., length // 2]


def _mirrored_pairs(sites: Sequence[Site], present: np.ndarray) -> tuple[list[int], list[int]]:
    """The rows of left channels, and of their mirrors, where the recording has at least one of the two."""
    rows = {frozenset(site): row for row, site in enumerate(sites)}
    pairs = [
        (rows[site], rows[mirror])
        for site in sorted(rows, key=sorted)
        if {*map(_hemisphere, site)} - {"neither"} == {"left"}
        and (mirror := frozenset(map(mirrored, site))) in rows
        and (present[rows[site]] or present[rows[mirror]])
    ]
    return [left for left, _ in pairs], [right for _, right in pairs]


def _side(spectra: _Spectra, sites: Sequence[Site], present: np.ndarray) -> tuple[Side, np.ndarray]:
    """The side, and how much each stretch counts as part of the onset."""
    left, right = _mirrored_pairs(sites, present)
    good = spectra.good[left] & spectra.good[right]
    halves = [_Spectra(spectra.power[rows], good, spectra.counted[rows], spectra.before_s) for rows in (left, right)]
    compared = halves[0].good_stretches

    # The channels of a pair are compared at the frequency where the two together rise most.
    rise, floor = np.stack([_rise(half) for half in halves], axis=1)
    peak = rise.sum(0).argmax(-1)[None, ..., None]
    rise, floor = (np.take_along_axis(values, peak, -1)[..., 0] for values in (rise, floor))
    power = rise.sum(0)
    clearness = np.clip(np.log((1 + _ratio(power, floor.sum(0))) / FAINT) / np.log(CLEAR / FAINT), 0, 1)
    clearness *= compared.sum(0) >= LEAST_PAIRS
    rhythm_s = np.minimum(clearness.sum(0) / 2, 1)  # a whole second where two pairs are clear
    weights = np.diff(np.minimum(np.cumsum(rhythm_s), ONSET_S), prepend=0)
    importance = np.array([2 if any(map(TEMPORAL.fullmatch, sites[row])) else 1 for row in left])[:, None]
    plain, plain_new = _plain_asymmetry(halves, importance[:, 0])
    if weights.sum() < LEAST_RHYTHM_S:
        return _named(plain_new) if abs(plain_new) >= ONE_SIDED else "unclear", np.ones_like(weights)

    votes = importance * clearness * np.sqrt(power) * weights
    asymmetry = _ratio(rise[0] - rise[1], power)
    overall, unsigned = (np.average(values, weights=votes) for values in (asymmetry, np.abs(asymmetry)))
    # The onset may lie under a bad electrode, so fewer pairs must show a longer rhythm, and differ more.
    coverage = np.average(compared, weights=importance * weights)
    if weights.sum() < 2 * (1 - coverage) * ONSET_S:
        return "unclear", weights
    if abs(overall) * coverage >= LATERAL:
        # If the first seconds are stronger on the other side, the rhythm may be the spread.
        return "unclear" if plain * np.sign(overall) <= -SYMMETRIC else _named(overall), weights
    widespread = coverage >= 0.75 and np.average(clearness, weights=importance * weights) >= WIDESPREAD
    return "both" if widespread and abs(overall) < SYMMETRIC and unsigned < LATERAL else "unclear", weights


def _plain_asymmetry(halves: Sequence[_Spectra], importance: np.ndarray) -> tuple[float, float]:
    """Of all power in the band in the event's first seconds; and of its rise, which is 0 unless all pairs are good."""
    before_s = halves[0].before_s
    onset, earlier = slice(before_s, before_s + ONSET_S - 1), slice(max(before_s - GAP_S, 0))
    band = np.array([(half.power * half.counted[:, None])[..., BAND].sum(-1) for half in halves])
    power, good = np.median(band[..., onset], -1), halves[0].good[:, onset].all(1)
    new = np.maximum(power - np.median(band[..., earlier], -1), 0) if earlier.stop >= LEAST_BACKGROUND_S else power
    votes = importance * good * np.sqrt(power.sum(0))
    if good.sum() < LEAST_PAIRS or not votes.any():
        return 0.0, 0.0
    of_all, of_new = (float(np.average(_ratio(x[0] - x[1], power.sum(0)), weights=votes)) for x in (power, new))
    return of_all, of_new if good.all() else 0.0


def _named(asymmetry: float) -> Side:
    return "left" if asymmetry > 0 else "right"


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 0, below, np.inf))


def _electrode_strengths(sites: Sequence[Site], strength: np.ndarray) -> dict[str, float]:
    """The strongest channel that starts at an electrode plus the strongest that ends there, as in a phase reversal."""
    at_ends: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for row in np.flatnonzero(strength).tolist():
        for end, name in enumerate(sites[row]):
            at_ends[name][end] = max(at_ends[name][end], strength[row])
    return {name: sum(values) for name, values in at_ends.items()}


def _strongest(strengths: Mapping[str, float], side: Side) -> list[str]:
    """The side's electrodes with at least half the strength of its strongest. For `both`, those of each side."""
    ranked = sorted(strengths, key=lambda name: (-strengths[name], min(name, mirrored(name))))
    halves = ("left", "right") if side == "both" else (side,)
    chosen = []
    for half in halves:
        found = [name for name in ranked if half in ("unclear", _hemisphere(name))][: MOST_ELECTRODES // len(halves)]
        chosen += [name for name in found if strengths[name] >= strengths[found[0]] / 2]
    return sorted(chosen, key=ranked.index)


def _as_spelled(names: Sequence[str], channels: Sequence[str]) -> tuple[str, ...]:
    words = {pair[0]: word for word in re.findall(r"[^\W_]+", " ".join(channels)) if (pair := ends(word))}
    return tuple(words.get(name, name) for name in names)
