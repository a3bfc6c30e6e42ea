"""Marking an hour of EEG: the `ictal detect` process against SciPy's features, and scoring against extracting."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import torch

from benchmarks.corpora import hours
from benchmarks.extraction import scipy_features
from benchmarks.kernels import cpu_s
from ictal import Config
from ictal.corpus import list_corpus
from ictal.features import blocks
from ictal.model.detector import Detector
from ictal.model.model_folder import Thresholds, save_model
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_files import read_features, write_features
from ictal.scoring import EventRule
from ictal.stages.sweep import opened
from ictal.storage import Store
from ictal.training.members import fit_estimator
from tests.sampling.made_up import job_of, labels_of, trial_and_sample
from tests.synthetic import write_recording


def wall_s(work: Callable[..., object], *arguments: object, **options: object) -> float:
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def detect_s(model: Path | str, source: Path, folder: Path) -> float:
    """The whole process, the best of three."""
    detect = [sys.executable, "-m", "ictal", "detect", model, source]
    return min(wall_s(subprocess.run, [*detect, folder / out], capture_output=True, check=True) for out in "abc")


def fitted(config: Config) -> Detector:
    """A model of the preset's size. What it has learnt does not bear on its speed."""
    trial, sample = trial_and_sample(config, labels_of(patients=3, recordings=1))
    job = job_of(trial, sample)
    training = job.training_set()
    estimator, _ = fit_estimator(job, training)
    return Detector((estimator,))


def one_preset(preset: str, folder: Path, path: Path, scipy_s: float) -> dict[str, float]:
    config = Config.load(preset, ["train.epochs=1", "sampling.perturbed=false"])
    detector, store = fitted(config), Store.at(folder)
    (recording,) = list_corpus(Store.at(path), config.source).recordings
    entry, signal = opened(Entry.of(recording, config, "", ""), recording, config)
    extracting = cpu_s(lambda: write_features(store, entry, config, blocks(signal, config)), 3)
    scoring = cpu_s(lambda: detector.track(entry, read_features(store, entry, detector.architecture.inputs.columns)), 3)
    # The threshold lets a few events through, so that the report has traces to draw.
    threshold = float(sorted(detector.track(entry, blocks(signal, config)).score)[-10])
    save_model(
        store.child("model"), detector, Thresholds(threshold, EventRule(threshold)), config, config.main_model, None, []
    )
    whole_s = detect_s(folder / "model", path, folder)
    return {
        f"{preset}: whole detect process, as a share of SciPy's features": whole_s / scipy_s,
        f"{preset}: CPU seconds to score an hour": scoring,
        f"{preset}: scoring, as a share of extracting": scoring / extracting,
    }


def measure() -> dict[str, float]:
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        path = hours(Path(scratch, "corpus"), 1) / "p0/0.edf"
        scipy_s = min(wall_s(scipy_features, path) for _ in range(3))
        results = {"SciPy's six bands of features, seconds": scipy_s}
        # With seizures in it, so that the report has traces to draw.
        write_recording(hour := Path(scratch, "default/hour.edf"), 3600, [(600, 660), (3000, 3060)], focus=range(16))
        short = hours(Path(scratch, "short"), 3, 120)
        results |= {
            "default: whole detect process, as a share of SciPy's features": detect_s(
                "default", hour, hour.parent / "marks"
            )
            / scipy_s,
            "default: three files of two minutes, the same": detect_s("default", short, Path(scratch, "marks"))
            / scipy_s,
        }
        for preset in ("band-gcn", "fusion", "trees", "pyramid-gcn", "sgcn-rnn"):
            results |= one_preset(preset, Path(scratch, preset), path, scipy_s)
        return results
