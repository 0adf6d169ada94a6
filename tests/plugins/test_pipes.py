import pandas as pd
import pytest
from cases import case, pcc
from hubframe_plugins import Pipe

import hubframe as hf
from hubframe.testing import check_asset

NORTH = {"connect": {"heat": "north"}}
PLANT = {"type": "supply", "carrier": "heat", "price": [10, 20, 30, 40]}


def delayed(steps=4, step="1h", **pipe):
    def finer(values):
        return [value for value in values for _ in range(steps // 4)]

    main = Pipe(input="heat", output="north", input_max_mw=3, efficiency=0.9, **{"delay_h": 2} | pipe)
    flats = {"type": "heat_load", "mw": finer([0, 0, 0.9, 1.8])} | NORTH
    return case(steps, step, plant=PLANT | {"price": finer(PLANT["price"])}, main=main, flats=flats)


@pytest.mark.parametrize(("steps", "step", "how"), [(4, "1h", {}), (8, "30min", {}), (4, "1h", {"window": "1h"})])
def test_heat_is_bought_as_long_before_as_it_is_on_the_way(steps, step, how):
    assert hf.solve(delayed(steps, step), **how).cost == pytest.approx(1 * 10 + 2 * 20)


def test_what_is_in_the_pipe_crosses_to_a_later_run_and_is_validated():
    first = hf.solve(delayed())
    assert hf.solve(delayed(8, "30min"), start_from=first, at="2026-01-05 01:00").cost == pytest.approx(40)
    assert hf.validate(delayed(), first).passed
    late = pd.DataFrame({"main.heat_mw": [0, -1, -2, 0]})
    assert not hf.validate(delayed(), late).passed
    assert hf.repair(delayed(), late).schedule["main.heat_mw"].tolist()[:2] == pytest.approx([-1, -2], abs=1e-6)


@pytest.fixture(scope="module")
def district():
    return case(
        1,
        grid=pcc(120),
        plant=PLANT | {"price": 20},
        main=Pipe(input="heat", output="north", input_max_mw=1, efficiency=0.9),
        spur=Pipe(input="north", output="farm"),
        flats={"type": "heat_load", "mw": 1.2} | NORTH,
        barn={"type": "demand", "carrier": "farm", "mw": 0.3},
        pump={"type": "heat_pump", "cop": 3, "heat_max_mw": 2} | NORTH,
    )


def test_a_pool_has_its_own_price_and_keeps_its_carrier(district, tmp_path, scheduler):
    result = hf.solve(district)
    assert result.cost == pytest.approx(20 + 0.6 * 40)
    assert result.prices[["heat", "north"]].iloc[0].tolist() == pytest.approx([20, 40])
    assert result.schedule["flats.heat_mw"].tolist() == [-1.2]
    assert set(result.dataset["column_carrier"].values) == {"", "power", "reactive", "heat"}
    assert {trace.name for trace in result.plot.dispatch("north").data} >= {"flats", "pump", "main", "spur"}
    result.write(tmp_path / "out")
    assert "Heat in north" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    table = hf.outages(district, result, hours=1, scheduler=scheduler).table
    assert table.filter(like="unserved").iloc[0].to_dict() == pytest.approx(
        {"unserved_power_mwh": 0, "unserved_heat_mwh": 0.6}
    )


def test_a_shortage_names_the_pool_and_the_pipe(district):
    with pytest.raises(hf.NoScheduleError, match=r'falls 0.\d+ MW short.*"main" is at input_max_mw = 1'):
        hf.solve(district.with_assets(pump=None))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"assets.flats.connect": {"haet": "north"}}, 'neither gives nor takes haet. Did you mean "heat"'),
        ({"assets.flats.connect": {"heat": "nroth"}}, "nothing supplies nroth"),
        ({"assets.pump.connect": {"power": "north"}}, "power goes by its bus"),
        (
            {"assets.main.input": "gas", "assets.plant.carrier": "gas"},
            'hold heat for "flats" and gas for "main"|hold heat for "pump"',
        ),
        ({"assets.main.input": "power"}, "use a converter"),
    ],
)
def test_mistakes_are_named(district, values, message):
    with pytest.raises(hf.InputError, match=message):
        hf.solve(district.with_values(values))


def test_any_plugin_is_connected_and_its_own_connect_wins():
    class Stove(hf.Asset):
        def build(self, m):
            m.inject("heat", 1)

    class WithField(Stove):
        connect: bool = True

    class WithMethod(Stove):
        def connect(self):
            return "mine"

    assets = {"far": Stove(**NORTH), "one": WithField(), "other": WithMethod()}
    loads = {"flats": {"type": "heat_load", "mw": 1} | NORTH, "hall": {"type": "heat_load", "mw": 2}}
    assert hf.solve(case(1, **assets, **loads)).passed
    assert assets["other"].connect() == "mine"


def test_check_asset_passes_a_pipe():
    check_asset(Pipe(input="heat", output="north", input_max_mw=2, efficiency=0.9, delay_h=1))


@pytest.mark.parametrize("how", [{}, {"window": "1h", "lookahead": "2h"}])
def test_what_would_arrive_during_an_outage_is_lost(how):
    """The third hour's 0.9 MWh come from the local plant, and the fourth's are sent in the second."""
    local = {"type": "supply", "carrier": "heat", "price": 100} | NORTH
    result = hf.solve(delayed(in_service=[1, 1, 0, 1]).with_assets(local=local), **how)
    assert result.cost == pytest.approx(0.9 * 100 + 2 * 20)
