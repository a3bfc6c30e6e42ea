"""Files in SOURCE that look like EEG or like labels, and that nothing has used. Each is named, with the reason."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from posixpath import basename, dirname

from ictal.corpus.formats import SUFFIXES, stem, suffix
from ictal.corpus.labels.layouts.spreadsheet import NAME
from ictal.corpus.labels.vocabulary import SUSPECT_PARTS
from ictal.corpus.signals import segments
from ictal.corpus.text_files import decode
from ictal.corpus.tree import Tree
from ictal.errors import StorageError
from ictal.progress import some
from ictal.storage import File, concurrently

_SIGNAL = (
    r"\.(trc|e|erd|eeg|fdt|nwb|xdf|cdt|mef|ns\d|ncs|smr|dcm|mat|h5|hdf5|npy|npz|dat|raw|rec|bin|plx|nedf|sig|edfz)$"
    r"|\.(mff|mefd|ds)/|\.[eb]df[^/]+$"
)
_ARCHIVE = r"\.(zip|tar|tgz|gz|bz2|xz|7z|rar|zst)$"
_ALWAYS_LABELS = r"\.(tse|tse_bi|csv_bi|lbl|lbl_bi|seizures|vmrk|evt|ann|atr|xls[xmb]?|ods|numbers)$"
_MAYBE_LABELS = r"\.(csv|tsv|txt|json|xml|ya?ml|mat|[eb]df|fif|docx?|pdf|rtf)$|\.csv\.[^/]*$"
_LABEL_WORDS = "|".join([*sorted(SUSPECT_PARTS), r"(?<![a-z])sz|annot|label|event|mark|ictal|onset|summary|crise"])
# What BIDS, known corpora and ictal itself keep beside recordings.
_KNOWN = (
    r"(^|_)(channels|electrodes|scans|sessions|participants|coordsystem|dataset_description|i?eeg)\.(tsv|json)$"
    r"|(^|_)events\.json$|^signal_quality\.csv$|^(readme|changes|license|sha256sums|records)\b|^~\$"
)
_COLUMNS = r"(?i)(?<![a-z])(start|onset|begin)", r"(?i)(?<![a-z])(end|offset|stop|duration)"
PEEK_BYTES, MOST_PEEKS = 4096, 200


@dataclass
class Leftovers:
    reasons: dict[str, str] = field(default_factory=dict)  # by path
    harmless: dict[str, str] = field(default_factory=dict)  # the same, but not worth a warning
    suspects: set[str] = field(default_factory=set)  # recordings whose seizures one of them may hold

    def warnings(self, tree: Tree) -> list[str]:
        names: dict[str, list[str]] = {}
        for path, reason in self.reasons.items():
            names.setdefault(reason, []).append(tree.name(path))
        return [f"{some(own, 10)}: {reason}" for reason, own in names.items()]


def leftovers(tree: Tree, recordings: Sequence[str], known: Collection[str], labelled: bool) -> Leftovers:
    """`known` are the paths that have been accounted for. `labelled` says that label files cover every recording."""
    found, stems, left = Leftovers(), dict[str, list[str]](), _others(tree, {*recordings, *known, *tree.used})
    for path in recordings:
        stems.setdefault(stem(basename(path)).lower(), []).append(path)
    tables = [file for file in left if suffix(file.key) in (".csv", ".tsv", ".txt")][:MOST_PEEKS]
    timed = {
        file.key
        for file, has in zip(tables, concurrently(lambda own: _has_times(tree, own), tables), strict=True)
        if has
    }
    below: dict[str, list[str]] = {}
    for path in (file.key for file in left):
        name, inside = basename(path).lower(), tree.name(path).lower()
        owners = [own for at in re.finditer(r"[-_. ]", name) for own in stems.get(name[: at.start()], ())]
        worded = re.search(_LABEL_WORDS, name) or (owners and re.search(_LABEL_WORDS, dirname(inside)))
        sidecar = owners and suffix(name) in (".csv", ".tsv", ".txt", ".xml", ".json")
        by_name = re.search(_ALWAYS_LABELS, name) or sidecar or (worded and re.search(_MAYBE_LABELS, name))
        if segments.collection(path):
            found.reasons[path] = "not read beside continuous recordings, as it is a segment. Give its folder as SOURCE"
        elif path in timed and labelled and not by_name:
            found.harmless[path] = "a table of times, but other files label every recording"
        elif by_name or path in timed:
            found.reasons[path] = (
                f"not read, though it looks like labels. Put them in {NAME} (or .xlsx), or list it in source.ignore"
            )
            if (folder := dirname(path)) not in below:
                below[folder] = [own for own in recordings if own.startswith(f"{folder}/".lstrip("/"))]
            near = [own for own in owners if dirname(own) == folder]
            found.suspects.update(near or owners or below[folder] or recordings)
        elif re.search(_ARCHIVE, name) and suffix(name) not in SUFFIXES:
            found.reasons[path] = "not read, as it is packed. Unpack it, or list it in source.ignore"
        elif re.search(_SIGNAL, inside) and not (owners and any(dirname(own) == dirname(path) for own in owners)):
            found.reasons[path] = (
                "not read, though it may be EEG: its format is unknown, or its header file is absent. "
                "Export it as EDF, or list it in source.ignore"
            )
    return found


def _others(tree: Tree, known: Collection[str]) -> list[File]:
    ours = tuple(_outs(tree.files))
    return [
        file
        for path, file in tree.files.items()
        if path not in known and not path.startswith(ours) and not re.search(_KNOWN, basename(path).lower())
    ]


def _outs(paths: Iterable[str]) -> Iterable[str]:
    """What ictal has written into SOURCE."""
    for path in paths:
        folder = path.removesuffix(basename(path))
        if basename(path) == "detections.json":
            yield folder
        if basename(path) == "source.json":
            yield from (f"{folder}{name}/" for name in ("runs", "features", "catalog"))


def _has_times(tree: Tree, file: File) -> bool:
    """Whether it begins like a table of starts and ends, or speaks of a seizure and a time on one line."""
    try:
        first = decode(tree.top.read(file.key, 0, PEEK_BYTES)).split("\n")[:20]
    except (FileNotFoundError, StorageError):
        return False
    header = any(all(re.search(column, line) for column in _COLUMNS) and re.search("[,;\t]", line) for line in first)
    return header or any(
        re.search(r"(?i)seiz|\bsz\b", line) and re.search(r"\d:\d\d|[,;\t] ?\d", line) for line in first
    )
