"""SeizeIT1: an `_a1.tsv` beside each recording, with no header, and a row of start, end and type for each seizure."""

import re
from collections.abc import Sequence
from posixpath import basename

from ictal.config import Source
from ictal.corpus.formats import stem
from ictal.corpus.labels import events
from ictal.corpus.labels.event_texts import Meaning
from ictal.corpus.labels.layouts.sidecar import read_each
from ictal.corpus.labels.seizures import Findings, Labels
from ictal.corpus.text_files import Row, blank
from ictal.corpus.tree import Tree


def patient(path: str) -> str | None:
    match = re.fullmatch(r"(P_ID\d+)_r\d+", stem(basename(path)))
    return match[1] if match else None


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    findings = read_each(tree, paths, lambda path: [f"{stem(path)}_a1.tsv"], parse_rows, lambda path: None)
    others = (f"{stem(path)}_a{number}.tsv" for path in findings.labels for number in (2, 3))
    findings.unused = dict.fromkeys(others, "SeizeIT1's labels are taken from _a1.tsv")
    return findings


def parse_rows(text: str, name: str) -> Labels:
    notes = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            cells = map(str.strip, line.strip(" ").split("\t") if "\t" in line else line.split())
            row = Row(dict(zip(("start", "end"), cells, strict=False)), f"{name} line {number}", ".", False)
            start = row.seconds("start")
            lasts = 0 if blank(row["end"]) else row.seconds("end") - start  # a dozen published ones have no end
            notes.append(events.Note(start, lasts, "", Meaning.SEIZURE, row.where))
    if not text.strip():  # a file for a recording without seizures still has comment lines
        return Labels(warnings=[f"{name} is empty, so the recording is unlabelled"])
    return events.seizures(notes, reviewed=True)
