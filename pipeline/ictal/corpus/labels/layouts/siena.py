"""Siena: a list of wall-clock times, typed by hand, in each patient's folder."""

import contextlib
import re
from collections.abc import Sequence
from posixpath import basename, dirname, join

from ictal.config import Source
from ictal.corpus.labels.layouts.sidecar import read_by_case
from ictal.corpus.labels.seizures import DAY, Findings, Labels, Seizure
from ictal.corpus.text_files import lines
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording

_ENTRY = re.compile(r"(file name|registration (?:start|end) time|(?:seizure )?(start|end) time) ?:? ?(.*)", re.I)
_CLOCK = re.compile(r"(\d ?\d?) ?[.:] ?([0-5]\d) ?[.:] ?([0-5]\d)(?!\d)(.*)")


def patient(path: str) -> str | None:
    folder = basename(dirname(path))
    return folder if re.fullmatch(r"PN\d\d", folder) else None


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    return read_by_case(tree, paths, _named_case, _read_case)


def _named_case(path: str) -> str | None:
    named = re.match(r"PN\d\d", basename(path))
    return named[0] if named else None


def _read_case(tree: Tree, folder: str, case: str, paths: list[str]) -> Findings:
    file = tree.find(join(folder, f"Seizures-list-{case}.txt"))
    if not file:
        return Findings()
    name = tree.name(file.key)
    try:
        listed = parse_list(tree.text(file), name)
    except BadRecording as error:
        return Findings({path: Labels(error=str(error), patient=case) for path in paths})
    findings, siblings = Findings(), [join(folder, f"{case}{other}.edf") for other in ("", "-2")]
    for path in paths:
        stem = _stem(basename(path))
        # The published lists say PN01.edf and PN11-.edf for a patient's only file, PN01-1.edf and PN11-1.edf.
        short = stem.removesuffix("-1")
        if stem != short and list(listed) == [short] and not tree.first(siblings):
            listed[stem] = listed.pop(short)
            listed[stem].warnings.append(f"{name} names {short.upper()}.edf, which is taken to mean this file")
        labels = listed.pop(stem, Labels(warnings=[f"{name} does not name it, so it is unlabelled"]))
        labels.patient = case
        findings.labels[path] = labels
    if listed and tree.covers(file.key):
        absent = ", ".join(f"{stem.upper()}.edf" for stem in listed)
        findings.warnings.append(f"{name} gives seizures for files that are not there: {absent}")
    return findings


def _stem(file: str) -> str:
    """A file name in normalised form. The published lists sometimes have the letter O for a zero."""
    return re.sub(r"^pno", "pn0", re.sub(r"\.[eb]df.*| ", "", file.lower())).rstrip("-")


def parse_list(text: str, name: str) -> dict[str, Labels]:
    """Labels by file stem. A seizure with no file name of its own is in the file named last."""
    blocks: dict[str, list[tuple[str, str, str]]] = {}
    block = None
    for line, where in lines(text, name):
        entry = _ENTRY.fullmatch(line)
        if entry and entry[1].lower() == "file name":
            block = blocks.setdefault(_stem(entry[3]), [])
        elif entry and block is not None:
            block.append(((entry[2] or entry[1]).lower(), entry[3], where))
        elif entry:
            raise BadRecording(f"{where}: a time comes before any `File name:` line; add that line")
    if not blocks:
        raise BadRecording(f"{name} has no `File name:` line, so it is not a Siena list; download it again")
    listed = {stem: Labels() for stem in blocks}
    for stem, entries in blocks.items():
        try:
            _fill(listed[stem], entries, name)
        except BadRecording as error:
            listed[stem].fail(error)
    return listed


def _fill(labels: Labels, entries: list[tuple[str, str, str]], name: str) -> None:
    start = None
    for kind, value, where in entries:
        if kind == "registration end time":
            with contextlib.suppress(BadRecording):  # the end time is only used to choose between two start times
                labels.end_clock_s = _clock(value, where, Labels())
            continue
        clock_s = _clock(value, where, labels)
        if kind == "registration start time":
            if labels.clock_s not in (None, clock_s):
                raise BadRecording(f"{where}: the file has another registration start further up; correct one")
            labels.clock_s = clock_s
        elif labels.clock_s is None:
            raise BadRecording(f"{where}: no `Registration start time:` comes before this seizure; add it")
        elif (kind == "start") != (start is None):
            raise BadRecording(f"{where}: expected a seizure's {'end' if start else 'start'} time; correct the list")
        elif start is None:
            start = clock_s, where
        else:
            onset = (start[0] - labels.clock_s) % DAY
            length = (clock_s - start[0] + DAY // 2) % DAY - DAY // 2  # it may cross midnight, but is under 12 hours
            labels.add(Seizure(onset, onset + length, start[1]))
            start = None
    if start:
        raise BadRecording(f"{start[1]}: the seizure has no end time; add it")
    if not labels.marks:
        labels.warnings.append(f"{name} gives no seizure times for it, so it is unlabelled")


def _clock(value: str, where: str, labels: Labels) -> int:
    match = _CLOCK.fullmatch(value)
    if not match or (hours := int(match[1].replace(" ", ""))) > 24:
        raise BadRecording(f"{where}: {value[:40]!r} is not a time of day; write it as 19.58.36")
    if re.search(r"\d[.:]\d", match[4]):
        labels.warnings.append(f"{where} gives more than one time; the first is used")
    return (hours * 3600 + int(match[2]) * 60 + int(match[3])) % DAY
