"""What `adapt` sees of a long recording is what `detect` sees."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ictal
from ictal.adaptation.adaptation import Adapter
from ictal.adaptation.evidence import GroundTruth, hour_blocks_of, hours_of, score_excerpt
from ictal.adaptation.outcomes import detected as seizures_detected
from ictal.config import RATE
from ictal.features import blocks, extraction
from ictal.model.correction import Correction
from ictal.model.marking import detector_of, mark
from ictal.model.model_card import find_card
from ictal.outputs.detections import read_catalog, read_scores
from ictal.scoring import flagged
from ictal.stages import adapt
from ictal.storage import Store
from tests.corpus.files import PAIRS, opened, restamp, write
from tests.stays.made_up import LEFT, eeg, write_cut
from tests.synthetic import write_labels

pytestmark = pytest.mark.heavy
RELEASED = Path(__file__).parents[1] / "released/format-3/models"
HOUR = 3600
GAP, UNPLUGGED = (3 * HOUR + 600, 3 * HOUR + 1200), (2 * HOUR - 200, 2 * HOUR + 400)
ACROSS_HOURS, WHILE_UNPLUGGED, IN_GAP = (HOUR - 20, HOUR + 30), (2 * HOUR, 2 * HOUR + 40), (GAP[0] + 60, GAP[0] + 90)
RECORDED_S = GAP[0] + 900


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Four pairs whose level rises and falls. Its blocks are three hours, ten minutes, and fifteen after a gap."""
    rng, time_s = np.random.default_rng(0), np.arange(RECORDED_S * RATE) / RATE
    hz = np.fft.rfftfreq(len(time_s), 1 / RATE)
    eeg = np.fft.irfft(np.fft.rfft(rng.standard_normal((4, len(time_s)))) / np.maximum(hz, 1))
    eeg *= 25 / eeg.std() * 2 ** np.sin(time_s / 1000)
    ictal = slice(*(edge * RATE for edge in ACROSS_HOURS))
    eeg[:, ictal] += sum(150 / step * np.sin(2 * np.pi * 4 * step * time_s[ictal]) for step in (1, 2, 3))
    eeg[:, UNPLUGGED[0] * RATE : UNPLUGGED[1] * RATE] = rng.standard_normal((4, (UNPLUGGED[1] - UNPLUGGED[0]) * RATE))
    eeg[0, 4000 * RATE : 4300 * RATE] = 0
    path = write(tmp_path_factory.mktemp("night") / "a.edf", PAIRS[:4], eeg, seconds=RECORDED_S, limit=1000, notes=[])
    starts = [*range(GAP[0]), *range(GAP[1], GAP[1] + RECORDED_S - GAP[0])]
    return restamp(path, [b"+%d\x14\x14" % start for start in starts])


def detected(night, model):
    """The model, the signal, and what `detect` makes of it."""
    card = find_card(model)
    signal = opened(night, card.channels, max_missing=0.9)
    return card, signal, mark(card, signal, card.rule)[0]


@pytest.fixture(scope="module")
def by_default(night):
    return detected(night, "default")


def excerpt_at(places, card, signal, scored, seizures=()):
    hour_blocks = hour_blocks_of(GroundTruth(scored.entry, True, seizures), card.config)
    return score_excerpt([hour_blocks[place] for place in places], signal, detector_of(card), card.config)


def assert_same_scores(excerpt, log_odds, card, track, tolerance=1e-5):
    rows = np.isin(track.start_s, excerpt.track.start_s[excerpt.counted])
    assert rows.sum() == excerpt.counted.sum() > 0
    seen = replace(excerpt.track, score=detector_of(card).scores(log_odds))
    np.testing.assert_allclose(seen.score[excerpt.counted], track.score[rows], rtol=tolerance, atol=1e-12)
    assert flagged(seen, card.rule)[excerpt.counted].tolist() == flagged(track, card.rule)[rows].tolist()


@pytest.mark.parametrize("places", [[1], [0, 3], [0, 1, 2, 3, 4]])
def test_the_scores_are_those_of_detect_whichever_hours_are_chosen(by_default, places):
    card, _, scored = by_default
    excerpt = excerpt_at(places, *by_default)
    assert_same_scores(excerpt, excerpt.track, card, scored.track, 1e-4)
    assert len(places) < 5 or excerpt.counted.sum() == len(scored.track.score)


@pytest.mark.parametrize("name", ["fusion", "trees", "theta", "sgcn-rnn", "pyramid-gcn"])
def test_other_methods_score_as_in_detect(night, name):
    card, signal, scored = detected(night, RELEASED / name)
    excerpt = excerpt_at([1], card, signal, scored)
    assert_same_scores(excerpt, excerpt.track, card, scored.track, 1e-4)


def test_a_correction_changes_the_scores_as_it_will_in_detect(by_default):
    card, signal, scored = by_default
    excerpt = excerpt_at([1], *by_default)
    weight = np.random.default_rng(0).normal(0, 0.05, excerpt.summary.shape[1]).astype(np.float32)
    correction = Correction(weight, np.array(0.5, np.float32))
    adapted = replace(detector_of(card), corrections=(correction,))
    track = adapted.track(scored.entry, blocks(signal, card.config, perturb=False))
    assert not np.allclose(track.score, scored.track.score, rtol=0.1)
    assert_same_scores(excerpt, excerpt.corrected(correction), card, track, 2e-3)


@pytest.mark.parametrize(("place", "expected"), [(0, [(0, 0), (0, 1)]), (3, [(0, 2), (0, 3)]), (4, [(1, 0)])])
def test_only_the_blocks_beside_a_chosen_one_are_read(by_default, monkeypatch, place, expected):
    asked, read = [], extraction.read_judged

    def noted(signal, span, start, *others, **options):
        asked.append((span, start // RATE // HOUR))
        return read(signal, span, start, *others, **options)

    monkeypatch.setattr(extraction, "read_judged", noted)
    excerpt_at([place], *by_default)
    assert asked == expected


def test_unread_time_counts_in_no_hours_and_its_seizures_are_missed(by_default):
    card, _, scored = by_default
    excerpt = excerpt_at(range(5), *by_default, [ACROSS_HOURS, WHILE_UNPLUGGED, IN_GAP])
    assert excerpt.unread_s == pytest.approx(UNPLUGGED[1] - UNPLUGGED[0], abs=10)
    assert hours_of([excerpt]) * HOUR == pytest.approx(scored.entry.read_s, abs=10)
    outcomes = Adapter(detector_of(card), card.rule, 8, False).outcomes([excerpt], None, card.rule)
    assert seizures_detected(outcomes).tolist() == [True, False, False] and excerpt.seizures_read == 1


def test_an_alarm_beside_the_chosen_hours_is_not_counted(by_default):
    card = by_default[0]
    excerpt = excerpt_at([0], *by_default)
    beside = np.where(excerpt.track.start_s > HOUR + 10, 30.0, -30.0)
    excerpt = replace(excerpt, track=replace(excerpt.track, score=beside))
    (outcome,) = Adapter(detector_of(card), card.rule, 8, False).outcomes([excerpt], None, card.rule)
    assert outcome.score.max() > 0.99 and (
        outcome.counts.overlapped.tolist(),
        outcome.false_alarms,
        outcome.unjudged_alarms,
    ) == ([], 0, 0)
    assert hours_of([excerpt]) == pytest.approx(1, abs=1e-3)


def test_files_that_follow_one_another_are_scored_together_as_in_detect(tmp_path, monkeypatch):
    write_cut(tmp_path / "ward/bed", eeg(300, [(130, 170, LEFT)]), [101, 160])
    write_labels(tmp_path / "ward", {"bed/00101.0.edf": [(29, 59)], "bed/00000.0.edf": []})
    ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
    excerpts = []
    monkeypatch.setattr(adapt, "score_excerpt", lambda *given: excerpts.append(score_excerpt(*given)) or excerpts[-1])
    ictal.adapt("default", tmp_path / "ward", tmp_path / "model")
    (middle,) = [excerpt for excerpt in excerpts if excerpt.truth.seizures]
    stored = read_scores(marks := Store.at(tmp_path / "marks"), read_catalog(marks).entries["bed/00101.0.edf"]).track
    assert middle.track.start_s.tolist() == stored.start_s.tolist() and middle.counted.all()
    # The first and the last window are smoothed without the one in the next file.
    np.testing.assert_allclose(detector_of(find_card("default")).scores(middle.track)[1:-1], stored.score[1:-1], 1e-4)
