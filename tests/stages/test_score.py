import shutil

import numpy as np
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

import ictal
from ictal import IctalError
from ictal.reporting import summaries
from tests.synthetic import write_labels, write_plain, write_recording

HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def write_events(path, events, duration_s):
    rows = [(*event, "sz_foc_ia") for event in events] or [(0, duration_s, "bckg")]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + "".join(f"{a}\t{b}\t{kind}\tn/a\tn/a\tn/a\t{duration_s}\n" for a, b, kind in rows))


def random_benchmark(folder, seed):
    """Writes `ref` and `hyp`. Returns each subject's pairs of 1 Hz masks, as the benchmark makes them."""
    rng, masks = np.random.default_rng(seed), {}
    for subject in ("sub-chb01", "sub-chb21", "sub-03", "sub-04", "sub-05"):
        for run in range(3):
            duration_s, pair = round(rng.uniform(600, 4000), 2), []
            for side, most in (("ref", 0 if subject == "sub-05" else 4), ("hyp", 9)):
                lengths = rng.choice([0.4, 3, 40, 700], rng.integers(most + 1))
                events = [
                    (round(rng.uniform(0, duration_s), 2), round(length * rng.uniform(0.5, 1), 2)) for length in lengths
                ]
                fate = rng.choice(["whole"] * 6 + ["missing", "longer"]) if side == "hyp" else "whole"
                if fate != "missing":
                    name = f"{side}/{subject}/ses-01/eeg/{subject}_run-{run}_events.tsv"
                    write_events(folder / name, events, duration_s + (fate == "longer"))
                pair.append(np.zeros(int(duration_s)))
                for onset, length in events if fate == "whole" else ():
                    pair[-1][int(onset) : int(onset + length)] = 1
            masks.setdefault(subject, []).append(pair)
    return masks


@pytest.mark.parametrize("seed", range(4))
def test_the_figures_are_szcores(tmp_path, seed):
    masks = random_benchmark(tmp_path, seed)
    block = ictal.score(tmp_path / "ref", tmp_path / "hyp")["marks"]["hyp"]
    assert len(block["patients"]) == 4  # chb21 is chb01 again
    for name, scoring in (("sample_results", SampleScoring), ("event_results", EventScoring)):
        rows = []
        for pairs in masks.values():
            results = [scoring(Annotation(ref, 1), Annotation(hyp, 1)) for ref, hyp in pairs]
            total = results[0]
            for count in ("tp", "fp", "refTrue", "numSamples"):
                setattr(total, count, sum(getattr(result, count) for result in results))
            total.computeScores()
            rows.append([total.sensitivity, total.precision, total.f1, total.fpRate])
        for key, column in zip(("sensitivity", "precision", "f1", "fpRate"), np.transpose(rows), strict=True):
            ours = [block["szcore"][name][field] for field in (key, f"{key}_std")]
            assert ours == pytest.approx([np.nanmean(column), np.nanstd(column)], abs=1e-9)


@pytest.fixture(scope="module")
def written_ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    labels = {f"p{number}/night.edf": [(100, 140)] for number in range(6)}
    for number, name in enumerate(labels):
        write_recording(folder / "in" / name, 600, labels[name], number, range(16), ["FP1-F7"])
        write_events(folder / f"good/p{number}/night_events.tsv", [(110, 30)], 600)
        write_events(folder / f"noisy/p{number}/night_events.tsv", [(110, 30), (400, 10)], 600)
    write_labels(folder / "in", labels)
    return folder


@pytest.fixture
def ward(written_ward, tmp_path):
    return shutil.copytree(written_ward, tmp_path / "ward")


def test_two_sets_are_compared_and_a_missing_file_is_named(ward):
    (ward / "good/p2/night_events.tsv").rename(ward / "good/p2/<b>other_events.tsv")
    good = shutil.move(ward / "good", ward / "in/good")  # in SOURCE, it must not pass for labels
    found = ictal.score(ward / "in", good, ward / "noisy", out=ward / "out")
    assert found["marks"]["good"]["missing"] == ["p2/night.edf"] and found["events_meaningful"]
    totals = [(row["total"]["seizures_found"], row["total"]["false_alarms"]) for row in found["marks"].values()]
    assert totals == [(5, 0), (6, 6)] and len(found["warnings"]) == 2
    alarms = next(row for row in found["comparisons"] if row["metric"] == "false_alarms_per_day")
    assert alarms["difference"] == pytest.approx(-144) and "good is better" in summaries.scores(found)
    page = (ward / "out/score.html").read_text()
    assert "<li>p2/night.edf</li>" in page and "&lt;b&gt;other" in page
    with pytest.raises(IctalError, match="--strict: 1 recording"):
        ictal.score(ward / "in", good, strict=True)


def test_detects_own_marks_get_detects_own_figures(tmp_path):
    labels = {"p1/a.edf": [(100, 140), (400, 420)], "p2/a.edf": []}
    for seed, name in enumerate(labels):
        write_plain(tmp_path / "in" / name, 600, [(100, 140, 4, range(16))], seed)
    write_labels(tmp_path / "in", labels)
    theirs = ictal.detect("default", tmp_path / "in", tmp_path / "marks")["metrics"]["models"]["rhythm"]["mean"]
    ours = ictal.score(tmp_path / "in", tmp_path / "marks")["marks"]["marks"]["mean"]
    for key in ("event_sensitivity", "event_f1", "false_alarms_per_day", "latency_s"):
        assert ours[key] == theirs[key] is not None
    assert (ours["event_sensitivity"], ours["false_alarms_per_day"]) == (0.5, 72)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header line"),
        ("onset\tduration\n1\t2\n", "no eventType column"),
        (HEADER + "soon\t5\tsz\n", "line 2: onset is 'soon'"),
        (HEADER + "-4\t5\tsz\n", "negative"),
    ],
)
def test_marks_that_cannot_be_read_are_an_error_not_a_low_score(ward, text, message):
    (ward / "good/p1/night_events.tsv").write_text(text)
    with pytest.raises(IctalError, match=f"p1/night_events.tsv.*{message}"):
        ictal.score(ward / "in", ward / "good")
