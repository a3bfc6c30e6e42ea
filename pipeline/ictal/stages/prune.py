"""Deleting the features that no run uses."""

from ictal.outputs.feature_sets import find_set, stored_sets
from ictal.outputs.receipts import EVALUATION, SELECTION, TRAINING, read_receipt, run_folder, run_names, stored_configs
from ictal.storage import Store


def prune(out: Store, dry_run: bool) -> dict[str, int]:
    """Returns the bytes of each unused set."""
    used = {find_set(out, config).name for config in stored_configs(out)[0].values()}
    for name in run_names(out):
        run = run_folder(out, name)
        receipts = (read_receipt(run, receipt) for receipt in (EVALUATION, TRAINING, SELECTION))
        used.update(receipt.feature_set for receipt in receipts if receipt)
    unused = [name for name in stored_sets(out) if name not in used]
    sizes = {name: sum(file.size for file in out.list(f"features/{name}")) for name in unused}
    for name in () if dry_run else unused:
        out.delete_folder(f"features/{name}")
        out.delete([f"catalog/{name}.json"])
    return sizes
