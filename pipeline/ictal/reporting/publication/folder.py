"""Putting a command's files into a folder that may also hold the user's own, such as the folder of a paper."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import Any

from ictal.errors import IctalError
from ictal.outputs.documents import Document
from ictal.outputs.hashes import hash_of
from ictal.progress import some
from ictal.storage import Store


class Delivered(Document):
    """A command's JSON result. It also lists the files that were written with it."""

    ADVICE = "delete it, or choose another folder"
    files: dict[str, str]  # each one's hash


@contextlib.contextmanager
def delivering(folder: Store, key: str, result: dict[str, Any]) -> Iterator[Store]:
    """A temporary folder, whose files go to `folder` when the block ends. `result` is then written at `key`.

    It replaces, or deletes, only files that are as an earlier call left them. So no file that the user made or edited
    is lost, and no table of an earlier result stays beside the new ones.
    """
    if not folder.remote and os.path.isfile(folder.url):
        raise IctalError(f"{folder.url} is a file; --out needs a folder")
    earlier = known.files if (known := Delivered.read(folder, key)) else {}
    with tempfile.TemporaryDirectory() as temporary:
        yield (staged := Store.at(temporary))
        made = {file.key: hash_of(staged, file.key).xxh3 for file in staged.list()}
        there = {name: hash_of(folder, name).xxh3 for name in made | earlier if folder.stat(name)}
        if theirs := [name for name in made if there.get(name) not in (None, made[name], earlier.get(name))]:
            raise IctalError(
                f"{folder.url} has {some(theirs)}, which ictal did not write or you have edited; nothing was changed. "
                "Move that away, or choose another folder"
            )
        for name in made:
            folder.update(name, staged.read(name))
    folder.delete(name for name, hashed in earlier.items() if name not in made and there.get(name) == hashed)
    result["files"] = made
    folder.write_json(key, result)
