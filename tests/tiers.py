"""The fast tier is every test that needs none of `NEEDS`. This plug-in marks the tests, and holds them to it."""

import inspect
import os
import sys
from functools import cache
from pathlib import Path

import pytest

NEEDS = {
    "ray": "starts Ray",
    "process": "starts a subprocess",
    "s3": "starts an S3 server",
    "browser": "starts a browser",
    "real_data": "reads the real EEG in ../shared/data",
    "heavy": "computes for many seconds",
}
# A test gets the marker if it, one of its fixtures or a helper that they call uses the name.
MARKER_OF_NAME = {
    "shared_ray": "ray",
    "private_ray": "ray",
    "demo_out": "ray",
    "subprocess": "process",
    "s3_port": "s3",
    "moto_server": "s3",
    "browser": "browser",
}
MARKER_OF_PACKAGE = {"ray": "ray", "moto": "s3", "playwright": "browser"}
PROCESS_EVENTS = {"subprocess.Popen", "os.system", "os.fork", "os.forkpty", "os.posix_spawn", "os.spawn"}
# Libraries run these to learn about the machine.
PROBES = {"ldconfig", "uname", "lscpu", "sysctl", "file", "fc-list", "ip", "ifconfig"}
DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real recordings in ../shared/data are absent")
DATA_PREFIXES = (f"{DATA}{os.sep}", f"{DATA.resolve()}{os.sep}")

guarded = False
complaints = []


def pytest_configure(config):
    config.addinivalue_line("markers", "fast: has none of the next markers; `make test-fast` runs these")
    for marker, meaning in NEEDS.items():
        config.addinivalue_line("markers", f"{marker}: {meaning}")
    sys.addaudithook(_audit)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = [
            fixture.func for definitions in item._fixtureinfo.name2fixturedefs.values() for fixture in definitions
        ]
        names = set(item.fixturenames).union(*map(_names_used, [item.function, *fixtures]))
        for name in names & MARKER_OF_NAME.keys():
            item.add_marker(MARKER_OF_NAME[name])
        if needs_data.mark in item.iter_markers():
            item.add_marker("real_data")
        if not any(item.get_closest_marker(marker) for marker in [*NEEDS, "slow"]):
            item.add_marker("fast")


@cache
def _names_used(start):
    """The global names in a function, and in the tests' functions and classes that it reaches by such names."""
    names, seen, waiting = set(), set(), [start]
    while waiting:
        helper = waiting.pop()
        if helper in seen:
            continue
        seen.add(helper)
        if inspect.isclass(helper):
            waiting += filter(inspect.isfunction, vars(helper).values())
        elif inspect.isfunction(function := inspect.unwrap(helper)):
            used = {name: function.__globals__[name] for name in _names_in(function.__code__) & {*function.__globals__}}
            if helper is start or _is_test_code(function):
                names |= used.keys()
                waiting += filter(_is_test_code, used.values())
    return names


def _names_in(code):
    return set(code.co_names).union(*map(_names_in, filter(inspect.iscode, code.co_consts)))


def _is_test_code(value):
    return (inspect.isfunction(value) or inspect.isclass(value)) and str(value.__module__).startswith(
        ("tests.", "test_")
    )


def _audit(event, arguments):
    if not guarded:
        return
    if event == "open" and str(arguments[0]).startswith(DATA_PREFIXES):
        _refuse("real_data")
    if event == "socket.bind" and _marker_of_caller() == "s3":
        _complain("s3")  # an error in the server's thread would leave the test waiting for it
    if event in PROCESS_EVENTS and not _is_probe(event, arguments):
        _refuse(_marker_of_caller() or "process")


def _is_probe(event, arguments):
    return event in ("subprocess.Popen", "os.posix_spawn") and Path(os.fsdecode(arguments[0])).name in PROBES


def _marker_of_caller():
    frame = inspect.currentframe()
    while frame:
        if marker := MARKER_OF_PACKAGE.get(frame.f_globals.get("__name__", "").partition(".")[0]):
            return marker
        frame = frame.f_back
    return None


def _complain(marker):
    better = ", or give it the fixture `shared_ray`" if marker == "ray" else ""
    complaints.append(f"This test is in the fast tier, but it {NEEDS[marker]}. Add @pytest.mark.{marker}{better}.")


def _refuse(marker):
    _complain(marker)
    pytest.fail(complaints[-1])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    global guarded
    complaints.clear()
    guarded = bool(item.get_closest_marker("fast"))
    try:
        return (yield)
    finally:
        guarded = False
        if complaints:  # also if it was raised in a thread, or caught on its way here
            pytest.fail(complaints[0])


pytest_runtest_setup = pytest_runtest_call
