"""BIDS and SzCORE: an `_events.tsv` beside each recording."""

import re
from collections.abc import Sequence
from posixpath import basename, splitext

from ictal.config import Source
from ictal.corpus.labels import Findings, Labels, Mark
from ictal.corpus.layouts.sidecar import read_each
from ictal.corpus.text import blank, table
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording

NOT_SEIZURES = ("bckg", "impd")  # either shows that the recording was reviewed


def patient(path: str) -> str | None:
    match = re.match(r"(sub-[^_.]+)_", basename(path)) or re.search(r"(?:^|/)(sub-[^/]+)/(ses-[^/]+/)?eeg/[^/]+$", path)
    return match[1] if match else None


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    return read_each(
        tree,
        paths,
        lambda path: splitext(path)[0].removesuffix("_eeg") + "_events.tsv",
        lambda text, name: parse_events(text, name, settings.seizure_texts),
        patient,
    )


def parse_events(text: str, name: str, seizure_texts: Sequence[str] = ()) -> Labels:
    rows = table(text, name, (), ("onset", "duration"))
    labels, wanted = Labels(), {text.casefold() for text in seizure_texts}
    szcore = any("eventtype" in row.cells for row in rows)
    reviewed, unknown = False, []
    for row in rows:
        row.check()
        kind = row.folded("eventtype" if szcore else "trialtype")
        if kind.startswith("sz") or kind in wanted:
            onset = row.seconds("onset")
            labels.add(Mark(onset, round(onset + row.seconds("duration"), 9), row.where))
        elif kind in NOT_SEIZURES:
            reviewed = True
        elif szcore and (blank(kind) or re.search(r"seiz|\bsz", kind)):
            raise BadRecording(f"{row.where}: eventType is {kind[:40]!r}; write sz for a seizure, or bckg")
        elif szcore:  # plain BIDS events are stimuli and the like
            unknown.append(f"{row.where}: eventType {kind[:40]!r}")
    if unknown:
        labels.warnings.append(f"{unknown[0]} is not taken for a seizure; if it is one, add it to source.seizure_texts")
    if labels.marks is None and reviewed:
        labels.marks = []
    elif labels.marks is None:
        labels.warnings.append(f"{name} has neither an sz nor a bckg row, so the recording is unlabelled")
    return labels
