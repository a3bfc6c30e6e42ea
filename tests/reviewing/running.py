"""A ward's marks, and `ictal review` as a process of its own."""

import base64
import contextlib
import json
import subprocess
import sys
import urllib.error
import urllib.parse
import urllib.request
import uuid

import numpy as np

import ictal
from ictal.reviewing.pages import Pages
from ictal.reviewing.server import serving
from ictal.reviewing.session import Session
from ictal.storage import Store
from tests.stages.results import write_edited
from tests.synthetic import write_plain

ODD = "p2/<img id=odd src=x>&amp; =1+1.edf"
SEIZURES = {"p1/a.edf": [(100, 140), (400, 450)], ODD: [(200, 240)], "p3/quiet.edf": []}


def marked_ward(folder):
    for seed, (name, seizures) in enumerate(SEIZURES.items()):
        write_plain(
            folder / "in" / name, 600, [(*times, 3 + seed + at, range(16)) for at, times in enumerate(seizures)], seed
        )
    found = ictal.detect("default", folder / "in", folder / "marks")["events"]
    assert {name: len(events) for name, events in found.items()} == {
        name: len(events) for name, events in SEIZURES.items()
    }
    return folder / "marks"


@contextlib.contextmanager
def reviewing(marks, *options):
    """Gives the link and the process."""
    command = [sys.executable, "-m", "ictal", "review", *map(str, (marks, *options))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip(), process
        finally:
            process.kill()


@contextlib.contextmanager
def served(marks):
    """Gives the link of a server in this process, which starts sooner."""
    session = Session(Store.at(marks))
    with serving(session, Pages(session, None), 0) as (link, _):
        yield link


def edit_catalog(marks, recording, changes):
    """Changes fields of a recording's entry. With None, it removes the entry."""
    catalog = json.loads((marks / "detections.json").read_text())
    rows = [row for row in catalog["recordings"] if changes or row["recording"] != recording]
    catalog["recordings"] = [row | changes if row["recording"] == recording else row for row in rows]
    write_edited(marks / "detections.json", catalog)


def set_detections(marks, recording, *events):
    """As if another model had found these, each a start, an end and a confidence."""
    edit_catalog(marks, recording, {"events": [[*event, f"ev-{at}"] for at, event in enumerate(events)]})


def samples(page):
    return np.frombuffer(base64.b64decode(page["samples"]), "<f4").reshape(len(page["channels"]), -1)


def posted(view, change, *changed, reader="Ada"):
    """What the page sends for a recording that it shows as `view`."""
    shown = [mark for mark in view["marks"] if mark["id"] == change.get("id") or _overlap(mark, change)]
    seen = [edit["action"] for mark in shown for edit in mark["edits"]] if changed else view["done_actions"]
    part = {"recording": view["name"], "signal": view["signal"], "change": change, "changed": changed, "seen": seen}
    return {"reader": reader, "action": uuid.uuid4().hex, "parts": [part]}


def _overlap(one, other):
    return "start_s" in other and one["start_s"] < other["end_s"] and one["end_s"] > other["start_s"]


def ask(url, posted=None, headers=None, **query):
    """The status, and the answer."""
    body = posted and json.dumps(posted).encode()
    request = urllib.request.Request(f"{url}?{urllib.parse.urlencode(query)}", body, headers or {})
    try:
        answer = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        data = answer.read()
        return answer.status, json.loads(data) if "json" in answer.headers["Content-Type"] else data
