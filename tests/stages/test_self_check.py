"""A model that scores otherwise than when it was made is refused."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import xgboost

import ictal
from ictal import IctalError
from ictal.features import value_names
from ictal.model import crop_network, self_check
from ictal.model.detector import Estimator
from ictal.model.marking import detector_of
from ictal.model.method import architecture_of
from ictal.model.model_card import find_card
from ictal.model.model_folder import Thresholds, load_detector, save_adapted, save_model
from ictal.model.scaler import Scaler
from ictal.model.signal_detector import detector_from
from ictal.pretrained import shipped_folder, shipped_names
from ictal.storage import Store
from tests.stages.results import changed, stamps
from tests.synthetic import write_plain

RELEASED = Path(__file__).parents[1] / "released/0.1.0/models"


def install_old_xgboost(monkeypatch):
    """As version 3.0, which takes every model's `base_score` for 0.5."""

    class Booster(xgboost.Booster):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.set_param("base_score", 0.5)

    versions = self_check._versions() | {"xgboost": "3.0.5"}
    monkeypatch.setattr(xgboost, "Booster", Booster)
    monkeypatch.setattr(self_check, "_versions", lambda: versions)
    detector_of.cache_clear()


def saved_again(model, folder):
    card = find_card(model)
    thresholds = Thresholds(card.threshold, card.rule)
    save_model(Store.at(folder), load_detector(card), thresholds, card.config, card.model, card.segment, [])
    return find_card(folder)


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_model_its_copy_and_one_adapted_from_it_are_checked(name, tmp_path, monkeypatch):
    copy, card = shutil.copytree(shipped_folder(name).url, tmp_path / "copy"), find_card(name)
    save_adapted(Store.at(tmp_path / "adapted"), card, None, card.rule, None, [], {"background_hours": 1})
    cards = [card, find_card(copy), find_card(tmp_path / "adapted")]
    assert all(map(load_detector, cards)) and cards[2].self_check
    install_old_xgboost(monkeypatch)
    for card in cards:
        with pytest.raises(IctalError, match=r"for a test input that gave .* xgboost is 3\.0\.5 here, and was 3\.2"):
            load_detector(card)


def test_a_refused_model_leaves_the_marks_as_they_were(tmp_path, monkeypatch):
    write_plain(tmp_path / "in/a.edf", 60)
    ictal.detect("scalp-1", tmp_path / "in", tmp_path / "out")
    before = stamps(tmp_path / "out")
    install_old_xgboost(monkeypatch)
    with pytest.raises(IctalError, match="is refused"):
        ictal.detect("scalp-2", tmp_path / "in", tmp_path / "out")
    assert not changed(before, tmp_path / "out")


@pytest.mark.parametrize("model", sorted(RELEASED.iterdir()), ids=lambda path: path.name)
def test_every_kind_of_model_is_saved_with_a_check_that_it_passes_and_that_can_fail(model, tmp_path):
    card = saved_again(model, tmp_path)
    telling = any(abs(value) < self_check.MOST_LOG_ODDS for value in card.self_check.log_odds[0])
    assert load_detector(card) and (telling or model.name == "gft-pca-knn")  # whose few neighbours all agree
    stored = json.loads((tmp_path / "model.json").read_text())
    stored["self_check"]["log_odds"][-1][0] += 0.05
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(IctalError, match=r"is refused: .* may have been edited"):
        load_detector(find_card(tmp_path))


@pytest.mark.parametrize("preset", ["eegnet", "unet"])
def test_a_network_on_the_signal_is_checked_too(preset, tmp_path, monkeypatch):
    config, card = ictal.Config.load(preset), find_card("default")
    architecture = architecture_of(config, config.main_model, value_names(config))
    torch.manual_seed(0)
    module = crop_network.built(architecture.members[0], config.channels)
    weights = {name: value.numpy() for name, value in module.state_dict().items()}
    estimator = Estimator(architecture, config.channels, Scaler(np.zeros(1), np.ones(1)), (weights,))
    thresholds = Thresholds(card.threshold, card.rule)
    save_model(Store.at(tmp_path), detector_from([estimator]), thresholds, config, config.main_model, None, [])
    assert load_detector(find_card(tmp_path))
    log_odds, versions = crop_network.log_odds, self_check._versions() | {"torch": "9.0"}
    monkeypatch.setattr(crop_network, "log_odds", lambda *given: log_odds(*given) + 0.1)
    monkeypatch.setattr(self_check, "_versions", lambda: versions)
    with pytest.raises(IctalError, match=r"is refused: .* torch is 9\.0 here"):
        load_detector(find_card(tmp_path))


def test_older_trees_without_a_check_are_refused_by_the_version(monkeypatch):
    install_old_xgboost(monkeypatch)
    assert load_detector(find_card(RELEASED / "theta"))
    with pytest.raises(IctalError, match=r"XGBoost 3\.0\.5 misreads"):
        load_detector(find_card(RELEASED / "trees"))


def test_xgboosts_own_advice_is_shown_and_the_model_is_not_called_damaged(tmp_path, monkeypatch):
    (tmp_path / "xgboost.py").write_text("raise ValueError('Mac OSX users: Run `brew install libomp`')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "xgboost")
    with pytest.raises(IctalError, match=r"^XGBoost cannot be loaded: .*brew install libomp"):
        load_detector(find_card("default"))
