"""python -m recipes.scalp_1 DATA WORK: build `scalp-1` and its card in WORK/scalp-1, through the real pipeline.

It trains twice: without the people set aside, who are then scored, and on everyone, which is what ships.
"""

import json
import logging
import shutil
import sys
from pathlib import Path
from typing import Any

import jinja2

import ictal
from ictal.engine.startup import private_ray
from ictal.outputs.detections import read_catalog, read_detections, rule_of
from ictal.outputs.model_card import find_card
from ictal.scoring.curve import seizures_found
from ictal.scoring.patients import poisson_interval
from ictal.storage import Store
from recipes.corpora import BACKGROUND, CORPORA, lay_out

NAME, LOUD, BUDGETS = "scalp-1", 3, (12, 18, 24)
# A random quarter of each source's people, and one whole source. Nothing was chosen with their data in view.
SET_ASIDE = [
    *(f"chbmit/chb{number}" for number in ("01", "04", "15", "16")),
    *(f"siena/sub-PN{number}" for number in ("06", "12")),
    *(f"infants/infant-000{number}" for number in (88, 90, 92, 96, 98)),
    *(f"children/child-v{name}" for name in (118, 121, 234, 246, 265, 274, 298, 302, 306)),
    *(f"children/child-v{name}p" for name in (14, 28, 35, 37, 39, 44)),
    "adults/*",
]


def trained(source: Path, out: Path, name: str, patients: list[str] | None) -> str:
    config = ictal.Config.load("rhythm", {"name": name, "source.corpora": CORPORA, "source.patients": patients})
    ictal.extract(source, out, config, strict=True)
    return ictal.train(out, config)["rhythm"]


def measured(
    model: str, source: Path, out: Path, patients: list[str] | None, budget: float | None = None
) -> dict[str, Any]:
    """What `ictal detect` gives, for each corpus and summed."""
    reading = {"source.corpora": CORPORA, "source.patients": patients}
    found = ictal.detect(model, source, out, overrides=reading, false_alarms_per_day=budget)
    rule, store = rule_of(find_card(model), budget), Store.at(out)
    recordings, rows = read_detections(store, read_catalog(store), rule), {}
    for name, metrics in found["metrics"]["models"]["rhythm"]["corpora"].items():
        tracks = [scored.track for scored, _ in recordings if scored.entry.corpus == name]
        free = metrics["seizure_free"] or {"hours": 0, "false_alarms": 0}
        rows[name] = {
            "people": len(metrics["patients"]),
            "seizures": sum(len(track.seizures) for track in tracks),
            "found": seizures_found(tracks, rule),
            "hours": round(free["hours"], 3),
            "alarms": int(free["false_alarms"]),
            "auroc": metrics["mean"]["auroc"] and round(metrics["mean"]["auroc"], 3),
        }
    total = {key: sum(row[key] for row in rows.values()) for key in ("people", "seizures", "found", "hours", "alarms")}
    pieces = [events for name, events in found["events"].items() if BACKGROUND in name]
    return {
        "threshold": round(rule.threshold, 3),
        "corpora": rows,
        "total": total | {"hours": round(total["hours"], 3)},
        "interval": [round(24 * bound / total["hours"], 1) for bound in poisson_interval(total["alarms"])],
        "hospital_pieces": len(pieces),
        "hospital_pieces_with_an_alarm": sum(map(bool, pieces)),
    }


def build(data: Path, work: Path) -> Path:
    source, loud, out = lay_out(data, work / "eeg"), lay_out(data, work / "loud", LOUD), work / "out"

    def people(*patients: str) -> set[str]:
        config = ictal.Config.load("rhythm", {"source.corpora": CORPORA, "source.patients": patients})
        return {row["patient"] for row in ictal.inspect(source, config)["recordings"]}

    with private_ray():
        trial = trained(source, out, "without-those-set-aside", sorted(people("*") - people(*SET_ASIDE)))
        final = trained(source, out, NAME, None)
        figures = {
            "format": 1,
            "set_aside": measured(trial, source, work / "marks/set-aside", SET_ASIDE),
            "set_aside_loud": measured(trial, loud, work / "marks/set-aside-loud", SET_ASIDE),
            "set_aside_by_budget": {
                budget: measured(trial, source, work / "marks/set-aside", SET_ASIDE, budget) for budget in BUDGETS
            },
            "training_data": measured(final, source, work / "marks/all", None),
        }
    shutil.rmtree(work / NAME, ignore_errors=True)
    folder = Path(shutil.copytree(final, work / NAME))
    (folder / "measured.json").write_text(json.dumps(figures, indent=1) + "\n")
    template = jinja2.Template(
        Path(__file__).with_suffix(".md").read_text(), undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    (folder / "README.md").write_text(
        template.render(figures, card=find_card(folder), trial=find_card(trial), loud=LOUD) + "\n"
    )
    return folder


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        print(build(*(Path(argument).absolute() for argument in sys.argv[1:])))
    except ictal.IctalError as error:
        sys.exit(f"error: {error}")
