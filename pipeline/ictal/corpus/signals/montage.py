"""Deriving each wanted channel, which is a pair of electrodes or a named signal, from the signals of a file."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from ictal.config.settings import OLD_NAMES
from ictal.corpus.text_files import folded

MAX_CHAIN = 4  # the most signals in a sum, since each adds its clipping and rounding errors
_ELECTRODE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|[FCTPOAMIN])(Z|\d{1,2})")
_ALIASES = OLD_NAMES | {"01": "O1", "02": "O2"}

Terms = tuple[tuple[int, int], ...]  # (signal, +1 or -1), to be summed


@lru_cache(maxsize=4096)
def ends(label: str) -> tuple[str, str] | None:
    """What a signal measures: (electrode, reference or second electrode). An unnamed reference is ""."""
    text = re.sub(r"^(EEG[\s_:-]*|POL[\s_]+)", "", label.strip().upper())
    parts = [part.strip(". ") for part in re.split(r"[-–:_/]", text)]
    if len(parts) == 3 and parts[2].isdigit():  # exporters number a repeated label: T8-P8-0
        parts.pop()
    if len(parts) > 2 or not parts[0]:
        return None
    first, second = (_ALIASES.get(part, part) for part in [*parts, ""][:2])
    return (first, second) if first != second else None


def derive(labels: Mapping[int, str], channels: Sequence[str]) -> list[Terms]:
    """For each channel the shortest sum of signals that gives it; empty if there is none."""
    stored: dict[tuple[str, str], int] = {}
    for index, label in sorted(labels.items(), key=lambda item: item[1].upper().startswith("POL")):  # spare inputs last
        if pair := ends(label):
            stored.setdefault(pair, index)
    links: dict[str, dict[str, tuple[int, int]]] = defaultdict(dict)
    for (first, second), index in stored.items():
        links[first][second] = (index, 1)
        links[second].setdefault(first, (index, -1))
    derived = []
    for channel in channels:
        pair, named = ends(channel), [index for index, label in labels.items() if is_called(label, channel)]
        exact = [index for index in named if folded(labels[index]) == folded(channel)]
        terms = _path(links, *pair) if pair and pair[1] else ()
        derived.append(terms or tuple((index, 1) for index in (exact or named)[:1]))
    return derived


def is_electrode(name: str) -> bool:
    return bool(_ELECTRODE.fullmatch(name))


def is_called(label: str, name: str) -> bool:
    """Whether a signal has this name. A reference is ignored: "Fz" matches "EEG Fz-REF", but not "Fz-Cz"."""
    actual, wanted = ends(label), ends(name)
    if actual and wanted and actual[0] == wanted[0]:
        return actual[1] == wanted[1] or (
            not wanted[1] and not re.fullmatch(r"(?![AM][12])" + _ELECTRODE.pattern, actual[1])
        )
    return folded(label) == folded(name)


def _path(links: Mapping[str, Mapping[str, tuple[int, int]]], start: str, goal: str) -> Terms:
    """A breadth-first search through at most one reference that is not an electrode, since two such may differ."""
    paths: dict[tuple[str, bool], Terms] = {(start, False): ()}
    queue = list(paths)
    for node, referenced in queue:
        for neighbour, term in links.get(node, {}).items():
            terms = (*paths[node, referenced], term)
            if neighbour == goal:
                return terms
            reference = not _ELECTRODE.fullmatch(neighbour)
            state = (neighbour, referenced or reference)
            if len(terms) < MAX_CHAIN and state not in paths and not (referenced and reference):
                paths[state] = terms
                queue.append(state)
    return ()


def describe(labels: Mapping[int, str], derived: Sequence[Terms]) -> str:
    kinds = set()
    for terms in filter(None, derived):
        seconds = {pair[1] for index, _ in terms if (pair := ends(labels[index]))}
        if len(terms) == 1 and not any(seconds):
            kinds.add("as recorded")
        elif len(terms) == 1 or len(seconds) > 1:
            kinds.add("bipolar")
        else:
            reference = seconds.pop()
            kinds.add(f"referential ({reference})" if reference.isalnum() else "referential")
    return " and ".join(sorted(kinds))
