"""Which files are recordings, and which other files belong to each."""

import re
from posixpath import basename, dirname, join, splitext

from ictal.corpus.text_files import decode
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording
from ictal.storage import File

EDF = (".edf", ".bdf")
# Formats that MNE reads: the suffix of the file that is opened, and those of its companion files.
THROUGH_MNE = {
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".set": (".fdt",),
    ".fif": (),
    ".fif.gz": (),
    ".lay": (".dat",),
    ".data": (".head",),
    ".eeg": (".pnt", ".log", ".21e"),
    ".gdf": (),
    ".cnt": (),
}
SUFFIXES = (*EDF, *THROUGH_MNE)  # if a recording exists in two formats, the earlier one here is read
_NOT_RAW_FIF = r".*[-_](epo|ave|ica|cov|fwd|inv|trans|src|bem|sol|eve|annot|proj|dig|head|fiducials|tfr)"
_NAMED_INSIDE = r"(?im)^\s*(?:DataFile|MarkerFile|File)\s*=\s*(\S.*?)\s*$"


def suffix(path: str) -> str:
    return ".fif.gz" if path.lower().endswith(".fif.gz") else splitext(path)[1].lower()


def stem(path: str) -> str:
    return path[: len(path) - len(suffix(path))]


def is_edf(path: str) -> bool:
    return suffix(path) in EDF


def is_recording(tree: Tree, path: str) -> bool:
    if suffix(path) == ".data":
        return _beside(tree, path, ".head") is not None
    if suffix(path).startswith(".fif"):
        return not re.fullmatch(_NOT_RAW_FIF, stem(path))
    return suffix(path) in SUFFIXES


def companions(tree: Tree, path: str) -> dict[str, File]:
    """A recording's companion files, by the name that MNE will look for. Only its folder is searched."""
    kind, base = suffix(path), stem(basename(path))
    beside = {end: file for end in THROUGH_MNE.get(kind, ()) if (file := _beside(tree, path, end))}
    files = {base + (end.upper() if kind == ".eeg" else end): file for end, file in beside.items()}
    if kind in (".vhdr", ".lay"):
        for name in _named_inside(tree, path):
            # Files that were renamed still have their old names in the header.
            if file := beside.get(suffix(name)) or tree.find(join(dirname(path), name)):
                files = {key: other for key, other in files.items() if other != file} | {name: file}
    for number in range(1, 1000) if kind == ".fif" else ():  # a long FIF recording is split into several files
        split = base.replace("_split-01_", f"_split-{number + 1:02}_")
        if not (file := tree.find(join(dirname(path), (split if split != base else f"{base}-{number}") + ".fif"))):
            break
        files[basename(file.key)] = file
    return files


def _beside(tree: Tree, path: str, end: str) -> File | None:
    return tree.first([stem(path) + end, stem(path) + end.upper()])


def _named_inside(tree: Tree, path: str) -> list[str]:
    try:
        text = decode(tree.read(tree.files[path]))
    except BadRecording:  # the error is reported when the recording is opened
        return []
    names = (re.split(r"[/\\]", name)[-1] for name in re.findall(_NAMED_INSIDE, text))
    return [
        name for name in names if name.isprintable() and name not in ("", ".", "..", basename(path)) and len(name) < 200
    ]
