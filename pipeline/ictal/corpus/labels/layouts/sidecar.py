"""What the layouts share: one label file beside each recording, or one in each case's folder."""

from collections.abc import Callable, Sequence
from posixpath import basename, dirname

from ictal.corpus.labels.seizures import Findings, Labels
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording
from ictal.storage import concurrently


def read_each(
    tree: Tree,
    paths: Sequence[str],
    sidecars: Callable[[str], Sequence[str]],
    parse: Callable[[str, str], Labels],
    patient: Callable[[str], str | None],
) -> Findings:
    """A recording with no label file is still the layout's own, and unlabelled, if the layout can name its patient."""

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
    """`read_case` gets a folder, a case and its recordings there. A case that has no name is named for its folder."""
    cases: dict[tuple[str, str], list[str]] = {}
    for path in paths:
        cases.setdefault((dirname(path), case_of(path) or basename(dirname(path))), []).append(path)
    findings = Findings()
    for found in concurrently(lambda case: read_case(tree, *case, cases[case]), cases):
        findings.labels |= found.labels
        findings.warnings += found.warnings
    return findings
