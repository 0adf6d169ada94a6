"""Assets from tables, and from the network's own units."""

import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from cases import START, case, pcc

import hubframe as hf
from hubframe.case.case import resolved
from hubframe.cli import main

CASE = """format: 1
time: {start: 2026-01-05 00:00, step: 1h, steps: 2}
assets:
  grid: {type: pcc, s_max_mva: 10, price: [10, 100]}
asset_tables:
- {file: assets.csv, type: load, profiles: {file: profiles.csv, scale: 0.001}}
"""
ASSETS = """Our site
Name;Type;p mw;arrival;departure;energy_due_mwh;charge_max_mw
hall;;1,5;;;;
shop;;Shop;;;;
van;EV_charger;;05.01.2026 00:00;05.01.2026 02:00;0,3;0,2
"""


def read(folder, assets=ASSETS, values=None):
    for name, text in {"case.yaml": CASE, "assets.csv": assets, "profiles.csv": "Shop\n1000\n2000\n"}.items():
        (folder / name).write_text(text, encoding="utf-8")
    return hf.read_case(folder / "case.yaml", values)


def test_a_row_for_each_asset(tmp_path):
    assert hf.solve(read(tmp_path)).cost == pytest.approx(165 + 210 + 12)
    changed = {"assets.hall.p_mw": 0, "asset_tables.0.profiles.scale": 0}
    assert hf.solve(read(tmp_path, values=changed)).cost == pytest.approx(12)
    assert hf.solve(read(tmp_path).with_assets(van=None)).cost == pytest.approx(375)


def test_from_a_dataframe_or_a_workbook(tmp_path):
    frame = pd.DataFrame({"p_mw": [1.5, "shop"], "shed_cost": [None, 50]}, index=["hall", "shop"])
    frame.rename_axis("name").to_excel(tmp_path / "assets.xlsx")
    for source in ({"table": frame}, {"file": tmp_path / "assets.xlsx"}):
        entry = source | {"type": "load", "profiles": pd.DataFrame({"shop": [1, 2]}), "defaults": {"shed_cost": 80}}
        whole = hf.Case(time={"start": START, "steps": 2}, assets={"grid": pcc([10, 100])}, asset_tables=[entry])
        assert hf.solve(whole).cost == pytest.approx(25 + 1.5 * 80 + 2 * 50)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0,3;", "-0,3;", r"assets\.csv, row 5: ev_charger \"van\", energy_due_mwh is -0\.3"),
        (";Shop;", ";Shopp;", r"assets\.csv, row 4: .*Did you mean \"Shop\""),
        ("hall", "grid", r"row 3: \"grid\" is the name of another asset"),
        ("EV_charger", "ev_chargr", r"row 5: .*Did you mean \"ev_charger\""),
        ("arrival", "arival", r"row 5: .*Did you mean \"arrival\""),
        ("Name", "Label", 'has no column "name"'),
        ("05.01.2026 00:00", "05/01/2026 00:00", r"row 5: .*may be 2026-01-05 or 2026-05-01"),
    ],
)
def test_an_error_names_the_row(tmp_path, old, new, message):
    with pytest.raises(hf.InputError, match=message):
        read(tmp_path, ASSETS.replace(old, new))


def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 1e-3, 1e-3, 0, 10)
    pp.create_sgen(net, 1, 2, sn_mva=2.5, name="roof")
    pp.create_gen(net, 1, 0.5, max_p_mw=1, name="engine")
    pp.create_storage(net, 1, 0, 3, sn_mva=1, soc_percent=0)
    return net


class Mill(hf.Asset):
    """A third party's, with one of the usual fields."""

    available_mw: hf.Profile

    def build(self, m):
        m.inject("power", m.var("output_mw", upper=self.available_mw))


@pytest.mark.parametrize("kind", ["pv", Mill])
def test_the_files_units_become_assets(kind):
    """Of 2 MWh of sun, 1 is stored and 1 curtailed. Then the store and the engine each sell 1 MWh."""
    generators = [
        {"name": "roof", "profile": [1, 0], "as": {"type": kind}},
        {"as": {"type": "generator", "cost_power": 40}},
    ]
    network = {"source": net(), "generators": generators, "storage": [{"as": {"type": "battery", "efficiency": 1}}]}
    result = hf.solve(case(2, network=network, grid=pcc(100, export_price=[-10, 100], bus=0)))
    assert result.passed and result.cost == pytest.approx(-160, abs=0.02)
    assert result.schedule["sgen_0.p_mw"].tolist() == pytest.approx([1, 0], abs=1e-3)


def test_a_field_that_the_file_lacks_is_asked_for():
    network = {"source": net(), "generators": [{"drop": True}], "storage": [{"as": {"type": "battery"}}]}
    with pytest.raises(hf.InputError, match=r'battery "storage_0".*efficiency'):
        case(1, network=network)


def test_the_simbench_starter_has_simbenchs_own_profiles(tmp_path):
    import simbench

    assert main(["init", "simbench", str(tmp_path)]) == 0
    day, own = hf.read_case(tmp_path / "case.yaml"), simbench.get_simbench_net("1-LV-rural1--2-sw")
    rows = own.profiles["load"]["time"].str.startswith("20.05.2016").to_numpy()
    values = simbench.get_absolute_values(own, profiles_instead_of_study_cases=True)
    units = resolved(day).units
    for key, prefix, field in (
        ("load", "load_", "p_mw"),
        ("load", "load_", "q_mvar"),
        ("sgen", "sgen_", "available_mw"),
    ):
        hourly = values[key, field.replace("available", "p")][rows].sum(axis=1).to_numpy().reshape(24, 4).mean(axis=1)
        assert sum(getattr(u, field) for name, u in units.items() if name.startswith(prefix)) == pytest.approx(
            hourly, abs=1e-7
        )
    assert hf.solve(day, gap=0.01).passed

    # 22 May 2026 is a Friday too.
    later = resolved(day.with_values({"time.start": "2026-05-22 00:00"}))
    assert np.array_equal(later.units["sgen_0"].available_mw, units["sgen_0"].available_mw)
    assert any("2016-05-20" in note for note in later.notes)


def test_simbench_refusals(monkeypatch):
    with pytest.raises(hf.InputError, match='Did you mean "1-LV-rural1--2-sw"'):
        case(1, network="simbench:1-LV-rural1-2-sw")
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(hf.InputError, match=r'pip install "\.\[simbench\]"'):
        case(1, network="simbench:1-LV-rural2--2-sw")


def test_a_column_that_is_no_field_must_be_named(tmp_path):
    table = "name,p_mw,Remarks\nhall,1,north wing\n"
    with pytest.raises(hf.InputError, match=r'row 2: load has no field "remarks".*`ignore`'):
        read(tmp_path, table)
    assert hf.solve(read(tmp_path, table, {"asset_tables.0.ignore": ["Remarks"]})).cost == pytest.approx(110)
    with pytest.raises(hf.InputError, match="no rows"):
        read(tmp_path, "name,p_mw\n")


def test_a_meters_number_is_not_taken_for_a_power():
    table = {"table": pd.DataFrame({"name": ["hall"], "p_mw": [1001]}), "type": "load"}
    table["profiles"] = pd.DataFrame({1001: [1, 2]})

    def with_table(**keys):
        time, grid = {"start": START, "steps": 2}, pcc(10)
        return hf.Case(time=time, assets={"grid": grid}, asset_tables=[table | keys])

    with pytest.raises(hf.InputError, match=r"profiles_for: \[p_mw\]"):
        with_table()
    assert hf.solve(with_table(profiles_for=["p_mw"])).cost == pytest.approx(30)


def test_a_row_of_totals_is_no_asset(tmp_path):
    with pytest.raises(hf.InputError, match=r"row 3.*sum of the rows"):
        read(tmp_path, "name,p_mw\nhall,1\nTotal,1\n")


def test_the_files_limits_hold_and_a_useless_profile_is_refused():
    limited = net()
    limited.storage[["min_p_mw", "min_e_mwh", "soc_percent"]] = -0.1, 1.5, 100
    network = {"source": limited, "generators": [{"drop": True}]}
    network["storage"] = [{"as": {"type": "battery", "efficiency": 1}}]
    cell = resolved(case(1, network=network)).units["storage_0"]
    assert (cell.discharge_max_mw, cell.soe_min) == (0.1, 0.5)
    with pytest.raises(hf.InputError, match="no `available_mw` for `profile`"):
        case(1, network=network | {"generators": [{"profile": 0.5, "as": {"type": "generator"}}]})


def test_another_step_keeps_a_horizon_that_was_given_by_its_end():
    time = {"start": "2026-01-05 00:00", "end": "2026-01-05 06:00"}
    day = hf.Case(time=time, assets={"grid": pcc(10), "hall": {"type": "load", "p_mw": 1}})
    assert day.time == hf.Time(start=time["start"], steps=6)
    assert [len(day.with_values({"time.step": step}).time) for step in ("15min", "2h")] == [24, 3]
