"""python -m tests.released.record_signal NAME: keep a stored signal, models on it, and this version's interface."""

import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import ictal
import ictal.plugin
from ictal.outputs.receipts import EVALUATION
from ictal.storage import Store
from ictal.training.calibration import calibrate
from ictal.training.stage_run import StageRun
from tests.released.record import CHANNELS, SMALL, interface
from tests.signal.made_up import fed_here, job_of
from tests.stages.results import predictions
from tests.synthetic import write_labels, write_recording

MODELS = {"unet": ["model.width=4", "model.layers=1", "model.crop_s=8"], "eegnet": ["model.filters=2"]}


def config_of(preset):
    return ictal.Config.load(preset, [*SMALL, "folds=3", *MODELS[preset]])


def whole_interface():
    """With `ictal.data` and `ictal.plugin`."""
    lines = [*interface(), *(f"ictal.plugin.{name}" for name in ictal.plugin.__all__)]
    for name in ictal.data.__all__:
        for place, each in enumerate(inspect.signature(getattr(ictal.data, name)).parameters.values()):
            default = "" if each.default is each.empty else f"={each.default!r}"
            lines.append(f"ictal.data.{name}({'*' if each.kind is each.KEYWORD_ONLY else place}: {each.name}{default})")
    return sorted(lines)


def record(folder, scratch):
    corpus, scores = scratch / "eeg", {}
    for patient in range(3):
        write_recording(corpus / f"p{patient}/night.edf", 70, [(20, 50)], patient, channels=CHANNELS)
    write_labels(corpus, {f"p{patient}/night.edf": [(20, 50)] for patient in range(3)})
    shutil.copy(corpus / "p0/night.edf", folder)
    for preset in MODELS:
        ictal.extract(corpus, scratch / "out", config := config_of(preset))
        job = job_of(StageRun.open(Store.at(scratch / "out"), config, EVALUATION).cohort, folder / "models")
        job = job.with_trial(key=preset)
        calibrate(job).save(job.trial)
        ictal.detect(folder / "models" / preset, folder / "night.edf", scratch / preset)
        scores[preset] = predictions(scratch / preset).score.tolist()
    shutil.copytree(scratch / "out", folder / "out", ignore=shutil.ignore_patterns("claims"))
    (folder / "scores.json").write_text(json.dumps(scores) + "\n")
    (folder / "names.txt").write_text("\n".join(whole_interface()) + "\n")


if __name__ == "__main__":
    target = Path(__file__).parent / sys.argv[1]
    target.mkdir()
    with tempfile.TemporaryDirectory() as temporary, fed_here():
        record(target, Path(temporary))
