import numpy as np
import pytest
from sklearn import metrics

from ictal.scoring import choose_threshold, collapsed
from ictal.scoring.windows import window_metrics


def sample(seed):
    rng = np.random.default_rng(seed)
    label = rng.random(200) < 0.2
    return label, (rng.random(200) * 0.7 + 0.3 * label).round(1 + seed % 3)


@pytest.mark.parametrize("seed", range(3))
def test_metrics_equal_scikit_learns_with_tied_scores(seed):
    label, score = sample(seed)
    predicted = score >= 0.5
    assert window_metrics(label, score, predicted) == pytest.approx(
        {
            "accuracy": metrics.accuracy_score(label, predicted),
            "balanced_accuracy": metrics.balanced_accuracy_score(label, predicted),
            "sensitivity": metrics.recall_score(label, predicted),
            "specificity": metrics.recall_score(~label, ~predicted),
            "precision": metrics.precision_score(label, predicted),
            "f1": metrics.f1_score(label, predicted),
            "auroc": metrics.roc_auc_score(label, score),
            "auprc": metrics.average_precision_score(label, score),
        }
    )


def test_what_needs_a_seizure_is_undefined_without_one():
    found = window_metrics(np.zeros(4, bool), np.zeros(4), np.zeros(4, bool))
    assert {name for name, value in found.items() if value is not None} == {"accuracy", "specificity"}


@pytest.mark.parametrize("by", ["balanced_accuracy", "f1"])
def test_no_threshold_beats_the_chosen_one(by):
    label, score = sample(1)
    judge = getattr(metrics, f"{by}_score")
    best = max(judge(label, score >= threshold) for threshold in np.unique(score))
    assert judge(label, score >= choose_threshold(label, score, by)) == pytest.approx(best)


def test_the_threshold_sits_midway_and_parts_neighbouring_floats():
    label = np.array([False, True])
    assert choose_threshold(label, np.array([0.2, 0.6]), "f1") == pytest.approx(0.4)
    for low in np.float32([0.99999994, 0.9999999]):
        score = np.array([low, np.nextafter(low, np.float32(2))])
        assert (score >= choose_threshold(label, score, "f1")).tolist() == [False, True]
    assert choose_threshold(np.ones(2, bool), np.array([0.1, 0.2]), "f1") == 0.5


def test_collapse_is_one_answer_for_all_and_not_a_rare_answer():
    window = np.arange(10_000)
    label = window < 30
    assert collapsed(label, window >= 0) == "calls everything a seizure"
    assert collapsed(label, window < 9700) == "calls almost everything a seizure"
    assert collapsed(label, window < 0) == "calls nothing a seizure"
    assert collapsed(label, window < 5) is None
    assert collapsed(label, window < 2000) is None
