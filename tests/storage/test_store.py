import errno
import os
import signal
import subprocess
import sys

import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends

import ictal
from ictal.errors import IctalError, StorageError
from ictal.storage import Store
from tests.disks import small_disk
from tests.s3 import KEY_ID, Proxy, cut_short, drop, error, lose_answer, new_bucket, refuse, throttle, upload
from tests.synthetic import write_lab

pytest_plugins = ["tests.s3"]
CONFIG = ictal.Config.load("band-gcn", ["bands=[theta]"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    write_lab(folder, patients=2, seconds=90)
    return folder


@pytest.fixture
def without_ray(monkeypatch):
    """The same work on each recording, in this process, even while the tests' Ray is up."""
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")


@pytest.fixture(params=["local", pytest.param("s3", marks=pytest.mark.s3)])
def store(request, tmp_path):
    return Store.at(tmp_path) if request.param == "local" else request.getfixturevalue("bucket").child("a b+c")


def through(proxy, **more):
    return ictal.Config.load(CONFIG, {"source.endpoint_url": proxy.url, **more})


def fill(store, keys):
    bucket, _, prefix = store.url.removeprefix("s3://").partition("/")
    for key in keys:  # straight into the server's memory, which is a hundred times quicker
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(bucket, f"{prefix}/{key}", b"x")


def test_odd_keys_come_back_as_they_were_written(store):
    keys = sorted(["chb02/chb02_16+.edf", "chb02/chb02_16 .edf", "a%20b", "a b", "é/[1]*?.edf", "x&y=#<z>"])
    for key in keys:
        store.write(key, key)
    assert [file.key for file in store.list()] == keys
    assert [store.stat(key) for key in keys] == store.list()
    assert [store.read(key).decode() for key in keys] == keys
    store.delete(keys[1:])
    assert [file.key for file in store.list()] == keys[:1]


def test_ranges_and_absent_files(store):
    store.write("folder/file", b"0123456789")
    ranges = [(2, 5), (8, 20), (10, 12), (15, None), (3, 3), (7, None)]
    assert [store.read("folder/file", *edges) for edges in ranges] == [b"0123456789"[a:b] for a, b in ranges]
    assert (store.stat("folder"), store.stat("other"), store.read_json("other"), store.list("fold")) == (
        None,
        None,
        None,
        [],
    )
    with pytest.raises(FileNotFoundError):
        store.read("other")


def test_a_write_that_fails_leaves_the_old_file(store):
    store.write("file", "old")
    with pytest.raises(KeyboardInterrupt), store.writing("file") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert ([file.key for file in store.list()], store.read("file")) == (["file"], b"old")


def test_a_writer_that_is_killed_leaves_nothing(tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_WRONLY))
    except (AttributeError, OSError):
        pytest.skip("this file system has no unnamed files")
    script = (
        "import os, sys; from ictal.storage import Store\n"
        "with Store.at(sys.argv[1]).writing('file') as file: file.write(bytes(1 << 20)); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -signal.SIGKILL
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("unnamed_files", [True, False])
def test_a_full_disk_leaves_files_whole_or_absent(tmp_path, monkeypatch, unnamed_files):
    if not unnamed_files:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with small_disk(tmp_path / "disk", 64 << 10) as disk:
        store = Store.at(disk)
        store.write("old", bytes(60 << 10))
        for write, key in ((store.write, "old"), (store.write, "new"), (store.create, "new")):
            with pytest.raises(StorageError, match=f"disk/{key}: No space left on device"):
                write(key, b"x" * 6000)
        assert (os.listdir(disk), store.read("old")) == (["old"], bytes(60 << 10))


def test_a_full_disk_is_not_a_bad_recording(folder, tmp_path, without_ray):
    with small_disk(tmp_path / "disk", 1 << 20) as disk:
        (disk / "filler").write_bytes(bytes((1 << 20) - (48 << 10)))
        with pytest.raises(StorageError, match=r"\.parquet: No space left on device"):
            ictal.extract(folder, disk / "out", CONFIG)
        assert Store.at(disk).list("out/features") == []
        (disk / "filler").unlink()
        assert ictal.extract(folder, disk / "out", CONFIG, strict=True)["recordings"] == 2


def test_a_listing_goes_past_a_thousand_keys(bucket):
    keys = [f"p {n // 100:02}/night+{n:04}.edf" for n in range(2050)]
    fill(bucket.child("lab"), keys)
    fill(bucket.child("lab2"), ["other.edf"])
    assert [file.key for file in bucket.child("lab").list()] == keys


def test_each_mistake_has_its_own_message(bucket, proxy):
    proxy.on("/locked", refuse, times=float("inf"))
    for source, message in (
        ("s3://absent/lab", "there is no bucket named 'absent'"),
        (bucket.path("lab"), "is empty: no object has this prefix"),
        ("s3://locked/lab", "the credentials were refused"),
    ):
        with pytest.raises(IctalError, match=message):
            ictal.inspect(source, through(proxy))
    with pytest.raises(IctalError, match="there is no bucket named 'absent'"):
        ictal.extract(bucket.url, "s3://absent/out")
    with pytest.raises(IctalError, match=r"nobody.*check source\.profile"):
        ictal.inspect(bucket.url, through(proxy, **{"source.profile": "nobody"}))


def only(key_id):
    return lambda request: request.key_id != key_id and refuse(request)


def test_a_public_source_with_a_private_out(folder, proxy, monkeypatch, without_ray):
    source, out = new_bucket(ACL="public-read"), new_bucket()
    for file in Store.at(folder).list():
        source.filesystem().pipe_file(source.path(file.key), (folder / file.key).read_bytes(), ACL="public-read")
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    proxy.on(source.name, only(None), times=float("inf"))
    proxy.on(out.name, only(KEY_ID), times=float("inf"))
    assert ictal.extract(source.url, out.url, CONFIG, strict=True)["recordings"] == 2

    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    source.filesystem().clear_instance_cache()
    assert [row["skipped"] for row in ictal.inspect(source.url)["recordings"]] == [None, None]


def test_source_and_out_on_different_endpoints(folder, bucket, s3_port, proxy, tmp_path, monkeypatch, without_ray):
    source, out = upload(folder, bucket), new_bucket()
    (tmp_path / "credentials").write_text("[hospital]\naws_access_key_id=reader\naws_secret_access_key=other\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    with Proxy(s3_port) as hospital:
        hospital.on("", only("reader"), times=float("inf"))
        proxy.on("", only(KEY_ID), times=float("inf"))
        config = through(hospital, **{"source.profile": "hospital"})
        assert ictal.extract(source.url, out.url, config, strict=True)["recordings"] == 2
    assert (hospital.count(out.name), proxy.count(source.name)) == (0, 0)


@pytest.mark.parametrize("fault", [throttle, drop, cut_short, lose_answer])
def test_passing_faults_are_retried(folder, bucket, proxy, tmp_path, monkeypatch, without_ray, fault):
    upload(folder, bucket.child("lab"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    requests = ("GET .*list-type.*lab/", r"GET .*\.csv", r"GET .*\.edf$", r"PUT .*\.parquet", "PUT .*claims/")
    faults = [proxy.on(pattern, fault) for pattern in requests]
    ictal.extract(bucket.path("lab"), bucket.path("out"), CONFIG, strict=True)
    assert [fault.hits for fault in faults] == [1] * len(requests)
    ictal.extract(folder, tmp_path, CONFIG)
    actual, expected = (ictal.load_features(out, CONFIG)["theta"] for out in (bucket.path("out"), tmp_path))
    assert actual.tobytes() == expected.tobytes()


@pytest.mark.parametrize("unreadable", [r"p2/night1\.edf", r"seizures\.csv"])
@pytest.mark.parametrize("fault", [error(500, "InternalError"), refuse], ids=["broken", "refused"])
def test_a_lasting_fault_fails_the_run_and_blames_no_recording(
    folder, bucket, proxy, tmp_path, without_ray, impatient, unreadable, fault
):
    upload(folder, bucket)
    proxy.on(f"GET .*{unreadable}", fault, times=float("inf"))
    with pytest.raises(StorageError, match=unreadable):
        ictal.extract(bucket.url, tmp_path, through(proxy))
    proxy.faults.clear()
    extracted = ictal.extract(bucket.url, tmp_path, through(proxy))
    assert (extracted["recordings"], extracted["seizures"], extracted["skipped"]) == (2, 2, {})


def test_a_server_that_is_gone_is_one_message(bucket, s3_port, impatient):
    with Proxy(s3_port) as gone:
        pass
    with pytest.raises(StorageError, match="did not answer properly"):
        ictal.inspect(bucket.url, through(gone))


def test_a_listing_that_fails_halfway_deletes_nothing(folder, bucket, proxy, tmp_path, without_ray, impatient):
    source = upload(folder, bucket.child("lab"))
    fill(source, [f"p1/notes/{n}.txt" for n in range(1000)])  # so p2 is on the second page
    ictal.extract(source.url, tmp_path, through(proxy))
    before = Store.at(tmp_path).list()
    proxy.on("continuation-token", error(500, "InternalError"), times=float("inf"))
    with pytest.raises(StorageError):
        ictal.extract(source.url, tmp_path, through(proxy))
    assert Store.at(tmp_path).list() == before


def test_a_folder_that_cannot_be_listed_deletes_nothing(folder, tmp_path, monkeypatch, without_ray):
    ictal.extract(folder, tmp_path, CONFIG)
    before = Store.at(tmp_path).list()

    def stale(real):
        def call(path, *arguments, **options):
            if str(path) == str(folder / "p2"):
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE), path)
            return real(path, *arguments, **options)

        return call

    for name in ("scandir", "stat"):
        monkeypatch.setattr(os, name, stale(getattr(os, name)))
    with pytest.raises(StorageError, match="p2: Stale"):
        ictal.extract(folder, tmp_path, CONFIG)
    assert Store.at(tmp_path).list() == before
