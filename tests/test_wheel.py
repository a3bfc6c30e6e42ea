import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_has_every_module_template_and_preset(tmp_path):
    for name in ("pipeline", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    wanted = {path.relative_to(tmp_path / "pipeline").as_posix() for path in tmp_path.glob("pipeline/**/*.*")}
    assert {f"ictal/pretrained/scalp-{number}/model.json" for number in (1, 2)} <= set(wanted)
    wanted |= {f"ictal/presets/{path.name}" for path in tmp_path.glob("configs/*")}
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("ictal/")} == wanted
