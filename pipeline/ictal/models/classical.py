"""Four classical classifiers on a transform of the window. Libraries fit them, and plain arrays score them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ictal.config import Config
from ictal.config.models import Classical
from ictal.models.boosting import fit_trees, tree_scorer
from ictal.models.design import Classifier, Design, Inputs, Names, Weights, probability

Scorer = Callable[[np.ndarray], np.ndarray]

CHUNK = 256  # windows scored at once, which bounds the table of distances to the training windows
# On long vectors a matrix product beats libsvm's own kernel many times over, but the whole table must fit in memory.
GRAM_MIN_VALUES, GRAM_MAX_WINDOWS = 256, 12_000


def _fit_lr(settings: Classical, x: np.ndarray, label: np.ndarray, seed: int) -> Weights:
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=settings.lr_c, solver="newton-cg").fit(x, label)
    return {"coefficients": model.coef_[0], "intercept": model.intercept_}


def _lr_scorer(weights: Weights) -> Scorer:
    return lambda x: probability(x @ weights["coefficients"] + weights["intercept"])


def _fit_xgboost(settings: Classical, x: np.ndarray, label: np.ndarray, seed: int) -> Weights:
    shape = {"max_depth": settings.depth, "learning_rate": settings.tree_rate, "max_bin": settings.tree_bins}
    return fit_trees(x, label, seed, settings.trees, reg_lambda=settings.l2, reg_alpha=settings.l1, **shape)


def _rbf(known: np.ndarray, gamma: float) -> Scorer:
    norms = np.einsum("ij,ij->i", known, known)

    def kernel(x: np.ndarray) -> np.ndarray:
        squared = np.einsum("ij,ij->i", x, x)[:, None] + norms - 2 * (x @ known.T)
        return np.exp(-gamma * np.maximum(squared, 0), dtype=np.float64)

    return kernel


def _fit_svm(settings: Classical, x: np.ndarray, label: np.ndarray, seed: int) -> Weights:
    from sklearn.svm import SVC

    if x.shape[1] >= GRAM_MIN_VALUES and len(x) <= GRAM_MAX_WINDOWS:
        kernel, gram = _rbf(x, settings.svm_gamma), np.empty((len(x), len(x)))
        for first in range(0, len(x), CHUNK):
            gram[first : first + CHUNK] = kernel(x[first : first + CHUNK])
        model = SVC(C=settings.svm_c, kernel="precomputed").fit(gram, label)
    else:
        model = SVC(C=settings.svm_c, gamma=settings.svm_gamma).fit(x, label)
    return {
        "support": x[model.support_],
        "coefficients": model.dual_coef_[0],
        "intercept": model.intercept_,
        "gamma": np.array([settings.svm_gamma]),
    }


def _svm_scorer(weights: Weights) -> Scorer:
    kernel = _rbf(weights["support"], weights["gamma"].item())
    return lambda x: probability(kernel(x) @ weights["coefficients"] + weights["intercept"])


def _fit_knn(settings: Classical, x: np.ndarray, label: np.ndarray, seed: int) -> Weights:
    return {"known": x, "label": label.astype(np.uint8), "neighbours": np.array([min(settings.neighbours, len(x))])}


def _knn_scorer(weights: Weights) -> Scorer:
    from ictal.models.manhattan import distances

    count = weights["neighbours"].item()

    def score(x: np.ndarray) -> np.ndarray:
        table = distances(x, weights["known"])
        nearest = np.argpartition(table, count - 1)[:, :count]
        distance = np.take_along_axis(table, nearest, axis=1).astype(np.float64)
        votes = 1 / np.maximum(distance, 1e-30)  # an exact match outvotes the rest
        return (votes * weights["label"][nearest]).sum(axis=1) / votes.sum(axis=1)

    return score


_CLASSIFIERS = {
    "lr": (_fit_lr, _lr_scorer),
    "xgboost": (_fit_xgboost, tree_scorer),
    "svm": (_fit_svm, _svm_scorer),
    "knn": (_fit_knn, _knn_scorer),
}


def _vectors(x: np.ndarray, present: np.ndarray) -> np.ndarray:
    kept = x if present.all() else x * present[..., None]
    return np.ascontiguousarray(kept, np.float32).reshape(len(x), -1)


def _projected(x: np.ndarray, weights: Weights) -> np.ndarray:
    return (x - weights["pca_mean"]) @ weights["pca_components"].T if "pca_mean" in weights else x


def _fit(
    settings: Classical, kind: str, reduce: bool, x: np.ndarray, present: np.ndarray, label: np.ndarray, seed: int
) -> Weights:
    x, weights = _vectors(x, present), {}
    if reduce:
        from sklearn.decomposition import PCA

        pca = PCA(min(settings.components, *x.shape), random_state=seed).fit(x)
        weights = {"pca_mean": pca.mean_, "pca_components": pca.components_}
    weights |= _CLASSIFIERS[kind][0](settings, _projected(x, weights), label, seed)
    return {key: np.ascontiguousarray(value) for key, value in weights.items()}


def _scorer(kind: str, weights: Weights) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    score_vectors = _CLASSIFIERS[kind][1](weights)

    def score(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        scores = np.empty(len(x))
        for first in range(0, len(x), CHUNK):
            part = slice(first, first + CHUNK)
            scores[part] = score_vectors(_projected(_vectors(x[part], present[part]), weights))
        return scores

    return score


def design(config: Config, name: str, names: Names) -> Design:
    assert isinstance(config.model, Classical)
    column, *pca, kind = name.split("-")
    return Design(
        Inputs(column, (column,), lambda columns, first: columns[column]),
        (Classifier(partial(_fit, config.model, kind, bool(pca)), partial(_scorer, kind)),),
        scale_by_channel=True,
    )
