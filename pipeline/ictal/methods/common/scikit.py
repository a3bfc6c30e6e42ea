"""A scikit-learn-style classifier, stored in skops' format, whose types can be checked before it is loaded."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import skops.io

from ictal.errors import IctalError, blaming_plugin
from ictal.model.method import Weights, probability

Maker = Callable[[int], Any]  # from a seed to a classifier that is not yet fitted
PROBE_ROWS = 200


def fit_classifier(make: Maker, x: np.ndarray, present: np.ndarray, label: np.ndarray, seed: int) -> Weights:
    with blaming_plugin("the classifier"):
        classifier = make(seed)
        classifier.fit(x.reshape(len(x), -1), label.astype(int))
    try:
        stored = skops.io.dumps(classifier)
    except (TypeError, skops.io.exceptions.UnsupportedTypeException) as error:
        raise IctalError(f"a {type(classifier).__name__} cannot be stored without pickle: {error}") from None
    return {"classifier": np.frombuffer(stored, np.uint8), "width": np.array([x[0].size])}


def classifier_scorer(make: Maker, weights: Weights) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    stored = weights["classifier"].tobytes()
    needed = set(skops.io.get_untrusted_types(data=stored))
    if needed and (foreign := needed - _allowed_types(make, weights["width"].item(), needed)):
        raise IctalError(f"the stored classifier holds {', '.join(sorted(foreign))}, which its method does not make")
    classifier = skops.io.loads(stored, trusted=sorted(needed))

    def score(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        rows = x.reshape(len(x), -1)
        if hasattr(classifier, "predict_proba"):
            return classifier.predict_proba(rows)[:, 1]
        return probability(classifier.decision_function(rows))

    return score


def _allowed_types(make: Maker, width: int, needed: set[str]) -> set[str]:
    """The types in the installed method's classifier. A file may name no others, so it cannot cause other imports."""
    classifier = make(0)
    types = set(skops.io.get_untrusted_types(data=skops.io.dumps(classifier)))
    if not needed <= types:  # some parts exist only after a fit
        label = np.arange(PROBE_ROWS) % 2
        with warnings.catch_warnings(action="ignore"):
            classifier.fit(np.float32(np.random.default_rng(0).normal(label[:, None], size=(PROBE_ROWS, width))), label)
        types.update(skops.io.get_untrusted_types(data=skops.io.dumps(classifier)))
    return types
