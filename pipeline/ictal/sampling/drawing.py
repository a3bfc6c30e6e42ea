"""Ray Data draws the sample: once for each kind of input, and for all folds. The driver sees no window of it."""

import contextlib
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ictal import engine
from ictal.engine.cluster import Cluster
from ictal.errors import StorageError
from ictal.model.method import architecture_of
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_files import read_features
from ictal.progress import progress
from ictal.sampling.cohort import Cohort
from ictal.sampling.sampling import Choice, choose, gather
from ictal.sampling.shards import Shard, write_shard
from ictal.storage import Store, fingerprint
from ictal.training.trial import Trial

# A shard ends at so many recordings, or at so many bytes of features read for it, whatever the cluster's size.
SHARD_RECORDINGS, SHARD_BYTES = 32, 256 << 20
Chosen = Sequence[tuple[Entry, Choice]]


@dataclass(frozen=True)
class _Planned:
    file: Store
    model: str
    chosen: Chosen


def with_samples(trials: Sequence[Trial], cluster: Cluster) -> list[Trial]:
    """The trials with their shards. The latest sample is kept for the next stage, and goes when the command ends."""
    cohort, split, seed = trials[0].cohort, trials[0].split, trials[0].seed
    config, root = cohort.config, trials[0].place.sample
    drawn = fingerprint(seed, config.protocol if split.groups else None, len(split.folds) * bool(split.groups))
    if drawn not in cluster.shared:
        if not cluster.shared:
            cluster.callback(_clear, root)
        cluster.shared.clear()
        _clear(root)  # an earlier repeat's, or what a killed run left
    samples = cluster.shared.setdefault(drawn, {})
    models = {model: architecture_of(config, model, cohort.names) for model in config.model_names}
    keys = {trial.model: models[trial.model].inputs.key for trial in trials}
    # Where models share an input, the one with the longest context sets what is read, whichever of them are due.
    readers = {models[model].inputs.key: model for model in sorted(models, key=lambda model: models[model].context)}
    if missing := {key: model for key, model in readers.items() if key in keys.values() and key not in samples}:
        labels, planned, sizes = cohort.labels(), dict[str, _Planned](), {}
        for model in missing.values():
            choices = choose(labels, split, config, models[model], seed, capped=cohort.segment is None)
            chosen = [(entry, choices[entry.recording]) for entry in cohort.entries if entry.recording in choices]
            for own, size in _shares(chosen, cohort.window_bytes(models[model].inputs.columns)):
                name = f"the features of {own[0][0].recording} and the next, for {model}"
                planned[name], sizes[name] = _Planned(root.child(uuid.uuid4().hex), model, own), size
        draw, written = partial(_draw, replace(cohort, entries=())), {}
        with progress("sample", len(planned)) as advance:
            if sum(sizes.values()) < SHARD_BYTES:  # Ray Data takes longer to start than this takes to read
                shards: Iterable[Shard] = engine.tasks.run_tasks(draw, planned.values())
            else:
                shards = (shard for shard, _ in engine.data.map_files(draw, planned, sizes))
            for shard in shards:
                written[shard.file] = shard
                advance()
        for key, model in missing.items():
            samples[key] = tuple(written[own.file] for own in planned.values() if own.model == model)
    return [replace(trial, shards=samples[keys[trial.model]]) for trial in trials]


def _shares(chosen: Chosen, window_bytes: int) -> Iterator[tuple[Chosen, int]]:
    first = size = 0
    for stop, (_, choice) in enumerate(chosen, 1):
        size += len(choice.label) * window_bytes
        if size >= SHARD_BYTES or stop in (first + SHARD_RECORDINGS, len(chosen)):
            yield chosen[first:stop], size
            first, size = stop, 0


def _draw(cohort: Cohort, planned: _Planned) -> Shard:
    own, perturbed = architecture_of(cohort.config, planned.model, cohort.names), cohort.config.sampling.perturbed
    read = partial(read_features, cohort.folder, columns=own.inputs.columns, perturbed=perturbed)
    pieces = (piece for entry, choice in planned.chosen for piece in gather(read(entry), choice, own))
    return write_shard(planned.file, pieces)


def _clear(root: Store) -> None:
    with contextlib.suppress(StorageError):  # it must not hide the error that ended the command
        root.delete_folder("")
