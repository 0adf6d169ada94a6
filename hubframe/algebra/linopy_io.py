"""Moves variables and rows between numpy and the shared linopy model."""

from collections.abc import Sequence
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from hubframe.algebra.terms import NO_VARIABLE, Floats, Ints, Mask, Terms

UNIT, TIME, TERM = "unit", "time", "_term"


def coordinates(*indexes: pd.Index) -> xr.Coordinates:
    return xr.Coordinates({index.name: index for index in indexes})


def labelled(values: ArrayLike, coords: xr.Coordinates) -> xr.DataArray:
    shape = tuple(coords.sizes.values())
    return xr.DataArray(np.broadcast_to(values, shape).copy(), coords=coords, dims=tuple(coords.sizes))


def add_variables(
    model: linopy.Model,
    name: str,
    coords: xr.Coordinates,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    where: ArrayLike = True,
    binary: bool = False,
    integer: bool = False,
) -> Ints:
    """Add a variable for each entry of the coordinates, and return the labels."""
    mask = None if np.all(where) else labelled(where, coords)
    low, high = (labelled(np.asarray(bound, dtype=float), coords) for bound in (lower, upper))
    variable = model.add_variables(low, high, name=name, mask=mask, binary=binary, integer=integer)
    return np.asarray(variable.labels.values, dtype=np.int64)


def _dataset(terms: Terms, coords: xr.Coordinates, **more: Any) -> xr.Dataset:
    if not terms.width:
        terms = terms + Terms.of_labels(np.full(terms.shape, NO_VARIABLE))
    dims = tuple(coords.sizes)
    data = {"coeffs": ((*dims, TERM), np.array(terms.coeffs)), "vars": ((*dims, TERM), np.array(terms.labels))}
    return xr.Dataset(data | {key: (dims, np.array(values)) for key, values in more.items()}, coords=coords)


def expression_data(terms: Terms, coords: xr.Coordinates) -> xr.Dataset:
    return _dataset(terms, coords, const=terms.const)


def constraint_data(terms: Terms, sign: str, coords: xr.Coordinates) -> xr.Dataset:
    return _dataset(terms, coords, sign=np.full(terms.shape, sign), rhs=-terms.const)


def add_rows(
    model: linopy.Model, name: str, terms: Terms, sign: str, coords: xr.Coordinates, where: ArrayLike = True
) -> Ints:
    """Require `terms sign 0`, and return the rows' labels, -1 where there is none."""
    terms = terms.broadcast(tuple(coords.sizes.values()))
    active = np.broadcast_to(np.asarray(where, dtype=bool), terms.shape)
    if not active.any():
        return np.full(terms.shape, -1)
    # linopy leaves out a row whose right side is NaN, and does so faster than with a mask.
    masked = Terms(terms.coeffs, terms.labels, np.where(active, terms.const, np.nan))
    constraint = linopy.Constraint(constraint_data(masked, sign, coords), model, skip_broadcast=True)
    return np.asarray(model.add_constraints(constraint, name=name).labels.values, dtype=np.int64)


def read_terms(data: xr.Dataset, const: xr.DataArray, dims: Sequence[Any]) -> Terms:
    """The terms of a linopy expression's or constraint's data, with the dimensions in the given order."""
    labels = np.asarray(data["vars"].transpose(*dims, TERM).values, dtype=np.int64)
    coeffs = np.where(labels == NO_VARIABLE, 0.0, data["coeffs"].transpose(*dims, TERM).values)
    return Terms(coeffs, labels, np.asarray(const.transpose(*dims).values, dtype=float))


def read_columns(model: linopy.Model) -> tuple[Floats, Floats, Mask]:
    """Bounds and integrality by label. A label that was masked out is a column fixed at zero."""
    count = max((variable.range[1] for _, variable in model.variables.items()), default=0)
    lower, upper, integer = np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool)
    for _, variable in model.variables.items():
        data = variable.data.variables
        dims = data["labels"].dims
        present = data["labels"].values != NO_VARIABLE
        labels = data["labels"].values[present]
        lower[labels] = data["lower"].transpose(*dims).values[present]
        upper[labels] = data["upper"].transpose(*dims).values[present]
        integer[labels] = variable.attrs["binary"] or variable.attrs["integer"]
    return lower, upper, integer


def read_rows(constraint: Any, columns: int) -> tuple[sparse.csr_array, Floats, Ints]:
    """A constraint's matrix, its lower and upper limits as (2, rows), and its labels."""
    data = constraint.data
    dims, active = data["labels"].dims, data["labels"].values != -1
    terms, sign = read_terms(data, data["rhs"], dims)[active], data["sign"].transpose(*dims).values[active]
    limits = np.array([np.where(sign == "<=", -np.inf, terms.const), np.where(sign == ">=", np.inf, terms.const)])
    return terms.matrix(columns), limits, data["labels"].values[active]
