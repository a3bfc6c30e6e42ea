"""What `adapt` adds to a model: a small linear term in its log odds, from the model's own inputs."""

from dataclasses import dataclass

import numpy as np

from ictal.model.method import probability
from ictal.model.pooling import pooled

CLIP = 4  # standard deviations
LIMITS = (-6.0, 3.0)  # in log odds: a few minutes of one patient must not override the model's training
# With a weak penalty, the fit learns that an artefact rules out a seizure, and a seizure during one is missed.
PENALTY = 10.0
BATCH = 8192  # windows; a longer recording is not copied whole to full precision
TAIL = 98  # the percentile of the background's scores that a correction leaves unchanged


def summarised(scaled: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Each value pooled over the channels, and also by channel, since a patient's seizures recur in one place."""
    x = scaled.clip(-CLIP, CLIP)
    return np.concatenate(
        [np.nan_to_num(pooled(x, present)), x.reshape(len(x), -1) / np.sqrt(x.shape[1], dtype="f4")], 1
    )


@dataclass(frozen=True)
class Correction:
    weight: np.ndarray
    bias: np.ndarray

    def of(self, summary: np.ndarray) -> np.ndarray:
        batches = np.split(summary, range(BATCH, len(summary), BATCH))
        return (np.concatenate([batch.astype(np.float32) @ self.weight for batch in batches]) + self.bias).clip(*LIMITS)


def fit_weight(summary: np.ndarray, log_odds: np.ndarray, label: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Ridge logistic regression on top of the model's `log_odds`. `share` has the weights, which sum to 1."""
    from scipy.optimize import minimize

    x = summary.astype(np.float32)
    x -= share.astype(np.float32) @ x

    def loss(both: np.ndarray) -> tuple[float, np.ndarray]:
        weight = both[:-1]
        z = log_odds + x @ weight.astype(np.float32) + both[-1]
        slope = share * (probability(z) - label)
        value = share @ np.logaddexp(0, np.where(label, -z, z)) + PENALTY / 2 * weight @ weight
        return float(value), np.append(slope.astype(np.float32) @ x + PENALTY * weight, slope.sum())

    fitted = minimize(loss, np.zeros(x.shape[1] + 1), jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
    return fitted[:-1].astype(np.float32)


def with_bias(weight: np.ndarray, summary: np.ndarray, log_odds: np.ndarray) -> Correction:
    """The fit's intercept is for balanced classes. This bias keeps the 98th percentile of these quiet windows."""
    moved = log_odds + summary.astype(np.float32) @ weight
    return Correction(weight, np.array(np.percentile(log_odds, TAIL) - np.percentile(moved, TAIL), np.float32))
