"""Joins the kept steps of the windows into one result."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.ac_check.limits import POWER_TOLERANCE_MVA, RATING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from hubframe.case.resolved import ResolvedCase
from hubframe.results import Result
from hubframe.results.dataset import is_unbalanced, local_times
from hubframe.results.wording import count
from hubframe.workflows.assemble import describe_case, given_profiles
from hubframe.workflows.summary import finish, grid_forming

# The axes whose entries can differ between windows, with the coordinates that identify an entry.
_UNEVEN = {"column": ("column",), "cost_item": ("cost_asset", "cost_kind"), "carrier": ("carrier",)}


def keep_steps(result: Result, steps: int) -> xr.Dataset:
    """A window's first steps, with nothing of its lookahead. What `stitch` needs of its summary is in "facts"."""
    summary, dataset = result.summary, result.dataset.isel(time=slice(steps)).copy(deep=True)
    last = local_times(dataset)[-1]
    facts = {
        "timed_out": summary["stopped_by"] == "time_limit",
        "log": [entry | {"window": local_times(dataset)[0].isoformat()} for entry in summary["log"]],
        "timings": summary["timings"],
        "violations": [found for found in summary["ac"]["violations"] if pd.Timestamp(found["time"]) <= last],
    }
    dataset.attrs = {key: value for key, value in dataset.attrs.items() if key not in ("summary", "case", "network")}
    return dataset.assign_attrs(facts=json.dumps(facts))


def stitch(
    windows: Sequence[xr.Dataset],
    case: ResolvedCase,
    model: str,
    reason: str,
    notes: Iterable[str],
    if_dark: list[str],
    carried_state: Mapping[str, Any] | None,
) -> Result:
    dataset = _joined(windows, case)
    facts = [json.loads(window.attrs["facts"]) for window in windows]
    timings = Counter[str]()
    for fact in facts:
        timings.update(fact["timings"])
    notes = [*notes, *_price_notes(dataset)]
    if timed_out := sum(fact["timed_out"] for fact in facts):
        notes.append(f"The time limit ended the search in {timed_out} of {len(facts)} windows. A longer one may pay.")
    if any(entry["unit"] is None for entry in grid_forming(dataset, case)):
        notes += if_dark
    violations = sorted((found for fact in facts for found in fact["violations"]), key=_severity, reverse=True)
    return finish(
        dataset,
        case,
        status="feasible",
        reason=reason,
        model=model,
        violations=violations,
        log=[entry for fact in facts for entry in fact["log"]],
        stopped_by="time_limit" if timed_out else None,
        timings=timings,
        notes=notes,
        carried_state=carried_state,
    )


def _joined(windows: Sequence[xr.Dataset], case: ResolvedCase) -> xr.Dataset:
    """What has no time axis is the first window's, which includes the state before it."""
    first = windows[0].drop_dims("profile_name")
    variables: dict[Any, Any] = dict(first.variables)
    places = {}
    for dim in _UNEVEN:
        coords, places[dim] = _union(windows, dim)
        variables.update(coords)
    starts = np.cumsum([0, *(window.sizes["time"] for window in windows)])
    for name, variable in first.variables.items():
        if "time" not in variable.dims:
            continue
        blocks, dim = [window.variables[name].values for window in windows], str(variable.dims[-1])
        if dim not in _UNEVEN:
            variables[name] = (variable.dims, np.concatenate(blocks))
            continue
        table = np.full((starts[-1], len(variables[_UNEVEN[dim][0]][1])), np.nan if dim == "carrier" else 0.0)
        if dim == "column":
            table[:, variables["column_quantity"][1] == "vm_pu"] = np.nan
        for start, block, place in zip(starts, blocks, places[dim], strict=False):
            table[start : start + len(block), place] = block
        variables[name] = (variable.dims, table)

    profiles = given_profiles(case)
    variables["profile_name"] = ("profile_name", np.array(list(profiles), dtype=object))
    variables["profile"] = (("time", "profile_name"), np.reshape(list(profiles.values()), (-1, starts[-1])).T)
    attrs = {key: value for key, value in first.attrs.items() if key != "facts"} | {"case": describe_case(case)}
    attrs |= {} if case.grid is None or case.is_unbalanced else {"network": case.grid.to_json()}
    return xr.Dataset(variables, attrs=attrs).set_coords(list(first.coords))


def _union(windows: Sequence[xr.Dataset], dim: str) -> tuple[dict[str, Any], list[list[int]]]:
    """The coordinates of all entries along an axis, and where each window's own entries lie among them."""
    names = [str(name) for name, coord in windows[0].coords.items() if coord.dims == (dim,)]
    entries: dict[tuple[str, ...], dict[str, str]] = {}
    keys = [list(zip(*(window.variables[name].values for name in _UNEVEN[dim]), strict=True)) for window in windows]
    for window, own in zip(windows, keys, strict=True):
        for at, key in enumerate(own):
            if key not in entries:
                entries[key] = {name: window.variables[name].values[at] for name in names}
    order = list(entries)
    if dim == "column":
        rank = {asset: at for at, asset in enumerate(windows[0]["asset"].values)}
        order.sort(key=lambda key: rank[entries[key]["column_asset"]])
    place = {key: at for at, key in enumerate(order)}
    coords = {name: (dim, np.array([entries[key][name] for key in order], dtype=object)) for name in names}
    return coords, [[place[key] for key in own] for own in keys]


def _price_notes(dataset: xr.Dataset) -> list[str]:
    prices = dict(zip(dataset["carrier"].values, np.isnan(dataset["carrier_price"].values).T, strict=True))
    if "price" in dataset:
        prices["power"] = (np.all if is_unbalanced(dataset) else np.any)(np.isnan(dataset["price"].values), axis=1)
    return [
        f"There is no marginal price of {carrier} in {count(int(unknown.sum()), 'step')}."
        for carrier, unknown in prices.items()
        if unknown.any()
    ]


def _severity(violation: dict[str, Any]) -> float:
    """The excess as a multiple of its tolerance, which is how the AC check ranks them."""
    quantity, value, limit = (violation[key] for key in ("quantity", "value", "limit"))
    if value is None or limit is None:
        return math.inf
    tolerance = VOLTAGE_TOLERANCE_PU if quantity.endswith("_pu") else POWER_TOLERANCE_MVA
    tolerance = 100 * VOLTAGE_TOLERANCE_PU if quantity == "unbalance_percent" else tolerance
    if quantity in ("loading_percent", "s_mva") and limit:
        tolerance = RATING_TOLERANCE * limit
    return float(abs(value - limit) / tolerance)
