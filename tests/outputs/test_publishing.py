"""An evaluation is stopped after each write in turn, and what is there must be all old or all new."""

import itertools

import pytest

from ictal.outputs.publishing import publish
from ictal.storage import Store

pytest_plugins = ["tests.s3"]


def results(version):
    return dict.fromkeys(
        ["metrics.json", "folds.json", "predictions/a", f"predictions/{version}", "events/m/p/a"], version
    )


def put(run, version):
    def write(folder):
        for key, text in results(version).items():
            folder.write(key, text)

    publish(
        run, write, lambda folder, /, **more: folder.write_json("evaluation.json", {"format": 1, "of": version} | more)
    )


def seen(folder):
    keys = (file.key for file in folder.list())
    return {key: folder.read(key).decode() for key in keys if key.startswith(("metrics", "folds", "pred", "events"))}


@pytest.mark.parametrize("place", ["disk", "disk that cannot exchange", "bucket"])
def test_a_reader_never_sees_a_mixture(tmp_path, bucket, monkeypatch, place):
    if place == "disk that cannot exchange":
        monkeypatch.setattr("ictal.storage.exchange._EXCHANGE", 1 << 20)
    versions = set()
    for allowed in itertools.count():
        run = (bucket if place == "bucket" else Store.at(tmp_path)).child(f"runs/{allowed}")
        run.write("models/m/model.json", "kept")
        put(run, "old")
        steps = itertools.count()

        def stopping(real, steps=steps, allowed=allowed):
            def step(*arguments):
                if next(steps) >= allowed:
                    raise KeyboardInterrupt
                return real(*arguments)

            return step

        with monkeypatch.context() as patch:
            for name in ("write", "copy", "delete"):
                patch.setattr(Store, name, stopping(getattr(Store, name)))
            try:
                put(run, "new")
                break
            except KeyboardInterrupt:
                pass
        receipt = run.read_json("evaluation.json")
        versions.add(receipt["of"])
        assert seen(run.child(receipt.get("folder", ""))) == results(receipt["of"])
        usual = seen(run)
        assert usual in (results("old"), results("new")) or (place != "disk" and "metrics.json" not in usual)
    assert seen(run) == results("new") and run.read("models/m/model.json") == b"kept" and "old" in versions
    put(run, "newer")
    assert len({file.key.split("/")[1] for file in run.list("evaluations")}) == (0 if place == "disk" else 2)
