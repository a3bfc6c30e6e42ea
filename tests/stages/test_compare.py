"""`compare`, on runs with made-up scores."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import ictal
from ictal.corpus.signals.faults import ALL, Fault, overlapping
from ictal.errors import IctalError
from ictal.outputs.predictions import track_of
from ictal.reporting import summaries
from ictal.reporting.compared import methods
from ictal.reporting.publication.prose import Sentence, bibtex
from ictal.scoring import EventRule
from ictal.storage import Store
from tests.reporting import made_up
from tests.reporting.made_up import entry, write_run

pytest_plugins = ["tests.s3"]
ONE_BAND = "bands=[alpha]"
ODD = r"=a_b & 5% \input{x} $患$"
FIGURES = ("roc", "precision_recall", "alarms", "patients", "ranks")


def people(count, duration_s=900.0, **more):
    names = [ODD, *(f"p{n:02}" for n in range(1, count))]
    return [entry(f"{n}/a.edf", name, [[300.0, 360.0]], duration_s, **more) for n, name in enumerate(names)]


def signed(entries, names):
    """With a signal's checksum, as real entries have."""
    return [replace(e, digest=name, checksum=name, varied=True) for e, name in zip(entries, names, strict=True)]


def by_run(result):
    return {row["run"]: row for row in result["results"]}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Three sound runs in two OUTs, and a leaky one that scores highest."""
    top = tmp_path_factory.mktemp("compare")
    first, second, entries = Store.at(top / "first"), Store.at(top / "second"), people(14)
    write_run(first, entries, ONE_BAND, "name=poor", skill=0.5)
    write_run(first, entries, "name=fair", "seed=1", "features.window_s=7", preset="trees", skill=1)
    write_run(second, entries, ONE_BAND, "name=good", "seed=2", "features.window_s=4", "features.step_s=2", skill=2)
    write_run(second, entries, ONE_BAND, "name=mixed", "protocol=shuffled", skill=9)
    return top, ictal.compare(first.url, second.url, out=top / "paper")


def test_the_best_is_named_and_a_leaky_run_is_never_ranked_with_it(written):
    top, result = written
    assert [(row["run"], row["rank"]) for row in result["results"]] == [
        *(("good", 1), ("fair", 2), ("poor", 3)),
        ("mixed", None),
    ]
    assert by_run(result)["mixed"]["auroc"] > by_run(result)["good"]["auroc"] and result["best"] == "good"
    assert result["verdict"].startswith("good is best by AUROC on 14 patients")
    assert "Not ranked, because LEAKY: mixed" in result["verdict"]
    assert "mixed" not in {row["better"] for row in result["differences"]}
    for name in ("results.tex", "event_results.tex", "patients.tex", "roc.svg", "alarms.svg", "patients.svg"):
        text = (top / "paper" / name).read_text()
        assert text.count("mixed") == text.count("mixed (LEAKY)") > 0, name
    assert "mixed (LEAKY)" in summaries.comparison(result)


def test_the_scores_are_those_of_the_shared_seconds(written):
    top, result = written
    stored = pd.read_parquet(top / "second/runs/good/predictions")
    seconds = np.arange(896)  # the last window of 7 s ends there
    expected = {}
    for patient, own in stored.groupby("patient", observed=True):
        over = (own.start_s.to_numpy() <= seconds[:, None]) & (own.end_s.to_numpy() > seconds[:, None])
        expected[patient] = roc_auc_score((seconds >= 300) & (seconds < 360), over @ own.score / over.sum(1))
    assert {row["patient"]: row["auroc"] for row in result["patients"] if row["run"] == "good"} == pytest.approx(
        expected
    )
    assert result["seconds"] == 14 * 896 and by_run(result)["good"]["hours"] == pytest.approx(14 * 896 / 3600)
    assert {(row["run"], row["seconds"]) for row in result["left_out"]} == {("poor", 4), ("good", 4), ("mixed", 4)}


def test_the_statistics_in_the_files_equal_scipys(written):
    folder = written[0] / "paper"
    patients, pairs, results = (pd.read_csv(folder / f"{n}.csv") for n in ("patients", "differences", "results"))

    def interval(values):
        options = dict(n_resamples=10_000, batch=100, method="percentile", rng=np.random.default_rng(0))
        return pytest.approx(tuple(stats.bootstrap([values], np.mean, **options).confidence_interval), abs=1e-12)

    def of(run, metric):
        return patients[patients.run == run][metric].to_numpy()

    assert len(pairs) == 6 * 9
    for pair in pairs.itertuples():
        a, b = of(pair.a, pair.metric), of(pair.b, pair.metric)
        assert pair.difference == pytest.approx(np.mean(a - b), abs=1e-9)
        assert pair.p == (stats.wilcoxon(a, b).pvalue if (a != b).any() else 1)
        if pair.metric in ("auroc", "specificity") and (a != b).any():  # an interval with no width is not given
            assert (pair.low, pair.high) == interval(a - b)
    for _, family in pairs.groupby("metric"):
        rising = family.sort_values("p")
        assert list(rising.p_holm) == pytest.approx(np.minimum(np.maximum.accumulate(rising.p * [6, 5, 4, 3, 2, 1]), 1))
    for row in results[~results.leaky.eq("yes")].itertuples():
        assert (row.auroc_low, row.auroc_high) == interval(of(row.run, "auroc"))
    ranks = stats.rankdata([-of(run, "auroc") for run in results.run[:3]], axis=0)
    assert list(results.mean_rank[:3]) == pytest.approx(ranks.mean(1))


def test_the_folder_has_each_table_and_figure_in_two_forms_and_the_cited_references(written):
    folder, names = written[0] / "paper", set(written[1]["files"])
    assert {f"{name}.{ending}" for name in FIGURES for ending in ("pdf", "svg")} < names
    assert {name[:-4] for name in names if name.endswith(".csv")} < {
        name[:-4] for name in names if name.endswith(".tex")
    }
    text = (folder / "methods.tex").read_text()
    assert "in windows of 4 s every 2 s" in text and "shuffled into 5 folds. This is LEAKY" in text
    assert "[}Describe the data" in text and "CHB-MIT" not in text
    cited = {key for keys in re.findall(r"\\cite\{(.*?)\}", text) for key in keys.split(",")}
    assert cited == set(re.findall(r"@\w+\{(\w+),", (folder / "references.bib").read_text())) > {"chen2016", "kipf2017"}


def test_every_reference_that_can_be_cited_exists():
    groups = [*methods.METHODS.values(), *(row[-1] for row in (*methods.CORPORA, *methods.SEGMENTS.values()))]
    keys = {key for group in groups for key in group} | {key for _, key in methods.OVERSAMPLING.values()}
    assert bibtex([[Sentence("", tuple(keys))]]).count("@") == len(keys)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_all_compiles(written, tmp_path):
    folder = shutil.copytree(written[0] / "paper", tmp_path / "paper")
    latex = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "comparison"]
    for command in (latex, ["bibtex", "comparison"], latex, latex):
        assert subprocess.run(command, cwd=folder, capture_output=True).returncode == 0
    assert not re.search("undefined|Overfull|too large", (folder / "comparison.log").read_text("latin-1"))


@pytest.mark.heavy
def test_the_users_files_are_kept_and_ours_are_replaced(written, tmp_path):
    top = written[0]
    folder, one = shutil.copytree(top / "paper", tmp_path / "paper"), top / "first/runs/poor"
    (folder / "methods.tex").write_text("my own words")
    (folder / "left_out.tex").write_text("edited")
    with pytest.raises(IctalError, match=r"has methods\.tex, which ictal did not write or you have edited"):
        ictal.compare(one, out=folder)
    assert (folder / "methods.tex").read_text() == "my own words" and "good" in (folder / "results.csv").read_text()
    (folder / "methods.tex").unlink()
    assert "nothing to rank poor against" in ictal.compare(one, out=folder)["verdict"]
    assert "good" not in (folder / "results.csv").read_text() and not (folder / "differences.csv").exists()
    assert (folder / "left_out.tex").read_text() == "edited"


def test_on_the_same_seconds_the_events_are_those_of_the_run(tmp_path):
    stored = write_run(Store.at(tmp_path), people(3), ONE_BAND, skill=1)["models"]["alpha"]
    (row,) = ictal.compare(tmp_path)["results"]
    for metric in ("event_sensitivity", "false_alarms_per_day", "event_f1", "latency_s", "auroc", "specificity"):
        assert row[metric] == pytest.approx(stored["mean"][metric])
    assert row["false_alarms"] == stored["total"]["false_alarms"] > 0


def test_seeds_and_repeats_are_one_contender_and_no_more_patients(tmp_path):
    out, entries = Store.at(tmp_path), people(3)
    first = write_run(out, entries, ONE_BAND, "name=a", "repeats=2", skill=1)["models"]["alpha"]
    second = write_run(out, entries, ONE_BAND, "name=b", "seed=5", skill=1)["models"]["alpha"]
    write_run(out, entries, ONE_BAND, "name=c", "seed=6", "model.hidden=8", skill=1)
    rows = by_run(ictal.compare([tmp_path, tmp_path / "runs/a"]))
    means = [*(repeat["auroc"] for repeat in first["repeats"]), second["mean"]["auroc"]]
    assert rows.keys() == {"a", "c"} and (rows["a"]["runs"], rows["a"]["fits"], rows["a"]["patients"]) == ("a b", 3, 3)
    assert (rows["a"]["auroc"], rows["a"]["auroc_sd"]) == pytest.approx((np.mean(means), np.std(means, ddof=1)))


def test_recordings_are_matched_by_their_signal_and_what_is_left_out_is_named(tmp_path):
    ours = signed(people(5), "abcde")
    theirs = [replace(e, recording=f"ward/{e.recording}", patient=f"ward/{e.patient}") for e in ours[:3]]
    theirs[1] = replace(theirs[1], seizures=[[100.0, 160.0]])
    write_run(Store.at(tmp_path / "x"), ours, ONE_BAND)
    write_run(Store.at(tmp_path / "y"), [*theirs, *signed([ours[3]], ["another signal"])], ONE_BAND)
    result = ictal.compare(tmp_path / "x", tmp_path / "y")
    assert {row["patient"] for row in result["patients"]} == {ODD, "p02"}
    assert {(row["run"], row["patient"], row["seizures"], row["why"]) for row in result["left_out"]} == {
        ("x/band-gcn", "p01", 1, "the runs have different labels for it"),
        ("y/band-gcn", "ward/p01", 1, "the runs have different labels for it"),
        *(("x/band-gcn", name, 1, "not tested by y/band-gcn") for name in ("p03", "p04")),
        ("y/band-gcn", "p03", 1, "not tested by x/band-gcn"),
    }
    assert "2 recordings of p03, p04" in " ".join(result["notes"])
    assert result["best"] is None and result["verdict"].startswith("No lead is clear on 2 patients: that is too few")


def test_time_that_one_run_did_not_score_counts_for_none(tmp_path, monkeypatch):
    def track(entry, *settings):
        """One false alarm, at 600 s. It has no window where the entry is unread."""
        made = plain(entry, *settings)
        kept, score = ~overlapping(made.start_s, made.end_s, entry.unread), made.label | (made.start_s == 600)
        return track_of(entry, made.start_s[kept], made.end_s[kept], score[kept].astype(np.float32))

    plain = made_up.track
    monkeypatch.setattr(made_up, "track", track)
    seizures, flat = [[60.0, 90.0], [300.0, 330.0], [1500.0, 1530.0]], Fault(ALL, 1440.0, 1560.0, "flat")
    dead = entry("b.edf", "dead", [[60.0, 90.0]], 600.0, faults=(Fault(ALL, 0.0, 600.0, "flat"),))
    for name, faults in (("whole", (flat,)), ("cut", (Fault(ALL, 240.0, 720.0, "flat"), flat))):
        entries = [entry("a.edf", "a", seizures, 1800.0, faults=faults), dead]
        write_run(Store.at(tmp_path), entries, ONE_BAND, f"name={name}")
    result = ictal.compare(tmp_path, out=tmp_path / "paper")
    counts = {(row["seizures"], row["seizures_found"], row["false_alarms"], row["hours"]) for row in result["results"]}
    assert counts == {(3, 1, 0, 1200 / 3600)} and len(result["results"]) == 2  # what no run could read is missed
    assert [(row["run"], row["seconds"], row["seizures"]) for row in result["left_out"]] == [
        ("cut", 0, 1),
        ("whole", 480, 1),
    ]


def test_from_a_bucket_to_a_bucket(bucket, tmp_path):
    for out in (bucket.child("out"), Store.at(tmp_path)):
        write_run(out, people(2), ONE_BAND)
    result = ictal.compare(bucket.path("out/runs/band-gcn"), out=bucket.path("paper"))
    assert result["results"] == ictal.compare(tmp_path)["results"]
    assert {file.key for file in bucket.child("paper").list()} == {*result["files"], "comparison.json"}


def test_one_person_under_two_names_counts_once(tmp_path):
    apart = signed(people(3), "abc")
    write_run(out := Store.at(tmp_path), apart, ONE_BAND, "name=apart")
    write_run(out, [*apart[:2], replace(apart[2], patient="p01")], ONE_BAND, "name=joined")
    result = ictal.compare(tmp_path)
    assert by_run(result)["apart"]["patients"] == 2 and "POSSIBLE LEAK: p01 is one person" in result["warnings"][0]


def test_no_winner_among_equals_among_leaky_runs_or_by_one_answer_to_everything(tmp_path, monkeypatch):
    out, entries = Store.at(tmp_path), people(14)
    write_run(out, entries, "bands=[alpha,theta]", "name=equal", skill=0.5)
    result = ictal.compare(tmp_path, all_models=True)
    assert by_run(result).keys() == {"equal:alpha", "equal:theta"} and result["best"] is None
    assert result["verdict"].startswith("No lead is clear by AUROC on 14 patients.")
    write_run(out, entries, ONE_BAND, "name=l1", "protocol=shuffled", skill=0)
    write_run(out, entries, ONE_BAND, "name=l2", "protocol=shuffled", "folds=3", skill=9)
    result = ictal.compare(tmp_path / "runs/l1", tmp_path / "runs/l2")
    assert result["best"] is None and result["verdict"].startswith("None is called best: all are LEAKY")
    monkeypatch.setattr(made_up, "RULE", EventRule(0.0))
    write_run(out, entries, ONE_BAND, "name=always", "protocol=per-patient", skill=9)
    result = ictal.compare(tmp_path / "runs/equal", tmp_path / "runs/always")
    assert result["best"] is None and "always calls 100% of the background a seizure" in result["verdict"]
    assert "Not like for like: only always had the tested patients' own EEG" in result["verdict"]


def test_fewer_false_alarms_rank_first(tmp_path, monkeypatch):
    write_run(out := Store.at(tmp_path), people(14), ONE_BAND, "name=a-noisy", skill=9)
    monkeypatch.setattr(made_up, "RULE", EventRule(0.9))
    write_run(out, people(14), ONE_BAND, "name=quiet", "threshold=f1", skill=9)
    result = ictal.compare(tmp_path, by="false_alarms_per_day")
    assert result["best"] == result["results"][0]["run"] == "quiet" and result["results"][0]["mean_rank"] < 1.2
    assert {row["run"] for row in result["failures"]} == {"a-noisy"}
    for name, hidden in (("quiet-1", 8), ("quiet-2", 9)):
        write_run(out, people(14), ONE_BAND, f"name={name}", f"model.hidden={hidden}", skill=4)
    verdict = ictal.compare(*(tmp_path / "runs" / name for name in ("a-noisy", "quiet-1", "quiet-2")))["verdict"]
    assert re.search(r"false alarms a day[^.]*, quiet-2 is better than a-noisy\.", verdict)


def test_mistakes_are_named(tmp_path):
    write_run(first := Store.at(tmp_path / "x"), signed(people(2), "ab"), ONE_BAND)
    write_run(Store.at(tmp_path / "y"), signed(people(2), "cd"), ONE_BAND)
    with pytest.raises(IctalError, match="share no scored EEG"):
        ictal.compare(tmp_path / "x", tmp_path / "y")
    with pytest.raises(IctalError, match="cannot be ranked by 'auc'; choose one of auroc"):
        ictal.compare(tmp_path / "x", by="auc")
    with pytest.raises(IctalError, match="absent has no evaluated run"):
        ictal.compare(tmp_path / "x", tmp_path / "absent")
    write_run(first, signed(people(2), "ab"), ONE_BAND, "name=swapped", skill=0)
    first.copy(first, "runs/band-gcn/predictions/alpha_0.parquet", "runs/swapped/predictions/alpha_0.parquet")
    assert re.match(r"The run swapped is left out: .*alpha_0.parquet is damaged", ictal.compare(first.url)["notes"][0])
    with pytest.raises(IctalError, match=r"alpha_0\.parquet is damaged"):
        ictal.compare(tmp_path / "x/runs/swapped")


@pytest.mark.heavy
def test_segments_are_pooled_and_have_no_winner(tmp_path):
    segments = [entry(f"{i}.txt", "all", [[0.0, 6.0]] * (i % 2), 6.0, segment_rate=173.61) for i in range(40)]
    grid = ("model.inputs=[raw,gft]", "model.classifiers=[lr]", "features.window_s=6", "protocol=shuffled")
    stored = write_run(Store.at(tmp_path), segments, *grid, preset="gft")["models"]
    result = ictal.compare(tmp_path, out=tmp_path / "paper", by="accuracy", all_models=True)
    assert {row["model"]: row["accuracy"] for row in result["results"]} == {
        name: pytest.approx(model["mean"]["accuracy"]) for name, model in stored.items()
    }
    assert result["best"] is None and "roc.pdf" in result["files"] and "alarms.pdf" not in result["files"]
    assert "andrzejak2001" in (tmp_path / "paper/references.bib").read_text()
