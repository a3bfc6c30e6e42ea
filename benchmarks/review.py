"""The time from a key press to the next detection's traces, in Chromium: in a 1-hour file and in a 72-hour one."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import ictal
from benchmarks.corpora import write_noise
from tests.reviewing.running import reviewing, set_detections

EVENTS, LOOK_MS = 30, 500
TIMED = """([key, times]) => new Promise(async done => {
    const began = performance.now(), frame = () => new Promise(requestAnimationFrame);
    for (let i = 0; i < times; i++) dispatchEvent(new KeyboardEvent("keydown", {key}));
    while (document.body.classList.contains("stale")) await frame();
    await frame();
    done(performance.now() - began);
})"""


def milliseconds(folder: Path, hours: int) -> dict[str, list[float]]:
    folder.mkdir()
    write_noise(folder / "night.edf", seconds := hours * 3600)
    ictal.detect("default", folder / "night.edf", folder / "marks")
    # Noise has no detections, so some are put in, scattered over the file.
    starts, confidences = np.linspace(20, seconds - 60, 3 * EVENTS).round(), np.random.default_rng(0).random(3 * EVENTS)
    set_detections(folder / "marks", "night.edf", *zip(starts, starts + 20, confidences, strict=True))
    with reviewing(folder / "marks") as (link, _), sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 860})
        page.goto(link)
        page.wait_for_selector("#traces canvas")

        def timed(key: str, times: int) -> float:
            page.wait_for_timeout(LOOK_MS)
            return page.evaluate(TIMED, [key, times])

        return {
            "the next detection": [timed("r", 1) for _ in range(EVENTS)],
            "five ahead, not read in advance": [timed("j", 5) for _ in range(EVENTS // 3)],
        }


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        short, long = (milliseconds(Path(scratch, str(hours)), hours) for hours in (1, 72))
    results = {}
    for what, times in long.items():
        results[f"{what}, 72 hours: median ms"], results[f"{what}, 72 hours: slowest ms"] = np.median(times), max(times)
        results[f"{what}: 72 hours against 1"] = np.median(times) / np.median(short[what])
    return results
