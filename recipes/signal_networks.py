"""python -m recipes.signal_networks DATA WORK: `unet` and `eegnet` beside `default`'s recipe, on people set aside.

Each is trained by `ictal train` without those people, and marks them by `ictal detect`. It prints the figures as JSON.
"""

import json
import logging
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

import ictal
from ictal.config import RATE
from ictal.engine.startup import private_ray
from ictal.grouping import grouped
from ictal.model.model_card import find_card
from ictal.outputs.detections import latest, read_catalog, read_detections
from ictal.scoring import EventRule, Track, operating_curve
from ictal.storage import Store
from recipes.corpora import READING, lay_out, split_noise
from recipes.measuring import signals_of
from recipes.scalp_2 import SET_ASIDE

NOISE = {"unet": "model.augment.noise", "eegnet": "model.augment.noise", "ward": "features.noise"}
ALARMS = (0, 1, 2, 5, 10)
WITH_SEIZURES = [name for name in SET_ASIDE if name.startswith(("chbmit/", "siena/"))]


def trained(preset: str, source: Path, work: Path, noise: Path) -> tuple[str, float]:
    """The model, and the seconds that `ictal train` took. A second call finds both."""

    def people(*patients: str) -> set[str]:
        config = ictal.Config.load(preset, READING | {"source.patients": patients})
        return {row["patient"] for row in ictal.inspect(source, config)["recordings"]}

    others = sorted(people("*") - people(*SET_ASIDE))
    config = ictal.Config.load(preset, READING | {"source.patients": others, NOISE[preset]: str(noise)})
    ictal.extract(source, work / "out", config, strict=True)
    began, model = time.perf_counter(), ictal.train(work / "out", config)[config.main_model]
    if not (timing := work / f"{find_card(model).sha256}.txt").exists():
        timing.write_text(f"{time.perf_counter() - began:.0f}")
    return model, float(timing.read_text())


def marked(model: str, source: Path, out: Path) -> list[Track]:
    ictal.detect(model, source, out, overrides=READING | {"source.patients": SET_ASIDE})
    entries = sorted(latest(read_catalog(store := Store.at(out))), key=lambda entry: entry.recording)
    return [scored.track for scored, _ in read_detections(store, entries)]


def together(rhythm: Sequence[Track], network: Sequence[Track]) -> list[Track]:
    """On the first's windows: the mean of its log odds and the second's, which are averaged over each window."""
    tracks = []
    for first, second in zip(rhythm, network, strict=True):
        sums = np.cumsum([0, *_log_odds(second)])
        low, high = second.start_s.searchsorted(first.start_s), second.end_s.searchsorted(first.end_s, "right")
        mean = (_log_odds(first) + (sums[high] - sums[low]) / np.maximum(high - low, 1)) / 2
        tracks.append(replace(first, score=expit(mean)))
    return tracks


def _log_odds(track: Track) -> np.ndarray:
    return logit(track.score.astype(float).clip(1e-7, 1 - 1e-7))


def mean_auroc(rows: Sequence[tuple[str, np.ndarray, np.ndarray]]) -> dict[str, float]:
    """For each corpus, over its patients. A row is a patient, labels and scores."""
    by_patient = grouped((patient, np.stack([label, score])) for patient, label, score in rows)
    joined = {patient: np.hstack(parts) for patient, parts in by_patient.items()}
    each = ((name.split("/")[0], roc_auc_score(*both)) for name, both in joined.items() if both[0].any())
    return {corpus: round(float(np.mean(values)), 3) for corpus, values in grouped(each).items()}


def figures(tracks: Sequence[Track], rule: EventRule) -> dict[str, Any]:
    """Seizures found are counted at the lowest threshold that gives so many alarms on these same people."""
    curve = operating_curve(tracks, rule, "set aside")
    assert curve is not None
    return {
        "auroc": mean_auroc([(track.patient, track.label, track.score) for track in tracks]),
        "seizures": curve.seizures,
        "hours": round(curve.hours, 1),
        "found_by_alarms": {count: curve.at_most(count).seizures_found for count in ALARMS},
    }


def auroc_of_pieces(model: str, source: Path) -> dict[str, float]:
    """Each seizure, and each stretch between two, scored alone. A model can then use neither a splice nor a change."""
    rows = []
    for signal, samples, channels in signals_of(source, WITH_SEIZURES):
        edges = np.rint(np.array([0, *np.ravel(signal.seizures), signal.duration_s]) * RATE).astype(int)
        for number, piece in enumerate(np.split(samples, edges[1:-1], axis=1)):
            if piece.shape[1] >= 5 * RATE:
                score = ictal.detect_signal(piece, RATE, channels, model=model).scores
                rows.append((signal.recording.patient, np.full(len(score), number % 2), score))
    return mean_auroc(rows)


def measure(data: Path, work: Path) -> dict[str, Any]:
    source = lay_out(data, work / "eeg")
    noise = split_noise(source / "noise", work / "noise")[0]
    with private_ray():
        models = {preset: trained(preset, source, work, noise) for preset in NOISE}
        tracks = {preset: marked(model, source, work / "marks" / preset) for preset, (model, _) in models.items()}
    rules = {preset: find_card(model).rule for preset, (model, _) in models.items()}
    results = {preset: figures(tracks[preset], rules[preset]) | {"train_s": models[preset][1]} for preset in models}
    logging.getLogger("ictal").setLevel(logging.ERROR)
    for preset in ("unet", "eegnet"):
        results[preset]["auroc_of_pieces"] = auroc_of_pieces(models[preset][0], source)
    return results | {"ward and unet": figures(together(tracks["ward"], tracks["unet"]), rules["ward"])}


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        print(json.dumps(measure(*(Path(argument).absolute() for argument in sys.argv[1:])), indent=1))
    except ictal.IctalError as error:
        sys.exit(f"error: {error}")
