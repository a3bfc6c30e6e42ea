"""The recordings and their marks as the page gets them. A page that is open gets only what has changed."""

from ictal.outputs.decisions import Edit, Reviewed
from ictal.reporting.quality import recording_note
from ictal.reviewing.marked import MarkedFolder, signal_of
from ictal.reviewing.session import Session
from ictal.stays.chains import Chain, Link
from ictal.stays.items import items_of


class State:
    """Its version goes up with each new decision, and each time that `detect` writes."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._folder: MarkedFolder | None = None
        self._version = self._folder_version = self._decisions = 0
        self._reviews: dict[str, Reviewed] = {}
        self._views: dict[str, tuple[int, dict[str, object]]] = {}  # each with the version in which it last changed

    def since(self, version: int) -> dict[str, object]:
        """With `whole`, it has all recordings, and the traces and scores that the page holds are out of date."""
        with self.session.lock:
            self.session.refresh()
            self._update()
            return {
                "version": self._version,
                "whole": version < self._folder_version,
                "threshold": self.session.folder.threshold,
                "timezone": self.session.folder.timezone,
                "recordings": [view for changed, view in self._views.values() if changed > version],
            }

    def _update(self) -> None:
        folder, decisions = self.session.folder, len(self.session.journal.decisions)
        if folder is self._folder and decisions == self._decisions:
            return
        self._version += 1
        if folder is not self._folder:
            self._folder_version, self._reviews, self._views = self._version, {}, {}
        reviews = self.session.reviews()
        for chain in folder.chains:
            if any(reviews[link.entry.recording] != self._reviews.get(link.entry.recording) for link in chain):
                self._update_chain(chain, reviews)
        self._folder, self._decisions, self._reviews = folder, decisions, reviews

    def _update_chain(self, chain: Chain, reviews: dict[str, Reviewed]) -> None:
        marks: dict[str, list[dict[str, object]]] = {link.entry.recording: [] for link in chain}
        for item in items_of(chain, lambda name: self.session.marks(name, reviews[name])):
            key = f"{item[0][0]}\n{item[0][1].id}"
            for name, mark in item:
                marks[name].append(mark.model_dump() | {"item": key} | _history(mark.id, reviews[name]))
        for link in chain:
            name = link.entry.recording
            known = self._views[name][1] if name in self._views else self._described(link, chain)
            view = known | {
                "marks": marks[name],
                "done": reviews[name].done,
                "done_in_conflict": reviews[name].done_in_conflict,
                "done_actions": [edit.action for edit in reviews[name].done_edits],
            }
            if view != known:
                self._views[name] = self._version, view

    def _described(self, link: Link, chain: Chain) -> dict[str, object]:
        """`start` is in seconds since 1970, and `offset_s` counts from the start of `chain`."""
        entry, folder = link.entry, self.session.folder
        return {
            "name": entry.recording,
            "signal": signal_of(entry),
            "patient": entry.patient,
            "start": folder.placed[entry.recording].start,
            "doubt": folder.placed[entry.recording].doubt,
            "chain": chain[0].entry.recording,
            "offset_s": link.start_s,
            "duration_s": entry.duration_s,
            "amplitude_uv": entry.amplitude_uv,
            "note": recording_note(entry),
            "waiting": entry.recording in folder.waiting,
        }


def edit_view(edit: Edit) -> dict[str, object]:
    return edit.model_dump(include={"action", "change", "changed", "reader"})


def _history(mark: str, reviewed: Reviewed) -> dict[str, object]:
    """The decisions about a mark, oldest first, and those that disagree."""
    conflict = reviewed.conflicts.get(mark)
    return {
        "edits": [edit.model_dump(include={"action", "changed", "reader"}) for edit in reviewed.edits.get(mark, ())],
        "conflict": conflict and {"fields": conflict.fields, "edits": [edit_view(edit) for edit in conflict.edits]},
    }
