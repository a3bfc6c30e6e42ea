"""Which files are recordings, and which other files belong to each."""

import io
import re
import struct
from posixpath import basename, dirname, join, splitext

from ictal.corpus.text_files import decode
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording, StorageError, Unreadable
from ictal.storage import File

EDF = (".edf", ".bdf")
# The other formats: the suffix of the file that is opened, and those of its companion files.
COMPANIONS = {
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
SUFFIXES = (*EDF, *COMPANIONS)  # if a recording exists in two formats, the earlier one here is read
_NOT_RAW_FIF = r".*[-_](epo|ave|ica|cov|fwd|inv|trans|src|bem|sol|eve|annot|proj|dig|head|fiducials|tfr)"
_NAMED_INSIDE = r"(?im)^\s*(?:DataFile|MarkerFile|File)\s*=\s*(\S.*?)\s*$"
_FIF_TAIL_BYTES = 256 << 10  # a directory of the file's tags may follow the name
_FIF_NEXT = struct.pack(">5i", 115, 3, 4, 0, 2)  # the tag that gives another file the role of the next part
_FIF_NAME = re.compile(re.escape(struct.pack(">2i", 118, 10)) + rb"\0\0\0(.)\0\0\0\0", re.DOTALL)
# A file's first bytes, the suffixes for which they are right, and what the file is otherwise.
_SIGNATURES = (
    (rb"\Z", (), "the file is empty; export or copy it again"),
    (rb"version https://git-lfs", (), "it is a Git LFS pointer; fetch it with `git lfs pull`"),
    (rb"(RIFF.{4}|RF64.{8})CNT ", (), "it is an ANT Neuro file, which needs another package: pip install antio"),
    (rb"MATLAB 7\.3", (), "it is a MATLAB 7.3 file, which needs another package: pip install pymatreader"),
    (rb"\x1f\x8b|PK\x03\x04", (".fif.gz",), "it is packed; unpack it"),
    (rb"\s*<(!(?i:doctype)|html|\?xml)", (), "it is a web page or XML, as a failed download is; fetch it again"),
    (rb"0 {7}[ -~]{160}\d\d\.\d\d\.\d\d", EDF, "it is an EDF file; end its name in .edf"),
    (rb"\xffBIOSEMI", EDF, "it is a BDF file; end its name in .bdf"),
    (rb"GDF \d", (".gdf",), "it is a GDF file; end its name in .gdf"),
    (rb"EEG-\d{4}", (".eeg",), "it is a Nihon Kohden file; end its name in .EEG"),
    (rb"\* MICROMED", (), "it is a Micromed file; export it as EDF"),
)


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
    """A recording's companion files, by the name that its reader will look for. Only its folder is searched."""
    kind, base = suffix(path), stem(basename(path))
    if kind == ".fif":
        return _later_parts(tree, tree.files[path])
    beside = {end: file for end in COMPANIONS.get(kind, ()) if (file := _beside(tree, path, end))}
    files = {base + (end.upper() if kind == ".eeg" else end): file for end, file in beside.items()}
    if kind == ".set" and not files and (file := _samples_of_set(tree, path)):
        return {f"{base}.fdt": file}
    names = _named_inside(tree, path) if kind in (".vhdr", ".lay") else []
    if any(suffix(name) != ".vmrk" for name in names):  # other data files of its name are then not its own
        files = {name: file for name, file in files.items() if suffix(name) == ".vmrk"}
    for name in names:
        # Files that were renamed still have their old names in the header.
        file = beside.get(suffix(name)) or tree.find(join(dirname(path), name))
        if file and (suffix(name) not in SUFFIXES or (kind, suffix(name)) == (".vhdr", ".eeg")):
            files = {key: other for key, other in files.items() if other != file} | {name: file}
    return files


def described_by(tree: Tree, path: str) -> File | None:
    """The recording in another format that a `.lay` file adds its comments to."""
    names = [name for name in _named_inside(tree, path) if suffix(name) in SUFFIXES] if suffix(path) == ".lay" else []
    return tree.first(join(dirname(path), name) for name in names)


def mistaken_for(path: str, head: bytes) -> str | None:
    """What a file that cannot be read really is, by its first bytes, and what to do."""
    for pattern, own_suffixes, cause in _SIGNATURES:
        if re.match(pattern, head, re.DOTALL) and suffix(path) not in own_suffixes:
            return cause
    if suffix(path) == ".eeg" and not re.match(rb"EEG-|QI-|DAE-", head):
        return (
            "it is not Nihon Kohden's .eeg. BrainVision's needs its .vhdr file beside it, and an .ahdr file is not "
            "read; export such a recording, or another maker's, as EDF"
        )
    return None


def _later_parts(tree: Tree, file: File) -> dict[str, File]:
    """A long FIF recording is split into several files, and each ends with the name of the next."""
    parts: dict[str, File] = {}
    first, base = file, stem(basename(file.key))
    for number in range(1, 1000):
        try:
            tail = tree.top.read_listed(file, max(file.size - _FIF_TAIL_BYTES, 0), file.size)
        except (FileNotFoundError, Unreadable):  # the error is reported when the recording is opened
            break
        if (at := tail.rfind(_FIF_NEXT)) < 0:
            break
        split = base.replace("_split-01_", f"_split-{number + 1:02}_")
        usual = name = (split if split != base else f"{base}-{number}") + ".fif"
        if named := _FIF_NAME.search(tail, at):
            name = re.split(r"[/\\]", tail[named.end() :][: named[1][0]].decode("latin-1"))[-1]
        # Parts that were renamed still have their old names inside.
        found = tree.first(join(dirname(file.key), candidate) for candidate in (usual, name) if candidate.isprintable())
        if not found or found == first or found in parts.values() or not name.isprintable():
            break
        parts[name] = file = found
    return parts


def _samples_of_set(tree: Tree, path: str) -> File | None:
    """The `.fdt` file that a renamed EEGLAB `.set` still names."""
    if tree.whole and dirname(path) not in tree.folders_with(".fdt"):
        return None
    from scipy.io import loadmat

    try:
        fields = loadmat(io.BytesIO(tree.read(tree.files[path])), variable_names=("EEG", "data"), simplify_cells=True)
        name = fields.get("EEG", fields)["data"]
    except StorageError:
        raise
    except Exception:  # SciPy raises many kinds on a damaged file; the error is reported when it is opened
        return None
    usable = isinstance(name, str) and name.isprintable() and suffix(name) == ".fdt"
    return tree.find(join(dirname(path), re.split(r"[/\\]", name)[-1])) if usable else None


def _beside(tree: Tree, path: str, end: str) -> File | None:
    return tree.first([stem(path) + end, stem(path) + end.upper()])


def _named_inside(tree: Tree, path: str) -> list[str]:
    try:
        text = decode(tree.read(tree.files[path]))
    except BadRecording:  # the error is reported when the recording is opened
        return []
    if suffix(path) == ".lay":  # other sections may name a video
        text = "".join(re.findall(r"(?ims)^\s*\[FileInfo\](.*?)(?=^\s*\[|\Z)", text))
    names = (re.split(r"[/\\]", name)[-1] for name in re.findall(_NAMED_INSIDE, text))
    return [
        name for name in names if name.isprintable() and name not in ("", ".", "..", basename(path)) and len(name) < 200
    ]
