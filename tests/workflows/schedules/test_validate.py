import numpy as np
import pandas as pd
import pytest
from cases import battery, case, generator, load, pcc, two_buses

import hubframe as hf


@pytest.fixture(scope="module")
def plant():
    return case(
        3,
        network=two_buses(v_min_pu=0.95, v_max_pu=1.05),
        grid=pcc([10, 100, 60], bus=1, connected=[1, 1, 0]),
        site=load(1.5, q_mvar=0.3, bus=2, shed_cost=1000),
        cell=battery(bus=2),
        unit=generator(bus=2, cost_start=5),
        gas={"type": "gas_supply", "price": 80},
        boiler={"type": "gas_boiler", "efficiency": 0.8, "heat_max_mw": 2},
        rooms={"type": "heat_load", "mw": 1},
    )


@pytest.fixture(scope="module")
def ours(plant):
    return hf.solve(plant)


def broken(result):
    return [
        (rule["element"], rule["rule"], rule["time"][11:16], round(rule["excess"], 3))
        for rule in result.summary["broken_rules"]
    ]


def test_our_own_folder_passes_at_its_own_cost(plant, ours, tmp_path):
    ours.write(tmp_path, report=False)
    checked = hf.validate(plant, tmp_path / "schedule.csv")
    assert (checked.passed, checked.status, checked.bound) == (True, "checked", None)
    assert checked.cost == pytest.approx(ours.ac.realised_cost, abs=1e-3)


def test_the_controllable_injections_are_enough(plant, ours):
    checked = hf.validate(plant, ours.schedule[["cell.p_mw", "unit.p_mw", "unit.q_mvar"]])
    assert checked.passed
    assert checked.ac.realised_cost == pytest.approx(ours.cost, abs=0.05)
    assert checked.schedule["unit.on"].tolist() == ours.schedule["unit.on"].tolist()
    notes = " ".join(checked.summary["notes"])
    assert all(part in notes for part in ("Taken from the case", "site", "Taking up the rest", "centres"))


def test_a_spreadsheets_rounding_and_locale_are_accepted(plant, ours, tmp_path):
    frame = ours.schedule.round(4)
    frame.index = frame.index.strftime("%d.%m.%Y %H:%M")
    frame.to_csv(tmp_path / "edited.csv", sep=";", decimal=",", encoding="utf-16")
    assert hf.validate(plant, tmp_path / "edited.csv").passed


def test_a_25_hour_day_is_read_by_its_wall_clock(tmp_path):
    day = hf.Case(
        time={"start": "2026-10-25", "zone": "Europe/Berlin", "steps": 25},
        assets={"grid": pcc(list(range(25))), "unit": generator(p_min_mw=0, cost_power=0)},
    )
    frame = pd.DataFrame({"unit.p_mw": np.eye(25)[3]}, index=day.time.index.tz_localize(None))
    frame.to_csv(tmp_path / "day.csv")
    assert hf.validate(day, tmp_path / "day.csv").cost == pytest.approx(-3)


def test_an_unknown_column_gets_the_nearest_name(plant, ours):
    with pytest.raises(hf.InputError, match=r'"cel.p_mw". Did you mean "cell.p_mw"'):
        hf.validate(plant, ours.schedule.rename(columns={"cell.p_mw": "cel.p_mw"}))


def test_a_missing_controllable_asset_is_refused(plant, ours):
    with pytest.raises(hf.InputError, match=r'no column "cell.p_mw"'):
        hf.validate(plant, ours.schedule[["unit.p_mw"]])


def test_an_empty_injection_is_refused(plant, ours):
    with pytest.raises(hf.InputError, match=r"cell\.p_mw.*01:00"):
        hf.validate(plant, ours.schedule.assign(**{"cell.p_mw": [0, np.nan, 0]}))


def one_bus(schedule, **assets):
    return hf.validate(case(2, grid=pcc(10), **assets), pd.DataFrame(schedule))


def test_a_store_that_overflows_breaks_its_rule():
    result = one_bus({"cell.p_mw": [-1, 1]}, cell=battery(efficiency=1, capacity_mwh=0.75))
    assert result.ac.passed and not result.passed
    [(element, rule, time, excess)] = broken(result)
    assert (element, time, excess) == ("cell", "00:00", 0.25)
    assert "capacity_mwh = 0.75" in rule


def test_levels_follow_the_injections_even_below_empty():
    day = case(4, grid=pcc(10), cell=battery(efficiency=1, soe_start=0.5))
    result = hf.validate(day, pd.DataFrame({"cell.p_mw": [0.5, 0.5, -0.5, -0.5]}))
    assert result.schedule["cell.energy_mwh"].tolist() == pytest.approx([0, -0.5, 0, 0.5], abs=1e-6)
    [(_, rule, time, excess)] = broken(result)
    assert (time, excess) == ("01:00", 0.5)
    assert rule.startswith("lower limit of energy_mwh (soe_min = 0")


def test_a_lasting_overflow_is_not_burnt_off_by_charging_and_discharging_at_once():
    day = case(200, grid=pcc(10), cell=battery(efficiency=0.8, capacity_mwh=0.5, soe_end="free"))
    result = hf.validate(day, pd.DataFrame({"cell.p_mw": [-1] + [0] * 199}))
    assert result.schedule["cell.energy_mwh"].tolist() == pytest.approx([0.8] * 200, abs=1e-6)
    assert {(rule.partition(" (")[0], excess) for _, rule, _, excess in broken(result)} == {
        ("upper limit of energy_mwh", 0.3)
    }


class Chiller(hf.Asset):
    def build(self, m):
        drawn, warm = m.var("drawn_mw", upper=1), m.var("warm_k", upper=1)
        m.require(warm == m.previous(warm, 1) + (1 - drawn) * m.dt, "warming")
        m.inject("power", -drawn)
        m.inject("reactive", -0.5 * drawn)


def test_reactive_power_follows_the_given_power_and_not_a_feasible_one():
    day = case(1, network=two_buses(), grid=pcc(10, bus=1), cold=Chiller(bus=2))
    result = hf.validate(day, pd.DataFrame({"cold.p_mw": [0]}))
    assert result.ac.v_min_pu == pytest.approx(1, abs=1e-7)
    assert broken(result) == [("cold", "upper limit of warm_k", "00:00", 1)]


def test_one_edit_in_a_rounded_schedule_gives_no_other_finding(plant, ours):
    edited = (
        ours.schedule.round(3).assign(**{"boiler.heat_mw": [1, 0.5, 1]}).drop(columns=["boiler.gas_mw", "gas.gas_mw"])
    )
    assert broken(hf.validate(plant, edited)) == [("heat", "the balance", "01:00", 0.5)]


def test_a_unit_over_its_rating_is_one_finding():
    [(_, rule, time, excess)] = broken(one_bus({"unit.p_mw": [1, 2.5]}, unit=generator()))
    assert (rule, time, excess) == ("upper limit of p_mw (p_max_mw = 2)", "01:00", 0.5)


def test_a_stop_that_comes_too_soon_names_the_minimum_time():
    [(_, rule, time, _)] = broken(one_bus({"unit.p_mw": [1, 0]}, unit=generator(min_up_h=2)))
    assert (time, "min_up_h = 2" in rule) == ("01:00", True)


@pytest.mark.parametrize("p_mw", [0.05, 0.8])
def test_a_unit_below_its_minimum_breaks_its_rule(p_mw):
    [(element, rule, time, _)] = broken(one_bus({"unit.p_mw": [1, p_mw]}, unit=generator()))
    assert (element, time) == ("unit", "01:00")
    assert "p_min_mw = 1" in rule


def test_an_unbalanced_carrier_is_reported():
    heat = {"gas": {"type": "gas_supply", "price": 1}, "boiler": {"type": "gas_boiler", "efficiency": 1}}
    result = one_bus({"boiler.heat_mw": [1, 0.6]}, rooms={"type": "heat_load", "mw": 1}, **heat)
    assert broken(result) == [("heat", "the balance", "01:00", 0.4)]


def test_a_firm_load_cannot_be_given_another_value():
    assert [entry[::2] for entry in broken(one_bus({"site.p_mw": [-1, -0.5]}, site=load(1)))] == [("site", "01:00")]


def test_a_stale_level_is_named_with_its_remedy():
    [(_, rule, time, excess)] = broken(one_bus({"cell.p_mw": [0, 0], "cell.energy_mwh": [0.5, 0]}, cell=battery()))
    assert "delete the column" in rule
    assert (time, excess) == ("00:00", 0.5)


def test_shedding_keeps_the_power_factor_and_is_paid_for():
    result = one_bus({"site.p_mw": [-2, -1]}, site=load(2, q_mvar=1, shed_cost=100))
    assert result.schedule["site.q_mvar"].tolist() == pytest.approx([-1, -0.5])
    assert result.cost == pytest.approx(30 + 100)


def test_repair_moves_no_more_than_the_voltage_needs():
    # 1.05 * 0.05 / 0.02 = 2.625 MW is the most that the line carries back.
    wind = {"type": "wind_turbine", "bus": 2, "available_mw": 4}
    windy = case(2, network=two_buses(x_ohm=1e-6, v_max_pu=1.05), grid=pcc(10, bus=1), wind=wind)
    given = pd.DataFrame({"wind.p_mw": [4, 1]})
    before = hf.validate(windy, given)
    assert [(v["element"], v["time"][11:16]) for v in before.ac.violations] == [("bus 2", "00:00")]
    repaired = hf.repair(windy, given)
    assert repaired.passed and hf.validate(windy, repaired).passed
    assert repaired.schedule["wind.p_mw"].tolist() == pytest.approx([2.625, 1], abs=1e-3)
    [move] = repaired.summary["moves"]
    assert (move["column"], move["moved"]) == ("wind.p_mw", pytest.approx(1.375, abs=1e-3))
    assert repaired.summary["cost_before"] == before.cost < repaired.cost


def test_repair_sheds_load_last():
    weak = case(
        1,
        network=two_buses(v_min_pu=0.97),
        grid=pcc(10, bus=1),
        site=load(2.5, bus=2, shed_cost=1),
        unit=generator(bus=2, p_min_mw=0),
    )
    repaired = hf.repair(weak, pd.DataFrame({"unit.p_mw": [0.0]}))
    assert repaired.passed
    assert repaired.schedule["site.shed_mw"].iloc[0] == 0


def test_our_own_long_steps_are_read_across_the_autumn_clock_change():
    time = {"start": "2026-10-25 00:00", "zone": "Europe/Berlin", "step": "2h", "steps": 12}
    whole = hf.Case(time=time, assets={"grid": pcc(10), "site": load(1)})
    checked = hf.validate(whole, hf.solve(whole))
    assert checked.passed and checked.cost == pytest.approx(240)


def test_a_sound_schedule_breaks_no_rule_where_presolve_calls_it_infeasible():
    network = {
        "v_min_pu": 0.95,
        "v_max_pu": 1.05,
        "buses": [{"name": "hv", "vn_kv": 110}, {"name": "mv", "vn_kv": 20}, {"name": "town", "vn_kv": 20}],
        "transformers": [{"from": "hv", "to": "mv", "sn_mva": 25, "vk_percent": 12, "vkr_percent": 0.3}],
        "lines": [{"from": "mv", "to": "town", "r_ohm": 3, "x_ohm": 3}],
    }
    assets = {
        "grid": pcc(60, bus="hv", s_max_mva=10, connected=[1, 1, 0, 1]),
        "homes": load([2, 7, 1, 7], q_mvar=[0.5, 2, 0.2, 2], bus="town", impedance_share=0.5, shed_cost=900),
        "engine": generator(bus="mv", p_min_mw=0.5, cost_on=500),
    }
    checked = hf.validate(case(4, network=network, **assets), pd.DataFrame({"engine.p_mw": [0, 0, 1, 0]}))
    assert checked.summary["broken_rules"] == []
    assert checked.ac.violations[0]["element"] == "bus town"
