"""The feature kernels against their peers, on one core, as ratios of CPU time."""

import sys
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from ictal.config import RATE, Config
from ictal.features import blocks
from ictal.methods.emd_pcs.sifting import decompose
from tests.features import reference
from tests.features.signals import Memory, configure, eeg, extract

CHANNELS, SECONDS = 18, 3600


def cpu_s(work: Callable[[], object], repeats: int = 1) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def ours_s(hour: np.ndarray, kind: str) -> float:
    """The best of three, so that compiling is left out. Two minutes are ictal, for the set that perturbs those."""
    signal, config = Memory(hour, seizures=[(600, 720)]), configure(kind)
    return cpu_s(lambda: list(blocks(signal, config)), 3)


def scipy_ratio(hour: np.ndarray, config: Config) -> float:
    """SciPy gets one channel at a time, which suits the cache. This also checks that both give the same numbers."""
    computed, total, ours = extract(hour, config), 0.0, []
    for band, limits in config.band_limits.items():
        # Alternated, so that a change in the machine's speed affects both.
        ours.append(cpu_s(lambda: list(blocks(Memory(hour), config))))
        start = time.process_time()
        expected = np.stack([reference.band_seconds(channel[None], limits)[0] for channel in hour])
        total += time.process_time() - start
        if (error := reference.band_errors(computed[band].swapaxes(0, 1), expected).max()) > 1e-3:
            raise AssertionError(f"{band} differs from SciPy by {error:g}")
    return total / np.mean(ours)


def mne_s(hour: np.ndarray, config: Config) -> float | None:
    """The nine of our eleven features that it has, called directly on all of a channel's seconds: its quickest way."""
    try:
        from mne.filter import filter_data
        from mne_features import univariate
    except ImportError:
        print("skipping MNE: pip install mne mne-features", file=sys.stderr)
        return None

    def work(signal: np.ndarray) -> None:
        for low, high in config.band_limits.values():
            architecture = {"order": 4, "ftype": "butter", "output": "sos"}
            bands = filter_data(
                signal.astype(np.float64), RATE, low, high, method="iir", iir_params=architecture, verbose=False
            )
            for seconds in bands.reshape(len(signal), -1, RATE):
                for name in ("variance", "std", "mean", "hjorth_mobility", "hjorth_complexity", "kurtosis", "skewness"):
                    getattr(univariate, f"compute_{name}")(seconds)
                univariate.compute_quantile(seconds, 0.5)
                univariate.compute_spect_entropy(RATE, seconds, psd_method="fft")

    work(hour[:1, : 60 * RATE])
    return cpu_s(lambda: work(hour))


def emd_ratio(hour: np.ndarray) -> float:
    from PyEMD import EMD

    windows = hour[:, : 30 * RATE].reshape(-1, 10 * RATE)
    theirs = cpu_s(lambda: [EMD(FIXE=10).emd(window.astype(np.float64), max_imf=6) for window in windows])
    return theirs / cpu_s(lambda: [decompose(window, 6, 10) for window in windows], 3)


def measure() -> dict[str, float]:
    hour, config = eeg(CHANNELS, SECONDS), configure("bands")
    with threadpool_limits(1):
        bands = ours_s(hour, "bands")
        results = {"bands, CPU seconds an hour": bands, "bands, times as fast as SciPy": scipy_ratio(hour, config)}
        if (mne := mne_s(hour, config)) is not None:
            results["bands, times as fast as MNE with mne-features"] = mne / bands
        for kind in ("sequence", "welch"):
            results[f"{kind}, time as a multiple of bands"] = ours_s(hour, kind) / bands
        return results | {"EMD, times as fast as PyEMD": emd_ratio(hour)}
