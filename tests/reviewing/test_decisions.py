"""Two readers' decisions, in any order."""

import tempfile

from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import MARK_FIELDS, Edit, Journal, Mark, Reviewed
from ictal.storage import Store

ENTRY = Entry("night.edf", "p1", "", "", "", "", digest="signal")
DETECTIONS = {
    name: Mark(id=name, start_s=start_s, end_s=start_s + 40, detected=(start_s, start_s + 40), confidence=0.5)
    for name, start_s in (("first", 100), ("second", 300))
}
VERDICT = st.tuples(st.just("verdict"), st.sampled_from(["accepted", "rejected", "unsure"]))
EDGE = st.tuples(st.sampled_from(["start_s", "end_s"]), st.sampled_from([-8, -3, 5]))  # from the detection's
STEPS = st.lists(st.tuples(st.sampled_from(sorted(DETECTIONS)), VERDICT | EDGE) | st.just("undo"), max_size=5)


def reviewed(journal):
    return journal.reviews([ENTRY]).get(ENTRY.recording, Reviewed())


def edit(reader, action, shown, mark, values):
    """As a page makes it that shows `shown`."""
    seen = tuple(known.action for known in shown.edits.get(mark.id, ()))
    change = shown.marks.get(mark.id, mark).model_copy(update=values)
    return Edit(change=change, reader=reader, action=action, changed=tuple(values), seen=seen)


def stored(folder, steps, order):
    """Each reader has a server that has not heard of the other's. Also returns each one's decisions that stand."""
    journals, kept = {reader: Journal(Store.at(folder)) for reader in steps}, {reader: [] for reader in steps}
    remaining = {reader: iter(enumerate(own)) for reader, own in steps.items()}
    for reader in order:
        (number, step), journal = next(remaining[reader]), journals[reader]
        if step != "undo":
            name, (field, value) = step
            value = value if field == "verdict" else getattr(DETECTIONS[name], field) + value
            made = edit(reader, f"{reader}{number}", reviewed(journal), DETECTIONS[name], {field: value})
            kept[reader].append((journal.add(ENTRY, made), (name, field), value))
        elif kept[reader]:
            journal.undo(kept[reader].pop()[0], reader, f"{reader}{number}")
    return Journal(Store.at(folder)).refresh(), [{key: value for _, key, value in own} for own in kept.values()]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(STEPS, STEPS, st.data())
def test_each_readers_changes_apply_or_are_in_conflict_whatever_the_order(ada, bo, data):
    order = data.draw(st.permutations(["Ada"] * len(ada) + ["Bo"] * len(bo)))
    with tempfile.TemporaryDirectory() as folder:
        journal, wishes = stored(folder, {"Ada": ada, "Bo": bo}, order)
        result = reviewed(journal)
        assert result.marks.keys() == {name for own in wishes for name, _ in own}
        for name, mark in result.marks.items():
            wanted = {field: {own[name, field] for own in wishes if (name, field) in own} for field in MARK_FIELDS}
            disputed = tuple(field for field in MARK_FIELDS if len(wanted[field]) > 1)
            assert (result.conflicts[name].fields if name in result.conflicts else ()) == disputed
            assert mark.start_s == min(wanted["start_s"], default=DETECTIONS[name].start_s)
            assert mark.end_s == max(wanted["end_s"], default=DETECTIONS[name].end_s)
            assert mark.verdict == ("open" if disputed else min(wanted["verdict"], default="open"))
        for name, conflict in result.conflicts.items():
            values = {field: getattr(result.marks[name], field) for field in conflict.fields} | {"verdict": "accepted"}
            journal.add(ENTRY, edit("Bo", f"settles {name}", result, DETECTIONS[name], values))
        settled = reviewed(journal)
        assert not settled.conflicts and {settled.marks[name].verdict for name in result.conflicts} <= {"accepted"}


def test_edges_that_were_moved_past_each_other_are_in_conflict():
    moves = {"Ada": {"start_s": 130}, "Bo": {"end_s": 110}}
    result = Reviewed.of([edit(reader, reader, Reviewed(), DETECTIONS["first"], moves[reader]) for reader in moves])
    assert result.marks["first"].times == (100, 140) and result.conflicts["first"].fields == ("start_s", "end_s")


def test_two_marks_that_disagree_about_one_time_are_each_judged_again():
    added = Mark(id="added", start_s=110, end_s=120, verdict="accepted")
    rejected = DETECTIONS["first"].model_copy(update={"verdict": "rejected"})
    edits = [Edit(change=mark, action=mark.id, seen=()) for mark in (added, rejected)]
    assert Reviewed.of(edits).intervals("open") == [(100, 140), (110, 120)]
    edits.append(Edit(change=added, action="again", changed=("verdict",), seen=("added", "first")))
    assert list(Reviewed.of(edits).conflicts) == ["first"]
    edits.append(Edit(change=rejected, action="too", changed=("verdict",), seen=("added", "first", "again")))
    assert not Reviewed.of(edits).conflicts
    assert not Reviewed.of([Edit(change=mark) for mark in (added, rejected)]).conflicts  # as in format 1
