from dataclasses import replace

import numpy as np
import pytest
from cases import battery, case, generator, load, pcc, two_buses
from hypothesis import given, settings
from hypothesis import strategies as st

import hubframe as hf
from hubframe import solver
from hubframe.program.solution import Status, Stop


def roll(steps, window, lookahead=None, step="1h", network=None, **assets):
    return hf.solve(case(steps, step, network, **assets), window=window, lookahead=lookahead, gap=1e-7)


def column(result, name):
    return pytest.approx(result.schedule[name].tolist(), abs=1e-6)


class Tank(hf.Asset):
    """A stranger's type with state: a pump that fills a tank against a steady draw."""

    type = "rolling_test_tank"
    rule: str = "none"

    def build(self, m):
        pump, level = m.var("pump_mw", upper=2), m.var("level", upper=3)
        m.require(level == m.previous(level, 1) + (pump - 1) * m.dt, "water")
        m.require_at_end(level >= 3, "full at the end")
        m.inject("power", -pump)
        if self.rule == "total":
            m.require_total(pump, "water permit", upper=100)
        elif self.rule == "shifted":
            m.require(pump - pump.shift(time=1).fillna(0) <= 1, "soft start")
        elif self.rule == "shifted state":
            m.require(level - level.shift(time=1).fillna(0) <= 2, "slow filling")
        elif self.rule == "sum":
            m.linopy.add_constraints(pump.sum() <= 100, name="raw sum")
        elif self.rule == "size":
            m.linopy.add_variables(lower=0, name="pump size")
        elif self.rule == "objective":
            m.linopy.add_objective(pump.sum())


def test_a_level_crosses_windows():
    result = roll(4, "1h", "1h", grid=pcc([10, 100, 10, 100]), cell=battery())
    assert column(result, "cell.energy_mwh") == [0.9, 0, 0.9, 0]
    assert result.cost == pytest.approx(2 * (10 - 81))
    assert (result.status, result.bound, result.gap, result.passed) == ("feasible", None, None, True)
    assert "windows of 1h" in result.summary["reason"]


@pytest.mark.parametrize("stopped", [False, True])
def test_an_unproven_window_gets_a_note_only_if_time_ran_out(monkeypatch, stopped):
    solve, unproven = solver.solve, {"status": Status.FEASIBLE, "stopped_by": Stop.TIME_LIMIT if stopped else None}
    monkeypatch.setattr(solver, "solve", lambda *given: replace(solve(*given), bound=-np.inf, **unproven))
    notes = roll(2, "1h", grid=pcc(10), town=load(1)).summary["notes"]
    assert ["time limit ended the search in 2 of 2" in note for note in notes] == [True] * stopped


def test_one_window_that_sees_everything_proves_its_bound():
    result = roll(2, "1h", "1h", grid=pcc([10, 100]), cell=battery())
    assert (result.status, result.bound) == ("optimal", pytest.approx(-71))


def test_a_final_level_stays_reachable_without_backing_up():
    cell = battery(charge_max_mw=0.25, efficiency=1, soe_start=0.5, soe_end=1)
    result = roll(6, "1h", grid=pcc(10), cell=cell)
    assert column(result, "cell.energy_mwh") == [0.25, 0, 0.25, 0.5, 0.75, 1]
    assert not result.summary["notes"]


def test_a_store_is_filled_for_an_island_beyond_the_lookahead():
    grid = pcc(10, connected=[1, 1, 1, 0])
    result = roll(4, "1h", grid=grid, town=load(0.5), cell=battery(efficiency=1, charge_max_mw=0.5))
    assert column(result, "cell.energy_mwh") == [0, 0, 0.5, 0]


def test_it_backs_up_where_only_a_circle_makes_the_end_unreachable():
    cell = battery(efficiency=1, s_max_mva=0.25, soe_end=1)
    result = roll(5, "1h", grid=pcc([50, 10, 10, 10, 10]), cell=cell)
    assert result.schedule["cell.energy_mwh"].iloc[-1] == pytest.approx(1)
    assert result.cost == pytest.approx(10, abs=0.05)
    assert "together with earlier ones" in result.summary["notes"][0]


def test_a_minimum_time_outlasts_several_windows():
    result = roll(6, "1h", grid=pcc([200, 0, 0, 0, 0, 0]), unit=generator(min_up_h=4))
    assert column(result, "unit.on") == [1, 1, 1, 1, 0, 0]


def test_time_in_state_before_the_horizon_counts_in_later_windows():
    result = roll(8, "30min", step="30min", grid=pcc(200), unit=generator(min_down_h=4, hours_in_state=1.5))
    assert column(result, "unit.on") == [0, 0, 0, 0, 0, 1, 1, 1]


def test_an_outage_ends_a_minimum_time_in_later_windows_too():
    unit = generator(min_up_h=5, in_service=[1, 0, 1, 1])
    assert column(roll(4, "1h", grid=pcc([200, 0, 0, 0]), unit=unit), "unit.on") == [1, 0, 0, 0]


def test_a_ramp_and_a_start_cost_cross_windows():
    result = roll(4, "1h", grid=pcc(100), unit=generator(ramp_mw_per_h=0.4, cost_start=7))
    assert column(result, "unit.p_mw") == [1, 1.4, 1.8, 2]
    assert result.summary["cost_by_kind"]["starts and stops"] == pytest.approx(7)
    result = roll(4, "1h", grid=pcc(100), unit=generator(ramp_mw_per_h=0.4, initially_on=True))
    assert column(result, "unit.p_mw") == [2, 2, 2, 2]


def test_the_demand_peak_is_paid_once():
    result = roll(4, "1h", "1h", grid=pcc(0, demand_charge_per_mw=100), town=load([2, 1, 3, 3]))
    assert column(result, "grid.peak_mw") == [2, 2, 3, 3]
    assert (result.cost, result.ac.realised_cost) == pytest.approx((300, 300))


def test_a_strangers_state_crosses_with_no_code_for_it():
    result = roll(5, "1h", grid=pcc(10), tank=Tank())
    assert column(result, "tank.level") == [0, 0, 1, 2, 3]


@pytest.mark.parametrize(
    ("rule", "named"),
    [
        ("total", 'rolling_test_tank "tank" has the rule "water permit"'),
        ("shifted", "soft start"),
        ("shifted state", "slow filling"),
        ("sum", "raw sum"),
        ("size", "pump size"),
        ("objective", "objective"),
    ],
)
def test_what_cannot_cross_is_refused_by_name(rule, named):
    with pytest.raises(hf.InputError, match=named):
        roll(4, "1h", grid=pcc(10), tank=Tank(rule=rule))


def test_a_cyclic_level_is_refused():
    with pytest.raises(hf.InputError, match='"cell" has the rule "cyclic energy_mwh"'):
        roll(4, "1h", grid=pcc(10), cell=battery(soe_start=None, soe_end="cyclic"))


@pytest.mark.parametrize(
    ("window", "lookahead", "said"),
    [("90min", None, "multiple of 1h"), ("0h", None, "longer"), (24, None, "its unit"), (None, "1h", "needs a window")],
)
def test_bad_windows(window, lookahead, said):
    with pytest.raises(hf.InputError, match=said):
        roll(4, window, lookahead, grid=pcc(10))


def test_an_impossible_step_is_diagnosed():
    with pytest.raises(hf.NoScheduleError, match="2026-01-05 03:00"):
        roll(5, "1h", grid=pcc(10), town=load([1, 1, 1, 9, 1]))


def test_a_step_that_only_the_network_rules_out_is_diagnosed():
    with pytest.raises(hf.NoScheduleError, match=r"(?s)02:00.*window from 2026-01-05 00:00"):
        roll(4, "1h", network=two_buses(v_min_pu=0.95), grid=pcc(10, bus=1), town=load([1, 1, 4, 1], bus=2))


def test_windows_on_a_network_join_into_the_result_of_one_piece(tmp_path):
    unit = generator(bus=2, p_min_mw=0, cost_on=1)
    grid = pcc([10, 20, 30, 10], bus=1, connected=[1, 1, 0, 1])
    whole = case(4, network=two_buses(), grid=grid, town=load([1, 1, 0.5, 0.7], bus=2), unit=unit)
    rolled, once = hf.solve(whole, window="1h"), hf.solve(whole)
    assert list(rolled.schedule) == list(once.schedule)
    assert rolled.schedule["unit.vm_pu"].notna().tolist() == [False, False, True, False]
    assert rolled.cost == pytest.approx(once.cost, rel=1e-3)
    assert rolled.summary["grid_forming"] == once.summary["grid_forming"]
    assert set(rolled.dataset.variables) == set(once.dataset.variables)
    assert rolled.dataset["profile"].equals(once.dataset["profile"])
    rolled.write(tmp_path)
    assert hf.read_result(tmp_path).to_pandapower(3).res_load.p_mw.sum() == pytest.approx(0.7)


def test_a_violation_in_the_lookahead_is_listed_once():
    town = load([1, 3, 1, 4, 1], bus=2)
    whole = case(5, network=two_buses(v_min_pu=0.95), grid=pcc(10, bus=1), town=town)
    result = hf.solve(whole, model="copperplate", window="1h", lookahead="2h")
    assert [found["time"][11:16] for found in result.ac.violations] == ["03:00", "01:00"]


@settings(max_examples=4)
@given(st.lists(st.integers(-20, 100), min_size=5, max_size=5), st.integers(1, 2), st.integers(0, 1))
def test_a_rolled_schedule_keeps_the_stores_equation_and_never_beats_the_bound(prices, window, lookahead):
    whole = case(5, grid=pcc(prices), cell=battery(charge_max_mw=0.3, soe_start=0.2, soe_end=0.9))
    result = hf.solve(whole, window=f"{window}h", lookahead=f"{lookahead}h")
    p, energy = result.schedule["cell.p_mw"], result.schedule["cell.energy_mwh"]
    assert energy.tolist() == pytest.approx(list(0.2 + np.cumsum(np.where(p < 0, -0.9 * p, -p / 0.9))), abs=1e-6)
    assert energy.iloc[-1] == pytest.approx(0.9)
    assert result.cost == pytest.approx(-p @ prices)
    assert result.cost >= hf.solve(whole).bound - 1e-6
