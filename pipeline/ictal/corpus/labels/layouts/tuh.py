"""The TUH seizure corpus: a `.csv_bi` beside each recording, or before version 2 a `.tse_bi`."""

import re
from collections.abc import Sequence
from posixpath import basename

from ictal.config import Source
from ictal.corpus.formats import stem
from ictal.corpus.labels.layouts.sidecar import read_each
from ictal.corpus.labels.seizures import Findings, Labels, Seizure
from ictal.corpus.text_files import Row, lines, table
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording

READ, BY_CHANNEL = (".csv_bi", ".tse_bi", ".tse"), (".csv", ".lbl", ".lbl_bi")
SEIZURE_TYPES = ("fnsz", "gnsz", "spsz", "cpsz", "absz", "tnsz", "cnsz", "tcsz", "atsz", "mysz")


def patient(path: str) -> str | None:
    match = re.fullmatch(r"(.+)_s\d{3}_t\d{3}", stem(basename(path)))
    return match[1] if match else None


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    findings = read_each(tree, paths, lambda path: [stem(path) + suffix for suffix in READ], _parse, patient)
    for path in (path for path, labels in findings.labels.items() if labels != Labels()):
        findings.unused |= dict.fromkeys(
            (stem(path) + suffix for suffix in READ + BY_CHANNEL), "TUH's other forms of labels that were read"
        )
    return findings


def _parse(text: str, name: str) -> Labels:
    if name.lower().endswith(".csv_bi"):
        return _labels(table(text, name, ("label",), ("start_time", "stop_time")), name)
    rows = []
    for line, where in lines(text, name):
        if not re.match(r"#|version ?=", line.lower()):
            cells = dict(zip(("start_time", "stop_time", "label"), line.split(), strict=False))
            kind = cells.get("label", "").lower()
            rows.append(Row(cells | {"label": "seiz" if kind in SEIZURE_TYPES else kind}, where, ".", False))
    return _labels(rows, name)


def _labels(rows: Sequence[Row], name: str) -> Labels:
    if not rows:
        return Labels(warnings=[f"{name} has no rows, so it is unlabelled; a bckg row means no seizure"])
    labels = Labels([])
    for row in rows:
        row.check()
        if row.folded("label") == "seiz":
            labels.add(Seizure(row.seconds("start_time"), row.seconds("stop_time"), row.where))
        elif row.folded("label") != "bckg":
            raise BadRecording(f"{row.where}: the label is {row['label'][:40]!r}; write seiz or bckg")
    return labels
