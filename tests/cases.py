"""Small cases for the tests."""

import hubframe as hf

START = "2026-01-05 00:00"
BOX = [[1, 0], [2, 0], [2, 1], [1, 1]]


def case(steps, step="1h", network=None, **assets):
    return hf.Case(time={"start": START, "zone": "UTC", "step": step, "steps": steps}, network=network, assets=assets)


def planned(steps, step="1h", network=None, *, scenarios=None, risk=None, sizing=None, **assets):
    time = {"start": START, "zone": "UTC", "step": step, "steps": steps}
    return hf.Case(time=time, network=network, assets=assets, scenarios=scenarios, risk=risk, sizing=sizing)


def solve(steps, step="1h", network=None, model=None, **assets):
    """Solved to a gap small enough to compare with a hand calculation."""
    return hf.solve(case(steps, step, network, **assets), model=model, gap=1e-7)


def pcc(price, **fields):
    return {"type": "pcc", "s_max_mva": 5, "price": price} | fields


def load(p_mw, **fields):
    return {"type": "load", "p_mw": p_mw} | fields


def battery(**fields):
    return {"type": "battery", "capacity_mwh": 1, "charge_max_mw": 1, "efficiency": 0.9, "soe_start": 0} | fields


def generator(**fields):
    return {"type": "generator", "p_min_mw": 1, "p_max_mw": 2, "cost_power": 50} | fields


def two_buses(r_ohm=2.0, x_ohm=1.0, vn_kv=10.0, **fields):
    """A line from bus 1 to bus 2."""
    line = {"from": 1, "to": 2, "r_ohm": r_ohm, "x_ohm": x_ohm}
    return {"vn_kv": vn_kv, "buses": [{"name": 1}, {"name": 2}], "lines": [line]} | fields
