"""Two readers, and `detect`, at work on one folder, in headless Chromium."""

import shutil
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

import ictal
from ictal.reviewing.export import labels
from ictal.reviewing.session import Session
from ictal.storage import Store
from tests.reviewing.browsing import choose, expect, press, sign
from tests.reviewing.running import ODD, served, set_detections

A = "p1/a.edf"
RELEASED = Path(__file__).parents[1] / "released/format-3"


def stale(page):
    """From now on, the page hears of the others' work only when it saves."""
    page.route("**/state?*", lambda route: route.abort())


@pytest.fixture
def readers(marks, tabs):
    """Ada's and Bo's pages, which are stale, on two servers. The first item is at 100 to 140 s in `A`."""
    set_detections(marks, A, (100, 140, 1))
    with served(marks) as one, served(marks) as other:
        pages = tabs(one), tabs(other)
        for page, name in zip(pages, ("Ada", "Bo"), strict=True):
            sign(page, name)
            stale(page)
        yield pages


def stored(marks, name=A):
    session = Session(Store.at(marks))
    return [(*mark.times, mark.verdict) for mark in session.marks(name, session.reviews()[name])]


def exported(marks, name=A):
    return next(row for row in labels(Session(Store.at(marks))) if row.recording == name)


def test_a_verdict_keeps_the_edges_that_another_reader_moved(marks, readers):
    ada, bo = readers
    press(ada, "[", "End", "]")
    press(bo, "a")
    assert stored(marks) == [(103, 138, "accepted")]
    expect(bo.locator("#notice")).to_contain_text(f"Ada changed a mark in {A} meanwhile. It is now accepted, 0:01:43")


def test_moving_an_edge_keeps_the_verdict_of_another_reader(marks, readers):
    ada, bo = readers
    press(bo, "r")
    press(ada, "[")
    assert stored(marks) == [(103, 140, "rejected")]
    expect(ada.locator("header")).to_contain_text("rejected by Bo")


def test_a_conflict_is_shown_and_not_exported_until_it_is_settled(marks, readers):
    ada, bo = readers
    press(ada, "a", "k", "d")
    assert exported(marks).seizures == ((100, 140),)
    press(bo, "r")
    expect(bo.locator("#notice")).to_contain_text("It is now in conflict")
    assert exported(marks).seizures is None and "readers disagree: 100.00 to 140.00 s" in exported(marks).note
    ada.unroute("**/state?*")
    expect(ada.locator("#conflict")).to_contain_text("Ada: accepted, 40.0 s from 0:01:40 to 0:02:20; Bo: rejected")
    press(bo, "c", "r")
    expect(ada.locator("#verdict")).to_have_text("rejected")
    assert exported(marks).seizures == ()


def test_undo_and_redo_are_ones_own_after_a_reload(marks, readers):
    ada, bo = readers
    press(ada, "u")
    press(bo, "j", "a")
    ada.unroute("**/state?*")
    ada.reload()
    ada.wait_for_selector("#traces canvas")
    press(ada, "z")
    expect(ada.locator("#notice")).to_have_text(f"Undid marking as unsure the mark from 0:01:40 to 0:02:20 in {A}.")
    press(ada, "z")
    expect(ada.locator("#notice")).to_have_text("There is nothing of yours to undo.")
    assert (stored(marks)[0][2], stored(marks, ODD)[0][2]) == ("open", "accepted")
    press(ada, "Control+Shift+Z")
    assert stored(marks) == [(100, 140, "unsure")]


@pytest.mark.heavy
def test_detect_beside_a_live_review(tmp_path, tabs):
    night, marks = shutil.copy(RELEASED / "night.edf", tmp_path), tmp_path / "marks"
    ictal.detect(RELEASED / "models/theta", night, marks)
    set_detections(marks, "night.edf")  # as a model that finds nothing would leave it
    with served(marks) as link, ThreadPoolExecutor() as pool:
        live, behind = tabs(link), tabs(link)
        stale(behind)
        detecting = pool.submit(ictal.detect, RELEASED / "review/adapted", night, marks)
        while wait([detecting], 1).not_done:
            press(live, "m", "z")
        (event,) = detecting.result()["events"]["night.edf"]
        expect(live.locator("#progress")).to_have_text("0 of 1 decided")
        expect(live.locator("#problem")).to_be_hidden()
        press(behind, "d")
        expect(behind.locator("#problem")).to_contain_text("1 undecided detection")
        assert exported(marks, "night.edf").seizures is None
        choose(live, "night.edf")
        press(live, "a", "d")
        assert exported(marks, "night.edf").seizures == ((event["start_s"], event["end_s"]),)
