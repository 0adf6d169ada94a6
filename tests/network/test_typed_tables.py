"""Every layout holds one synthetic feeder: 10 kV, two lines of 4 + j3 ohm, and 720 kW + 540 kvar at its end.

Load and lines have one angle, so V (1 - V) = 0.1 * 0.9: the end is at 0.9 pu, and the losses are 80 kW.
"""

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hubframe.ac_check import base_flow
from hubframe.errors import InputError
from hubframe.network import Network, read_grid
from hubframe.network.readers.headers import interpret

STACKED = """Feeder 7
Bus data
Bus No.,Type,Base kV,P (kW),Q (kVAr)
1,Slack,10,,
2,PQ,10,0,0
3,PQ,10,720,540
Total,,,720,540

Line data
No,From Bus,To Bus,R (Ω),X (Ω),Status
1,1,2,4,3,closed
2,3,2,4,3,closed
3,1,3,1,1,open
"""
PLAIN = "from,to,r,x,p,q\n1,2,4,3,0,0\n2,3,4,3,720,540\n"
OHM_KW = {"vn_kv": 10, "units": {"impedance": "ohm", "power": "kW"}}
LAYOUTS = {
    "one under another": (STACKED, {}),
    "units in the case": (PLAIN, OHM_KW),
    "per km, decimal commas": (
        "Sending end;Receiving end;r_ohm_per_km;X in Ohm/km;Length [m];PL MW;QL Mvar\n"
        "A;B;1,6;1,2;2500;0;0\nB;C;8;6;500;0,72;0,54\n",
        {"vn_kv": 10},
    ),
    "a row of units": (
        "From\tTo\tResistance\tReactance\tLoad\tPower factor\n\t\tohm\tohm\tkVA\t\n"
        "1\t2\t4\t3\t\t\n2\t3\t4\t3\t900\t0.8\n",
        {"vn_kv": 10},
    ),
    "per unit": (
        "fbus,tbus,R (p.u.),X (p.u.),Pd (pu),Qd (pu)\n1,2,0.4,0.3,0,0\n2,3,0.4,0.3,0.072,0.054\n",
        {"vn_kv": 10, "base_mva": 10},
    ),
    "side by side": (
        "From,To,R[ohm],X[ohm],,Node,kV,kW,kvar\n1,2,4,3,,3,10,720,540\n2,3,4,3,,2,10,0,0\n,,,,,1,10,0,0\n",
        {},
    ),
}


def read(folder, text, **fields):
    (folder / "feeder.csv").write_text(text, encoding="utf-8")
    return read_grid(Network(**fields if "line_table" in fields else {"source": "feeder.csv"} | fields), folder)


def assert_is_the_feeder(grid):
    flow = base_flow(grid)
    assert (flow.buses, flow.load_mw, flow.v_min_pu, flow.losses_mw) == pytest.approx((3, 0.72, 0.9, 0.08))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    text, fields = LAYOUTS[layout]
    assert_is_the_feeder(read(tmp_path, text, **fields))


def test_a_workbook(tmp_path):
    sheets = {
        "lines": [["##Lines"], ["ID", "FromBus", "ToBus", "R[Ohm]", "X[Ohm]", "Length[m]", "rateA[A]"]],
        "nodes": [["ID", "kV", "Type", "Code"], [2, 10, "Shops", None], [1, 10, None, 3], [3, 10, "Shops", None]],
        "loads": [["Bus", "P [kW]", "Q [kvar]", "Class"], [3, 720, 540, "Mill"]],
        "DG": [["Bus", "P [kW]", "Q [kvar]"], [2, 500, 0]],
    }
    sheets["lines"] += [["1", "1", "2", "4", "3", "700", 100], ["2", "2", "3", "4", "3", "20", 200]]
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "feeder.xlsx")
    grid = read_grid(Network(source="feeder.xlsx", load_profiles=[{"group": "mill", "profile": 2}]), tmp_path)
    assert_is_the_feeder(grid)
    assert base_flow(grid).max_loading_percent == pytest.approx(100 / 3**0.5)
    assert grid.loads[0].profile == 2
    assert all(word in " ".join(grid.notes) for word in ('"DG" is not read', "Length[m]"))


@pytest.mark.parametrize("codes", ["001", "113", "331", "221"])
def test_two_files_with_named_columns_and_any_code_for_the_slack(tmp_path, codes):
    (tmp_path / "buses.csv").write_text("Knoten,Tb,Wirk,Blind\n1,{},720,540\n2,{},0,0\n3,{},0,0\n".format(*codes))
    tables = {"line_table": "feeder.csv", "bus_table": {"file": "buses.csv", "columns": {"p": "wirk", "q": "Blind"}}}
    assert_is_the_feeder(read(tmp_path, "FROM,TO,R,X,B,TAP\n1,2,4,3,0,1\n2,3,4,3,0,1\n", **tables, **OHM_KW))


@pytest.mark.parametrize(
    ("header", "meaning"),
    [
        ("Bus", ("bus", None)),
        ("B (µS)", ("b", "us")),
        ("b_us", ("b", "us")),
        ("Vmin (pu)", ("v_min_pu", "pu")),
        ("Bs", ("shunt", None)),
        ("B [S]", ("b", "s")),
        ("RATE_A", ("rating", None)),
        ("Rate (A)", ("rating", "a")),
        ("Resistance (R) [mΩ]", ("r", "mohm")),
        ("Status (1 = closed)", ("status", None)),
    ],
)
def test_headers_that_look_alike(header, meaning):
    assert interpret(header) == [meaning]


def test_charging_and_capacitors(tmp_path):
    text = "from,to,R ohm,X ohm,B (µS),P kW,Q kvar,Qc kvar\n1,2,0,10,2000,0,0,400\n"
    # 0.1 Mvar of charging and 0.4 Mvar of capacitor behind 0.1 pu.
    assert base_flow(read(tmp_path, text, vn_kv=10)).v_max_pu == pytest.approx(1 / (1 - 0.1 * 0.5))


@pytest.mark.parametrize(
    ("text", "fields", "message"),
    [
        (PLAIN, {"units": OHM_KW["units"]}, "has no voltage. Give vn_kv"),
        (PLAIN, {"vn_kv": 10, "units": {"power": "kW"}}, 'column "r" has no unit.*impedance'),
        (PLAIN, {"vn_kv": 10, "units": {"power": "kW", "impedance": "pu"}}, "base_mva"),
        (PLAIN, {"vn_kv": 10, "units": {"power": "kW", "impedance": "ohm/km"}}, "no column is the length"),
        (PLAIN.replace(",q", ",blind"), OHM_KW, "a load needs P and Q"),
        (PLAIN.replace(",r,", ",widerstand,"), OHM_KW, 'no line table.*"widerstand"'),
        (PLAIN.replace("2,3,4", "2,3,"), OHM_KW, 'row 3: column "r" has no value'),
        (PLAIN.replace("720", "n/a"), OHM_KW, 'row 3: column "p" has "n/a"'),
        (PLAIN.replace("2,3,4", "2,,4"), OHM_KW, "row 3: a line needs two different buses"),
        (STACKED.replace("R (Ω)", "R (furlongs)"), {}, "no known unit"),
        (STACKED.replace("Status", "Resistance"), {}, "could each be `r`"),
        (STACKED.replace("2,PQ", "3,PQ"), {}, "row 6: bus 3 is listed twice"),
        (STACKED.replace("2,PQ", "2,PV"), {}, "voltage-controlled"),
        (STACKED.replace("3,PQ,10", "3,PQ,0.4"), {}, "row 12: this is a transformer"),
        (STACKED.replace("open", "maybe"), {}, 'row 13: the status is "maybe"'),
        (STACKED, {"vn_kv": 11}, "at 10 kV, but vn_kv is 11"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_nothing_is_guessed(tmp_path, text, fields, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **fields)


PIECES = st.sampled_from([*',;\n"()[]-09x²', "", "1e999", "kV", "from", "Bus", "n/a", "\nBus,kV\n"])


@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(0, len(STACKED)), st.integers(0, 6), PIECES), min_size=1, max_size=3))
def test_any_edit_gives_a_feeder_or_a_clean_error(tmp_path_factory, edits):
    text = STACKED
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        assert read(tmp_path_factory.mktemp("fuzz"), text).feeder([]).node_of_bus
    except InputError as error:
        assert str(error).endswith((".", "?"))
