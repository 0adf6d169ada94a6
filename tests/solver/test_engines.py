"""The same answers from each engine: Clarabel, HiGHS on cuts, and SCIP."""

import math

import numpy as np
import pytest
from cases import BOX, battery, case, generator, load, pcc, two_buses
from random_cases import random_case, solved

import hubframe as hf
from hubframe.solver import relaxation, settings

FEEDER = {"source": "ieee33", "v_min_pu": 0.9, "v_max_pu": 1.05, "shed_cost": 1000}
HEAT = {
    "gas": {"type": "gas_supply", "price": 80},
    "boiler": {"type": "gas_boiler", "efficiency": 0.8, "heat_max_mw": 1},
}


@pytest.fixture(params=["clarabel", "highs"])
def engine(request, monkeypatch):
    monkeypatch.setattr(relaxation, "_MANY_LINES", 1 if request.param == "clarabel" else math.inf)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_cost_bound_and_nodal_prices_match_the_closed_form_of_a_line(step):
    # A resistive line fed at 1 pu sends (1 - root) / 2r for p at its end, and 1 / root more for each further MW.
    root = math.sqrt(1 - 4 * 0.02 * 2)
    day = case(2, step, two_buses(x_ohm=1e-6), grid=pcc([10, 30], bus=1), site=load(2, bus=2))
    result, bound = solved(day)
    cost = 40 * day.time.hours * (1 - root) / 0.04
    assert result.cost == pytest.approx(cost, rel=1e-4)
    assert cost * (1 - 1e-4) <= bound <= cost * (1 + 1e-9)
    assert result.prices["power.2"].tolist() == pytest.approx([10 / root, 30 / root], rel=1e-3)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("connected", [1, 0])
def test_an_idle_or_exhausted_pool_has_the_price_of_one_more_mw(connected):
    rooms = {"type": "heat_load", "mw": [0.5, 0, 1]}
    assets = {"grid": pcc(10, bus=1, connected=connected), "unit": generator(bus=2), "site": load(1.5, bus=2)}
    prices = hf.solve(case(3, network=two_buses(), rooms=rooms, **assets, **HEAT)).prices
    assert prices["heat"].tolist() == pytest.approx([100, 100, math.nan], rel=1e-3, nan_ok=True)
    assert prices["gas"].tolist() == pytest.approx([80] * 3, rel=1e-3)
    assert prices["power.1"].tolist() == pytest.approx([10 if connected else 50] * 3, rel=1e-2)


@pytest.mark.usefixtures("engine")
def test_binding_limits_have_their_worth_and_slack_ones_none():
    cell = battery(bus=1, charge_max_mw=0.5, discharge_max_mw=2)
    result = hf.solve(case(2, network=two_buses(), grid=pcc([10, 100], bus=1), cell=cell, site=load(1, bus=2)))
    worths = {limit["limit"]: limit["worth"] for limit in result.summary["binding_limits"]}
    assert worths.pop("charge_max_mw") == pytest.approx(0.81 * 100 - 10, rel=1e-4)
    assert set(worths) <= {"final level", "soe_min"}


@pytest.mark.parametrize("efficiency", [1, 0.9])
def test_an_interior_point_is_cleaned(efficiency):
    cells = {f"cell_{bus}": battery(bus=bus, efficiency=efficiency, charge_max_mw=0.2) for bus in (6, 18, 30)}
    sun = {"type": "pv", "bus": 25, "available_mw": [0, 0.3, 0.5, 0.5, 0.2, 0], "s_max_mva": 0.6}
    model = hf.build(case(6, network=FEEDER, grid=pcc([30, 30, 31, 90, 90, 20], bus=1), sun=sun, **cells))
    assert relaxation.suits_interior_point(model._built.program())
    values = hf.solve(model).schedule.abs().to_numpy()
    assert not ((values > 0) & (values < 1e-7)).any()
    charge, discharge = (model.linopy.variables[f"battery.{flow}_mw"].solution for flow in ("charge", "discharge"))
    assert discharge.sum() > 0.5
    assert (charge * discharge == 0).all()


def test_a_circle_of_radius_zero_and_a_quadratic_cost_agree_between_engines(monkeypatch):
    unit = {"type": "chp", "region": BOX, "cost_on": 30, "cost_power": 20, "cost_quadratic": {"power": 10}}
    day = case(4, network=FEEDER, grid=pcc([10, 60, 90, 15], bus=1), unit=unit | {"bus": 14})
    by_interior_point = hf.solve(day, gap=1e-5)
    monkeypatch.setattr(relaxation, "_MANY_LINES", math.inf)
    by_cuts = hf.solve(day, gap=1e-5)
    assert by_interior_point.schedule["unit.on"].tolist() == by_cuts.schedule["unit.on"].tolist() == [0, 1, 1, 0]
    assert by_interior_point.cost == pytest.approx(by_cuts.cost, rel=1e-4)


def test_an_infeasible_feeder_is_diagnosed_through_the_interior_point_method():
    with pytest.raises(hf.NoScheduleError, match=r"^No schedule: the voltage at bus 18 reaches 0\.913"):
        hf.solve(case(4, network={"source": "ieee33", "v_min_pu": 0.95}, grid=pcc(10, bus=1)))


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("seed", [4, 9, 12])
def test_scips_optimum_lies_between_our_bound_and_our_cost(seed):
    pytest.importorskip("pyscipopt")
    ours, bound = solved(random_case(seed))
    theirs = hf.solve(random_case(seed), solver="scip", gap=1e-2, time_limit=20)
    slack = 1e-4 * max(abs(ours.cost), 1)
    assert theirs.passed
    assert bound <= theirs.cost + slack
    assert theirs.bound <= ours.cost + slack


def test_scip_closes_a_gap_that_our_bound_leaves_open():
    pytest.importorskip("pyscipopt")
    assets = {"site": load(1, bus=2), "inverter": battery(bus=2, charge_max_mw=0, s_max_mva=2)}
    day = case(1, network=two_buses(x_ohm=2, v_min_pu=0.97, v_max_pu=1.01), grid=pcc(-100, bus=1), **assets)
    ours, theirs = hf.solve(day), hf.solve(day, solver="scip")
    assert (ours.status, theirs.status, theirs.passed) == ("feasible", "optimal", True)
    assert ours.bound <= theirs.cost <= ours.cost + 1e-3
    assert {entry["stage"] for entry in theirs.summary["log"]} == {"SCIP"}
    assert np.isfinite(theirs.prices.to_numpy()).all()


def test_scip_works_in_windows_and_in_a_repair():
    pytest.importorskip("pyscipopt")
    day = case(2, grid=pcc([10, 100]), cell=battery())
    rolled = hf.solve(case(4, grid=pcc([10, 100] * 2), cell=battery()), window="1h", lookahead="1h", solver="scip")
    assert rolled.cost == pytest.approx(2 * (10 - 81))
    plan = hf.solve(day).schedule[["cell.p_mw"]] * 2
    assert hf.repair(day, plan, solver="scip").schedule["cell.p_mw"].tolist() == pytest.approx([-1, 0.81])


def test_scip_is_refused_with_its_install_command_where_it_is_missing(monkeypatch):
    monkeypatch.setattr(settings, "find_spec", lambda name: None)
    with pytest.raises(hf.InputError, match=r"pip install .*\[scip\]"):
        hf.solve(case(1, grid=pcc(10)), solver="scip")
