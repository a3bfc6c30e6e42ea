import copy

import numpy as np
import pytest
import torch

from ictal import Config
from ictal.engine.checkpoints import with_checkpoints
from ictal.engine.worker import Worker
from ictal.storage import Store
from ictal.training.epochs import example_losses
from ictal.training.fit import fit_networks
from tests.sampling.made_up import job_of, labels_of, trial_and_sample

SMALL = ["bands=[theta]", "channels=[FP1-F7,F7-T7,T7-P7]", "sampling.background_ratio=2"]


def fitted(preset, *overrides, worker=None):
    trial, sample = trial_and_sample(Config.load(preset, [*SMALL, *overrides]), labels_of(4, 1))
    job = job_of(trial, sample, worker=worker or Worker())
    return fit_networks(job, job.training_set())[0]


def test_the_losses_are_the_textbook_ones():
    logits, label = torch.tensor([[0.3, 2.0], [1.0, -1.0], [0.5, 0.0]]), torch.tensor([True, True, False])
    entropy = torch.nn.functional.cross_entropy(logits, label.long(), reduction="none")
    right = logits.softmax(1)[range(3), label.long()]
    for loss, expected in {"cross-entropy": entropy, "focal": (1 - right) ** 2 * entropy}.items():
        settings = Config.load("band-gcn", [f"train.loss={loss}"]).train
        torch.testing.assert_close(example_losses(logits[:, 1] - logits[:, 0], label, settings), expected)


def test_early_stopping_keeps_the_best_validation_epoch():
    fit = fitted("band-gcn", "train.epochs=200", "train.patience=2")
    assert len(fit.history) == fit.epochs + 2 < 200
    assert fit.history[fit.epochs - 1]["validation_auroc"] == max(e["validation_auroc"] for e in fit.history) > 0.9
    stopped = fitted("band-gcn", f"train.epochs={fit.epochs}", "train.patience=null")
    np.testing.assert_equal(fit.weights, stopped.weights)


@pytest.mark.parametrize("preset", ["band-gcn", "fusion"])
def test_a_resumed_fit_ends_as_an_unbroken_one(preset):
    saved, states = [], {}
    whole = fitted(
        preset, "train.epochs=4", worker=Worker(states=states, after_epoch=lambda: saved.append(copy.deepcopy(states)))
    )
    resumed = fitted(preset, "train.epochs=4", worker=Worker(states=saved[1]))
    np.testing.assert_equal(resumed.weights, whole.weights)
    assert resumed.history == whole.history


def test_a_trial_on_one_worker_goes_on_from_its_checkpoint(tmp_path):
    def lose_the_node(epoch):
        if epoch.number == 2:
            raise ConnectionError

    settings, folder = ("train.epochs=4", "train.patience=null"), Store.at(tmp_path)
    with pytest.raises(ConnectionError):
        fitted("band-gcn", *settings, worker=with_checkpoints(Worker(report=lose_the_node), folder, 0))
    again = with_checkpoints(Worker(), folder, 0)
    assert [len(state["history"]) for state in again.states.values()] == [2]
    np.testing.assert_equal(fitted("band-gcn", *settings, worker=again).weights, fitted("band-gcn", *settings).weights)


def test_a_full_batch_is_one_step_however_it_is_cut_up(monkeypatch):
    settings = ("train.batch_size=null", "train.epochs=3", "train.patience=null", "sampling.oversample=none")
    whole = fitted("band-gcn", *settings)
    monkeypatch.setattr("ictal.training.fit.CHUNK", 16)
    for name, value in fitted("band-gcn", *settings, "train.memory_gb=0.00003").weights.items():
        np.testing.assert_allclose(value, whole.weights[name], atol=2e-3)
