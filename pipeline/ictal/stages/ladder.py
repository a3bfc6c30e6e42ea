"""`ictal ladder`: one method under splits that leak more and more. Each rung is an ordinary run in OUT."""

from typing import Any, cast

from ictal.config import Config
from ictal.engine.cluster import Cluster
from ictal.errors import IctalError
from ictal.evaluation.ladder import Rung, first_rungs, last_rungs, measured
from ictal.outputs.metrics import MetricsFile
from ictal.progress import log
from ictal.reporting.publication.folder import delivering
from ictal.reporting.publication.ladder import write_ladder
from ictal.results import LadderResult
from ictal.sampling.cohort import Cohort
from ictal.stages.evaluate import evaluate
from ictal.stages.extract import extract
from ictal.storage import Store
from ictal.training.stage_run import check_packages

FORMAT = 1


def ladder(source: Store, out: Store, config: Config, cluster: Cluster, strict: bool) -> LadderResult:
    check_packages(config)
    rungs = first_rungs(config)

    def extracted(rung: Rung) -> Cohort:
        features, entries = extract(source, out, rung.config, cluster, strict)
        return Cohort.of(rung.config, features.folder, entries)

    if extracted(rungs[0]).segment:
        raise IctalError(f"{source.url} holds segments, which have no patients and no time; the ladder needs both")
    more, notes = last_rungs(config, extracted(rungs[-1]))
    rungs, results = rungs + more, []
    for number, rung in enumerate(rungs, 1):
        log.info("ladder: %d of %d, %s", number, len(rungs), rung.title)
        results.append(MetricsFile.model_validate(evaluate(out, rung.config, cluster)))
    cluster.close()
    rows, warnings = measured(rungs, results)
    folder, features = out.child(f"ladders/{config.name}"), rungs[3].config.features
    notes = [f"Overlapping windows last {features.window_s:g} s, and start every {features.hop_s:g} s.", *notes]
    result = LadderResult(
        format=FORMAT, model=config.main_model, rungs=rows, notes=notes + warnings, folder=folder.url, files={}
    )
    with delivering(folder, "ladder.json", cast(dict[str, Any], result)) as staged:
        write_ladder(staged, config.name, result)
    return result
