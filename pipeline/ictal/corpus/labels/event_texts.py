"""Classifying an event's text as a seizure, its start, its end or none of these. All event formats use this."""

import contextlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from ictal.config import Source
from ictal.corpus.labels.vocabulary import (
    BUTTONS,
    DENIALS,
    DOUBTS,
    ENDS,
    OTHER_EVENTS,
    OTHER_TIMES,
    QUALIFIERS,
    STARTS,
    SUSPECT_PARTS,
    SUSPECTS,
    SWITCHES,
)

# Tried on text that is not UTF-8. A decoding is accepted only if the result mentions a seizure.
ENCODINGS = ("utf-8", "gb18030", "cp932", "big5", "cp949", "euc-jp", "cp1251", "koi8-r", "cp1250", "cp1253", "cp1254")
_UNSPACED = "\u1100-\u11ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"  # scripts that put no space between words
_ELECTRODE = r"(?<![^\W_])(?:fp|af|fc|ft|cp|tp|po|[fctpo])(?:z|\d{1,2})(?![^\W_])"
_SEIZURE, _START, _END = "<seizure>", "<start>", "<end>"


class Meaning(Enum):
    """Ordered from the least informative to the most."""

    NOTHING = auto()
    BARE_START = auto()  # just "onset", with no mention of a seizure
    BARE_END = auto()
    UNCLEAR = auto()
    BUTTON = auto()
    SEIZURE = auto()
    START = auto()
    END = auto()


@dataclass(frozen=True)
class Wording:
    """The settings that affect how event texts are read."""

    seizure: tuple[str, ...]
    start: tuple[str, ...] = ()
    end: tuple[str, ...] = ()
    background: tuple[str, ...] = ()
    encoding: str | None = None

    @classmethod
    def of(cls, settings: Source) -> "Wording":
        texts = settings.seizure_texts, settings.start_texts, settings.end_texts, settings.background_texts
        return cls(*texts, settings.encoding)


@lru_cache(maxsize=4096)
def meaning(text: str, wording: Wording) -> Meaning:
    meanings = (_meaning(decoded.partition("@@")[0][:500], wording) for decoded in _readings(text, wording.encoding))
    return next((meant for meant in meanings if meant is not Meaning.NOTHING), Meaning.NOTHING)


def describes_a_seizure(text: str, wording: Wording) -> bool:
    """Whether the text is a seizure or a kind of seizure, such as "focal" or "GTCS", where one is expected."""
    said = [word for word in words(text, wording) if (len(word) > 1 and not word.isdigit()) or word == "?"]
    said = [word for word in said if word != "onset"]  # as in "focal onset"
    known = all(word in QUALIFIERS or _suspect(word) for word in said) and {*said} - {"event", "unknown", "marker"}
    return meaning(text, wording) is Meaning.SEIZURE or bool(known)


@lru_cache(maxsize=4096)
def names_something_else(text: str, wording: Wording) -> bool:
    """Whether the text is known not to be a seizure. One that is merely not understood gives False."""
    said = words(text, wording)
    if meaning(text, wording) is not Meaning.NOTHING:
        return False
    denied = any(word in wording.seizure or _suspect(word) for word in said)
    return denied or bool({*said} & OTHER_EVENTS) or "" in _marked(said, wording.background, "", wording)


def numbers(text: str) -> list[str]:
    """The numbers in a text such as "Seizure 2 start", except those in electrode names."""
    return re.findall(r"\d+", re.sub(_ELECTRODE, " ", text.partition("@@")[0].casefold()))


def _readings(text: str, encoding: str | None) -> Iterator[str]:
    """The text, and its bytes decoded in other encodings, in case Latin-1 or Windows-1252 was the wrong one."""
    yield text
    if text.isascii():
        return
    with contextlib.suppress(UnicodeError):
        raw = b"".join(char.encode("latin-1" if char <= "\xff" else "cp1252") for char in text)
        yield from (raw.decode(other, "replace") for other in ([encoding] if encoding else ENCODINGS))


def _folded(text: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold()


def _split(text: str) -> list[str]:
    return re.findall(rf"[{_UNSPACED}]+|[^\W\d_{_UNSPACED}]+|\d+|\?", _folded(text))


@lru_cache(maxsize=16)
def _known_words(wording: Wording) -> tuple[frozenset[str], re.Pattern[str]]:
    configured = {word for text in (*wording.seizure, *wording.start, *wording.end) for word in _split(text)}
    common = STARTS | ENDS | SWITCHES | DENIALS | OTHER_TIMES | DOUBTS | BUTTONS | QUALIFIERS | SUSPECTS
    common |= {"seizure", "free"}
    pattern = "|".join(map(re.escape, sorted(configured | common, key=len, reverse=True)))
    return frozenset(configured | {"seizure", "ictal", "iktal", "sz"}), re.compile(pattern)


def words(text: str, wording: Wording) -> list[str]:
    """The words of a text. Plurals become singular, and compounds such as "seizurestart" and "postictal" are split."""
    (terms, known), found = _known_words(wording), []
    for word in _split(text):
        parts = known.findall(word)
        if word.removesuffix("s") in terms:
            found.append(word if word in terms else word[:-1])
        elif re.match(f"[{_UNSPACED}]", word):
            found += filter(None, re.split(f"({known.pattern})", word))
        else:
            compound = word.removesuffix("s") in ("".join(parts), "".join(parts)[:-1])
            found += parts if compound and terms & {*parts} else [word]
    return found


def _marked(marked: list[str], phrases: Sequence[str], mark: str, wording: Wording) -> list[str]:
    """The words, with `mark` in place of each of the phrases."""
    for phrase in sorted(filter(None, (words(text, wording) for text in phrases)), key=len, reverse=True):
        for at in range(len(marked)):
            if marked[at : at + len(phrase)] == phrase:
                marked = [*marked[:at], mark, *marked[at + len(phrase) :]]
    return marked


def _qualifies(word: str) -> bool:
    return word in QUALIFIERS or word.isdigit() or (len(word) == 1 and word.isascii() and word.isalpha())


def _suspect(word: str) -> bool:
    return word in SUSPECTS or any(part in word for part in SUSPECT_PARTS)


def _denied(words: list[str], at: int) -> bool:
    before = words[:at]
    if words[at + 1 : at + 2] == ["free"] or before[-2:] == ["non", "epileptic"] or {*before[-1:]} & OTHER_TIMES:
        return True
    while before and _qualifies(before[-1]) and not before[-1].isdigit():
        before = before[:-1]
    return bool({*before[-1:]} & DENIALS)


def _meaning(text: str, wording: Wording) -> Meaning:
    plain = words(text, wording)
    if "" in _marked(plain, wording.background, "", wording):
        return Meaning.NOTHING
    marked = _marked(_marked(plain, wording.end, _END, wording), wording.start, _START, wording)
    marked = _marked(marked, wording.seizure, _SEIZURE, wording)
    edge = Meaning.END if {*plain} & ENDS else Meaning.START if {*plain} & STARTS else None
    switch = SWITCHES & {*[word for word in plain if not word.isdigit()][1:][-1:]}
    edge = edge or (None if not switch else Meaning.END if "off" in switch else Meaning.START)
    edge = Meaning.END if _END in marked else Meaning.START if _START in marked else edge
    mentions = [at for at, word in enumerate(marked) if word == _SEIZURE or _suspect(word)]
    affirmed = {marked[at] for at in mentions if not _denied(marked, at)}
    # "Without clinical signs" and "no. 2" do not negate the seizure, and an electrode's name is only a location.
    rest = {
        word
        for word, following in zip(marked, [*marked, ""][1:], strict=True)
        if not (_qualifies(word) or re.fullmatch(_ELECTRODE, word) or re.fullmatch(_ELECTRODE, word + following))
        and not (word in ("no", "non", "without") and _qualifies(following) and following != "evidence")
    } - {_SEIZURE, _START, _END, *STARTS, *ENDS, *BUTTONS, *switch}
    if mentions and not affirmed:
        return Meaning.NOTHING
    if _SEIZURE in affirmed or {_START, _END} & {*marked} or (edge and "electrographic" in marked):
        code = re.fullmatch(r"sz([_-][a-z0-9]+)+", _folded(text)) and not rest & (DOUBTS | DENIALS)
        if rest and not code:
            return Meaning.UNCLEAR if affirmed else Meaning.NOTHING
        if {*plain} & STARTS and {*plain} & ENDS and not {_START, _END} & {*marked}:
            return Meaning.UNCLEAR
        return edge or (Meaning.BUTTON if {*marked} & BUTTONS else Meaning.SEIZURE)
    if affirmed:
        return Meaning.UNCLEAR
    bare = {word for word in marked if len(word) > 1 and not word.isdigit()} - {"eeg", "electrical", "comment"}
    if edge and (bare in ({"onset"}, {"offset"}) or bare - STARTS - ENDS == {"clinical"}):
        return Meaning.BARE_END if edge is Meaning.END else Meaning.BARE_START
    return Meaning.NOTHING
