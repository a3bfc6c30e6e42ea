"""What a sheet's other columns say about its rows. A row is a seizure, or says "none", only if they do not object."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from posixpath import dirname

from ictal.corpus.labels.event_texts import Meaning, Wording, describes_a_seizure, meaning, names_something_else, words
from ictal.corpus.labels.layouts.sheet_times import TIMES, seconds_in, timed
from ictal.corpus.labels.vocabulary import BACKGROUND, DENIALS, DOUBTS, ENDS, NO, OTHER_EVENTS, STARTS, YES
from ictal.corpus.text_files import Cell, Row, blank, folded
from ictal.grouping import grouped

SAME_SEIZURE_S = 300  # how far outside a row's seizure another column's time may be, as a clinical onset is
NOTE_WORDS = 10  # a longer note is not interpreted
# Patterns for titles, of which only the letters and digits are kept.
_SEIZURE = "(?:seizure|sz|ictal|anfall|crise|crisis?)"
_SUBTYPE = f"{_SEIZURE}s?(type|class|classification|kind|art|typ)|(type|tipo)(of|de|di)?{_SEIZURE}"
_KIND = (
    "(event|trial|annotation|segment)?(label|type|class|category|kind)|event(code|name)?|annotation|marker|"
    "target|y|finding|classification|typ|art|ereignis|kategorie|klasse|tipo|evento|[eé]v[eé]nement|etiqueta|"
    "тип|событие|类型|标签|事件|種類"
)
_IS_SEIZURE = f"(is|has|any)?{_SEIZURE}(yn|yesno|present|flag|01)?"
_COUNT = "(n|no|nr|num|number|total)(of)?(seizures|szs?)|(seizures?|sz)?count|seizures|anzahl"
_ACCEPTS = (
    "(is)?(confirmed|verified|valid|validated|accepted|approved|included?|keep|use|usable|epileptic|definite|"
    "reviewed|checked|annotated|labell?ed|done)(yn|yesno)?"
)
_REJECTS = "(is)?(excluded?|rejected|reject|deleted|removed|ignored?|skip|discard(ed)?|false(alarm|positive)|pnes)"
_STATUS = "(review)?(status|verdict|decision|result)|certainty|confidence"
_NOTE = "notes?|comments?|remarks?|description|bemerkung(en)?|kommentar|commentaires?|remarques?|comentarios?|notas?"
_READER = "(reader|annotator|rater|reviewer|expert|scorer)(id|name)?"
_OF_THE_FILE = r"record|^rec|file|edf|regist|study|video|acqui|session|monitor|exam|admi|sleep|medic|drug|date$"
_EDGE = "|".join(sorted((STARTS | ENDS) - {"ons", "fin", "fim", "over"})) + "|^(fin|fim|from|to|von|bis)$"
_UNFINISHED = r"to ?do|tbd|pending|in progress|un(read|review|check|label|usable)\w*|not (yet )?(read|review|check)\w*"
_VAGUE = {"normal", "baseline", "bg"}  # these may describe something other than the row
_TYPES = {"focal", "generalized", "generalised", "motor", "hypermotor", "ictal", "wave", "deviation"}
_NEVER_A_TYPE = {"pnes", "artifact", "artefact"}
_REFUSED = {"rejected", "excluded", "deleted", "removed", "duplicate", "invalid", "unconfirmed", "unclear", "doubtful"}


@dataclass(frozen=True)
class RowMeaning:
    """With neither field set, the row means what its times say."""

    other: str = ""  # "background", which shows that the recording was reviewed, or "event", which does not
    doubt: str = ""


@dataclass(frozen=True)
class _Column:
    """What all of a column's cells show."""

    names_kinds: bool  # whatever its title, it has "seizure" or "bckg" in a row, and so says what kind of row it is
    yes_or_no: bool
    seizure_rows: Counter[tuple[str, str]]  # how many have each text, in each folder


def verdicts(rows: Sequence[Row], wording: Wording) -> list[RowMeaning]:
    """One for each row."""
    filled = [[cell for cell in row.others if not blank(cell.text) and cell.title != "patient"] for row in rows]
    by_title = grouped((cell.title, (row, cell)) for row, cells in zip(rows, filled, strict=True) for cell in cells)
    columns = {title: _column(title, cells, wording) for title, cells in by_title.items()}
    found = []
    for row, cells in zip(rows, filled, strict=True):
        said = (_of_cell(row, cell, columns[cell.title], wording) for cell in cells)
        found.append(max(said, key=lambda verdict: (bool(verdict.other), bool(verdict.doubt)), default=RowMeaning()))
    return found


def reader_of(row: Row) -> str:
    return next((folded(cell.text) for cell in row.others if re.fullmatch(_READER, cell.title)), "")


def _column(title: str, cells: list[tuple[Row, Cell]], wording: Wording) -> _Column:
    counts = Counter((dirname(row["recording"]), _text(cell)) for row, cell in cells if timed(row))
    kinds = {text for _, text in counts} & {*BACKGROUND - _VAGUE, *map(folded, wording.seizure)}
    yes_or_no = {_text(cell) for _, cell in cells if _text(cell).isdecimal()} <= {"0", "1"}
    if re.fullmatch(f"{_KIND}|description", title):  # MNE's tables have the kind under `description`
        worded = title != "description" and any(meaning(text, wording) is Meaning.SEIZURE for _, text in counts)
        return _Column(bool(kinds) or worded, yes_or_no, counts)
    return _Column(bool(kinds) and not re.fullmatch(f"{_NOTE}|{_READER}", title), yes_or_no, counts)


def _text(cell: Cell) -> str:
    return folded(cell.text).removesuffix(".0")


def _of_cell(row: Row, cell: Cell, column: _Column, wording: Wording) -> RowMeaning:
    title, text, is_kind = cell.title, _text(cell), column.names_kinds

    def doubt(cause: str, fix: str, quoted: bool = True) -> RowMeaning:
        named = f"the column {cell.written[:40]!r}" if cell.written else "a column with no title"
        value = f"has {cell.text[:40]!r}, which " if quoted else ""  # a note may hold a name
        return RowMeaning(doubt=f"{row.where}: {named} {value}{cause}, so the recording is unlabelled; {fix}")

    correct = "correct or remove the row, or remove the column"
    if not is_kind and (re.fullmatch(_NOTE, title) or (not title and re.search(r"[^\W\d_]{2}", text))):
        return (
            doubt("contradicts its row", correct, quoted=False) if _note_objects(row, text, wording) else RowMeaning()
        )
    if re.fullmatch(_COUNT, title) and text.isdecimal() and (text != "0" or not timed(row)):
        more = float(text) > column.seizure_rows[dirname(row["recording"]), text]
        return doubt("is more seizures than have times", "give each seizure a row") if more else RowMeaning()
    if re.fullmatch(f"{_IS_SEIZURE}|{_COUNT}", title):
        if text in NO and (column.yes_or_no or not timed(row)):  # a 0 among other numbers may number the seizures
            return RowMeaning("background")
        if not timed(row) and text not in BACKGROUND:
            return doubt("may say that there is a seizure", "give its times, or empty the cell")
        if {*words(text, wording)} & DOUBTS:
            return doubt("puts the row in doubt", correct)
    if (re.fullmatch(_ACCEPTS, title) and (text in NO or text in DOUBTS)) or (
        re.fullmatch(_REJECTS, title) and text in YES
    ):
        return doubt("puts the row in doubt", correct)
    if re.fullmatch(f"{_STATUS}|{_ACCEPTS}", title) and not is_kind:
        objects = {*words(text, wording)} & (DOUBTS | _REFUSED) or re.fullmatch(_UNFINISHED, text)
        denies = timed(row) and names_something_else(text, wording)
        return doubt("puts the row in doubt", correct) if objects or denies else RowMeaning()
    if re.fullmatch("(time)?units?", title) and timed(row) and re.match(r"ms|milli|min|h$|hour|sample|epoch", text):
        return doubt("is not seconds", "give the times in seconds, and remove the column")
    if is_kind or re.fullmatch(f"{_KIND}|{_SUBTYPE}", title):
        if (verdict := _of_kind(row, title, text, is_kind, wording)) is not None:
            return verdict
        if not timed(row):
            return doubt("may mean a seizure", "give its times, or empty the cell")
        return doubt("is not understood", "add it to source.seizure_texts or source.background_texts")
    if _is_another_time(row, cell):
        fix = "give each seizure its own row, with its times under start_s and end_s; or remove that column"
        return doubt("may be the time of a seizure", fix)
    return RowMeaning()


def _note_objects(row: Row, text: str, wording: Wording) -> bool:
    said = words(text, wording)
    if len(said) > NOTE_WORDS:
        return False
    if timed(row):
        denial = re.fullmatch(r"(not (a |an )?|no |non.?)(seizure|epileptic)|false (alarm|positive)", text)
        return bool(denial) or text in BACKGROUND - _VAGUE or text in _NEVER_A_TYPE
    denied = {*said} & (DENIALS | NO | {"free"})
    return bool(re.match(_UNFINISHED, text)) or (not denied and meaning(text, wording) is not Meaning.NOTHING)


def _of_kind(row: Row, title: str, text: str, is_kind: bool, wording: Wording) -> RowMeaning | None:
    """None if the text is not understood."""
    subtype = re.fullmatch(_SUBTYPE, title)
    binary = re.fullmatch("label|class|target|y", title)
    if (text in BACKGROUND and (is_kind or binary or text not in _VAGUE)) or (text in NO and binary):
        return RowMeaning("background")
    said = {*words(text, wording)}
    # A seizure's type may mention sleep, the eyes or spikes.
    may_be_a_type = said & OTHER_EVENTS - _NEVER_A_TYPE and (subtype or said & _TYPES or not is_kind)
    if text in map(folded, wording.background) or (names_something_else(text, wording) and not may_be_a_type):
        return RowMeaning("event" if timed(row) else "")
    seizure = describes_a_seizure(text, wording) or (binary and text in YES)
    if not timed(row):
        return None if seizure or meaning(text, wording) is not Meaning.NOTHING else RowMeaning()
    vague = (text.isdigit() and title == "event") or (text in ("unknown", "unclassified") and title == "type")
    return RowMeaning() if seizure or vague or (subtype and not said & DOUBTS) else None


def _is_another_time(row: Row, cell: Cell) -> bool:
    """Whether the cell holds a start or an end that the row's own times do not account for."""
    title, at_s = cell.title, seconds_in(cell.text, row)
    of_seizure = re.search(_SEIZURE, title)
    named = re.search(_EDGE, title) or re.fullmatch(f"{_SEIZURE}\\d*time", title)
    if at_s is None or (not named if title else not cell.after_times):
        return False
    if (re.search(_OF_THE_FILE, title) and not of_seizure) or re.search("^age|age$|year|epilepsy|zone|lobe", title):
        return False
    start_s, end_s, lasts_s = (seconds_in(row[column], row) for column in TIMES)
    if start_s is None:
        return bool(of_seizure or not title or re.search(r"onset|\d", title))
    end_s = start_s + (lasts_s or 0) if end_s is None else end_s
    if at_s in (start_s, end_s):
        return False
    if not title:
        return abs(at_s - (end_s - start_s)) > 0.5  # a column of durations often has no title
    if re.search(r"sample|index|idx|frame|ms$|min(ute)?s?$", title) or (":" in cell.text) != (":" in row["start_s"]):
        # It may be the row's own time in another unit, unless the row's may be the recording's own.
        return bool(of_seizure) and start_s == 0
    if re.search(r"\d", title) or title in ("starts", "ends") or (of_seizure and "clinical" not in title):
        return True
    plain = re.fullmatch(r"(start|begin)(time)?", row.titles["start_s"]) or start_s == 0
    if plain and re.search("eeg|electr|event|^onset|^offset", title) and start_s < at_s < end_s:
        return True
    return "onset" in title and not start_s - SAME_SEIZURE_S <= at_s <= end_s + SAME_SEIZURE_S
