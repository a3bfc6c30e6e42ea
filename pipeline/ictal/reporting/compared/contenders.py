"""What is compared: a model of a run, or of several runs that differ only in their seed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ictal.grouping import grouped
from ictal.outputs.receipts import EVALUATION, origin_of
from ictal.reporting.runs import StoredRun, labels_of
from ictal.storage import fingerprint


@dataclass(frozen=True)
class Contender:
    name: str
    model: str
    runs: dict[str, StoredRun]  # by their labels

    @property
    def run(self) -> StoredRun:
        return next(iter(self.runs.values()))

    @property
    def leaky(self) -> bool:
        return any(run.metrics.leaky for run in self.runs.values())

    @property
    def fits(self) -> list[tuple[StoredRun, int]]:
        """Each repeat of each run."""
        return [(run, repeat) for run in self.runs.values() for repeat in run.repeats]


def contenders(runs: Sequence[StoredRun], all_models: bool = False) -> list[Contender]:
    """Each run's main model, or all of its models. Runs with other seeds take the name of the first one."""
    seen, keyed = Counter[tuple[str, int]](), []
    for label, run in zip(labels_of(runs), runs, strict=True):
        recipe = _recipe(run)
        seen[recipe, run.config.seed] += 1  # a copy with the same seed is no new evidence, so it stays apart
        keyed.append(((recipe, seen[recipe, run.config.seed]), (label, run)))
    found = []
    for members in grouped(keyed).values():
        label, run = members[0]
        main, models = Contender(label, run.config.main_model, dict(members)), run.config.model_names
        each = [replace(main, name=f"{label}:{model}", model=model) for model in models]
        found += each if all_models and len(models) > 1 else [main]
    return found


def _recipe(run: StoredRun) -> str:
    """The same for runs on the same labelled signals whose settings differ only in the seed and the repeats."""
    settings = origin_of(EVALUATION, run.config, ()).settings
    kept = {key: value for key, value in settings.items() if key not in ("seed", "repeats")}
    data = [(entry.recording, entry.patient, entry.digest, entry.checksum, entry.seizures) for entry in run.tested]
    return fingerprint(kept, data, run.changed)
