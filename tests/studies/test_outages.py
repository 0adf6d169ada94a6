import math

import pytest
from cases import BOX, battery, case, generator, load, pcc, two_buses

import hubframe as hf
from hubframe.cli import main

STRANGERS = """
from hubframe import Asset

class Tank(Asset):
    type = "outage_test_tank"

    def build(self, m):
        pump, level = m.var("pump_mw", upper=2), m.var("level", upper=3, hidden=True)
        m.require(level == m.previous(level, 0.5) + (pump - 1) * m.dt, "water")
        m.inject("power", -pump)

class Smelter(Asset):
    type = "outage_test_smelter"

    def build(self, m):
        drawn = m.var("drawn_mw", upper=3)
        m.inject("power", -drawn)
        m.cost(-200 * drawn)

class Dimmer(Asset):
    type = "outage_test_dimmer"

    def build(self, m):
        drawn = m.var("drawn_mw", upper=1)
        m.inject("power", -drawn)
        m.cost_square(1 - drawn, weight=100)

class Mill(Asset):
    type = "outage_test_mill"

    def build(self, m):
        m.inject("power", -0.2 * m.binary("on", lower=1))

class ColdRoom(Asset):
    type = "outage_test_cold_room"

    def build(self, m):
        drawn, cold, heat = (m.var(name, upper=1) for name in ("drawn_mw", "cold_mwh", "heat_mw"))
        m.require(cold == m.previous(cold, 0) + (drawn - 0.5) * m.dt, "cold")
        m.require(heat <= drawn, "recovery")
        m.inject("power", -drawn)
        m.inject("heat", heat)

class Home(Asset):
    type = "outage_test_home"
    mw: float

    def build(self, m):
        out, level = m.var("out_mw", upper=self.mw), m.var("level")
        m.require(level == m.previous(level, 0.5) - out * m.dt)
        m.inject("power", out - 1)
"""


@pytest.fixture(scope="module", autouse=True)
def strangers(tmp_path_factory):
    file = tmp_path_factory.mktemp("plugin") / "strangers.py"
    file.write_text(STRANGERS)
    hf.load_plugin(file)


@pytest.fixture
def survive(scheduler):
    def study(steps, hours, step="1h", network=None, scheduled=None, **assets):
        """With `scheduled`, only so many steps have a schedule, and so a fault."""
        whole = case(steps, step, network, **assets)
        result = hf.solve(whole.with_values({"time.steps": scheduled or steps}), gap=1e-7)
        study = hf.outages(whole, result, hours=hours, gap=1e-6, scheduler=scheduler)
        assert study.table["passed"].all(), study
        return study

    return study


def unserved(study, carrier="power", tolerance=1e-5):
    return pytest.approx(study.table[f"unserved_{carrier}_mwh"].tolist(), abs=tolerance)


def test_each_fault_starts_from_the_level_then_and_need_not_restore_it(survive):
    # The schedule stores 0.9 MWh in the first hour and holds it for the last; 0.81 MWh of it can come out.
    study = survive(3, 2, grid=pcc([10, 90, 100]), town=load(1), cell=battery())
    assert unserved(study) == [2, 2 - 0.81, 1 - 0.81]
    assert study.table["hours"].tolist() == [2, 2, 1]
    assert "last 1 fault" in str(study) and "no network" in str(study)
    assert study.plot().data[0].y[0] == pytest.approx(2)


@pytest.mark.parametrize("shed_cost", [None, 0, 1000])
def test_the_price_of_shedding_and_of_running_plays_no_part(survive, shed_cost):
    assets = {"town": load(3, shed_cost=shed_cost), "unit": generator(cost_power=5000, p_min_mw=0)}
    assert unserved(survive(1, 0.5, "30min", grid=pcc(-1), **assets)) == [0.5]


def test_a_cyclic_store_starts_the_first_fault_from_its_last_level(survive):
    cell = battery(soe_start=None, soe_end="cyclic", efficiency=1)
    assert unserved(survive(2, 1, grid=pcc([100, 10]), town=load(1.5), cell=cell)) == [0.5, 1.5]


def test_a_battery_island_pays_its_line_losses(survive):
    # 1 MW leaves bus 1 at 1.05 pu into 2 ohm with no reactance, at 10 kV: the loss is r (P / V)².
    cell = battery(bus=1, capacity_mwh=2, efficiency=1, soe_start=1, s_max_mva=2, grid_forming=True)
    network = two_buses(x_ohm=1e-6, v_max_pu=1.05)
    study = survive(1, 1, network=network, grid=pcc(10, bus=1), town=load(1.5, bus=2), cell=cell)
    assert unserved(study, tolerance=1e-4) == [0.5 + 2 / 10.5**2]


def test_voltage_limits_what_an_island_delivers(survive):
    # Between 1.05 and 0.95 pu, 20 ohm pass 9.5 * (10.5 - 9.5) / 20 MW.
    network = two_buses(r_ohm=20, x_ohm=1e-6, v_min_pu=0.95, v_max_pu=1.05)
    assets = {"grid": pcc(10, bus=2), "town": load(1, bus=2), "unit": generator(bus=1, p_min_mw=0)}
    assert unserved(survive(1, 1, network=network, **assets), tolerance=1e-4) == [1 - 0.475]


def test_an_inverters_rating_covers_the_reactive_demand_too(survive):
    assets = {"town": load(0.8, q_mvar=0.6), "cell": battery(soe_start=1, s_max_mva=0.5)}
    assert unserved(survive(1, 1, grid=pcc(10), **assets), tolerance=1e-4) == [0.4]


def test_without_a_forming_unit_all_power_is_lost_but_a_boiler_heats(survive):
    study = survive(
        1,
        1,
        network=two_buses(),
        grid=pcc(10, bus=1),
        town=load(1, q_mvar=0.2, bus=2),
        cell=battery(bus=2, soe_start=1, s_max_mva=2),
        wind={"type": "wind_turbine", "bus": 2, "available_mw": 3, "curtailable": False},
        pump={"type": "heat_pump", "bus": 2, "heat_max_mw": 2},
        heating={"type": "heat_load", "mw": 1},
        boiler={"type": "gas_boiler", "efficiency": 0.9, "heat_max_mw": 0.25},
        gas={"type": "gas_supply", "price": 50},
    )
    assert (unserved(study), unserved(study, "heat")) == ([1], [0.75])
    assert "dark in every fault" in str(study) and '"cell" could form' in str(study)


def test_a_chp_and_a_tank_cover_part_of_the_heat_and_reserve_is_released(survive):
    study = survive(
        1,
        1,
        grid=pcc(10),
        town=load(2.5),
        spinning={"type": "reserve", "mw": 0.5},
        chp={"type": "chp", "region": BOX},
        heating={"type": "heat_load", "mw": 1.5, "shed_cost": 500},
        tank=battery(type="heat_store", soe_start=0.2),
    )
    assert (unserved(study), unserved(study, "heat")) == ([0.5], [1.5 - 1 - 0.18])


def test_a_minimum_down_time_runs_on_from_the_schedule(survive):
    # The schedule stops it at 00:00, so from then on it cannot run before 03:00.
    unit = generator(initially_on=True, min_down_h=3)
    assert unserved(survive(4, 2, scheduled=3, grid=pcc(0), town=load(1), unit=unit)) == [0, 2, 1]


def test_a_unit_that_cannot_ramp_down_to_the_islands_demand_trips(survive):
    unit = generator(initially_on=True, initial_p_mw=2, ramp_mw_per_h=0.2)
    study = survive(1, 1, grid=pcc(100), town=load(1.2), unit=unit)
    assert (unserved(study), study.table["tripped"].tolist()) == ([1.2], ["unit"])
    assert "tripped" in str(study)


def test_a_demand_with_a_minimum_load_is_named(survive):
    study = survive(1, 1, grid=pcc(10), town=load(1), mill={"type": "outage_test_mill"})
    assert 'The demand of "mill" may be served in part' in str(study)
    assert "tripped" not in str(study)


@pytest.mark.parametrize("shed_cost", [None, 1])
def test_a_vehicle_misses_only_what_cannot_be_made_up_after_the_fault(survive, shed_cost):
    stay = {"arrival": "2026-01-05 00:00", "departure": "2026-01-05 03:00", "shed_cost": shed_cost}
    car = {"type": "ev_charger", "energy_due_mwh": 1.5, "charge_max_mw": 1} | stay
    assert unserved(survive(3, 2, scheduled=1, grid=pcc(0), car=car)) == [0.5]


@pytest.mark.parametrize("shed_cost", [None, 1000])
def test_a_shiftable_load_waits_as_long_as_it_may(survive, shed_cost):
    wash = {"type": "shiftable_load", "p_mw": 1, "p_max_mw": 3, "delay_max_h": 1, "cost_shift": 5}
    assert unserved(survive(3, 3, scheduled=1, grid=pcc(0), wash=wash | {"shed_cost": shed_cost})) == [2]


def test_a_strangers_buffer_runs_down_before_its_pump_is_missed(survive):
    # The schedule leaves 0.5, 1.5 and 0.5 before the three steps.
    assert unserved(survive(3, 2, grid=pcc([10, 100, 90]), tank={"type": "outage_test_tank"})) == [1.5, 0.5, 0.5]


def test_a_demand_that_is_paid_for_is_missed_and_a_vent_is_not(survive):
    chp = {"type": "chp", "region": [[1, 1], [2, 1], [2, 2], [1, 2]]}
    study = survive(
        1, 1, grid=pcc(10), smelter={"type": "outage_test_smelter"}, chp=chp, vent={"type": "heat_dump", "cost_heat": 5}
    )
    assert (unserved(study), unserved(study, "heat")) == ([1], [0])


@pytest.mark.parametrize("rating", [0.6, 1, 2])
def test_what_a_home_takes_from_its_own_store_is_served(survive, rating):
    assert unserved(survive(1, 1, grid=pcc(10), home={"type": "outage_test_home", "mw": rating})) == [0.5]


def test_a_demand_that_cannot_be_counted_is_named(survive):
    chp = {"type": "chp", "region": BOX, "cost_quadratic": {"power": 1}}
    study = survive(1, 1, grid=pcc(10), lights={"type": "outage_test_dimmer"}, chp=chp)
    assert 'that "lights" can give up' in str(study)


def test_bad_studies_are_refused():
    whole = case(2, grid=pcc(10), town=load(1), cell=battery())
    result = hf.solve(whole)
    for other, hours, said in [
        (whole, 1.5, "multiple of 1"),
        (whole, math.nan, "whole number"),
        (whole.with_values({"time.start": "2026-02-01 00:00"}), 1, "the case that the result was made from"),
        (whole.with_assets(grid=None), 1, "no grid connection"),
        (whole.with_assets(new=battery()), 1, "does not hold new.energy_mwh"),
    ]:
        with pytest.raises(hf.InputError, match=said):
            hf.outages(other, result, hours=hours)


def test_the_command_writes_a_study_and_says_where_the_case_differs(tmp_path, scheduler, capsys):
    file, result, out = (str(tmp_path / name) for name in ("case.yaml", "result", "out"))
    (tmp_path / "case.yaml").write_text(
        "format: 1\ntime: {start: 2026-01-05 00:00, zone: Europe/Berlin, steps: 2}\n"
        "assets:\n  grid: {type: pcc, s_max_mva: 5, price: 10}\n  town: {type: load, p_mw: 1}\n"
    )
    assert main(["run", file, "--out", result, "--no-report"]) == 0
    assert main(["outages", file, result, "--out", out, "--scheduler", scheduler, "--set", "assets.town.p_mw=2"]) == 0
    assert 'other values for "town"' in capsys.readouterr().out
    assert (tmp_path / "out/study.csv").read_text().splitlines()[1].startswith("2026-01-05T00:00:00+01:00,2,4,")
    assert "Unserved power in 2 of 2" in (tmp_path / "out/study.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("shed_cost", [None, 1000])
@pytest.mark.parametrize("network", [None, two_buses(0.4, 0.2)], ids=["one bus", "a line"])
def test_a_tripped_engine_serves_nothing_whether_or_not_the_load_has_a_shed_cost(shed_cost, network, scheduler):
    # It cannot ramp from 1 MW down to the island's 0.1 MW.
    engine = generator(bus=2, p_min_mw=0.5, cost_power=10, initially_on=True, initial_p_mw=1, ramp_mw_per_h=0.1)
    whole = case(1, network=network, grid=pcc(100, bus=1), site=load(0.1, bus=2, shed_cost=shed_cost), engine=engine)
    table = hf.outages(whole, hf.solve(whole), hours=1, scheduler=scheduler).table
    assert table["unserved_power_mwh"].tolist() == pytest.approx([0.1])
    assert table["tripped"].tolist() == ["engine"]


def test_a_demand_with_heat_recovery_that_trips_is_unserved(survive):
    room, homes = {"type": "outage_test_cold_room"}, {"type": "heat_load", "mw": 0.1}
    study = survive(1, 1, grid=pcc(10), room=room, homes=homes)
    assert (unserved(study), unserved(study, "heat")) == ([0.5], [0.1])
    assert study.table["tripped"].tolist() == ["room"]
