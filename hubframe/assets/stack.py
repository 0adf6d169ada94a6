"""Stacks the units of a type into one object whose numeric fields are arrays."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from pydantic import BaseModel

from hubframe.algebra.linopy_io import TIME, UNIT
from hubframe.assets.fields import branch_fields, polygon_fields

ITEM = "item"
Fields = TypeVar("Fields", bound=BaseModel)


class Items(xr.DataArray):
    """A list field of all units. As for a list, `len`, a loop and a whole number as index go by its items."""

    __slots__ = ()

    @property
    def _axis(self) -> Hashable | None:
        return next((dim for dim in self.dims if str(dim).startswith(ITEM)), None)

    def __len__(self) -> int:
        return super().__len__() if self._axis is None else self.sizes[self._axis]

    def __getitem__(self, key: Any) -> Any:
        is_item = isinstance(key, int | np.integer | slice) and self._axis is not None
        return self.isel({self._axis: key}) if is_item else super().__getitem__(key)


def stacking_key(unit: BaseModel) -> Hashable:
    """Units that one call of `build` can serve have the same class, choices, omitted fields and list lengths.

    This is what lets a plugin write `if self.must_run` and `if self.limit is None`.
    """
    any_value = {*polygon_fields(type(unit)), *branch_fields(type(unit))}
    return type(unit), tuple(v is None if name in any_value else _choice(v) for name, v in unit if name != "bus")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, tuple | list) and len(value) > 0 and all(_is_number(v) or _is_numbers(v) for v in value)


def _choice(value: Any) -> Hashable:
    """What units must share of a field's value to be stacked."""
    if _is_number(value) or isinstance(value, np.ndarray):
        return float if _is_number(value) else np.ndarray
    if _is_numbers(value):
        return (tuple, *map(_choice, value))
    if isinstance(value, BaseModel):
        return stacking_key(value), _choice(getattr(value, "bus", None))
    if isinstance(value, dict):
        return tuple((key, _choice(inner)) for key, inner in value.items())
    return repr(value)


def stack_units(units: Sequence[Fields], coords: xr.Coordinates) -> Fields:
    cls = type(units[0])
    names = [name for name in cls.model_fields if name not in branch_fields(cls)]
    fields = {name: stack_values([getattr(unit, name) for unit in units], coords) for name in names}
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
    """Polygons, and lists from `Block.each`, may differ in length. They are padded with NaN."""
    arrays = [np.array(value, dtype=float) for value in values]
    shape = np.max([array.shape for array in arrays], axis=0)
    padded = np.full((len(arrays), *shape), np.nan)
    for target, array in zip(padded, arrays, strict=True):
        target[tuple(slice(size) for size in array.shape)] = array
    dims = (UNIT, ITEM, *(f"{ITEM}_{depth}" for depth in range(1, len(shape))))
    return Items(padded, coords={UNIT: coords[UNIT].variable}, dims=dims)
