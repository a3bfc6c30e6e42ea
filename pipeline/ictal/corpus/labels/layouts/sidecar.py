"""What the layouts share: one label file beside each recording, or one in each case's folder."""

from collections.abc import Callable, Sequence
from posixpath import basename, dirname

from ictal.corpus.labels.seizures import Findings, Labels
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording
from ictal.grouping import grouped
from ictal.storage import concurrently


def read_each(
    tree: Tree,
    paths: Sequence[str],
    sidecars: Callable[[str], Sequence[str]],
    parse: Callable[[str, str], Labels],
    patient: Callable[[str], str | None],
) -> Findings:
    """Read each recording's label file. One with none is returned as unlabelled, if `patient` recognises its path."""

    def read(path: str) -> Labels:
        try:
            return parse(tree.text(files[path]), tree.name(files[path].key))
        except BadRecording as error:
            return Labels(error=str(error))

    files = {path: file for path in paths if (file := tree.first(sidecars(path)))}
    unlabelled = {path: Labels() for path in paths if patient(path)}
    return Findings(unlabelled | dict(zip(files, concurrently(read, files), strict=True)))


def read_by_case(
    tree: Tree,
    paths: Sequence[str],
    case_of: Callable[[str], str | None],
    read_case: Callable[[Tree, str, str, list[str]], Findings],
) -> Findings:
    """Call `read_case` with each folder, case name and its recordings. The default case name is the folder's."""
    cases = grouped(((dirname(path), case_of(path) or basename(dirname(path))), path) for path in paths)
    findings = Findings()
    for of_case in concurrently(lambda case: read_case(tree, *case, cases[case]), cases):
        findings.labels |= of_case.labels
        findings.warnings += of_case.warnings
    return findings
