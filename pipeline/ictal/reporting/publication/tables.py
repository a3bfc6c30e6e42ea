"""A table as CSV, LaTeX and Markdown."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.outputs.tables import csv_bytes, no_formula
from ictal.reporting.publication.latex import escaped
from ictal.reporting.rendering import NONE
from ictal.storage import Store

ROWS_A_PAGE = 45  # a LaTeX table cannot break across pages, so a longer one is split
Rows = Sequence[Mapping[str, object]]


@dataclass(frozen=True)
class Table:
    """All rows have the same keys, which are the columns' names. Text is plain, and is escaped for each format."""

    name: str  # of its files, without the ending
    caption: str
    rows: Rows  # at least one; the CSV has their numbers in full
    printed: Rows = ()  # what a reader sees, if that is not `rows`: such as "0.91 (0.86–0.95)" in one cell
    text_columns: int = 1  # the first columns are aligned left, and the others right


def write_table(folder: Store, table: Table) -> list[str]:
    """Write NAME.csv and NAME.tex. Returns their paths."""
    columns = list(table.rows[0])
    lines = [[_csv_cell(row[column]) for column in columns] for row in table.rows]
    folder.write(f"{table.name}.csv", csv_bytes([no_formula(column) for column in columns], lines))
    folder.write(f"{table.name}.tex", latex(table))
    return [folder.path(f"{table.name}.{ending}") for ending in ("csv", "tex")]


def latex(table: Table) -> str:
    """A `table` float for `\\input`. It shrinks if it is wider than the text."""
    header, *body = (" & ".join(map(escaped, line)) + r" \\" for line in _printed(table))
    count = len((table.printed or table.rows)[0])
    alignment = ("l" * table.text_columns).ljust(count, "r")[:count]
    label = re.sub(r"[^A-Za-z0-9]+", "-", table.name)
    parts = []
    for start in range(0, len(body), ROWS_A_PAGE):
        caption = r"\caption{Continued.}" if start else f"\\caption{{{escaped(table.caption)}}}\\label{{tab:{label}}}"
        lines = [
            r"\begin{table*}[tp]",
            r"\centering\small",
            caption,
            r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            f"\\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", header, r"\midrule", *body[start : start + ROWS_A_PAGE], r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table*}",
        ]
        parts.append("\n".join(lines) + "\n")
    return "% Needs \\usepackage{booktabs,graphicx}\n" + "\\clearpage\n".join(parts)


def markdown(table: Table) -> str:
    """The table without its caption."""
    header, *body = ([markdown_text(cell) for cell in line] for line in _printed(table))
    rule = ["---" if column < table.text_columns else "--:" for column in range(len(header))]
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *body))


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))


def _printed(table: Table) -> list[list[str]]:
    rows = table.printed or table.rows
    return [list(rows[0]), *([_printed_cell(row[column]) for column in rows[0]] for row in rows)]


def _plain(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return None if isinstance(value, float) and math.isnan(value) else value


def _csv_cell(value: object) -> object:
    value = _plain(value)
    return no_formula(value) if isinstance(value, str) else value


def _printed_cell(value: object) -> str:
    value = _plain(value)
    if isinstance(value, float):
        return f"{value:.3f}".replace("-", "−")
    return NONE if value is None else str(value)
