import http.client
import ipaddress
import shutil
import signal
import urllib.parse

import numpy as np
import psutil
import pyedflib
import pytest

import ictal
from ictal.reviewing.pages import Page, filtered
from tests import s3
from tests.reviewing.running import ask, posted, reviewing, samples, served
from tests.synthetic import write_plain


def test_it_answers_only_its_own_link_and_stops_cleanly(marks):
    (marks.parent / "secret.edf").write_bytes((marks.parent / "in/p1/a.edf").read_bytes())
    with reviewing(marks) as (link, process):
        done = posted(ask(link + "state")[1]["recordings"][-1], {"kind": "done", "done": True})
        root, port = link.rsplit("/", 2)[0], urllib.parse.urlsplit(link).port
        assert ask(link)[0] == ask(link + "state", headers={"Host": "localhost:9000"})[0] == 200
        listening = [
            connection.laddr.ip
            for connection in psutil.Process(process.pid).net_connections()
            if connection.status == "LISTEN"
        ]
        assert [ipaddress.ip_address(address).is_loopback for address in listening] == [True]
        refused = [
            ask(f"{root}/"),
            ask(f"{root}/state"),
            ask(f"{link[:-2]}/state"),
            ask(link + "state", headers={"Host": f"rebound.example:{port}"}),
            ask(link + "decisions", done, {"Origin": "http://127.0.0.1:1"}),
            ask(link + "decisions", done, {"Origin": "null"}),
        ]
        assert [status for status, _ in refused] == [403] * len(refused) and not (marks / "review").exists()
        for name in ("../secret.edf", str(marks.parent / "secret.edf"), "p1/../p1/a.edf"):
            assert ask(link + "traces", recording=name, start_s=0)[0] == 400
        assert {ask(link + path)[0] for path in ("../server.py", "..%2Fserver.py", "detections.json")} == {404}
        assert ask(link + "traces", recording="p1/a.edf", start_s="nan")[0] == 400
        assert ask(link + "decisions", done, {"Origin": root})[0] == 200
        process.send_signal(signal.SIGTERM)
        assert "1 of 3 recording(s) done" in process.stdout.read() and process.wait() == 0


def test_a_page_is_the_files_own_samples_and_ends_where_it_does(marks):
    with reviewing(marks) as (link, _), pyedflib.EdfReader(str(marks.parent / "in/p1/a.edf")) as edf:
        page = ask(link + "traces", recording="p1/a.edf", start_s=594)[1]
        rows = [edf.readSignal(edf.getSignalLabels().index(name), 594 * 256, 6 * 256) for name in page["channels"]]
        shown = samples(page)
        assert np.ptp(shown[:, : 6 * 256] - rows, axis=1).max() < 1e-3 and np.isnan(shown[:, 6 * 256 :]).all()
        times, peaks = np.array(ask(link + "overview", recording="p1/a.edf")[1]["scores"])
        assert peaks[(times > 110) & (times < 130)].min() > 0.5 > peaks[(times > 200) & (times < 300)].max()


@pytest.mark.parametrize(("setting", "hz", "stopped"), [("low_hz", 5, 0.5), ("high_hz", 30, 90), ("notch_hz", 50, 50)])
def test_a_filter_stops_its_band_and_shifts_nothing(setting, hz, stopped):
    time = np.arange(20 * 256) / 256
    kept, other = (
        np.sin(2 * np.pi * frequency * time)[None] for frequency in (40 if setting == "low_hz" else 6, stopped)
    )
    shown = filtered(kept + other, Page(recording="", start_s=0, **{setting: hz}))
    np.testing.assert_allclose(shown[:, 1024:-1024], kept[:, 1024:-1024], atol=0.04)


@pytest.mark.parametrize(("setting", "hz"), [("low_hz", 1), ("low_hz", 5), ("high_hz", 15), ("high_hz", 70)])
def test_a_filter_is_3_db_down_at_its_cut_off(setting, hz):
    wave = np.sin(2 * np.pi * hz * np.arange(20 * 256) / 256)[None]
    shown = filtered(wave, Page(recording="", start_s=0, **{setting: hz}))
    assert 20 * np.log10(shown[:, 1024:-1024].std() / wave.std()) == pytest.approx(-3.01, abs=0.02)


@pytest.mark.parametrize("header", [("Content-Length", str(10**8)), ("Transfer-Encoding", "chunked")])
def test_a_large_request_is_refused_before_its_body_is_sent(marks, header):
    with served(marks) as link:
        url = urllib.parse.urlsplit(link)
        connection = http.client.HTTPConnection(url.netloc, timeout=30)
        connection.putrequest("POST", url.path + "decisions")
        connection.putheader(*header)
        connection.endheaders()
        answer = connection.getresponse()
        assert answer.status == 413 and b"at most 256 KB" in answer.read()
        connection.close()


def test_a_decision_is_stored_once_and_only_for_the_signal_that_was_shown(marks):
    with served(marks) as link:
        view = ask(link + "state")[1]["recordings"][0]
        accepted = view["marks"][0] | {"verdict": "accepted"}
        status, answer = ask(link + "decisions", posted(view | {"signal": "other"}, accepted, "verdict"))
        assert status == 409 and "has changed" in answer["error"]
        actions = [posted(view, accepted, "verdict") for _ in range(2)]
        for action in [*actions, {"reader": "Ada", "action": "1", "step": "undo"}]:
            assert [ask(link + "decisions", action)[0] for _ in range(2)] == [200, 200]
    assert len(list((marks / "review").iterdir())) == 3


def test_recordings_that_moved_are_known_by_their_signal(marks):
    moved = shutil.copytree(marks.parent / "in", marks.parent / "moved", copy_function=shutil.copy)
    shutil.rmtree(marks.parent / "in")
    write_plain(moved / "p3/quiet.edf", 600, seed=9)
    with reviewing(marks, "--source", moved) as (link, _):
        found, changed = (ask(link + "traces", recording=name, start_s=0)[1] for name in ("p1/a.edf", "p3/quiet.edf"))
        assert np.isfinite(samples(found)).all() and "has changed" in changed["unreachable"][0]["cause"]


def test_a_bucket_is_read_by_range_and_keeps_the_decisions(tmp_path, monkeypatch):
    write_plain(tmp_path / "in/long.edf", 3600, [(3000, 3040, 4, range(16))])
    sent = []

    def count(request):
        status, headers, body = request.forward()
        sent.append(len(body))
        request.answer(status, headers, body)

    with s3.moto_server() as port, s3.Proxy(port) as proxy:
        source = s3.upload(tmp_path / "in", (bucket := s3.new_bucket()).child("in"))
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        ictal.detect("default", source.url, bucket.path("marks"))
        proxy.on("^GET .*long.edf($| )", count, times=float("inf"))
        with reviewing(bucket.path("marks")) as (link, _):
            (view,) = ask(link + "state")[1]["recordings"]
            assert np.isfinite(samples(ask(link + "traces", recording="long.edf", start_s=3000)[1])).all()
            ask(link + "decisions", posted(view, view["marks"][0] | {"verdict": "accepted"}, "verdict"))
        assert 0 < sum(sent) < (tmp_path / "in/long.edf").stat().st_size / 100
        assert ictal.review(bucket.path("marks"), export=tmp_path / "seizures.csv")["accepted"] == 1
