"""The pages in headless Chromium."""

import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ictal
from ictal.reporting.page import run_page
from ictal.storage import Store
from tests.reporting.made_up import cohort, entry, write_run, written_again

ODD = "<b id=odd>\"'&amp; $x^2$ {{7}}"
CLIPPED = """() => [...document.querySelectorAll('svg text')].filter(text => {
    const box = text.getBoundingClientRect();
    const frame = text.closest('.plot, .head, .trends, .strip').getBoundingClientRect();
    if (!box.width) return false;  // the labels for another width of the window
    return box.left < frame.left - 1 || box.right > frame.right + 1 || box.bottom > frame.bottom + 1;
}).map(text => text.textContent)"""
PAGES_OF_A_RUN = [pytest.param(name, marks=pytest.mark.ray) for name in ("run", "detections", "score")]


@pytest.fixture(scope="module")
def odd_page(tmp_path_factory):
    out = Store.at(tmp_path_factory.mktemp("odd"))
    named = entry(f"{ODD}/{'long' * 40}.edf", ODD, [[100.0, 160.0]], warnings=[ODD])
    entries = [*cohort(4, 60), named, entry(f"{ODD}.edf", ODD, skipped=ODD)]
    write_run(out, entries)
    write_run(out, entries, "name=mixed", "protocol=shuffled")
    return run_page(out, "band-gcn")


@pytest.fixture(scope="module", params=["odd", "twenty models", *PAGES_OF_A_RUN])
def html(request, tmp_path_factory):
    if request.param == "twenty models":
        write_run(out := Store.at(tmp_path_factory.mktemp("gft")), cohort(), "repeats=1", preset="gft")
        return run_page(out, "gft")
    if request.param == "odd":
        return request.getfixturevalue("odd_page")
    out = Store.at(request.getfixturevalue("demo_out"))
    if request.param == "score":
        events = [out.path(f"runs/band-gcn/events/{band}") for band in ("theta", "broadband")]
        found = ictal.score(request.getfixturevalue("corpus"), *events, out=tmp_path_factory.mktemp("score"))
        return Path(found["report"]).read_text()
    return run_page(out, "band-gcn") if request.param == "run" else written_again(out.child("runs/band-gcn/detections"))


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page from a file. Gives it, and all that it asked for or complained of."""
    page, heard = browser.new_page(), []
    page.on("request", lambda request: heard.append(request.url))
    page.on("console", lambda message: heard.append(message.text))

    def opened(html, width):
        (file := tmp_path / "report.html").write_text(html, "utf-8")
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(file.as_uri())
        return page, [url for url in heard if url != file.as_uri() and not url.startswith("data:")]

    yield opened
    page.close()


@pytest.mark.parametrize("width", [380, 1200])
def test_it_fetches_nothing_and_fits_the_window(show, html, width):
    page, heard = show(html, width)
    page.evaluate("document.querySelectorAll('details').forEach(element => element.open = true)")
    assert heard == [] and page.locator("script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.locator("svg text, .timeline path").count() > 20 and page.evaluate(CLIPPED) == []


def test_in_print_no_table_is_cut_and_nothing_stays_folded(show, html):
    page, _ = show(html, 688)  # A4 within the margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 688
    assert page.evaluate("[...document.querySelectorAll('.timeline, pre')].every(element => element.checkVisibility())")
    assert page.pdf(format="A4").startswith(b"%PDF")


def test_on_a_phone_a_scrolled_table_keeps_its_names_in_view(show, odd_page):
    page, _ = show(odd_page, 375)
    scrolled = page.evaluate("""() => [...document.querySelectorAll('.scroll')].flatMap(frame => {
        frame.scrollLeft = 9999;
        const left = frame.getBoundingClientRect().left, names = [...frame.querySelectorAll('th:first-child')];
        const boxes = frame.scrollLeft ? names.map(name => name.getBoundingClientRect()) : [];
        return boxes.map(box => [box.left - left, box.width]);
    })""")
    assert len(scrolled) > 5 and all(abs(left) < 1 and width < 200 for left, width in scrolled)


@pytest.mark.parametrize("preferred", ["dark", "light"])  # with the second, Chromium ignores `only light`
def test_in_forced_dark_mode_drawings_stay_dark_on_light(browser, odd_page, preferred):
    page = browser.new_page(color_scheme=preferred)
    page.context.new_cdp_session(page).send("Emulation.setAutoDarkModeOverride", {"enabled": True})

    def lightness(selector):
        return np.asarray(Image.open(io.BytesIO(page.locator(f"{selector}:visible").first.screenshot())).convert("L"))

    page.set_content("<p>A page that does nothing about it")
    assert np.median(lightness("p")) < 50
    page.set_content(odd_page)
    page.evaluate("document.querySelectorAll('details').forEach(element => element.open = true)")
    for selector in (".plot", ".exhibit .plot", ".timeline svg", ".head"):
        assert np.median(pixels := lightness(selector)) > 200 and pixels.min() < 150, selector
    page.close()


def test_names_stay_text(show, odd_page):
    page, _ = show(odd_page, 1200)
    assert page.locator("#odd").count() == 0
    assert ODD in page.locator("th.name").all_text_contents()
    assert f"Skipped {ODD}.edf: {ODD}" in page.locator("li").all_text_contents()
    assert f"{ODD}/longlong" in "".join(page.locator(".timeline").all_text_contents())
