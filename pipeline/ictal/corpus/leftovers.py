"""Finding files in SOURCE that look like EEG or labels but were not read, so that each is reported with the reason."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cache, partial
from itertools import compress
from posixpath import basename, dirname

from ictal.corpus.formats import SUFFIXES, stem, suffix
from ictal.corpus.labels.layouts.spreadsheet import NAME
from ictal.corpus.labels.seizures import Findings
from ictal.corpus.labels.vocabulary import SUSPECT_PARTS
from ictal.corpus.signals import segments
from ictal.corpus.text_files import decode
from ictal.corpus.tree import Tree
from ictal.errors import StorageError
from ictal.grouping import grouped
from ictal.progress import some
from ictal.storage import File, concurrently

_SIGNAL = (
    r"\.(trc|e|erd|eeg|fdt|nwb|xdf|cdt|mef|ns\d|ncs|smr|dcm|mat|h5|hdf5|npy|npz|dat|raw|rec|bin|plx|nedf|sig|edfz|ahdr)$"
    r"|\.(mff|mefd|ds)/|\.[eb]df[^/]+$"
)
_ARCHIVE = r"\.(zip|tar|tgz|gz|bz2|xz|7z|rar|zst)$"
_ALWAYS_LABELS = r"\.(tse|tse_bi|csv_bi|lbl|lbl_bi|seizures|[av]mrk|evt|ann|atr|xls[xmb]?|ods|numbers)$"
_MAYBE_LABELS = r"\.(csv|tsv|txt|json|xml|ya?ml|mat|[eb]df|fif|docx?|pdf|rtf)$|\.csv\.[^/]*$"
_LABEL_WORDS = "|".join([*sorted(SUSPECT_PARTS), r"(?<![a-z])sz|annot|label|event|mark|ictal|onset|summary|crise"])
# What BIDS, known corpora and ictal itself keep beside recordings.
_KNOWN = (
    r"(^|_)(channels|electrodes|scans|sessions|participants|coordsystem|dataset_description|i?eeg)\.(tsv|json)$"
    r"|(^|_)events\.json$|^signal_quality\.csv$|^(readme|changes|license|sha256sums|records)\b|^~\$"
)
_COLUMNS = r"(?i)(?<![a-z])(start|onset|begin)", r"(?i)(?<![a-z])(end|offset|stop|duration)"
PEEK_BYTES, MOST_PEEKS = 4096, 200
_SEGMENT = "not read beside continuous recordings, as it is a segment. Give its folder as SOURCE"
_NOT_NEEDED = "a table of times, but other files label every recording"
_NOT_RAW = "its name ends as those of MNE's other FIF files do. If it is a recording, end its name in _raw.fif"
_HARMLESS = (_NOT_NEEDED, _NOT_RAW)  # these get no warning
_LIKE_LABELS = f"not read, though it looks like labels. Put them in {NAME} (or .xlsx), or list it in source.ignore"
_PACKED = "not read, as it is packed. Unpack it, or list it in source.ignore"
_LIKE_EEG = (
    "not read, though it may be EEG: its format is unknown, or its header file is absent. "
    "Export it as EDF, or list it in source.ignore"
)


def leftovers(tree: Tree, recordings: Sequence[str], known: Collection[str], labelled: bool) -> Findings:
    """`known` are the paths that are already explained. `labelled` says whether label files cover every recording."""
    findings, left = Findings(), _others(tree, {*recordings, *known, *tree.used})
    stems = grouped((stem(basename(path)).lower(), path) for path in recordings)
    tables = [file for file in left if suffix(file.key) in (".csv", ".tsv", ".txt")][:MOST_PEEKS]
    timed = {file.key for file in compress(tables, concurrently(partial(_has_times, tree), tables))}
    below = cache(lambda folder: [path for path in recordings if path.startswith(f"{folder}/".lstrip("/"))])
    for path in (file.key for file in left):
        name, inside = basename(path).lower(), tree.name(path).lower()
        owners = [owner for at in re.finditer(r"[-_. ]", name) for owner in stems.get(name[: at.start()], ())]
        beside = [owner for owner in owners if dirname(owner) == dirname(path)]
        worded = re.search(_LABEL_WORDS, name) or (owners and re.search(_LABEL_WORDS, dirname(inside)))
        sidecar = owners and suffix(name) in (".csv", ".tsv", ".txt", ".xml", ".json")
        by_name = re.search(_ALWAYS_LABELS, name) or sidecar or (worded and re.search(_MAYBE_LABELS, name))
        if segments.collection(path):
            findings.unused[path] = _SEGMENT
        elif path in timed and labelled and not by_name:
            findings.unused[path] = _NOT_NEEDED
        elif by_name or path in timed:
            findings.unused[path] = _LIKE_LABELS
            findings.suspects.update(beside or owners or below(dirname(path)) or recordings)
        elif re.search(_ARCHIVE, name) and suffix(name) not in SUFFIXES:
            findings.unused[path] = _PACKED
        elif re.search(_SIGNAL, inside) and not beside:
            findings.unused[path] = _LIKE_EEG
        elif suffix(name) in (".fif", ".fif.gz"):
            findings.unused[path] = _NOT_RAW
    names = grouped((why, tree.name(path)) for path, why in findings.unused.items() if why not in _HARMLESS)
    findings.warnings = [f"{some(files, 10)}: {why}" for why, files in names.items()]
    return findings


def _others(tree: Tree, known: Collection[str]) -> list[File]:
    outputs = tuple(_outs(tree.files))
    return [
        file
        for path, file in tree.files.items()
        if path not in known and not path.startswith(outputs) and not re.search(_KNOWN, basename(path).lower())
    ]


def _outs(paths: Iterable[str]) -> Iterable[str]:
    """The folders in SOURCE that hold ictal's outputs."""
    for path in paths:
        folder = path.removesuffix(basename(path))
        if basename(path) == "detections.json":
            yield folder
        if basename(path) == "source.json":
            yield from (f"{folder}{name}/" for name in ("runs", "features", "catalog"))


def _has_times(tree: Tree, file: File) -> bool:
    """Whether the file begins like a table of starts and ends, or has a line with both "seizure" and a time."""
    try:
        first = decode(tree.top.read(file.key, 0, PEEK_BYTES)).split("\n")[:20]
    except (FileNotFoundError, StorageError):
        return False
    header = any(all(re.search(column, line) for column in _COLUMNS) and re.search("[,;\t]", line) for line in first)
    return header or any(
        re.search(r"(?i)seiz|\bsz\b", line) and re.search(r"\d:\d\d|[,;\t] ?\d", line) for line in first
    )
