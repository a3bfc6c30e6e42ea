import csv
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from ictal.reporting.publication.figures import COLUMN, drawing
from ictal.reporting.publication.latex import escaped
from ictal.reporting.publication.tables import ROWS_A_PAGE, Table, latex, markdown, write_table
from ictal.storage import Store

NAMES = ["=1+1", "a_b & 5% $x$ #1 {~^}", r"\input{secret}", "[1]", "*", "Müller--Łódź", "患者", "a|b\n\n<c>"]
AWKWARD = Table("t_1", "100% of $5", [{"name": name, "p": np.float64(1 / 3e9), "x": np.nan} for name in NAMES])


def test_the_csv_has_whole_numbers_and_no_formula(tmp_path):
    write_table(Store.at(tmp_path), AWKWARD)
    with open(tmp_path / "t_1.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'=1+1", *NAMES[1:]]
    assert {(float(row["p"]), row["x"]) for row in rows} == {(1 / 3e9, "")}


def test_names_stay_text():
    assert escaped(NAMES[2]) == r"\textbackslash{}input\{secret\}"
    assert escaped(NAMES[5]) == r"M\"{u}ller-{}-\L{}\'{o}d\'{z}"
    assert latex(AWKWARD).isascii()
    assert markdown(AWKWARD).splitlines()[-1] == r"| a\|b \<c\> | 0.000 | – |"


def test_a_long_table_is_split_and_loses_no_row():
    text = latex(Table("long", "Long.", [{"n": n} for n in range(2 * ROWS_A_PAGE + 1)]))
    assert text.count(r"\begin{tabular}") == 3
    assert re.findall(r"^(\d+) ", text, re.M) == [str(n) for n in range(2 * ROWS_A_PAGE + 1)]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_awkward_names_compile(tmp_path):
    write_table(Store.at(tmp_path), AWKWARD)
    document = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{t_1}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_a_figure_is_a_column_wide_and_the_same_each_time(tmp_path):
    for name in "ab":
        with drawing(Store.at(tmp_path), name) as figure:
            figure.subplots().set_title(r"$\nonsense$ <患者>")
    for ending in ("pdf", "svg"):
        assert (tmp_path / f"a.{ending}").read_bytes() == (tmp_path / f"b.{ending}").read_bytes()
    assert ElementTree.parse(tmp_path / "a.svg").getroot().get("width") == f"{COLUMN * 72:g}pt"
    assert b"/MediaBox [ 0 0 252 " in (pdf := (tmp_path / "a.pdf").read_bytes()) and b"/Type3" not in pdf
