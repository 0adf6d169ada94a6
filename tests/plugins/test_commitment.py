"""Generators and CHPs against hand calculations. The generator gives 1 to 2 MW at 50."""

import pytest
from cases import BOX, generator, load, pcc

import hubframe as hf
from hubframe.testing import check_optimum, tiny_case

RUNNING = {"initially_on": True}
NOTCHED = [[44, 0], [44, 15.9], [40, 75], [110.2, 135.6], [125.8, 32.4], [125.8, 0]]


def chp(region=BOX, **fields):
    return {"type": "chp", "region": region} | fields


def heat(mw):
    return {"type": "heat_load", "mw": mw}


@pytest.mark.parametrize(
    ("prices", "fields", "cost", "p_mw"),
    [
        # Idling through the cheap hour loses 15, a stop and a start 20. Without the cost of a stop, -46.
        ([70, 40, 70], {"cost_on": 5, "cost_start": 12, "cost_stop": 8}, -43, [2, 1, 2]),
        # 100 earned, then two hours that lose 10. Without the minimum time, -100.
        ([30, 100, 40, 40, 40], {"min_up_h": 3}, -80, [0, 2, 1, 1, 0]),
        # The minimum time outlasts the horizon. If it had to fit in, 0.
        ([30, 100, 40], {"min_up_h": 8}, -90, [0, 2, 1]),
        # One hour's stop is not allowed. Without the rule, -200.
        ([100, 40, 100], {"min_down_h": 2}, -190, [2, 1, 2]),
        # Off for one of three hours. Without the history, -400; ignoring the hour served, -100.
        ([100] * 4, {"min_down_h": 3, "hours_in_state": 1}, -200, [0, 0, 2, 2]),
        # On for one of three hours. Without the history, 0.
        ([40] * 3, {"min_up_h": 3, "hours_in_state": 1, **RUNNING}, 20, [1, 1, 0]),
        # An outage overrides the minimum up time, which does not resume. Otherwise no start, or -90.
        ([100, 100, 40], {"min_up_h": 3, "in_service": [1, 0, 1]}, -100, [2, 0, 0]),
        # It comes back as soon as its minimum down time allows. Otherwise 30, or no schedule.
        ([40] * 4, {"must_run": True, "min_down_h": 2, "in_service": [1, 0, 1, 1]}, 20, [1, 0, 0, 1]),
        # A start reaches the minimum whatever the ramp, and no more. Otherwise 0, or -200.
        ([100, 100], {"ramp_mw_per_h": 0.25, "initial_p_mw": 0}, -112.5, [1, 1.25]),
        # It comes down to the minimum before it stops. If a stop could leave any output, 0.
        ([0] * 3, {"ramp_mw_per_h": 0.5, "initial_p_mw": 2, **RUNNING}, 125, [1.5, 1, 0]),
        # Without initial_p_mw the first step is free for a unit that runs, and one that is off starts from 0.
        ([100], {"ramp_mw_per_h": 0.25, **RUNNING}, -100, [2]),
        ([100, 100], {"ramp_mw_per_h": 0.25}, -112.5, [1, 1.25]),
        # An outage trips it from full output. Otherwise it would have to ramp down first.
        ([100, 100], {"ramp_mw_per_h": 0.25, "in_service": [1, 0], **RUNNING}, -100, [2, 0]),
    ],
)
def test_commitment(prices, fields, cost, p_mw):
    check_optimum({"grid": pcc(prices), "unit": generator(**fields)}, cost=cost, schedule={"unit.p_mw": p_mw})


def test_ramps_and_minimum_times_are_per_hour():
    # 1.25, 1.5, 1.75 and 2 MW for a quarter hour each, earning 50. With the ramp per step, -100.
    ramping = generator(ramp_mw_per_h=1, initial_p_mw=1, **RUNNING)
    check_optimum(tiny_case({"grid": pcc([100] * 4), "unit": ramping}, step="15min"), cost=-81.25)
    # 25 earned, then three quarters that lose 2.5. With the time in steps, -25.
    assets = {"grid": pcc([100, 40, 40, 40, 40]), "unit": generator(min_up_h=1)}
    check_optimum(tiny_case(assets, step="15min"), cost=-17.5)


def test_an_idle_unit_gives_no_reactive_power():
    # The connection cannot carry 1.5 Mvar, so the unit runs at its minimum. Otherwise 10.
    check_optimum({"grid": pcc(10, s_max_mva=1.2), "site": load(1, q_mvar=1.5), "unit": generator()}, cost=50)


@pytest.mark.parametrize(
    ("rule", "fields", "cost"),
    [
        ({}, {}, 50),  # it runs at its minimum to hold the reserve; 10 if idle units counted
        ({"count_idle": True}, {}, 10),
        ({"in_service": 0}, {}, 10),
        ({}, {"cost_power": 0, "s_max_mva": 1.6}, -1),  # 1.1 MW; -5 if the rating did not limit the headroom
    ],
)
def test_reserve(rule, fields, cost):
    reserve = {"type": "reserve", "mw": 0.5} | rule
    check_optimum({"grid": pcc(10), "site": load(1), "unit": generator(**fields), "spinning": reserve}, cost=cost)


def test_a_unit_under_repair_is_not_idle_reserve():
    reserve = {"type": "reserve", "mw": 0.5, "count_idle": True}
    with pytest.raises(hf.NoScheduleError, match="reserve"):
        hf.solve(tiny_case({"grid": pcc(10), "unit": generator(in_service=0), "spinning": reserve}))


@pytest.mark.parametrize(
    ("region", "heat_mw", "price", "p_mw"),
    [
        (NOTCHED, 15.9, 0, 44),  # the convex hull would allow 43.15
        (NOTCHED[::-1], 32.4, 20, 125.8),
        ([[1, 1], [3, 2]], 1.5, 20, 2),  # a back-pressure line; its bounding box would allow 3
        ([[1, 1], [2, 1.5], [3, 2], [1, 1]], 1.5, 0, 2),  # the same, closed and with a corner that is none
        ([[2, 1]], 1, 0, 2),
    ],
)
def test_regions(region, heat_mw, price, p_mw):
    assets = {"grid": pcc(price, s_max_mva=200), "rooms": heat(heat_mw), "unit": chp(region, cost_power=10)}
    check_optimum(assets, cost=(10 - price) * p_mw, schedule={"unit.p_mw": p_mw})


def test_the_published_optimum_of_guo_henwood_and_van_ooijen():
    first = {"cost_on": 2650, "cost_power": 14.5, "cost_heat": 4.2, "must_run": True}
    second = {"cost_on": 1250, "cost_power": 36, "cost_heat": 0.6, "must_run": True}
    assets = {
        "town": load(200),
        "rooms": heat(115),
        "plant": generator(p_min_mw=0, p_max_mw=150),
        "boiler": {"type": "supply", "carrier": "heat", "price": 23.4},
        "a": chp(
            [[98.8, 0], [81, 104.8], [215, 180], [247, 0]],
            cost_quadratic={"power": 0.0345, "heat": 0.03, "cross": 0.031},
            **first,
        ),
        "b": chp(NOTCHED, cost_quadratic={"power": 0.0435, "heat": 0.027, "cross": 0.011}, **second),
    }
    check_optimum(assets, cost=9257.07, schedule={"a.p_mw": 160, "a.heat_mw": 40, "b.p_mw": 40, "b.heat_mw": 75})


def test_a_quadratic_cost_with_its_optimum_inside_the_region():
    # 10 P² + 4 + 10 P - 40 P is least at P = 1.5. Without the cross term, -36.
    unit = chp(cost_quadratic={"power": 10, "heat": 4, "cross": 10})
    check_optimum({"grid": pcc(40), "rooms": heat(1), "unit": unit}, cost=-18.5, tolerance=1e-4)


def test_fuel_is_drawn_from_the_gas_pool_only_while_running():
    # 0.5 + 2 x 2 + 0.4 x 1 MW of gas at 10, less 200. If the idle fuel burnt while off too, -146.
    unit = chp(fuel={"idle_mw": 0.5, "per_power": 2, "per_heat": 0.4})
    assets = {"grid": pcc([100, 0]), "rooms": heat([1, 0]), "gas": {"type": "gas_supply", "price": 10}, "unit": unit}
    check_optimum(assets, cost=-151, schedule={"unit.gas_mw": [-4.9, 0]})


@pytest.mark.parametrize(
    ("unit", "says"),
    [
        (chp(cost_quadratic={"power": 1, "heat": 1, "cross": 2.1}), "not convex"),
        (chp([[1, 0], [2, 1], [2, 0], [1, 1]]), "edges that cross"),
        (chp([[1, -1], [2, 1]]), "negative corner"),
        (generator(p_min_mw=3), "swap them"),
        (generator(initial_p_mw=1), "initially_on"),
    ],
)
def test_refusals(unit, says):
    with pytest.raises(hf.InputError, match=says):
        tiny_case({"unit": unit})
