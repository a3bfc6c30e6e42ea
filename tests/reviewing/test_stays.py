"""Reviewing a patient's files as one stay."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest

import ictal
from ictal.outputs.decisions import Done
from ictal.reviewing.pages import Page, Pages
from ictal.reviewing.session import Session
from ictal.reviewing.state import State
from ictal.storage import Store
from tests.reviewing.browsing import choose, expect, press
from tests.reviewing.running import edit_catalog, samples, served
from tests.stays.made_up import LEFT, eeg, write, write_cut

START = datetime(2025, 1, 14, 23, 58)
FIRST, SECOND, LATER = "bed1/00000.0.edf", "bed1/00120.0.edf", "bed1/0-later.edf"
UNCUT, UNDATED = "bed2/uncut.edf", "bed3/undated.edf"


@pytest.fixture(scope="module")
def stay_once(tmp_path_factory):
    """A seizure runs over midnight, where a new file begins. Another patient has the same signal in one file."""
    folder, signal = tmp_path_factory.mktemp("stay"), eeg(240, [(105, 140, LEFT)])
    write_cut(folder / "in/bed1", signal, [120], START)
    write(folder / "in" / LATER, eeg(30, seed=1), START + timedelta(hours=1))
    write(folder / "in" / UNCUT, signal, START)
    write(folder / "in" / UNDATED, eeg(30, seed=2), datetime(1985, 1, 1))
    ictal.detect("default", folder / "in", folder / "marks", timezone="Europe/Berlin")
    return folder, shutil.copytree(folder, tmp_path_factory.mktemp("saved") / "stay")


@pytest.fixture
def stay(stay_once):
    folder, saved = stay_once
    shutil.rmtree(folder)
    return shutil.copytree(saved, folder) / "marks"


def parts(marks):
    session = Session(Store.at(marks))
    items = [item for item in session.items() if item[0][0] != UNCUT]
    return [[(name, mark.start_s, mark.end_s, mark.verdict) for name, mark in item] for item in items]


@pytest.mark.parametrize(("recording", "start_s"), [(FIRST, 114), (SECOND, -6)])
def test_a_page_over_an_edge_is_that_of_the_uncut_file(stay, recording, start_s):
    pages = Pages(Session(Store.at(stay)), None)
    cut, whole = (
        pages.traces(Page(recording=name, start_s=at, low_hz=1, high_hz=70))
        for name, at in ((recording, start_s), (UNCUT, 114))
    )
    np.testing.assert_allclose(samples(cut), samples(whole), atol=1e-3, equal_nan=False)
    np.testing.assert_allclose(np.add(cut["scores"], [[114 - start_s], [0]]), whole["scores"], atol=1e-3)


def test_the_page_goes_by_the_clock_and_across_files(stay, tabs):
    with served(stay) as link:
        page = tabs(link)
        assert page.locator("#recordings optgroup[label=bed1] option").all_text_contents() == [
            f"2025-01-14 23:58:00 {FIRST}",
            f"2025-01-15 00:00:00 {SECOND}",
            f"2025-01-15 00:58:00 {LATER}",
        ]
        expect(page.locator("#progress")).to_have_text("0 of 2 decided")
        choose(page, SECOND)
        expect(page.locator("h1")).to_have_text(f"bed1 2025-01-14 23:59:58 {SECOND}")
        press(page, "ArrowLeft")
        expect(page.locator("h1")).to_have_text(f"bed1 2025-01-14 23:59:48 {FIRST}")
        press(page, *["ArrowRight"] * 13)
        expect(page.locator("h1")).to_have_text(f"bed1 2025-01-15 00:01:50 {SECOND}")
        press(page, "ArrowRight")
        expect(page.locator("h1")).to_have_text(f"bed1 2025-01-15 00:58:00 {LATER}")
        expect(page.locator("#notice")).to_have_text("Passed a gap of 0:56:00.")
        choose(page, UNDATED)
        expect(page.locator("#time")).to_have_text("0:00:00 from its start")


def test_one_key_decides_and_undoes_all_parts_of_an_event(stay, tabs):
    ((first, second),) = detected = parts(stay)
    with served(stay) as link:
        page = tabs(link)
        choose(page, SECOND)
        press(page, "a")
        assert parts(stay) == [[(*first[:3], "accepted"), (*second[:3], "accepted")]]
        assert ictal.review(stay, export=stay.parent / "out.csv")["accepted"] == 1
        page.reload()
        expect(page.locator("#progress")).to_have_text("1 of 2 decided")
        press(page, "z")
        assert parts(stay) == detected
        choose(page, SECOND)
        press(page, "[", "a")  # to 3 s after the edge
        assert parts(stay) == [[first], [(SECOND, 3, second[2], "accepted")]]
        press(page, "z", "z")
        choose(page, SECOND)
        press(page, "Shift+ArrowLeft", "Shift+ArrowLeft", "m")
        assert [(FIRST, 118, 120, "accepted"), (SECOND, 0, 4, "accepted")] in parts(stay)


@pytest.mark.heavy
def test_recordings_that_have_left_keep_their_decisions(stay, tabs):
    source, session = stay.parent / "in", Session(Store.at(stay))
    for name in (FIRST, SECOND):
        (mark,) = session.marks(name, session.reviews()[name])
        session.decide(name, mark.model_copy(update={"verdict": "accepted"}))
        session.decide(name, Done(done=True))
    (source / FIRST).rename(stay.parent / "archived.edf")
    ictal.detect("default", source, stay, keep_history=True, timezone="Europe/Berlin")
    write(stay.parent / "other/bed9/night.edf", eeg(30, seed=3), START)
    ictal.detect("default", stay.parent / "other", stay, keep_history=True, timezone="Europe/Berlin")
    assert ictal.review(stay, export=source / "seizures.csv")["done"] == 2
    assert f"{FIRST},{parts(stay)[0][0][1]:g},120,bed1" in (source / "seizures.csv").read_text()
    found = ictal.inspect(source)
    labelled = {row["recording"]: row["seizures"] for row in found["recordings"] if row["seizures"] is not None}
    assert not found["warnings"] and labelled == {SECOND: [[0, mark.end_s]]}
    with served(stay) as link:
        page = tabs(link)
        choose(page, FIRST)
        expect(page.locator("#cover")).to_contain_text(f"{FIRST} is out of reach")
        choose(page, SECOND)
        press(page, "Shift+ArrowLeft")
        expect(page.locator("#traces")).to_have_attribute("aria-label", "EEG traces; this file cannot be read")


@pytest.mark.parametrize("changes", [None, {"marked_with": ""}], ids=["absent", "without events"])
def test_a_recording_that_detect_is_working_on_stays(stay, changes):
    session, catalog = Session(Store.at(stay)), (stay / "detections.json").read_bytes()
    state, (mark,) = State(session), session.marks(UNCUT, session.reviews()[UNCUT])
    for name in session.entries:
        edit_catalog(stay, name, changes)
    shutil.rmtree(stay / "predictions")
    assert [view["waiting"] for view in state.since(0)["recordings"]] == [True] * 5
    assert np.isfinite(samples(Pages(session, None).traces(Page(recording=UNCUT, start_s=0)))).all()
    session.decide(UNCUT, mark.model_copy(update={"verdict": "rejected"}))
    with pytest.raises(ictal.IctalError, match="wait for it"):
        Session(Store.at(stay))
    (stay / "detections.json").write_bytes(catalog)
    view = next(view for view in state.since(0)["recordings"] if view["name"] == UNCUT)
    assert not view["waiting"] and view["marks"][0]["verdict"] == "rejected"
