"""Replacing an evaluation's results, so that a reader sees the old ones or the new ones, and never a mixture."""

import contextlib
import uuid
from collections.abc import Callable

from ictal.errors import Damaged
from ictal.outputs.metrics import METRICS_FILE
from ictal.outputs.receipts import EVALUATION, FORMAT
from ictal.storage import Store, concurrently
from ictal.storage.exchange import exchanged

FOLDERS = ("predictions", "events", "fold-models")
SNAPSHOTS = "evaluations"


def publish(run: Store, write: Callable[[Store], None], sign: Callable[..., None]) -> None:
    """`write(folder)` writes the results, and `sign(folder, **more)` the receipt.

    On a disk, the run's folder is exchanged whole. A bucket can change only one object at a time, so there the
    receipt names a folder that never changes, whose files are then copied to the usual paths.
    """

    def both(folder: Store) -> None:
        write(folder)
        sign(folder)

    if exchanged(run, (*FOLDERS, SNAPSHOTS, METRICS_FILE, "folds.json", EVALUATION, "config.yaml"), both):
        return
    earlier, name = None, f"{SNAPSHOTS}/{uuid.uuid4().hex[:12]}"
    with contextlib.suppress(Damaged):
        earlier = (run.read_json(EVALUATION, FORMAT) or {}).get("folder")
    write(snapshot := run.child(name))
    sign(run, folder=name, copied=False)
    keys = [file.key for file in snapshot.list()]
    run.delete([METRICS_FILE])  # so that it is never read with another evaluation's predictions
    concurrently(lambda key: run.copy(snapshot, key, key), [key for key in keys if key != METRICS_FILE])
    for folder in FOLDERS:
        run.keep_only(folder, keys)
    run.copy(snapshot, METRICS_FILE, METRICS_FILE)
    sign(run, folder=name)
    # Keep the previous snapshot, which a reader may still be using.
    run.delete(file.key for file in run.list(SNAPSHOTS) if not file.key.startswith((f"{name}/", f"{earlier}/")))
