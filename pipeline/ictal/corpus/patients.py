"""Assigning recordings to patients. In doubt they are kept together, since splitting a person leaks between folds."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from posixpath import basename, commonpath, dirname

from ictal.corpus.labels.layouts import bids, chbmit, seizeit1, siena, spreadsheet, tuh
from ictal.corpus.recording import Recording
from ictal.corpus.text_files import one_form
from ictal.corpus.tree import Tree
from ictal.errors import IctalError
from ictal.grouping import grouped

UNKNOWN = "unknown"


def cases(
    tree: Tree, paths: Sequence[str], stated: Mapping[str, str], earlier: Sequence[str] = ()
) -> tuple[dict[str, str], list[str]]:
    """Each recording's case: as its labels state, as a known corpus names it, or else by its folder.

    `earlier` are folders in SOURCE that held recordings. They count too, so that archiving renames no patient.
    """
    layouts = (chbmit, bids, tuh, siena, seizeit1)
    named = {path: next(filter(None, (layout.patient(path) for layout in layouts)), None) for path in paths}
    subjects = {path: subject for path in paths if (subject := bids.patient(path)) and subject == named[path]}
    renamed, warnings = bids.distinct_subjects(tree, subjects)
    named |= renamed
    unnamed = [path for path in paths if not named[path]]
    tables = [dirname(file.key) for file in spreadsheet.tables(tree, unnamed) if spreadsheet.in_use(tree, file)]
    top = commonpath([dirname(path) for path in paths] + tables + [tree.path(folder) for folder in earlier])
    below = {path: path[len(top) :].lstrip("/").split("/")[:-1] for path in paths}
    derived = {path: named[path] or next(iter(below[path]), basename(top) or UNKNOWN) for path in paths}
    # If only one name is given within a folder or a case, it applies to the other recordings there too.
    spelt = {one_form(name): name for name in sorted(set(stated.values()), key=lambda name: name == one_form(name))}
    assigned = {path: spelt[one_form(name)] for path, name in stated.items()}
    for group in (dirname, derived.__getitem__):
        names = _distinct((group(path), name) for path, name in assigned.items())
        assigned |= {path: min(given) for path in paths if len(given := names.get(group(path), ())) == 1}
    rest = [path for path in unnamed if path not in assigned]
    parents = _distinct(("/".join(below[path][1:2]), derived[path]) for path in rest)
    regrouped = any(name and len(folders) > 1 for name, folders in parents.items())  # as in 2024/p01 and 2025/p01
    guessed = not tables and len(top) > len(tree.root) and len({derived[path] for path in rest}) > 1
    fix = "if not so, give seizures.csv a patient column or set source.same_person"
    warning = f"each folder in {tree.name(top) if top != tree.root else 'SOURCE'} is taken as one patient; {fix}"
    assigned = derived | assigned
    spellings = _distinct((one_form(name), name) for name in assigned.values())
    joined = {path: one_form(case) if len(spellings[one_form(case)]) > 1 else case for path, case in assigned.items()}
    return joined, warnings + [warning] * (regrouped or guessed)


def _distinct(pairs: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    return {key: set(names) for key, names in grouped(pairs).items()}


def respelt(same_person: Mapping[str, str], known: Iterable[str]) -> dict[str, str]:
    """`same_person`, with each name in the Unicode form that the corpus uses."""
    spelling = {one_form(name): name for name in (*same_person, *same_person.values(), *known)}
    return {spelling[one_form(case)]: spelling[one_form(other)] for case, other in same_person.items()}


def doubts(known: Collection[str], same_person: Mapping[str, str]) -> list[str]:
    """Warnings about spelling mistakes that would put one person in two folds."""
    spellings = _distinct((re.sub(r"^sub-|[\W_]", "", case.casefold()), person(case, same_person)) for case in known)
    alike = [" and ".join(sorted(names)) for _, names in sorted(spellings.items()) if len(names) > 1]
    fix = "if they are one, set source.same_person"
    return [f"{names} are taken as different patients; {fix}" for names in alike] + absent(known, same_person)


def absent(known: Collection[str], same_person: Mapping[str, str]) -> list[str]:
    names = sorted(same_person.keys() - {*known, *same_person.values()})
    return [f"source.same_person: there is no patient {name!r}; {_nearest(name, known)}" for name in names]


def corpus_of(patient: str) -> str:
    """The corpus of a patient, when there are several. A person who is in two belongs to the one in their name."""
    return patient.partition("/")[0]


def person(case: str, same_person: Mapping[str, str]) -> str:
    """Follow `same_person` to its end. All members of a cycle get the name that sorts first."""
    seen: list[str] = []
    while case not in seen:
        seen.append(case)
        case = same_person.get(case) or re.sub(r"^((?:.*/)?sub-)?chb21$", r"\1chb01", case)
    return min(seen[seen.index(case) :])


def is_named(name: str, case: str, patient: str) -> bool:
    """Whether `name` means this case or its person; `sub-` may be left off, and `*` stands for any text."""
    name, case, patient = map(one_form, (name, case, patient))
    corpus, slash, local = name.rpartition("/")
    spellings = {name, f"sub-{name}", f"{corpus}{slash}sub-{local}"}
    if "*" not in name:
        return bool(spellings & {case, patient})
    patterns = (re.escape(spelling).replace(r"\*", ".*") for spelling in spellings)
    return any(re.fullmatch(pattern, known) for pattern in patterns for known in (case, patient))


def select(recordings: Sequence[Recording], wanted: Sequence[str]) -> list[Recording]:
    if not wanted:
        raise IctalError("source.patients is empty; name some, or leave it unset for all")
    known = {(recording.case, recording.patient) for recording in recordings}
    for name in wanted:
        if not any(is_named(name, *names) for names in known):
            others = {other for names in known for other in names}
            raise IctalError(f"source.patients: there is no patient {name!r}; {_nearest(name, others)}")
    chosen = {names for names in known if any(is_named(name, *names) for name in wanted)}
    return [recording for recording in recordings if (recording.case, recording.patient) in chosen]


def _nearest(name: str, known: Collection[str]) -> str:
    spelling = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), spelling, 1)
    some = ", ".join(sorted(known)[:8]) + (", ..." if len(known) > 8 else "")
    return f"did you mean {spelling[close[0]]}?" if close else f"there are {some}"
