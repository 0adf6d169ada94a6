import numpy as np
import pytest
from cases import BOX, battery, case, generator, load, pcc, solve, two_buses

import hubframe as hf

HEAT = {
    "gas": {"type": "gas_supply", "price": 80},
    "boiler": {"type": "gas_boiler", "efficiency": 0.8, "heat_max_mw": 1},
}


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_prices_are_per_mwh_at_any_step_and_for_idle_supplies_too(step):
    result = solve(2, step, grid=pcc([10, 30]), rooms={"type": "heat_load", "mw": [0.5, 0]}, **HEAT)
    assert result.prices.to_dict("list") == {
        "power": pytest.approx([10, 30]),
        "heat": pytest.approx([100, 100]),
        "gas": pytest.approx([80, 80]),
    }


def test_a_price_is_the_marginal_unit_with_commitments_fixed():
    result = solve(1, site=load(1.5), unit=generator(cost_start=500))
    assert result.prices["power"].tolist() == pytest.approx([50])


def test_where_no_more_can_be_supplied_there_is_no_price():
    result = solve(2, grid=pcc(10), rooms={"type": "heat_load", "mw": [0.5, 1]}, **HEAT)
    assert result.prices["heat"].isna().tolist() == [False, True]
    assert any("no marginal price of heat in 1 step" in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("price", "v_min_pu", "step", "mw"), [(30, 0.9, "1h", 0.02), (30, 0.944, "30min", 0.003), (-30, 0.9, "1h", 0.02)]
)
def test_bus_prices_match_finite_differences(price, v_min_pu, step, mw):
    unit = {"type": "chp", "bus": 14, "region": BOX, "cost_power": 70, "must_run": True, "s_max_mva": 1.6}
    network = {"source": "ieee33", "v_min_pu": v_min_pu}
    base = case(1, step, network, grid=pcc(price, bus=1), unit=unit | ({} if price > 0 else {"s_max_mva": 1.01}))
    found = hf.solve(base, gap=1e-6).prices.iloc[0]
    for bus in (18, 33):
        more, less = (hf.solve(base.with_assets(probe=load(p, bus=bus)), gap=1e-6).cost for p in (mw, -mw))
        assert found[f"power.{bus}"] == pytest.approx((more - less) / (2 * mw) / base.time.hours, rel=0.02)
    assert abs(found["power.33"] - price) > (20 if v_min_pu == 0.944 else 1)


def limits(result):
    return {(limit["element"], limit["limit"]): limit for limit in result.summary["binding_limits"]}


def test_binding_limits_have_their_field_and_worth():
    found = limits(
        solve(3, grid=pcc([10, 100, 60]), cell=battery(charge_max_mw=0.5, discharge_max_mw=2), unit=generator())
    )
    assert found["cell", "charge_max_mw"]["worth"] == pytest.approx(0.81 * 100 - 10)
    assert found["unit", "p_max_mw"] == {
        "element": "unit",
        "limit": "p_max_mw",
        "steps": 2,
        "first": "2026-01-05T01:00:00+00:00",
        "worth": pytest.approx(50 + 10),
        "per": "MW",
    }
    assert ("grid", "s_max_mva") not in found


def test_a_stores_limits_are_told_apart():
    cell = battery(charge_max_mw=2, efficiency=1, soe_start=0.5, soe_min=0.1)
    found = limits(solve(2, grid=pcc([100, 30]), cell=cell))
    worths = {limit: entry["worth"] for (_, limit), entry in found.items()}
    assert worths == pytest.approx({"soe_min": 100 - 30, "final level": 30})


def test_a_minimum_time_has_no_marginal_worth():
    found = limits(solve(3, grid=pcc([10, 100, 40]), unit=generator(min_up_h=2)))
    assert {limit: entry["worth"] for (_, limit), entry in found.items()} == pytest.approx(
        {"p_max_mw": 100 - 50, "p_min_mw": 50 - 40}
    )


def test_the_worth_of_network_limits_matches_finite_differences():
    def run(v_min_pu=0.9, max_i_ka=1):
        network = two_buses(v_min_pu=v_min_pu)
        network["lines"][0]["max_i_ka"] = max_i_ka
        return solve(1, network=network, grid=pcc(10, bus=1), site=load(4, bus=2, shed_cost=1000))

    worth = limits(run(0.95))["bus 2", "lower voltage limit"]["worth"]
    assert worth == pytest.approx((run(0.951).cost - run(0.949).cost) * 5, rel=0.01)
    worth = limits(run(max_i_ka=0.1))["line 1-2", "upper loading limit"]["worth"]
    assert worth == pytest.approx(np.diff([run(max_i_ka=ka).cost for ka in (0.101, 0.099)])[0] / 2, rel=0.01)
