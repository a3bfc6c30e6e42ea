"""From SOURCE to its recordings, with their patients and labels. No recording is opened."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from posixpath import splitext

from ictal.config import Source
from ictal.corpus import patients, segments
from ictal.corpus.labels import Findings, Labels, merged
from ictal.corpus.layouts import bids, chbmit, siena, spreadsheet, tuh
from ictal.corpus.recording import Corpus, Recording
from ictal.corpus.tree import Tree
from ictal.errors import IctalError
from ictal.storage import BROKEN_LINK, File, Store

# In order of precedence: a lab's table can correct a public corpus.
LAYOUTS = {"csv": spreadsheet.read, "chbmit": chbmit.read, "bids": bids.read, "tuh": tuh.read, "siena": siena.read}
_NOT_RAW = {"derivatives", "sourcedata", "__MACOSX", "$RECYCLE.BIN", "@eaDir"}


def list_one(source: Store, settings: Source, exclude: Store | None) -> Corpus:
    """SOURCE is a corpus, any folder in or a little above one, or one file. `exclude` is OUT."""
    source = source.readable()
    single = source.stat()
    if single:
        store, files = source.parent, [replace(single, key=source.name)]
    else:
        store, files = source, _visible(source, exclude)
    tree = Tree(store, files, whole=not single)

    keys = [file.key for file in files]
    edfs = [key for key in keys if is_edf(key) and (single or not key.lower().endswith("_annotations.edf"))]
    pieces = {key: kind for key in keys if (kind := segments.collection(key)) and settings.layout in ("auto", kind)}
    if edfs and settings.layout not in segments.RATES:
        layouts, found, warnings = _continuous(tree, store, edfs, settings)
    elif pieces:
        layouts, warnings = set(pieces.values()), []
        found = [_segment(tree, store, key) for key in pieces]
    else:
        raise IctalError(_nothing_found(source, keys, settings))

    found.sort(key=lambda recording: recording.id)
    chosen = found if settings.patients is None else patients.select(found, settings.patients)
    partial = bool(single) or len(chosen) < len(found)
    broken = tuple(file.key for file in files if file.stamp == BROKEN_LINK)
    return Corpus(store, ", ".join(sorted(layouts)), tuple(chosen), tuple(warnings), partial, broken)


def is_edf(key: str) -> bool:
    return key.lower().endswith((".edf", ".bdf"))


def _visible(source: Store, exclude: Store | None) -> list[File]:
    files = source.list()
    if not files and not source.remote and not os.path.isdir(source.url):
        raise IctalError(f"{source.url} does not exist")
    if not files:
        raise IctalError(f"{source.url} is empty" + (": no object has this prefix" if source.remote else ""))
    inside = location(exclude).removeprefix(location(source)) if exclude else ""  # a key never starts like a URL
    return [
        file
        for file in files
        if not (inside and file.key.startswith(inside))
        and not any(part.startswith(".") or part in _NOT_RAW for part in file.key.split("/"))
    ]


def location(store: Store) -> str:
    """The same text for two stores that are one folder."""
    return (store.url if store.remote else os.path.realpath(store.url)).rstrip("/") + "/"


def _nothing_found(source: Store, keys: Sequence[str], settings: Source) -> str:
    wanted = f"{settings.layout} segments" if settings.layout in segments.RATES else ".edf or .bdf files"
    suffixes = Counter(splitext(key)[1].lower() or "no suffix" for key in keys).most_common(4)
    seen = ", ".join(f"{suffix} ({count})" for suffix, count in suffixes)
    return f"{source.url} holds no recordings: it has no {wanted}" + (f", only {seen}" if seen else "")


def _recording(tree: Tree, store: Store, key: str, patient: str) -> Recording:
    file = tree.files[tree.path(key)]
    printable = key.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return Recording(printable, store, key, file.size, file.stamp, patient)


def _segment(tree: Tree, store: Store, key: str) -> Recording:
    seizures = None if segments.is_ictal(key) else ()  # a seizure ends where the segment does, known on opening
    return replace(_recording(tree, store, key, patients.UNKNOWN), seizures=seizures, segment=True)


def _continuous(
    tree: Tree, store: Store, keys: Sequence[str], settings: Source
) -> tuple[set[str], list[Recording], list[str]]:
    """The layouts met, the recordings, and the warnings about the corpus."""
    paths = [tree.path(key) for key in keys]
    findings = {
        name: read(tree, paths, settings) for name, read in LAYOUTS.items() if settings.layout in ("auto", name)
    }
    warnings = [warning for found in findings.values() for warning in found.warnings]
    if settings.layout in LAYOUTS and not findings[settings.layout].labels:
        warnings.append(f"source.layout is {settings.layout}, but no label file of that layout names a recording")
    suspects = {path for found in findings.values() for path in found.suspects}
    chosen = {path: _choose(path, findings, settings) for path in paths}
    stated = {path: labels.patient for path, (_, labels) in chosen.items() if labels.patient}
    cases, doubts = patients.cases(tree, paths, stated)
    if tree.whole:
        doubts += patients.doubts(set(cases.values()), settings.same_person)

    found = []
    for key, path in zip(keys, paths, strict=True):
        layout, labels = chosen[path]
        marks = None if labels.error else labels.marks
        recording = replace(
            _recording(tree, store, key, patients.person(cases[path], settings.same_person)),
            seizures=None if marks is None else merged(marks),
            marks=tuple(marks or ()),
            warnings=tuple(labels.warnings),
            error=labels.error,
            case=cases[path],
            embedded=layout == "edf+",
            suspect=path in suspects,
            clock_s=labels.clock_s,
        )
        found.append(recording)
    layouts = {layout for layout, _ in chosen.values()}
    return layouts - {"edf+"} or layouts, found, warnings + doubts


def _choose(path: str, findings: dict[str, Findings], settings: Source) -> tuple[str, Labels]:
    claims = [(layout, found.labels[path]) for layout, found in findings.items() if path in found.labels]
    if not claims:
        return "edf+" if settings.layout in ("auto", "csv") else settings.layout, Labels()
    (layout, labels), *others = sorted(claims, key=lambda claim: claim[1] == Labels())
    for other, overruled in others:
        labels.patient = labels.patient or overruled.patient
        if None not in (labels.marks, overruled.marks) and merged(labels.marks or ()) != merged(overruled.marks or ()):
            labels.warnings.append(f"its {layout} and {other} labels differ; the {layout} ones are used")
    return layout, labels
