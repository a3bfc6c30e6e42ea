"""The page of `detect` for a ward."""

import base64
import io
import re
import shutil
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ictal
from ictal.corpus.signals.faults import ALL, Fault
from ictal.model.model_card import find_card
from ictal.outputs.detections import read_catalog
from ictal.reporting.morning import page as morning
from ictal.reporting.morning import panels
from ictal.reporting.morning.rows import rows_of
from ictal.reporting.morning.timescale import Timescale, strokes
from ictal.reporting.morning.worth import worth_of
from ictal.stays.clocks import Clock, place
from ictal.stays.ward import read_ward
from tests.reporting.made_up import entry, written_again
from tests.reporting.made_up_ward import MORNING, Hour, marked_hour, stay, twelve_beds, write_ward
from tests.stays.made_up import LEFT, NIGHT, eeg, write

ODD = "<b id=odd>\"'&amp; {{7}}"
BERLIN = Clock.of("Europe/Berlin")


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return marked_hour(tmp_path_factory.mktemp("hour"))


@pytest.fixture(scope="module")
def ward(sample, tmp_path_factory):
    """Twelve beds, with an odd name and a list of events that is too long for a page."""
    beds = twelve_beds()
    beds[ODD] = [replace(hour, seizures=(0, 1)) for hour in beds.pop("bed-12")]
    return write_ward(sample, tmp_path_factory.mktemp("ward"), beds, "Europe/Berlin")


@pytest.fixture(scope="module")
def html(ward):
    return written_again(ward)


@pytest.fixture
def tab(browser, html):
    page = browser.new_page(viewport={"width": 1366, "height": 650})  # a screen of 768, less the browser's own bars
    page.set_content(html)
    yield page
    page.close()


def text_of(html):
    return " ".join(re.sub(r"<[^>]+>", " ", html.partition("<h1>")[2]).split())


def scale_of(*starts, duration_s=3600, clock=BERLIN):
    files = [entry(f"{i}", "p", duration_s=duration_s, started=at and at.isoformat()) for i, at in enumerate(starts)]
    return Timescale.of(place(files, clock), clock)


def pixels(uri):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))))


def test_ticks_follow_the_clock_over_midnight_and_both_changes_of_summer_time():
    def labels(start):
        return [f"{tick.date} {tick.time}".strip() for tick in scale_of(start, duration_s=5 * 3600).ticks(420)]

    assert labels(datetime(2025, 3, 29, 23)) == ["Sat 29 Mar 23:00", "Sun 30 Mar 00:00", "01:00", "03:00", "04:00"]
    assert labels(datetime(2025, 10, 26)) == ["Sun 26 Oct 00:00", "01:00", "02:00 CEST", "02:00 CET", "03:00"]


def test_stays_months_apart_and_files_without_a_clock_are_drawn_apart():
    scale = scale_of(datetime(2024, 11, 1, 8), datetime(2025, 2, 3, 9), None)
    assert scale.limits == [(0, 324), (338, 662), (676, 1000)]
    dated = [(tick.position, tick.time, tick.date) for tick in scale.ticks(600) if tick.date]
    assert dated == [(0, "08:00", "Fri 1 Nov 2024"), (338, "09:00", "Mon 3 Feb 2025"), (676, "0 s", "recording 1")]
    assert scale_of(NIGHT, NIGHT + timedelta(hours=3)).lefts == {"0": 0, "1": 750}  # a short pause is drawn


def test_many_short_events_show_and_never_look_like_a_long_one():
    assert strokes([(at, at + 0.1) for at in range(20)], 4) == "M0 0H4M6 0H10M12 0H16M18 0H22"
    assert strokes([(0, 10), (10, 20), (999.9, 1000)], 4) == "M0 0H20M996 0H1000"


def test_the_aeeg_scale_is_linear_to_10_and_logarithmic_to_100():
    assert panels.aeeg_share(np.array([0, 5, 10, 1000**0.5, 100, 500])) == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1])


def test_the_worth_is_that_of_the_model_and_its_threshold():
    card = find_card("scalp-2")
    own = worth_of(card, None)
    assert all(text in own for text in ("47 of 53", "40 false alarms a day", "monitoring: 1 in 0.6 h", "154 of 169"))
    assert "51 of 53" in worth_of(card, 24) and "not the one used here" in worth_of(card, 7)
    assert "32 of 53 seizures, and gave no false alarm in only 2.2 h" in worth_of(find_card("scalp-1"), None)
    assert "no figures" in worth_of(card.model_copy(update={"shipped": None, "curve": None}), None)


@pytest.mark.heavy
def test_those_who_need_attention_come_first_and_only_read_time_is_compared(sample, tmp_path):
    unread = {ago: {"faults": (Fault(ALL, 0, 3600, "flat"),)} for ago in (20, 19, 18)}
    beds = twelve_beds() | {
        "gone": stay(2, MORNING - timedelta(days=60), seizures=(0, 1, 2, 3)),
        "unread": stay(24, changes=unread | {23: {"seizures": (2,)}}),
    }
    out = write_ward(sample, tmp_path, beds)
    rows = {row.stay.patient.removeprefix("bed-"): row for row in rows_of(read_ward(out, read_catalog(out)))}
    assert " ".join(rows) == "04 02 09 unread 06 08 03 11 10 01 05 07 12 gone"
    assert [rows[name].counts for name in ("04", "02", "09", "unread")] == [(1, 12), (2, 1), None, None]
    assert [name for name, row in rows.items() if not row.shared] == ["gone"]


@pytest.mark.heavy
def test_a_seizure_shows_at_its_time_and_on_its_side_and_unread_time_is_blank(sample, tmp_path):
    changes = {3: {"seizures": (1,)}, 2: None, 1: {"faults": (Fault(ALL, 0, 1800, "flat"),)}}
    out = write_ward(sample, tmp_path, {"p": stay(4, changes=changes)})
    shown = panels.panels_of(out, read_ward(out, read_catalog(out)).stays[0])
    during, blank = round(250 + 250 * 1355 / 3600), np.r_[501:874]
    left, right = map(pixels, shown.spectrograms)
    assert left[-6, during] > left[-6, 100] + 15 > right[-6, during]  # at 6 Hz
    left_top, right_top, score_top = ((pixels(uri) > 0).argmax(0) for uri in (*shown.aeegs, shown.score))
    assert left_top[during] < right_top[during] - 8 and score_top[during] < 16 and score_top[100] > 48
    assert (left[:, blank] == 64).all() and not pixels(shown.score)[:, blank].any() and (left[:, 876:] < 64).all()
    assert shown.burden.startswith("M250.0 0V1.8") and shown.burden_top_min == 2


@pytest.mark.heavy
def test_events_have_their_time_of_day_and_verdict(html):
    text = text_of(html)
    assert re.search(r"bed-04 13 events 1 accepted 06:50 Wed 15 Jan, provisional .* 12 ▲ more 1 in the 12 h", text)
    assert re.search(r"Tue 14 Jan 12:06:4\d \d+ s left accepted", text) and "left unreviewed, provisional" in text
    assert "bed-07 Clear 1 rejected" in text and "bed-10 Clear no EEG since 22:00" in text
    assert len(re.findall(r"Detection: .+? confidence \S+ .+?, \w+ 1\d Jan 2025, \d\d:\d\d:\d\d", text)) == 3


@pytest.mark.heavy
def test_history_and_rejected_events_are_no_examples_and_no_other_scores_are_read(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(morning, "MOST_WITH_TRENDS", 2)
    monkeypatch.setattr(panels, "LONGEST_S", 2 * 3600)
    beds = {
        "old": stay(1, MORNING - timedelta(days=9), seizures=(0,), history=True),
        "p": stay(3, seizures=(1,), verdict="rejected"),
        "q": [Hour(None, (2,), history=True)],
        "r": [Hour(None, skipped="it is empty")],
    }
    shutil.rmtree((out := write_ward(sample, tmp_path, beds)).path("predictions"))
    text = text_of(html := written_again(out))
    assert "The strongest detections" not in text and "History, no longer in SOURCE: q/000.edf" in text
    assert (html.count('class="row"'), html.count('class="patient"')) == (4, 2) and "r Not read 1 file skipped" in text
    assert "trends and events of 1 more patient" in text and "Only the latest 2 recordings are drawn" in text


@pytest.mark.heavy
def test_another_source_is_named_and_its_traces_come_from_there(tmp_path):
    write(tmp_path / "first/p/a.edf", eeg(200, [(80, 130, LEFT)]), NIGHT)
    write(tmp_path / "second/q/b.edf", eeg(60), NIGHT)
    for source in ("first", "second"):
        html = Path(ictal.detect("default", tmp_path / source, tmp_path / "marks")["report"]).read_text()
    assert f"From another SOURCE, {tmp_path / 'first'}: p/a.edf" in html
    assert "EEG traces" in html and "Nothing was found" not in html
    shutil.rmtree(tmp_path / "first")
    shutil.rmtree(tmp_path / "marks/trends")
    html = Path(ictal.detect("default", tmp_path / "second", tmp_path / "marks")["report"]).read_text()
    assert "The strongest" not in html and "No trends are stored for 1 recording" in html and "23:56:" in html


def test_twelve_patients_and_the_warnings_are_on_the_first_screen(tab):
    assert tab.locator("#ward .row").count() == 12 and tab.locator(".caution").count() >= 3
    for part in (*tab.locator("#ward .row").all(), tab.locator("#worth"), tab.locator(".warned")):
        assert (box := part.bounding_box())["y"] + box["height"] <= 650
    looks = "all => Object.fromEntries(all.map(state => [state.textContent, getComputedStyle(state).backgroundColor]))"
    colours = tab.locator("#ward .state").evaluate_all(looks)
    assert len({colours[state] for state in ("Clear", "Partly read", "Not read", "13 events")}) == 4
    assert tab.locator("#odd, script").count() == 0 and tab.locator("#ward .name a").first.text_content() == ODD
    assert tab.evaluate("getComputedStyle(document.documentElement).colorScheme") == "light only"
    tab.get_by_role("link", name="bed-01", exact=True).click()
    assert tab.locator(":target h3 .name").text_content() == "bed-01"


@pytest.mark.parametrize("width", [375, 730, 1100])
def test_it_fits_a_phone_and_no_label_leaves_its_picture(tab, width):
    tab.set_viewport_size({"width": width, "height": 700})
    tab.add_style_tag(content=".patient { content-visibility: visible }")
    outside = """all => all.map(text => text.getBoundingClientRect())
        .filter(box => box.width && (box.left < 14 || box.right > innerWidth - 14)).length"""
    assert tab.evaluate("document.documentElement.scrollWidth") == width
    assert tab.locator(".trends text, .strip text").evaluate_all(outside) == 0


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_a_patient_prints_on_one_page(tab, paper):
    tab.emulate_media(media="print")
    first = tab.locator(".patient").first
    assert "the last 15 of 72 events; events.csv has all" in first.inner_text()
    assert first.locator("tbody tr:visible").count() == 15
    tab.add_style_tag(content="body > :not(.patient) { display: none }")
    assert len(re.findall(rb"/Type /Page\b", tab.pdf(format=paper))) == 12
