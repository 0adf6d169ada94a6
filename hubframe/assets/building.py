"""Calls each type's `build`, and turns a plugin's mistakes into errors that point at its own line."""

import inspect
import traceback
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd

from hubframe.algebra.linopy_io import TIME, UNIT, coordinates
from hubframe.algebra.terms import Terms
from hubframe.assets.asset import Asset
from hubframe.assets.block import Block
from hubframe.assets.block_data import ELECTRICAL, Part, Stage, injection_column
from hubframe.assets.registry import type_name
from hubframe.assets.stack import group_units, stack_units
from hubframe.assets.writer import Writer
from hubframe.errors import PluginError, listing

_SCALAR_USES = ("truth value of an array", "can be converted to Python scalars", "only convert an array of size 1")
_FIELDS_ARE_ARRAYS = (
    "inside build a numeric field holds all units at once, so it cannot go into `if`, `and`, `or`, min, max, "
    "float or math functions. Use where=..., np.minimum, np.maximum or xr.where, or m.each(lambda unit: ...)"
)
_RECIPES = {
    "unexpected keyword argument 'bus'": (
        "a unit injects at its own bus only. For a device between two buses, put a unit at each, "
        "and let both inject into a carrier of their own"
    ),
    "unexpected keyword argument 'integer'": (
        'there are no integer variables. Add up binaries, as in sum(m.binary(f"on_{k}") for k in range(3))'
    ),
} | dict.fromkeys(_SCALAR_USES, _FIELDS_ARE_ARRAYS)


def time_axis(stage: Stage) -> pd.DatetimeIndex:
    """The steps as linopy holds them: in UTC, without a zone."""
    return stage.times.tz_convert(None).rename(TIME)


def build_parts(stage: Stage, units: Mapping[str, Asset]) -> list[Part]:
    parts, seen = [], Counter[str]()
    for group in group_units(units):
        name = type_name(type(next(iter(group.values()))))
        seen[name] += 1
        try:
            parts.append(_build(stage, name if seen[name] == 1 else f"{name}#{seen[name]}", group))
        except Exception as error:
            raise PluginError(_describe(error, stage, group)) from error
    return parts


def _build(stage: Stage, label: str, units: Mapping[str, Asset]) -> Part:
    part = Part(label, units, coordinates(pd.Index(list(units), name=UNIT, dtype=object), time_axis(stage)))
    writer = Writer(stage, part)
    stacked = stack_units(list(units.values()), part.coords)
    stacked.build(Block(writer))
    if stacked.role == "grid_connection" and part.connection is None:
        raise ValueError('a type with the role "grid_connection" must call m.connect_grid')
    if part.connection or part.former or part.injections.keys() & ELECTRICAL.keys():
        for carrier in ELECTRICAL:
            part.injections.setdefault(carrier, Terms.of_constant(np.zeros(writer.axes.shape)))
    _check_names(part)
    _take_out_of_service(writer)
    return part


def _check_names(part: Part) -> None:
    for carrier, injection in part.injections.items():
        column = injection_column(carrier)
        variable = part.variables.get(column)
        if variable is not None:
            difference = injection - Terms.of_labels(variable.labels)
            if not difference.const.any() and not difference.matrix(int(difference.labels.max()) + 2).nnz:
                continue
        if variable is not None or column in part.reports:
            raise ValueError(f'"{column}" is the schedule\'s name for the net {carrier} injection; rename yours')


def _take_out_of_service(writer: Writer) -> None:
    out = writer.in_service == 0
    if out.any():
        for carrier, injection in writer.part.injections.items():
            writer.rows(injection.variable_part, "=", "in_service", out & injection.has_variable)
            writer.part.injections[carrier] = replace(injection, const=injection.const * writer.in_service)


def _describe(error: Exception, stage: Stage, units: Mapping[str, Asset]) -> str:
    cls = type(next(iter(units.values())))
    own_files = {
        member.__code__.co_filename
        for base in cls.__mro__
        if issubclass(base, Asset) and base is not Asset
        for member in vars(base).values()
        if inspect.isfunction(member)
    }
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in own_files]
    code = cls.build.__code__
    place = f"{frames[-1].filename}:{frames[-1].lineno}" if frames else f"{code.co_filename}:{code.co_firstlineno}"
    line = f"\n    {frames[-1].line}" if frames and frames[-1].line else ""
    said = str(error) if type(error) in (ValueError, TypeError) else f"{type(error).__name__}: {error}"
    cause = next((recipe for phrase, recipe in _RECIPES.items() if phrase in said), said)
    names = listing((f'"{name}"' for name in _culprits(stage, units)), most=5)
    return f"{place}: building {type_name(cls)} {names}: {cause.rstrip('.')}.{line}"


def _culprits(stage: Stage, units: Mapping[str, Asset]) -> list[str]:
    """The first unit that fails on its own, or all of them if they only fail together."""
    for name, unit in units.items():
        try:
            _build(replace(stage, model=linopy.Model(), offers={}), "trial", {name: unit})
        except Exception:
            return [name]
    return list(units)
