"""The rounds of trials that evaluation, training and channel selection share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

from ictal.config.loading import with_row
from ictal.errors import IctalError
from ictal.learning import trials
from ictal.learning.folds import Fold, Split
from ictal.learning.job import Job
from ictal.learning.study import Study
from ictal.progress import log
from ictal.stages.cluster import Cluster
from ictal.stages.ray_pools import load_pools
from ictal.stages.ray_tune import Trial, run_trials
from ictal.storage import Store, concurrently


def key_of(job: Job) -> str:
    return f"{job.model}_fold-{job.fold.number:03}"


@dataclass(frozen=True)
class Experiment:
    study: Study
    split: Split
    seed: int
    work: Store  # finished trials wait here until the stage publishes
    cluster: Cluster

    def job(self, model: str, fold: Fold, channels: Sequence[str] | None = None) -> Job:
        study = self.study
        chosen = None if channels is None else tuple(sorted(study.channels.index(name) for name in channels))
        return Job(with_row(study.config, {}), model, study.channels, study.names, fold, self.seed, chosen)

    def pools(self, jobs: Sequence[Job]) -> dict[str, Any]:
        return load_pools(jobs, self.study, self.split, self.cluster.pools)

    def run(self, label: str, wanted: Sequence[Trial]) -> list[trials.Result]:
        finished = {file.key for file in self.work.list()}
        missing = [trial for trial in wanted if f"{trial.key}.json" not in finished]
        if len(missing) < len(wanted):
            log.info("%s: %d of %d trials were already done", label, len(wanted) - len(missing), len(wanted))
        if missing:
            run_trials(label, missing, self.study, self.split, self.pools([trial.job for trial in missing]), self.work)
        return concurrently(lambda trial: self.work.read_json(f"{trial.key}.json"), wanted)

    def selections(self) -> dict[int, dict[str, Any]]:
        """For each fold, the channels that its validation side picks for the main model, and how it went."""
        config, channels = self.study.config, self.study.channels
        if not config.features.per_channel:
            raise IctalError(f"channels cannot be selected on {config.features.kind} features, which mix them")
        jobs = [self.job(config.main_model, fold) for fold in self.split.folds]
        distinct = [index for index, name in enumerate(channels) if channels.index(name) == index]
        alone = [
            Trial(f"rank/{key_of(job)}_{i}", trials.judge, replace(job, chosen_channels=(i,), ranking=True))
            for job in jobs
            for i in distinct
        ]
        judged = iter(self.run("rank channels", alone))
        rankings = [
            sorted(((next(judged)["balanced_accuracy"], i) for i in distinct), key=itemgetter(0), reverse=True)
            for _ in jobs
        ]
        steps = [
            Trial(f"select/{key_of(job)}", trials.select, job, ([i for _, i in ranking],))
            for job, ranking in zip(jobs, rankings, strict=True)
        ]
        return {
            job.fold.number: {
                "selected": result["selected"],
                "ranking": [{"channel": channels[i], "balanced_accuracy": accuracy} for accuracy, i in ranking],
                "steps": result["steps"],
            }
            for job, ranking, result in zip(jobs, rankings, self.run("select channels", steps), strict=True)
        }

    def searched(self, jobs: Sequence[Job]) -> list[tuple[Job, list[dict[str, Any]]]]:
        """Each job with the candidate that did best on its fold's validation side, and how all of them did."""
        rows = self.study.config.search
        if not rows:
            return [(job, []) for job in jobs]
        configs = [with_row(self.study.config, row) for row in rows]
        candidates = [
            Trial(f"search/{key_of(job)}_{i}", trials.judge, replace(job, config=config))
            for job in jobs
            for i, config in enumerate(configs)
        ]
        judged, settled = iter(self.run("search", candidates)), []
        for job in jobs:
            aurocs = [next(judged)["auroc"] for _ in rows]
            best = aurocs.index(max(aurocs))
            table = [{"settings": rows[i], "validation_auroc": a, "chosen": i == best} for i, a in enumerate(aurocs)]
            settled.append((replace(job, config=configs[best]), table))
        return settled
