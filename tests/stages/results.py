"""Reading an OUT as a user would."""

import json

import pandas as pd


def predictions(run):
    frame = pd.read_parquet(run / "predictions")
    return frame.sort_values(["model", "recording", "start_s", "fold"], ignore_index=True)


def document(path):
    return json.loads(path.read_text())


def stamps(folder):
    return {str(path.relative_to(folder)): path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def changed(before, folder):
    return {key for key, stamp in stamps(folder).items() if before.get(key) != stamp}


def write_edited(path, receipt):
    """An edited receipt, without the hash by which it would count as damaged. An earlier release wrote none."""
    path.write_text(json.dumps({key: value for key, value in receipt.items() if key != "hash"}))
