"""What BIDS and TUH share: one label file beside each recording."""

from collections.abc import Callable, Sequence

from ictal.corpus.labels import Findings, Labels
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording
from ictal.storage import concurrently


def read_each(
    tree: Tree,
    paths: Sequence[str],
    sidecar: Callable[[str], str],
    parse: Callable[[str, str], Labels],
    patient: Callable[[str], str | None],
) -> Findings:
    """A recording with no label file is still the layout's own, and unlabelled, if the layout can name its patient."""

    def read(path: str) -> Labels:
        try:
            return parse(tree.text(files[path]), tree.name(files[path].key))
        except BadRecording as error:
            return Labels(error=str(error))

    files = {path: file for path in paths if (file := tree.find(sidecar(path)))}
    unlabelled = {path: Labels() for path in paths if patient(path)}
    return Findings(unlabelled | dict(zip(files, concurrently(read, files), strict=True)))
