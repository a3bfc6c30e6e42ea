"""What real servers and real rights do, imitated in front of moto."""

import json
import os
import shutil
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

import ictal
from ictal.corpus import Recording
from ictal.errors import IctalError, StorageError
from ictal.storage import Store, s3
from tests.s3 import cut_short, drop, error, throttle, upload
from tests.synthetic import write_lab, write_recording

pytest_plugins = ["tests.s3"]
CONFIG = ictal.Config.load("band-gcn", ["bands=[theta]"])
ALWAYS = float("inf")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_lab(folder := tmp_path_factory.mktemp("lab"), patients=2, seconds=90)
    return folder


@pytest.fixture(autouse=True)
def without_ray(monkeypatch):
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)


@pytest.fixture
def far(bucket, proxy, monkeypatch):
    """The bucket, through the proxy."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    return Store.at(bucket.url)


def before_reading(monkeypatch, key, action):
    """Once, after its header has been read."""
    read, done = Recording.read, []

    def interfering(self, start, *more):
        if self.key == key and start and not done:
            done.append(action())
        return read(self, start, *more)

    monkeypatch.setattr(Recording, "read", interfering)


def test_a_recording_that_was_missing_for_a_moment_is_read_when_it_is_back(folder, tmp_path, monkeypatch):
    source = shutil.copytree(folder, tmp_path / "lab")
    before_reading(monkeypatch, "p1/night1.edf", lambda: os.rename(source / "p1/night1.edf", tmp_path / "away"))
    assert list(ictal.extract(source, tmp_path / "out", CONFIG)["skipped"]) == ["p1/night1.edf"]
    os.rename(tmp_path / "away", source / "p1/night1.edf")
    assert ictal.extract(source, tmp_path / "out", CONFIG, strict=True)["recordings"] == 2


@pytest.mark.parametrize("remote", [False, True])
def test_a_file_that_is_replaced_while_it_is_read_is_not_mixed(folder, bucket, tmp_path, monkeypatch, remote):
    source = upload(folder, bucket if remote else Store.at(tmp_path / "lab"))
    write_recording(tmp_path / "other.edf", 90, seed=9)
    before_reading(
        monkeypatch, "p1/night1.edf", lambda: source.write("p1/night1.edf", (tmp_path / "other.edf").read_bytes())
    )
    with pytest.raises(IctalError, match="--strict: 1 skipped"):
        ictal.extract(source.url, tmp_path / "out", CONFIG, strict=True)
    assert [path.parent.name for path in tmp_path.glob("out/features/*/*/*")] == ["p2"]
    assert ictal.extract(source.url, tmp_path / "out", CONFIG, strict=True)["recordings"] == 2


def only_within(*prefixes):
    """As AWS answers: nothing about the bucket, no listing outside the prefixes, and 403 for what is absent."""

    def guard(request):
        address = urlsplit(request.path)
        key, query = unquote(address.path).lstrip("/").partition("/")[2], parse_qs(address.query)
        if not (query.get("prefix", [""])[0] if "list-type" in query else key).startswith(prefixes):
            return error(403, "AccessDenied")(request)
        answer = request.forward()
        return error(403, "AccessDenied")(request) if answer[0] == 404 else request.answer(*answer)

    return guard


def test_rights_to_two_prefixes_will_do(folder, bucket, far, proxy):
    from pyarrow import fs

    from ictal.engine.state import storage_options

    upload(folder, bucket.child("a/lab"))
    proxy.on("", only_within("a/lab/", "a/out/"), ALWAYS)
    assert ictal.extract(far.path("a/lab"), far.path("a/out"), CONFIG, strict=True)["seizures"] == 2
    assert ictal.inspect(far.path("a/lab/p1/night1.edf"))["recordings"][0]["seizures"]
    path, files = storage_options(far.child("a/out/work")).values()
    files.create_dir(f"{path}/tune")
    fs.copy_files(str(folder), f"{path}/tune", destination_filesystem=files)
    assert [info.base_name for info in files.get_file_info(fs.FileSelector(f"{path}/tune"))] == [
        "p1",
        "p2",
        "seizures.csv",
    ]
    assert not proxy.count(f"(PUT|HEAD) /{bucket.name}/?$")


def test_an_archived_object_is_skipped_until_it_is_restored(folder, far, proxy, tmp_path):
    upload(folder, far)
    proxy.on(r"GET .*p1/night1\.edf", error(403, "InvalidObjectState"), ALWAYS)
    assert "is archived" in ictal.extract(far.url, tmp_path, CONFIG)["skipped"]["p1/night1.edf"]
    proxy.faults.clear()
    assert ictal.extract(far.url, tmp_path, CONFIG, strict=True)["recordings"] == 2


def test_no_checksum_is_sent_unasked_and_a_page_has_its_type(far, proxy):
    def fussy(request):
        sent = " ".join(request.headers).lower()
        return ("checksum" in sent or "trailer" in sent) and error(400, "XAmzContentSHA256Mismatch")(request)

    proxy.on("", fussy, ALWAYS)
    far.write("report.html", "<html>")
    assert far.create("claim", b"x") and far.read("report.html") == b"<html>"
    assert far.filesystem().info(far.path("report.html"))["ContentType"] == "text/html; charset=utf-8"


def test_any_412_is_a_lost_race_and_a_409_is_tried_again(far, proxy):
    proxy.on("PUT .*/lost", error(412, "ConditionNotMet"))
    proxy.on("PUT .*/won", error(409, "ConditionalRequestConflict"), 2)
    assert (far.create("lost", b"x"), far.create("won", b"x"), far.read("won")) == (False, True, b"x")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (error(400, "ExpiredToken"), "have expired"),
        (error(404, "NoSuchBucket", ""), "there is no bucket"),
        (lambda request: request.answer(404, {}, b""), "there is no bucket"),
        (error(403, "AccessDenied"), "AWS_REQUEST_PAYER"),
        (error(403, "RequestTimeTooSkewed"), "clock"),
        (error(418, "Teapot", "bucket does not exist"), "Teapot"),
    ],
)
def test_errors_are_told_apart_by_their_code(far, proxy, answer, message):
    proxy.on("", answer, ALWAYS)
    with pytest.raises(StorageError, match=message):
        ictal.inspect(far.path("lab"))


def test_an_expired_login_is_one_message(far, tmp_path, monkeypatch):
    stale = {"Version": 1, "AccessKeyId": "a", "SecretAccessKey": "b", "Expiration": "2020-01-01T00:00:00Z"}
    (tmp_path / "stale.json").write_text(json.dumps(stale))
    sso = "sso_start_url=https://x.invalid\nsso_region=us-east-1\nsso_account_id=1\nsso_role_name=r"
    (tmp_path / "config").write_text(
        f"[profile old]\ncredential_process=cat {tmp_path}/stale.json\n[profile sso]\n{sso}"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    for profile in ("old", "sso"):
        with pytest.raises(StorageError, match="have expired"):
            Store.at(far.url, profile=profile).list()


def test_a_requester_pays_bucket(folder, far, proxy, monkeypatch):
    upload(folder, far)
    proxy.on(
        "", lambda request: "x-amz-request-payer" not in request.headers and error(403, "AccessDenied")(request), ALWAYS
    )
    monkeypatch.setenv("AWS_REQUEST_PAYER", "requester")
    assert [row["skipped"] for row in ictal.inspect(far.url)["recordings"]] == [None, None]


def test_an_access_point_is_the_bucket():
    point = "arn:aws:s3:us-east-1:123456789012:accesspoint/ward"
    store = Store.at(f"s3://{point}/lab/p1")
    assert s3.split(store.url) == (point, "lab/p1") and store.parent.parent.parent == store.top == Store.at(
        f"s3://{point}"
    )


@pytest.mark.parametrize("fault", [throttle, drop, cut_short])
@pytest.mark.parametrize("attempts", [1, 2])
def test_retries_do_not_multiply(far, proxy, monkeypatch, fault, attempts):
    far.write("file", bytes(1000))
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", str(attempts))
    proxy.on("GET ", fault, ALWAYS)
    with pytest.raises(StorageError, match="did not answer properly"):
        far.read("file")
    assert attempts <= proxy.count("GET ") <= attempts * (2 if fault is drop else 1)  # aiohttp reconnects once


def test_a_key_with_two_slashes_is_read(folder, bucket, tmp_path):
    for file in Store.at(folder).list():
        name = "lab//" + file.key.replace("p1/", "p1//")
        bucket.filesystem().call_s3("put_object", Bucket=bucket.name, Key=name, Body=(folder / file.key).read_bytes())
    extracted = ictal.extract(bucket.path("lab"), tmp_path, CONFIG, strict=True)
    assert (extracted["patients"], extracted["seizures"]) == (2, 2)


@pytest.mark.parametrize("remote", [False, True])
def test_a_damaged_footer_is_called_that(folder, bucket, tmp_path, remote):
    out = bucket if remote else Store.at(tmp_path)
    ictal.extract(folder, out.url, CONFIG)
    data = out.read(key := out.list("features")[0].key)
    length = int.from_bytes(data[-8:-4], "little")
    out.write(key, data[: -8 - length] + b"\xff" * length + data[-8:])
    with pytest.raises(IctalError, match=r"parquet is damaged; run `ictal extract"):
        ictal.load_features(out.url, CONFIG)
