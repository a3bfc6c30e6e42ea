"""Writing the sample into shards: once for each kind of input, and for all folds."""

import contextlib
import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, batched, execute
from ictal.errors import StorageError
from ictal.model.method import architecture_of
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_files import read_features
from ictal.sampling.before_split import in_random_folds, leaks, synthetic_shard
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Split
from ictal.sampling.sampling import Choice, choose, gather
from ictal.sampling.shards import Shard, write_shard
from ictal.storage import Store, fingerprint

# A shard ends at this many recordings, or at this many bytes of features read for it, whatever the cluster's size.
SHARD_RECORDINGS, SHARD_BYTES = 32, 256 << 20


@dataclass(frozen=True)
class _PlannedShard:
    file: Store
    model: str
    chosen: Sequence[tuple[Entry, Choice]]
    scatter_seed: int | None  # set if perturbed copies go to random folds


def draw_samples(
    cohort: Cohort, split: Split, seed: int, wanted: Collection[str], root: Store, cluster: Cluster
) -> dict[str, tuple[Shard, ...]]:
    """The shards of each wanted model. The latest sample is kept for the next stage, until the command ends."""
    config = cohort.config
    by_groups = (config.protocol, len(split.folds)) if split.groups else None
    identity = fingerprint(root.url, seed, by_groups)
    if identity not in cluster.shared:
        cluster.callback(_clear, root)
        cluster.shared.clear()
        _clear(root)  # an earlier repeat's, or what a killed run left
    samples = cluster.shared.setdefault(identity, {})
    models = {model: architecture_of(config, model, cohort.names) for model in config.model_names}
    keys = {model: models[model].inputs.key for model in wanted}
    # Where models share an input, the one with the longest context sets what is read, whichever of them are wanted.
    readers = {models[model].inputs.key: model for model in sorted(models, key=lambda model: models[model].context)}
    if missing := {key: model for key, model in readers.items() if key in keys.values() and key not in samples}:
        labels, items, scatter_seed = cohort.labels(), [], seed if leaks(config, split) else None
        for model in missing.values():
            choices = choose(labels, split, config, models[model], seed, capped=cohort.segment is None)
            chosen = [(entry, choices[entry.recording]) for entry in cohort.entries if entry.recording in choices]
            window_bytes = cohort.window_bytes(models[model].inputs.columns)
            sized = (((entry, choice), len(choice.label) * window_bytes) for entry, choice in chosen)
            for batch, size in batched(sized, SHARD_BYTES, SHARD_RECORDINGS):
                name = f"the features of {batch[0][0].recording} and the following recordings, for {model}"
                items.append(Item(name, _PlannedShard(root.child(uuid.uuid4().hex), model, batch, scatter_seed), size))
        shards = execute(partial(_draw, replace(cohort, entries=())), items, cluster, label="sample")
        for key, model in missing.items():
            samples[key] = tuple(shard for item, shard in zip(items, shards, strict=True) if item.value.model == model)
            if leaks(config, split):
                make = partial(
                    _oversample, replace(cohort, entries=()), split, seed, model, root.child(uuid.uuid4().hex)
                )
                whole = Item(f"the sample for {model}", samples[key], sum(shard.nbytes for shard in samples[key]))
                samples[key] += tuple(filter(None, execute(make, [whole], cluster)))
    return {model: samples[key] for model, key in keys.items()}


def _draw(cohort: Cohort, planned: _PlannedShard) -> Shard:
    architecture = architecture_of(cohort.config, planned.model, cohort.names)
    columns, perturbed = architecture.inputs.columns, cohort.config.sampling.perturbed
    read = partial(read_features, cohort.folder, columns=columns, perturbed=perturbed)
    pieces = (piece for entry, choice in planned.chosen for piece in gather(read(entry), choice, architecture))
    if planned.scatter_seed is not None:
        rng = np.random.default_rng([planned.scatter_seed, *planned.chosen[0][0].recording.encode(errors="replace")])
        pieces = (in_random_folds(piece, cohort.config, rng) if piece.perturbed else piece for piece in pieces)
    return write_shard(planned.file, pieces)


def _oversample(
    cohort: Cohort, split: Split, seed: int, model: str, file: Store, shards: Sequence[Shard]
) -> Shard | None:
    architecture = architecture_of(cohort.config, model, cohort.names)
    return synthetic_shard(shards, split, cohort.config, model, architecture, seed, file)


def _clear(root: Store) -> None:
    with contextlib.suppress(StorageError):  # it must not hide the error that ended the command
        root.delete_folder("")
