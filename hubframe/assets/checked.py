"""Says what is wrong with the fields of an asset or a section, in the user's own words."""

from collections.abc import Callable, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from hubframe.errors import InputError, suggest

Keys = Sequence[str | int]


class Checked(BaseModel):
    """Calling the class with a wrong field raises InputError. `model_validate` leaves the wording to its caller."""

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as failure:
            raise worded(type(self), failure, type(self).__name__) from None

    # Otherwise pydantic would route model_validate through here too, and a case file's errors would lose their lines.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]


def worded(
    cls: type[BaseModel], failure: ValidationError, subject: str, place: Callable[[Keys], str] = lambda _: ""
) -> InputError:
    """A line for each field at fault, which starts with the `place` of its path."""
    faults = failure.errors(include_url=False)
    # A misspelt key also shows up as a missing one, and a union as one fault for each of its members.
    faults = [fault for fault in faults if fault["type"] == "extra_forbidden"] or faults
    messages: dict[Keys, list[str]] = {}
    for fault in faults:
        path = _known_path(cls, fault["loc"], keep_last=fault["type"] == "extra_forbidden")
        messages.setdefault(path, []).append(_sentence(cls, fault, path, subject, bool(messages.get(path))))
    lines = [place(path) + "".join(parts).rstrip(".") for path, parts in messages.items()]
    return InputError("\n".join(line if line.endswith("?") else f"{line}." for line in lines[:8]))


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
