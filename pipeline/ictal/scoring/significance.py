"""A paired test over patients for each comparison, corrected for the number of comparisons."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ictal.grouping import grouped
from ictal.scoring.comparing import UNCLEAR, Patients

LEVEL = 0.05
MOST_ENUMERATED = 13  # patients; up to there SciPy also tries every sign, but takes seconds if there are ties


def with_tests(rows: Sequence[dict[str, Any]], models: Mapping[str, Patients]) -> list[dict[str, Any]]:
    """The rows of `comparisons`, each with its test, and `p_holm`, which is corrected over the pairs of its metric.

    A detector stays `better` only if the corrected test also finds it so.
    """
    tested = [row | signed_rank(models[row["a"]], models[row["b"]], row["metric"]) for row in rows]
    for family in grouped((row["metric"], row) for row in tested if row["p"] is not None).values():
        for row, corrected in zip(family, holm([row["p"] for row in family]), strict=True):
            row["p_holm"] = float(corrected)
    for row in tested:
        significant = row.setdefault("p_holm", None) is not None and row["p_holm"] < LEVEL
        if row["better"] and not (significant and row["signed_ranks"] * row["difference"] > 0):
            row.update(better=None, verdict=UNCLEAR)
    return tested


def signed_rank(a: Patients, b: Patients, metric: str) -> dict[str, Any]:
    """Wilcoxon's two-sided test, on the `paired` patients, for whom both have the metric. `p` needs two of them."""
    from scipy.stats import rankdata, wilcoxon  # slow to import

    pairs = np.array([(a[name].get(metric), b[name].get(metric)) for name in sorted(a.keys() & b.keys())], float)
    gaps = pairs.reshape(-1, 2) @ [1, -1]
    gaps = gaps[~np.isnan(gaps)]
    unequal = gaps[gaps != 0]
    ranks = np.sign(unequal) * rankdata(np.abs(unequal))
    p = _every_sign(ranks) if len(gaps) <= MOST_ENUMERATED or not len(ranks) else float(wilcoxon(gaps).pvalue)
    return {
        "paired": len(gaps),
        "a_higher": int((gaps > 0).sum()),
        "b_higher": int((gaps < 0).sum()),
        "signed_ranks": float(ranks.sum()),
        "p": p if len(gaps) > 1 else None,
    }


def _every_sign(ranks: np.ndarray) -> float:
    """The share of all choices of signs whose sum is at least as far from zero."""
    sums = np.zeros(1)
    for rank in ranks:
        sums = np.concatenate([sums + rank, sums - rank])
    return float(np.mean(np.abs(sums) >= abs(ranks.sum())))


def holm(p: Sequence[float]) -> np.ndarray:
    """Holm's step-down correction. With any dependence between the tests, it bounds the chance of one false claim."""
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(np.asarray(p)[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)
