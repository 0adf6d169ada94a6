"""Field types that the framework resolves against the case before `build` sees them."""

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Annotated, Any, Literal, TypeAlias, get_args

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, WithJsonSchema
from pydantic.fields import FieldInfo

from hubframe.algebra.polygon import check_polygon
from hubframe.io.spelling import year_first


@dataclass(frozen=True)
class Varies:
    """Marks a field as a profile, and says which values it may take."""

    requirement: str = ""
    least: float = -math.inf
    exclusive: bool = False
    binary: bool = False
    keeps_number: bool = False

    def refused(self, values: Any) -> Any:
        wrong = values <= self.least if self.exclusive else values < self.least
        return wrong | (self.binary & ~np.isin(values, (0, 1)))


@dataclass(frozen=True)
class Instant:
    """Marks a field as a time stamp."""


@dataclass(frozen=True)
class Outline:
    """Marks a field as a polygon. Units with any number of corners are built together."""


@dataclass(frozen=True)
class Controls:
    """Marks a field as the two buses of a branch that the unit controls."""

    what: Literal["switch", "tap"]


def _own_copy(value: Any) -> Any:
    if value is None:
        raise ValueError("needs a number, a list with one value per step, or {file: ..., column: ...}")
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list):
        return tuple(value)
    # The asset is frozen, so a later change to the caller's array must not reach it.
    return value.copy() if hasattr(value, "copy") and not isinstance(value, BaseModel) else value


def _number_or_profile(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("needs a number")
    if not isinstance(value, Real | str):
        return _own_copy(value)
    with suppress(ValueError):
        if 0 <= (number := float(value)) < math.inf:
            return number
    raise ValueError(f"is {value!r:.60}, and needs a number of 0 or more, or a profile")


def _check_stamp(value: Any) -> Any:
    if not isinstance(value, str | datetime.date):
        raise ValueError("needs a date and time such as 2026-01-05 18:00")
    return year_first(value) if isinstance(value, str) else value


def check_carrier(name: str) -> str:
    if not re.fullmatch(r"[^\W\d_]\w*", name) or name in ("p", "q", "time"):
        raise ValueError(f'"{name}" cannot name a carrier; use a word such as "heat" or "hydrogen"')
    return name


def _plain_bus(value: Any) -> Any:
    # Unquoted, YAML reads phase 2 of bus 22 as a number.
    if isinstance(value, float) and str(value).endswith((".1", ".2", ".3")):
        return str(value)
    if isinstance(value, bool) or not isinstance(value, int | str | np.integer):
        raise ValueError("needs the number or the name of a bus")
    return value if isinstance(value, str) else int(value)


def _two_buses(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("needs the two buses at the branch's ends, as in [7, 8]")
    return value


PROFILE_SCHEMA = {"$comment": "profile"}
_profile = (AfterValidator(_own_copy), WithJsonSchema(PROFILE_SCHEMA))

Profile: TypeAlias = Annotated[Any, Varies(), *_profile]
"""A number, one value per step, a pandas Series, or a column of a file."""
NonNegativeProfile: TypeAlias = Annotated[Any, Varies("0 or more", least=0), *_profile]
PositiveProfile: TypeAlias = Annotated[Any, Varies("above 0", least=0, exclusive=True), *_profile]
BinaryProfile: TypeAlias = Annotated[Any, Varies("0 or 1", binary=True), *_profile]
NumberOrProfile: TypeAlias = Annotated[
    Any, Varies("0 or more", least=0, keeps_number=True), AfterValidator(_number_or_profile), _profile[1]
]
"""0 or more. Unlike in a `Profile`, a plain number stays one, with no axis of steps."""

Moment: TypeAlias = Annotated[Any, Instant(), AfterValidator(_check_stamp), WithJsonSchema({"type": "string"})]
"""A date and time in the case's zone. In `build` it is in hours, on the clock of `Block.hour`."""

Polygon: TypeAlias = Annotated[tuple[tuple[float, float], ...], AfterValidator(check_polygon), Outline()]
"""Corners in order, in either direction. It need not be convex, and may be a line or a point."""

Carrier: TypeAlias = Annotated[str, AfterValidator(check_carrier)]
Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Efficiency: TypeAlias = Annotated[float, Field(gt=0, le=1)]
Bus: TypeAlias = Annotated[int | str, BeforeValidator(_plain_bus)]

SwitchedBranch: TypeAlias = Annotated[tuple[Bus, Bus], BeforeValidator(_two_buses), Controls("switch")]
"""The two buses of a line, transformer or bus switch that the unit opens and closes with `Block.switch_branch`."""
TappedBranch: TypeAlias = Annotated[tuple[Bus, Bus], BeforeValidator(_two_buses), Controls("tap")]
"""The two buses of a transformer whose tap the unit moves with `Block.tap_branch`."""


def marker(field: FieldInfo) -> Varies | Instant | None:
    """What kind of value a field holds, looking through `| None`."""
    return next((item for item in _annotations(field) if isinstance(item, Varies | Instant)), None)


@cache
def polygon_fields(cls: type[BaseModel]) -> set[str]:
    return {
        name for name, field in cls.model_fields.items() if any(isinstance(a, Outline) for a in _annotations(field))
    }


@cache
def branch_fields(cls: type[BaseModel]) -> dict[str, str]:
    """The fields that name a branch, each with "switch" or "tap"."""
    fields = cls.model_fields.items()
    return {name: item.what for name, field in fields for item in _annotations(field) if isinstance(item, Controls)}


def _annotations(field: FieldInfo) -> Iterator[Any]:
    pending = [*field.metadata, field.annotation]
    while pending:
        yield (item := pending.pop())
        pending.extend(get_args(item))


def is_number(field: FieldInfo) -> bool:
    """Whether a field takes a number and no truth value."""
    kinds, pending = [], [field.annotation]
    while pending:
        kinds.append(kind := pending.pop())
        pending.extend(get_args(kind))
    return (float in kinds or int in kinds) and bool not in kinds
