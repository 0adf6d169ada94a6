"""A digest of everything that determines a window or a run, so that saved work is never mixed with other inputs."""

import hashlib
import importlib.metadata
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

import hubframe
from hubframe.assets.asset import Asset
from hubframe.assets.registry import plugin_sources
from hubframe.case.resolved import ResolvedCase

_LIBRARIES = ("linopy", "highspy", "clarabel", "pandapower")
_DATA = (str, bytes, int, float, tuple, list, set, frozenset, dict, np.ndarray, np.generic, BaseModel)
_TABLES = (pd.Series, pd.DataFrame, xr.DataArray)


def fingerprint(*things: Any) -> str:
    digest = hashlib.sha256()
    for chunk in _chunks(things):
        digest.update(b"%d:" % len(chunk) + chunk)
    return digest.hexdigest()[:32]


def case_fingerprint(case: ResolvedCase) -> str:
    """Covers the code of its asset types too, and the versions of what solves it."""
    bases = (base for unit in case.units.values() for base in type(unit).__mro__)
    classes = [cls for cls in dict.fromkeys(bases) if cls not in Asset.__mro__]
    grid = None if case.grid is None else case.grid.to_json()
    code = [(_module_text(cls.__module__), _members(cls)) for cls in classes]
    scenarios = [(own.name, own.probability, own.shared_steps, case_fingerprint(own.case)) for own in case.scenarios]
    time, planning = case.time.model_dump(mode="json"), (case.sizing, scenarios, case.risk)
    return fingerprint(_versions(), time, case.units, case.cost_losses, grid, case.branches, planning, code)


@cache
def _versions() -> list[str]:
    return [hubframe.__version__, *map(importlib.metadata.version, _LIBRARIES)]


def _module_text(name: str) -> str | bytes:
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or name == "__main__":
        return ""
    return plugin_sources().get(file) or _file_bytes(file)


@cache
def _file_bytes(file: str) -> bytes:
    """Read once, as the module was imported once."""
    try:
        return Path(file).read_bytes()
    except OSError:
        return b""


def _members(cls: type) -> list[Any]:
    """What a class does, without its source, which a notebook does not keep."""
    own = {name: member for name, member in vars(cls).items() if not name.startswith(("__", "model_", "_abc"))}
    seen: set[FunctionType] = set()
    return [(name, _behaviour(member, seen)) for name, member in sorted(own.items())]


def _behaviour(member: Any, seen: set[FunctionType]) -> Any:
    """Of a function: its code, and the data and functions of its own module that it refers to."""
    member = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
    if not isinstance(member, FunctionType):
        return member if isinstance(member, _DATA + _TABLES) else None
    if member in seen:
        return None
    seen.add(member)
    used = [member.__globals__.get(name) for name in _names(member.__code__)]
    used += [cell.cell_contents for cell in member.__closure__ or ()]
    near = [item for item in used if not isinstance(item, FunctionType) or item.__module__ == member.__module__]
    return member.__code__, member.__defaults__, member.__kwdefaults__, [_behaviour(item, seen) for item in near]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _chunks(thing: Any) -> Iterator[bytes]:
    yield type(thing).__qualname__.encode()
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        yield from (f"{thing.dtype}{thing.shape}".encode(), thing.tobytes())
    elif (inner := _contents(thing)) is None:
        yield repr(thing).encode(errors="backslashreplace")
    else:
        yield b"%d" % len(inner)
        for item in inner:
            yield from _chunks(item)


def _contents(thing: Any) -> list[Any] | None:
    if isinstance(thing, list | tuple | BaseModel):
        return list(thing)
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, np.ndarray):
        return [thing.tolist()]
    if isinstance(thing, pd.Series | pd.DataFrame | xr.DataArray):
        return [thing.to_dict()]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if is_dataclass(thing):
        return [getattr(thing, field.name) for field in fields(thing)]
    return None
