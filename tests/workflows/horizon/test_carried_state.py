"""State is carried in hours and MWh, and only where it still applies."""

import pytest
from cases import battery, case, generator, load, pcc, solve, two_buses

import hubframe as hf


def at(start, steps, step="1h", **assets):
    return hf.Case(time={"start": start, "zone": "UTC", "step": step, "steps": steps}, assets=assets)


def car(arrival, departure, mwh, **fields):
    stay = {"arrival": f"2026-01-{arrival}:00", "departure": f"2026-01-{departure}:00"}
    return {"type": "ev_charger", "energy_due_mwh": mwh, "charge_max_mw": 0.01} | stay | fields


@pytest.mark.parametrize(
    ("first", "second", "cost"),
    [
        (("05 06", "05 18"), ("06 06", "06 18"), 3),  # a new stay
        (("05 06", "05 18"), ("05 22", "06 18"), 3),  # one that the earlier run did not know
        (("06 06", "06 18"), ("06 06", "06 18"), 3),  # one that has not begun, with a new need
        (("05 06", "06 12"), ("05 06", "06 18"), 0),  # the same stay, charged yesterday and now longer
    ],
)
def test_what_a_car_is_due_belongs_to_one_stay(first, second, cost):
    earlier = hf.solve(at("2026-01-05", 4, "6h", grid=pcc(-1), car=car(*first, 0.02)))
    later = hf.solve(at("2026-01-06", 4, "6h", grid=pcc(100), car=car(*second, 0.03)), start_from=earlier)
    assert later.cost == pytest.approx(cost)


@pytest.mark.parametrize(("before", "after"), [(4, 1), (1, 4), (2, 3)])
def test_a_delay_keeps_its_deadline_in_steps_of_another_length(before, after):
    # The first hour's MWh is due by the hour at 50, and the second's by one at 1.
    def run(start, per_hour, prices, mw, **how):
        prices, mw = ([value for value in values for _ in range(per_hour)] for values in (prices, mw))
        wash = {"type": "shiftable_load", "p_mw": mw, "p_max_mw": 2, "delay_max_h": 3}
        return hf.solve(at(start, len(prices), f"{60 // per_hour}min", grid=pcc(prices), wash=wash), **how)

    earlier = run("2026-01-05 00:00", before, [100, 100, 100, 50, 1, 1], [1, 1, 0, 0, 0, 0])
    assert run("2026-01-05 02:00", after, [100, 50, 1, 1], [0] * 4, start_from=earlier).cost == pytest.approx(51)


def test_a_window_knows_when_the_charger_will_be_out():
    parked = car("05 00", "05 06", 0.02, shed_cost=1000, in_service=[1, 1, 0, 0, 0, 0])
    assert hf.solve(case(6, grid=pcc(10), car=parked), window="2h").cost == pytest.approx(0.2)


def test_a_difference_of_two_moving_sums_crosses_windows():
    class Delay(hf.Asset):
        def build(self, m):
            sent = m.var("flow", upper=3)
            m.inject("sent", -sent)
            m.inject("heat", m.recent(sent, 3) - m.recent(sent, 2))

    plant = {"type": "supply", "carrier": "sent", "price": [10, 20, 30, 40]}
    piped = case(4, plant=plant, pipe=Delay(), rooms={"type": "heat_load", "mw": [0, 0, 1, 2], "shed_cost": 1000})
    assert hf.solve(piped, window="1h", lookahead="2h").cost == pytest.approx(50)


@pytest.mark.parametrize("network", [None, two_buses(0.1, 0.1)], ids=["one bus", "an island"])
def test_a_window_stores_sun_that_it_could_as_well_curtail(network):
    # The dark steps need 18.9 MWh, and the battery starts with 14.
    cell = battery(capacity_mwh=20, charge_max_mw=3, efficiency=0.95, soe_start=0.7, soe_end="free", bus=1)
    assets = {"village": load(0.5, shed_cost=1000, bus=2), "cell": cell | {"grid_forming": True, "s_max_mva": 4}}
    sun = {"type": "pv", "available_mw": [3, 0, 0, 0], "bus": 1}
    result = hf.solve(case(4, "12h", network, sun=sun, **assets), window="24h", lookahead="12h")
    assert result.cost == pytest.approx(0, abs=1e-3)
    assert "added to the model" not in result.summary["cost_by_kind"]


def test_a_window_charges_a_car_from_sun_that_it_could_as_well_curtail():
    sun = {"type": "pv", "available_mw": [1, 1, 0, 0]}
    sunny = case(4, grid=pcc(100, export_max_mw=0), sun=sun, car=car("05 00", "05 04", 0.02))
    assert hf.solve(sunny, window="2h").cost == pytest.approx(0)


def test_a_battery_found_below_its_floor_rests_in_a_blackout():
    cell = battery(soe_min=0.2, soe_start=0.05, soe_end="free")
    assert solve(3, grid=pcc(10, connected=0), site=load(0.1, shed_cost=1000), cell=cell).cost == pytest.approx(300)


@pytest.mark.parametrize(
    ("measured", "p_mw"),
    [
        ({"unit.on": 0}, [1, 1.25]),  # off means no power, whatever the case says
        ({"unit.p_mw": 0.2}, [1, 1.25]),  # below its minimum
        ({"unit.p_mw": 2.6}, [2, 2]),  # above its maximum
    ],
)
def test_a_measured_engine_ramps_from_where_it_can(measured, p_mw):
    unit = generator(ramp_mw_per_h=0.25, initially_on=True, initial_p_mw=2)
    result = hf.solve(case(2, grid=pcc(100), unit=unit), measured=measured)
    assert result.schedule["unit.p_mw"].tolist() == pytest.approx(p_mw)


@pytest.mark.parametrize(("levels", "cost"), [((0, 0), 114), ((0.05, 0.2), 114), ((0.25, 0), 10)])
def test_reserve_must_be_in_store_when_the_step_begins(levels, cost):
    # Unless it holds 0.25 MWh above its floor, the engine must run: 100 + 0.1 x 50 + 0.9 x 10.
    limits = dict(zip(("soe_start", "soe_min"), levels, strict=True))
    cell = battery(discharge_max_mw=1, efficiency=1, soe_end="free", reserve_h=0.25, **limits)
    engine = generator(p_min_mw=0.1, p_max_mw=1.1, cost_on=100)
    result = solve(1, grid=pcc(10), site=load(1), cell=cell, engine=engine, spare={"type": "reserve", "mw": 1})
    assert result.cost == pytest.approx(cost)
