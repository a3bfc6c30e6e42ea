"""The review in headless Chromium."""

import csv

import edfio
import numpy as np
import pytest

import ictal
from ictal.synthetic import CHANNELS
from tests.reviewing.browsing import expect, press, settled
from tests.reviewing.running import ODD, ask, reviewing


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
        expect(page.locator("#recording")).to_have_text(detections[0]["name"])
        press(page, "a", "u")
        page.evaluate(
            "[...'zr'].forEach(key => dispatchEvent(new KeyboardEvent('keydown', {key})))"
        )  # R comes too soon
        settled(page)
        expect(page.locator("#where")).to_contain_text("2 of 3")
        expect(page.locator("#verdict")).to_have_text("undecided")
        press(page, "r", "End", "]", "u")
        page.select_option("#recordings", "p3/quiet.edf")
        press(page, "ArrowRight", "ArrowRight", "Shift+ArrowLeft", "m", "d")
        expect(page.locator("#finished")).to_have_text("1 of 3 recordings done")
        process.kill()
        process.wait()
        press(page, "r")
        expect(page.locator("#problem")).to_contain_text("Not saved")
        expect(page.locator("#verdict")).to_have_text("accepted")

    with reviewing(marks) as (link, _):
        page, after = tabs(link), stored(link)
        expect(page.locator("#queue b")).to_have_text(["accepted", "rejected", "unsure", "accepted"])
        assert after[2]["end_s"] == detections[2]["end_s"] - 2  # the middle of its last page
        assert (after[3]["name"], after[3]["start_s"], after[3]["end_s"]) == ("p3/quiet.edf", 21, 27)
        with page.expect_download() as download:
            page.click("a[download]")
        rows = list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))
        assert [row[:4] for row in rows[1:] if not row[0].startswith("#")] == [["p3/quiet.edf", "21", "27", "p3"]]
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


INKED = """share => {
    const canvas = document.querySelector('#traces canvas'), over = document.querySelector('#traces .u-over');
    const x = over.offsetLeft + share * over.offsetWidth;
    const column = canvas.getContext('2d').getImageData(x, 0, 1, canvas.height).data, rows = [];
    for (let y = 0; y < canvas.height; y++) if (column[4 * y + 3] > 60 && column[4 * y] < 60) rows.push(y);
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
