"""The review in headless Chromium."""

import csv

import edfio
import numpy as np
import pytest

import ictal
from ictal.synthetic import CHANNELS
from tests.reviewing.browsing import choose, expect, press, settled, sign
from tests.reviewing.running import ODD, ask, reviewing, served, set_detections


def stored(link):
    marks = [
        mark | {"name": recording["name"]}
        for recording in ask(link + "state")[1]["recordings"]
        for mark in recording["marks"]
    ]
    return sorted(marks, key=lambda mark: -(mark["confidence"] or 0))


def test_by_keyboard_and_after_a_kill(marks, tabs):
    with reviewing(marks) as (link, process):
        page, detections = tabs(link), stored(link)
        sign(page, "Ada")
        expect(page.locator("#recording")).to_have_text(detections[0]["name"])
        press(page, "a", "u")
        page.evaluate(
            "[...'zr'].forEach(key => dispatchEvent(new KeyboardEvent('keydown', {key})))"
        )  # R comes too soon
        settled(page)
        expect(page.locator("#where")).to_contain_text("2 of 3")
        expect(page.locator("#verdict")).to_have_text("undecided")
        press(page, "r", "End", "]", "u")
        choose(page, "p3/quiet.edf")
        press(page, "ArrowRight", "ArrowRight", "Shift+ArrowLeft", "m", "d")
        expect(page.locator("#finished")).to_have_text("1 of 3 recordings done")
        process.kill()
        process.wait()
        press(page, "r")
        expect(page.locator("#problem")).to_contain_text("Not saved")
        expect(page.locator("#verdict")).to_have_text("accepted")

    with reviewing(marks) as (link, _):
        page, after = tabs(link), stored(link)
        sign(page, "Ada")
        expect(page.locator("#queue b")).to_have_text(["accepted", "rejected", "unsure", "accepted"])
        assert after[2]["end_s"] == detections[2]["end_s"] - 2  # the middle of its last page
        assert (after[3]["name"], after[3]["start_s"], after[3]["end_s"]) == ("p3/quiet.edf", 21, 27)
        with page.expect_download() as download:
            page.click("a[download]")
        rows = list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))
        assert [row[:4] for row in rows[1:] if row[1] != "unlabelled"] == [["p3/quiet.edf", "21", "27", "p3"]]
        press(page, "z")
        expect(page.locator("#finished")).to_have_text("0 of 3 recordings done")


def test_dragging_and_a_second_tab(marks, tabs):
    with reviewing(marks) as (link, _):
        other, page, (first, *_) = tabs(link), tabs(link), stored(link)
        plot, edge = (page.locator(name).bounding_box() for name in ("#traces .u-over", "#start_s"))

        def drag(from_x, to_s):
            page.mouse.move(from_x, 400)
            page.mouse.down()
            page.mouse.move(plot["x"] + plot["width"] * to_s / 10, 400, steps=3)
            page.mouse.up()
            settled(page)

        drag(edge["x"] + edge["width"] / 2, 6.5)
        moved = stored(link)[0]
        assert moved["start_s"] == pytest.approx(first["start_s"] + 4.5, abs=0.03) and moved["verdict"] == "open"
        press(page, "a")
        expect(other.locator("#verdict")).to_have_text("accepted")
        press(other, "j", "j", "r")
        expect(page.locator("#progress")).to_have_text("2 of 3 decided")
        press(page, "ArrowLeft")
        page.keyboard.down("Shift")
        drag(plot["x"] + plot["width"] * 0.7, 3)
        *_, second, _, added = found = stored(link)
        assert [mark["verdict"] for mark in found] == ["accepted", "open", "rejected", "accepted"]
        assert [added["start_s"] + 9, added["end_s"] + 5] == pytest.approx([second["start_s"]] * 2, abs=0.03)


@pytest.mark.parametrize("width", [380, 1300])
def test_names_stay_text_and_it_fits(marks, tabs, width):
    with reviewing(marks) as (link, _):
        page = tabs(link)
        page.set_viewport_size({"width": width, "height": 800})
        page.select_option("#recordings", ODD)
        settled(page)
        expect(page.locator("#recording")).to_have_text(ODD)
        assert page.locator("#odd").count() == 0 and page.evaluate("document.documentElement.scrollWidth") == width


def test_keys_act_only_on_what_is_on_the_screen(marks, tabs):
    set_detections(marks, "p1/a.edf", (100, 140, 1), (400, 402, 0.01))
    with served(marks) as link:
        page, before = tabs(link), stored(link)
        press(page, "Meta+[", "Control+]", "Control+a", "Control+Shift+Z")
        click_overview(page, 300 / 600)
        press(page, "r", "]", "[")
        expect(page.locator("#notice")).to_contain_text("not on this page")
        assert stored(link) == before
        click_overview(page, 403 / 600)
        page.focus("#gain")  # as after its menu was closed
        press(page, "r")
        assert [(mark["start_s"], mark["verdict"]) for mark in stored(link) if mark["edits"]] == [(400, "rejected")]


def click_overview(page, share):
    box = page.locator("#overview .u-over").bounding_box()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + 20)
    settled(page)


def test_adding_twice_makes_one_mark_and_a_reload_keeps_the_place(marks, tabs):
    set_detections(marks, "p1/a.edf", (100, 115, 1))
    with served(marks) as link:
        page = tabs(link)
        press(page, "m", "m", "Shift+ArrowRight", "m", "ArrowUp")
        own = [(mark["start_s"], mark["end_s"], mark["verdict"]) for mark in stored(link) if mark["name"] != ODD]
        assert own == [(106, 115, "open"), (100, 106, "accepted")]
        page.select_option("#low_hz", "")
        shown = [page.input_value("#gain"), "", page.inner_text("header")]
        assert "0:01:39" in shown[2] and "0:01:40 to 0:01:46" in shown[2]
        page.reload()
        page.wait_for_selector("#traces canvas")
        assert [page.input_value("#gain"), page.input_value("#low_hz"), page.inner_text("header")] == shown


def test_a_failed_save_stays_and_stops_further_decisions(marks, tabs):
    with served(marks) as link:
        page = tabs(link)
        (marks / "review").write_text("")  # no folder can be made there
        press(page, "a", "j", "r", "z")
        expect(page.locator("#problem")).to_contain_text("Not saved: accepting the mark from")
        expect(page.locator("#saved")).to_have_text("Not all is saved")
        (marks / "review").unlink()
        page.click("#retry")
        expect(page.locator("#saved")).to_have_text("Saved")
        assert [mark["verdict"] for mark in stored(link)] == ["accepted", "open", "open"]


def test_a_long_queue_says_how_much_more_it_has(marks, tabs):
    set_detections(marks, "p1/a.edf", *((at, at + 2, 0.5) for at in range(0, 500, 5)))
    with served(marks) as link:
        page = tabs(link)
        page.get_by_text("21 more below").click()
        expect(page.locator("#queue li")).to_have_count(101)


INKED = """share => {
    const canvas = document.querySelector('#traces canvas'), over = document.querySelector('#traces .u-over');
    const x = over.offsetLeft + share * over.offsetWidth;
    const column = canvas.getContext('2d').getImageData(x, 0, 1, canvas.height).data, rows = [];
    for (let y = 0; y < canvas.height; y++) if (column[4 * y + 2] - column[4 * y] > 30) rows.push(y);
    return rows;
}"""


def test_negative_is_up_and_a_row_is_the_gain(tmp_path, tabs):
    samples = np.zeros((len(CHANNELS), 10 * 256))
    samples[0, 3 * 256 : 4 * 256] = -50
    signals = [
        edfio.EdfSignal(row, 256, label=name, physical_dimension="uV", physical_range=(-100, 100))
        for name, row in zip(CHANNELS, samples, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "step.edf")
    ictal.detect("default", tmp_path / "step.edf", tmp_path / "marks")
    with reviewing(tmp_path / "marks") as (link, _):
        page = tabs(link)
        for name, value in (("gain", "100"), ("high_hz", "")):
            page.select_option(f"#{name}", value)
        with page.expect_response(lambda response: "traces" in response.url and "_hz" not in response.url):
            page.select_option("#low_hz", "")
        settled(page)
        level, step = (np.array(page.evaluate(INKED, share)) for share in (0.65, 0.35))
        row = level[level > level[0] + 5][0] - level[0]
        assert level[0] - step[0] == pytest.approx(row / 2, abs=2) and row > 20
