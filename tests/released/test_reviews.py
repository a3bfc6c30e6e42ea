"""A release's review still opens whole, and its adapted model scores as it did. `record_review.py` made them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ictal
from tests.stages.results import changed, document, predictions, stamps

REVIEWS = sorted(Path(__file__).parent.glob("*/review"))
each_review = pytest.mark.parametrize("review", REVIEWS, ids=lambda path: path.parent.name)


def test_there_is_a_review_to_be_held_to():
    assert REVIEWS


@each_review
def test_stored_decisions_give_the_labels_that_they_gave(review, tmp_path):
    before = stamps(marks := shutil.copytree(review / "marks", tmp_path / "marks"))
    found = ictal.review(marks, export=tmp_path / "seizures.csv") | {"labels": None}
    assert found.items() >= document(review / "expected.json")["counts"].items() and not changed(before, marks)
    shutil.copy(review.parent / "night.edf", tmp_path)
    reading = ictal.Config.load(overrides={"channels": ["FP1-F7"], "source.ignore": ["marks"]})
    assert [row["seizures"] for row in ictal.inspect(tmp_path, reading)["recordings"]] == [[[18, 35.5]]]


@each_review
def test_an_adapted_model_gives_the_scores_that_it_gave(review, tmp_path):
    expected = document(review / "expected.json")
    events = ictal.detect(review / "adapted", review.parent / "night.edf", tmp_path)["events"]["night.edf"]
    np.testing.assert_allclose(predictions(tmp_path).score, expected["scores"], atol=1e-3)
    assert events == [pytest.approx(event, abs=1e-3) for event in expected["events"]]
