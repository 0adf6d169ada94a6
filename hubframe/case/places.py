"""Says where in a case a mistake is, and what it is, in the user's own words."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hubframe.case.yaml_file import YamlFile
from hubframe.errors import InputError, suggest

Keys = Sequence[str | int]
Section = TypeVar("Section", bound=BaseModel)


@dataclass(frozen=True)
class Origin:
    """The file that a case came from, if any."""

    name: str = ""
    file: YamlFile | None = None

    def prefix(self, keys: Keys) -> str:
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
            faults = failure.errors(include_url=False)
        # A misspelt key also shows up as a missing one, and a union as one fault for each of its members.
        faults = [fault for fault in faults if fault["type"] == "extra_forbidden"] or faults
        messages: dict[Keys, list[str]] = {}
        for fault in faults:
            path = _known_path(cls, fault["loc"], keep_last=fault["type"] == "extra_forbidden")
            messages.setdefault(path, []).append(_sentence(cls, fault, path, subject, bool(messages.get(path))))
        lines = [self.prefix([*keys, *path]) + "".join(parts).rstrip(".") for path, parts in messages.items()]
        raise InputError("\n".join(line if line.endswith("?") else f"{line}." for line in lines[:8]))


def _sentence(cls: type[BaseModel], fault: Any, path: Keys, subject: str, follows: bool) -> str:
    inside = subject + "".join(f", {key}" if isinstance(key, str) else f" entry {key + 1}" for key in path[:-1])
    if fault["type"] == "extra_forbidden":
        return f'{inside} has no field "{path[-1]}". {suggest(path[-1], _fields(_section_at(cls, path[:-1])))}'
    if fault["type"] == "missing" and path and isinstance(path[-1], str):
        return f'{inside} needs the field "{path[-1]}"'
    said = str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ")
    if follows:
        return f"; or it {said}"
    last = "" if not path else f", {path[-1]}" if isinstance(path[-1], str) else f" entry {path[-1] + 1}"
    value = "" if fault["type"] == "value_error" else f" is {fault['input']!r:.60}"
    return f"{inside}{last}{value}: {said}"


def _fields(cls: type[BaseModel] | None) -> dict[str, Any]:
    return {} if cls is None else {field.alias or name: field.annotation for name, field in cls.model_fields.items()}


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _section_at(cls: type[BaseModel] | None, path: Keys) -> type[BaseModel] | None:
    for key in path:
        cls = cls if isinstance(key, int) else _section_in(_fields(cls).get(key))
    return cls


def _known_path(cls: type[BaseModel], location: Keys, keep_last: bool) -> Keys:
    """The location without the labels that pydantic gives the members of a union."""
    path: list[str | int] = []
    for key in location[:-1] if keep_last else location:
        if isinstance(key, int) or key in _fields(_section_at(cls, path)):
            path.append(key)
    return (*path, str(location[-1])) if keep_last else tuple(path)
