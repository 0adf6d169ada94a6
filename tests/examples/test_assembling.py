"""docs/assembling.md does what it says, also on its files as other people would save them."""

import re
import runpy
import shlex
from pathlib import Path

import manual
import pandapower as pp
import pytest

import hubframe as hf
from hubframe.cli import main


def blocks(language):
    return manual.blocks("docs/assembling.md", language)


def run(block):
    for line in blocks("sh")[block].splitlines():
        assert main(shlex.split(line)[1:]) == 0


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ("lines.csv", "buses.csv", "prices.csv", "demand.csv", "case.yaml")
    for name, text in zip(names, blocks("csv") + blocks("yaml"), strict=True):
        Path(name).write_text(text)


def power_flow(homes, work, cell_mw, cell_mvar):
    """The guide's feeder, typed into pandapower."""
    net = pp.create_empty_network()
    mv, station, street, school, lane, farm = pp.create_buses(net, 6, vn_kv=[20, *[0.4] * 5])
    pp.create_ext_grid(net, mv)
    pp.create_transformer_from_parameters(net, mv, station, 0.25, 20, 0.4, 1.3, 4, 0.6, 0.3)
    for start, end, km, r, x, kw, kvar, share in (
        (station, street, 0.15, 0.208, 0.08, 60, 15, homes),
        (street, school, 0.1, 0.208, 0.08, 40, 10, work),
        (station, lane, 0.25, 0.225, 0.08, 30, 8, homes),
        (lane, farm, 0.2, 0.642, 0.083, 20, 8.5, work),
    ):
        pp.create_line_from_parameters(net, start, end, km, r, x, 0, 1)
        pp.create_load(net, end, kw / 1000, kvar / 1000, scaling=share)
    pp.create_sgen(net, farm, cell_mw, cell_mvar)
    pp.runpp(net, numba=False)
    return net.res_ext_grid.p_mw.sum(), net.res_bus.vm_pu[farm]


def test_the_starter_runs():
    run(0)
    assert hf.read_result("demo/result").passed
    assert Path("demo/result/report.html").is_file()


def test_check_prints_what_the_page_shows(capsys):
    run(1)
    assert capsys.readouterr().out == blocks("text")[0]


def test_the_schedule_agrees_with_the_feeder_typed_into_pandapower(capsys):
    run(2)
    assert capsys.readouterr().out.startswith("Holds in AC")
    result = hf.read_result("result")
    p, q = result.schedule["cell.p_mw"], result.schedule["cell.q_mvar"]
    bought, farm_pu = zip(*map(power_flow, [0.5, 0.6, 0.8, 1], [0.9, 0.8, 0.7, 0.6], p, q), strict=True)
    cost = sum(mw * price for mw, price in zip(bought, [84.5, 96.25, 188, 210.75], strict=True))
    assert result.cost == pytest.approx(cost, abs=0.01)
    assert farm_pu[:2] == pytest.approx([0.95, 0.95], abs=1e-4)
    assert p.iloc[:2].tolist() == pytest.approx([-0.02, -0.02], abs=0.003)
    assert p.argmax() == 3


def test_the_python_runs():
    Path("page.py").write_text(blocks("python")[0])
    result = runpy.run_path("page.py")["result"]
    assert result.passed
    assert result.schedule["cell.p_mw"].iloc[0] == pytest.approx(-0.04, abs=1e-5)


def test_a_load_with_a_mistyped_class_is_reported(capsys):
    edit("buses.csv", "30,8,homes", "30,8,home")
    run(1)
    assert re.search(r"no entry of load_profiles picks.*: lane\.", capsys.readouterr().out)


@pytest.mark.parametrize(
    "edits",
    [
        [("buses.csv", "Class\n", "Class\n-,-,-,-\n")],  # "Bus [-]" is not B in µS
        [("buses.csv", "30,8,homes", "30,8,Homes ")],
        [("buses.csv", "lane", "7.0"), ("lines.csv", "lane", "7")],
    ],
)
def test_other_spellings_give_the_same_feeder(edits, capsys):
    for each in edits:
        edit(*each)
    run(1)
    assert capsys.readouterr().out == blocks("text")[0]
