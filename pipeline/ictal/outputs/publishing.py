"""Putting an evaluation's results in place, so that a reader sees the old ones or the new, and never a mixture."""

import uuid
from collections.abc import Callable

from ictal.outputs import metrics
from ictal.outputs.receipts import EVALUATION, read_receipt
from ictal.storage import Store, concurrently
from ictal.storage.exchange import exchanged

FOLDERS = ("predictions", "events", "fold-models")
SNAPSHOTS = "evaluations"


def publish(run: Store, write: Callable[[Store], None], sign: Callable[..., None]) -> None:
    """`write(folder)` writes the results, and `sign(folder, **more)` the receipt.

    On a disk, the run's folder is exchanged whole. A bucket can change only one object at a time, so there the
    receipt names a folder that never changes, and the usual paths are then brought in line with that.
    """

    def both(folder: Store) -> None:
        write(folder)
        sign(folder)

    if exchanged(run, (*FOLDERS, SNAPSHOTS, metrics.KEY, "folds.json", EVALUATION, "config.yaml"), both):
        return
    earlier, name = (read_receipt(run, EVALUATION) or {}).get("folder"), f"{SNAPSHOTS}/{uuid.uuid4().hex[:12]}"
    write(snapshot := run.child(name))
    sign(run, folder=name, copied=False)
    keys = [file.key for file in snapshot.list()]
    run.delete([metrics.KEY])  # so that it never stands beside another evaluation's predictions
    concurrently(lambda key: run.copy(snapshot, key, key), [key for key in keys if key != metrics.KEY])
    for folder in FOLDERS:
        run.keep_only(folder, keys)
    run.copy(snapshot, metrics.KEY, metrics.KEY)
    sign(run, folder=name)
    # The one before stays, for whoever is still reading it.
    run.delete(file.key for file in run.list(SNAPSHOTS) if not file.key.startswith((f"{name}/", f"{earlier}/")))
