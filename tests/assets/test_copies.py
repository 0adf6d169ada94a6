"""Sizing, by hand. At 8,760 a year, a copy costs 1 an hour."""

import numpy as np
import pandapower as pp
import pytest
from cases import battery, case, generator, load, pcc, planned, two_buses
from hypothesis import given, settings
from hypothesis import strategies as st

import hubframe as hf

EXACT = {"gap": 1e-7}
SUN = {"type": "pv", "available_mw": [0, 1, 0.5]}


def size(per_hour, most=10, **more):
    return {"max": most, "cost_per_year": 8760 * per_hour} | more


def solar(per_hour=40, **more):
    """A copy saves 150 until it covers the noon load of 1.5 MW, and then 50."""
    return planned(3, grid=pcc(100, export_max_mw=0), site=load(1.5), sun=SUN, sizing={"sun": size(per_hour, **more)})


@pytest.mark.parametrize(
    ("per_hour", "more", "copies", "cost"),
    [
        (40, {}, 1.5, 180 + 225),
        (10, {}, 3, 90 + 150),
        (60, {}, 0, 450),
        (40, {"whole": True}, 1, 120 + 300),
        (40, {"most": 0.5}, 0.5, 60 + 375),
        (40, {"copies": 2.5}, 2.5, 300 + 175),
    ],
)
def test_solar(per_hour, more, copies, cost):
    result = hf.solve(solar(per_hour, **more), **EXACT)
    assert (result.sizes["sun"], result.cost) == pytest.approx((copies, cost), abs=1e-5)
    assert result.summary["cost_by_kind"]["capital"] == pytest.approx(3 * per_hour * copies, abs=1e-4)
    assert result.status == "optimal"


def shifting(steps=2, step="1h", **sizing):
    """1.8 MWh in the dear hour take 2 copies, and 2 / 0.9 MWh in the cheap one."""
    finer = lambda values: np.repeat(values, steps // 2)  # noqa: E731
    assets = {"grid": pcc(finer([10, 200]), export_max_mw=0), "site": load(finer([0, 1.8]))}
    return planned(steps, step, **assets, cell=battery(charge_max_mw=2), sizing={"cell": size(5) | sizing})


SHIFTED = 2 * 10 + 10 * 2 / 0.9


@pytest.mark.parametrize(("steps", "step"), [(2, "1h"), (4, "30min")])
def test_a_store(steps, step):
    result = hf.solve(shifting(steps, step), **EXACT)
    assert (result.sizes["cell"], result.cost) == pytest.approx((2, SHIFTED), abs=1e-5)
    assert result.schedule["cell.energy_mwh"].max() == pytest.approx(2)


@pytest.mark.parametrize("sizing", [size(0, 2.5), {"copies": 2.5}])
def test_a_sized_store_never_charges_and_discharges_at_once(sizing):
    """It is full, so only burning power in its own losses could earn the negative price."""
    full = planned(1, grid=pcc(-100), cell=battery(soe_start=1), sizing={"cell": sizing})
    assert hf.solve(full, **EXACT).cost == pytest.approx(0, abs=1e-6)


def engines(**sizing):
    assets = {
        "grid": pcc(200, export_max_mw=0),
        "site": load([1.5, 3.5]),
        "engine": generator(cost_on=10, cost_start=7),
    }
    return planned(2, **assets, sizing={"engine": size(20) | sizing})


def test_a_commitment_counts_the_copies_that_run():
    result = hf.solve(engines(whole=True), **EXACT)
    assert result.cost == pytest.approx(2 * 40 + 3 * 10 + 2 * 7 + 5 * 50)
    assert result.schedule["engine.on"].tolist() == [1, 2]
    assert hf.validate(engines(whole=True), result).passed


def test_a_ramp_goes_on_from_one_of_two_engines():
    """One engine ran at 1.5 MW, and may rise by 0.25. Starting the other costs more than the grid."""
    engine = generator(ramp_mw_per_h=0.25, cost_start=500, initially_on=True)
    assets = {"grid": pcc(200, export_max_mw=0), "site": load([1.5, 2]), "engine": engine}
    whole = planned(2, **assets, sizing={"engine": {"copies": 2}})
    assert hf.solve(whole, window="1h", **EXACT).cost == pytest.approx(3.25 * 50 + 0.25 * 200)


class Boiler(hf.Asset):
    """A third party's, with a square cost and a rule written through linopy."""

    def build(self, m):
        p = m.var("output_mw")
        m.linopy.add_constraints(m.linopy.variables["Boiler.output_mw"].sum() <= 100, name="budget")
        m.require(p <= 10)
        m.inject("power", p)
        m.cost_square(p, weight=25)


@pytest.mark.parametrize(("sizing", "cost"), [(size(4), 40), (size(4, whole=True), 40), (size(4, copies=2), 58)])
def test_a_third_partys_plugin(sizing, cost):
    """n copies give 2 MW for 100 / n + 4 n, which is least at 5."""
    result = hf.solve(planned(1, site=load(2), unit=Boiler(), sizing={"unit": sizing}), **EXACT)
    assert result.cost == pytest.approx(cost, rel=1e-5)


class Pump(hf.Asset):
    """Its binary is in the injection itself."""

    def build(self, m):
        runs = m.binary("runs", hidden=True)
        m.inject("power", -runs)
        m.cost(-30 * m.var("earning_mw", upper=1))
        m.require(m["earning_mw"] <= runs)


def test_copies_with_a_mode_run_alike():
    """At 2 copies the second hour's 1 MW is too little to run on, and yet 2 earn 60 - 4 where 1 earns 60 - 2."""
    whole = planned(2, sun=SUN | {"available_mw": [2, 1]}, unit=Pump(), sizing={"unit": size(1)})
    result = hf.solve(whole, **EXACT)
    assert (result.sizes["unit"], result.cost) == pytest.approx((1, -58), abs=1e-5)


UNITS = [
    battery(soe_start=0.5, s_max_mva=0.8, standing_loss_per_h=0.02, cycles_max_per_day=1),
    generator(cost_on=10, cost_start=20, min_up_h=2, in_service=[1, 1, 0, 1]),
    load([1, 0, 2, 1], shed_cost=60, in_service=[1, 1, 0, 1]),
    {"type": "shiftable_load", "p_mw": 0.5, "p_max_mw": 1, "delay_max_h": 2},
]


@settings(max_examples=8)
@given(st.sampled_from(UNITS), st.lists(st.integers(10, 120), min_size=4, max_size=4))
def test_two_copies_cost_what_two_units_do(unit, prices):
    apart = hf.solve(case(4, grid=pcc(prices), one=unit, other=unit), **EXACT).cost
    together = hf.solve(planned(4, grid=pcc(prices), one=unit, sizing={"one": {"copies": 2}}), **EXACT).cost
    chosen = hf.solve(planned(4, grid=pcc(prices), one=unit, sizing={"one": size(0, 2, whole=True)}), **EXACT).cost
    assert (together, chosen) == pytest.approx((apart, min(apart, 0)), abs=1e-4)


def test_the_voltage_limit_sets_the_size():
    network = two_buses(4, 0.001, v_max_pu=1.05)
    sun = {"type": "pv", "bus": 2, "available_mw": 1}
    result = hf.solve(planned(1, network=network, grid=pcc(100, bus=1), sun=sun, sizing={"sun": size(10)}))
    # The far end gives V (V - 1) / r in per unit.
    assert result.passed and result.sizes["sun"] == pytest.approx(1.05 * 0.05 / 0.04, rel=1e-3)
    pp.runpp(net := result.to_pandapower(0))
    assert net.res_bus.vm_pu.max() == pytest.approx(1.05, abs=1e-4)


@pytest.mark.parametrize(("per_hour", "copies"), [(10, 0.5), (600, 0)])
def test_an_island_is_live_only_if_its_store_is_built(per_hour, copies):
    """Half a copy carries 0.5 MW for the hour. Without it the island is dark, and its sun is of no use."""
    store = battery(bus=1, soe_start=1, soe_end="free", efficiency=1, s_max_mva=2, grid_forming=True)
    assets = {"site": load(0.6, bus=1, shed_cost=100), "sun": {"type": "pv", "bus": 1, "available_mw": 0.1}}
    sizing = {"store": size(per_hour * (1 if copies else 10))}
    whole = planned(1, network=two_buses(), grid=pcc(1, bus=1, connected=0), store=store, **assets, sizing=sizing)
    result = hf.solve(whole, **EXACT)
    assert result.passed and result.sizes["store"] == pytest.approx(copies, abs=1e-4)
    assert result.cost == pytest.approx(5 if copies else 60, abs=1e-2)


@pytest.fixture(scope="module")
def shifted():
    return hf.solve(shifting(), **EXACT)


def test_the_sizes_make_an_ordinary_case(shifted):
    ordinary = shifting().with_sizes(shifted.sizes)
    assert hf.solve(ordinary, window="1h", lookahead="1h", **EXACT).cost == pytest.approx(SHIFTED)
    assert hf.solve(ordinary, start_from=shifted, at="2026-01-05 01:00", **EXACT).cost == pytest.approx(10, abs=1e-5)


def test_validate_repair_and_outages_take_the_results_sizes(shifted, scheduler):
    for job in (hf.validate, hf.repair):
        again = job(shifting(), shifted)
        assert again.passed and again.cost == pytest.approx(SHIFTED, abs=0.2)
    assert not hf.validate(shifting(copies=1), shifted).passed
    table = hf.outages(shifting(), shifted, hours=2, scheduler=scheduler).table
    assert table["unserved_power_mwh"].tolist() == pytest.approx([1.8, 0], abs=1e-5)


def test_a_sweep_lists_the_sizes(scheduler):
    table = hf.sweep(solar(), {"sizing.sun.cost_per_year": [87600, 350400]}, scheduler=scheduler, **EXACT).table
    assert table["sizing.sun"].tolist() == pytest.approx([3, 1.5])


def test_what_cannot_choose_a_size_says_so(shifted):
    for refused in (
        lambda: hf.solve(shifting(), window="1h"),
        lambda: hf.solve(shifting(), start_from=shifted),
        lambda: hf.validate(shifting(), shifted.schedule),
    ):
        with pytest.raises(hf.InputError, match=r"cannot choose the sizing of cell.*--sizes-from"):
            refused()


@pytest.mark.parametrize(
    ("unit", "sizing", "message"),
    [
        (generator(), size(1), "committed.*whole: true"),
        (generator(), {"copies": 1.5}, "whole number of copies"),
        (pcc(1), size(1), "grid connection"),
        (load(1, impedance_share=0.5), size(1), "follows the voltage"),
        ({"type": "carbon", "price": 1}, size(1), "rule across assets"),
        ({"type": "supply", "carrier": "power", "price": 1}, size(1), "Give it a rating"),
        (SUN, {"max": 1}, "needs max and cost_per_year"),
        (SUN, size(1, -1), "max is -1"),
        (SUN, size(1, wole=True), 'Did you mean "whole"'),
    ],
)
def test_mistakes_are_named(unit, sizing, message):
    with pytest.raises(hf.InputError, match=message):
        hf.solve(planned(3, grid=pcc(100), site=load(1), unit=unit, sizing={"unit": sizing}))


def test_a_square_cost_is_shared_by_no_idle_copy():
    """One runs, for 30 + 20 x 1²."""
    chp = {"type": "chp", "region": [[0, 0], [2, 0]], "cost_on": 30, "cost_quadratic": {"power": 20}}
    one = planned(1, site=load(1), unit=chp, sizing={"unit": size(1, 1, whole=True)})
    assert hf.solve(one, **EXACT).cost == pytest.approx(51)
    with pytest.raises(hf.InputError, match=r"square cost.*one by one"):
        hf.solve(one.with_values({"sizing.unit.max": 4}))


def test_a_huge_max_changes_nothing():
    result = hf.solve(planned(1, site=load(2), unit=Boiler(), sizing={"unit": size(4, 1e6)}), gap=1e-5)
    assert result.cost == pytest.approx(40, rel=1e-4)


def test_a_demand_charge_on_a_short_horizon_gets_a_note():
    notes = hf.solve(solar().with_values({"assets.grid.demand_charge_per_mw": 1})).summary["notes"]
    assert any("Scale that charge" in note for note in notes)
