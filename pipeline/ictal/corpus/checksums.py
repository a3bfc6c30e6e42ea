"""Verifying a corpus against its published SHA256SUMS.txt."""

import hashlib
import re
from posixpath import dirname, join

from ictal.corpus.formats import is_edf
from ictal.corpus.recording import Corpus
from ictal.corpus.text_files import lines
from ictal.corpus.tree import Tree
from ictal.errors import IctalError
from ictal.storage import File, concurrently

NAME = "SHA256SUMS.txt"
PIECE_BYTES = 8 << 20


def verify_checksums(corpus: Corpus) -> list[str]:
    """One message for each file in SOURCE that is changed or missing, and each recording that is not in the list."""
    if corpus.parts:
        return [f"{part.store.url}: {problem}" for part in corpus.parts for problem in verify_checksums(part)]
    tree = Tree(corpus.store, (), whole=False)
    recordings = {tree.path(recording.key) for recording in corpus.recordings}
    folders = {dirname(path) for path in recordings}
    problems, expected = [], {}
    for sums in _lists(tree, recordings):
        for line, where in lines(tree.text(sums), tree.name(sums.key)):
            entry = re.fullmatch(r"([0-9a-fA-F]{64}) \*?(?:\./)?(.+)", line)
            if not entry or {"", ".", ".."} & set(entry[2].split("/")) or "\0" in line:
                problems.append(f"{where}: not a checksum and the name of a file in the corpus")
                continue
            path = join(dirname(sums.key), entry[2])
            beside = dirname(path) in folders and not is_edf(path)
            if path in recordings or beside or (not corpus.partial and path.startswith(tree.path(""))):
                expected[path] = entry[1].lower()
    problems += filter(None, concurrently(lambda path: _check(tree, path, expected[path]), sorted(expected), 8))
    return problems + [f"{tree.name(path)}: not named in {NAME}" for path in sorted(recordings - expected.keys())]


def _lists(tree: Tree, recordings: set[str]) -> list[File]:
    """The checksum files nearest to SOURCE: in it, or above it, or else one or two folders below it."""
    depth = tree.path("").count("/")
    below = [{"/".join(path.split("/")[:-1][: depth + down]) for path in recordings} for down in (1, 2)]
    for folders in [{folder} for folder in tree.folders_above(tree.path(NAME))] + below:
        if files := list(filter(None, concurrently(tree.find, [join(folder, NAME) for folder in sorted(folders)]))):
            return files
    raise IctalError(f"{tree.top.path(tree.root)} has no {NAME} to verify against")


def _check(tree: Tree, path: str, expected: str) -> str | None:
    file = tree.top.stat(path)
    if not file:
        return f"{tree.name(path)}: named in {NAME}, but not there; download it"
    digest = hashlib.sha256()
    for start in range(0, file.size, PIECE_BYTES):
        digest.update(tree.top.read(path, start, min(start + PIECE_BYTES, file.size)))
    return None if digest.hexdigest() == expected else f"{tree.name(path)}: differs from {NAME}; download it again"
