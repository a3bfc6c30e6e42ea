"""The Helsinki neonatal corpus: a table for each of three experts, with one column per baby and one row per second."""

import math
import re
from collections.abc import Sequence
from posixpath import basename, dirname, join

import numpy as np

from ictal.config import Source
from ictal.corpus.formats import stem
from ictal.corpus.labels.seizures import Findings, Labels, Seizure
from ictal.corpus.text_files import blank
from ictal.corpus.tree import Tree, by_folder
from ictal.errors import BadRecording


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    findings = Findings()
    named = (path for path in paths if re.fullmatch(r"eeg\d+", stem(basename(path))))
    for folder, inside in by_folder(named).items():
        places = [join(parent, "annotations_2017") for parent in (folder, dirname(folder))]
        names = [[f"{place}_{expert}{end}.csv" for place in places for end in ("_fixed", "")] for expert in "ABC"]
        if not (files := list(filter(None, map(tree.first, names)))):
            continue
        others = [*(f"{place}.mat" for place in places), *(name for of_expert in names for name in of_expert)]
        findings.unused |= dict.fromkeys(others, "another form of the labels that were read")
        try:
            experts = [parse_table(tree.text(file), tree.name(file.key)) for file in files]
        except BadRecording as error:
            findings.labels |= {path: Labels(error=str(error), patient=stem(basename(path))) for path in inside}
            continue
        needed = {"any": 1, "majority": math.ceil(len(files) / 2), "all": len(files)}[settings.agreement]
        if len(files) > 1 and settings.agreement == "majority":
            findings.warnings.append(
                f"a second is a seizure where {needed} of Helsinki's {len(files)} experts mark it; "
                "source.agreement=all or any changes that"
            )
        for path in inside:
            baby = stem(basename(path))
            votes = [table.get(int(baby[3:])) for table in experts]
            findings.labels[path] = labels = _agreed(votes, needed, tree.name(files[0].key))
            labels.patient = baby
    return findings


def _agreed(votes: Sequence[np.ndarray | None], needed: int, name: str) -> Labels:
    given = [vote for vote in votes if vote is not None and len(vote)]
    if len(given) < len(votes):
        return Labels(warnings=[f"{name} or another expert's table has no column for it, so it is unlabelled"])
    total = sum(np.pad(vote, (1, max(map(len, given)) - len(vote) + 1)) for vote in given)
    edges = np.flatnonzero(np.diff(np.asarray(total) >= needed)).reshape(-1, 2)
    return Labels([Seizure(start, end, name) for start, end in edges.tolist()])


def parse_table(text: str, name: str) -> dict[int, np.ndarray]:
    """Each baby's labels, one per second. A shorter recording's column ends in blanks."""
    rows = [re.split(r"[,;\t]", line.replace('"', "").replace(" ", "")) for line in text.strip("\n").split("\n")]
    rows = rows if len(rows[0]) == 1 else [row for row in rows if len(row) > 1 or row[0]]
    if not rows or not all(re.fullmatch(r"\d{1,6}", cell) for cell in rows[0]) or len({*rows[0]}) < len(rows[0]):
        raise BadRecording(f"{name} does not begin with a line of babies' numbers; download it again")
    columns = {}
    for at, baby in enumerate(rows[0]):
        cells = [row[at] if at < len(row) else "" for row in rows[1:]]
        while cells and blank(cells[-1]):
            cells.pop()
        if wrong := [second for second, cell in enumerate(cells) if cell not in ("0", "1", "0.0", "1.0")]:
            raise BadRecording(f"{name} row {wrong[0] + 2}: baby {baby} has {cells[wrong[0]][:20]!r}; write 0 or 1")
        columns[int(baby)] = np.array([cell[0] == "1" for cell in cells], int)
    return columns
