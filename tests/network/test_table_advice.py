"""Tables as users bring them: other words for the load, and DataFrames."""

import pandas as pd
import pytest

from hubframe.errors import InputError
from hubframe.network import Network, read_grid


def read(folder, header):
    (folder / "lines.csv").write_text("From,To,R [ohm],X [ohm]\na,b,4,3\n")
    (folder / "nodes.csv").write_text(f"Node,{header}\na,0,0\nb,720,540\n")
    return read_grid(Network(line_table="lines.csv", bus_table="nodes.csv", vn_kv=10), folder)


@pytest.mark.parametrize("word", ["Peak load", "Max. demand", "Nominal load"])
def test_a_peak_load_is_a_load(tmp_path, word):
    (load,) = read(tmp_path, f"{word} [kW],{word} [kvar]").loads
    assert (load.p_mw, load.q_mvar) == pytest.approx((0.72, 0.54))


def test_a_bus_table_that_was_given_needs_columns(tmp_path):
    with pytest.raises(InputError, match=r"with `columns`, as in bus_table: \{file: nodes.csv, columns: \{p: "):
        read(tmp_path, "Wirk,Blind")


def test_a_dataframe_is_told_the_way_that_works(tmp_path):
    lines = pd.DataFrame({"from": [1], "to": [2], "r_ohm": [4], "x_ohm": [3]})
    buses = pd.DataFrame({"name": [1, 2], "p_mw": [0, 0.72]})
    with pytest.raises(InputError, match=r'takes a file.*lines=frame.to_dict\("records"\)'):
        Network(line_table=lines, vn_kv=10)
    grid = read_grid(Network(lines=lines.to_dict("records"), buses=buses.to_dict("records"), vn_kv=10), tmp_path)
    assert [(load.bus, load.p_mw) for load in grid.loads] == [("2", 0.72)]
