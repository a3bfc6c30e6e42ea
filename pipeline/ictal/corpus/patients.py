"""Whose recording it is. In doubt recordings are kept together, since splitting one person leaks between folds."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from posixpath import basename, commonpath, dirname

from ictal.corpus.layouts import bids, chbmit, siena, spreadsheet, tuh
from ictal.corpus.tree import Tree, by_folder
from ictal.errors import IctalError

UNKNOWN = "unknown"


def cases(tree: Tree, paths: Sequence[str], stated: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Each recording's case: as its labels state, as a known corpus names it, or else by its folder."""
    named = {
        path: chbmit.patient(path) or bids.patient(path) or tuh.patient(path) or siena.patient(path) for path in paths
    }
    found = {path: case for path in paths if (case := stated.get(path) or named[path])}
    rest = [path for path in paths if path not in found]
    if not rest:
        return found, []
    own = [path for path in paths if not named[path]]
    tables = [dirname(file.key) for file in spreadsheet.tables(tree, own) if spreadsheet.in_use(tree, file)]
    top = commonpath([dirname(path) for path in paths] + tables)
    for path in rest:
        folder, below, _ = path[len(top) :].lstrip("/").partition("/")
        found[path] = folder if below else basename(top) or UNKNOWN
    if not tables and len(top) > len(tree.root) and len({found[path] for path in rest}) > 1:
        return found, [f"each folder in {tree.name(top)} is taken as one patient; if not so, set source.same_person"]
    return found, []


def inherited(stated: Mapping[str, str], unnamed: Sequence[str]) -> dict[str, str]:
    """A recording that a table leaves out belongs to the patient that it gives the rest of the folder, if just one."""
    names = {folder: {stated[path] for path in inside} for folder, inside in by_folder(stated).items()}
    return {path: min(found) for path in unnamed if len(found := names.get(dirname(path), set())) == 1}


def doubts(known: Collection[str], same_person: Mapping[str, str]) -> list[str]:
    """Slips of spelling that would put one person in two folds."""
    spellings: dict[str, set[str]] = {}
    for case in known:
        spellings.setdefault(re.sub(r"[\W_]", "", case.casefold()), set()).add(person(case, same_person))
    alike = [" and ".join(sorted(names)) for _, names in sorted(spellings.items()) if len(names) > 1]
    absent = sorted(same_person.keys() - {*known, *same_person.values()})
    return [f"{names} are taken as different patients; if they are one, set source.same_person" for names in alike] + [
        f"source.same_person: there is no patient {name!r}; {_nearest(name, known)}" for name in absent
    ]


def person(case: str, same_person: Mapping[str, str]) -> str:
    """Follows `same_person` to its end; the members of a circle all get its first name."""
    seen: list[str] = []
    while case not in seen:
        seen.append(case)
        case = same_person.get(case) or re.sub(r"^(sub-)?chb21$", r"\1chb01", case)
    return min(seen[seen.index(case) :])


def select(cases: Mapping[str, str], people: Mapping[str, str], wanted: Sequence[str]) -> set[str]:
    """The recordings of the wanted people or cases; `sub-` may be left off."""
    known: dict[str, set[str]] = {}
    for path, case in cases.items():
        for name in (case, people[path]):
            known.setdefault(name, set()).add(path)
    if not wanted:
        raise IctalError("source.patients is empty; name some, or leave it unset for all")
    chosen: set[str] = set()
    for name in wanted:
        paths = known.get(name) or known.get(f"sub-{name}")
        if not paths:
            raise IctalError(f"source.patients: there is no patient {name!r}; {_nearest(name, known)}")
        chosen |= paths
    return chosen


def _nearest(name: str, known: Collection[str]) -> str:
    spelling = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), spelling, 1)
    some = ", ".join(sorted(known)[:8]) + (", ..." if len(known) > 8 else "")
    return f"did you mean {spelling[close[0]]}?" if close else f"there are {some}"
