"""The base classes of the stored JSON documents."""

from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from ictal.errors import IctalError
from ictal.storage import Store


class Record(BaseModel):
    """A JSON object. Keys that it does not declare are kept, and optional keys that were not given are not written."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class Document(Record):
    """A JSON file with a format number."""

    FORMAT: ClassVar[int] = 1  # the newest that can be read
    format: int = 1

    @classmethod
    def read(cls, store: Store, key: str) -> Self | None:
        """None if the file does not exist. A damaged file, or one with a newer format, raises an error."""
        content = store.read_json(key, cls.FORMAT)
        try:
            return None if content is None else cls.model_validate(content)
        except ValidationError as error:
            problem = error.errors()[0]
            field = ".".join(map(str, problem["loc"]))
            raise IctalError(f"{store.path(key)} is damaged: {field}: {problem['msg']}") from None

    def to_json(self) -> dict[str, Any]:
        return {"format": self.format} | self.model_dump(exclude_unset=True)

    def write(self, store: Store, key: str) -> None:
        store.write_json(key, self.to_json())
