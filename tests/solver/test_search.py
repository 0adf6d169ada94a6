import itertools
import math
import os
import signal

import highspy
import numpy as np
import pandas as pd
import pytest
import random_cases
from cases import case, generator, load, pcc, solve, two_buses
from scipy import sparse
from scipy.optimize import minimize_scalar

import hubframe as hf
from hubframe.program.solution import Stage
from hubframe.solver import clock, log, refinement, relaxation, search, state
from hubframe.solver.engines.highs import Highs


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 8, 17])
def test_random_feeders_hold_in_ac_with_valid_bounds(seed):
    assert random_cases.faults(seed)[0] == []


def stages(result):
    return {entry["stage"] for entry in result.summary["log"]}


def bought(p, r=0.02):
    """At the sending end of a resistive line fed at 1 pu, for p at its far end."""
    return (1 - math.sqrt(1 - 4 * r * p)) / (2 * r)


def test_a_tiny_commitment_matches_enumeration():
    prices, demand = [45, 62, 40, 70], [1.5, 2.5, 3.0, 0.5]

    def cost_of(pattern):
        total = 20 * sum(now > before for before, now in itertools.pairwise((0, *pattern)))
        for on, price, site in zip(pattern, prices, demand, strict=True):

            def hour(p, price=price, site=site):
                return 8 + 50 * p + price * bought(site - p)

            best = minimize_scalar(hour, bounds=(1, 2), method="bounded", options={"xatol": 1e-9}).fun
            total += best if on else price * bought(site)
        return total

    best = min(itertools.product((0, 1), repeat=4), key=cost_of)
    unit = generator(bus=2, cost_on=8, cost_start=20)
    result = solve(4, network=two_buses(x_ohm=1e-6), grid=pcc(prices, bus=1), site=load(demand, bus=2), unit=unit)
    assert tuple(result.schedule["unit.on"]) == best
    assert result.cost == pytest.approx(cost_of(best), abs=0.02)
    assert result.bound <= cost_of(best)


def test_splitting_into_steps_agrees_with_plain_branch_and_bound(commitment_day, monkeypatch):
    by_steps = hf.solve(commitment_day, gap=5e-4)
    assert Stage.DANTZIG_WOLFE in stages(by_steps)
    monkeypatch.setattr(search._Stages, "_has_large_steps", False)
    plain = hf.solve(commitment_day, gap=1e-4)
    assert plain.status == "optimal"
    assert Stage.BRANCH_AND_BOUND in stages(plain)
    assert by_steps.bound <= plain.cost + 0.02
    assert by_steps.cost == pytest.approx(plain.cost, rel=5e-4)


def test_the_same_input_gives_the_same_schedule_on_any_threads(commitment_day):
    one, two = hf.solve(commitment_day), hf.solve(commitment_day, threads=2)
    pd.testing.assert_frame_equal(one.schedule, two.schedule, check_exact=True)


def test_invented_losses_are_not_sold_as_a_schedule_or_hidden_in_the_cost():
    result = solve(1, network=two_buses(x_ohm=1e-6), grid=pcc(-10, bus=1), site=load(1, bus=2))
    assert result.cost == pytest.approx(-10 * bought(1), abs=1e-3)
    assert result.status == "optimal"


def test_an_export_cap_is_kept_without_burning_power():
    wind = {"type": "wind_turbine", "bus": 2, "available_mw": 3}
    result = solve(1, network=two_buses(x_ohm=1e-6), grid=pcc(10, bus=1, export_max_mw=1), wind=wind)
    assert result.schedule["wind.p_mw"].iloc[0] == pytest.approx(1 + 0.02 * 1**2, abs=1e-4)
    assert result.ac.passed


def test_a_marginal_price_of_zero_gives_a_schedule():
    # With free wind to spare and no export, every flow costs the same, so nothing stops the LP from wandering.
    winds = {f"wind_{bus}": {"type": "pv", "bus": bus, "available_mw": 3, "s_max_mva": 3} for bus in range(3, 34, 3)}
    result = solve(4, network="ieee33", grid=pcc(50, bus=1, export_max_mw=0), **winds)
    assert (result.passed, result.status, result.cost) == (True, "optimal", pytest.approx(0, abs=1e-6))


def test_where_losses_pay_the_better_extreme_is_found():
    # The unit's reactive power adds to the load's at -2 Mvar, for the most losses; +2 is a local optimum only.
    inverter = {"type": "battery", "bus": 2, "capacity_mwh": 1, "charge_max_mw": 0, "efficiency": 1, "soe_start": 0}
    network = {"source": "ieee33", "load_profile": 0.3}
    result = solve(2, network=network, grid=pcc(-50, bus=1), cell=inverter | {"s_max_mva": 2})
    assert result.schedule["cell.q_mvar"].tolist() == pytest.approx([-2, -2], abs=1e-3)


def after_first_schedule(monkeypatch, action):
    offer, done = state.Search.offer, []

    def watched(self, *found):
        accepted = offer(self, *found)
        if accepted and not done:
            done.append(action(self))
        return accepted

    monkeypatch.setattr(state.Search, "offer", watched)


def run_out(search):
    search.clock.limit = 0


def press_ctrl_c(_):
    os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.parametrize(("action", "says"), [(run_out, "time limit"), (press_ctrl_c, "interrupted")])
def test_a_stopped_search_keeps_its_best_schedule(commitment_day, monkeypatch, action, says):
    after_first_schedule(monkeypatch, action)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = hf.solve(commitment_day)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.status, result.passed) == ("feasible", True)
    assert says in result.summary["reason"]
    assert result.gap > 1e-3


def test_a_search_stopped_with_nothing_gives_no_schedule(commitment_day):
    with pytest.raises(hf.NoScheduleError, match="within 1e-06 s"):
        hf.solve(commitment_day, time_limit=1e-6)


def test_a_point_that_fails_the_final_check_is_never_a_schedule(monkeypatch):
    def one_short(self, *arguments, **keywords):
        found = solve_relaxation(self, *arguments, **keywords)
        found.x[found.x.argmax()] -= 1e-3
        return found

    solve_relaxation = relaxation.Relaxation.solve
    monkeypatch.setattr(relaxation.Relaxation, "solve", one_short)
    monkeypatch.setattr(refinement, "_MOST_ROUNDS", 2)
    with pytest.raises(hf.NoScheduleError, match="none is ruled out"):
        solve(1, grid=pcc(90), site=load(2))


def test_the_log_is_printed_on_request_and_kept(commitment_day, capfd):
    result = hf.solve(commitment_day, verbose=True)
    lines, entries = capfd.readouterr().err.splitlines(), result.summary["log"]
    assert len(lines) == len(entries) > 2
    assert all(
        entry["stage"] in line and "cost" in line and "gap" in line for entry, line in zip(entries, lines, strict=True)
    )
    assert (entries[0]["stage"], entries[0]["cost"]) == ("relaxation", None)
    costs, bounds = ([entry[key] for entry in entries if entry[key] is not None] for key in ("cost", "bound"))
    assert (costs, bounds) == (sorted(costs, reverse=True), sorted(bounds))
    assert (costs[-1], bounds[-1]) == pytest.approx((result.cost, result.bound))


def test_each_window_has_its_part_of_the_log(capfd):
    result = hf.solve(case(2, grid=pcc([10, 20]), site=load(1)), window="1h", verbose=True)
    assert {entry["window"]: entry["cost"] for entry in result.summary["log"]} == {
        "2026-01-05T00:00:00+00:00": 10,
        "2026-01-05T01:00:00+00:00": 20,
    }
    assert "Window from 2026-01-05 01:00" in capfd.readouterr().err


def tiny_highs():
    matrix = sparse.csr_array([[2.0, 2.0]])
    return Highs(np.ones(2), np.zeros(2), np.full(2, 9.0), matrix, np.array([3.0]), np.array([np.inf]), clock.Clock())


def test_a_time_limit_without_an_incumbent_is_not_a_solution_of_zeros():
    highs = tiny_highs()
    highs.set_options(presolve="off")
    outcome = highs.solve_mip(np.ones(2, bool), offset=0, gap=0, seconds=0, start=None, should_stop=lambda *_: False)
    assert outcome.x is None
    assert outcome.timed_out


def test_a_misspelt_solver_option_is_an_error():
    with pytest.raises(ValueError, match="mip_rel_gpa"):
        tiny_highs().set_options(mip_rel_gpa=0.1)


def test_it_solves_after_other_code_ran_highs_on_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
    assert solve(1, grid=pcc(10), site=load(1)).cost == pytest.approx(10)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(commitment_day, monkeypatch, capfd, terminal):
    monkeypatch.setattr(log, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(log, "_REDRAW_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    hf.solve(commitment_day, gap=0.2)
    out, err = capfd.readouterr()
    assert out == ""
    assert all(word in err for word in ("cost", "bound", "gap")) if terminal else err == ""


@pytest.mark.parametrize(
    "setting", [{"gap": -1}, {"gap": math.nan}, {"time_limit": 0}, {"threads": 0}, {"solver": "gurobi"}]
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(hf.InputError):
        hf.solve(case(1, grid=pcc(10)), **setting)


def test_an_island_goes_dark_where_its_unit_could_run_only_by_heating_the_line():
    """The unit gives at least 0.6 MW, and only 0.5 are wanted. So they are shed, at 1000."""
    assets = {"grid": pcc(10, bus=1, connected=0), "site": load(0.5, bus=2, shed_cost=1000)}
    result = hf.solve(case(1, network=two_buses(), unit=generator(bus=2, p_min_mw=0.6, p_max_mw=1.2), **assets))
    assert result.passed and result.cost == pytest.approx(500)
