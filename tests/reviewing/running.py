"""A ward's marks, and `ictal review` as a process of its own."""

import contextlib
import json
import subprocess
import sys
import urllib.error
import urllib.parse
import urllib.request

import ictal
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
