"""The base classes of the stored JSON documents."""

import contextlib
import json
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from xxhash import xxh3_128

from ictal.errors import Damaged
from ictal.storage import Store


class Record(BaseModel):
    """A JSON object. Keys that it does not declare are kept, and optional keys that were not given are not written."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class Document(Record):
    """A JSON file with a format number."""

    FORMAT: ClassVar[int] = 1  # the newest that can be read
    ADVICE: ClassVar[str] = "run the command that made it again"  # for when it is damaged
    format: int = 1

    @classmethod
    def read(cls, store: Store, key: str) -> Self | None:
        """None if the file does not exist. A damaged file, or one with a newer format, raises an error."""
        try:
            content = store.read_json(key, cls.FORMAT)
            return None if content is None else cls._parsed(content)
        except Damaged as error:
            raise Damaged(f"{error}; {cls.ADVICE}") from None
        except ValidationError as error:
            problem = error.errors()[0]
            cause = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
        except ValueError as error:
            cause = str(error)
        raise Damaged(f"{store.path(key)} is damaged: {cause}; {cls.ADVICE}")

    @classmethod
    def read_sound(cls, store: Store, key: str) -> Self | None:
        """As `read`, but None for a damaged file too."""
        with contextlib.suppress(Damaged):
            return cls.read(store, key)
        return None

    @classmethod
    def _parsed(cls, content: dict[str, Any]) -> Self:
        return cls.model_validate(content)

    def to_json(self) -> dict[str, Any]:
        return {"format": self.format} | self.model_dump(exclude_unset=True)

    def write(self, store: Store, key: str) -> None:
        store.write_json(key, self.to_json())


class SelfChecked(Document):
    """A receipt. No other file has its hash, so it holds its own. One from an earlier release has none."""

    REQUIRED: ClassVar[frozenset[str]] = frozenset()  # keys that every stored file has, although they have defaults

    @classmethod
    def _parsed(cls, content: dict[str, Any]) -> Self:
        if absent := cls.REQUIRED - content.keys():
            raise ValueError(f"it has no {min(absent)!r}")
        if (recorded := content.pop("hash", None)) and recorded != _hash(content):
            raise ValueError("its content does not match its hash")
        return cls.model_validate(content)

    def write(self, store: Store, key: str) -> None:
        content = self.to_json()
        store.write_json(key, content | {"hash": _hash(content)})


def _hash(content: dict[str, Any]) -> str:
    return xxh3_128(json.dumps(content).encode()).hexdigest()
