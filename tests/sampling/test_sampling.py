from dataclasses import replace

import numpy as np
import pytest

from ictal import Config
from ictal.sampling.folds import make_split
from ictal.sampling.sampling import choose, gather
from tests.sampling.made_up import blocks_of, features_of, labels_of, sample_of, training_set_of, trial_and_sample

CONFIG = Config.load("band-gcn", ["bands=[theta]", "channels=[FP1-F7,F7-T7,T7-P7]"])


def of(sample, patient):
    return sample.patient == sample.patients.index(patient)


@pytest.mark.parametrize("method", ["smote", "borderline-smote"])
def test_only_training_parts_reach_the_scaler_and_smote(method):
    config = Config.load(CONFIG, [f"sampling.oversample={method}"])
    trial, sample = trial_and_sample(config, labels_of())

    def poisoned(name, label, config):
        trained_on = (name.split("/")[0], 0) in trial.fold.train
        return {column: x + 1e6 * (not trained_on) for column, x in features_of(name, label, config).items()}

    clean = training_set_of(trial, sample)
    np.testing.assert_array_equal(
        clean.held(0).x, training_set_of(*trial_and_sample(config, labels_of(), features=poisoned)).held(0).x
    )
    real = clean.held(0).x[: sum(clean.counts["sampled"].values())]
    np.testing.assert_allclose([real.mean((0, 1)), real.std((0, 1)) - 1], 0, atol=1e-3)
    assert len(clean.validation_label) == sample.within(trial.fold.validation).sum()


def test_nine_to_one_with_the_neighbours_and_then_balanced():
    trial, sample = trial_and_sample(CONFIG, labels_of(seizure_free=["p4"]))
    counts = training_set_of(trial, sample).counts
    assert counts["sampled"]["background"] == 9 * counts["sampled"]["seizure"]
    assert counts["oversampled"] == dict.fromkeys(("background", "seizure"), counts["sampled"]["background"])
    assert of(sample, "p4").any()
    assert sample.neighbour[of(sample, "p0")].sum() == 4 * 2 * CONFIG.sampling.neighbours


def test_no_smote_where_seizures_are_the_majority():
    labels = {p: {r: ~x for r, x in files.items()} for p, files in labels_of().items()}
    counts = training_set_of(*trial_and_sample(CONFIG, labels)).counts
    assert counts["sampled"] == counts["oversampled"]


def test_no_training_window_shares_signal_or_context_with_another_part():
    config, labels = Config.load("sgcn-rnn", ["protocol=per-patient", "sampling.background_ratio=99"]), labels_of(1)
    trial, _ = trial_and_sample(config, labels)
    split = make_split(labels, config, 0)
    for name, choice in choose(labels, split, config, trial.architecture, 0, True).items():
        assert len(set(split.groups[name])) == 2
        for window in choice.windows:
            assert len(set(split.groups[name][max(window - 8, 0) : window + 9])) == 1


def test_contexts_cross_blocks_but_never_a_gap():
    config, labels = Config.load("sgcn-rnn", ["sampling.background_ratio=99"]), labels_of(3, 1)
    trial, _ = trial_and_sample(config, labels)
    choice = choose(labels, make_split(labels, config, 0), config, trial.architecture, 0, True)["p0/0.edf"]
    columns = features_of("x", choice.label, config)
    halves = [{name: x[rows] for name, x in columns.items()} for rows in (slice(200), slice(200, None))]
    blocks = [block for span, half in enumerate(halves) for block in blocks_of(half, config, 64, span)]
    examples = sample_of(gather(blocks, choice, trial.architecture)).examples(np.arange(len(choice.windows)))
    whole = trial.architecture.inputs.prepare(columns, 0)
    for window, rows in zip(choice.windows, examples.rows, strict=True):
        expected = np.maximum(np.arange(window - 7, window + 1), 200 * (window >= 200))
        np.testing.assert_allclose(examples.x[rows], whole[expected], rtol=1e-6)


def test_a_perturbed_copy_trains_beside_its_original_and_never_validates():
    config, labels = Config.load("pyramid-gcn", ["protocol=shuffled", "sampling.oversample=none"]), labels_of(1, 1)
    trial, _ = trial_and_sample(Config.load(config, ["sampling.perturbed=false", "validation_fraction=0.5"]), labels)
    (choice,) = choose(labels, make_split(labels, trial.config, 0), config, trial.architecture, 0, True).values()
    (block,) = blocks_of(features_of("x", choice.label, config), config)
    copies = np.repeat(block.columns["welch"][choice.label][:, None], 2, axis=1)
    sample = sample_of(gather([replace(block, perturbed={"welch": copies})], choice, trial.architecture))
    x = sample.examples(np.arange(len(sample.label))).x
    assert sample.perturbed.sum() == 2 * choice.label.sum()
    for copy in np.flatnonzero(sample.perturbed):
        original = np.abs(x - x[copy]).max((1, 2))[~sample.perturbed].argmin()
        assert sample.group[original] == sample.group[copy] and sample.label[original]
    real = sample.within(trial.fold.validation) & ~sample.perturbed
    assert (
        len(training_set_of(trial, sample).validation_label) == real.sum() < sample.within(trial.fold.validation).sum()
    )


def test_a_patient_without_seizures_can_be_made_to_give_their_background():
    labels = labels_of(seizure_free=["p4"])
    trial, sample = trial_and_sample(Config.load(CONFIG, ["sampling.least_background_s=3000"]), labels)
    assert of(sample, "p4").sum() == 500 > of(trial_and_sample(CONFIG, labels)[1], "p4").sum()
    assert training_set_of(trial, sample).counts["sampled"]["background"] == 500 * len(trial.fold.train)
