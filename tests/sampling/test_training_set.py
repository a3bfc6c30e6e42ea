"""A fit's windows when they do not all fit in memory, or in one worker."""

import tracemalloc

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE, BorderlineSMOTE
from sklearn.metrics import roc_auc_score

from ictal import Config
from ictal.engine.worker import Worker
from ictal.sampling import smote
from ictal.training.members import fit_estimator
from ictal.training.needs import memory_notes
from tests.sampling.made_up import job_of, labels_of, trial_and_sample

REAL = Config.load("band-gcn", ["bands=[theta]", "sampling.oversample=none"])


def fit_job(config, *overrides, **state):
    return job_of(*trial_and_sample(Config.load(config, overrides), labels_of(12)), **state)


def training_set(config, *overrides, **state):
    return fit_job(config, *overrides, **state).training_set()


def as_set(x):
    return sorted(window.tobytes() for window in x)


@pytest.mark.parametrize("reference", [SMOTE, BorderlineSMOTE])
def test_smote_makes_imbalanced_learns_windows(reference):
    rng, label = np.random.default_rng(0), np.arange(300) < 60
    x, present = np.float32(rng.normal(size=(300, 2, 3)) + 0.8 * label[:, None, None]), np.ones((300, 2), bool)
    expected, _ = reference(random_state=7).fit_resample(x.reshape(300, -1), label)
    shown = label if reference is SMOTE else np.ones(300, bool)
    made, mask = np.empty((180, 2, 3), np.float32), np.empty((180, 2), bool)
    smote.make(smote.recipes(x[shown], present[shown], label[shown], 180, 7), x, present, made, mask)
    np.testing.assert_allclose(made.reshape(180, -1), expected[300:], atol=1e-5)
    assert mask.all()


def test_smote_looks_for_neighbours_within_a_bounded_set(monkeypatch):
    sizes, nearest = [], smote._nearest
    monkeypatch.setattr("ictal.sampling.training_set.SMOTE_AMONG", 50)
    monkeypatch.setattr(smote, "_nearest", lambda among, *more: sizes.append(len(among)) or nearest(among, *more))
    counts = training_set(REAL, "sampling.oversample=smote").counts
    assert max(sizes) <= 50 and sum(sizes) == counts["sampled"]["seizure"] > 200
    assert counts["oversampled"]["seizure"] == counts["oversampled"]["background"]


def test_loads_hold_each_window_once_and_each_is_stratified():
    whole, parts = training_set(REAL), training_set(REAL, "train.memory_gb=0.002")
    held = [parts.held(number) for number in range(parts.load_count)]
    assert whole.load_count == 1 and max(load.x.nbytes for load in held) < 2.2e6
    assert as_set(np.concatenate([load.x for load in held])) == as_set(whole.held(0).x)
    np.testing.assert_allclose([load.label.mean() for load in held], whole.held(0).label.mean(), atol=0.02)


@pytest.mark.heavy
def test_workers_read_disjoint_shares():
    shares = [training_set(REAL, worker=Worker(rank, size=3)).held(0).x for rank in range(3)]
    assert as_set(np.concatenate(shares)) == as_set(training_set(REAL).held(0).x)
    assert np.ptp([len(share) for share in shares]) < 64


@pytest.mark.heavy
@pytest.mark.parametrize(
    "settings", [("band-gcn", "train.epochs=2"), ("trees", "model.trees=10")], ids=lambda settings: settings[0]
)
def test_a_fit_keeps_within_its_memory_and_learns_all_the_same(settings, monkeypatch):
    monkeypatch.setattr("ictal.sampling.training_set.BATCH_BYTES", 1 << 18)
    config, peaks = Config.load(settings[0], [*settings[1:], "bands=[theta]", "sampling.oversample=smote"]), []
    fit_estimator(job := fit_job(config), job.training_set())  # for the imports, which are slow when they are traced
    for memory_gb in (4, 0.0005):
        job = fit_job(config, f"train.memory_gb={memory_gb}")
        training = job.training_set()
        tracemalloc.start()
        estimator, _ = fit_estimator(job, training)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert roc_auc_score(training.validation_label, training.validation_log_odds(estimator.log_odds)) > 0.99
    assert peaks[1] < peaks[0] / 2
    assert not memory_notes(job.trial, training.load_count)
