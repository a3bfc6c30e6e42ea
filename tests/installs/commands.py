"""python commands.py FOLDER: run the commands for marking on what `prepare` wrote there, and write `results.json`.

It needs only the standard library, since it runs in the Python that is being tried.
"""

import json
import os
import subprocess
import sys
import urllib.parse
import urllib.request
from importlib.util import find_spec
from pathlib import Path

ICTAL = [sys.executable, "-m", "ictal"]


def run(*arguments, succeeds=True):
    done = subprocess.run([*ICTAL, *map(str, arguments)], capture_output=True, stdin=subprocess.DEVNULL)
    errors = done.stderr.decode()
    assert (done.returncode == 0) == succeeds and "Traceback" not in errors, (arguments, errors)
    return (done.stdout.decode() if succeeds else errors).replace("\r\n", "\n")


def parsed(*arguments, keys):
    result = json.loads(run(*arguments, "--json"))
    return {key: result[key] for key in keys}


def detect(*arguments):
    return parsed("detect", *arguments, keys=("read", "skipped", "found", "patients", "faults"))


def ask(url, posted=None, **query):
    request = urllib.request.Request(f"{url}?{urllib.parse.urlencode(query)}", posted and json.dumps(posted).encode())
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        return json.load(answer)


def review(marks, *options):
    """Accept the first open detection. Returns its recording, the size of its page of traces, and the sheet."""
    command = [*ICTAL, "review", *map(str, (marks, *options))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL, text=True) as process:
        try:
            link = process.stdout.readline().strip()
            views = ask(link + "state")["recordings"]
            view, mark = next((view, mark) for view in views for mark in view["marks"] if not mark["edits"])
            page = ask(link + "traces", recording=view["name"], start_s=0)
            change = {"kind": "mark", "verdict": "accepted"} | {key: mark[key] for key in ("id", "start_s", "end_s")}
            part = dict(recording=view["name"], signal=view["signal"], change=change, changed=["verdict"], seen=[])
            ask(link + "decisions", {"reader": "Zoë", "action": os.urandom(16).hex(), "parts": [part]})
        finally:
            process.kill()
    sheet = marks.with_name(f"{marks.name} é.csv")
    counts = run("review", marks, "--export", sheet).splitlines()[0]
    return [view["name"], page["channels"], len(page["samples"]), counts, sheet.read_text("utf-8-sig")]


def with_an_open_table(eeg, marks):
    """What `detect` says while another program has a table open, and what it finds once that is closed."""
    command = ["default", eeg, marks, "--false-alarms-per-day", 0]
    with open(marks / "events.csv", "rb"):
        said = run("detect", *command, succeeds=sys.platform != "win32")
    return said, detect(*command)["found"]


def main(folder):
    eeg, results = folder / "EEG à lire", {}
    marks, first = eeg / "marks é", min(eeg.rglob("*.edf"))
    results["inspect"] = parsed("inspect", eeg, keys=("recordings", "warnings"))
    results["inspect a file"] = parsed("inspect", first, "--config", folder / "my ward.yaml", keys=("recordings",))
    results["detect"] = detect("default", eeg, marks, "--timezone", "Europe/Berlin", "--annotations")
    results["detect again"] = detect("default", eeg, marks, "--timezone", "Europe/Berlin", "--annotations")
    results["detect a file"] = detect("default", first, folder / "one")
    results["review"] = review(marks)
    marks = marks.rename(folder / "marks")
    results["adapt"] = parsed("adapt", "default", eeg, folder / "modèle", keys=("changed", "threshold"))
    results["detect adapted"] = detect(folder / "modèle", eeg, folder / "adapted")
    said, results["after an open table"] = with_an_open_table(eeg, folder / "adapted")
    printed = run("score", eeg, marks, folder / "adapted", "--out", folder / "scored")
    results["score"] = [line for line in printed.splitlines() if not line.startswith("report: ")]
    if (theirs := folder / "from elsewhere").exists():
        results["their model"] = detect(theirs / "modèle", eeg, folder / "theirs")
        results["their review"] = review(theirs / "marks", "--source", eeg)
    if find_spec("mne"):
        results["BrainVision"] = parsed("inspect", folder / "vendor", "--quality", keys=("recordings",))
    results["open table"] = said
    (folder / "results.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
