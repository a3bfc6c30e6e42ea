import json
import shutil

import pytest

import ictal
from ictal import IctalError
from ictal.outputs.decisions import Done, Edit, Mark, Undo
from ictal.reviewing.session import Session
from ictal.storage import Store
from tests.reviewing.running import ODD, edit_catalog, set_detections
from tests.synthetic import write_labels, write_plain

A, QUIET = "p1/a.edf", "p3/quiet.edf"


def marks_of(session, name):
    return session.marks(name, session.reviews()[name])


def judge(session, name, *verdicts, done=False, **changes):
    for mark, verdict in zip(marks_of(session, name), verdicts, strict=False):
        session.decide(name, mark.model_copy(update={"verdict": verdict} | changes))
    if done:
        session.decide(name, Done(done=True))


def verdicts(folder, name):
    return [mark.verdict for mark in marks_of(Session(Store.at(folder)), name)]


def exported(marks):
    (sheet := marks.parent / "in/seizures.csv").unlink(missing_ok=True)
    ictal.review(marks, export=sheet)
    found = ictal.inspect(sheet.parent)
    assert not found["warnings"] and not any(row["skipped"] for row in found["recordings"])
    return {row["recording"]: row["seizures"] for row in found["recordings"]}


def test_only_a_recording_that_is_done_and_sure_has_background(marks):
    session = Session(Store.at(marks))
    judge(session, A, "accepted", start_s=101.25, end_s=139)
    assert exported(marks) == dict.fromkeys((A, ODD, QUIET))
    assert "accepted: 101.25 to 139.00 s" in (marks.parent / "in/seizures.csv").read_text()
    with pytest.raises(IctalError, match="1 undecided"):
        session.decide(A, Done(done=True))
    judge(session, A, "accepted", "rejected", done=True)
    judge(session, ODD, "unsure", done=True)
    judge(session, QUIET, done=True)
    assert exported(marks) == {A: [[101.25, 139]], ODD: None, QUIET: []}
    judge(session, ODD, "rejected")
    assert exported(marks)[ODD] == []
    with pytest.raises(IctalError, match="exists"):
        ictal.review(marks, export=marks.parent / "in/seizures.csv")


def test_the_export_keeps_the_labels_that_the_review_does_not_dispute(marks):
    write_labels(marks.parent / "in", {A: [(100, 140)], ODD: [(200, 240)], QUIET: []})
    ictal.detect("default", marks.parent / "in", marks)
    judge(Session(Store.at(marks)), A, "accepted", "accepted")
    assert exported(marks) == {A: None, ODD: [[200, 240]], QUIET: []}


@pytest.mark.parametrize(
    ("changes", "labels"),
    [
        ([{"verdict": "accepted"}], [[95, 200]]),
        ([{"verdict": "accepted", "start_s": 104, "end_s": 120}], [[104, 120]]),
        ([{"start_s": 90}], [[90, 200]]),
        ([{"verdict": "accepted", "end_s": 210}], [[95, 210]]),
        ([{"verdict": "rejected"}], None),
        ([{"verdict": "unsure"}], None),
        ([{"verdict": "accepted", "end_s": 120}, {"verdict": "rejected"}], [[95, 120]]),
        ([{"id": "added", "verdict": "accepted", "end_s": 106, "detected": None, "confidence": None}], None),
    ],
)
def test_an_unfinished_review_corrects_the_labels_beside_it(marks, changes, labels):
    (marks.parent / "in/p1/a.csv_bi").write_text("channel,start_time,stop_time,label,confidence\nTERM,95,200,seiz,1\n")
    assert ictal.inspect(marks.parent / "in")["recordings"][0]["seizures"] == [[95, 200]]
    edit_catalog(marks, A, {"seizures": [[95, 200]]})
    set_detections(marks, A, (100, 140, 0.9))
    session = Session(Store.at(marks))
    for change in changes:
        session.decide(A, marks_of(session, A)[-1].model_copy(update=change))
    assert exported(marks)[A] == labels


def test_the_rest_of_a_detection_stays_undecided_around_a_mark_that_is_put_in_it(marks):
    set_detections(marks, A, (100, 120, 0.9))
    session = Session(Store.at(marks))
    session.decide(A, Mark(id="added", start_s=104, end_s=111, verdict="accepted"))
    assert [mark.times for mark in marks_of(session, A)] == [(100, 104), (104, 111), (111, 120)]
    judge(session, A, "rejected", end_s=102)
    assert verdicts(marks, A) == ["rejected", "accepted", "open"]


@pytest.mark.heavy
def test_decisions_outlive_another_threshold_another_model_and_a_new_name(marks):
    source = marks.parent / "in"
    judge(Session(Store.at(marks)), A, "accepted", "rejected")
    ictal.detect("default", source, marks, false_alarms_per_day=0)
    assert verdicts(marks, A) == ["accepted", "rejected"]
    ictal.adapt("default", marks, marks.parent / "adapted")
    assert len(ictal.detect(marks.parent / "adapted", source, marks)["events"][A]) == 1
    shutil.rmtree(marks.parent / "adapted")
    assert verdicts(marks, A) == ["accepted", "rejected"]
    (source / A).rename(source / "p1/b.edf")
    write_plain(source / A, 600, [(100, 140, 4, range(16))], seed=7)
    ictal.detect("default", source, marks)
    assert (verdicts(marks, "p1/b.edf"), verdicts(marks, A)) == (["accepted", "rejected"], ["open"])


def test_a_detection_that_reaches_into_unseen_time_is_shown_again(marks):
    judge(Session(Store.at(marks)), ODD, "rejected")
    set_detections(marks, ODD, (205, 305, 0.9))
    assert verdicts(marks, ODD) == ["rejected", "open"]
    judge(session := Session(Store.at(marks)), A, "accepted", end_s=110)
    first, rest, _ = marks_of(session, A)
    assert (rest.start_s, rest.end_s, rest.verdict) == (110, first.detected[1], "open")


def test_what_a_later_model_finds_in_a_done_recording_is_not_learnt_as_background(marks, caplog):
    set_detections(marks, ODD)
    judge(Session(Store.at(marks)), ODD, done=True)
    set_detections(marks, ODD, (200, 240, 0.9))
    assert ictal.adapt("default", marks, marks.parent / "adapted")["changed"] == []
    assert "undecided detections, which are not used" in caplog.text
    assert exported(marks)[ODD] is None and "not done now" in caplog.text
    assert ictal.review(marks, export=marks.parent / "counts.csv")["done"] == 0
    judge(Session(Store.at(marks)), ODD, "rejected")
    assert exported(marks)[ODD] == []


def test_two_servers_lose_nothing_and_a_later_format_is_refused(marks):
    one, two = Session(Store.at(marks)), Session(Store.at(marks))
    judge(one, A, "accepted")
    moved = marks_of(two, A)[0].model_copy(update={"start_s": 99})  # as it was before the verdict
    two.act([(A, Edit(change=moved, action="moved", changed=("start_s",), seen=()))])
    name = two.decide(QUIET, Done(done=True))["name"]
    judge(two, ODD, "rejected")
    one.decide(QUIET, Undo(undoes=name))
    two.refresh()
    assert one.reviews() == two.reviews() and not two.reviews()[QUIET].done
    assert (verdicts(marks, A), verdicts(marks, ODD)) == (["accepted", "open"], ["rejected"])
    with pytest.raises(IctalError, match="undone already"):
        two.decide(QUIET, Undo(undoes=name))
    file = marks / f"review/{name}.json"
    for change, message in (({"format": 3}, "upgrade ictal"), ({"format": 1, "change": {}}, "is damaged")):
        file.write_text(json.dumps(json.loads(file.read_text()) | change))
        with pytest.raises(IctalError, match=f"{name}.json.*{message}"):
            Session(Store.at(marks))
