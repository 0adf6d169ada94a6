import json
import subprocess
import sys

import pytest

from hubframe.cli import main, parser
from hubframe.model.power_flow.choice import MODELS

CASE = """format: 1
time: {start: 2026-01-05 00:00, zone: UTC, step: 1h, steps: 2}
network: {source: ieee33, v_min_pu: 0.95, v_max_pu: 1.05, load_profile: [0.2, 0.3]}
assets:
  grid: {type: pcc, bus: 1, s_max_mva: 9, price: 10}
  wind: {type: wind_turbine, bus: 18, available_mw: 3}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.yaml").write_text(CASE)
    return tmp_path


def test_run_writes_the_folder(folder, capsys):
    assert main(["run", "case.yaml"]) == 0
    assert "Holds in AC" in capsys.readouterr().out
    written = {path.name for path in (folder / "result").iterdir()}
    assert written >= {"summary.json", "schedule.csv", "buses.csv", "lines.csv", "result.nc", "report.html"}
    summary = json.loads((folder / "result/summary.json").read_text())
    assert summary["gap"] == pytest.approx((summary["cost"] - summary["bound"]) / abs(summary["cost"]))
    assert summary["cost"] == pytest.approx(sum(summary["cost_by_asset"].values()))


def test_a_schedule_that_fails_in_ac_exits_1_and_passes_after_repair(folder, capsys):
    assert main(["run", "case.yaml", "--model", "copperplate", "--no-report"]) == 1
    assert not (folder / "result/report.html").exists()
    assert main(["validate", "case.yaml", "result/schedule.csv"]) == 1
    assert main(["repair", "case.yaml", "result/schedule.csv", "--out", "fixed"]) == 0
    assert "wind.p_mw by" in capsys.readouterr().out
    assert main(["validate", "case.yaml", "fixed/schedule.csv"]) == 0
    assert main(["compare", "result", "fixed"]) == 0
    assert (folder / "comparison/comparison.html").exists()


def test_repair_does_not_overwrite_its_input(capsys):
    assert main(["repair", "case.yaml", "result/schedule.csv", "--out", "result"]) == 2
    assert "would be overwritten" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "code", "says"),
    [
        (["run", "missing.yaml"], 2, "missing.yaml"),
        (["run", "case.yaml", "--set", "assets.wind.bus"], 2, "NAME=VALUE"),
        (["run", "case.yaml", "--plugin", "missing.py"], 2, "missing.py"),
        (["run", "case.yaml", "--set", "network.load_profile=2"], 3, "voltage"),
        (["run", "case.yaml", "--time-limit", "1e-9"], 3, "time limit"),
        (["validate", "case.yaml", "missing.csv"], 2, "missing.csv"),
        (["check", "missing.m"], 2, "missing.m"),
    ],
)
def test_failures_have_their_exit_code_and_leave_no_folder(folder, capsys, arguments, code, says):
    assert main(arguments) == code
    assert says in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["case.yaml"]


@pytest.mark.parametrize("arguments", [["ieee33"], ["case.yaml", "--set", "network.load_profile=[0.5, 1]"]])
def test_check_gives_the_published_base_flow(capsys, arguments):
    assert main(["check", *arguments, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["buses"], figures["load_mw"]) == (33, pytest.approx(3.715))
    assert figures["losses_mw"] == pytest.approx(0.202677, abs=1e-6)
    assert figures["v_min_pu"] == pytest.approx(0.91309, abs=1e-5)


def test_check_warns_of_broken_limits(capsys):
    assert main(["check", "case.yaml", "--set", "network.load_profile=1"]) == 0
    assert "Voltage is below 0.95 pu at bus 18" in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    code = "import sys, hubframe.cli as c; c.make_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "hubframe.cli" in loaded
    assert not {"numpy", "pydantic", "pandas"} & set(loaded)


def test_the_flag_lists_every_network_model():
    assert set(parser.MODELS) == set(MODELS)
