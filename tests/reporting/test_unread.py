"""Unread time, rhythmic time and masked electrodes on the pages and in their pictures."""

import json

import numpy as np
import pytest

import ictal
from ictal.corpus.signals.faults import ALL, Fault
from ictal.reporting import quality, terminal, traces
from ictal.reporting.excerpts import Excerpt
from ictal.reporting.masks import broken_at_gaps
from ictal.reporting.page import run_page
from ictal.reporting.plot import Pen, Plot, linear
from ictal.reporting.quality import quality_summary
from ictal.storage import Store
from tests.reporting.made_up import cohort, entry, write_run, written_again
from tests.stages.results import write_edited
from tests.synthetic import write_plain


def test_causes_and_electrodes_are_summed_for_each_patient():
    first = [Fault(ALL, 0, 120, "flat"), Fault("T7", 200, 230, "loose"), Fault("O1", 200, 800, "rails")]
    entries = [entry("a", "p", faults=first), entry("b", "p", faults=[Fault(ALL, 0, 600, "gap")]), entry("c", "q")]
    assert quality.patient_rows(quality_summary(entries)) == [
        ("p", "1.8 h", "12 min", "gap 10 min, flat 2 min", "", "O1 10 min (rails), T7 30 s (loose)")
    ]
    unread, masked = quality.quality_warnings(entries)
    assert unread.endswith("p: 12 min (gap 10 min, flat 2 min)") and masked.endswith("a (O1)")


def test_the_terminal_names_every_patient_with_unread_time():
    entries = [
        entry(f"{i}", f"p{i}", faults=[Fault(ALL, 0, 9, "flat"), Fault("T7", 9, 19, "loose")]) for i in range(99)
    ]
    table, *masked = terminal.signal_quality(quality_summary(entries))
    assert len(table.splitlines()) == 100 and masked[-1] == "79 more patient(s) have masked electrodes"


def test_a_runs_page_names_the_patient_and_hatches_the_timeline(tmp_path):
    odd = entry("x.edf", "<i>odd", faults=[Fault(ALL, 1800, 3600, "unplugged")])
    write_run(out := Store.at(tmp_path), [*cohort(), odd], "bands=[theta]")
    top, _, rest = run_page(out, "band-gcn").partition("<nav>")
    assert "&lt;i&gt;odd: 30 min (unplugged)" in top and "<i>" not in top + rest
    assert '<path class="unread" d="M300 0H600"' in rest and "not read</span>" in rest


def test_rhythmic_time_is_never_called_clear(tmp_path):
    write_plain(tmp_path / "in/p1/a.edf", 120)
    ictal.detect("default", tmp_path / "in", tmp_path / "marks")
    catalog = json.loads((file := tmp_path / "marks/detections.json").read_text())
    catalog["recordings"][0]["rhythmic"] = [[0, 120]]
    write_edited(file, catalog)
    page = written_again(Store.at(tmp_path / "marks"))
    assert "Nothing was found" not in page and "rhythmic throughout for 2 min" in page
    assert '<path class="rhythmic" d="M0 0H1000"' in page and "rhythmic throughout</span>" in page


def test_a_line_of_scores_stops_at_a_gap():
    start_s = np.array([0.0, 2, 20])
    times, scores = broken_at_gaps(start_s, start_s + 4, np.array([0.1, 0.2, 0.9]))
    assert times.tolist() == [2, 4, 6, 13, 20, 22]
    np.testing.assert_array_equal(scores, [0.1, 0.2, 0.2, np.nan, 0.9, 0.9])
    plot = Plot("", linear("", 0, 24), linear("", 0, 1))
    plot.line(times, scores, Pen("red"))
    assert plot.__html__().count("M") == 2


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_missing_samples_do_not_spread(missing):
    samples = np.random.default_rng(0).normal(0, 20, (3, 2560)).astype(np.float32)
    samples[0, 1000:1200] = samples[1] = missing
    np.testing.assert_array_equal(np.isnan(traces.band_passed(samples, (0.5, 40))), ~np.isfinite(samples))
    assert np.isfinite(traces.spectrogram(Excerpt(("a", "b", "c"), 0, samples))[1]).all()
