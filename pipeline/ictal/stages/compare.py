"""Ranking evaluated runs, and writing the tables, figures and text for a paper."""

from collections.abc import Sequence
from typing import cast

from ictal.errors import IctalError
from ictal.progress import log
from ictal.reporting.compared.contenders import contenders
from ictal.reporting.compared.figures import write_figures
from ictal.reporting.compared.methods import methods
from ictal.reporting.compared.result import compare_on_shared
from ictal.reporting.compared.standings import HEADLINE
from ictal.reporting.compared.tables import tables
from ictal.reporting.compared.within_runs import write_within_runs
from ictal.reporting.publication.folder import delivering
from ictal.reporting.publication.prose import Overview, as_latex, bibtex
from ictal.reporting.publication.tables import write_table
from ictal.reporting.runs import find_runs
from ictal.results import CompareResult
from ictal.storage import Store

FORMAT = 1
NAME = "comparison"


def compare(places: Sequence[Store], folder: Store | None, by: str, all_models: bool) -> CompareResult:
    if by not in HEADLINE:
        raise IctalError(f"runs cannot be ranked by {by!r}; choose one of {', '.join(HEADLINE)}")
    runs, problems = find_runs(places)
    log.info("compare: reading the predictions of %d run(s)", len(runs))
    compared = compare_on_shared(contenders(runs, all_models), by, draw=folder is not None)
    made, verdict = tables(compared), " ".join(compared.verdict())
    left_out, warnings = [*problems, *compared.left_out()], compared.warnings()
    rows = {table.name: [dict(row) for row in table.rows] for table in made}
    result = {
        "format": FORMAT,
        "by": by,
        "best": compared.standings.best(),
        "verdict": verdict,
        "shared": compared.extent,
        "seconds": compared.seconds,
        "notes": left_out,
        "warnings": warnings,
        **{name: rows.get(name, []) for name in ("results", "differences", "patients", "failures", "left_out")},
    }
    if folder is not None:
        with delivering(folder, f"{NAME}.json", result) as staged:
            for table in made:
                write_table(staged, table)
            summary = [verdict, " ".join([f"Compared on {compared.extent}.", *left_out]), *warnings]
            own = {next(iter(each.runs)): each.run for each in contenders(runs)}
            figures = write_figures(staged, compared) + write_within_runs(staged, own)
            overview = Overview("Comparison", summary, made, figures, methods(compared))
            staged.write("methods.tex", as_latex(overview.methods))
            staged.write("references.bib", bibtex(overview.methods))
            staged.write(f"{NAME}.tex", overview.latex())
            staged.write(f"{NAME}.md", overview.markdown())
    return cast(CompareResult, {"files": {}} | result | {"out": folder and folder.url})
