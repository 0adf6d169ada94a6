"""A Dataset with a `scenario` dimension: made from ordinary ones, and taken apart into them again."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hubframe.errors import InputError, suggest

SCENARIO, SCENARIO_FORMAT = "scenario", 2
# The dimensions along which scenarios may have entries of their own, and what tells those apart.
_RAGGED = {
    "column": ("column",),
    "cost_item": ("cost_asset", "cost_kind"),
    "profile_name": ("profile_name",),
    "carrier": ("carrier",),
    "memory": ("memory_asset", "memory_quantity", "memory_time"),
}
_OWN = ("probability", "scenario_start", "scenario_attributes", "column_ahead", *(f"has_{dim}" for dim in _RAGGED))


def has_scenarios(dataset: xr.Dataset) -> bool:
    return SCENARIO in dataset.dims


def refuse_scenarios(dataset: xr.Dataset, job: str) -> None:
    if has_scenarios(dataset):
        remedy = f'Choose one, with --scenario or as in result.scenario("{dataset[SCENARIO].values[0]}").'
        raise InputError(f"{job} cannot take a result with scenarios. {remedy}")


def stacked(datasets: Mapping[str, xr.Dataset], summary: Mapping[str, Any], ahead: Collection[str]) -> xr.Dataset:
    """What a scenario lacks is NaN. All are on the first one's time axis."""
    each = list(datasets.values())
    first, places, present = each[0], {}, {}
    for dim, keys in _RAGGED.items():
        order: dict[Any, int] = {}
        entries = (zip(*(own[key].values.tolist() for key in keys), strict=True) for own in each)
        places[dim] = [np.array([order.setdefault(entry, len(order)) for entry in own], int) for own in entries]
        present[dim] = np.array([np.isin(np.arange(len(order)), own) for own in places[dim]], np.int8)

    def combined(name: Any) -> xr.Variable:
        variable = first.variables[name]
        varies = variable.dtype.kind == "f" or name == "island"
        if not (dim := next((str(dim) for dim in variable.dims if dim in _RAGGED), None)):
            return xr.Variable.concat([own.variables[name] for own in each], SCENARIO) if varies else variable
        shape = (*variable.shape[:-1], present[dim].shape[1])
        values = np.full((len(each), *shape), np.nan) if varies else np.empty(shape, variable.dtype)
        for at in reversed(range(len(each))):
            (values[at] if varies else values)[..., places[dim][at]] = each[at].variables[name].values
        return xr.Variable((*[SCENARIO] * varies, *variable.dims), values)

    attrs = first.attrs | {"format": SCENARIO_FORMAT, "summary": json.dumps(summary)}
    own_attrs = (json.dumps({k: v for k, v in own.attrs.items() if v != attrs.get(k)}) for own in each)
    whole = xr.Dataset(
        {name: combined(name) for name in first.data_vars}, {n: combined(n) for n in first.coords}, attrs
    )
    return (
        whole.assign_coords({SCENARIO: np.array(list(datasets), object)})
        .assign(
            probability=(SCENARIO, [summary["scenarios"][name]["probability"] for name in datasets]),
            scenario_start=(SCENARIO, np.array([own["time"].values[0] for own in each])),
            scenario_attributes=(SCENARIO, np.array(list(own_attrs), object)),
            column_ahead=("column", np.isin(whole["column"].values, list(ahead)).astype(np.int8)),
        )
        .assign({f"has_{dim}": ((SCENARIO, dim), values) for dim, values in present.items()})
    )


def one_scenario(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """As an ordinary result's."""
    known = [str(own) for own in dataset[SCENARIO].values] if has_scenarios(dataset) else []
    if str(name) not in known:
        raise InputError(f'The result has no scenario "{name}". {suggest(name, known) or "It has none at all."}')
    own = dataset.isel({SCENARIO: known.index(str(name))}, drop=True)
    attrs, times = dataset.attrs | json.loads(own["scenario_attributes"].item()), own["time"].values
    own = own.assign_coords(time=times - times[0] + own["scenario_start"].values)
    own = own.isel({dim: own[f"has_{dim}"].values > 0 for dim in _RAGGED})
    return own.drop_vars(_OWN).assign_attrs(attrs)


def expected(dataset: xr.Dataset) -> xr.Dataset:
    """Laid out as an ordinary result: each value's mean over the scenarios, but the lowest of each AC voltage."""
    if not has_scenarios(dataset):
        return dataset
    mean = dataset.isel({SCENARIO: 0}, drop=True)
    for name, values in dataset.drop_vars(_OWN).data_vars.items():
        if SCENARIO in values.dims and values.dtype.kind == "f":
            weighted = (values * dataset["probability"]).sum(SCENARIO, min_count=1)
            mean[name] = values.min(SCENARIO) if name == "vm_ac_pu" else weighted
    return mean.drop_vars(_OWN)
