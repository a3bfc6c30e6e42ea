"""The time to write `detect`'s page for 40 beds and a week of hourly files, and the time for Chromium to open it."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from ictal.outputs.detections import read_catalog
from ictal.reporting.morning.page import detection_page
from ictal.stays.ward import read_ward
from tests.reporting.made_up_ward import marked_hour, stay, write_ward

BEDS, HOURS, EVENTFUL_HOURS = 40, 7 * 24, 40
DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now()))))"


def measure() -> dict[str, float]:
    rng, stays = np.random.default_rng(0), {}
    for bed in range(BEDS):  # every second patient has 120 events
        eventful = rng.choice(HOURS, EVENTFUL_HOURS * (bed % 2), replace=False) + 1
        stays[f"bed-{bed:02}"] = stay(HOURS, changes={ago: {"seizures": (0, 1, 3)} for ago in eventful})
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        out = write_ward(marked_hour(Path(scratch, "hour")), Path(scratch), stays)
        began = time.perf_counter()
        ward = read_ward(out, catalog := read_catalog(out))
        read, processor = time.perf_counter(), time.process_time()
        size = (file := Path(scratch, "report.html")).write_bytes(detection_page(out, catalog, ward).encode())
        results = {
            "reading the catalog and the review, s": read - began,
            "writing the page, s": time.perf_counter() - read,
            "writing the page, processor s": time.process_time() - processor,
            "the page, MB": size / 1e6,
        }
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        (tools := page.context.new_cdp_session(page)).send("Performance.enable")
        page.goto(file.as_uri())
        results["until Chromium has loaded and drawn it, s"] = page.evaluate(DRAWN) / 1000
        spent = {metric["name"]: metric["value"] for metric in tools.send("Performance.getMetrics")["metrics"]}
        return results | {"of that, processor s of the page's own process": spent["ProcessTime"]}
