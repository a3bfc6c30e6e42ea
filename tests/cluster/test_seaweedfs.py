"""A second S3 server, with real credentials and just the rights of cluster/iam-policy.json."""

import json
import shutil

import boto3
import pytest

from ictal.errors import StorageError
from ictal.storage import Store
from tests.cluster.running import ROOT, RUN, SMALL, Command, assert_same_results, local_cluster, wait_for
from tests.cluster.test_submit import submit
from tests.s3 import upload

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("weed"), reason="SeaweedFS is not installed")]
ENDPOINT = "http://127.0.0.1:8333"


@pytest.fixture
def seaweedfs(tmp_path, monkeypatch, s3_port):
    """Its bucket as its owner sees it and as the job does, and the job's keys. Moto only gives clean AWS variables."""
    keys = {"owner": ("owner", "owner-secret")}
    identity = {
        "name": "owner",
        "credentials": [dict(accessKey="owner", secretKey="owner-secret")],
        "actions": ["Admin"],
    }
    (tmp_path / "s3.json").write_text(json.dumps({"identities": [identity]}))
    server = ["weed", "server", f"-dir={tmp_path}", "-ip=127.0.0.1", "-master.telemetry=false", "-volume.max=20"]
    server += ["-master.volumeSizeLimitMB=64", "-s3", f"-s3.config={tmp_path}/s3.json", "-s3.port.iceberg=0"]
    server += ["-s3.iam.readOnly=false"]
    with Command(server, tmp_path, {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}, tmp_path) as weed:
        wait_for(lambda: weed.running() and "Start Seaweed S3 API Server" in weed.output, "SeaweedFS")
        iam = boto3.Session(*keys["owner"], region_name="us-east-1").client("iam", endpoint_url=ENDPOINT)
        iam.create_user(UserName="job")
        made = iam.create_access_key(UserName="job")["AccessKey"]
        keys["job"] = made["AccessKeyId"], made["SecretAccessKey"]
        policy = iam.create_policy(PolicyName="least", PolicyDocument=(ROOT / "cluster/iam-policy.json").read_text())
        iam.attach_user_policy(UserName="job", PolicyArn=policy["Policy"]["Arn"])
        profiles = (f"[{name}]\naws_access_key_id={a}\naws_secret_access_key={b}\n" for name, (a, b) in keys.items())
        (tmp_path / "credentials").write_text("".join(profiles))
        monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
        owner, job = (Store.at("s3://my-eeg", ENDPOINT, name) for name in keys)
        owner.filesystem().call_s3("create_bucket", Bucket="my-eeg")
        yield owner, job, dict(zip(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), keys["job"], strict=True))


def test_a_job_with_rights_to_two_prefixes(small_lab, one_machine, seaweedfs, tmp_path):
    owner, job, account = seaweedfs
    upload(small_lab, owner.child("recordings"))
    owner.write("private/notes", "x")
    for forbidden in (job.list, lambda: job.read("private/notes"), lambda: job.write("recordings/new", "x")):
        with pytest.raises(StorageError, match="AccessDenied"):
            forbidden()

    paths = "s3://my-eeg/recordings", "s3://my-eeg/ictal"
    with local_cluster(tmp_path, ENDPOINT, **account) as (_, variables):
        with submit(tmp_path, variables, "installed.yaml", "ictal", "doctor", *paths) as doctor:
            assert "a second claim is refused" in doctor.succeed() and not owner.list("ictal")
        with submit(tmp_path, variables, "installed.yaml", "ictal", "doctor", paths[0], paths[0]) as doctor:
            assert doctor.wait() != 0 and "iam-policy.json" in doctor.output
        with submit(tmp_path, variables, "installed.yaml", "ictal", "run", *paths, *SMALL) as run:
            run.succeed()
    assert_same_results(owner.child("ictal"), one_machine)
    head = owner.filesystem().call_s3("head_object", Bucket="my-eeg", Key=f"ictal/{RUN}/report.html")
    assert head["ContentType"] == "text/html; charset=utf-8"
