"""Pages of made-up scores."""

import re
from dataclasses import replace
from html import unescape

import pytest

from ictal.config import Config
from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog
from ictal.outputs.receipts import SELECTION, Receipt, origin_of, write_receipt
from ictal.reporting.colours import BANDS
from ictal.reporting.page import run_page
from ictal.storage import Store
from tests.reporting import made_up
from tests.reporting.made_up import cohort, entry, write_run

ONE_BAND = "bands=[alpha]"


@pytest.fixture
def out(tmp_path):
    return Store.at(tmp_path)


def text_of(page):
    return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]+>", " ", page, flags=re.S)).split())


def test_the_answer_comes_first_and_is_that_of_metrics_json(out):
    model = write_run(out, cohort(3, 9), "bands=[alpha,broadband]")["models"]["broadband"]
    mean, (low, high) = model["mean"], model["interval"]["auroc"]
    answer = text_of(run_page(out, "band-gcn").partition("<h2")[0])
    assert f"Seizures found {mean['event_sensitivity']:.1%}" in answer
    assert f"False alarms a day {mean['false_alarms_per_day']:.1f}" in answer
    assert f"AUROC {mean['auroc']:.3f} 95% interval: {low:.3f}–{high:.3f}" in answer
    assert "had never seen them" in answer
    assert "LEAKY" not in answer and "Synthetic" not in answer


def test_a_band_keeps_its_colour_whichever_others_are_there(out):
    write_run(out, cohort(), "bands=[high_beta,theta]")
    page = run_page(out, "band-gcn")
    assert {band for band, colour in BANDS.items() if colour in page} == {"high_beta", "theta"}
    assert set(re.findall(r'stroke="(#\w+)"[^>]*/></svg>theta', page)) == {BANDS["theta"]}


def test_what_went_wrong_is_named(out):
    bad = entry("p00/cut.edf", "p00", skipped="the header is cut short")
    close = entry("p00/close.edf", "p00", [[100.0, 120.0], [150.0, 170.0]], warnings=["a unit is blank"])
    write_run(out, [*cohort(), bad, close], ONE_BAND, collapsed="alpha")
    out.write_json("runs/band-gcn/folds.json", [{"fold": fold, "test": [f"p0{fold}"]} for fold in range(3)])
    text = text_of(run_page(out, "band-gcn"))
    assert "p00/cut.edf : the header is cut short" in text
    assert "p00/close.edf : a unit is blank" in text
    assert "alpha calls everything a seizure in fold 1 (p01)" in text
    assert "The labels list 4 seizures and the scorer counts 3" in text
    assert "The traces are left out: /nowhere/p0" in text


def test_event_scores_without_background_are_not_the_headline(out):
    write_run(out, [entry(f"p{i}.edf", f"synthetic-0{i}", [[30.0, 60.0]], 90.0) for i in range(2)], ONE_BAND)
    page = run_page(out, "band-gcn")
    headline = text_of(page.partition('class="answer"')[2].partition("<table")[0])
    assert "AUROC" in headline and "False alarms" not in headline
    assert "The event scores mean nothing here" in page and "Synthetic data" in page


def test_inflation_is_measured_against_the_same_method_only(out):
    sound = write_run(out, cohort(), ONE_BAND, skill=1)["models"]["alpha"]["mean"]["auroc"]
    leaky = write_run(out, cohort(), ONE_BAND, "name=mixed", "protocol=shuffled", skill=4)
    write_run(out, cohort(), "name=rival", "protocol=shuffled", preset="trees")
    for name in ("band-gcn", "mixed"):
        text = text_of(run_page(out, name))
        assert text.count("How much shuffling inflates") == 1
        after = leaky["models"]["alpha"]["mean"]["auroc"]
        assert f"{sound:.3f} → {after:.3f} {after - sound:+.3f}" in text
        assert "also differ" not in text
        assert "rival LEAKY" in text
    assert "shuffled LEAKY" in text and "Patients against models LEAKY" in text


def test_methods_with_other_windows_stand_side_by_side(out):
    write_run(out, cohort(), ONE_BAND, skill=0)
    write_run(out, cohort(), preset="sgcn-rnn", skill=9)
    table = text_of(run_page(out, "band-gcn").partition('id="runs"')[2].partition("<h2")[0])
    assert "2.0 h in 6 recordings of 3 patients" in table and "sgcn-rnn, leave-one-patient-out 1 1.000" in table
    assert re.search(r"band-gcn minus AUROC .* sgcn-rnn −0\.[3-6]\d\d −0", table)


def test_a_run_on_other_recordings_is_named_and_left_out(out):
    write_run(out, cohort(), ONE_BAND)
    write_run(out, [entry("q/a.edf", "q", [[30.0, 60.0]], 90.0)], ONE_BAND, "name=elsewhere")
    page = run_page(out, "band-gcn")
    assert "no recording in common with this run: elsewhere" in page and "Runs side by side" not in page


def test_failures_are_named_at_the_top_and_lead_to_their_examples(out, monkeypatch):
    def track(entry, rng, *settings):
        made = plain(entry, rng, *settings)
        made.score[:] = made.label * 0.9 if entry.patient != "blind" else 0.1
        if entry.patient == "loud":
            made.score[100::20] = 0.6
        elif entry.patient.startswith("sure"):  # one false alarm, more confident than any other
            made.score[-1] = 0.99
        return made

    plain = made_up.track
    monkeypatch.setattr(made_up, "track", track)
    lengths = {"clean": 60, "loud": 60, "blind": 12, "sure1": 60, "sure2": 60}
    write_run(out, [entry(f"{n}.edf", n, [[300.0, 300.0 + s]], 7200.0) for n, s in lengths.items()], ONE_BAND)
    page = run_page(out, "band-gcn")
    top = text_of(page.partition('id="verdict"')[2].partition("</div>")[0])
    assert "It fails on 2 of 5 patients: blind, loud. The worst is blind: misses 1 of 1 seizure; AUROC 0.500." in top
    rows = page.partition('id="failures"')[2].partition("</table>")[0].split("<tr>")[2:]
    assert "loud 660 false alarms a day (55 in 2.00 h) false alarm timelines" in text_of(rows[1])
    for row, name in zip(rows, ("blind", "loud"), strict=True):
        for target in (links := re.findall(r'href="#(.*?)"', row)):
            assert f"{name}.edf" in text_of(page.partition(f'id="{target}"')[2])[:80]
        assert len(links) >= 2
    assert re.findall(r'class="name">(\w+)</th><td>[\d.]+</td>\s*<td class="fails"', page) == ["blind", "loud"]


def test_a_damaged_run_beside_it_is_named_and_left_out(out):
    write_run(out, cohort(), ONE_BAND)
    write_run(out, cohort(), ONE_BAND, "name=broken")
    out.delete_folder("runs/broken/predictions")
    page = run_page(out, "band-gcn")
    assert "The run broken is left out" in page and "Runs side by side" not in page


def test_selection_and_search_are_counted_over_the_folds(out):
    def selection(*kept):
        steps = [dict(channel=c, channels=i + 1, balanced_accuracy=0.7 + i / 9, kept=True) for i, c in enumerate(kept)]
        return {"selected": kept, "steps": steps}

    def search(*aurocs):
        rows = enumerate(aurocs)
        return [dict(settings={"model.hidden": i}, validation_auroc=a, chosen=a == max(aurocs)) for i, a in rows]

    selections = [selection("F7-T7", "CZ-PZ"), selection("CZ-PZ"), selection("CZ-PZ", "P3-O1")]
    searches = [search(0.9, 0.6), search(0.9, 0.7), search(0.6, 0.8)]
    write_run(out, cohort(), ONE_BAND, "selection.in_folds=true", selection=selections, search=searches)
    page = run_page(out, "band-gcn")
    bars = page.partition('aria-label="How often each channel was kept"')[2].partition('class="frame"')[0]
    assert re.findall(r'class="y">([^<]+)', bars)[:3] == ["CZ-PZ", "F7-T7", "P3-O1"]
    assert re.findall(r'width="(\d+)"', bars) == ["4000", "1333", "1333"]
    assert "model.hidden=0 0.800 2 of 3" in text_of(page)


def test_the_selection_on_all_patients_is_drawn_on_a_head(out):
    write_run(out, entries := cohort(), ONE_BAND)
    config = Config.load("band-gcn", [ONE_BAND])
    tried = [("F7-T7", 1, 0.8, True), ("CZ-PZ", 2, 0.7, False), ("P3-O1", 2, 0.9, True)]
    steps = [dict(zip(("channel", "channels", "balanced_accuracy", "kept"), step, strict=True)) for step in tried]
    origin = origin_of(SELECTION, config, entries)
    write_receipt(out.child("runs/band-gcn"), origin, config, "", [], selected=["F7-T7", "P3-O1"], steps=steps)
    page = run_page(out, "band-gcn")
    assert re.findall(r'stroke="#b2182b"[^>]*><title>([^<]+)', page) == ["F7-T7", "P3-O1"]
    assert "CZ-PZ 2 70.0% dropped" in text_of(page) and "other settings" not in page
    write_run(out, entries, ONE_BAND, "seed=1")
    assert "made with other settings" in run_page(out, "band-gcn")


def test_segments_get_the_table_of_inputs_by_classifiers_and_no_events(out):
    segments = [entry(f"{i}.txt", "all", [[0.0, 6.0]] * (i % 2), 6.0, segment_rate=173.6) for i in range(40)]
    grid = ("model.inputs=[raw,gft]", "model.classifiers=[lr,svm]", "features.window_s=6", "protocol=shuffled")
    models = write_run(out, segments, *grid, preset="gft")["models"]
    text = text_of(run_page(out, "gft"))
    assert "gft " + " ".join(f"{models[name]['mean']['accuracy']:.1%}" for name in ("gft-lr", "gft-svm")) in text
    assert "patients cannot be kept apart" in text
    assert "Timelines" not in text and "False alarms" not in text


def test_a_recording_that_changed_since_the_evaluation_is_not_drawn(out):
    entries = cohort()
    write_run(out, entries, ONE_BAND)
    entries[0] = replace(entries[0], listed="other labels")
    Catalog(entries={item.recording: item for item in entries}).write(out, "catalog/band-gcn.json")
    text = text_of(run_page(out, "band-gcn"))
    assert "Out of date: p00/0.edf" in text and text.count("p00/0.edf") == 1


def test_an_evaluation_that_was_cut_short_is_refused(out):
    write_run(out, cohort(), ONE_BAND)
    key = "runs/band-gcn/evaluation.json"
    Receipt.read(out, key).model_copy(update={"fingerprint": None}).write(out, key)
    with pytest.raises(IctalError, match="did not finish"):
        run_page(out, "band-gcn")


@pytest.mark.heavy
def test_a_poor_model_on_a_corpus_the_size_of_chb_mit_stays_small(out):
    total = write_run(out, cohort(23, 686, 5160.0), ONE_BAND)["models"]["alpha"]["total"]
    assert total["windows"] > 580_000 and total["false_alarms"] > 5000
    page = run_page(out, "band-gcn")
    assert page.count('class="timeline"') == 686
    assert len(page.encode()) < 3e6  # of 10 MB; the traces add about 1, and a further model under 0.1


def test_a_crowd_is_folded_under_the_patients_who_fared_worst(out):
    patients = write_run(out, cohort(70, 140), ONE_BAND, skill=1)["models"]["alpha"]["patients"]
    page = run_page(out, "band-gcn")
    section = page.partition('id="patients"')[2].partition("<h2")[0]
    lowest, loudest, folded = (re.findall(r'<th class="name">(\w+)', part) for part in section.split("</table>")[:3])
    with_seizures = {name: row["auroc"] for name, row in patients.items() if row["seizures"]}
    assert lowest == sorted(with_seizures, key=with_seizures.get)[:10]
    assert loudest == sorted(patients, key=lambda name: -patients[name]["false_alarms_per_day"])[:10]
    assert folded == list(patients) and "<details><summary>All 70 patients" in section
    assert "<details><summary>70 patients" in page.partition('id="timelines"')[2]
