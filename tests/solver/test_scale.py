"""Placeholder ratings, missing ratings, and cases of a few watts."""

import highspy
import pytest
from cases import battery, case, generator, load, pcc, solve, two_buses

import hubframe as hf


@pytest.mark.parametrize("network", [None, two_buses(0.1, 0.1, vn_kv=0.4)], ids=["one bus", "a line"])
@pytest.mark.parametrize(("grid_mva", "engine_mw"), [(0.02, 9999), (0.02, 1e9), (1e6, 1e6)])
def test_no_unit_gives_power_while_off(network, grid_mva, engine_mw):
    # Running costs 1 an hour, so 0.8 kWh are bought at 300. With the engine giving them while off, 0.08.
    engine = generator(p_min_mw=0, p_max_mw=engine_mw, cost_power=100, cost_on=1, bus=2)
    grid = pcc(300, s_max_mva=grid_mva, export_price=50, bus=1)
    result = solve(2, network=network, grid=grid, home=load(0.0004, bus=2), engine=engine)
    assert (result.cost, result.bound) == pytest.approx((0.24, 0.24), rel=1e-3)
    assert result.passed and not result.schedule["engine.p_mw"].any()


def test_a_placeholder_rating_still_pays_for_its_start():
    engine = generator(p_min_mw=0, p_max_mw=1e9, cost_power=95, cost_on=20, cost_start=30)
    result = solve(1, house=load(0.5, shed_cost=1e5), engine=engine)
    assert (result.status, result.cost) == ("optimal", pytest.approx(47.5 + 20 + 30))


def test_a_store_with_a_placeholder_rating_goes_one_way_at_a_time():
    # It is full, so it can take nothing at the negative price. Both ways at once, it would burn 5 MW.
    result = solve(2, grid=pcc(-100, export_max_mw=0), cell=battery(charge_max_mw=1e9, soe_start=1))
    assert (result.status, result.cost) == ("optimal", pytest.approx(0))


@pytest.mark.parametrize("mw", [1, 1e-4, 1e-6])
def test_a_small_case_is_as_exact_as_a_large_one(mw):
    # The grid is short by a thousandth of the load, which must be shed.
    site, unit = load(mw, shed_cost=1000 / mw), generator(p_min_mw=0, p_max_mw=0.999 * mw, cost_power=0)
    result = solve(1, site=site, unit=unit)
    assert result.cost == pytest.approx(1, rel=1e-4)
    assert result.prices["power"].iloc[0] == pytest.approx(1000 / mw)


@pytest.mark.parametrize("factor", [1e-9, 1e-15, 1e12])
def test_a_rule_holds_in_any_units(factor):
    model = hf.build(case(1, grid=pcc(100), unit=generator()))
    model.linopy.add_constraints(factor * model["unit.p_mw"] <= 1.5 * factor, name="in other units")
    assert hf.solve(model).cost == pytest.approx(-75)


def unrated_island():
    return {
        "diesel": generator(bus=1, p_min_mw=0, p_max_mw=0.2, cost_power=200, cost_on=1),
        "gas": {"type": "gas_supply", "price": 30},
        "turbine": {"type": "converter", "bus": 2, "input": "gas", "output": "power", "efficiency": 0.4},
        "pump": {"type": "heat_pump", "bus": 2, "cop": 3},
        "rooms": {"type": "heat_load", "mw": 9, "shed_cost": 500},
    }


@pytest.mark.parametrize("model", ["exact", "lindistflow", "copperplate"])
def test_unrated_units_serve_an_island_and_rest_in_the_dark(model):
    # 9 MW of heat take 3 of power and 7.5 of gas, and the diesel forms the grid for 1.
    assets = unrated_island()
    assert solve(1, network=two_buses(), model=model, **assets).cost == pytest.approx(226, abs=0.01)
    assets["diesel"]["cost_on"] = 5000
    dark = solve(1, network=two_buses(), model=model, **assets)
    assert dark.passed and dark.cost == pytest.approx(4500)


def test_where_no_bound_follows_the_rating_is_asked_for():
    with pytest.raises(hf.InputError, match=r'"turbine" can supply power without limit and "pump" can draw.*a rating'):
        solve(1, network=two_buses(), **unrated_island(), vent={"type": "heat_dump"})


def test_others_can_use_highs_with_more_threads_afterwards():
    solve(1, grid=pcc(100), unit=generator())
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk
    assert solve(1, grid=pcc(100), unit=generator()).cost == pytest.approx(-100)


def test_a_convex_commitment_is_searched_until_it_is_proven():
    engine = generator(p_min_mw=0.8, cost_on=25, cost_start=20, min_up_h=2)
    result = hf.solve(
        case(
            4,
            network={"source": "ieee33", "shed_cost": 1000, "load_profile": [0.29, 0.67, 0.13, 0.51]},
            grid=pcc([93, 39, 26, 47], bus=1, s_max_mva=2.5, export_price=45, connected=[1, 1, 1, 0]),
            a=engine | {"bus": 3, "cost_power": 56},
            b=engine | {"bus": 6, "cost_power": 52},
        )
    )
    assert result.status == "optimal"
