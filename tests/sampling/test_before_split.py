"""Oversampling before the split leaks when it is asked for, and only then."""

import numpy as np
import pytest

from ictal import Config, IctalError
from ictal.sampling.before_split import leaks, synthetic_shard
from ictal.sampling.folds import final_split
from ictal.sampling.shards import Sample
from ictal.storage import Store
from tests.sampling.made_up import features_of, labels_of, training_set_of, trial_and_sample

LEAKY = ["bands=[theta]", "channels=[F7-T7,F8-T8]", "model.log_amplitudes=false", "sampling.before_split=true"]


def oversampled(protocol, tmp_path, *overrides):
    config, labels = Config.load("band-gcn", [*LEAKY, f"protocol={protocol}", *overrides]), labels_of(patients=2)

    def features(name, label, config):  # each patient at their own level
        return {band: x + 1000 * int(name[1]) for band, x in features_of(name, label, config).items()}

    trial, real = trial_and_sample(config, labels, features=features)
    shard = synthetic_shard(real.shards, trial.split, config, "theta", trial.architecture, 0, Store.at(tmp_path / "s"))
    return trial, real, Sample.of([*real.shards, shard])


@pytest.mark.parametrize("protocol", ["shuffled", "shuffled-per-patient"])
@pytest.mark.parametrize("validation", [0, 0.2])
def test_synthetic_windows_balance_the_whole_sample_and_cross_the_split(protocol, validation, tmp_path):
    trial, real, sample = oversampled(protocol, tmp_path, f"validation_fraction={validation}")
    made = np.flatnonzero(sample.perturbed)
    assert sample.label[made].all() and 2 * sample.label.sum() == len(sample.label)
    assert (sum(sample.within(fold.test).astype(int) for fold in trial.split.folds) == 1).all()
    x = sample.examples(made).x.reshape(len(made), -1)
    np.testing.assert_array_equal(x.mean(1) // 1000, sample.patient[made])

    # Each lies on a line between two real seizure windows, and some that are trained on come from a test window.
    seizures = np.flatnonzero(real.label & (real.patient == 0))
    parents, crossed = real.examples(seizures).x.reshape(len(seizures), -1).astype(float), 0
    apart = np.linalg.norm(parents[:, None] - parents, axis=-1)
    for window in x[(sample.within(trial.fold.train) & (sample.patient == 0))[made]][:50]:
        distance = np.linalg.norm(parents - window, axis=1)
        detour = distance[:, None] + distance - apart
        assert detour.min() < 1e-4
        crossed += real.within(trial.fold.test)[seizures[list(np.unravel_index(detour.argmin(), detour.shape))]].any()
    assert 5 < crossed < 50


@pytest.mark.parametrize("protocol", ["leave-one-patient-out", "chronological", "per-patient", "time-k-fold"])
def test_no_sound_protocol_allows_it(protocol):
    with pytest.raises(IctalError, match=f"a leak, which {protocol} does not allow"):
        Config.load("band-gcn-paper-inferred", [f"protocol={protocol}"])


def test_the_final_model_is_trained_in_the_usual_way():
    config = Config.load("band-gcn-paper-inferred")
    assert not leaks(config, final_split(labels_of(), config))


def test_balanced_keeps_no_more_seizure_windows_than_background():
    labels = {name: {key: ~label for key, label in files.items()} for name, files in labels_of().items()}
    for balanced in (False, True):
        config = Config.load("band-gcn", [*LEAKY[:2], f"sampling.balanced={balanced}"])
        counts = training_set_of(*trial_and_sample(config, labels)).counts["oversampled"]
        assert counts["seizure"] == counts["background"] if balanced else counts["seizure"] > 9 * counts["background"]
