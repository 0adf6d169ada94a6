"""Stores against hand calculations. The battery holds 1 MWh, moves 1 MW, and is empty at first."""

import math

import numpy as np
import pytest
from cases import battery, load, pcc
from hypothesis import given, settings
from hypothesis import strategies as st

import hubframe as hf
from hubframe.testing import check_optimum, tiny_case

LOSSLESS = {"efficiency": 1}


@pytest.mark.parametrize(
    ("prices", "fields", "cost", "energy_mwh"),
    [
        # Buy 1, sell 0.81. If the last step's discharge did not come out of the store, -100.
        ([10, 100], {}, -71, [0.9, 0]),
        # With the two swapped, the level would be 0.5.
        ([10, 100], {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}, -30, [0.8, 0]),
        # Wear is paid on the 0.81 discharged. On the charge, -61.
        ([10, 100], {"cost_wear": 10}, -62.9, [0.9, 0]),
        ([10, 100], {"discharge_max_mw": 0.25, **LOSSLESS}, -22.5, [0.25, 0]),  # else -90
        ([10, 100], {"soe_min": 0.2, "soe_max": 0.7, "soe_start": 0.2, **LOSSLESS}, -45, [0.7, 0.2]),  # else -72
        # A full store cannot soak up power by charging and discharging at once, which would earn 9.5.
        ([-50], {"soe_start": 1}, 0, [1]),
        ([100], {"soe_start": 1, "soe_end": "free"}, -90, [0]),  # else 0
        ([10], {"soe_end": 0.45}, 5, [0.45]),  # else 0
        # It chooses to start full. From half full, -45.
        ([100, 10], {"soe_start": None, "soe_end": "cyclic", **LOSSLESS}, -90, [0, 1]),
        ([100, 10], {"soe_start": 0.5, "soe_end": "cyclic", **LOSSLESS}, -45, [0, 0.5]),
        # It misses the dearest hour. Otherwise -190.
        ([10, 200, 100], {"in_service": [1, 0, 1], **LOSSLESS}, -90, [1, 1, 0]),
        # Below its limit it may not sell what is left, which would earn 10, and ends at the limit.
        ([100, 10], {"soe_min": 0.3, "soe_start": 0.1, **LOSSLESS}, 2, [0.1, 0.3]),
        # Above its limit it may not buy more, and ends at the limit.
        ([-10, 100], {"soe_max": 0.8, "soe_start": 0.9, **LOSSLESS}, -10, [0.9, 0.8]),
        # It comes as near as its one hour in service allows. Otherwise there is no schedule.
        (
            [10, 10],
            {"soe_min": 0.5, "charge_max_mw": 0.1, "in_service": [0, 1], **LOSSLESS},
            1,
            [0, 0.1],
        ),
        # In an outage it leaks below its limit. What it then buys leaks too, so 0.375 takes 0.375 x 2 ln 2.
        (
            [10, 10],
            {"soe_min": 0.5, "soe_start": 0.5, "standing_loss_per_h": 0.5, "in_service": [0, 1], **LOSSLESS},
            7.5 * math.log(2),
            [0.25, 0.5],
        ),
    ],
)
def test_battery(prices, fields, cost, energy_mwh):
    check_optimum({"grid": pcc(prices), "cell": battery(**fields)}, cost=cost, schedule={"cell.energy_mwh": energy_mwh})


@pytest.mark.parametrize(("step", "steps"), [("2h", 1), ("1h", 2), ("15min", 8)])
def test_the_standing_loss_is_per_hour(step, steps):
    tank = battery(type="heat_store", soe_start=1, soe_end="free", standing_loss_per_h=0.1)
    result = check_optimum(tiny_case({"tank": tank}, step=step, steps=steps), cost=0)
    assert result.schedule["tank.energy_mwh"].iloc[-1] == pytest.approx(0.81)


@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({"reserve_h": 0.25}, -60),  # power: 0.4 of its 1 MW is held back
        ({"reserve_h": 0.25, "s_max_mva": 0.9}, -50),  # the inverter
        ({"reserve_h": 3, "efficiency": 0.8}, -40),  # energy: 1.6 MWh can be delivered, and 1.2 must stay
    ],
)
def test_a_battery_holds_reserve(fields, cost):
    # Without the reserve it would earn 100.
    cell = battery(**{"capacity_mwh": 2, "soe_start": 1, "soe_end": "free", **LOSSLESS, **fields})
    check_optimum({"grid": pcc(100), "cell": cell, "spinning": {"type": "reserve", "mw": 0.4}}, cost=cost)


@pytest.mark.parametrize("fields", [{"soe_start": 1}, {"reserve_h": 0.1, "soe_min": 0.9, "soe_start": 0.7}])
def test_no_reserve_unless_asked_for_and_above_the_lowest_level(fields):
    cell = battery(charge_max_mw=0.01, discharge_max_mw=1, **fields)
    with pytest.raises(hf.NoScheduleError):
        hf.solve(tiny_case({"grid": pcc(100), "cell": cell, "spinning": {"type": "reserve", "mw": 0.4}}))


def test_the_inverter_shares_its_rating_with_reactive_power():
    # Alone with the load it gives 0.8 MW and 0.6 Mvar of twice that. With separate limits, 600.
    cell = battery(capacity_mwh=5, soe_start=1, soe_end="free", s_max_mva=1)
    check_optimum({"cell": cell, "site": load(1.6, q_mvar=1.2, shed_cost=1000)}, cost=800, tolerance=1e-3)


@settings(max_examples=8)
@given(
    prices=st.lists(st.integers(-50, 200), min_size=3, max_size=3),
    in_service=st.lists(st.integers(0, 1), min_size=3, max_size=3),
    start=st.sampled_from([0, 0.1, 0.3, 0.5, 0.7, 1]),
)
def test_any_starting_level_is_accepted_and_energy_is_conserved(prices, in_service, start):
    cell = battery(charge_max_mw=0.15, soe_min=0.3, soe_max=0.7, soe_start=start, in_service=in_service)
    schedule = hf.solve(tiny_case({"grid": pcc(prices), "cell": cell})).schedule
    p, level = schedule["cell.p_mw"].to_numpy(), np.append(start, schedule["cell.energy_mwh"])
    assert np.diff(level) == pytest.approx(np.where(p > 0, -p / 0.9, -p * 0.9), abs=1e-6)
    assert (np.diff(np.abs(level - level.clip(0.3, 0.7))) < 1e-6).all()


@pytest.mark.parametrize(
    ("fields", "says"),
    [
        ({"soe_min": 0.9, "soe_max": 0.1}, "swap them"),
        ({"soe_max": 0.8, "soe_end": 0.9}, "between soe_min and soe_max"),
        ({"soe_start": None}, "soe_start"),
        ({"efficiency": None, "charge_efficiency": 0.9}, "efficiency"),
        ({"grid_forming": True}, "s_max_mva"),
    ],
)
def test_refusals(fields, says):
    with pytest.raises(hf.InputError, match=says):
        tiny_case({"cell": battery(**fields)})
