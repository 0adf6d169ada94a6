"""Says where in a case a mistake is, and what it is, in the user's own words."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hubframe.assets.checked import worded
from hubframe.errors import InputError
from hubframe.io.yaml_file import YamlFile

Keys = Sequence[str | int]
Section = TypeVar("Section", bound=BaseModel)


@dataclass(frozen=True)
class Origin:
    """The file that a case came from, if any."""

    name: str = ""
    file: YamlFile | None = None
    rows: Mapping[str, str] = field(default_factory=dict)
    """For the assets that came from a table, their file and row."""

    def prefix(self, keys: Keys) -> str:
        if len(keys) > 1 and keys[0] == "assets" and str(keys[1]) in self.rows:
            return f"{self.rows[str(keys[1])]}: "
        return "" if self.file is None else f"{self.name}:{self.file.line_of(keys)}: "

    def error(self, keys: Keys, message: str) -> InputError:
        return InputError(self.prefix(keys) + message)

    @contextmanager
    def at(self, keys: Keys, subject: str) -> Iterator[None]:
        """Put the place and the subject before any InputError raised inside."""
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.prefix(keys)}{subject}: {error}") from None

    def parse(self, cls: type[Section], given: Any, keys: Keys, subject: str) -> Section:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise self.error(keys, f"{subject} must be a mapping of fields, as in {{name: value}}, not {given!r:.60}.")
        try:
            return cls.model_validate(dict(given))
        except ValidationError as failure:
            raise worded(cls, failure, subject, lambda path: self.prefix([*keys, *path])) from None
