"""The paper's findings, on its Cases 1-3 with synthetic profiles. Hours count from 1, as they do there."""

import io
from contextlib import redirect_stdout
from importlib.resources import files

import pandas as pd
import pytest

import hubframe as hf

pytest.importorskip("matplotlib")

PROFILES = pd.read_csv(files("hubframe") / "cli/starters/ieee33/profiles.csv").set_axis(range(1, 25))
TRACE_MW = 1e-6


@pytest.fixture(scope="module")
def run(example):
    with redirect_stdout(io.StringIO()) as printed:
        return example("paper_cases.py"), printed.getvalue()


@pytest.fixture(scope="module")
def results(run):
    return {number: hf.read_result(run[0] / f"case{number}") for number in (1, 2, 3)}


@pytest.fixture(scope="module")
def schedules(results):
    return {number: result.schedule.set_axis(range(1, 25)) for number, result in results.items()}


def test_case_3_is_cheapest(results):
    assert all(result.status == "optimal" and result.passed for result in results.values())
    assert results[3].cost < min(results[1].bound, results[2].bound)


def test_case_1_only_buys_and_the_others_also_sell(schedules):
    assert schedules[1]["grid.p_mw"].min() > 0
    for number in (2, 3):
        assert schedules[number]["grid.p_mw"].min() < -0.1 < 0.1 < schedules[number]["grid.p_mw"].max()


def test_combinational_loads_take_heat_while_power_is_dear(schedules):
    for bus in (3, 7, 20, 24):
        share = -schedules[3][f"dual_{bus}.heat_mw"] / PROFILES.dual_mw
        assert share.loc[13:20].tolist() == pytest.approx([1] * 8)
        assert share.drop(range(12, 22)).tolist() == pytest.approx([0] * 14, abs=TRACE_MW)


def test_the_battery_charges_overnight_and_discharges_in_the_afternoon(schedules):
    for schedule in schedules.values():
        p = schedule["battery_26.p_mw"]
        assert set(p.index[p < -TRACE_MW]) <= {23, 24, 1, 2, 3, 4, 5, 6}
        assert set(p.index[p > TRACE_MW]) <= set(range(14, 20))
        # From full to a tenth of 1 MWh, at 85 %.
        assert p.clip(lower=0).sum() == pytest.approx(0.9 * 0.85)


def test_the_heat_store_only_charges_in_case_2(schedules):
    heat = {number: schedule["tank_1.heat_mw"] for number, schedule in schedules.items()}
    assert heat[2].max() < TRACE_MW
    assert heat[2].sum() == pytest.approx(-(0.35 - 0.3) / 0.9)
    assert min(heat[1].max(), heat[3].max()) > 0.1


def test_the_printed_costs_are_the_schedules_at_the_papers_prices(run, schedules):
    for line, schedule in zip(run[1].splitlines()[1:4], schedules.values(), strict=True):
        on, p, heat = (schedule.filter(regex=rf"chp_\d+\.{name}$").to_numpy() for name in ("on", "p_mw", "heat_mw"))
        assert on.all()
        terms = [
            (15 * on + 45 * p + 20 * heat).sum(),
            schedule["grid.p_mw"] @ PROFILES.price,
            80 * schedule["boiler.heat_mw"].sum() / 0.8696,
            0,
        ]
        printed = [float(word.replace(",", "")) for word in line.split()[2:]]
        assert printed == pytest.approx([*terms, sum(terms)], abs=0.01)


def test_the_figures_are_drawn(run):
    from matplotlib.image import imread

    for number in (10, 11, 12, 13):
        pixels = imread(run[0] / f"figure{number}.png")
        assert (pixels[..., 0] != pixels[..., 2]).mean() > 0.005, "nothing in colour"


def test_the_cases_are_compared(example, results):
    table = pd.read_csv(example("hubframe compare") / "comparison/comparison.csv")
    assert table["cost"].tolist() == pytest.approx([result.cost for result in results.values()])
