"""Lets a subclass keep a field of its own that has the name of a built-in field which came later."""

import inspect
from functools import cache
from types import CodeType
from typing import Any, TypeVar

from hubframe import Asset

Unit = TypeVar("Unit", bound=Asset)


def without_own_fields(unit: Unit, *names: str) -> Unit:
    """The unit as its built-in base should see it: with those of these fields that are a subclass's at their defaults.

    A field is the subclass's if it declares it and its code reads it. One that only changes the default is not.
    """
    hidden = _own_fields(type(unit), names)
    return unit.model_copy(update=hidden) if hidden else unit


@cache
def _own_fields(cls: type[Asset], names: tuple[str, ...]) -> dict[str, Any]:
    is_built_in = {base: base.__module__.startswith(("hubframe.", f"{__package__}.")) for base in cls.__mro__}
    others = [base for base, built_in in is_built_in.items() if not built_in]
    members = (getattr(m, "fget", None) or getattr(m, "__func__", m) for base in others for m in vars(base).values())
    read = {name for member in members if inspect.isfunction(member) for name in _names(member.__code__)}
    declared = {name for base in others for name in inspect.get_annotations(base)}
    fields = {
        name: field
        for base, built_in in is_built_in.items()
        if built_in and issubclass(base, Asset)
        for name, field in base.model_fields.items()
    }
    return {name: fields[name].default for name in names if name in declared and name in read}


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
