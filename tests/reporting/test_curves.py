import numpy as np
import pytest
from sklearn.metrics import average_precision_score, confusion_matrix, roc_auc_score

from ictal.evaluation.metrics import by_patient
from ictal.reporting import curves
from ictal.reporting.compared.overlap import SharedRecording
from tests.reporting import made_up


@pytest.fixture(scope="module")
def recordings():
    rng = np.random.default_rng(1)
    entries = [made_up.entry(f"p{i}.edf", f"p{i}", [[600.0, 900.0]], 3600.0 * (i + 1)) for i in range(3)]
    return [made_up.marked(entry, made_up.track(entry, rng, skill=i + 0.5)) for i, entry in enumerate(entries)]


def test_the_areas_under_the_curves_are_the_means_over_patients(recordings):
    curve = curves.curves(recordings)
    pairs = [(scored.track.label, scored.track.score) for scored, _ in recordings]
    auroc = np.mean([roc_auc_score(*pair) for pair in pairs])
    assert np.trapezoid(curve.sensitivity, curves.FALSE_POSITIVE_RATES) == pytest.approx(auroc, abs=0.002)
    auprc = np.mean([average_precision_score(*pair) for pair in pairs])
    assert curve.precision[1:].mean() == pytest.approx(auprc, abs=0.002)


def test_a_constant_score_is_the_diagonal():
    entry = made_up.entry("a.edf", "a", [[600.0, 900.0]])
    track = made_up.track(entry, np.random.default_rng(0))
    track.score[:] = 0.9
    assert curves.curves([made_up.marked(entry, track)]).sensitivity == pytest.approx(curves.FALSE_POSITIVE_RATES)


def test_confusion_matches_scikit_learn(recordings):
    label = np.concatenate([scored.track.label for scored, _ in recordings])
    predicted = np.concatenate([scored.predicted for scored, _ in recordings])
    assert curves.confusion(recordings) == confusion_matrix(label, predicted).tolist()


def test_the_alarm_curve_rises_and_reaches_the_rule_s_own_result(recordings):
    corners = np.array(curves.alarm_curve(recordings, [made_up.RULE]))
    assert (np.diff(corners, axis=0) >= 0).all()
    patients = by_patient(recordings).values()
    alarms, found = (np.mean([row[key] for row in patients]) for key in ("false_alarms_per_day", "event_sensitivity"))
    assert corners[corners[:, 0] <= alarms + 1e-6, 1].max() >= found - 1e-9


def test_the_grid_judges_seconds_and_not_windows():
    entry = made_up.entry("a.edf", "a", [[10.0, 13.0]], 60.0)
    track = made_up.track(entry, np.random.default_rng(0))
    track.score[:] = track.label
    patient = by_patient([SharedRecording(entry, np.ones(60, bool)).by_second(made_up.marked(entry, track))])["a"]
    # Right on every window, but the two ictal windows cover 12 s, of which 3 are seizure.
    assert (patient["windows"], patient["sensitivity"], patient["precision"]) == (60, 1, 3 / 12)
