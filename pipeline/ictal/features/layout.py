"""What each feature set's columns hold, known from the settings alone."""

import math

import numpy as np

from ictal.config import RATE, Config
from ictal.config.features import EmdFeatures, RhythmFeatures, SequenceFeatures, TransformFeatures, WelchFeatures
from ictal.errors import IctalError

BAND_VALUES = (
    *("spectral_entropy", "activity", "mobility", "complexity", "kurtosis", "skewness"),
    *("std", "max_amplitude", "variance", "median", "mean"),
)
WELCH_TIME_VALUES = ("mean", "std", "peak_to_peak", "rate_of_change", "energy")
MODE_VALUES = ("variance", "fluctuation", "ellipse_area")
RHYTHM_EDGES_HZ = (1, 2, 3, 4.5, 6, 8, 10.5, 13.5, 18, 26)
RHYTHM_LEVELS = (
    *(f"power_{low:g}" for low in RHYTHM_EDGES_HZ[:-1]),
    *(f"{signal}_{part}" for signal in ("wave", "slope") for part in ("low", "middle", "high")),
)
RHYTHM_RATIOS = (
    *(f"{signal}_{name}" for signal in ("wave", "slope") for name in ("kurtosis", "skewness", "focus")),
    *(
        f"{signal}_{name}"
        for signal in ("wave", "white", "envelope")
        for name in ("recurrence", "slow_recurrence", "rebound", "period", "ringing")
    ),
    *("entropy", "peak_share", "peak_frequency", "centroid", "persistence"),
    *("synchrony", "local_synchrony", "pair_synchrony"),
)
RHYTHM_VALUES = (*RHYTHM_LEVELS, *RHYTHM_RATIOS, "live", "off_midline", "frontness")
# A standard deviation under this is no signal: far below any amplifier's step, far above rounding.
FLAT_UV = 1e-4


def value_names(config: Config, segment_samples: int | None = None) -> dict[str, tuple[str, ...]]:
    """For each column, the names of one channel's values in order."""
    settings = config.features
    samples = round(settings.window_s * RATE)
    if isinstance(settings, TransformFeatures):
        samples = samples if segment_samples is None else segment_length(segment_samples)
        details = [math.ceil(samples / 2**level) for level in range(1, settings.levels + 1)]
        counts = {"raw": samples, "dwt": details[-1] + sum(details), "gft": samples}
        return {column: tuple(f"{column}_{i}" for i in range(count)) for column, count in counts.items()}
    if isinstance(settings, SequenceFeatures):
        lagged = [f"{name}_{lag}" for name in ("autocorrelation", "autocovariance") for lag in settings.lags]
        return {
            band: ("line_length", *lagged, *(f"power_{k * RATE / samples:g}" for k in band_bins(limits, samples)))
            for band, limits in config.band_limits.items()
        } | {"correlation": tuple(f"correlation_{channel}" for channel in config.channels)}
    if isinstance(settings, WelchFeatures):
        spectral = [f"{name}_{band}" for band in config.band_limits for name in ("amplitude", "psd_std")]
        return {"welch": (*spectral, *WELCH_TIME_VALUES)}
    if isinstance(settings, EmdFeatures):
        return {"emd": tuple(f"{name}_{mode + 1}" for mode in range(settings.modes) for name in MODE_VALUES)}
    if isinstance(settings, RhythmFeatures):
        return {"rhythm": RHYTHM_VALUES}
    return dict.fromkeys(config.band_limits, BAND_VALUES * round(settings.window_s))


def highest_hz(config: Config) -> float:
    """The top of the highest band. A set that asks for no particular frequency gives 0."""
    if isinstance(config.features, RhythmFeatures):
        return RHYTHM_EDGES_HZ[-1]
    return max((high for _, high in config.band_limits.values()), default=0.0)


def segment_length(samples: int) -> int:
    """How much of a segment is used: the largest power of two, so 4,096 of Bonn's 4,097."""
    return 1 << (max(samples, 1).bit_length() - 1)


def band_bins(limits: tuple[float, float], samples: int) -> np.ndarray:
    """The bins of a periodogram of so many samples that lie in a band, edges included."""
    low, high = (round(edge * samples / RATE, 9) for edge in limits)
    bins = np.arange(math.ceil(low), math.floor(high) + 1)
    if not len(bins):
        raise IctalError(
            f"bands: {limits[0]:g}-{limits[1]:g} Hz holds no bin of the spectrum, "
            f"which has one every {RATE / samples:g} Hz; widen the band"
        )
    return bins
