"""python -m recipes.scalp_2 DATA WORK: build `scalp-2` and its card in WORK/scalp-2, through the real pipeline.

It trains twice: without the held-out people and noise, to measure on those; and on all data, for the shipped model.
"""

import json
import logging
import shutil
import sys
from pathlib import Path

import jinja2

import ictal
from ictal.engine.startup import private_ray
from ictal.model.model_card import find_card
from recipes.corpora import READING, lay_out, split_noise
from recipes.measuring import in_noise, long_seizures, measured

NAME, BUDGETS = "scalp-2", (6, 16, 24)
# A quarter or a third of each source's people, chosen before the design began.
SET_ASIDE = [
    *(f"chbmit/chb{number}" for number in ("01", "04", "15", "16")),
    *(f"siena/sub-PN{number}" for number in ("06", "12")),
    *(f"infants/infant-000{number}" for number in (88, 90, 92, 96, 98)),
    *(f"children/child-v{name}" for name in (118, 121, 234, 246, 265, 274, 298, 302, 306)),
    *(f"children/child-v{name}p" for name in (14, 28, 35, 37, 39, 44)),
    *(f"adults/adult-{number:02}" for number in (3, 12, 21, 30)),
    *(f"dementia/*-0{number:02}" for number in range(4, 86, 9)),
    *(f"headset/control-{number}" for number in (11, 43, 71, 82, 91)),
    *(f"headset/epilepsy-{number:02}" for number in (4, 19, 32, 42, 54, 70)),
    "intensive-care/*-2",
    "monitoring/*",  # the only patient; the first 14 of the 23 pieces were scored during the design
]


def trained(source: Path, out: Path, name: str, patients: list[str] | None, noise: Path) -> str:
    config = ictal.Config.load(
        "ward", READING | {"name": name, "source.patients": patients, "features.noise": str(noise)}
    )
    ictal.extract(source, out, config, strict=True)
    return ictal.train(out, config)["rhythm"]


def build(data: Path, work: Path) -> Path:
    source, marks = lay_out(data, work / "eeg"), work / "marks"
    design_noise, noise_set_aside = split_noise(source / "noise", work / "noise")

    def people(*patients: str) -> set[str]:
        config = ictal.Config.load("ward", READING | {"source.patients": patients})
        return {row["patient"] for row in ictal.inspect(source, config)["recordings"]}

    with private_ray():
        final = trained(source, work / "out", NAME, None, source / "noise")
        others = sorted(people("*") - people(*SET_ASIDE))
        trial = trained(source, work / "trial", "without-those-set-aside", others, design_noise)
        figures = {
            "format": 1,
            "set_aside": measured(trial, source, marks / "set-aside", SET_ASIDE),
            "set_aside_by_budget": {
                budget: measured(trial, source, marks / "set-aside", SET_ASIDE, budget) for budget in BUDGETS
            },
            "scalp_1": measured("scalp-1", source, marks / "scalp-1", SET_ASIDE),
            "training_data": measured(final, source, marks / "all", None),
        }
    logging.getLogger("ictal").setLevel(logging.ERROR)  # the noise gives a warning for most recordings
    figures["set_aside_in_noise"] = in_noise(trial, source, SET_ASIDE, noise_set_aside)
    figures["long_seizures"] = long_seizures(trial, source, SET_ASIDE)
    shutil.rmtree(work / NAME, ignore_errors=True)
    folder = Path(shutil.copytree(final, work / NAME))
    (folder / "measured.json").write_text(json.dumps(figures, indent=1, ensure_ascii=False) + "\n", "utf-8")
    write_card(folder, trial)
    return folder


def write_card(folder: Path, trial: str) -> None:
    template = jinja2.Template(
        Path(__file__).with_suffix(".md").read_text("utf-8"), undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    figures = json.loads((folder / "measured.json").read_text("utf-8"))
    (folder / "README.md").write_text(
        template.render(figures, card=find_card(folder), trial=find_card(trial)) + "\n", "utf-8"
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        print(build(*(Path(argument).absolute() for argument in sys.argv[1:])))
    except ictal.IctalError as error:
        sys.exit(f"error: {error}")
