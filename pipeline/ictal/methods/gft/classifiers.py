"""Classical classifiers. They are fitted by libraries, stored as plain arrays, and scored from those arrays."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ictal.model.method import Classifier, Weights, probability

Scorer = Callable[[np.ndarray], np.ndarray]

CHUNK = 256  # windows scored at once, which bounds the table of distances to the training windows
# On long vectors a precomputed Gram matrix is many times faster than libsvm's kernel, but it must fit in memory.
GRAM_MIN_VALUES, GRAM_MAX_WINDOWS = 256, 12_000


def fit_lr(x: np.ndarray, label: np.ndarray, seed: int, c: float) -> Weights:
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=c, solver="newton-cg").fit(x, label)
    return {"coefficients": model.coef_[0], "intercept": model.intercept_}


def lr_scorer(weights: Weights) -> Scorer:
    return lambda x: probability(x @ weights["coefficients"] + weights["intercept"])


def _rbf(known: np.ndarray, gamma: float) -> Scorer:
    norms = np.einsum("ij,ij->i", known, known)

    def kernel(x: np.ndarray) -> np.ndarray:
        squared = np.einsum("ij,ij->i", x, x)[:, None] + norms - 2 * (x @ known.T)
        return np.exp(-gamma * np.maximum(squared, 0), dtype=np.float64)

    return kernel


def fit_svm(x: np.ndarray, label: np.ndarray, seed: int, c: float, gamma: float) -> Weights:
    from sklearn.svm import SVC

    if x.shape[1] >= GRAM_MIN_VALUES and len(x) <= GRAM_MAX_WINDOWS:
        kernel, gram = _rbf(x, gamma), np.empty((len(x), len(x)))
        for first in range(0, len(x), CHUNK):
            gram[first : first + CHUNK] = kernel(x[first : first + CHUNK])
        model = SVC(C=c, kernel="precomputed").fit(gram, label)
    else:
        model = SVC(C=c, gamma=gamma).fit(x, label)
    return {
        "support": x[model.support_],
        "coefficients": model.dual_coef_[0],
        "intercept": model.intercept_,
        "gamma": np.array([gamma]),
    }


def svm_scorer(weights: Weights) -> Scorer:
    kernel = _rbf(weights["support"], weights["gamma"].item())
    return lambda x: probability(kernel(x) @ weights["coefficients"] + weights["intercept"])


def fit_knn(x: np.ndarray, label: np.ndarray, seed: int, neighbours: int) -> Weights:
    return {"known": x, "label": label.astype(np.uint8), "neighbours": np.array([min(neighbours, len(x))])}


def knn_scorer(weights: Weights) -> Scorer:
    from ictal.methods.gft.manhattan import distances

    count = weights["neighbours"].item()

    def score(x: np.ndarray) -> np.ndarray:
        table = distances(x, weights["known"])
        nearest = np.argpartition(table, count - 1)[:, :count]
        distance = np.take_along_axis(table, nearest, axis=1).astype(np.float64)
        votes = 1 / np.maximum(distance, 1e-30)  # an exact match dominates the vote
        return (votes * weights["label"][nearest]).sum(axis=1) / votes.sum(axis=1)

    return score


def _vectors(x: np.ndarray, present: np.ndarray) -> np.ndarray:
    kept = x if present.all() else x * present[..., None]
    return np.ascontiguousarray(kept, np.float32).reshape(len(x), -1)


def _projected(x: np.ndarray, weights: Weights) -> np.ndarray:
    return (x - weights["pca_mean"]) @ weights["pca_components"].T if "pca_mean" in weights else x


def on_vectors(fit: Callable[..., Weights], scorer: Callable[[Weights], Scorer], components: int | None) -> Classifier:
    """A classifier of each window's values as one vector, or of its first `components` principal components."""

    def fit_windows(x: np.ndarray, present: np.ndarray, label: np.ndarray, seed: int) -> Weights:
        x, weights = _vectors(x, present), {}
        if components:
            from sklearn.decomposition import PCA

            pca = PCA(min(components, *x.shape), random_state=seed).fit(x)
            weights = {"pca_mean": pca.mean_, "pca_components": pca.components_}
        weights |= fit(_projected(x, weights), label, seed)
        return {key: np.ascontiguousarray(value) for key, value in weights.items()}

    def score(weights: Weights, score_vectors: Scorer, x: np.ndarray, present: np.ndarray) -> np.ndarray:
        scores = np.empty(len(x))
        for first in range(0, len(x), CHUNK):
            part = slice(first, first + CHUNK)
            scores[part] = score_vectors(_projected(_vectors(x[part], present[part]), weights))
        return scores

    return Classifier(fit_windows, lambda weights: partial(score, weights, scorer(weights)))
