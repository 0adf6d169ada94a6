"""A plugin's own quantities and the network's own bus names reach the output."""

import pandapower as pp
import pandas as pd
import pytest

import hubframe as hf
from hubframe.errors import InputError

TIME = {"start": "2026-01-05 00:00", "steps": 3}
GRID = {"type": "pcc", "s_max_mva": 5, "price": 50}
NAME = "=<b>Harbour</b>"


class Cistern(hf.Asset):
    """Fills at a steady rate."""

    type = "test_cistern"
    inflow_m3_per_h: float

    def build(self, m):
        volume = m.var("volume_m3", upper=1000)
        m.require(volume == m.previous(volume, 0) + self.inflow_m3_per_h * m.dt, "water balance")
        m.inject("power", -0.001 * volume)


def cisterns(count):
    assets = {f"c{k}": Cistern(inflow_m3_per_h=k) for k in range(1, count + 1)}
    return hf.solve(hf.Case(time=TIME, assets=assets | {"grid": GRID}))


def lines(figure):
    return {trace.name: list(trace.y) for trace in figure.data}


def test_a_state_is_drawn_by_itself(tmp_path):
    result = cisterns(2)
    assert lines(result.plot.levels("volume_m3")) == {"c1": [1, 2, 3], "c2": [2, 4, 6]}
    assert lines(result.plot.levels("c2.volume_m3")) == {"c2": [2, 4, 6]}
    with pytest.raises(InputError, match="volume_m3"):
        result.plot.levels("volume")
    result.write(tmp_path)
    assert "volume_m3 at the end of each step" in (tmp_path / "report.html").read_text()


def test_many_units_are_a_mean_in_a_band():
    assert list(lines(cisterns(11).plot.levels("volume_m3")).values()) == [[11, 22, 33], [1, 2, 3], [6, 12, 18]]


def harbour():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 10))
    pp.create_load(net, pp.create_bus(net, 10, name=NAME), 0.72, 0.54)
    pp.create_line_from_parameters(net, 0, 1, 1, 4, 3, 0, 1)
    return net


def test_a_rolling_run_keeps_states_and_names():
    assets = {"grid": GRID | {"bus": 0}, "c": Cistern(inflow_m3_per_h=1, bus=NAME)}
    result = hf.solve(hf.Case(time=TIME, network={"source": harbour()}, assets=assets), window="2h")
    assert lines(result.plot.levels("volume_m3")) == {"c": [1, 2, 3]}
    assert list(result.buses["name"]) == ["", NAME] * 3


def test_bus_names_stand_beside_the_keys_as_text(tmp_path):
    case = hf.Case(time=TIME, network={"source": harbour(), "v_min_pu": 0.96}, assets={"grid": GRID | {"bus": 0}})
    hf.validate(case, pd.DataFrame({"grid.p_mw": [0.8] * 3})).write(tmp_path)
    table = pd.read_csv(tmp_path / "buses.csv", keep_default_na=False)
    assert table.columns[-1] == "name"
    assert table[["bus", "name"]].values.tolist()[:2] == [[0, ""], [1, f"'{NAME}"]]
    label = "1 (=&lt;b&gt;Harbour&lt;/b&gt;)"
    assert f"bus {label}</td>" in (tmp_path / "report.html").read_text()
    result = hf.read_result(tmp_path)
    assert list(result.plot.voltages().data[0].y) == ["0", label]
    assert f"bus {label}: load_1" in [text for trace in result.plot.feeder(0).data for text in trace.text or ()]
    assert "name" not in hf.Result(result.dataset.drop_vars("bus_name")).buses
