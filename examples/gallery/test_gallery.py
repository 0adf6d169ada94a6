"""A hand calculation for each plugin of the gallery. All values are synthetic."""

from pathlib import Path

import hubframe as hf
from hubframe.testing import check_asset, check_optimum, tiny_case


def unit(kind, **fields):
    hf.load_plugin(Path(__file__).with_name(f"{kind.removesuffix('_terminal')}.py"))
    return {"type": kind} | fields


def grid(price, **fields):
    return {"type": "pcc", "s_max_mva": 10, "price": price} | fields


def test_a_building_is_heated_ahead_of_the_dear_hour():
    # To coast to 20 °C it must start the second hour at 22, which takes 2 + 2.2 MWh at 10. Without its mass, 220.
    office = unit("building", capacity_mwh_per_k=1, loss_mw_per_k=0.1, outdoor_c=0)
    plant = {"type": "supply", "carrier": "heat", "price": [10, 100]}
    check_optimum({"plant": plant, "office": office}, cost=42, schedule={"office.indoor_c": [22, 20]})
    check_asset(office)


def test_pumped_hydro_runs_whole_pumps():
    # Two pumps lift 2 of the 2.5 that fit, for 20. A flow of 2 gives 1.3 MW, at 100. With half a pump more, -135.
    curve = [[1, 0.5], [2, 1.3], [3, 1.9]]
    plant = unit("pumped_hydro", count=3, pump_mw=1, pump_flow=1, curve=curve, capacity=2.5)
    check_optimum({"grid": grid([10, 100]), "plant": plant}, cost=-110, schedule={"plant.pumps": [2, 0]})
    check_asset(plant)


def test_an_ageing_battery_cycles_only_as_deep_as_pays():
    # A spread of 40 pays for the segments at 5 and 25, and not for the one at 60.
    cell = unit("ageing_battery", capacity_mwh=3, p_max_mw=5, efficiency=1, wear=[5, 25, 60])
    check_optimum({"grid": grid([10, 50]), "cell": cell}, cost=-35 - 15, schedule={"cell.p_mw": [-2, 2]})
    check_asset(cell, cell | {"wear": [10, 20]})


def test_a_vehicle_feeds_back_what_its_warranty_allows():
    # It buys 0.5 MWh for the trip and 0.3 to sell at 100. Without the warranty it would sell 0.5: -40.
    car = unit("vehicle_to_grid", capacity_mwh=1, start_mwh=0, p_max_mw=1, efficiency=1, daily_mwh=0.3)
    car |= {"plugged": [1, 0, 1, 1], "driving_mw": [0, 0.5, 0, 0]}
    check_optimum({"grid": grid([10, 1, 100, 50]), "car": car}, cost=8 - 30)
    check_asset(car | {"start_mwh": 0.6})


def test_an_electrolyser_waits_out_a_dear_hour_in_standby():
    # Two hours at full load earn 0.6 x 100 - 10 each. Standby at 200 costs 10, and a second cold start would cost 30.
    stack = unit("standby_electrolyser", curve=[[0.2, 0.1], [0.5, 0.35], [1, 0.6]], standby_mw=0.05, cost_cold_start=30)
    buyer = {"type": "demand", "carrier": "hydrogen", "mw": 1, "shed_cost": 100}
    assets = {"grid": grid([10, 200, 10]), "stack": stack, "buyer": buyer}
    check_optimum(assets, cost=300 - 100 + 10 + 30, schedule={"stack.on": [1, 0, 1], "stack.warm": 1})
    check_asset(stack)


def test_a_soft_open_point_brings_cheap_power_to_the_other_feeder():
    # 1 MW at 10 goes in, and 0.9 x 0.9 of it arrives. The other 0.19 MW are bought at 100.
    terminal = unit("soft_open_point_terminal", link="dc", s_max_mva=1, efficiency=0.9)
    lines = [{"from": a, "to": b, "r_ohm": 1e-4, "x_ohm": 1e-4} for a, b in ((1, 2), (3, 4))]
    assets = {"cheap": grid(10, bus=1), "dear": grid(100, bus=3), "site": {"type": "load", "bus": 4, "p_mw": 1}}
    assets |= {"west": terminal | {"bus": 2}, "east": terminal | {"bus": 4}}
    check_optimum(tiny_case(assets, network={"vn_kv": 10, "lines": lines}), cost=29, tolerance=1e-3)
    check_asset(terminal)
