"""CHB-MIT: a summary in each case's folder, and a WFDB annotation file beside each recording with seizures."""

import re
import struct
from collections.abc import Sequence
from posixpath import basename, dirname, join

from ictal.config import Source
from ictal.corpus.labels.layouts.sidecar import read_by_case
from ictal.corpus.labels.seizures import Findings, Labels, Seizure, merged
from ictal.corpus.text_files import lines
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording
from ictal.storage import File, concurrently

_SKIP, _AUX, _OPENS, _CLOSES = 59, 63, 32, 33  # WFDB annotation codes


def patient(path: str) -> str | None:
    match = re.match(r"(chb\d\d)[a-z]?_", basename(path), re.I) or re.fullmatch(r"(chb\d\d)", basename(dirname(path)))
    return match[1].lower() if match else None


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    findings = read_by_case(tree, paths, patient, _read_case)
    concurrently(lambda path: _read_wfdb_labels(tree, path, findings), paths)
    return findings


def _read_case(tree: Tree, folder: str, case: str, paths: list[str]) -> Findings:
    summary = tree.find(join(folder, f"{case}-summary.txt"))
    if not summary:
        return Findings({path: Labels() for path in paths if patient(path)})
    name = tree.name(summary.key)
    try:
        blocks = parse_summary(tree.text(summary), name)
        free = _seizure_free_files(tree, folder, case, blocks)
    except BadRecording as error:
        # A lab may keep other notes under this name, so only recordings with CHB-MIT names get the error.
        return Findings({path: Labels(error=str(error)) for path in paths if patient(path)}, [str(error)])
    findings = Findings()
    for path in paths:
        file = basename(path).lower()
        unnamed = Labels([]) if file in free else Labels(warnings=[f"{name} does not name it, so it is unlabelled"])
        findings.labels[path] = blocks.pop(file, unnamed)
    absent = [file for file, labels in blocks.items() if labels.marks or labels.error]
    if absent and tree.covers(summary.key):
        findings.warnings.append(f"{name} gives seizures for files that are not there: {', '.join(absent)}")
    return findings


def _seizure_free_files(tree: Tree, folder: str, case: str, blocks: dict[str, Labels]) -> set[str]:
    """chb24's summary names only files with seizures; the rest of its files in RECORDS have none."""

    def listed(index: str) -> set[str]:
        file = tree.find(join(dirname(folder), index))
        return {basename(line) for line in tree.text(file).lower().split() if line.startswith(case)} if file else set()

    if case != "chb24":
        return set()
    records = listed("RECORDS")
    if blocks.keys() - records:  # a misspelt name could mean any of them
        return set()
    return records - listed("RECORDS-WITH-SEIZURES")


def parse_summary(text: str, name: str) -> dict[str, Labels]:
    """Labels by lower-case file name."""
    blocks: list[tuple[str, str, list[tuple[str, str]]]] = []
    for line, where in lines(text, name):
        if match := re.fullmatch(r"file name ?: ?(.+)", line.lower()):
            blocks.append((match[1], where, []))
        elif re.match(r"seizure|number of seizures", line.lower()) and blocks:
            blocks[-1][2].append((line.lower(), where))
        elif re.match(r"seizure.*time ?:", line.lower()):
            raise BadRecording(f"{where}: a seizure comes before any `File Name:` line; add that line")
    if not blocks:
        raise BadRecording(f"{name} has no `File Name:` line, so it is not a CHB-MIT summary; download it again")
    labels: dict[str, Labels] = {}
    for file, where, entries in blocks:
        try:
            marks = _block(entries, where)
            if file in labels and (labels[file].error or merged(labels[file].marks or ()) != merged(marks)):
                raise BadRecording(f"{where}: the file is listed twice, with different seizures; remove one entry")
            labels[file] = Labels(marks)
        except BadRecording as error:
            labels[file] = Labels(error=str(error))
    return labels


def _block(entries: list[tuple[str, str]], heading: str) -> list[Seizure]:
    """Starts and ends are paired by their order, since their numbers are not always right."""
    marks: list[Seizure] = []
    counts, start = [], None
    for line, where in entries:
        if count := re.fullmatch(r"number of seizures in file ?: ?(\d{1,6})", line):
            counts.append(int(count[1]))
            continue
        time = re.fullmatch(r"seizure ?\d* (start|end) time ?: ?(\d{1,9}(?:\.\d+)?) ?(?:s|secs?|seconds?)?", line)
        if not time or (time[1] == "start") != (start is None):
            expected = "Start" if start is None else "End"
            raise BadRecording(f"{where}: expected `Seizure {expected} Time: N seconds`; correct the line")
        if start is None:
            start = float(time[2]), where
        else:
            marks.append(Seizure(start[0], float(time[2]), start[1]))
            start = None
    if start:
        raise BadRecording(f"{start[1]}: the seizure has no end time; add it")
    if counts != [len(marks)] and (counts or not marks):
        stated = " and ".join(map(str, counts)) or "absent"
        raise BadRecording(f"{heading}: `Number of Seizures in File` is {stated}, but {len(marks)} follow; correct it")
    return marks


def _read_wfdb_labels(tree: Tree, path: str, findings: Findings) -> None:
    file = tree.find(f"{path}.seizures")
    if not file:
        return
    labels = findings.labels.setdefault(path, Labels())
    try:
        marks = _wfdb(tree, file)
    except BadRecording as error:
        if labels.marks:
            labels.warnings.append(f"{error}; the summary is used")
        else:
            labels.fail(error)
        return
    if labels.marks is None:
        labels.marks, labels.warnings = marks, []
    elif merged(marks) != merged(labels.marks):
        ours, theirs = (", ".join(f"{a:g}-{b:g} s" for a, b in merged(m)) or "none" for m in (labels.marks, marks))
        labels.warnings.append(f"the summary gives {ours}, but {tree.name(file.key)} {theirs}; the summary is used")


def _wfdb(tree: Tree, file: File) -> list[Seizure]:
    """Each 16-bit word is a 6-bit code and a 10-bit step in samples; SKIP is followed by a 32-bit step."""
    data, name = tree.read(file), tree.name(file.key)
    resolution = re.search(rb"time resolution: ([1-9]\d{0,5})", data[:64])
    rate = int(resolution[1]) if resolution else 256
    marks: list[Seizure] = []
    at, sample, start = 0, 0, None
    while at + 2 <= len(data):
        code, step = divmod(struct.unpack_from("<H", data, at)[0], 1024)
        at += 2
        if code == step == 0:
            if start is None and marks:
                return marks
            break
        if code == _SKIP and at + 4 <= len(data):
            high, low = struct.unpack_from("<hH", data, at)
            sample, at = sample + (high << 16) + low, at + 4
        elif code == _AUX:
            at += step + step % 2
        elif code < _SKIP:
            sample += step
            if code == _OPENS and start is None:
                start = sample
            elif code == _CLOSES and start is not None:
                marks.append(Seizure(start / rate, sample / rate, name))
                start = None
            elif code in (_OPENS, _CLOSES):
                break
    raise BadRecording(f"{name} is cut short or is not a WFDB file of seizures; download it again")
