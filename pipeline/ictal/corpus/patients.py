"""Whose recording it is. In doubt recordings are kept together, since splitting one person leaks between folds."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from posixpath import basename, commonpath, dirname

from ictal.corpus.labels.layouts import bids, chbmit, seizeit1, siena, spreadsheet, tuh
from ictal.corpus.recording import Recording
from ictal.corpus.text_files import one_form
from ictal.corpus.tree import Tree
from ictal.errors import IctalError

UNKNOWN = "unknown"


def cases(tree: Tree, paths: Sequence[str], stated: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Each recording's case: as its labels state, as a known corpus names it, or else by its folder."""
    layouts = (chbmit, bids, tuh, siena, seizeit1)
    named = {path: next(filter(None, (layout.patient(path) for layout in layouts)), None) for path in paths}
    parted, warnings = bids.apart(tree, {p: sub for p in paths if (sub := bids.patient(p)) and sub == named[p]})
    named |= parted
    own = [path for path in paths if not named[path]]
    tables = [dirname(file.key) for file in spreadsheet.tables(tree, own) if spreadsheet.in_use(tree, file)]
    top = commonpath([dirname(path) for path in paths] + tables)
    below = {path: path[len(top) :].lstrip("/").split("/")[:-1] for path in paths}
    derived = {path: named[path] or next(iter(below[path]), basename(top) or UNKNOWN) for path in paths}
    # A name given to some of a folder's or a case's recordings holds for the rest, if it is the only one.
    spelt = {one_form(name): name for name in sorted(set(stated.values()), key=lambda name: name == one_form(name))}
    found = {path: spelt[one_form(name)] for path, name in stated.items()}
    for group in (dirname, derived.__getitem__):
        names: dict[str, set[str]] = {}
        for path, name in found.items():
            names.setdefault(group(path), set()).add(name)
        found |= {path: min(given) for path in paths if len(given := names.get(group(path), ())) == 1}
    rest = [path for path in own if path not in found]
    homes: dict[str, set[str]] = {}
    for path in rest:
        homes.setdefault("/".join(below[path][1:2]), set()).add(derived[path])
    regrouped = any(name and len(folders) > 1 for name, folders in homes.items())  # as in 2024/p01 and 2025/p01
    guessed = not tables and len(top) > len(tree.root) and len({derived[path] for path in rest}) > 1
    mend = "if not so, give seizures.csv a patient column or set source.same_person"
    warning = f"each folder in {tree.name(top) or 'SOURCE'} is taken as one patient; {mend}"
    spellings: dict[str, set[str]] = {}
    for name in (derived | found).values():
        spellings.setdefault(one_form(name), set()).add(name)
    joined = {
        path: one_form(own) if len(spellings[one_form(own)]) > 1 else own for path, own in (derived | found).items()
    }
    return joined, warnings + [warning] * (regrouped or guessed)


def respelt(same_person: Mapping[str, str], known: Iterable[str]) -> dict[str, str]:
    """With each name in the Unicode form that the corpus has it in."""
    spelling = {one_form(name): name for name in (*same_person, *same_person.values(), *known)}
    return {spelling[one_form(case)]: spelling[one_form(other)] for case, other in same_person.items()}


def doubts(known: Collection[str], same_person: Mapping[str, str]) -> list[str]:
    """Slips of spelling that would put one person in two folds."""
    spellings: dict[str, set[str]] = {}
    for case in known:
        spellings.setdefault(re.sub(r"^sub-|[\W_]", "", case.casefold()), set()).add(person(case, same_person))
    alike = [" and ".join(sorted(names)) for _, names in sorted(spellings.items()) if len(names) > 1]
    mend = "if they are one, set source.same_person"
    return [f"{names} are taken as different patients; {mend}" for names in alike] + absent(known, same_person)


def absent(known: Collection[str], same_person: Mapping[str, str]) -> list[str]:
    names = sorted(same_person.keys() - {*known, *same_person.values()})
    return [f"source.same_person: there is no patient {name!r}; {_nearest(name, known)}" for name in names]


def corpus_of(patient: str) -> str:
    """Among several corpora. A person who is in two counts in the one whose name they were given."""
    return patient.partition("/")[0]


def person(case: str, same_person: Mapping[str, str]) -> str:
    """Follows `same_person` to its end; the members of a circle all get its first name."""
    seen: list[str] = []
    while case not in seen:
        seen.append(case)
        case = same_person.get(case) or re.sub(r"^((?:.*/)?sub-)?chb21$", r"\1chb01", case)
    return min(seen[seen.index(case) :])


def is_named(name: str, case: str, patient: str) -> bool:
    """Whether `name` means this case or its person; `sub-` may be left off, and `*` stands for any text."""
    name, case, patient = map(one_form, (name, case, patient))
    corpus, slash, own = name.rpartition("/")
    spellings = {name, f"sub-{name}", f"{corpus}{slash}sub-{own}"}
    if "*" not in name:
        return bool(spellings & {case, patient})
    patterns = (re.escape(spelling).replace(r"\*", ".*") for spelling in spellings)
    return any(re.fullmatch(pattern, known) for pattern in patterns for known in (case, patient))


def select(recordings: Sequence[Recording], wanted: Sequence[str]) -> list[Recording]:
    if not wanted:
        raise IctalError("source.patients is empty; name some, or leave it unset for all")
    known = {(each.case, each.patient) for each in recordings}
    for name in wanted:
        if not any(is_named(name, *names) for names in known):
            others = {other for names in known for other in names}
            raise IctalError(f"source.patients: there is no patient {name!r}; {_nearest(name, others)}")
    chosen = {names for names in known if any(is_named(name, *names) for name in wanted)}
    return [each for each in recordings if (each.case, each.patient) in chosen]


def _nearest(name: str, known: Collection[str]) -> str:
    spelling = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), spelling, 1)
    some = ", ".join(sorted(known)[:8]) + (", ..." if len(known) > 8 else "")
    return f"did you mean {spelling[close[0]]}?" if close else f"there are {some}"
