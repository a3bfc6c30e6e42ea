"""The model folder: `model.json`, and the weights that it names. Neither can run code.

The weights are written first, under their digest, so the folder is a valid model at every moment.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import safetensors.numpy

from ictal.config import Config
from ictal.config.registry import plugin_named
from ictal.errors import IctalError
from ictal.grouping import below
from ictal.model.correction import Correction
from ictal.model.detector import Detector, Estimator
from ictal.model.method import architecture_of
from ictal.model.model_card import ADAPTED_FORMAT, CARD, FORMAT, Card, CardFile, Coverage, PluginOrigin, plugin_code
from ictal.model.scaler import Scaler
from ictal.model.self_check import self_check_of, stored_check, verify
from ictal.model.signal_detector import detector_from
from ictal.model.start import Start
from ictal.outputs.catalog import Entry
from ictal.scoring import EventRule, OperatingCurve
from ictal.storage import Store


@dataclass(frozen=True)
class Thresholds:
    """The threshold for windows and the rule for events, with the curve from which the rule was chosen."""

    threshold: float
    rule: EventRule
    curve: OperatingCurve | None = None


def save_model(
    folder: Store,
    detector: Detector,
    thresholds: Thresholds,
    config: Config,
    name: str,
    segment: tuple[float, int] | None,
    trained_on: Sequence[Entry],
    start: Start | None = None,
) -> list[str]:
    """Returns the files written. `segment` is the rate and length of the segments, if it learnt from those."""
    arrays: dict[str, np.ndarray] = {}
    for prefix, estimator in zip(_prefixes(len(detector.estimators)), detector.estimators, strict=True):
        scaler, members = estimator.scaler, enumerate(estimator.weights)
        arrays |= {f"{prefix}scaler.mean": scaler.mean, f"{prefix}scaler.spread": scaler.spread}
        arrays |= {f"{prefix}{i}.{key}": value for i, member in members for key, value in member.items()}
    data, digest, weights = _packed(arrays)
    # A model may be shared, so it keeps how the signal was read, but no patient name or path.
    settings = config.model_dump(mode="json")
    settings["source"] = {"max_missing": config.source.max_missing}
    for key in ("start_from", "start_seen", "freeze"):
        del settings["train"][key]
    if not segment:
        settings["channels"] = detector.channels
    if settings["features"]["kind"] == "rhythm":
        settings["features"].pop("noise", None)
    if detector.architecture.takes_crops:
        settings["model"]["augment"].pop("noise")
    plugin = plugin_named(config.model.kind)
    origin = plugin and PluginOrigin(package=plugin.package, version=plugin.version, code=plugin_code(config))
    card = CardFile(
        format=FORMAT,
        model=name,
        plugin=origin,
        weights=weights,
        sha256=digest,
        threshold=thresholds.threshold,
        event_rule=thresholds.rule,
        curve=thresholds.curve,
        estimators=len(detector.estimators),
        coverage=None if segment else Coverage.of(trained_on, detector.channels),
        segment=segment,
        config=settings,
        trained_on=frozenset(entry.checksum or entry.digest for entry in trained_on),
        self_check=self_check_of(detector),
    )
    if start:
        inherited = {"trained_on": card.trained_on | start.recordings, "unknown_training": not start.all_recordings}
        card = card.model_copy(update=inherited | {"fine_tuned": True})
    folder.write(weights, data)
    folder.write_json(CARD, card.model_dump(exclude_unset=True, by_alias=True))
    folder.keep_only("", [CARD, weights])
    return [weights, CARD]


def save_adapted(
    folder: Store,
    start: Card,
    correction: Correction | None,
    rule: EventRule,
    curve: OperatingCurve | None,
    learnt_from: Sequence[Entry],
    about: Mapping[str, object],
) -> None:
    """Write a full copy of the model `start`, with the correction and the new rule."""
    arrays = safetensors.numpy.load(start.read_weights())
    if correction:
        arrays |= {f"correction{start.corrections}.{key}": value for key, value in vars(correction).items()}
    data, digest, weights = _packed(arrays)
    changes = {
        "format": ADAPTED_FORMAT,
        "weights": weights,
        "sha256": digest,
        "event_rule": asdict(rule),
        "curve": curve and asdict(curve),
        "corrections": start.corrections + bool(correction),
        "adapted": {"from": start.shipped or start.fingerprint, **about},
        "trained_on": sorted(start.trained_on | {entry.checksum or entry.digest for entry in learnt_from}),
        "self_check": (check := stored_check(start)) and check.model_dump(),
    }
    card = start.folder.read_json(CARD) | changes  # the other values stay exactly as they were stored
    folder.write(weights, data)
    folder.write_json(CARD, card)


def _packed(arrays: dict[str, np.ndarray]) -> tuple[bytes, str, str]:
    """The weights' bytes, digest and file name."""
    data = safetensors.numpy.save({key: np.asarray(value, order="C") for key, value in arrays.items()})
    digest = hashlib.sha256(data).hexdigest()
    return data, digest, f"weights-{digest[:12]}.safetensors"


def _prefixes(estimators: int) -> list[str]:
    return [""] if estimators == 1 else [f"fold{number}." for number in range(estimators)]


def load_detector(card: Card) -> Detector:
    names = card.names
    arrays = safetensors.numpy.load(card.read_weights())
    architecture = architecture_of(card.config, card.model, names)

    def estimator(prefix: str) -> Estimator:
        weights = tuple(below(arrays, f"{prefix}{index}.") for index in range(len(architecture.members)))
        scaler = Scaler(arrays[f"{prefix}scaler.mean"], arrays[f"{prefix}scaler.spread"])
        return Estimator(architecture, card.channels, scaler, weights)

    try:
        parts = (below(arrays, f"correction{number}.") for number in range(card.corrections))
        corrections = tuple(Correction(part["weight"], part["bias"]) for part in parts)
        detector = detector_from(list(map(estimator, _prefixes(card.estimators))), corrections)
        detector.check_weights(names)
    except (KeyError, RuntimeError, ValueError, IndexError) as error:
        if card.code_changed:
            raise IctalError(
                f"{card.folder.url} does not fit its plug-in, whose code has changed; train it again"
            ) from None
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        raise IctalError(
            f"{card.folder.url} is damaged: the weights do not fit the settings in {CARD} ({cause})"
        ) from None
    verify(card, detector)
    return detector
