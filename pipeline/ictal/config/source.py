"""How SOURCE is read, and the corpora that it is made of."""

import codecs
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from ictal.config.base import Settings

Layout = Literal["auto", "chbmit", "bids", "tuh", "siena", "seizeit1", "helsinki", "csv", "edf+", "bonn", "nsc-nd"]
Times = Literal["auto", "offset", "clock"]
Agreement = Literal["any", "majority", "all"]
LISTS = ("patients", "seizure_texts", "start_texts", "end_texts", "background_texts", "ignore")
# Settings added after format 1. At their defaults, they must not change the names and fingerprints of stored results.
LATER = ("start_texts", "end_texts", "background_texts", "encoding", "times", "agreement", "ignore")
_UNSET = (None, "", "null", "~")  # YAML's nulls, which arrive as text where names are kept as typed


def _no_secret(url: str) -> str:
    if url and not re.fullmatch(r"https?://[^@?\s]+", url):
        raise ValueError("must be a plain http(s) address, with no credentials in it")
    return url


def _text_encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise ValueError("there is no such encoding; some are gbk, shift_jis and cp1251") from None
    return codecs.lookup(name).name


Encoding = Annotated[str, AfterValidator(_text_encoding)]
Endpoint = Annotated[str, AfterValidator(_no_secret)]
MissingShare = Annotated[float, Field(ge=0, lt=1)]


class NamedCorpus(Settings):
    """One of several corpora. Unset settings are taken from `source`, except `patients` and `same_person`."""

    path: str | None = None  # relative to SOURCE, absolute or s3://; the default is the corpus's name
    layout: Layout | None = None
    patients: tuple[str, ...] | None = None
    same_person: dict[str, str] | None = None
    seizure_texts: tuple[str, ...] | None = None
    start_texts: tuple[str, ...] | None = None
    end_texts: tuple[str, ...] | None = None
    background_texts: tuple[str, ...] | None = None
    encoding: Encoding | None = None
    times: Times | None = None
    agreement: Agreement | None = None
    ignore: tuple[str, ...] | None = None
    all_reviewed: bool | None = None
    max_missing: MissingShare | None = None
    endpoint_url: Endpoint | None = None
    profile: str | None = None

    @field_validator(*LISTS, mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_serializer(mode="wrap")
    def _only_what_is_set(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value is not None}


class Source(Settings):
    layout: Layout = "auto"
    patients: tuple[str, ...] | None = None
    same_person: dict[str, str] = {}
    seizure_texts: tuple[str, ...] = ("seizure", "sz", "seiz", "ictal")
    start_texts: tuple[str, ...] = ()
    end_texts: tuple[str, ...] = ()
    background_texts: tuple[str, ...] = ()
    encoding: Encoding | None = None
    times: Times = "auto"
    agreement: Agreement = "majority"
    ignore: tuple[str, ...] = ()
    all_reviewed: bool = False
    max_missing: MissingShare = 0.25
    endpoint_url: Endpoint | None = None
    profile: str | None = None
    corpora: dict[str, NamedCorpus] = {}

    def changed(self, *names: str) -> dict[str, Any]:
        """Those of the named settings that are not at their defaults."""
        return {name: value for name in names if (value := getattr(self, name)) != Source.model_fields[name].default}

    def of_corpus(self, name: str) -> "Source":
        """The settings for reading one of `corpora`. If `name` is not among them, these settings unchanged."""
        if name not in self.corpora:
            return self
        overrides = {key: value for key, value in self.corpora[name] if value is not None and key != "path"}
        return self.model_copy(update={"patients": None, "same_person": {}, "corpora": {}} | overrides)

    @field_validator("corpora", mode="before")
    @classmethod
    def _named(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            given = dict.fromkeys(map(str, given))
        if not isinstance(given, dict):
            raise ValueError("list folders of SOURCE, as in [a, b], or give each corpus a name and a path")
        if len({str(name).lower() for name in given}) < len(given):
            raise ValueError("two names differ only in letter case")
        corpora = {}
        for name, settings in given.items():
            if not re.fullmatch(r"\w[\w +-]*", str(name)):
                raise ValueError(f"{name!r} cannot name a corpus; give it a plain name and a path: {{ward: {name}}}")
            settings = {"path": settings} if settings is None or isinstance(settings, str) else settings
            if isinstance(settings, dict):
                settings = {key: value for key, value in settings.items() if value not in _UNSET}
            corpora[name] = settings
        return corpora
