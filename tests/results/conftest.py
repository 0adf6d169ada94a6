"""Synthetic result datasets, small enough to check by eye."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

ZONE = "America/New_York"


def synthetic_dataset(steps=4, buses=3, step_hours=1.0, start="2026-01-05", store="cell", carrier="heat", **summary):
    """A grid, a load, a store and a boiler on a chain of buses; `buses=0` leaves the network out.

    The load takes 1, 2, 3, 4, 1, ... MW, the store gives 0.5, -0.5, ... MW and the grid the rest, at 10 per MWh.
    """
    times = pd.date_range(start, periods=steps, freq=pd.Timedelta(hours=step_hours), tz=ZONE)
    k = np.arange(steps)
    load, output, ones = 1.0 + k % 4, 0.5 - k % 2, np.ones(steps)
    columns = [
        ("grid", "p_mw", "power", "injection", load - output),
        ("grid", "q_mvar", "reactive", "injection", 0 * ones),
        ("town", "p_mw", "power", "injection", -load),
        (store, "p_mw", "power", "injection", output),
        (store, "energy_mwh", "", "level", 1 - np.cumsum(output) * step_hours),
        (store, "vm_pu", "", "other", np.nan * ones),
        ("boiler", f"{carrier}_mw", carrier, "injection", ones),
        ("boiler", "on", "", "binary", ones),
        ("homes", f"{carrier}_mw", carrier, "injection", -ones),
    ]
    asset, quantity, carriers, kind, values = zip(*columns, strict=True)
    cost = np.c_[10 * (load - output), 2 * ones] * step_hours
    bus = [str(n + 1) for n in range(buses)]
    first, last = (bus[0], bus[-1]) if buses else ("", "")
    pooled = {carrier: np.where(k == 1, np.nan, 2.0)} | ({} if buses else {"power": 10 * ones})
    ac = {"passed": True, "violations": [], "realised_cost": cost.sum()} | dict.fromkeys(
        ["v_min_pu", "v_max_pu", "losses_mwh", "max_voltage_error_pu", "max_exchange_error_mw"]
    )
    dataset = xr.Dataset(
        {
            "schedule": (("time", "column"), np.column_stack(values)),
            "asset_type": ("asset", ["pcc", "load", "battery", "gas_boiler", "heat_load"]),
            "asset_bus": ("asset", [first, last, last, "", ""]),
            "slack_vm_pu": (("time", "asset"), np.outer(ones, [1, np.nan, np.nan, np.nan, np.nan])),
            "cost": (("time", "cost_item"), cost),
            "realised_cost": ("time", cost.sum(axis=1)),
            "profile": (("time", "profile_name"), np.c_[10 * ones, load]),
            "carrier_price": (("time", "carrier"), np.column_stack(list(pooled.values()))),
            "exchange_error_mva": ("time", 0 * ones),
            "voltage_error_pu": ("time", 0 * ones),
            "losses_mw": ("time", 0.01 * ones),
            "memory_asset": ("memory", np.array([], object)),
            "memory_quantity": ("memory", np.array([], str)),
            "memory_time": ("memory", np.array([], "datetime64[ns]")),
            "memory_value": ("memory", np.array([], float)),
        },
        {
            "time": times.tz_convert(None),
            "column": [f"{a}.{q}" for a, q in zip(asset, quantity, strict=True)],
            "column_asset": ("column", list(asset)),
            "column_quantity": ("column", list(quantity)),
            "column_carrier": ("column", list(carriers)),
            "column_kind": ("column", list(kind)),
            "asset": ["grid", "town", store, "boiler", "homes"],
            "cost_asset": ("cost_item", ["grid", "boiler"]),
            "cost_kind": ("cost_item", ["energy", "running"]),
            "profile_name": ["grid.price", "town.p_mw"],
            "carrier": list(pooled),
        },
        {"format": 1, "zone": ZONE, "step_hours": step_hours, "case": "{}"},
    )
    if buses:
        voltage = 1 - 0.01 * np.outer(load, np.linspace(0, 1, buses))
        flow = np.outer(load - output, np.ones(buses - 1))
        dataset = dataset.assign_coords(
            bus=bus,
            branch=[f"line {n}-{n + 1}" for n in range(1, buses)],
            from_bus=("branch", bus[:-1]),
            to_bus=("branch", bus[1:]),
        ).assign(
            vm_pu=(("time", "bus"), voltage),
            vm_ac_pu=(("time", "bus"), voltage),
            price=(("time", "bus"), 10 / voltage),
            v_min_pu=("bus", np.full(buses, 0.95)),
            v_max_pu=("bus", np.full(buses, 1.05)),
            p_from_mw=(("time", "branch"), flow),
            q_from_mvar=(("time", "branch"), 0 * flow),
            loss_mw=(("time", "branch"), 0.001 * flow),
            loading_percent=(("time", "branch"), 20 * flow),
            link_from=("link", np.array([], object)),
            link_to=("link", np.array([], object)),
        )
        dataset.attrs["supply_buses"] = json.dumps([first])
        ac |= {"v_min_pu": voltage.min(), "v_max_pu": 1.0, "losses_mwh": 0.01 * steps * step_hours}
        ac |= {"max_voltage_error_pu": 0.0, "max_exchange_error_mw": 0.0}
    defaults = {
        "status": "optimal",
        "reason": None,
        "cost": cost.sum(),
        "bound": cost.sum(),
        "gap": 0.0,
        "model": "exact",
        "cost_by_asset": {"grid": cost[:, 0].sum(), "boiler": cost[:, 1].sum()},
        "cost_by_kind": {"energy": cost[:, 0].sum(), "running": cost[:, 1].sum()},
        "timings": {"solve": 0.1},
        "versions": {"hubframe": "0.1.0"},
        "notes": [],
        "grid_forming": [],
        "binding_limits": [],
        "broken_rules": [],
    }
    dataset.attrs["summary"] = json.dumps(defaults | summary | {"ac": ac | summary.get("ac", {})})
    return dataset


@pytest.fixture(scope="session")
def make_dataset():
    return synthetic_dataset
