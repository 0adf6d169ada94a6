"""The code in the README and the short pages runs, and gives what they say."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import hubframe as hf
from hubframe.assets import asset, registry
from hubframe.cli import main

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M)


def run(lines):
    return [main(shlex.split(line)[1:]) for line in lines]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    registry.broken_plugins()
    monkeypatch.setattr(asset, "defined_types", dict(asset.defined_types))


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


def test_the_three_uses():
    run(["hubframe init ieee33 demo"])
    names = {"__name__": __name__}
    plugin, assembling, checking = blocks("README.md", "python")
    exec(plugin, names)
    assert names["case"].assets["servers"].type == "data_centre"
    exec(assembling + checking, names)
    assert names["result"].passed and Path("hill/report.html").exists()
    # A line of 0.04 + 0.02j pu: 2 MW raise its end to 1.074 pu, and 1.32 MW to 1.05. The load and the cell take 1 MW.
    [violation] = names["checked"].ac.violations
    assert (violation["element"], round(violation["value"], 3)) == ("bus hill", 1.074)
    assert names["checked"].summary["broken_rules"] == []
    assert names["repaired"].passed
    assert names["repaired"].schedule["wind.p_mw"].iloc[0] == pytest.approx(2.32, abs=0.005)


def test_the_case_file_page():
    Path("case.yaml").write_text(blocks("docs/case-file.md", "yaml")[0])
    assert run(blocks("docs/case-file.md", "sh")) == [0]


def test_the_validation_page(monkeypatch):
    run(["hubframe init village demo"])
    monkeypatch.chdir("demo")
    assert run(blocks("docs/validation.md", "sh")[0].splitlines()) == [1, 1, 0]


def test_the_api_page():
    run(["hubframe init ieee33 demo"])
    names = {}
    exec(blocks("docs/api.md", "python")[0], names)
    assert names["result"].schedule[["chp_8.on", "chp_14.on"]].sum(axis=1).max() == 1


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


def test_the_cases_with_switches_taps_and_pipes():
    results = []
    for text in blocks("docs/controls.md", "yaml"):
        Path("case.yaml").write_text(text, encoding="utf-8")
        results.append(hf.solve(hf.read_case("case.yaml")))
    restored, regulated, piped = results
    assert all(result.passed for result in results)
    assert restored.schedule["tie.closed"].iloc[1] == 1
    assert set(regulated.switching["asset"]) == {"oltc", "bank"}
    assert piped.cost == pytest.approx(50)


def test_the_uncertainty_page():
    (first, members), (planning, stressing) = (blocks("docs/uncertainty.md", kind) for kind in ("yaml", "sh"))
    Path("case.yaml").write_text(first, encoding="utf-8")
    assert run(planning.splitlines()) == [0, 0]
    summary = hf.read_result("result").summary
    assert [summary[key] for key in ("cost", "mean_plan_cost", "perfect_foresight_cost")] == pytest.approx([60, 78, 24])
    assert hf.read_result("validation").cost == pytest.approx(80, abs=0.1)

    Path("wind.csv").write_text("time,m1,m2\n2026-01-05 00:00,100,900\n2026-01-05 01:00,0,0\n")
    wind = "  wind: {type: wind_turbine, available_mw: 0}\n"
    Path("case.yaml").write_text(first.partition("scenarios:")[0] + wind + members, encoding="utf-8")
    assert hf.solve(hf.read_case("case.yaml").scenario("forecast_m2")).cost == pytest.approx(1.1 * 5)
    assert run(["hubframe check case.yaml", *stressing.splitlines()]) == [0] * 4
    table = pd.read_csv("stress/study.csv")
    assert table["rechecked"].all() and table["violation_share"].max() == pytest.approx(0.5, abs=0.15)


def test_the_sizing_page():
    Path("case.yaml").write_text(blocks("docs/sizing.md", "yaml")[0], encoding="utf-8")
    assert run(blocks("docs/sizing.md", "sh")[0].splitlines()) == [0, 0]
    sized, rolled = hf.read_result("sized"), hf.read_result("result")
    assert (sized.sizes["sun"], sized.cost, rolled.cost) == pytest.approx((1.5, 2700, 2700))


def test_the_unbalanced_page():
    for name, kind in (("feeder.dss", "dss"), ("case.yaml", "yaml")):
        Path(name).write_text(blocks("docs/unbalanced.md", kind)[0], encoding="utf-8")
    assert run(["hubframe check feeder.dss", "hubframe check case.yaml", "hubframe run case.yaml"]) == [0, 0, 0]
    result = hf.read_result("result")
    assert result.schedule["roof.p_mw"].tolist() == pytest.approx([0.005, 0.009], abs=5e-4)
    assert result.ac.v_max_pu == pytest.approx(1.05, abs=1e-4)


def test_the_first_schedule():
    Path("case.yaml").write_text(blocks("docs/index.md", "yaml")[0], encoding="utf-8")
    assert run("".join(blocks("docs/index.md", "sh")).splitlines()) == [0] * 4
    tight, wider = hf.read_result("result"), hf.read_result("wider")
    assert [own.schedule["wind.p_mw"].iloc[0] for own in (tight, wider)] == pytest.approx([2.32, 3], abs=0.005)
    assert tight.cost < 0 and "bus hill" in [limit["element"] for limit in tight.summary["binding_limits"]]
