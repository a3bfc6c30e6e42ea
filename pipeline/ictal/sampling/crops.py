"""Cutting random crops, with a label for each tick, from the stored signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.random import Generator

from ictal.config.augment import Augment
from ictal.features import window_labels
from ictal.features.waveform import TICKS, SignalFeatures, Waveform
from ictal.outputs.feature_files import opened_features
from ictal.outputs.signal_files import SignalFile
from ictal.sampling import augmentation
from ictal.sampling.crop_plan import CropPlan, CropSource
from ictal.storage import Store, concurrently

IGNORED = -1  # the label of a tick that has no signal, or lies outside the parts
# A read costs much more than a cut, so one read gives crops of about this many seconds in all, from a minute or so.
READ_S, NEAR_S = 96, 24
LEAST_READS = 8  # for one draw, so that a small one has several patients too
Crops = dict[str, np.ndarray]


@dataclass(frozen=True)
class Cutter:
    folder: Store
    plan: CropPlan
    features: SignalFeatures
    channels: tuple[str, ...]  # those that a crop has
    kept: tuple[int, ...] | None  # their places among the stored channels, if they are not all of them
    crop_s: int
    augment: Augment

    @property
    def crop_bytes(self) -> int:
        return 4 * len(self.channels) * self.crop_s * self.features.rate_hz

    def draw(self, seed: Sequence[int], count: int) -> Crops:
        """`count` crops in random order, in the plan's class balance. The same seed gives the same crops.

        `signal` is (crops, channels, samples) and `label` is (crops, ticks). `source` is each one's place in the
        plan's sources, and `start_s` is its time in that recording.
        """
        rng = np.random.default_rng(list(seed))
        reads = min(max(math.ceil(count / math.ceil(READ_S / self.crop_s)), LEAST_READS), count)
        ictal = round(reads * self.plan.seconds(True) / self.plan.seconds())
        if self.plan.has_both_classes and reads > 1:
            ictal = min(max(ictal, 1), reads - 1)
        stretches = np.concatenate([self._chosen(True, ictal, rng), self._chosen(False, reads - ictal, rng)])
        crops: Crops = {
            "signal": np.empty((count, len(self.channels), self.crop_s * self.features.rate_hz), np.float32),
            "label": np.empty((count, self.crop_s * TICKS), np.int8),
            "source": np.empty(count, np.int32),
            "start_s": np.empty(count),
        }
        jobs = zip(stretches, np.array_split(rng.permutation(count), reads), rng.spawn(reads), strict=True)
        if self.folder.remote:
            concurrently(lambda job: self._cut(crops, *job), jobs, threads=16)
        else:
            for job in jobs:
                self._cut(crops, *job)
        return crops

    @cached_property
    def _by_class(self) -> dict[bool, tuple[np.ndarray, np.ndarray]]:
        """Its stretches, and the running sum of their weights."""
        rows = {kind: self.plan.stretches[self.plan.stretches["ictal"] == kind] for kind in (False, True)}
        return {kind: (stretches, np.cumsum(stretches["weight"])) for kind, stretches in rows.items()}

    def _chosen(self, ictal: bool, count: int, rng: Generator) -> np.ndarray:
        """One stretch from each of `count` equal shares of the weight, so that a draw covers the patients evenly."""
        stretches, sums = self._by_class[ictal]
        if not count:
            return stretches[:0]
        return stretches[sums.searchsorted((np.arange(count) + rng.random(count)) / count * sums[-1])]

    def _cut(self, crops: Crops, stretch: np.void, places: np.ndarray, rng: Generator) -> None:
        """Fill these places with crops whose middles lie in the stretch, from one read."""
        source, span, length = self.plan.sources[stretch["recording"]], int(stretch["span"]), self.crop_s * TICKS
        near = rng.integers(stretch["start"], stretch["stop"]) + np.array([-1, 1]) * NEAR_S * TICKS
        middles = rng.integers(max(near[0], stretch["start"]), min(near[1], stretch["stop"]), len(places))
        speed = augmentation.speed_of(self.augment, rng)
        half = math.ceil(length / 2 * speed) + 1
        first_s, stop_s = int(middles.min() - half) // TICKS, math.ceil((middles.max() + half + 1) / TICKS)
        with opened_features(self.folder, source.recording, source.fingerprint) as opened:
            signal = SignalFile(*opened).read(span, first_s, stop_s)
        origin_s = source.span_starts_s[span] + first_s
        values, good, label = self._labelled(signal.of_channels(self.kept) if self.kept else signal, source, origin_s)
        values, label = self._augmented(values, good, label, speed, rng)

        tick = self.features.rate_hz // TICKS
        starts = ((middles - first_s * TICKS + 0.5) / float(speed)).astype(int) - length // 2
        for place, start, gain in zip(places, starts, augmentation.gains(len(places), self.augment, rng), strict=True):
            np.multiply(values[:, start * tick : (start + length) * tick], float(gain), out=crops["signal"][place])
            crops["label"][place] = label[start : start + length]
        crops["source"][places] = stretch["recording"]
        crops["start_s"][places] = origin_s + starts * float(speed) / TICKS

    def _labelled(
        self, signal: Waveform, source: CropSource, origin_s: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values; and for each tick, the good channels and the label. Time of other parts is taken out."""
        start_s = origin_s + np.arange(signal.seconds * TICKS) / TICKS
        values, good = signal.values, signal.good.repeat(TICKS, axis=1)
        label = window_labels(start_s, start_s + 1 / TICKS, source.seizures).astype(np.int8)
        if source.own is not None:
            latest = source.own[:, 0].searchsorted(start_s + 1e-6) - 1
            own = (latest >= 0) & (start_s + 1 / TICKS < source.own[latest, 1] + 1e-6)
            label[~own] = IGNORED
            if self.plan.contiguous:
                good &= own
                values.reshape(*good.shape, -1)[:, ~own] = 0
        return values, good, label

    def _augmented(
        self, values: np.ndarray, good: np.ndarray, label: np.ndarray, speed: Fraction, rng: Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        settings, tick = self.augment, self.features.rate_hz // TICKS
        good &= augmentation.kept_channels(good.max(1), settings, rng)[:, None]
        if speed != 1:
            at = ((np.arange(int(len(label) / speed)) + 0.5) * float(speed)).astype(int)
            values, good, label = augmentation.stretched(values, speed, len(at) * tick), good[:, at], label[at]
        if settings.noise and rng.random() < settings.add_noise and good.any():
            noise = augmentation.noise_for(settings.noise, self.features)
            rms = np.sqrt(np.median(np.square(values[:, ::tick][good]))) * 1.5  # robust, as for a normal distribution
            values += rms * augmentation.artefact(noise, self.channels, values.shape[1], rng)
        if not good.all():
            values = np.ascontiguousarray(values)
            values.reshape(*good.shape, tick)[~good] = 0
        if rng.random() < settings.mirror:
            values = values[augmentation.mirror_order(self.channels)]
        return values, np.where(good.any(0), label, IGNORED)
