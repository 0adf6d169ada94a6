"""The figures show the result's numbers, and say so where they merge steps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hubframe.errors import InputError
from hubframe.results import Result
from hubframe.results.report.feeder_layout import lay_out


def traces(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def caption(figure):
    return figure.layout.annotations[0].text.replace("<br>", " ")


def test_dispatch_stacks_supply_above_and_use_below(make_dataset):
    figure = Result(make_dataset()).plot.dispatch()
    assert [trace.y[:4] for trace in traces(figure, "cell")] == [(0.5, 0, 0.5, 0), (0, -0.5, 0, -0.5)]
    assert traces(figure, "town")[0].y[:4] == (-1, -2, -3, -4)
    assert traces(figure, "town")[0].x[::4] == ("2026-01-05 00:00", "2026-01-05 04:00")
    assert traces(figure, "grid.price")[0].y[0] == 10


def test_a_new_carrier_appears_and_its_missing_price_is_a_gap(make_dataset):
    plot = Result(make_dataset(carrier="hydrogen")).plot
    figure = plot.dispatch("hydrogen")
    assert {trace.name for trace in figure.data} == {"marginal price", "boiler", "homes"}
    assert traces(figure, "marginal price")[0].y == (2, 2, None, 2, 2, 2)
    assert "no meaningful marginal price in 1 step" in caption(figure)
    with pytest.raises(InputError, match='Did you mean "hydrogen"'):
        plot.dispatch("hydrogn")


def test_the_other_figures(make_dataset):
    plot = Result(make_dataset()).plot
    level = plot.levels().data[0]
    assert (level.x[0], level.y) == ("2026-01-05 01:00", (0.5, 1, 0.5, 1))
    assert plot.commitments().data[0].y == ("boiler.on",)
    assert {bar.name: bar.x for bar in plot.costs().data} == {"energy": (100, None), "running": (None, 8)}
    assert list(plot.voltages().data[0].z[2]) == [0.99, 0.98, 0.97, 0.96]
    assert list(plot.voltage_range().data[0].base) == [1, 0.98, 0.96]
    assert traces(plot.ac_check(), "most loaded branch")[0].y[:4] == (10, 50, 50, 90)
    assert list(plot.prices().data[0].z[0]) == [10] * 4
    with pytest.raises(InputError, match="needs a network"):
        Result(make_dataset(buses=0)).plot.voltages()


def test_a_year_is_merged_without_losing_energy_or_the_worst_voltage(make_dataset):
    dataset = make_dataset(8760)
    dataset["vm_ac_pu"] = dataset["vm_ac_pu"].copy()
    dataset["vm_ac_pu"][5000, 1] = 0.91
    dataset["vm_ac_pu"][7000, 1] = 1.08
    plot = Result(dataset).plot
    figure = plot.dispatch()
    assert "8,760 steps are drawn in intervals of 24 h" in caption(figure)
    supply, use = traces(figure, "cell")
    assert (24 * sum(supply.y[:-1]), 24 * sum(use.y[:-1])) == (2190, -2190)
    assert {0.91, 1.08} <= set(plot.voltages().data[0].z[1])
    assert "offers 201 of the 8,760 steps" in caption(plot.feeder())
    day = plot.between("2026-07-01", "2026-07-02").dispatch()
    assert len(traces(day, "town")[0].x) == 25
    assert "intervals" not in caption(day)


def test_time_runs_forward_through_a_clock_change(make_dataset):
    figure = Result(make_dataset(25, start="2026-11-01")).plot.dispatch()
    assert set(np.diff(pd.to_datetime(traces(figure, "town")[0].x)) / np.timedelta64(1, "h")) == {1}
    assert "UTC-04:00" in figure.layout.xaxis.title.text


def test_the_feeder_shows_an_overload_at_its_step(make_dataset):
    dataset = make_dataset()
    dataset["loading_percent"][1, 1] = 130
    plot = Result(dataset).plot
    assert traces(plot.feeder(1), "overloaded")[0].x == (1, 2, None)
    assert traces(plot.feeder(0), "overloaded")[0].x == ()
    assert plot.feeder().layout.sliders[0].active == 1
    assert traces(plot.feeder(0), "assets")[0].text == ("grid", "town<br>cell")


def test_merged_assets_are_summed_in_the_dispatch_and_still_named_on_the_feeder(make_dataset):
    stores = [f"cell_{n}" for n in range(7)]
    dataset = make_dataset().isel(asset=[2] * 7, column=[3] * 7)
    dataset = dataset.assign_coords(asset=stores, column=[f"{s}.p_mw" for s in stores], column_asset=("column", stores))
    plot = Result(dataset).plot
    assert traces(plot.dispatch(), "battery × 7")[0].y[:2] == (3.5, 0)
    assert traces(plot.feeder(0), "assets")[0].text == ("cell_0<br>cell_1<br>+5",)


def test_a_line_open_at_one_end_is_not_drawn_as_the_feeder(make_dataset):
    dataset = make_dataset(buses=4).isel(branch=[0, 0, 1, 2])
    dataset = dataset.assign_coords(branch=["open", "a", "b", "c"], to_bus=("branch", ["4", "2", "3", "4"]))
    dataset["p_from_mw"][:, 0] = dataset["loss_mw"][:, 0]
    assert traces(Result(dataset).plot.feeder(0), "open at one end")[0].x == (0, 3, None)


@given(st.lists(st.integers(0, 10**6), min_size=15, max_size=60))
def test_no_wire_of_a_forest_runs_through_another_bus(choices):
    parents = {child: choice % child for child, choice in enumerate(choices, start=2)}
    place, found = lay_out(len(parents) + 2, [(a, b, 1.0) for a, b in parents.items()], [0, 1])
    assert found == parents
    taken = set(place.values())
    assert len(taken) == len(parents) + 2
    for child, parent in parents.items():
        (x0, y0), (x1, y1) = place[parent], place[child]
        assert x1 == x0 + 1
        assert y1 >= y0
        assert not taken & {(x0, y) for y in range(y0 + 1, y1 + 1)}
