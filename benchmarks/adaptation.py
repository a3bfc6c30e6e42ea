"""`adapt` at a hospital that the starting model never saw: the table in docs/review.md."""

import logging
from pathlib import Path

import numpy as np

import ictal

# chb01, 02, 05, 06, 08, 09, 12 and 15 guided the method, and so are left out.
WARDS = {
    "siena-excerpt": ("chbmit-excerpt", None),
    "chbmit-excerpt": ("siena-excerpt", [f"chb{number:02}" for number in (4, 11, 13, 16, 17, 18, 22, 23)]),
}


def starting_model(data: Path, corpus: str, out: Path) -> str:
    """`default` has seen both hospitals, so its recipe is trained on one, with the EEG without seizures."""
    config = ictal.Config.load("rhythm", {"source.corpora": [corpus, "seizure-free"]})
    ictal.extract(data, out, config)
    return ictal.train(out, config)["rhythm"]


def summed(name: str, held_out: list[dict]) -> dict[str, float]:
    results = {f"{name}: {key}": sum(own[key] for own in held_out) for key in ("seizures", "background_hours")}
    for which in ("before", "after"):
        for key, total in (("seizures_found", sum), ("false_alarms", sum), ("auroc", np.mean)):
            results[f"{name}: {key}, {which}"] = total([own[which][key] for own in held_out])
    return results


def measure(data: str, out: str) -> dict[str, float]:
    logging.disable(logging.WARNING)
    results = {}
    for ward, (other, patients) in WARDS.items():
        model, source = starting_model(Path(data), other, Path(out, other)), Path(data, ward)
        rows = ictal.inspect(source, ictal.Config.load(overrides={"source.patients": patients}))["recordings"]
        names = sorted({row["patient"] for row in rows})
        whole, *each = (
            ictal.adapt(model, source, Path(out, "adapted", ward, str(at)), overrides={"source.patients": own})
            for at, own in enumerate([names, *([name] for name in names)])
        )
        measured = [own["held_out"] for own in each if own["held_out"]]
        results |= summed(f"{ward}, each of {len(measured)} patients", measured)
        results |= summed(f"{ward}, a ward of {len(names)}", [whole["held_out"]])
        # The excerpts have too little background for a false alarm, so look for those in other people's.
        for which, own in (("before", model), ("after", whole["model"])):
            marks = ictal.detect(own, Path(data, "seizure-free"), Path(out, "quiet", ward, which))
            results[f"{ward}, a ward: alarms in the seizure-free EEG, {which}"] = sum(
                map(len, marks["events"].values())
            )
    return results
