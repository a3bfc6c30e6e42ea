"""Gradient-boosted trees, stored in XGBoost's binary format. NaN marks a missing value."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ictal.errors import IctalError
from ictal.model.method import Batch, Booster, Weights
from ictal.model.pooling import pooled

BATCH = 64  # windows pooled at a time; all at once, the copies would take gigabytes
HELD_VALUES = 64 << 20  # more values than this stay on disk, which gives the same trees in about the same time
PAGE_BYTES = 8 << 20  # the size of the rows that are passed to XGBoost at a time
Rows = tuple[np.ndarray, np.ndarray]  # x and label


def _xgboost() -> Any:
    try:
        import xgboost
    except (
        ValueError,
        OSError,
    ) as error:  # as without OpenMP on a Mac; its text says how to install that
        raise IctalError(f"XGBoost cannot be loaded: {str(error).strip()}") from None
    return xgboost


def fit_trees(x: np.ndarray, label: np.ndarray, seed: int, **params: Any) -> Weights:
    """Fits rows of `x` on one thread. The parameters have `XGBClassifier`'s names."""
    xgboost = _xgboost()
    data = xgboost.QuantileDMatrix(x, label, nthread=1, max_bin=params.get("max_bin"))
    return _boost(data, seed, **params)


def fit_trees_in_pages(batches: Iterable[Rows], seed: int, memory: float, **params: Any) -> Weights:
    """Fits from temporary files, since XGBoost reads the rows several times. It holds at most one byte per value."""
    xgboost = _xgboost()
    with tempfile.TemporaryDirectory(prefix="ictal-trees-") as scratch:
        pages, values = list[Path](), 0
        for page in _pages(batches, min(PAGE_BYTES, memory / 4)):
            pages.append(Path(scratch, f"{len(pages)}.npy"))
            with pages[-1].open("wb") as file:
                for array in page:
                    np.save(file, array)
            values += page[0].size
        del page

        class Pages(xgboost.DataIter):  # type: ignore[name-defined]
            def reset(self) -> None:
                self.left = list(reversed(pages))

            def next(self, input_data: Callable[..., None]) -> bool:
                if not self.left:
                    return False
                with self.left.pop().open("rb") as file:
                    input_data(data=np.load(file), label=np.load(file))
                return True

        outside = values > min(memory, HELD_VALUES)
        source = Pages(cache_prefix=f"{scratch}/cache" if outside else None)
        source.reset()
        matrix = xgboost.ExtMemQuantileDMatrix if outside else xgboost.QuantileDMatrix
        return _boost(matrix(source, nthread=1, max_bin=params.get("max_bin")), seed, **params)


def _pages(batches: Iterable[Rows], most_bytes: float) -> Iterator[list[np.ndarray]]:
    waiting: list[Rows] = []
    for batch in batches:
        if sum(x.nbytes for x, _ in waiting) >= most_bytes:
            yield [np.concatenate(arrays) for arrays in zip(*waiting, strict=True)]
            waiting = []
        waiting.append(batch)
    yield [np.concatenate(arrays) for arrays in zip(*waiting, strict=True)]


def _boost(data: Any, seed: int, n_estimators: int, **params: Any) -> Weights:
    xgboost = _xgboost()
    booster = xgboost.train({"objective": "binary:logistic", "nthread": 1, "seed": seed} | params, data, n_estimators)
    return {"trees": np.frombuffer(booster.save_raw("ubj"), np.uint8)}


def tree_scorer(weights: Weights) -> Callable[[np.ndarray], np.ndarray]:
    xgboost = _xgboost()
    booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(weights["trees"].tobytes()))
    return lambda x: booster.inplace_predict(x) if len(x) else np.zeros(0, np.float32)


def pooled_trees(view: tuple[slice, slice], trees: int, depth: int) -> Booster:
    """Trees on the values in `view`, pooled over the channels."""

    def rows_of(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        batches = (slice(start, start + BATCH) for start in range(0, len(x), BATCH))
        return np.concatenate([pooled(np.dstack([x[at, :, part] for part in view]), present[at]) for at in batches])

    def fit(batches: Iterable[Batch], seed: int, memory: float) -> Weights:
        shape: dict[str, Any] = dict(n_estimators=trees, max_depth=depth, learning_rate=0.1, max_bin=32)
        rows = ((rows_of(x, present), label) for x, present, label in batches)
        return fit_trees_in_pages(rows, seed, memory, subsample=0.7, colsample_bytree=0.1, **shape)

    def scorer(weights: Weights) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        score = tree_scorer(weights)
        return lambda x, present: score(rows_of(x, present))

    return Booster(fit, scorer)


def balanced(booster: Booster) -> Booster:
    """The same trees, with the scores that they would give if seizures and background were equally common."""

    def fit(batches: Iterable[Batch], seed: int, memory: float) -> Weights:
        counts = np.ones(2)

        def counted() -> Iterator[Batch]:
            for batch in batches:
                counts[:] += np.bincount(batch[2], minlength=2)
                yield batch

        return booster.fit(counted(), seed, memory) | {"class_counts": counts}

    def scorer(weights: Weights) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        score, (background, seizure) = booster.scorer(weights), weights["class_counts"]

        def rescaled(x: np.ndarray, present: np.ndarray) -> np.ndarray:
            chance = score(x, present).astype(np.float64)
            return np.asarray(chance * background / (chance * background + (1 - chance) * seizure))

        return rescaled

    return Booster(fit, scorer)
