"""The TUH seizure corpus: a `.csv_bi` beside each recording."""

import re
from collections.abc import Sequence
from posixpath import basename, splitext

from ictal.config import Source
from ictal.corpus.labels import Findings, Labels, Mark
from ictal.corpus.layouts.sidecar import read_each
from ictal.corpus.text import table
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording


def patient(path: str) -> str | None:
    match = re.fullmatch(r"(.+)_s\d{3}_t\d{3}", splitext(basename(path))[0])
    return match[1] if match else None


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    return read_each(tree, paths, lambda path: splitext(path)[0] + ".csv_bi", parse_terms, patient)


def parse_terms(text: str, name: str) -> Labels:
    rows = table(text, name, ("label",), ("start_time", "stop_time"))
    if not rows:
        return Labels(warnings=[f"{name} has no rows, so it is unlabelled; a bckg row means no seizure"])
    labels = Labels([])
    for row in rows:
        row.check()
        if row.folded("label") == "seiz":
            labels.add(Mark(row.seconds("start_time"), row.seconds("stop_time"), row.where))
        elif row.folded("label") != "bckg":
            raise BadRecording(f"{row.where}: the label is {row['label'][:40]!r}; write seiz or bckg")
    return labels
