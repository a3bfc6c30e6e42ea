"""A head map computed from a piece of a recording is that of the whole recording, for every kind of network."""

import numpy as np
import pytest
import torch

from ictal.config import Config
from ictal.corpus import list_corpus, open_signal
from ictal.features import blocks, value_names
from ictal.model.detector import Detector, Estimator
from ictal.model.method import architecture_of
from ictal.model.model_card import read_card
from ictal.model.model_folder import Thresholds, save_model
from ictal.model.network import Net
from ictal.model.scaler import Scaler
from ictal.reporting.exhibits import channel_effects
from ictal.scoring import EventRule
from ictal.storage import Store
from tests.synthetic import write_recording

METHODS = {
    "band-gcn": [],
    "sgcn-rnn": [],
    "pyramid-gcn": [],
    "emd-pcs": [],
    "fusion": ["model.trees=0", "model.baseline_s=200"],
    "rhythm": ["model.trees=0", "model.baseline_s=200"],
}


def untrained(config, features):
    torch.manual_seed(0)
    architecture = architecture_of(config, config.main_model, value_names(config))
    x = architecture.inputs.prepare(features[0].columns, 0)
    scaler = Scaler(x.mean(axis=0), x.std(axis=0) + np.float32(1e-3))
    weights = tuple(Net(member, config.channels, x.shape[-1]).weights() for member in architecture.members)
    return Detector((Estimator(architecture, config.channels, scaler, weights),))


@pytest.mark.heavy
@pytest.mark.parametrize("preset", METHODS)
def test_a_piece_gives_the_head_map_of_the_whole(tmp_path, preset):
    config = Config.load(preset, METHODS[preset])
    write_recording(tmp_path / "night.edf", 1600, [(400, 440)])
    (recording,) = list_corpus(Store.at(tmp_path / "night.edf"), config.source).recordings
    signal = open_signal(recording, config.channels, config.source)
    detector = untrained(config, features := list(blocks(signal, config)))
    folder = Store.at(tmp_path / "model")
    save_model(folder, detector, Thresholds(0.5, EventRule(0.5)), config, config.main_model, None, [])

    whole = detector.channel_effects(features, 410, 422)
    assert np.ptp(whole) > 0
    piece = channel_effects(read_card(folder), signal, 410, 422, {})
    assert list(piece.values()) == pytest.approx(whole, abs=np.ptp(whole) / 100)
