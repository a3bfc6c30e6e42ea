"""Listing SOURCE's recordings, with their patients and labels. No recording is opened."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import pairwise
from posixpath import basename, splitext

from ictal.config import Source
from ictal.corpus import formats, patients
from ictal.corpus.labels.layouts import bids, chbmit, helsinki, seizeit1, siena, spreadsheet, tuh
from ictal.corpus.labels.seizures import Findings, Labels, merged
from ictal.corpus.leftovers import leftovers
from ictal.corpus.recording import Corpus, Recording, name_order
from ictal.corpus.signals import segments
from ictal.corpus.text_files import one_form
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording, IctalError, NoRecordings
from ictal.grouping import grouped
from ictal.storage import BROKEN_LINK, File, Store, concurrently

# In order of precedence: a lab's table can correct a public corpus.
LAYOUTS = {
    "csv": spreadsheet.read,
    "chbmit": chbmit.read,
    "bids": bids.read,
    "tuh": tuh.read,
    "siena": siena.read,
    "seizeit1": seizeit1.read,
    "helsinki": helsinki.read,
}
# In these layouts a seizure may be labelled in one file and go on in the next. Public corpora label each file.
_ACROSS_FILES = ("csv", "bids", "edf+")
_NEIGHBOURS = {True: 12, False: 3}  # on each side, by whether it is EDF; the other formats take longer to open
_NOT_RAW = {"derivatives", "sourcedata"}
_SYSTEM = {"__MACOSX", "$RECYCLE.BIN", "@eaDir"}  # folders that operating systems add


def list_one(source: Store, settings: Source, exclude: Store | None, earlier: Sequence[str] = ()) -> Corpus:
    """List one corpus. SOURCE is its folder, a folder in it or slightly above it, or one file. `exclude` is OUT."""
    source = source.readable()
    single = source.stat()
    unused: dict[str, str]
    if single:
        store, files, unused = source.parent, [replace(single, key=source.name)], {}
    else:
        store, (files, unused) = source, visible(source, settings, exclude)
    tree = Tree(store, files, not single, settings.encoding)

    keys = [file.key for file in files]
    continuous, skipped = _continuous_recordings(tree, keys)
    kinds = {key: kind for key in keys if (kind := segments.collection(key)) and settings.layout in ("auto", kind)}
    if continuous and settings.layout not in segments.RATES:
        layouts, recordings, warnings = _with_labels(tree, continuous, settings, skipped, earlier)
        unused |= {tree.name(path): why for path, why in skipped.items() if why and path in tree.files}
    elif kinds:
        layouts, warnings = set(kinds.values()), []
        recordings = [_segment(tree, key) for key in kinds]
        unused |= {recording.key: f"source.layout is {settings.layout}" for recording in continuous.values()}
    else:
        raise NoRecordings(_nothing_found(source, keys, settings))

    recordings.sort(key=lambda recording: recording.id)
    chosen = recordings if settings.patients is None else patients.select(recordings, settings.patients)
    partial = bool(single) or len(chosen) < len(recordings)
    broken = tuple(file.key for file in files if file.stamp == BROKEN_LINK)
    return Corpus(store, ", ".join(sorted(layouts)), tuple(chosen), tuple(warnings), partial, broken, unused=unused)


def unlabelled(folder: Store, key: str) -> Recording | None:
    """One recording with its companion files and bad channels, but without labels. None if it is absent."""
    file = folder.stat(key)
    files = [file] if file else folder.list() if folder.remote else []  # its object's name may have a `//`
    if key not in (listed.key for listed in files):
        return None
    tree = Tree(folder, files, whole=not file)
    return _with_companions(tree, _recording(tree, key))


def visible(source: Store, settings: Source, exclude: Store | None) -> tuple[list[File], dict[str, str]]:
    """The files that are not hidden or ignored; and for ignored files that look like recordings, the reason."""
    files = source.list()
    if not files and not source.remote and not os.path.isdir(source.url):
        raise IctalError(f"{source.url} does not exist")
    if not files:
        raise NoRecordings(f"{source.url} is empty" + (": no object has this prefix" if source.remote else ""))
    inside = location(exclude).removeprefix(location(source)) if exclude else ""  # a key never starts like a URL
    patterns, kept, unused = [one_form(pattern).strip("/") for pattern in settings.ignore], [], {}
    for before, file in pairwise([File("", 0, ""), *files]):
        if file.key == before.key:
            raise IctalError(
                f"{source.top.url}/{file.object_name} and {source.path(file.key)} differ only by a slash; delete one"
            )
        parts = one_form(file.key).split("/")
        if (inside and file.key.startswith(inside)) or any(part.startswith(".") or part in _SYSTEM for part in parts):
            continue
        names = [*parts, *("/".join(parts[:count]) for count in range(2, len(parts) + 1))] if patterns else []
        if any(name == pattern or fnmatchcase(name, pattern) for name in names for pattern in patterns):
            unused[file.key] = "listed in source.ignore"
        elif not _NOT_RAW & {*parts}:
            kept.append(file)
        elif formats.suffix(file.key) in formats.SUFFIXES or file.key.lower().endswith("_events.tsv"):
            unused[file.key] = "in derivatives/ or sourcedata/; give that folder as SOURCE to read it"
    return kept, unused


def location(store: Store) -> str:
    """A canonical address, which is equal for two stores that are the same folder."""
    return (store if store.remote else Store.at(os.path.realpath(store.url))).url.rstrip("/") + "/"


def _nothing_found(source: Store, keys: Sequence[str], settings: Source) -> str:
    known = f"{', '.join(formats.SUFFIXES)} files"
    wanted = f"{settings.layout} segments" if settings.layout in segments.RATES else known
    suffixes = Counter(splitext(key)[1].lower() or "no suffix" for key in keys).most_common(4)
    seen = ", ".join(f"{suffix} ({count})" for suffix, count in suffixes)
    return f"{source.url} holds no recordings: it has no {wanted}" + (f", only {seen}" if seen else "")


def _continuous_recordings(tree: Tree, keys: Sequence[str]) -> tuple[dict[str, Recording], dict[str, str]]:
    """The recordings by path, without labels; and the rejected paths with the reason, which is "" for a companion."""
    paths = {path: key for key in keys if formats.is_recording(tree, path := tree.path(key))}
    others = {path: f"BIDS {kind}, not EEG" for path in paths if tree.whole and (kind := bids.other_modality(path))}
    candidates = [p for p in paths if p not in others and not (tree.whole and p.lower().endswith("_annotations.edf"))]
    recordings = {path: _recording(tree, paths[path]) for path in candidates}
    simple = {path for path in candidates if formats.is_edf(path) and not bids.patient(path)}
    rest = [path for path in candidates if path not in simple]
    recordings |= zip(rest, concurrently(lambda path: _with_companions(tree, recordings[path]), rest), strict=True)
    # A file that belongs to another recording is not one itself.
    others |= {tree.path(file.key): "" for path in rest for _, file in recordings[path].companions}
    firsts: dict[str, str] = {}
    for path in sorted(candidates, key=lambda path: formats.SUFFIXES.index(formats.suffix(path))):
        if path in others:
            continue
        described = formats.described_by(tree, path)
        if described and described.key in recordings and described.key not in others:
            first = described.key
        else:
            first = firsts.setdefault(re.sub(r"[-_]raw$", "", formats.stem(path)), path)
        if first != path and not formats.is_edf(path):
            others[path] = f"taken for another form of {basename(first)}, which is read"
            recordings[first] = replace(recordings[first], twins=(*recordings[first].twins, recordings[path]))
    return {path: recording for path, recording in recordings.items() if path not in others}, others


def _with_companions(tree: Tree, recording: Recording) -> Recording:
    path = tree.path(recording.key)
    files = sorted(formats.companions(tree, path).items())
    within = tuple((name, replace(file, key=file.key[len(tree.root) :].lstrip("/"))) for name, file in files)
    try:
        return replace(recording, companions=within, bad_channels=bids.bad_channels(tree, path))
    except BadRecording as error:
        return replace(recording, companions=within, warnings=(f"{error}. Until then no channel is taken as bad",))


def _recording(tree: Tree, key: str) -> Recording:
    file = tree.files[tree.path(key)]
    printable = key.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return Recording(printable, tree.store, key, file.size, file.stamp, patient="", object_name=file.object_name)


def _segment(tree: Tree, key: str) -> Recording:
    seizures = None if segments.is_ictal(key) else ()  # an ictal segment's length is known only when it is opened
    return replace(_recording(tree, key), patient=patients.UNKNOWN, seizures=seizures, segment=True)


def _with_labels(
    tree: Tree, listed: dict[str, Recording], settings: Source, skipped: dict[str, str], earlier: Sequence[str]
) -> tuple[set[str], list[Recording], list[str]]:
    """The layouts found, the recordings, and warnings about the corpus. Unused label files are added to `skipped`."""
    paths = list(listed)
    findings = {
        name: read(tree, paths, settings) for name, read in LAYOUTS.items() if settings.layout in ("auto", name)
    }
    warnings = [warning for result in findings.values() for warning in result.warnings]
    if settings.layout in LAYOUTS and not findings[settings.layout].labels:
        warnings.append(f"source.layout is {settings.layout}, but no label file of that layout names a recording")
    for result in findings.values():
        skipped |= {path: why for path, why in result.unused.items() if path not in tree.used}
    chosen = {path: _choose(path, findings, settings) for path in paths}
    left = leftovers(tree, paths, skipped, all(labels.marks is not None for _, labels in chosen.values()))
    warnings += left.warnings
    skipped |= left.unused
    suspects = left.suspects.union(*(result.suspects for result in findings.values()))
    stated = {path: labels.patient for path, (_, labels) in chosen.items() if labels.patient}
    cases, doubts = patients.cases(tree, paths, stated, earlier)
    same_person = patients.respelt(settings.same_person, cases.values())
    if tree.whole:
        doubts += patients.doubts(set(cases.values()), same_person)

    recordings = {}
    for path, (layout, labels) in chosen.items():
        fallback = layout != "edf+" and settings.layout == "auto" and labels == Labels()
        marks = None if labels.error else labels.marks
        recording = replace(
            listed[path],
            patient=patients.person(cases[path], same_person),
            seizures=None if marks is None else merged(marks),
            marks=tuple(marks or ()),
            warnings=(*listed[path].warnings, *labels.warnings),
            error=labels.error,
            case=cases[path],
            embedded=layout == "edf+" or fallback,
            fallback=fallback,
            suspect=path in suspects,
            clock_s=labels.clock_s,
            end_clock_s=labels.end_clock_s,
        )
        recordings[path] = recording
    layouts = {layout for layout, _ in chosen.values()}
    linked = grouped((cases[path], path) for path, (layout, _) in chosen.items() if layout in _ACROSS_FILES)
    for of_case in linked.values():
        recordings |= _with_neighbours({path: recordings[path] for path in sorted(of_case, key=name_order)})
    return layouts - {"edf+"} or layouts, list(recordings.values()), warnings + doubts


def _with_neighbours(ordered: dict[str, Recording]) -> dict[str, Recording]:
    """One case's recordings, each with those nearest to it by name, and with the first."""
    plain, linked = list(ordered.values()), {}
    for at, (path, recording) in enumerate(ordered.items()):
        reach = _NEIGHBOURS[formats.is_edf(path)]
        places = sorted({0, *range(max(at - reach, 0), min(at + reach + 1, len(plain)))} - {at})
        linked[path] = replace(recording, neighbours=tuple(plain[place] for place in places))
    return linked


def _choose(path: str, findings: dict[str, Findings], settings: Source) -> tuple[str, Labels]:
    """The first layout that has labels for a recording, and those labels. "edf+" means its own annotations."""
    claims = [(layout, result.labels[path]) for layout, result in findings.items() if path in result.labels]
    if not claims:
        return "edf+" if settings.layout in ("auto", "csv") else settings.layout, Labels()
    (layout, labels), *others = sorted(claims, key=lambda claim: claim[1] == Labels())
    for other, overruled in others:
        labels.patient = labels.patient or overruled.patient
        if None not in (labels.marks, overruled.marks) and _rounded(labels) != _rounded(overruled):
            labels.warnings.append(f"its {layout} and {other} labels differ; the {layout} ones are used")
    return layout, labels


def _rounded(labels: Labels) -> list[float]:
    return [round(at, 3) for seizure in merged(labels.marks or ()) for at in seizure]
