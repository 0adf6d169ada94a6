"""Stacks the units of a type into one object whose numeric fields are arrays."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from pydantic import BaseModel

from hubframe.algebra.linopy_io import TIME, UNIT

ITEM = "item"
Fields = TypeVar("Fields", bound=BaseModel)


def stacking_key(unit: BaseModel) -> Hashable:
    """Units that one call of `build` can serve have the same class, choices and omitted fields.

    This is what lets a plugin write `if self.must_run` and `if self.limit is None`.
    """
    return type(unit), tuple(_choice(value) for field, value in unit if field != "bus")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, tuple | list) and len(value) > 0 and all(_is_number(v) or _is_numbers(v) for v in value)


def _choice(value: Any) -> Hashable:
    """What units must share of a field's value to be stacked."""
    if _is_number(value) or isinstance(value, np.ndarray):
        return float
    if _is_numbers(value):
        return (tuple, _choice(value[0]))
    if isinstance(value, BaseModel):
        return (type(value), tuple(_choice(inner) for _, inner in value))
    if isinstance(value, dict):
        return tuple((key, _choice(inner)) for key, inner in value.items())
    return repr(value)


def stack_units(units: Sequence[Fields], coords: xr.Coordinates) -> Fields:
    fields = {
        name: stack_values([getattr(unit, name) for unit in units], coords) for name in type(units[0]).model_fields
    }
    return units[0].model_copy(update=fields)


def stack_values(values: Sequence[Any], coords: xr.Coordinates) -> Any:
    first = values[0]
    by_unit = {UNIT: coords[UNIT].variable}
    if all(_is_number(value) for value in values):
        return xr.DataArray(np.array(values, dtype=float), coords=by_unit, dims=UNIT)
    if isinstance(first, np.ndarray):
        return xr.DataArray(np.array(values, dtype=float), coords=coords, dims=(UNIT, TIME))
    if _is_numbers(first):
        return _stack_lists(values, coords)
    if isinstance(first, BaseModel):
        return stack_units(values, coords)
    if isinstance(first, dict):
        return {key: stack_values([value[key] for value in values], coords) for key in first}
    if any(value != first for value in values):
        return xr.DataArray(np.array(values, dtype=object), coords=by_unit, dims=UNIT)
    # A numpy bool, because ~True is -2.
    return np.bool_(first) if isinstance(first, bool) else first


def _stack_lists(values: Sequence[Any], coords: xr.Coordinates) -> xr.DataArray:
    """Lists of any length, padded with NaN."""
    arrays = [np.array(value, dtype=float) for value in values]
    shape = np.max([array.shape for array in arrays], axis=0)
    padded = np.full((len(arrays), *shape), np.nan)
    for target, array in zip(padded, arrays, strict=True):
        target[tuple(slice(size) for size in array.shape)] = array
    dims = (UNIT, ITEM, *(f"{ITEM}_{depth}" for depth in range(1, len(shape))))
    return xr.DataArray(padded, coords={UNIT: coords[UNIT].variable}, dims=dims)
