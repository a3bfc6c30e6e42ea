"""python -m tests.released.record_review NAME: after `record NAME`, add a review, and the model adapted from it."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import ictal
from ictal.outputs.decisions import Done, Mark, Undo
from ictal.reviewing.session import Session
from ictal.storage import Store
from tests.stages.results import predictions


def record(release, scratch):
    folder, night = release / "review", Path(shutil.copy(release / "night.edf", scratch))
    model = shutil.copytree(release / "models/theta", scratch / "theta")
    ictal.detect(model, night, scratch / "marks")
    session = Session(Store.at(scratch / "marks"))
    for mark in session.marks(night.name, session.reviews()[night.name]):
        session.decide(night.name, mark.model_copy(update={"verdict": "rejected"}))
    session.decide(night.name, Mark(id="added", start_s=18, end_s=35.5, verdict="accepted"))
    doubt = session.decide(night.name, Mark(id="doubt", start_s=2, end_s=6, verdict="unsure"))
    session.decide(night.name, Undo(undoes=doubt["name"]))
    session.decide(night.name, Done(done=True))
    shutil.copytree(scratch / "marks", folder / "marks", ignore=shutil.ignore_patterns("report.*"))
    counts = ictal.review(scratch / "marks", export=scratch / "exported.csv") | {"labels": None}
    assert "scores" in ictal.adapt(model, scratch / "marks", folder / "adapted")["changed"]
    events = ictal.detect(folder / "adapted", night, scratch / "again")["events"][night.name]
    expected = {"counts": counts, "scores": predictions(scratch / "again").score.tolist(), "events": events}
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(Path(__file__).parent / sys.argv[1], Path(temporary))
