"""Puts a solution and its AC check into the Dataset of a result."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic_core import to_jsonable_python

from hubframe.algebra.terms import Floats
from hubframe.assets.asset import type_name
from hubframe.assets.block_data import POWER, BlockData, injection_column
from hubframe.assets.building import time_axis
from hubframe.assets.copies import summed_past
from hubframe.case.resolved import ResolvedCase
from hubframe.model.built import BuiltModel
from hubframe.model.carriers import carriers_of_pools
from hubframe.network import Grid
from hubframe.program.program import Program
from hubframe.results import FORMAT
from hubframe.results.positions import describe_positions
from hubframe.workflows.dispatch import Checked, read_positions
from hubframe.workflows.realised_cost import extra_cost

LOSSES = ("network", "losses")
"""The asset and the kind under which network.cost_losses is booked."""
_ADDED = "added to the model"


def assemble(
    built: BuiltModel, program: Program, x: Floats, checked: Checked, prices: Mapping[str, Floats]
) -> xr.Dataset:
    """Everything but the summary. `prices` is by carrier, (places, steps)."""
    case, flow = built.case, checked.flow
    slack_vm_pu = _slack_voltages(case, checked)
    costs = {
        (name, kind): values
        for block in built.blocks
        for kind, cost in block.costs.items()
        for name, values in zip(block.names, cost.value(x), strict=True)
    }
    difference = extra_cost(built, program, x, checked)
    # What was put into linopy's objective directly belongs to no asset or step, and is spread evenly.
    added = program.cost_of(x) - sum(values.sum() for values in costs.values())
    if case.cost_losses is not None:
        scheduled, realised = _cost_of_losses(built, x, checked, case.cost_losses)
        costs[LOSSES] = costs.get(LOSSES, 0) + scheduled
        difference += realised - scheduled
        added -= 0 if built.circuit is None else scheduled.sum()
    if abs(added) > 1e-9 * max(abs(program.cost_of(x)), 1):
        costs[_ADDED, _ADDED] = np.full(built.steps, added / built.steps)
    cost = _table(list(costs.values()), built.steps)
    profiles = given_profiles(case)
    pooled = {carrier: price[0] for carrier, price in prices.items() if carrier != POWER or case.feeder is None}
    dataset = xr.Dataset(
        {
            "cost": (("time", "cost_item"), cost),
            "realised_cost": ("time", cost.sum(axis=1) + difference),
            "asset_type": ("asset", _text(type_name(type(unit)) for unit in case.units.values())),
            "asset_bus": ("asset", _text("" if u.bus is None or not case.grid else u.bus for u in case.units.values())),
            "slack_vm_pu": (("time", "asset"), _table(list(slack_vm_pu.values()), built.steps)),
            "profile": (("time", "profile_name"), _table(list(profiles.values()), built.steps)),
            "carrier_price": (("time", "carrier"), _table(list(pooled.values()), built.steps)),
            "exchange_error_mva": ("time", flow.exchange_error_mva),
            "voltage_error_pu": ("time", flow.voltage_error_pu),
            "losses_mw": ("time", flow.losses_mw),
            **_memory(built, x),
        },
        coords={
            "time": time_axis(built.horizon),
            "asset": _text(case.units),
            "cost_asset": ("cost_item", _text(name for name, _ in costs)),
            "cost_kind": ("cost_item", _text(kind for _, kind in costs)),
            "profile_name": _text(profiles),
            "carrier": _text(pooled),
        },
        attrs={"format": FORMAT, "zone": case.time.zone, "step_hours": case.time.hours, "case": describe_case(case)},
    )
    dataset["schedule"] = _schedule(built, x, checked, slack_vm_pu)
    if case.grid is None:
        return dataset
    if starts := built.position_columns():
        dataset = dataset.assign_attrs(positions=describe_positions(read_positions(built, BlockData.start_of), starts))
    return _with_network(dataset, case, checked, prices.get(POWER))


def _cost_of_losses(built: BuiltModel, x: Floats, checked: Checked, price: Floats) -> tuple[Floats, Floats]:
    """As the model counts them, and as AC finds them. A schedule from elsewhere has only the second."""
    modelled, price = built.power_flow.losses_mw, price * built.horizon.hours
    # On an unbalanced feeder, a load's power is the nominal one, and not what it draws.
    realised = price * (checked.flow.losses_mw if built.case.is_unbalanced else checked.flow.power.real.sum(axis=1))
    if built.circuit is None:
        return realised, realised
    return price * (0 if modelled is None else modelled.value(x)), realised


def given_profiles(case: ResolvedCase) -> dict[str, Floats]:
    """Those that are not at their default, by "<asset>.<field>"."""
    return {
        f"{name}.{field}": values
        for name, field, values in case.profiles()
        if (values != type(case.units[name]).model_fields[field].default).any()
    }


def describe_case(case: ResolvedCase) -> str:
    """The resolved case as JSON. A profile is a number if it is constant, and else the name of its column."""

    def plain(name: str, field: str, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return float(value[0]) if (value == value[0]).all() else {"profile": f"{name}.{field}"}
        return value

    assets = {
        name: {"type": type_name(type(unit))} | {field: plain(name, field, value) for field, value in unit}
        for name, unit in case.units.items()
    }
    return json.dumps({"time": case.time.model_dump(mode="json"), "assets": to_jsonable_python(assets, fallback=repr)})


def _text(items: Any) -> np.ndarray:
    return np.array([str(item) for item in items], dtype=object)


def _table(columns: list[Floats], steps: int) -> Floats:
    return np.array(columns, dtype=float).reshape(-1, steps).T


def _slack_voltages(case: ResolvedCase, checked: Checked) -> dict[str, Floats]:
    dispatch, feeder = checked.dispatch, case.feeder
    voltages = {name: np.full(len(dispatch.times), np.nan) for name in case.units}
    if feeder is not None:
        voltages.update(zip(dispatch.units, checked.flow.slack_vm_pu.T, strict=True))
        for link in dispatch.connections:
            usual = feeder.set_point_at(feeder.node_of_bus[str(dispatch.buses[link.unit])])
            voltages[dispatch.units[link.unit]] = np.where(link.connected, np.nan_to_num(link.vm_pu, nan=usual), np.nan)
    return voltages


def _kind(block: BlockData, quantity: str) -> str:
    if any(position.variable == quantity for position in block.positions):
        return "position"
    if quantity in block.variables and block.variables[quantity].binary:
        return "binary"
    if quantity not in block.states:
        return "other"
    return "level" if quantity.endswith("_mwh") else "state"


def _schedule(built: BuiltModel, x: Floats, checked: Checked, slack_vm_pu: Mapping[str, Floats]) -> xr.DataArray:
    islanded = not np.isnan(checked.flow.slack_vm_pu).all()
    columns: dict[str, list[tuple[str, str, str, str, Floats]]] = {name: [] for name in built.case.units}
    held = carriers_of_pools(built)
    for block in built.blocks:
        carriers = {injection_column(carrier): carrier for carrier in block.injections}
        for quantity, terms in block.columns().items():
            kind = "injection" if quantity in carriers else _kind(block, quantity)
            pool = block.pool_of(carriers.get(quantity, ""))
            # Rounding drops the solver's noise, such as -1e-17, and nothing that a watt-scale case could need.
            for name, values in zip(block.names, terms.value(x).round(12) + 0.0, strict=True):
                columns[name].append((quantity, held.get(pool, pool), pool, kind, values))
        if islanded and block.grid_forming is not None:
            for name in block.names:
                columns[name].append(("vm_pu", "", "", "other", slack_vm_pu[name]))
    rows = [(f"{name}.{column[0]}", name, *column) for name, own in columns.items() for column in own]
    keys = ("column", "column_asset", "column_quantity", "column_carrier", "column_pool", "column_kind")
    coords = {key: ("column", _text(row[at] for row in rows)) for at, key in enumerate(keys)}
    return xr.DataArray(_table([row[-1] for row in rows], built.steps), dims=("time", "column"), coords=coords)


def _memory(built: BuiltModel, x: Floats) -> dict[str, Any]:
    """The state before the first step, so that a later run can continue from any step of this one."""
    horizon = built.horizon
    entries = []
    for block in built.blocks:
        for key, past in summed_past(block.past, block.copies.value(x) if block.copies else 1).items():
            entries += [(key, ago, value) for ago, value in zip(past.hours_ago, past.values, strict=True)]
        for quantity in sorted(block.cyclic):
            last = x[block.variables[quantity].labels[:, -1]]
            entries += [
                (f"{name}.{quantity}", horizon.hours, value) for name, value in zip(block.names, last, strict=True)
            ]
    ago = pd.to_timedelta([entry[1] for entry in entries], unit="h").round("s")
    return {
        "memory_asset": ("memory", _text(entry[0].rpartition(".")[0] for entry in entries)),
        "memory_quantity": ("memory", _text(entry[0].rpartition(".")[2] for entry in entries)),
        "memory_time": ("memory", (time_axis(horizon)[0] - ago).to_numpy()),
        "memory_value": ("memory", np.array([entry[2] for entry in entries], dtype=float)),
    }


def _with_network(dataset: xr.Dataset, case: ResolvedCase, checked: Checked, price: Floats | None) -> xr.Dataset:
    flow, feeder, scheduled = checked.flow, case.feeder, checked.dispatch.scheduled_vm_pu
    assert feeder is not None and case.grid is not None
    # The places of an unbalanced feeder that span several nodes come last, and are not shown.
    grid, shown = case.grid, len(case.grid.buses)
    flow = replace(flow, bus_names=flow.bus_names[:shown], vm_pu=flow.vm_pu[:, :shown])
    nodes = np.array([feeder.node_of_bus[bus] for bus in flow.bus_names])
    unknown = np.full(flow.vm_pu.shape, np.nan)
    if price is not None:
        price = price[nodes if len(price) == len(feeder.node_names) else feeder.tree[nodes]].T
    named = dict(grid.tables["bus"].set_index("id")["name"].fillna("")) if isinstance(grid, Grid) else {}
    by_bus, by_branch = ("time", "bus"), ("time", "branch")
    dataset = dataset.assign_coords(
        bus=_text(flow.bus_names),
        branch=_text(flow.branch_names),
        from_bus=("branch", _text(flow.branch_from)),
        to_bus=("branch", _text(flow.branch_to)),
    ).assign(
        vm_pu=(by_bus, unknown if scheduled is None else np.where(scheduled > 1e-3, scheduled, np.nan)[:, nodes]),
        vm_ac_pu=(by_bus, flow.vm_pu),
        price=(by_bus, unknown if price is None else price),
        bus_name=("bus", _text(named.get(bus, "") for bus in flow.bus_names)),
        v_min_pu=("bus", feeder.v_min_pu[nodes]),
        v_max_pu=("bus", feeder.v_max_pu[nodes]),
        link_from=("link", _text(ends[0] for ends in flow.links)),
        link_to=("link", _text(ends[1] for ends in flow.links)),
        p_from_mw=(by_branch, flow.p_from_mw),
        q_from_mvar=(by_branch, flow.q_from_mvar),
        loss_mw=(by_branch, flow.loss_mw),
        loading_percent=(by_branch, flow.loading_percent),
    )
    if feeder.switched:
        dataset["island"] = by_bus, flow.island
    dataset = dataset.assign_attrs(supply_buses=json.dumps(case.supply_buses))
    if isinstance(grid, Grid):
        return dataset.assign_attrs(network=grid.to_json())
    buses = [node.partition(".")[0] for node in flow.bus_names]
    return dataset.assign(
        price=dataset["price"].where(xr.DataArray(np.equal(buses, grid.source_bus), dims="bus")),
        unbalance_percent=(by_bus, flow.unbalance_percent[:, :shown]),
        distance_km=("bus", [grid.phase_buses[bus].distance for bus in buses]),
    )
