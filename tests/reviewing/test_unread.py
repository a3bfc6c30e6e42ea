"""Unread time and masked channels in the review."""

from pathlib import Path

import numpy as np
import pytest

import ictal
from ictal.outputs.decisions import Done, Mark
from ictal.reviewing.export import labels
from ictal.reviewing.pages import Page, Pages, filtered
from ictal.reviewing.server import serving
from ictal.reviewing.session import Session
from ictal.storage import Store
from ictal.synthetic import CHANNELS
from tests.faulty import CLEAN, DEAD, FLAT, GAPS, MASKED, write_ward

# The share of the overview's middle row, right of the axis, that is drawn on.
INKED = """() => {
    const canvas = document.querySelector('#overview canvas'), left = 100, width = canvas.width - 140;
    const pixels = canvas.getContext('2d').getImageData(left, 16, width, 1).data;
    return pixels.filter((red, at) => at % 4 == 0 && red < 255).length / width;
}"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    marks = tmp_path_factory.mktemp("marks")
    ictal.detect("default", write_ward(tmp_path_factory.mktemp("ward")), marks)
    return Pages(Session(Store.at(marks)), None)


def test_no_score_is_drawn_across_unread_time(pages):
    whole = pages.overview(GAPS)
    assert [(fault["start_s"], fault["cause"]) for fault in whole["unread"]] == [(60, "gap"), (14460, "gap")]
    scored = [time for time, score in zip(*whole["scores"], strict=True) if score is not None]
    assert whole["scores"][1].count(None) == 2 and not any(60 < time < 14400 for time in scored)
    assert None in pages.traces(Page(recording=GAPS, start_s=5000))["scores"][1]
    assert pages.overview(DEAD)["scores"] == pages.traces(Page(recording=DEAD, start_s=0))["scores"] == [[], []]


@pytest.mark.parametrize(("start_s", "end_s"), [(5000, 5006), (50, 70), (60, 14400)])
def test_no_mark_is_put_in_a_gap(pages, start_s, end_s):
    with pytest.raises(ictal.IctalError, match="nothing was recorded from 60 to 14400 s"):
        pages.session.decide(GAPS, Mark(id="added", start_s=start_s, end_s=end_s, verdict="accepted"))


def test_a_masked_channel_has_its_cause(pages):
    masked = pages.traces(Page(recording=MASKED, start_s=30))["masked"]
    assert masked == {CHANNELS[0]: [{"electrode": CHANNELS[0], "start_s": 0, "end_s": 120, "cause": "flat"}]}
    assert pages.traces(Page(recording=CLEAN, start_s=30))["masked"] == {}


@pytest.mark.parametrize("low_hz", [None, 1])
def test_missing_samples_are_blank_and_the_rest_is_drawn(low_hz):
    samples = np.random.default_rng(0).normal(0, 20, (3, 2560)).astype(np.float32)
    samples[0, 1000:1200] = samples[1] = np.nan
    shown = filtered(samples, Page(recording="", start_s=0, low_hz=low_hz))
    np.testing.assert_array_equal(np.isnan(shown), np.isnan(samples))


def test_the_exported_labels_say_what_was_not_read(pages):
    pages.session.decide(FLAT, Done(done=True))
    assert {row.recording: row.note for row in labels(pages.session)}[FLAT] == "reviewed; 7 min not read"


def test_marks_from_before_signal_was_judged_open_with_a_warning(tmp_path, caplog):
    marks = Path(__file__).parents[1] / "released/format-3/review/marks"
    assert Pages(Session(Store.at(marks)), None).overview("night.edf")["unread"] == []
    assert ictal.review(marks, export=tmp_path / "seizures.csv")["done"] == 1
    assert "without judging their signal" in caplog.text


def test_the_page_in_a_browser(pages, browser):
    expect, page, errors = pytest.importorskip("playwright.sync_api").expect, browser.new_page(), []
    page.on("pageerror", errors.append)

    def show(recording, described):
        page.locator("#recordings").select_option(recording)
        expect(page.locator("body")).not_to_have_class("stale")
        expect(page.locator("#traces")).to_have_attribute("aria-label", described)

    with serving(pages.session, pages, 0) as (link, _):
        page.goto(link)
        expect(page.locator("#progress")).to_contain_text("No detections, but 3 recording(s) have unread")
        show(DEAD, "EEG traces; not read: flat")
        expect(page.locator("#quality")).to_contain_text("60 s not read (flat)")
        assert page.evaluate(INKED) > 0.95
        show(MASKED, f"EEG traces; {CHANNELS[0]} masked: flat")
        show(GAPS, "EEG traces")
        for _ in range(7):
            page.keyboard.press("ArrowRight")
        expect(page.locator("#traces")).to_have_attribute("aria-label", "EEG traces; not read: gap")
        expect(page.locator("body")).not_to_have_class("stale")
        page.keyboard.press("m")
        expect(page.locator("#notice")).to_contain_text("Nothing was added")
        show(CLEAN, "EEG traces")
        expect(page.locator("#quality")).to_be_hidden()
        assert page.evaluate(INKED) < 0.2 and page.locator("#problem").is_hidden() and errors == []
        page.close()
