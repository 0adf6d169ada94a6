"""Raw linopy stays within reach, and none of its silent traps reaches a schedule."""

import linopy
import numpy as np
import pytest
import xarray as xr
from cases import battery, case, load, pcc, solve, two_buses
from hypothesis import given
from hypothesis import strategies as st

import hubframe as hf
from hubframe.algebra.polygon import check_polygon, convex_pieces


def asset(build):
    return type("Probe", (hf.Asset,), {"build": lambda self, m: build(m), "__module__": __name__})()


def arbitrage():
    return hf.build(case(2, grid=pcc([10, 100]), cell=battery()))


def test_a_constraint_added_to_the_shared_model_binds():
    model = arbitrage()
    model.linopy.add_constraints(model["cell.energy_mwh"] <= 0.45, name="half")
    result = hf.solve(model)
    assert result.cost == pytest.approx(-71 / 2)
    assert "half" in [limit["limit"] for limit in result.summary["binding_limits"]]


def test_an_added_variable_and_cost_are_solved_and_counted():
    model = arbitrage()
    peak = model.linopy.add_variables(lower=0, name="peak")
    model.linopy.add_constraints(model["grid.p_mw"] - peak <= 0)
    model.linopy.add_objective(model.linopy.objective.expression + 11 * peak, overwrite=True)
    result = hf.solve(model)
    assert result.cost == pytest.approx(-60)
    assert result.summary["cost_by_kind"]["added to the model"] == pytest.approx(11)
    assert float(peak.solution) == pytest.approx(1)


def test_a_row_without_a_variable_is_not_dropped():
    model = arbitrage()
    model.linopy.add_constraints(0 * model["cell.p_mw"] >= 1, name="impossible")
    with pytest.raises(hf.NoScheduleError, match="impossible"):
        hf.solve(model)


def test_a_demand_that_no_variable_can_meet_is_not_dropped():
    fixed = {"type": "fixed_injection", "p_mw": [1, 0.5]}
    with pytest.raises(hf.NoScheduleError, match=r"power falls 0.5 MW short at 2026-01-05 01:00"):
        solve(2, site=load(1), source=fixed)


def test_a_model_without_any_variable_is_solved():
    assert solve(1, site=load(1), source={"type": "fixed_injection", "p_mw": 1}).passed


def test_a_constant_cost_is_kept():
    assert solve(2, "30min", grid=pcc(10), fee=asset(lambda m: m.cost(7))).cost == pytest.approx(7)


def test_nan_is_an_error_and_not_a_zero():
    with pytest.raises(hf.PluginError, match="NaN"):
        solve(2, grid=pcc(10), probe=asset(lambda m: m.cost(m.var("x") * m.hour.where(m.hour > 0))))


def test_operands_are_not_aligned_by_position():
    def build(m):
        m.cost(m.var("x", upper=1) * xr.DataArray([1.0, 2.0], coords={"time": [5, 6]}))

    with pytest.raises(hf.PluginError):
        solve(2, grid=pcc(10), probe=asset(build))


def test_shift_does_not_drop_the_first_row_silently():
    def build(m):
        x = m.var("x", upper=1)
        m.require(x - x.shift(time=1) <= 0)

    with pytest.raises(hf.PluginError, match=r"missing in some steps.*m\.previous"):
        solve(2, grid=pcc(10), probe=asset(build))


def test_a_masked_variable_does_not_drop_its_row():
    def build(m):
        x = m.var("x", upper=5)
        m.require(x + m.var("y", upper=0, where=m.hour > 0) <= 1)
        m.cost(-x)

    assert solve(2, grid=pcc(10), probe=asset(build)).cost == pytest.approx(-2)


def test_the_process_wide_switch_is_put_back():
    before = linopy.options["semantics"]
    arbitrage()
    assert linopy.options["semantics"] == before == "legacy"


def test_linopy_methods_and_objects_mix_with_the_verbs():
    def build(m):
        x = m.var("x", upper=2)
        raw = m.linopy.add_variables(0, 1, coords=[m.hour.indexes["time"]], name="raw")
        m.require(x.sum("time") <= 3, "budget")
        m.linopy.add_constraints(x <= 1.75, name="cap")
        m.cost(-(1 + m.hour) * x - raw)

    assert solve(2, grid=pcc(10), probe=asset(build)).cost == pytest.approx(-(1.25 + 2 * 1.75) - 2)


def test_a_chained_comparison_is_refused():
    with pytest.raises(hf.PluginError, match="as two of them"):
        solve(1, grid=pcc(10), probe=asset(lambda m: m.require(0 <= m.var("x") <= 1)))


def test_what_highs_cannot_take_is_refused_by_name():
    model = arbitrage()
    x = model.linopy.add_variables(0, 1, name="x")
    model.linopy.add_objective(x * x, overwrite=True)
    with pytest.raises(hf.InputError, match="quadratic objective"):
        hf.solve(model)


@given(st.lists(st.floats(-9, 9).filter(lambda k: abs(k) > 0.1), min_size=4, max_size=4))
def test_our_arithmetic_agrees_with_linopys(factors):
    a, b, c, d = factors

    def formula(x, y, hour):
        return (a + hour) * (x - b * y) / c - (d - y) + x * hour

    def build(m):
        ours = formula(m.var("x"), m.var("y"), m.hour)
        theirs = formula(m.linopy["Probe.x"], m.linopy["Probe.y"], m.hour)
        point = np.random.default_rng(0).random(20)
        values = [(e.coeffs * point[e.vars]).sum("_term") + e.const for e in (ours, theirs)]
        xr.testing.assert_allclose(values[0], values[1].transpose(*values[0].dims), atol=1e-9)
        built.append(True)

    built = []
    hf.build(case(3, one=(unit := asset(build)), two=unit))
    assert built == [True]


def area(corners):
    x, y = np.array(corners).T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@given(st.lists(st.integers(1, 9), min_size=3, max_size=12), st.booleans())
def test_convex_pieces_tile_any_star(radii, reverse):
    angles = 2 * np.pi * np.arange(len(radii)) / len(radii)
    star = tuple(
        zip((radii * np.cos(angles)).round(6).tolist(), (radii * np.sin(angles)).round(6).tolist(), strict=True)
    )
    pieces = convex_pieces(check_polygon(star[::-1] if reverse else star))
    assert sum(map(area, pieces)) == pytest.approx(area(star))
    for piece in pieces:
        edges = np.diff(np.array([*piece, *piece[:2]]), axis=0)
        assert (edges[:-1, 0] * edges[1:, 1] - edges[:-1, 1] * edges[1:, 0] > -1e-9).all()


def test_linopys_own_solve_is_right_or_refused():
    model = arbitrage()
    model.linopy.solve(solver_name="highs", output_flag=False)
    assert model["cell.p_mw"].solution.values == pytest.approx([-1, 0.81])
    # Without the circle, 1.1 MW would pass through 1 MVA.
    model = hf.build(case(1, grid=pcc(10, s_max_mva=1), site=load(2, shed_cost=100)))
    with pytest.raises(hf.InputError, match=r"lacks the cones.*hubframe.solve"):
        model.linopy.solve(solver_name="highs", output_flag=False)
    assert model.linopy.status != "ok"


def test_linopys_own_file_warns_of_the_cones(tmp_path):
    with pytest.warns(UserWarning, match="model.to_file"):
        arbitrage().linopy.to_file(tmp_path / "part.lp")


def test_linopy_is_told_the_results_own_status():
    model = arbitrage()
    hf.solve(model)
    assert model.linopy.termination_condition == "optimal"
    model.linopy.add_constraints(model["cell.p_mw"] >= 2, name="too much")
    with pytest.raises(hf.NoScheduleError):
        hf.solve(model)
    assert model.linopy.status != "ok"
    sun = {"type": "pv", "bus": 2, "available_mw": 0.1, "s_max_mva": 2}
    model = hf.build(case(2, network=two_buses(4, 4), grid=pcc(-50, bus=1), sun=sun, site=load(0.5, bus=2)))
    assert (hf.solve(model, gap=0).status, model.linopy.termination_condition) == ("feasible", "suboptimal")


def test_a_rule_that_holds_a_peak_up_is_paid_for():
    model = hf.build(case(2, grid=pcc(10, demand_charge_per_mw=100), site=load([1, 2])))
    model.linopy.add_constraints(model["grid.peak_mw"] >= 4, name="contracted minimum")
    result = hf.solve(model)
    assert (result.cost, result.ac.realised_cost) == pytest.approx((430, 430))


def tank(cost):
    def build(m):
        drawn, level = m.var("drawn_mw", upper=1), m.var("level_mwh")
        m.require(level == m.previous(level, 0) + drawn * m.dt, "balance")
        m.inject("power", -drawn)
        m.cost_once(cost(drawn, level))

    return asset(build)


def test_a_cost_with_no_time_axis_is_counted_once():
    # Only the hour at 10 pays, and 2 is paid once.
    unit = tank(lambda _, level: 2 - 15 * level.isel(time=-1))
    assert solve(2, grid=pcc([10, 20]), a=unit, b=unit).cost == pytest.approx(2 * (-5 + 2))
    with pytest.raises(hf.InputError, match="A rolling run cannot take"):
        hf.solve(case(2, grid=pcc([10, 20]), a=unit), window="1h")


@pytest.mark.parametrize(
    ("cost", "says"),
    [
        (lambda drawn, level: drawn - 15 * level.isel(time=-1, drop=True), "the same in every step"),
        (lambda drawn, _: drawn.sum(), "a sum over the units"),
    ],
)
def test_a_cost_that_would_be_counted_too_often_is_refused(cost, says):
    unit = tank(cost)
    with pytest.raises(hf.PluginError, match=says):
        solve(2, grid=pcc(10), a=unit, b=unit)


def test_a_raw_objective_counts_in_validate_and_repair_too():
    def build(m):
        p = m.var("p_mw", upper=2.5)
        m.inject("power", p)
        m.linopy.add_objective((15 * p).sum())

    sells = case(2, grid=pcc([10, 20]), unit=asset(build))
    result = hf.solve(sells)
    assert [hf.validate(sells, result).cost, hf.repair(sells, result).cost] == pytest.approx([-12.5, -12.5])
