import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hubframe.io.spreadsheet import restore_name, write_csv


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1+1", "\tx", "\rx", "'=1+1"])
def test_a_formula_is_guarded_in_headers_and_cells(tmp_path, name):
    write_csv(pd.DataFrame({name: [name]}), tmp_path / "t.csv")
    assert rows(tmp_path / "t.csv") == [["'" + name], ["'" + name]]


@pytest.mark.parametrize("name", ["chp_8.p_mw", "line 1-2", "a=b", "'s-Hertogenbosch", "Süd, 2", "18", "-1", 'a"b'])
def test_ordinary_names_are_unchanged(tmp_path, name):
    write_csv(pd.DataFrame({name: [name]}), tmp_path / "t.csv")
    assert rows(tmp_path / "t.csv") == [[name], [name]]
    assert restore_name(name) == name


@given(st.text("'=+-@ \t\r\n,\"a1é", min_size=1, max_size=5))
@example("'-1")
@example("''=")
def test_every_name_comes_back(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_csv(pd.DataFrame({name: [name]}), path)
    assert [[restore_name(cell) for cell in row] for row in rows(path)] == [[name], [name]]


def test_numbers_keep_their_digits_and_gaps_stay_empty(tmp_path):
    frame = pd.DataFrame({"x": [-1.23456789012e-5, -0.0, np.nan], "mixed": [True, 1, None], "n": [-1, 2, 3]})
    write_csv(frame, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == b"x,mixed,n\n-1.23456789012e-05,True,-1\n0,1,2\n,,3\n"
