import pickle

import numpy as np
import pandas as pd
import pytest
from cases import battery, case, load, pcc
from hubframe_plugins import Battery

import hubframe as hf

HEAD = "format: 1\ntime: {start: 2026-01-05 00:00, zone: UTC, step: 1h, steps: 2}\n"
GRID = "assets:\n  grid: {type: pcc, s_max_mva: 5, price: [10, 100]}\n"
CELL = "  cell: {type: battery, capacity_mwh: 1, charge_max_mw: 1, efficiency: 0.9, soe_start: 0}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **values):
        (tmp_path / "case.yaml").write_text(text)
        return hf.read_case(tmp_path / "case.yaml", **values)

    return read


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            GRID + CELL.replace("effi", "efi"),
            r':5: battery "cell" has no field "eficiency". Did you mean "efficiency"\?',
        ),
        (GRID + CELL.replace("battery", "batery"), r':5: .*"batery". Did you mean "battery"'),
        (GRID + CELL.replace("capacity_mwh: 1, ", ""), r':5: battery "cell" needs the field "capacity_mwh"'),
        (GRID + CELL.replace("0.9", "90"), r':5: battery "cell", efficiency is 90: should be less than or equal to 1'),
        (GRID + CELL.replace("mwh: 1", "mwh: .inf"), r":5: .*capacity_mwh is inf"),
        (GRID + CELL.replace("mwh: 1", "mwh: true"), r":5: .*capacity_mwh.*number"),
        (GRID + CELL.replace("}", ", soe_end: fre}"), r":5: .*soe_end is 'fre'.*'free' or 'cyclic'"),
        (GRID + "  cell: 3\n", r':5: asset "cell" needs the field "type"'),
        (GRID.replace("100]", "100, 3]"), r':4: pcc "grid", price: .*3 values.*2 steps'),
        (GRID.replace("100]", ".nan]"), r':4: pcc "grid", price: .*01:00'),
        (GRID.replace("[10, 100]", "null"), r':4: pcc "grid", price: needs a number'),
        (GRID.replace("}", ", connected: [1, 0.5]}"), r":4: .*connected is 0.5 at 2026-01-05 01:00; it must be 0 or 1"),
        (GRID + "netwrok: {}\n", r':5: a case has no section "netwrok". Did you mean "network"'),
        (
            GRID + "network: {source: ieee33, vmin_pu: 1}\n",
            r':5: network has no field "vmin_pu". Did you mean "v_min_pu"',
        ),
        (
            GRID + "network: {source: ieee33, change_lines: [{from: 1, too: 2}]}\n",
            r'entry 1 has no field "too". Did you mean "to"',
        ),
        (GRID + "network: {source: ieee33}\n", r':4: pcc "grid" needs the field "bus"'),
        (GRID.replace("}", ", bus: 34}") + "network: ieee33\n", r':4: pcc "grid": .*no bus 34'),
        (GRID + "  load_2: {type: load, p_mw: 1}\nnetwork: ieee33\n", r':5: the name "load_2" belongs to a load'),
        ("assets: [1]\n", r":3: assets must map each name"),
    ],
)
def test_mistakes_name_the_file_line_and_remedy(read, text, message):
    with pytest.raises(hf.InputError, match=r"case\.yaml.*" + message):
        read(HEAD + text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a case file"),
        (HEAD.replace("format: 1\n", "") + GRID, "format: 1"),
        (HEAD.replace("format: 1", "format: 2") + "novelty: 1\n", "format 2.*Upgrade"),
        ("format: 1\n" + GRID, "no time section"),
    ],
)
def test_files_that_are_no_case_of_this_format(read, text, message):
    with pytest.raises(hf.InputError, match=message):
        read(text)


def test_paths_are_relative_to_the_case_and_assumptions_are_reported(read, tmp_path):
    (tmp_path / "p.csv").write_text("time;a;b\n2026-01-05 00:00;10;1\n2026-01-05 01:00;20;2\n")
    site = "  site: {type: load, p_mw: {file: p.csv, column: b}}\n"
    result = hf.solve(read(HEAD + GRID.replace("[10, 100]", "{file: p.csv, column: a}") + site))
    assert result.cost == pytest.approx(50)
    [note] = result.summary["notes"]
    assert 'columns "a", "b"' in note and "semicolon" in note


def test_an_override_leaves_other_uses_of_an_anchor_alone(read):
    text = HEAD + GRID + CELL.replace("cell:", "cell: &c") + "  twin: *c\n"
    changed = read(text, values={"assets.cell.capacity_mwh": 3, "assets.grid.price.1": 50})
    assert [changed.assets[name].capacity_mwh for name in ("cell", "twin")] == [3, 1]
    assert list(changed.assets["grid"].price) == [10, 50]


def test_with_values_reaches_every_section_and_changes_no_original():
    first = case(2, network="ieee33", grid=pcc(10, bus=1), **{"a.b": battery(bus=2)})
    second = first.with_values({"time.steps": 3, "network.v_min_pu": 0.8, "assets.a.b.capacity_mwh": 4})
    assert (len(second.time), second.network.v_min_pu, second.assets["a.b"].capacity_mwh) == (3, 0.8, 4)
    assert (len(first.time), first.network.v_min_pu, first.assets["a.b"].capacity_mwh) == (2, None, 1)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("assets.cel.capacity_mwh", 'Did you mean "cell"'),
        ("assets.cell.capacity", 'Did you mean "capacity_mwh"'),
        ("asset.cell.bus", 'Did you mean "assets"'),
        ("assets.cell.capacity_mwh.x", "has no fields"),
    ],
)
def test_a_misspelt_path_is_refused(path, message):
    with pytest.raises(hf.InputError, match=message):
        case(1, cell=battery()).with_values({path: 1})


def test_with_assets_adds_and_removes():
    cell = Battery(capacity_mwh=1, charge_max_mw=1, efficiency=0.9, soe_start=0)
    both = case(2, grid=pcc([10, 100]), site=load(1)).with_assets(cell=cell)
    assert hf.solve(both).cost == pytest.approx(110 - 71)
    assert hf.solve(pickle.loads(pickle.dumps(both.with_assets(site=None)))).cost == pytest.approx(-71)


def test_a_series_is_aligned_by_stamp_and_an_array_is_copied():
    stamps = pd.to_datetime(["2026-01-05 02:00", "2026-01-05 01:00"]).tz_localize("Europe/Berlin")
    demand = np.array([1.0, 2.0])
    made = case(2, grid=pcc(pd.Series([100, 10], index=stamps)), site=load(demand))
    demand[:] = 0
    assert hf.solve(made.with_assets()).cost == pytest.approx(210)


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: Battery(capacity=1), 'Battery has no field "capacity". Did you mean "capacity_mwh"'),
        (lambda: Battery(capacity_mwh=-1, charge_max_mw=1), "Battery, capacity_mwh is -1: should be greater than 0"),
        (lambda: hf.Time(start="2026-01-05", stpes=3), 'Time has no field "stpes". Did you mean "steps"'),
        (lambda: hf.Network(lines=[{"from": 1}]), 'Network, lines entry 1 needs the field "to"'),
    ],
)
def test_a_wrong_field_in_python_is_worded_as_in_a_file(make, says):
    with pytest.raises(hf.InputError, match=says):
        make()


def test_a_carrier_that_one_asset_alone_touches_gets_a_note():
    def notes(other):
        tanks = {"a": battery(type="store", carrier="steam"), "b": battery(type="store", carrier=other)}
        return [note for note in hf.solve(case(1, grid=pcc(1), **tanks)).summary["notes"] if "exchange" in note]

    assert notes("staem")[0] == 'Only a gives or takes steam, so it can exchange none. Did you mean "staem"?'
    assert notes("steam") == []
