"""python -m tests.released.record NAME: keep what this version offers and stores, for later versions to be held to.

Run it when a release adds to the interface or changes a format. A folder that is here is never changed.
"""

import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import typer

import ictal
from ictal.cli import app
from ictal.config.loading import flatten, presets
from ictal.stages.cluster import private_ray
from tests.stages.results import predictions
from tests.synthetic import write_labels, write_recording

CHANNELS = ["FP1-F7", "F7-T7"]
SMALL = [f"channels={CHANNELS}", "train.epochs=3", "train.batch_size=16"]
MODELS = {
    "band-gcn": ["bands=[theta]", "model.hidden=4"],
    "fusion": ["bands=[theta]", "model.hidden=4", "model.trees=3", "model.networks=2"],
    "trees": ["bands=[theta]", "model.trees=3"],
    "sgcn-rnn": ["model.units=4", "model.variants=[sgcn-rnn,graph-only,gru-only]"],
    "pyramid-gcn": ["model.hidden=4"],
    "gft": ["features.window_s=1", "model.inputs=[gft-pca]", "model.components=2", "model.trees=3"],
    "emd-pcs": ["model.classifier=nn-10", "selection.in_folds=false"],
}


def interface():
    """A line for each thing that a user's program can name."""
    lines = [f"ictal.{name}" for name in ictal.__all__]
    functions = {name: own for name in ictal.__all__ if inspect.isfunction(own := getattr(ictal, name))}
    for name, function in (functions | {"Config.load": ictal.Config.load}).items():
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            default = "" if each.default is each.empty else f"={each.default!r}"
            lines.append(f"ictal.{name}({'*' if each.kind is each.KEYWORD_ONLY else place}: {each.name}{default})")
    for name, command in typer.main.get_command(app).commands.items():
        lines.append(" ".join(["ictal", name, *(each.metavar for each in command.params if each.opts[0][0] != "-")]))
        lines += [f"ictal {name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"]
    for preset in presets():
        lines += [f"--config {preset}", *(f"--set {key}" for key in flatten(ictal.Config.load(preset).model_dump()))]
    return sorted(set(lines))


def record(folder, scratch):
    corpus, out, scores = scratch / "eeg", scratch / "out", {}
    for patient in range(3):
        write_recording(corpus / f"p{patient}/night.edf", 120, [(36, 72)], patient, channels=CHANNELS)
    write_labels(corpus, {f"p{patient}/night.edf": [(36, 72)] for patient in range(3)})
    write_recording(corpus / "new/night.edf", 48, [(18, 36)], 9, channels=CHANNELS)
    shutil.copy(corpus / "new/night.edf", folder)
    for preset, overrides in MODELS.items():
        config = ictal.Config.load(preset, [*SMALL, *overrides])
        if preset == "band-gcn":
            ictal.run(corpus, out, config)
            ictal.select_channels(out, config)
            shutil.copytree(out, folder / "out", ignore=shutil.ignore_patterns("report.*"))
        ictal.extract(corpus, out, config)
        for name, model in ictal.train(out, config).items():
            shutil.copytree(model, folder / "models" / name)
            found = ictal.detect(model, corpus / "new/night.edf", scratch / name)
            scores[name] = {"scores": predictions(scratch / name).score.tolist(), "events": found["events"]}
    (folder / "detected.json").write_text(json.dumps(scores) + "\n")
    (folder / "interface.txt").write_text("\n".join(interface()) + "\n")


if __name__ == "__main__":
    target = Path(__file__).parent / sys.argv[1]
    target.mkdir()
    with tempfile.TemporaryDirectory() as temporary, private_ray():
        record(target, Path(temporary))
