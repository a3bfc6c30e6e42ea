"""The same ictal, with only the packages for marking. An extra could add packages, but not leave any out."""

import re
import tomllib
from pathlib import Path

from setuptools import setup

FULL = tomllib.loads(Path("../pyproject.toml").read_text("utf-8"))
project, layout = FULL["project"], FULL["tool"]["setuptools"]
left_out = FULL["tool"]["ictal"]["full-install-only"]
scripts = {"console_scripts": project["scripts"], **project["entry-points"]}

setup(
    name=project["name"],
    version=project["version"] + "+light",
    description=project["description"],
    license_expression=project["license"],
    python_requires=project["requires-python"],
    install_requires=[line for line in project["dependencies"] if re.split(r"[^\w-]", line)[0] not in left_out],
    extras_require={"mne": project["optional-dependencies"]["mne"]},
    entry_points={group: [f"{name} = {to}" for name, to in named.items()] for group, named in scripts.items()},
    packages=layout["packages"],
    package_dir={package: f"../{folder}" for package, folder in layout["package-dir"].items()},
    package_data={"" if package == "*" else package: files for package, files in layout["package-data"].items()},
    options={"egg_info": {"egg_base": "."}},  # not in pipeline/, where a full editable install keeps its own
)
