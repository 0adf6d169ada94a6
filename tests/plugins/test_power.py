"""The grid connection, electrical demands and renewables against hand calculations."""

import pytest
from cases import battery, generator, load, pcc

import hubframe as hf
from hubframe.testing import check_optimum, tiny_case

CURVE = [[3, 0], [13, 2], [25, 2]]


def car(arrival="00:00", departure="03:00", **fields):
    times = {"arrival": f"2026-01-05 {arrival}", "departure": f"2026-01-05 {departure}"}
    return {"type": "ev_charger", "energy_due_mwh": 1.5, "charge_max_mw": 1} | times | fields


def wind(**fields):
    return {"type": "wind_turbine"} | fields


def test_one_meter_cannot_buy_and_sell_at_once():
    # Otherwise it would earn 30 on each MW passed through.
    check_optimum({"grid": pcc(20, export_price=50), "site": load(1)}, cost=20)


def test_export_has_its_own_price_and_cap():
    # 1.5 MW at 30. At the import price, -150; without the cap, -90.
    check_optimum({"grid": pcc(100, export_price=30, export_max_mw=1.5), "wind": wind(available_mw=3)}, cost=-45)


def test_a_planned_island():
    # In the islanded hour the unit gives 2 of 3 MW: 30 + 100 + 1000. If it stayed connected, 60.
    check_optimum({"grid": pcc(10, connected=[1, 0]), "site": load(3, shed_cost=1000), "unit": generator()}, cost=1130)


@pytest.mark.parametrize(
    ("step", "peak_so_far", "cost"),
    [
        ("1h", 0, 240),  # 4 MWh at 10, and the peak shaved from 3 to 2; unshaved, 340
        ("30min", 0, 220),  # if the charge were per hour, 120
        ("1h", 1.5, 90),  # only the rise is paid
        ("1h", 4, 40),  # and a lower peak earns nothing
    ],
)
def test_demand_charge(step, peak_so_far, cost):
    grid = pcc(10, demand_charge_per_mw=100, peak_so_far_mw=peak_so_far)
    assets = {"grid": grid, "site": load([1, 3]), "cell": battery(capacity_mwh=2, charge_max_mw=2, efficiency=1)}
    assert check_optimum(tiny_case(assets, step=step), cost=cost).ac.realised_cost == pytest.approx(cost)


def test_shedding_keeps_the_power_factor_and_survives_a_zero_load():
    # Half of 8 MW and 6 Mvar fits 5 MVA. Shedding active power alone could not.
    assets = {"grid": pcc(0), "site": load([8, 0, -1], q_mvar=[6, 1, 0], shed_cost=1000)}
    check_optimum(assets, cost=4000, schedule={"site.q_mvar": [-3, -1, 0], "site.p_mw": [-4, 0, 1]}, tolerance=1e-3)


def test_a_load_out_of_service_is_not_shed():
    check_optimum({"grid": pcc(10), "site": load(1, shed_cost=1000, in_service=[1, 0])}, cost=10)


def test_a_fixed_injection_pays_a_negative_price():
    check_optimum({"grid": pcc(-10), "old": {"type": "fixed_injection", "p_mw": 2}}, cost=20)


@pytest.mark.parametrize("kind", ["wind_turbine", "pv"])
@pytest.mark.parametrize(("curtailable", "cost"), [(True, -20), (False, -10)])
def test_curtailment(kind, curtailable, cost):
    source = {"type": kind, "available_mw": [1, 2], "curtailable": curtailable}
    check_optimum({"grid": pcc([-10, 10]), "source": source}, cost=cost)


def test_wind_follows_each_units_power_curve():
    speeds = [2, 8, 25, 26]
    assets = {
        "grid": pcc(10),
        "a": wind(wind_speed_m_per_s=speeds, power_curve=CURVE),
        "b": wind(wind_speed_m_per_s=speeds, power_curve=[[4, 0.2], [12, 1]]),
    }
    check_optimum(assets, cost=-36, schedule={"a.p_mw": [0, 1, 2, 0], "b.p_mw": [0, 0.6, 0, 0]})


def test_the_pv_inverter_clips_and_gives_reactive_power():
    # 1.3 MW is clipped even where it may not be curtailed. Otherwise there is no schedule.
    roof = {"type": "pv", "available_mw": 1.3, "s_max_mva": 1}
    check_optimum({"grid": pcc(10), "roof": roof | {"curtailable": False}}, cost=-10)
    # Alone with the load, it serves 0.8 MW and 0.6 Mvar. Without reactive power, 1600.
    check_optimum({"roof": roof, "site": load(1.6, q_mvar=1.2, shed_cost=1000)}, cost=800, tolerance=1e-3)


@pytest.mark.parametrize(
    ("fields", "cost", "drawn"),
    [
        ({"delay_max_h": 1}, 50, [0, 0, 1, 0]),  # with no limit on the delay, 10; unshifted, 100
        ({"delay_max_h": 2}, 10, [0, 0, 0, 1]),
        ({"advance_max_h": 1}, 20, [1, 0, 0, 0]),
        ({"delay_max_h": 2, "advance_max_h": 1, "p_max_mw": 0.75}, 12.5, [0.25, 0, 0, 0.75]),
        ({"delay_max_h": 1, "cost_shift": 60}, 100, [0, 1, 0, 0]),
        ({"delay_max_h": 1, "shed_cost": 30}, 30, [0, 0, 0, 0]),
        ({"delay_max_h": 2, "in_service": [1, 1, 1, 0]}, 50, [0, 0, 1, 0]),
        ({"delay_max_h": 2, "p_mw": [0, 0, 0, 1]}, 10, [0, 0, 0, 1]),  # put off past the end, 0
        ({"delay_max_h": 1, "p_mw": [1, 1, 0, 0]}, 70, [1, 0, 1, 0]),
    ],
)
def test_shiftable_load(fields, cost, drawn):
    pump = {"type": "shiftable_load", "p_mw": [0, 1, 0, 0], "p_max_mw": 2} | fields
    assets = {"grid": pcc([20, 100, 50, 10]), "pump": pump}
    check_optimum(assets, cost=cost, schedule={"grid.p_mw": drawn})


@pytest.mark.parametrize(
    ("unit", "cost", "drawn"),
    [
        (car("01:00", "03:00"), 100, [0, 0.5, 1, 0]),  # at any time, 20
        (car("00:30", "03:15", energy_due_mwh=1), 25, [0.5, 0, 0.25, 0.25]),  # in whole steps, 10 or 50
        (car(efficiency=0.75), 70, [1, 0, 1, 0]),  # lossless, 45
        (car("03:00", "04:45"), 7.5, [0, 0, 0, 0.75]),  # 0.75 can wait until after the horizon
        (car("01:00", "02:00", shed_cost=300), 250, [0, 1, 0, 0]),
        (car(in_service=[0, 1, 1, 1]), 100, [0, 0.5, 1, 0]),
        (car(arrival="00:00", departure="02:00") | {"arrival": "2026-01-04 18:00"}, 70, [1, 0.5, 0, 0]),
    ],
)
def test_ev_charger(unit, cost, drawn):
    check_optimum({"grid": pcc([20, 100, 50, 10]), "car": unit}, cost=cost, schedule={"grid.p_mw": drawn})


def test_a_stay_that_is_too_short_is_explained():
    with pytest.raises(hf.NoScheduleError, match=r'"car".*charged by departure.*0\.5'):
        hf.solve(tiny_case({"grid": pcc([10, 10]), "car": car("00:00", "01:00")}))


@pytest.mark.parametrize(
    ("unit", "says"),
    [
        (car("18:00", "07:00"), "after arrival"),
        (car("noon"), "not a time"),
        (wind(), "either available_mw"),
        (wind(available_mw=1, wind_speed_m_per_s=5, power_curve=CURVE), "either available_mw"),
        (wind(wind_speed_m_per_s=5, power_curve=CURVE[::-1]), "rising speed"),
        ({"type": "shiftable_load", "p_mw": 1, "p_max_mw": 2}, "delay_max_h"),
    ],
)
def test_refusals(unit, says):
    with pytest.raises(hf.InputError, match=says):
        tiny_case({"unit": unit})


def test_flexible_demands_keep_their_promises_across_windows():
    # Each window sees two hours. Without its past, the pump would move on to the last hour, or never run.
    pump = {"type": "shiftable_load", "p_mw": [0, 1, 0, 0], "p_max_mw": 2, "delay_max_h": 1}
    case = tiny_case({"grid": pcc([20, 100, 50, 10]), "car": car(energy_due_mwh=2.5), "pump": pump})
    schedule = hf.solve(case, window="1h", lookahead="1h").schedule
    assert schedule["car.p_mw"].tolist() == pytest.approx([-1, -0.5, -1, 0], abs=1e-6)
    assert schedule["pump.p_mw"].tolist() == pytest.approx([0, 0, -1, 0], abs=1e-6)
