"""Heat, cooling, hydrogen, carriers of the user's own and carbon, against hand calculations."""

import pytest
from cases import battery, generator, load, pcc, two_buses

import hubframe as hf
from hubframe.testing import check_optimum, tiny_case


def unit(kind, **fields):
    return {"type": kind} | fields


BOILER = {"gas": unit("gas_supply", price=80), "boiler": unit("gas_boiler", efficiency=0.8)}
ROOMS = {"rooms": unit("heat_load", mw=1)}


@pytest.mark.parametrize(
    ("source", "cost"),
    [
        (unit("heat_pump", heat_max_mw=2, cop=3), 20 + 100),  # with the COP upside down, 200
        (unit("heat_pump", heat_max_mw=0.5, cop=[3, 10]), 10 + 30 + 100),  # without the limit, 80
        (unit("electric_boiler", heat_max_mw=0.5, efficiency=0.75), 40 + 50 + 100),  # without the limit, 180
    ],
)
def test_heat_from_power_while_it_beats_the_boilers_100(source, cost):
    check_optimum({"grid": pcc([60, 600]), "source": source, **BOILER, **ROOMS}, cost=cost)


@pytest.mark.parametrize(("supply", "cost"), [("either", 150), ("electricity", 200), ("heat", 200)])
def test_a_combinational_load_takes_the_cheaper_carrier(supply, cost):
    check_optimum(
        {"grid": pcc([50, 150]), "dual": unit("combinational_load", mw=1, supply=supply), **BOILER}, cost=cost
    )


def test_heat_is_shed_when_gas_or_the_boiler_runs_short():
    # 0.4 and 0.6 MW are served at 100, and 1 MWh is shed. With neither limit, 200.
    assets = {
        "gas": unit("gas_supply", price=80, max_mw=[0.5, 5]),
        "boiler": unit("gas_boiler", efficiency=0.8, heat_max_mw=0.6),
        "rooms": unit("heat_load", mw=1, shed_cost=500),
    }
    check_optimum(assets, cost=600, schedule={"rooms.shed_mw": [0.6, 0.4], "gas.gas_mw": [0.5, 0.75]})


@pytest.mark.parametrize(
    ("sink", "cost"),
    [
        (battery(type="heat_store", efficiency=0.7, soe_start=1), -180),  # a full tank cannot burn heat
        (unit("heat_dump", heat_max_mw=0.5, cost_heat=4), -268),  # without its limit, -356
    ],
)
def test_surplus_heat_limits_a_chp(sink, cost):
    engine = unit("chp", region=[[0.2, 0.2], [2, 2]], cost_power=20)
    check_optimum({"grid": pcc(200), "engine": engine, "sink": sink, **ROOMS}, cost=cost)


def test_chillers_in_merit_order():
    # 1 MW at 80 / 4, 0.5 MW at 100 / 0.5, and 0.5 MW shed. Without the first limit, 40.
    assets = {
        "grid": pcc(80),
        "compressor": unit("electric_chiller", cop=4, cooling_max_mw=1),
        "absorber": unit("absorption_chiller", cop=0.5, cooling_max_mw=0.5),
        "servers": unit("cooling_load", mw=2, shed_cost=1000),
    }
    check_optimum(assets | BOILER, cost=620, schedule={"absorber.heat_mw": -1})


def test_power_to_hydrogen_and_back():
    # 2 MW make 1.2 MWh; 0.2 is used, and 1 gives 0.5 MW at 200. With p_max_mw on the hydrogen, -147.
    assets = {
        "grid": pcc([10, 200]),
        "stack": unit("electrolyser", p_max_mw=2, efficiency=0.6),
        "tank": battery(type="hydrogen_store", capacity_mwh=5, charge_max_mw=5, efficiency=1),
        "cell": unit("fuel_cell", p_max_mw=1, efficiency=0.5),
        "buses": unit("hydrogen_load", mw=[0, 0.2]),
    }
    check_optimum(assets, cost=-80, schedule={"tank.energy_mwh": [1.2, 0], "cell.p_mw": [0, 0.5]})


def test_recovered_heat_spares_the_boiler():
    # The stack draws 1 MW and gives 0.2 of heat; the cell burns its 0.6 for 0.3 MW and 0.24 of heat.
    assets = {
        "grid": pcc(10),
        "stack": unit("electrolyser", p_max_mw=1, efficiency=0.6, heat_efficiency=0.2),
        "cell": unit("fuel_cell", p_max_mw=1, efficiency=0.5, heat_efficiency=0.4),
    }
    check_optimum(assets | BOILER | ROOMS, cost=7 + 56)


@pytest.mark.parametrize(("grid_forming", "cost"), [(True, 20), (False, 500)])
def test_a_fuel_cell_can_hold_up_an_island(grid_forming, cost):
    assets = {
        "grid": pcc(10, bus=1, connected=0),
        "trailer": unit("supply", carrier="hydrogen", price=20),
        "cell": unit("fuel_cell", bus=2, p_max_mw=1, efficiency=0.5, s_max_mva=1, grid_forming=grid_forming),
        "site": load(0.5, bus=2, shed_cost=1000),
    }
    check_optimum(tiny_case(assets, network=two_buses()), cost=cost, tolerance=1e-4)


@pytest.mark.parametrize(("limit", "cost"), [({"input_max_mw": 2}, 478), ({"output_max_mw": 0.25}, 869.5)])
def test_the_generic_types_make_a_carrier_of_your_own(limit, cost):
    # A MW of wood costs 10 + 0.5 x 8 and sells 0.25 x 100 of power: -11. The rest of the steam is shed.
    assets = {
        "grid": pcc(100),
        "yard": unit("supply", carrier="wood", price=10, max_mw=[9, 0]),
        "plant": unit("converter", input="wood", output="steam", efficiency=0.5, cost_output=8, **limit)
        | {"byproduct": "power", "byproduct_efficiency": 0.25},
        "drum": battery(type="store", carrier="steam", efficiency=1),
        "mill": unit("demand", carrier="steam", mw=[0, 2], shed_cost=500),
    }
    check_optimum(assets, cost=cost)


@pytest.mark.parametrize(
    ("carbon", "cost", "tonnes_per_h"),
    [
        ({}, 80, 1.6),
        ({"price": 10}, 96, 1.6),
        ({"price": 100}, 140, 0.4),  # the engine's 50 + 20 beats the grid's 40 + 80
        ({"cap_t": 1}, 90, 1),  # each MWh moved costs 10 and saves 0.6 t; a cap on the rate would give 0.5 t
        ({"price": 100, "in_service": 0}, 80, 0),
    ],
)
def test_carbon(carbon, cost, tonnes_per_h):
    assets = {
        "co2": unit("carbon", **carbon),
        "grid": pcc(40, co2_t_per_mwh=0.8),
        "site": load(2),
        "engine": generator(p_min_mw=0, co2_t_per_mwh=0.2),
    }
    result = check_optimum(tiny_case(assets, step="30min", steps=2), cost=cost)
    assert result.schedule["co2.co2_t_per_h"].mean() == pytest.approx(tonnes_per_h)


def test_gas_emits_and_exports_earn_no_credit():
    # 1.25 MWh of gas emit 0.25 t, and the wind sells for 10. With a credit for it, 35.
    assets = BOILER | ROOMS | {"gas": unit("gas_supply", price=80, co2_t_per_mwh=0.2), "co2": unit("carbon", price=100)}
    assets |= {"grid": pcc(10, co2_t_per_mwh=0.8), "wind": unit("wind_turbine", available_mw=1)}
    check_optimum(assets, cost=115)


def test_a_diagnosis_names_the_field_in_the_way():
    assets = {"grid": pcc(10), "pump": unit("heat_pump", heat_max_mw=0.75), **ROOMS}
    with pytest.raises(hf.NoScheduleError, match=r'heat falls 0.25 MW short.*"pump" is at heat_max_mw = 0.75'):
        hf.solve(tiny_case(assets))


@pytest.mark.parametrize(
    ("asset", "says"),
    [
        (unit("converter", input="heat", output="heat", efficiency=2), "different carriers"),
        (unit("converter", input="gas", output="heat", efficiency=0.5, byproduct="power"), "both byproduct and"),
        (unit("electrolyser", p_max_mw=1, efficiency=0.7, heat_efficiency=0.4), "more than 1"),
        (unit("fuel_cell", p_max_mw=1, efficiency=0.7, heat_efficiency=0.4), "more than 1"),
        (unit("heat_load", mw=1, carrier="steam"), "should be 'heat'"),
    ],
)
def test_refusals(asset, says):
    with pytest.raises(hf.InputError, match=says):
        tiny_case({"asset": asset})
