"""One step of a result as a solved pandapower net, rebuilt from the Dataset alone."""

import json
from typing import Any

import numpy as np
import xarray as xr

from hubframe.errors import InputError
from hubframe.results.dataset import is_unbalanced, local_times, names
from hubframe.results.positions import branch_positions

_PARTS = {"power": 1, "reactive": 1j}


def net_of_step(dataset: xr.Dataset, step: int) -> Any:
    from hubframe.ac_check import Connection, Dispatch, solved_net
    from hubframe.network import Grid

    if is_unbalanced(dataset):
        raise InputError("This result is of an unbalanced feeder, which no pandapower net can stand for.")
    if "network" not in dataset.attrs:
        raise InputError("This result has no network, so there is no pandapower net to give.")
    assets, buses = names(dataset, "asset"), names(dataset, "asset_bus")
    position = {asset: k for k, asset in enumerate(assets)}
    power = np.zeros((dataset.sizes["time"], len(assets)), complex)
    electric = set()
    columns = zip(names(dataset, "column_asset"), names(dataset, "column_carrier"), strict=True)
    for (asset, carrier), values in zip(columns, dataset["schedule"].values.T, strict=True):
        if carrier in _PARTS:
            power[:, position[asset]] += _PARTS[carrier] * np.nan_to_num(values)
            electric.add(position[asset])
    set_points = dataset["slack_vm_pu"].values
    holds = np.isfinite(set_points)
    units = [k for k, bus in enumerate(buses) if bus and (k in electric or holds[:, k].any())]
    # The slack of this step is already chosen, so a forming unit can stand as a connection too.
    slacks = tuple(
        Connection(unit, holds[:, k], set_points[:, k], np.inf) for unit, k in enumerate(units) if holds[step, k]
    )
    dispatch = Dispatch(
        times=local_times(dataset),
        hours=float(dataset.attrs["step_hours"]),
        units=tuple(assets[k] for k in units),
        buses=tuple(buses[k] for k in units),
        power=power[:, units],
        connections=slacks,
        positions=tuple(branch_positions(dataset)),
    )
    grid = Grid.from_json(dataset.attrs["network"])
    return solved_net(grid, grid.feeder(json.loads(dataset.attrs["supply_buses"]), any_kind=True), dispatch, step)
