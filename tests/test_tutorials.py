"""The tutorials' files and commands, as they are printed."""

import lzma
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.stages.results import document
from tests.synthetic import write_lab, write_recording
from tests.tiers import DATA, needs_data

TUTORIALS = Path(__file__).parents[1] / "docs/tutorials"


def follow(name, folder):
    site = str(folder / "site")  # pip installs there, and asks no index; 0 is its way of saying "no isolation"
    paths = os.pathsep.join(filter(None, [site, os.environ.get("PYTHONPATH")]))
    pip = {"PIP_TARGET": site, "PYTHONPATH": paths, "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    environment = os.environ | pip | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment["RAY_OVERRIDE_RESOURCES"] = '{"CPU": 1}'  # each further CPU would be one more actor to start
    printed = ""
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (TUTORIALS / name).read_text(), re.DOTALL):
        if language == "sh":
            done = subprocess.run(["sh", "-ec", text], cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed += done.stdout
        else:
            path = folder / ("corpus/seizures.csv" if language == "csv" else text.split("\n")[0].lstrip("#% "))
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
    return printed


def test_marking_recordings(tmp_path):
    write_recording(tmp_path / "recordings/p1/night.edf", 300, [(120, 170)], focus=range(16))
    assert "\tsz\t" in follow("mark-recordings.md", tmp_path)
    assert pd.read_csv(tmp_path / "marks/p1/night_events.tsv", sep="\t").onset.between(110, 130).all()
    assert (tmp_path / "marks/p1/night_annotations.edf").exists()


def test_a_ward_through_three_nights(tmp_path):
    printed = follow("watch-a-ward.md", tmp_path)
    events = pd.read_csv(tmp_path / "marks/events.csv")
    assert events[["patient", "side"]].to_numpy().tolist() == [["bed-1", "left"]] * 3 + [["bed-2", "right"]]
    assert events.start.str[:16].tolist() == [
        *("2025-01-13T23:59", "2025-01-14T23:56", "2025-01-15T00:07"),
        "2025-01-16T00:03",
    ]
    assert pd.read_csv(tmp_path / "marks/patients.csv").hours_read.tolist() == [0.75] * 3
    assert "exit code 3" in printed and "ictal_detect_skipped_recordings 1" in printed
    assert printed.count(events.id[0]) == 3  # once in each morning's table


@pytest.mark.ray
def test_evaluating_a_corpus(tmp_path):
    write_lab(tmp_path / "corpus")
    write_recording(tmp_path / "corpus/p4/night1.edf", seed=4)
    follow("evaluate-a-corpus.md", tmp_path)
    assert document(tmp_path / "out/runs/trees/metrics.json")["models"]["trees"]["mean"]["auroc"] > 0.9
    assert "Runs side by side" in (tmp_path / "out/runs/band-gcn/report.html").read_text()
    assert len(list((tmp_path / "out/features").iterdir())) == 1


@pytest.mark.ray
def test_adding_a_method(tmp_path):
    write_lab(tmp_path / "corpus", patients=4)
    assert "Logistic regression on each channel's power." in follow("add-a-method.md", tmp_path)
    assert document(tmp_path / "marks/metrics.json")["models"]["my-method"]["mean"]["auroc"] > 0.9


@needs_data
@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_from_the_excerpt_to_a_manuscript(tmp_path):
    excerpt = shutil.copytree(DATA / "chbmit-excerpt", tmp_path / "excerpt", copy_function=shutil.copyfile)
    for packed in list(excerpt.rglob("*.xz")):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
        packed.unlink()
    printed, results = (
        follow("write-a-paper.md", tmp_path),
        pd.read_csv(tmp_path / "paper/results.csv", index_col="run"),
    )
    assert results.fits.to_dict() == {"trees": 1, "band-gcn": 2, "trees-shuffled": 1}
    assert "on 16 patients" in printed and "Not ranked, because LEAKY: trees-shuffled" in " ".join(printed.split())
    log = (tmp_path / "paper/manuscript.log").read_text("latin-1")
    assert "Output written on manuscript.pdf" in log and "undefined" not in log
