"""Reading the sampled windows once, into the object store, where every trial finds them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import ray

from ictal.learning.folds import Split
from ictal.learning.job import Job
from ictal.learning.sampling import Choice, Pool, choose, gather, joined
from ictal.learning.study import Study
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_files import read_features
from ictal.progress import progress
from ictal.stages.allocator import keep_freed_memory
from ictal.stages.ray_resources import RETRIES, results_of
from ictal.storage import Store, fingerprint

RECORDINGS_A_TASK = 16


def load_pools(jobs: Sequence[Job], study: Study, split: Split, cache: dict[str, Any]) -> dict[str, ray.ObjectRef]:
    """A pool for each kind of input among `jobs`. `cache` keeps the latest ones, which the next stage can often use."""
    seed = jobs[0].seed
    drawn = fingerprint(seed, study.config.protocol if split.groups else None, len(split.folds) * bool(split.groups))
    if cache.get("drawn") != drawn:
        cache.clear()
        cache.update(drawn=drawn, pools={})
    pools = cache["pools"]
    wanted = {job.design.inputs.key for job in {job.model: job for job in jobs}.values()}
    # Where models share an input, the one with the longest context sets what is read, whichever of them are due.
    models = [replace(jobs[0], config=study.config, model=name, ranking=False) for name in study.config.model_names]
    readers = {job.design.inputs.key: job for job in sorted(models, key=lambda job: job.design.context)}
    if missing := [job for key, job in readers.items() if key in wanted and key not in pools]:
        labels = study.labels()
        with progress("sample", len(missing)) as advance:
            for job in missing:
                choices = choose(labels, split, study.config, job.design, seed, capped=study.segment is None)
                chosen = [(entry, choices[entry.recording]) for entry in study.entries if entry.recording in choices]
                step = RECORDINGS_A_TASK
                tasks = [_read.remote(study.folder, job, chosen[i : i + step]) for i in range(0, len(chosen), step)]
                pools[job.design.inputs.key] = ray.put(joined(results_of(tasks)))
                advance()
    return {key: pools[key] for key in wanted}


@ray.remote(num_cpus=1, max_retries=RETRIES)
def _read(folder: Store, job: Job, chosen: Sequence[tuple[Entry, Choice]]) -> Pool:
    keep_freed_memory()
    design, perturbed = job.design, job.config.sampling.perturbed
    columns = design.inputs.columns
    return joined(
        [gather(read_features(folder, entry, columns, perturbed), choice, design) for entry, choice in chosen]
    )
