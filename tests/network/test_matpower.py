import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hubframe.ac_check import base_flow
from hubframe.errors import InputError
from hubframe.network import Network, read_grid
from hubframe.network.readers.matlab import Script

CASE = """function mpc = small
%% A synthetic feeder in ohms and kVA.
mpc.version = '2';
mpc.baseMVA = 20/2;
mpc.bus = [ % it's in kVA
    7  3  0     0  0  0  1  1  0  sqrt(100)  1  1    1
    3  1  1250  0  0  0  1  1  0  10         1  1.1  0.8;
];
mpc.gen = [7, 0, 0, Inf, -Inf, 1, 100, 1, 10, 0];
mpc.branch = [
    3  7  8  6  0  2  0  0  0  0  1  -360  360;
%   3  7  8  6  0  2  0  0  0  0  1  -360  360;
    7  3  1  1  0  0  0  0  0  0  0  -360  360;
];
mpc.bus_name = {'Source'; 'Mill; 100% ''new'''};
%{
mpc.baseMVA = 1;
%}
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3 * 0.72;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


def read(folder, text, **fields):
    (folder / "case.m").write_text(text)
    return read_grid(Network(source="case.m", **fields), folder)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_units_are_converted(tmp_path, line_end):
    grid = read(tmp_path, CASE.replace("\n", line_end))
    flow = base_flow(grid)
    # Load and line have one angle, so V (1 - V) = |z| |S| = 0.1 * 0.9, and the current is 1 pu on 1 MVA.
    assert (flow.load_mw, flow.v_min_pu, flow.losses_mw) == pytest.approx((0.72, 0.9, 0.08))
    assert flow.max_loading_percent == pytest.approx(50)
    assert (grid.supply_buses, grid.bus_name("Mill; 100% 'new'")) == (("7",), "3")


def test_a_transformer_with_tap_shift_and_charging(tmp_path):
    text = """mpc.baseMVA = 10; mpc.gen = [1 0 0 0 0 1.05 0 1; 2 0 0 0 0 1 0 0];
    mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.1 0.9; 2 2 0 0 2 3 1 1 0 33 1 1.2 0.9];
    mpc.branch = [1 2 0.01 0.08 0.2 0 0 0 0.95 30 1];"""
    flow = base_flow(read(tmp_path, text))
    # With only admittances at bus 2, the branch is a voltage divider behind its tap.
    assert flow.v_max_pu == pytest.approx(1.05 / 0.95 / abs(1 + (0.01 + 0.08j) * (0.2 + 0.3j + 0.1j)), abs=1e-9)
    assert flow.max_loading_percent is None


def test_generators(tmp_path):
    text = CASE + "mpc.gen = [mpc.gen; 3 0.2 0.1 0 0 1 100 1 10 0];\n"
    (unit,) = read(tmp_path, text).injections
    assert (unit.bus, unit.p_mw, unit.q_mvar) == ("3", 0.2, 0.1)
    text += "mpc.bus(end, BUS_TYPE) = PV;"
    with pytest.raises(InputError, match="voltage-controlled generators cannot be modelled: gen 2 at bus 3"):
        read(tmp_path, text).feeder([])
    assert read(tmp_path, text, generators=[{"buses": [3], "drop": True}]).injections == ()


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[1 -2, 3 - 4, 5-6 +7]", [[1, -2, -1, -1, 7]]),
        ("[-2^2 2^-1 2^3^2 1/2*4]", [[-4, 0.5, 64, 2]]),
        ("[a (1) a(1, end)]", [[1, 2, 1, 2]]),
        ("[1:2:5 ...\n 1.e1 .5 1d2]", [[1, 3, 5, 10, 0.5, 100]]),
        ("2./a' + 1", [[3], [2]]),
        ("[a; a .^ 2]", [[1, 2], [1, 4]]),
    ],
)
def test_arithmetic_is_matlabs(expression, value):
    assert Script("x.m", f"a = [1 2];\nb = {expression};", {}).variables["b"].tolist() == value


@pytest.mark.parametrize(
    "statement",
    [
        "system('touch marker')",
        "x = eval('1');",
        "mpc = scale_load(2, mpc);",
        "mpc = 1;",
        "if pf, pf = 1; end",
        "!touch marker",
        "mpc.bus(3, PD) = 1;",
        "mpc.bus(:, PD) = [1 2 3];",
        "x = mpc.bus * mpc.bus;",
        "x = [1 2; 3];",
        "x = [1 2",
        "x = 1:1e12;",
        "x = (1:1e5)' .* (1:1e5);",
        "x = " + "(" * 500 + "1" + ")" * 500,
    ],
    ids=lambda statement: statement[:25],
)
def test_other_statements_are_refused_by_line(tmp_path, statement):
    with pytest.raises(InputError, match=f"case.m:{CASE.count(chr(10)) + 1}: "):
        read(tmp_path, CASE + statement)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.branch(1, T_BUS) = 9;", "branch, row 1: bus 9 is not in the bus matrix"),
        ("mpc.bus(2, BUS_I) = 7;", "bus 7 is listed twice"),
        ("mpc.bus(2, PD) = 0/0;", "row 2: PD is nan"),
        ("mpc.dcline = [7 3 1];", "DC lines cannot be modelled"),
    ],
)
def test_bad_data_is_named(tmp_path, statement, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CASE + statement)


PIECES = st.sampled_from([*"[](){};,:'\"=+-*/^.%\n 019é٣", "...", "end", "1e999", "mpc.bus", "PD", "sqrt", "[]", ""])


@settings(max_examples=120)
@given(st.lists(st.tuples(st.integers(0, len(CASE)), st.integers(0, 3), PIECES), min_size=1, max_size=2))
def test_any_edit_gives_a_feeder_or_a_clean_error(tmp_path_factory, edits):
    text = CASE
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        assert np.isfinite(read(tmp_path_factory.mktemp("fuzz"), text).feeder([]).impedance).all()
    except InputError as error:
        assert str(error).endswith(".")


def test_an_isolated_bus_takes_its_branches_and_generators_with_it(tmp_path, command):
    (tmp_path / "three.m").write_text(
        "function mpc = three\nmpc.baseMVA = 10;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 2 1 0 0 1 1 0 20 1 1.1 0.9; 3 4 1 0 0 0 1 1 0 20 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 10 -10 1 10 1; 3 5 0 10 -10 1 10 1];\n"
        "mpc.branch = [1 2 0.05 0.1 0 0 0 0 0 0 1; 2 3 0.02 0.02 0.1 0 0 0 0 0 1];\n"
    )
    # Without the second line's charging, V⁴ - 0.96 V² + 0.000625 = 0.
    lowest = json.loads(command("check", "three.m", "--json")[1])["v_min_pu"]
    assert lowest == pytest.approx((0.48 + (0.48**2 - 0.000625) ** 0.5) ** 0.5)
