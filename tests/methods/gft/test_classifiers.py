import numpy as np
import pytest
from safetensors.numpy import load, save
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from xgboost import XGBClassifier

from ictal.methods.common.boosting import fit_trees, tree_scorer
from tests.methods.published import designed

LIBRARY = {
    "lr": lambda: LogisticRegression(C=0.01, solver="newton-cg"),
    "xgboost": lambda: XGBClassifier(max_depth=5, learning_rate=0.1, reg_lambda=1, reg_alpha=0.5, max_bin=16, n_jobs=1),
    "svm": lambda: SVC(C=100, gamma=0.001),
    "knn": lambda: KNeighborsClassifier(5, metric="manhattan", weights="distance"),
}


def windows(count, seed):
    rng = np.random.default_rng(seed)
    label = np.arange(count) % 3 == 0
    x = rng.normal(0.15 * label[:, None, None], 1, (count, 3, 100)).astype(np.float32)
    return x, np.ones((count, 3), bool), label


def fitted(name, *data):
    (member,) = designed("classical", name)[1].members
    return member.scorer(load(save(member.fit(*data, 7))))


@pytest.mark.parametrize("kind", LIBRARY)
@pytest.mark.parametrize("given", ["raw", "gft-pca"])
def test_saved_weights_score_as_the_library_does(given, kind):
    x, present, label = windows(150, 0)
    new, there, _ = windows(300, 1)
    new[:4] = x[:4]
    score = fitted(f"{given}-{kind}", x, present, label)(new, there)

    library = make_pipeline(*([PCA(96, random_state=7)] if "pca" in given else []), LIBRARY[kind]())
    library.fit(x.reshape(150, -1), label)
    rows = new.reshape(300, -1)
    expected = (
        1 / (1 + np.exp(-library.decision_function(rows))) if kind == "svm" else library.predict_proba(rows)[:, 1]
    )
    # A tree splits at a training value, and the library projects those with other rounding.
    same = slice(4 if (given, kind) == ("gft-pca", "xgboost") else 0, None)
    np.testing.assert_allclose(score[same], expected[same], atol=1e-3)
    np.testing.assert_array_equal(score[same] >= 0.5, library.predict(rows)[same])


@pytest.mark.parametrize("kind", LIBRARY)
def test_a_tiny_training_set_an_absent_channel_and_no_windows(kind):
    x, present, label = windows(4, 0)
    present[:, 1] = False
    changed = x.copy()
    changed[:, 1] = 99
    score = fitted(f"dwt-pca-{kind}", x, present, label)
    np.testing.assert_array_equal(
        score(x, present), fitted(f"dwt-pca-{kind}", changed, present, label)(changed, present)
    )
    assert score(x[:0], present[:0]).shape == (0,)


def test_models_of_one_transform_share_their_input():
    config, _ = designed("classical", "raw-lr")
    inputs = [designed("classical", name)[1].inputs for name in config.model_names]
    assert [(given.key, *given.columns) for given in inputs] == [("raw",) * 2] * 4 + [("dwt",) * 2] * 8 + [
        ("gft",) * 2
    ] * 8


def test_trees_learn_from_what_is_missing():
    label = np.arange(200) % 2 == 0
    x = np.where(label, np.nan, np.linspace(-1, 1, 200))[:, None].astype(np.float32)
    score = tree_scorer(fit_trees(x, label, 0, n_estimators=10, max_bin=32))
    np.testing.assert_array_equal(score(x) > 0.5, label)
    assert score(x[:0]).shape == (0,)
