"""A case file as people type it gives the clean file's result."""

import json

import pytest

import hubframe as hf
from hubframe.cli import main

CLEAN = """format: 1
time: {start: 2026-01-15 00:00, step: 1h, steps: 2}
assets:
  grid:
    type: pcc
    s_max_mva: 5
    price: [10, 30]
  site: {type: load, p_mw: 2}
"""


def read(tmp_path, text):
    (tmp_path / "case.yaml").write_text(text, encoding="utf-8")
    return hf.read_case(tmp_path / "case.yaml")


@pytest.mark.parametrize(
    "changes",
    [
        {"pcc": "PCC", "load": "Load"},
        {
            "format: 1": 'format: "1"',
            ": 5": ': "5"',
            "[10, 30]": '["10", "30"]',
            "steps: 2": "steps: '2'",
            "mw: 2": 'mw: "2"',
        },
        {"2026-01-15 00:00": "15.01.2026"},
        {"2026-01-15": "15 Jan 2026"},
        {"2026-01-15": "01/15/2026"},
        {"type: pcc": "type:\xa0pcc\xa0", "    price:": "\xa0\xa0\xa0\xa0price\xa0:", ", 30": ",\xa030"},
    ],
)
def test_the_same_case(tmp_path, changes):
    text = CLEAN
    for old, new in changes.items():
        text = text.replace(old, new)
    case = read(tmp_path, text)
    assert str(case.time.start) == "2026-01-15 00:00:00+00:00" and hf.solve(case).cost == pytest.approx(80)


def test_with_dots_the_day_comes_first(tmp_path):
    assert read(tmp_path, CLEAN.replace("2026-01-15", "01.02.2026")).time.start.month == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2026-01-15", "01/02/2026", "may be 2026-02-01 or 2026-01-02"),
        ("    s_max", "\ts_max", "case.yaml:6: there is a tab in the indentation"),
        ("    s_max", "    \ts_max", "case.yaml:6: there is a tab in the indentation"),
        ("  site", "\tsite", "case.yaml:8: there is a tab in the indentation"),
    ],
)
def test_the_cause_is_named(tmp_path, old, new, message):
    with pytest.raises(hf.InputError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


def test_check_shows_and_draws_what_was_read(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.csv").write_text("time (CET),<b>load [kW]\n2026-01-15 01:00,700\n2026-01-15 02:00,400\n")
    read(tmp_path, CLEAN.replace("p_mw: 2", 'p_mw: {file: site.csv, column: "<b>load [kW]", scale: 0.001}'))
    assert main(["check", "case.yaml", "--json"]) == 0
    price, site = json.loads(capsys.readouterr().out)["profiles"]
    assert list(site.values())[:5] == ["assets.site.p_mw", "site.csv", "<b>load [kW]", "Europe/Brussels", "kW"]
    assert [site["first"], site["least"], price["greatest"]] == pytest.approx([0.7, 0.4, 30])
    assert main(["check", "case.yaml", "--plot"]) == 0 and "Europe/Brussels  kW" in capsys.readouterr().out
    page = (tmp_path / "profiles.html").read_text(encoding="utf-8")
    assert "assets.site.p_mw" in page and "<b>load" not in page


def test_tables_with_no_header_are_named_by_their_columns(tmp_path):
    (tmp_path / "lines.tsv").write_text("7\t1\t2\t4\t0.001\n")
    (tmp_path / "buses.tsv").write_text("1\t0\n2\t1000\n")
    lines = {"from": "column 2", "to": "column 3", "r": "column 4", "x": "column 5"}
    network = {
        "line_table": {"file": "lines.tsv", "columns": lines},
        "vn_kv": 10,
        "units": {"impedance": "ohm", "power": "kW"},
    }
    network["bus_table"] = {"file": "buses.tsv", "columns": {"bus": "column 1", "p": "column 2", "q": None}}
    grid = {"type": "pcc", "bus": 1, "s_max_mva": 5, "price": 1}
    case = hf.Case(time={"start": "2026-01-15", "steps": 1}, network=network, assets={"grid": grid}, folder=tmp_path)
    assert hf.solve(case).ac.v_min_pu == pytest.approx(0.5 + (0.25 - 0.04) ** 0.5, abs=1e-6)
