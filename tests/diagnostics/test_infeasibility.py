import pytest
from cases import battery, generator, load, pcc, solve, two_buses

import hubframe as hf


def reason(steps, **case):
    with pytest.raises(hf.NoScheduleError) as failure:
        solve(steps, **case)
    return str(failure.value)


def test_a_shortfall_names_its_time_size_and_the_field_in_the_way():
    boiler = {"type": "gas_boiler", "efficiency": 0.8, "heat_max_mw": 1}
    said = reason(
        3, gas={"type": "gas_supply", "price": 80}, boiler=boiler, rooms={"type": "heat_load", "mw": [1, 1.25, 1]}
    )
    assert said == 'No schedule: heat falls 0.25 MW short at 2026-01-05 01:00; "boiler" is at heat_max_mw = 1.'


def test_a_limit_on_another_carrier_is_found():
    gas = {"type": "gas_supply", "price": 80, "max_mw": 1}
    said = reason(1, gas=gas, boiler={"type": "gas_boiler", "efficiency": 0.8}, rooms={"type": "heat_load", "mw": 1})
    assert 'heat falls 0.2 MW short at 2026-01-05 00:00; "gas" is at max_mw = 1' in said


def test_a_final_level_out_of_reach():
    said = reason(2, grid=pcc(10), cell=battery(charge_max_mw=0.1, soe_end=0.9))
    assert all(part in said for part in ('"cell"', "final level", "by 0.72", "soe_end = 0.9", "charge_max_mw = 0.1"))


def test_where_only_on_off_decisions_are_at_fault():
    said = reason(2, grid=pcc(10, connected=[1, 0]), site=load(0.4), unit=generator())
    assert all(
        part in said for part in ("0.4 MW short at 2026-01-05 01:00", '"grid" is not connected', '"unit" is kept')
    )


def test_a_surplus():
    said = reason(1, grid=pcc(10, export_max_mw=0.25), unit=generator(must_run=True))
    assert all(part in said for part in ("0.75 MW of power has nowhere to go", "export_max_mw = 0.25", "p_min_mw = 1"))


def test_a_rating():
    assert '1 MW short at 2026-01-05 00:00; "grid" is at s_max_mva = 5' in reason(1, grid=pcc(10), site=load(6))


def test_a_reserve():
    said = reason(1, grid=pcc(10), unit=generator(), spinning={"type": "reserve", "mw": 1.5})
    assert all(part in said for part in ('"spinning"', "by 0.5", "mw = 1.5", '"unit" is at p_min_mw = 1'))


def test_a_low_voltage_has_its_published_value():
    said = reason(1, network={"source": "ieee33", "v_min_pu": 0.95}, grid=pcc(10, bus=1))
    assert "voltage at bus 18 reaches 0.9131 pu" in said


def test_a_high_voltage_that_only_invented_losses_could_hide():
    # V (V - 1) / 0.02 = 3 MW gives 1.0568 pu.
    wind = {"type": "wind_turbine", "bus": 2, "available_mw": 3, "curtailable": False}
    said = reason(1, network=two_buses(x_ohm=1e-6, v_max_pu=1.05), grid=pcc(10, bus=1, s_max_mva=50), wind=wind)
    assert "voltage at bus 2 reaches 1.0568 pu" in said
    assert "v_max_pu = 1.05" in said


def test_an_overloaded_line():
    network = two_buses(r_ohm=1e-3, x_ohm=1e-3)
    network["lines"][0]["max_i_ka"] = 0.05
    assert "line 1-2 carries 115.5 %" in reason(1, network=network, grid=pcc(10, bus=1), site=load(1, bus=2))


class Kiln(hf.Asset):
    burner_max_mw: float
    batch_mwh: float

    def build(self, m):
        power = m.var("burn_mw", upper=self.burner_max_mw)
        fired = m.var("fired_mwh")
        m.require(fired == m.previous(fired, 0) + power * m.dt)
        m.require_at_end(fired >= self.batch_mwh, "batch done")
        m.inject("power", -power)


def test_a_strangers_plugin_is_explained_by_its_own_fields():
    said = reason(2, grid=pcc(10), oven=Kiln(burner_max_mw=1, batch_mwh=3))
    assert all(part in said for part in ('"oven"', '"batch done" by 1', "batch_mwh = 3", "burner_max_mw = 1"))


class Mint(hf.Asset):
    def build(self, m):
        m.cost(-m.var("coins"))


def test_the_asset_behind_an_unbounded_case_is_named():
    said = reason(2, grid=pcc(10), cell=battery(), unit=generator(), press=Mint())
    assert 'unbounded: it earns without limit through "press" (coins).' in said


class Freezer(hf.Asset):
    def build(self, m):
        drawn, inside = m.var("drawn_mw", upper=1), m.var("inside_c")
        m.require(inside == m.previous(inside, -18) + 1 - drawn, "heat balance")
        m.inject("power", -drawn)


def test_a_forgotten_default_lower_bound_is_named():
    assert "the lower limit of inside_c is 0" in reason(1, grid=pcc(10), cold=Freezer())


def test_a_fixed_supply_in_a_dark_island_is_not_told_to_shed():
    mill = {"type": "fixed_injection", "bus": 2, "p_mw": 1}
    said = reason(1, network=two_buses(), grid=pcc(10, bus=1, connected=0), mill=mill)
    assert '"mill" cannot stop feeding in' in said and "shed_cost" not in said
