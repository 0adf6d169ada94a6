"""The rules that operators ask for, each by hand. A comment gives the cost without the rule."""

import hubframe_plugins as library
import pandas as pd
import pytest
from cases import START, battery, case, generator, load, pcc, two_buses

import hubframe as hf
from hubframe.testing import check_asset

MONTH_END, MONDAY = "2026-01-31 22:00", "2026-01-05 00:00"


def of(kind, **fields):
    return {"type": kind} | fields


def at(start, step, assets, network=None):
    steps = max(
        len(v) if isinstance(v, list) and k != "fuel_curve" else 1 for a in assets.values() for k, v in a.items()
    )
    return hf.Case(time={"start": start, "step": step, "steps": steps}, network=network, assets=assets)


def cell(**fields):
    return battery(efficiency=1) | fields


def car(**fields):
    return of("ev_charger", arrival=MONDAY, departure="2026-01-05 04:00", charge_max_mw=1, **fields)


def dryer(run_h=2, **fields):
    return of("appliance", p_mw=1, run_h=run_h, earliest_start=MONDAY, latest_end="2026-01-05 04:00") | fields


def heated(mw, **fields):
    return {
        "rooms": of("heat_load", mw=mw),
        "main": of("supply", carrier="heat", price=40),
        "unit": of("heat_pump", **fields),
    }


CHARGED = {"demand_charge_per_mw": 1000}
ENGINE = generator(p_min_mw=0, p_max_mw=1, cost_power=20)
HYDROGEN = {"need": of("hydrogen_load", mw=[0.1, 0.4]), "truck": of("supply", carrier="hydrogen", price=200)}
DC = of("converter", input="dc", output="power", efficiency=0.9, reverse_efficiency=0.8, output_max_mw=1)
CURVED = generator(p_min_mw=0, p_max_mw=1, cost_power=0, fuel_curve=[[0.4, 1.4], [0.7, 2], [1, 2.4]])
RULES = {
    # -90
    "limits by step": (
        -21,
        {"grid": pcc([10, 100, 50], import_max_mw=[0.4, 5, 5], export_max_mw=[5, 0.1, 5]), "unit": cell()},
    ),
    # 3040
    "demand window": (1040, {"grid": pcc(10, demand_window=[0, 1], **CHARGED), "site": load([3, 1])}),
    # 4000
    "demand interval": (2500, {"grid": pcc(0, demand_interval_h=2, **CHARGED), "site": load([1, 4, 1, 1])}),
    # 70
    "billing period": (
        1080,
        {
            "grid": pcc(10, peak_so_far_mw=3, billing_period="month", **CHARGED),
            "site": load([2, 2, 2, 1]),
            "unit": ENGINE,
        },
    ),
    # -100
    "floor by step": (-70, {"grid": pcc([100, 50]), "unit": cell(soe_start=1, soe_end="free", soe_min=[0.6, 0])}),
    # -50, as it would end full
    "least final level": (-65, {"grid": pcc([100, 50]), "unit": cell(soe_start=1, soe_end_min=0.7)}),
    # -20
    "end value": (-50, {"grid": pcc([20, 40]), "unit": cell(soe_start=0.5, soe_end="free", end_value_per_mwh=60)}),
    # -150
    "cycles": (-90, {"grid": pcc([10, 100, 20, 80]), "unit": cell(cycles_max_per_day=1)}),
    # 6
    "no grid charging": (
        60,
        {"grid": pcc([10, 20, 100], export_price=0), "site": load([0, 0, 1]), "unit": cell(charge_from_grid=False)}
        | {"sun": of("pv", available_mw=[0, 0.4, 0])},
    ),
    # -110
    "no export from store": (
        -47,
        {"grid": pcc([10, 100, 100]), "site": load([0, 0, 0.3]), "unit": cell(discharge_to_grid=False)}
        | {"sun": of("pv", available_mw=[0, 0.5, 0])},
    ),
    # 90
    "least heat and time": (100, {"grid": pcc([30, 180, 180])} | heated(1, heat_max_mw=1, heat_min_mw=0.5, min_up_h=2)),
    # Doing both at once, 30
    "heating or cooling": (
        10 + 40 + 10,
        {"grid": pcc(30), "office": of("cooling_load", mw=[0, 2 / 3], shed_cost=900)}
        | heated(1, heat_max_mw=2, reverse_efficiency=2),
    ),
    # 10
    "least load": (
        28,
        {"grid": pcc(10), "unit": of("electrolyser", p_max_mw=1, efficiency=0.5, p_min_mw=0.3)} | HYDROGEN,
    ),
    # 1 MW from 2 of hydrogen sells at 500, less 400. Else 20 + 8.
    "reversible cell": (
        20 - 100 + 8,
        {"grid": pcc([500, 10]), "unit": of("electrolyser", p_max_mw=1, efficiency=0.5, reverse_efficiency=0.5)}
        | HYDROGEN,
    ),
    "both ways": (10 - 72, {"grid": pcc([10, 100]), "unit": DC, "dc": cell(type="store", carrier="dc")}),
    # Both at once would burn power at the negative price.
    "one way at a time": (0, {"grid": pcc([-100, -100]), "unit": DC, "dc": of("demand", carrier="dc", mw=0)}),
    # Its convex hull would give 38 an hour.
    "fuel curve": (
        80,
        {
            "grid": pcc(1000, export_max_mw=0),
            "site": load([0.7, 0.7]),
            "gas": of("gas_supply", price=20),
            "unit": CURVED,
        },
    ),
    # 160
    "least charging power": (
        200,
        {"grid": pcc([100, 300, 900, 900]), "unit": car(energy_due_mwh=1.2, charge_min_mw=0.4)},
    ),
    # 100
    "smooth charging": (101, {"grid": pcc([50, 51, 50, 51]), "unit": car(energy_due_mwh=2, cost_change_per_mw=10)}),
    # 30
    "one run": (70, {"grid": pcc([10, 100, 20, 50]), "unit": dryer()}),
    "a run that ends within a step": (45, {"grid": pcc([10, 100, 20, 50]), "unit": dryer(1.5)}),
    "a run before an outage": (110, {"grid": pcc([10, 100, 20, 50]), "unit": dryer(in_service=[1, 1, 1, 0])}),
}


def whole_case(name):
    return at(MONTH_END if name == "billing period" else MONDAY, "1h", RULES[name][1])


@pytest.mark.parametrize("name", RULES)
def test_a_rule_holds_in_one_piece_after_a_restart_and_in_validate(name):
    whole = whole_case(name)
    result = hf.solve(whole, gap=1e-7)
    assert result.passed and result.cost == pytest.approx(RULES[name][0], abs=1e-6)
    rest = hf.solve(whole, start_from=result, at=whole.time.index[1], gap=1e-7)
    assert rest.cost == pytest.approx(float(result.dataset["cost"][1:].sum()), abs=1e-5)
    rolled = hf.solve(whole, window="1h", gap=1e-7)
    checked = hf.validate(whole, rolled)
    assert checked.passed and checked.cost == pytest.approx(rolled.cost, abs=1e-4) and rolled.cost >= result.cost - 1e-5


@pytest.mark.parametrize(
    ("name", "p_mw", "finding"),
    [
        ("limits by step", [-1, 0.1, 0.9], "import_mw"),
        ("floor by step", [1, 0], "soe_min"),
        ("cycles", [-1, 1, -1, 1], "cycles_max_per_day"),
        ("no grid charging", [-1, 0, 1], "no charging from the grid"),
        ("least load", [-0.2, -0.8], "p_min_mw"),
        ("one run", [-1, 0, -1, 0], "unit"),
    ],
)
def test_validate_finds_a_broken_rule_and_repair_mends_it(name, p_mw, finding):
    whole, schedule = whole_case(name), pd.DataFrame({"unit.p_mw": p_mw})
    checked = hf.validate(whole, schedule)
    assert finding in str([checked.summary["broken_rules"], checked.ac.violations])
    assert hf.validate(whole, hf.repair(whole, schedule)).passed


@pytest.mark.parametrize(
    ("name", "unserved"),
    [
        ("no export from store", [0, 0, 0]),
        ("one run", [0, 0, 1, 1]),
        ("fuel curve", [0, 0]),
        ("demand interval", [1, 4, 1, 1]),
    ],
)
def test_a_rule_in_an_outage(name, unserved, scheduler):
    whole = whole_case(name)
    table = hf.outages(whole, hf.solve(whole), hours=1, scheduler=scheduler).table
    assert table["unserved_power_mwh"].tolist() == pytest.approx(unserved, abs=1e-5)


def test_the_peak_of_last_month_is_not_carried_into_the_next():
    grid = pcc(0, billing_period="month", **CHARGED)
    january = hf.solve(at(MONTH_END, "1h", {"grid": grid, "site": load([3, 3])}))
    february = at("2026-02-01", "30min", {"grid": grid, "site": load([1, 2])})
    assert hf.solve(february, start_from=january).cost == pytest.approx(2000)


def test_a_peak_beyond_the_import_cap_is_billed_by_the_tariffs_rules():
    grid = pcc(0, import_max_mw=1, billing_period="month", demand_interval_h=2, demand_window=[1, 1, 1, 1], **CHARGED)
    whole = at(MONTH_END, "1h", {"grid": grid, "site": load([1, 4, 3, 0], shed_cost=1)})
    assert hf.validate(whole, pd.DataFrame({"site.p_mw": [-1, -4, -3, 0]})).cost == pytest.approx(2500 + 1500)


def test_a_run_under_way_goes_on_in_steps_of_another_length():
    earlier = hf.solve(at(MONDAY, "1h", {"grid": pcc([10, 20, 90, 90]), "unit": dryer(1.5)}))
    later = hf.solve(
        at("2026-01-05 01:00", "15min", {"grid": pcc([90, 90, 1, 1]), "unit": dryer(1.5)}), start_from=earlier
    )
    assert later.schedule["unit.p_mw"].tolist() == pytest.approx([-1, -1, 0, 0])


def test_the_grid_rules_hold_with_the_losses_of_a_line():
    assets = {name: own | {"bus": 1 if name == "grid" else 2} for name, own in RULES["no grid charging"][1].items()}
    whole = at(MONDAY, "1h", assets, two_buses())
    result = hf.solve(whole)
    assert result.schedule["unit.p_mw"].tolist() == pytest.approx([0, -0.4, 0.4], abs=1e-3)
    assert hf.validate(whole, result).passed


@pytest.mark.parametrize(
    "unit",
    [
        cell(cycles_max_per_day=1, soe_end_min=0.2, end_value_per_mwh=30, soe_min=[0, 0.5, 0, 0, 0.2, 0]),
        cell(
            s_max_mva=1.2, volt_var=[[0.98, 0.3], [1.02, -0.3]], charge_from_grid=False, soe_start=0.5, soe_end="free"
        ),
        of("heat_pump", heat_max_mw=2, heat_min_mw=1, min_up_h=2, cost_start=3, reverse_efficiency=2),
        DC | {"input_min_mw": 0.3, "min_down_h": 2},
        CURVED,
        pcc(50, s_max_mva=2, import_max_mw=1, billing_period="day", demand_interval_h=1, demand_charge_per_mw=30),
    ],
    ids=lambda unit: unit["type"],
)
def test_check_asset_passes_the_rules(unit):
    check_asset(unit)


@pytest.mark.parametrize(
    ("unit", "says"),
    [
        (of("heat_pump", heat_min_mw=1), "needs heat_max_mw"),
        (of("electrolyser", p_max_mw=1, efficiency=0.5, min_up_h=2), "needs p_min_mw"),
        (DC | {"output_max_mw": None}, "needs input_max_mw or output_max_mw"),
        (CURVED | {"p_max_mw": 2}, "must reach p_max_mw"),
        (cell(soe_min=-0.1), "0 or more"),
        (cell(soe_min=[0, 20]), "soe_min is above soe_max"),
        (cell(s_max_mva=1, volt_var=[[0.95, -0.4], [1.05, 0.4]]), "never rises"),
        (cell(s_max_mva=1, volt_var=[[1, 0]], grid_forming=True), "both hold the voltage and follow it"),
        (pcc(1, demand_interval_h=1.5, **CHARGED), "the steps must divide it"),
        (dryer(6), "at least run_h after"),
    ],
)
def test_what_cannot_be_modelled_is_refused(unit, says):
    with pytest.raises(hf.InputError, match=says):
        hf.build(at(MONDAY, "1h", {"site": load([0, 0]), "unit": unit}))


def test_a_subclass_keeps_its_own_field_and_can_still_set_a_default():
    class Own(library.Battery):
        cycles_max_per_day: float = 0.5

        def build(self, m):
            super().build(m)
            m.cost(self.cycles_max_per_day)

    class Preset(library.Battery):
        cycles_max_per_day: float = 0.5

    fields = {"capacity_mwh": 1, "charge_max_mw": 1, "efficiency": 1, "soe_start": 0}
    costs = [
        hf.solve(at(MONDAY, "1h", {"grid": pcc([10, 100]), "unit": of(cls, **fields)})).cost for cls in (Own, Preset)
    ]
    assert costs == pytest.approx([-90 + 1, -45])


def test_a_plain_lower_limit_reaches_a_subclass_as_a_number():
    class Seen(library.Battery):
        def build(self, m):
            super().build(m)
            m.cost(m.each(lambda unit: float(unit.soe_min)))
            assert self.soe_min.ndim == 1

    assert (
        hf.solve(at(MONDAY, "1h", {"grid": pcc([0, 0]), "unit": cell(type=Seen, soe_min=0.25, soe_start=1)})).cost
        == 0.5
    )


@pytest.mark.parametrize(("run_h", "cost"), [(3, 30), (1, 10)])
def test_an_appliance_that_has_not_begun_takes_its_new_length(run_h, cost):
    def day(hours):
        job = {
            "type": "appliance",
            "p_mw": 1,
            "run_h": hours,
            "earliest_start": START,
            "latest_end": "2026-01-05 06:00",
        }
        return case(6, grid=pcc([50, 90, 30, 10, 10, 10]), job=job)

    assert hf.solve(day(run_h), start_from=hf.solve(day(2)), at="2026-01-05 01:00").cost == pytest.approx(cost)


def test_import_outside_the_demand_window_is_not_averaged_into_it():
    grid = pcc(0, demand_charge_per_mw=100, demand_interval_h=1, demand_window=[0, 1])
    assert hf.solve(case(2, "30min", grid=grid, site=load([4, 1]))).cost == pytest.approx(50)
