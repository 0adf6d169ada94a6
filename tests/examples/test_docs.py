"""The code in the README and the manual runs, and gives what they say."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from manual import ROOT, all_blocks, blocks, follow

import hubframe as hf
from hubframe.assets import asset, registry
from hubframe.execution import cluster as clusters


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    registry.broken_plugins()
    monkeypatch.setattr(asset, "defined_types", dict(asset.defined_types))
    monkeypatch.setattr(registry, "_plugin_files", {})


@pytest.fixture
def _running_workers(scheduler, monkeypatch):
    """Studies go to the tests' own cluster, as new workers would take seconds for each."""
    connected = clusters._connected
    monkeypatch.setattr(clusters, "_connected", lambda _, count: connected(clusters.Cluster(None, scheduler, 1), count))


def test_the_first_command_works_from_an_installed_wheel(tmp_path):
    site = tmp_path / "site"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check", "--quiet")
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", site, ROOT], check=True)
    assert (site / "hubframe/py.typed").exists() and (site / "hubframe_plugins/py.typed").exists()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True).stdout

    assert str(site).encode() in python("-c", "import hubframe; print(hubframe.__file__)")
    init, solve = (shlex.split(part) for part in blocks("README.md", "sh")[0].split(" && ")[-2:])
    python("-m", *init)
    printed, shown = python("-m", *solve).decode().splitlines(), blocks("README.md", "text")[0].splitlines()
    assert (printed[:2], printed[-1]) == (shown[:2], shown[-1])
    cost, claimed = (float(re.search(r"[\d,.]+\d", lines[2])[0].replace(",", "")) for lines in (printed, shown))
    assert cost == pytest.approx(claimed, rel=1e-3)
    assert Path("result/report.html").exists()


def test_ci_runs_the_readmes_test_command():
    assert blocks("README.md", "sh")[1].split(" && ")[-1] in (ROOT / ".ci/run").read_text().splitlines(keepends=True)


def test_links_lead_somewhere():
    broken = []
    for page in (ROOT / "README.md", ROOT / "examples/README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor and target.exists() else []
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_each_page_with_code_is_followed():
    languages = {page.name: {own[0] for own in all_blocks(page)} for page in ROOT.glob("docs/*.md")}
    with_code = {name for name, own in languages.items() if own - {"math", "text"}}
    followed = set(re.findall(r'follow\("docs/(.*?)"', Path(__file__).read_text(encoding="utf-8")))
    # The first two are run by other test files, and the last gives the benchmarks' commands.
    assert with_code - followed == {"assembling.md", "paper.md", "performance.md"}


def test_the_first_schedule():
    # A line of 0.04 + 0.02j pu: 1.32 MW raise its end to 1.05 pu. The load and the cell take 1 MW.
    names = follow("docs/index.md")
    tight, wider = names["result"], hf.read_result("wider")
    assert [own.schedule["wind.p_mw"].iloc[0] for own in (tight, wider)] == pytest.approx([2.32, 3], abs=0.005)
    assert "bus hill" in [limit["element"] for limit in tight.summary["binding_limits"]]


def test_the_plugin_tutorial(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "hydro", None)  # so that the reader's module is forgotten afterwards
    del sys.modules["hydro"]
    follow("docs/plugins.md")
    assert hf.read_result("result").schedule["dam.level_mwh"].tolist() == pytest.approx([1, 1.5, 0])
    assert '"hubframe.plugins"' in next(Path().glob("*/pyproject.toml")).read_text()


def test_the_plugin_recipes():
    """From 1 pu, the regulator makes one step of 0.625 % in an hour, which falls short of 1.01."""
    regulator = follow("docs/plugin-recipes.md")["Regulator"]
    network = {
        "buses": [{"name": "hv", "vn_kv": 110}, {"name": "mv", "vn_kv": 20}],
        "transformers": [{"from": "hv", "to": "mv", "sn_mva": 25, "vk_percent": 12, "vkr_percent": 0.3}],
    }

    def solve(v_min_pu):
        assets = {
            "grid": {"type": "pcc", "bus": "hv", "s_max_mva": 25, "price": 1},
            "unit": regulator(bus="mv", between=("hv", "mv"), v_min_pu=v_min_pu),
        }
        return hf.solve(hf.Case(time={"start": "2026-01-05", "steps": 1}, network=network, assets=assets))

    assert solve(1.005).ac.v_max_pu == pytest.approx(1 / (1 - 0.00625))
    with pytest.raises(hf.NoScheduleError):
        solve(1.01)


def test_the_validation_tutorial():
    # 2 MW raise the end of the line to 1.074 pu. Of 0.5 MWh, 0.5 × 0.95² come back out of the cell.
    names = follow("docs/validation.md")
    [violation] = names["checked"].ac.violations
    assert (violation["element"], round(violation["value"], 3)) == ("bus hill", 1.074)
    schedule = names["repaired"].schedule
    assert [schedule["wind.p_mw"].iloc[0], schedule["cell.p_mw"].iloc[2]] == pytest.approx([2.321, 0.451], abs=1e-3)


def test_the_operation_page():
    """The site costs 3 × 560. The cell moves 3 MWh from 30 to 80, and from 60 to 120."""
    names = follow("docs/operation.md")
    assert [names["rolled"].cost, hf.read_result("rolled").cost] == pytest.approx([1680 - 150 - 180] * 2)
    # From noon the site costs 3 × 340, and the cell buys 2 MWh at 60 to sell 3 at 120.
    assert [names["afternoon"].cost, hf.read_result("afternoon").cost] == pytest.approx([1020 + 120 - 360] * 2)


def test_the_explaining_page():
    names = follow("docs/explaining.md")
    assert names["result"].prices["heat"].tolist() == pytest.approx([50, 200, 50])
    assert [names["limit"][key] for key in ("limit", "worth", "per")] == ["heat_max_mw", pytest.approx(150), "MW"]


def test_the_cases_with_switches_taps_and_pipes():
    follow("docs/controls.md")
    restored, regulated, piped = map(hf.read_result, ("fault", "town", "district"))
    assert restored.schedule["tie.closed"].iloc[1] == 1
    assert set(regulated.switching["asset"]) == {"oltc", "bank"}
    assert piped.cost == pytest.approx(50)


@pytest.mark.usefixtures("_running_workers")
def test_the_sweeps_page():
    assert follow("docs/studies.md")["study"].table["cost"].tolist() == pytest.approx([180, 140, 120])
    # With 1.5 MW the site costs 330. The cell moves 1.5 MWh from 40 to 120, and 0.5 to 60.
    assert pd.read_csv("listed/study.csv")["cost"].tolist() == pytest.approx([120, 200])


@pytest.mark.usefixtures("_running_workers")
def test_the_outages_page():
    assert follow("docs/outages.md")["study"].table["unserved_power_mwh"].tolist() == pytest.approx([2, 1, 1])


def test_the_scenarios_page():
    follow("docs/uncertainty.md")
    summary = hf.read_result("result").summary
    assert [summary[key] for key in ("cost", "mean_plan_cost", "perfect_foresight_cost")] == pytest.approx([60, 78, 24])
    assert hf.read_result("validation").cost == pytest.approx(80, abs=0.1)
    costs = {name: own["cost"] for name, own in hf.read_result("ensemble").summary["scenarios"].items()}
    assert costs == pytest.approx({"forecast_low": 3.7 * 50, "forecast_high": 1.6 * 50, "island": 1.9 * 50 + 1800})


def test_the_stress_page():
    follow("docs/stress.md")
    tight, careful = (pd.read_csv(f"{folder}/study.csv") for folder in ("stress", "margin"))
    assert tight["violation_share"].tolist() == pytest.approx([0.5, 0], abs=0.08)
    assert tight["rechecked"].all() and careful["violation_share"].max() < 0.005


def test_the_sizing_page():
    follow("docs/sizing.md")
    sized, rolled = hf.read_result("sized"), hf.read_result("result")
    assert (sized.sizes["sun"], sized.cost, rolled.cost) == pytest.approx((1.5, 2700, 2700))


def test_the_unbalanced_page():
    follow("docs/unbalanced.md")
    result = hf.read_result("result")
    assert result.schedule["roof.p_mw"].tolist() == pytest.approx([0.005, 0.009], abs=5e-4)
    assert result.ac.v_max_pu == pytest.approx(1.05, abs=1e-4)


def first_hour(case, slack=None):
    grid = {"type": "pcc", "bus": slack, "s_max_mva": 100, "price": 1}
    return hf.solve(case.with_assets(grid=grid), model="copperplate").schedule.iloc[0]


def test_the_case_file_page():
    [with_tables] = follow("docs/case-file.md")["parts"]
    assert first_hour(with_tables)[["bakery.p_mw", "school.p_mw"]].tolist() == pytest.approx([-0.012, -0.04])


def test_the_time_page():
    [case] = follow("docs/time-series.md")["parts"]
    assert case.time.steps == 92


def test_the_networks_page():
    changed, tables, written, picked, controlled = map(
        first_hour, follow("docs/networks.md")["parts"], (1, 1, "mv", 0, 0)
    )
    # Baran and Wu give bus 2 a load of 100 kW.
    loads = [changed["load_2.p_mw"], tables["load_2.p_mw"], written["load_farm.p_mw"]]
    assert loads == pytest.approx([-0.08, -0.1205, -0.1])
    assert "storage_0.p_mw" not in picked
    assert {"sgen_0.curtailed_mw", "storage_0.energy_mwh"} <= set(controlled.index)


def test_the_results_page():
    costs = follow("docs/results.md")["table"]["cost"]
    assert costs["with"] < costs["without"]
    assert Path("comparison/comparison.html").is_file()


def test_the_api_page():
    assert follow("docs/api.md")["result"].schedule[["chp_8.on", "chp_14.on"]].sum(axis=1).max() == 1


def test_the_page_for_pandapowers_users():
    """The cell fills at 40 and gives 0.95² of that back at 120."""
    names = follow("docs/from-other-tools.md")
    assert names["result"].schedule["cell.p_mw"].tolist() == pytest.approx([-0.5, 0.45125], abs=1e-5)
    assert names["net"].converged
