"""Calls each type's `build`, and turns a plugin's mistakes into errors that point at its own line."""

import inspect
import traceback
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd

from hubframe.algebra.linopy_io import TIME, UNIT, coordinates
from hubframe.algebra.terms import Terms
from hubframe.assets.asset import Asset, pools_of, type_name
from hubframe.assets.block import Block
from hubframe.assets.block_data import ELECTRICAL, BlockData, Horizon, injection_column
from hubframe.assets.copies import CannotSize, Copier, for_one_copy
from hubframe.assets.fields import branch_fields
from hubframe.assets.stack import stack_units, stacking_key
from hubframe.assets.writer import Writer
from hubframe.errors import PluginError, quoted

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
    "unexpected keyword argument 'integer'": "for whole numbers, use m.integer(name, upper=...)",
} | dict.fromkeys(_SCALAR_USES, _FIELDS_ARE_ARRAYS)


def time_axis(horizon: Horizon) -> pd.DatetimeIndex:
    """The steps as linopy holds them: in UTC, without a zone."""
    return horizon.times.tz_convert(None).rename(TIME)


def build_blocks(
    horizon: Horizon, units: Mapping[str, Asset], amend: Callable[[Block], None] | None = None
) -> list[BlockData]:
    groups: dict[Hashable, dict[str, Asset]] = {}
    for name, unit in units.items():
        groups.setdefault(name if name in horizon.sizing else stacking_key(unit), {})[name] = unit
    blocks, seen = [], Counter[str]()
    for group in sorted(groups.values(), key=lambda group: next(iter(group.values())).spans_assets):
        name = type_name(type(next(iter(group.values()))))
        seen[name] += 1
        try:
            blocks.append(_build(horizon, name if seen[name] == 1 else f"{name}#{seen[name]}", group, amend))
        except (MemoryError, CannotSize):
            raise
        except Exception as error:
            raise PluginError(_describe(error, horizon, group)) from error
    return blocks


def _build(
    horizon: Horizon, label: str, units: Mapping[str, Asset], amend: Callable[[Block], None] | None = None
) -> BlockData:
    coords = coordinates(pd.Index(list(units), name=UNIT, dtype=object), time_axis(horizon))
    block, name = BlockData(label, type_name(type(next(iter(units.values())))), units, coords), next(iter(units))
    if name not in horizon.sizing:
        return write_block(Writer(horizon, block), list(units.values()), amend)
    writer = Writer(for_one_copy(horizon, name), block)
    copier = Copier(writer, horizon.sizing[name])

    def multiplied(m: Block) -> None:
        _take_out_of_service(writer)
        copier.multiply()
        if amend is not None:
            amend(m)

    return write_block(writer, list(units.values()), multiplied)


def write_block(writer: Writer, units: Sequence[Asset], amend: Callable[[Block], None] | None = None) -> BlockData:
    block = writer.block
    stacked = stack_units(units, block.coords)
    block.pools = pools_of(units[0])
    stacked.build(m := Block(writer))
    for field, what in branch_fields(type(units[0])).items():
        if getattr(units[0], field) is not None and all(position.kind != what for position in block.positions):
            raise ValueError(f'the field "{field}" names a branch, so build must call m.{what}_branch')
    if amend is not None:
        amend(m)
    if stacked.role == "grid_connection" and block.connection is None:
        raise ValueError('a type with the role "grid_connection" must call m.connect_grid')
    if block.connection or block.grid_forming or block.injections.keys() & ELECTRICAL.keys():
        for carrier in ELECTRICAL:
            block.injections.setdefault(carrier, Terms.of_constant(np.zeros(writer.axes.shape)))
    _check_names(block)
    _take_out_of_service(writer)
    return block


def _check_names(block: BlockData) -> None:
    for carrier, injection in block.injections.items():
        column = injection_column(carrier)
        variable = block.variables.get(column)
        if variable is not None:
            difference = injection - Terms.of_labels(variable.labels)
            if not difference.const.any() and not difference.matrix(int(difference.labels.max()) + 2).nnz:
                continue
        if variable is not None or column in block.reports:
            raise ValueError(f'"{column}" is the schedule\'s name for the net {carrier} injection; rename yours')


def _take_out_of_service(writer: Writer) -> None:
    out = writer.in_service == 0
    if out.any():
        for carrier, injection in writer.block.injections.items():
            writer.rows(injection.variable_part, "=", "in_service", out & injection.has_variable)
            writer.block.injections[carrier] = replace(injection, const=injection.const * writer.in_service)


def _describe(error: Exception, horizon: Horizon, units: Mapping[str, Asset]) -> str:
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
    names = quoted(_culprits(horizon, units))
    return f"{place}: building {type_name(cls)} {names}: {cause.rstrip('.')}.{line}"


def _culprits(horizon: Horizon, units: Mapping[str, Asset]) -> list[str]:
    """The first unit that fails on its own, or all of them if they only fail together."""
    for name, unit in units.items():
        try:
            _build(replace(horizon, model=linopy.Model(), offers={}), "trial", {name: unit})
        except Exception:
            return [name]
    return list(units)
