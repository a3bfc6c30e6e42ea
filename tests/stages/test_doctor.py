import pytest

import ictal
from ictal.engine.survey import Answers
from ictal.stages import doctor
from ictal.storage import Store
from tests.s3 import error

pytest_plugins = ["tests.s3"]
pytestmark = pytest.mark.usefixtures("shared_ray")


def states(result):
    return {(row["check"].split()[0], row["where"].split()[1]): row["state"] for row in result["checks"]}


def test_it_checks_each_node_and_leaves_nothing(corpus, tmp_path):
    import torch

    result = states(ictal.doctor(corpus, tmp_path / "new/out"))
    assert result.pop(("GPUs", "node")) == ("ok" if torch.cuda.is_available() else "failed")  # ours is a logical one
    assert {("read", "node"), ("write", "node"), ("versions", "node"), ("conditional", "driver")} <= set(result)
    assert set(result.values()) == {"ok"} and not list(tmp_path.iterdir())


def test_a_server_that_ignores_conditions_and_a_source_that_is_denied(bucket, proxy, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    monkeypatch.setattr("ictal.engine.survey.survey", lambda *_: [Answers("the driver", 0, {}, None, None)])
    proxy.on("PUT ", lambda request: request.headers.__delitem__("If-None-Match") or False, float("inf"))
    proxy.on("/locked", error(403, "AccessDenied"), float("inf"))
    result = ictal.doctor("s3://locked/lab", bucket.url)
    failed = {row["check"]: row["detail"] for row in result["checks"] if row["state"] == "failed"}
    assert list(failed) == ["read s3://locked/lab", "conditional writes"] and not result["ok"] and not bucket.list()
    assert "iam-policy" in failed["read s3://locked/lab"] and states(result)["Ray", "cluster"] == "unknown"


def test_a_node_with_other_versions_or_another_disk(tmp_path):
    ours, theirs = {"ictal": "1", "torch": "2.13.0+cpu", "mne": "1.13"}, {"ictal": "2", "torch": "2.13.0", "mne": None}
    (check,) = doctor._of_node(Answers("a node", 1, theirs, [], None), Answers("the driver", 0, ours, None, None))
    assert check.state == "failed" and check.detail.startswith("ictal is 2, not 1; mne is absent, not 1.13.")
    with pytest.raises(ictal.IctalError, match="mount it"):
        doctor._write(Store.at(tmp_path / "unmounted"))
    assert not list(tmp_path.iterdir())
