import json
import subprocess
import sys

import pytest

import ictal

IMPORTED = "import atexit, sys; atexit.register(lambda: print(sorted({} & set(sys.modules)), file=sys.stderr))"
HEAVY = IMPORTED.format({"ray", "torch", "matplotlib"})


def cli(*arguments, before="pass"):
    command = [sys.executable, "-c", f"{before}; from ictal.cli import main; main()", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_exports_are_the_commands_the_config_and_the_loader():
    listed = {line.split()[0].replace("-", "_") for line in cli("--help").stdout.split("Commands:\n")[1].splitlines()}
    others = {"Config", "IctalError", "detect_signal", "list_methods", "load_features"}
    assert set(ictal.__all__) == listed - {"methods"} | others
    assert all(callable(getattr(ictal, name)) for name in ictal.__all__)


def test_light_commands_import_no_heavy_library(corpus, demo_out):
    for arguments in (["--help"], ["inspect", corpus], ["status", demo_out], ["methods"]):
        done = cli(*arguments, before=HEAVY)
        assert (done.returncode, done.stderr.strip()) == (0, "[]") and done.stdout


def test_marking_and_scoring_do_not_import_matplotlib(corpus, tmp_path):
    marks = tmp_path / "marks"
    for arguments in (
        ["detect", "default", corpus / "p1/night1.edf", marks],
        ["review", marks, "--export", tmp_path / "seizures.csv"],
        ["score", corpus / "p1/night1.edf", marks, "--out", tmp_path / "score"],
    ):
        done = cli(*arguments, before=IMPORTED.format({"matplotlib"}))
        assert (done.returncode, done.stderr.splitlines()[-1]) == (0, "[]"), done.stderr


def test_inspect_as_json(corpus):
    rows = {row["recording"]: row for row in json.loads(cli("inspect", corpus, "--json").stdout)["recordings"]}
    assert (
        rows["p1/night1.edf"].items()
        >= {"patient": "p1", "duration_s": 600, "seizures": [[168, 208]], "skipped": None}.items()
    )
    assert (rows["p5/night1.edf"]["seizures"], rows["new/night1.edf"]["seizures"]) == ([], None)


def test_a_name_cannot_steer_the_terminal(tmp_path):
    (tmp_path / "p1").mkdir()
    (tmp_path / "p1/\x1b[2J.edf").write_text("")
    done = cli("inspect", tmp_path, "--strict")
    assert done.returncode == 1 and "\\x1b[2J.edf" in done.stdout and "\x1b" not in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "{tmp}/absent", "{tmp}/out"], "absent"),
        (["run", "{tmp}", "{tmp}/out", "--config", "bandgcn"], "the presets are band-gcn"),
        (["run", "{tmp}", "{tmp}/out", "--set", "sed=1"], "the nearest is seed"),
        (["evaluate", "{tmp}"], "ictal extract"),
        (["compare", "{tmp}", "--out", "{tmp}/paper"], "has no evaluated run"),
        (["status", "{tmp}"], "nothing that ictal made"),
        (["detect", "{tmp}", "{tmp}", "{tmp}/out"], "not a model folder"),
        (["inspect", "gs://bucket"], "s3://"),
    ],
)
def test_a_mistake_is_one_line(tmp_path, arguments, message):
    done = cli(*(argument.format(tmp=tmp_path) for argument in arguments))
    assert done.returncode == 1 and not done.stdout and len(done.stderr.splitlines()) == 1 and message in done.stderr
