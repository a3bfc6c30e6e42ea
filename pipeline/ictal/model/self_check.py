"""A small input that a model carries, with the scores that it must give.

Another version of a library may read the same weights otherwise, and say nothing: XGBoost 3.0 does.
"""

import json
from dataclasses import replace
from importlib import metadata, resources

import numpy as np

from ictal.errors import IctalError
from ictal.model.detector import Detector, Estimator
from ictal.model.method import probability
from ictal.model.model_card import CARD, Card, SelfCheck
from ictal.model.signal_detector import SignalDetector

VALUES = 61  # a prime, so that no two channels get the same ones
GAINS = (0.1, 0.5, 1.0, 2.0)  # one for each window, so that some of the scores are far from 0 and 1
USUAL_UV = 30  # for a network on the signal
MOST_LOG_ODDS = 8  # beyond it, a float32 probability is too coarse to compare
TOLERANCE = 0.01  # in log odds; other CPUs and libraries round differently by about 1e-5
LIBRARIES = ("xgboost-cpu", "xgboost", "scikit-learn", "torch", "torch-geometric", "numpy")
SHIPPED = "self-checks.json"  # for the shipped models that were released without one


def self_check_of(detector: Detector) -> SelfCheck | None:
    """None for a model that does not repeat its own scores, as a plug-in with random layers."""
    values = np.random.default_rng(0).standard_normal(VALUES).round(3).tolist()
    first, second = (_log_odds(detector, values) for _ in range(2))
    if not np.allclose(first, second, rtol=0, atol=TOLERANCE / 10):
        return None
    return SelfCheck(input=values, log_odds=first.round(4).tolist(), versions=_versions())


def verify(card: Card, detector: Detector) -> None:
    """Refuse a model that scores otherwise than when it was made."""
    if (check := stored_check(card)) is None:
        _refuse_old_xgboost(card, detector)
    elif not card.code_changed:  # the edited plug-in may be meant to score otherwise
        expected, found = np.array(check.log_odds), _log_odds(detector, check.input)
        if expected.shape != found.shape:
            raise IctalError(f"{card.location} is damaged: its self_check does not fit the settings in {CARD}")
        worst = np.unravel_index(np.nan_to_num(abs(found - expected), nan=np.inf).argmax(), found.shape)
        if not abs(found[worst] - expected[worst]) <= TOLERANCE:
            then, now = probability(np.array([expected[worst], found[worst]]))
            raise IctalError(
                f"{card.location} is refused: it gives {now:.3g} here for a test input that gave {then:.3g} when it "
                f"was made. {_cause(check, _has_trees(detector, int(worst[0])))}"
            )


def stored_check(card: Card) -> SelfCheck | None:
    """Its own; or for a shipped model, a copy of one or one adapted from it, the one that comes with ictal."""
    if card.self_check:
        return card.self_check
    origins = {card.sha256, (card.adapted.model_extra or {}).get("from") if card.adapted else None}
    for name, shipped in json.loads((resources.files("ictal.pretrained") / SHIPPED).read_bytes())["models"].items():
        if origins & {name, shipped["sha256"]}:
            return SelfCheck.model_validate(shipped["self_check"])
    return None


def _log_odds(detector: Detector, values: list[float]) -> np.ndarray:
    """(members, windows), as the mean of the estimators. It leaves out corrections, so it still holds after `adapt`."""
    if detector.estimators[0].device != "cpu":  # a GPU may round more coarsely
        detector = replace(detector, estimators=tuple(replace(fit, device="cpu") for fit in detector.estimators))
    if isinstance(detector, SignalDetector):
        by_estimator = _of_crops(detector, values)
    else:
        by_estimator = [_of_windows(estimator, values) for estimator in detector.estimators]
    return np.clip(by_estimator, -MOST_LOG_ODDS, MOST_LOG_ODDS).mean(axis=0, dtype=np.float64)


def _filled(values: list[float], channels: int, length: int) -> np.ndarray:
    return (np.resize(values, (len(GAINS), channels, length)) * np.reshape(GAINS, (-1, 1, 1))).astype(np.float32)


def _of_windows(estimator: Estimator, values: list[float]) -> list[np.ndarray]:
    x = _filled(values, len(estimator.channels), estimator.scaler.mean.shape[-1])
    rows = np.arange(len(x))[:, None].repeat(estimator.architecture.context, axis=1)
    return [scorer(x.copy(), np.ones(x.shape[:2], bool), rows) for scorer in estimator.scorers]


def _of_crops(detector: SignalDetector, values: list[float]) -> list[list[np.ndarray]]:
    import torch

    from ictal.model.crop_network import log_odds

    samples = detector.network.crop_s * detector.network.features.rate_hz
    crops = USUAL_UV * _filled(values, len(detector.channels), samples)
    with torch.no_grad():
        return [[log_odds(module.eval(), torch.tensor(crops)).mean(1).numpy()] for module in detector.modules]


def _versions() -> dict[str, str]:
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in LIBRARIES}
    return {name.removesuffix("-cpu"): one.version.partition("+")[0] for name, one in found.items() if one}


def _has_trees(detector: Detector, member: int) -> bool:
    return "trees" in detector.estimators[0].weights[member]


def _cause(check: SelfCheck, trees: bool) -> str:
    now = _versions()
    suspects = [name for name in check.versions if name in now and (name == "xgboost") == trees]
    if changed := [name for name in suspects if now[name] != check.versions[name]]:
        listed = "; ".join(f"{name} is {now[name]} here, and was {check.versions[name]}" for name in changed)
        return f"{listed}: install {'that version' if len(changed) == 1 else 'those versions'}"
    return f"The libraries have the same versions, so the settings in its {CARD} may have been edited; restore it"


def _refuse_old_xgboost(card: Card, detector: Detector) -> None:
    """For a model from before the self-checks, this known cause is all that can be looked for."""
    trees = any(_has_trees(detector, member) for member in range(len(detector.architecture.members)))
    if trees and (version := _versions().get("xgboost", "")).startswith(("1.", "2.", "3.0.")):
        raise IctalError(f"{card.location} is refused: XGBoost {version} misreads newer trees; install 3.1 or later")
