"""Sizes that one run chose, in the commands that follow it."""

from pathlib import Path

import pytest
from cases import battery, load, pcc, planned, two_buses

import hubframe as hf

CASE = """
format: 1
time: {start: 2026-01-05 00:00, steps: 1}
assets:
  grid: {type: pcc, s_max_mva: 5, price: 100, export_max_mw: 0}
  site: {type: load, p_mw: 1}
  sun: {type: pv, available_mw: 1}
sizing:
  sun: {max: 10, cost_per_year: 87600}
scenarios:
  usual: {}
  high: {values: {assets.site.p_mw: 2}}
"""


def test_each_later_result_has_them():
    assets = {"grid": pcc([10, 100], export_max_mw=0), "site": load(2), "cell": battery(efficiency=1)}
    whole = planned(2, sizing={"cell": {"max": 10, "cost_per_year": 8760}}, **assets)
    sized = hf.solve(whole)
    later = hf.repair(whole, sized), hf.validate(whole, sized), hf.solve(whole.with_sizes(sized.sizes), window="1h")
    assert [result.sizes for result in later] == [{"cell": pytest.approx(2)}] * 3
    assert hf.validate(whole, later[0]).passed


def test_the_least_sizes_that_serve_an_island_serve_it_again():
    assets = {
        "site": load([1, 1.3], q_mvar=0.2, bus=2),
        "sun": {"type": "pv", "bus": 2, "available_mw": [1, 0]},
        "cell": battery(bus=1, capacity_mwh=2, s_max_mva=1, soe_start=None, soe_end="cyclic", grid_forming=True),
    }
    sizing = {name: {"max": 10, "cost_per_year": 876000} for name in ("sun", "cell")}
    whole = planned(2, network=two_buses(), sizing=sizing, **assets)
    sized = hf.solve(whole)
    again = hf.solve(whole.with_sizes(sized.sizes))
    assert again.passed and again.cost == pytest.approx(sized.cost, rel=1e-5)


def test_no_flag_is_dropped_without_a_word(command):
    """A copy costs 10 for the hour."""
    Path("case.yaml").write_text(CASE)
    assert command("run", "case.yaml", "--out", "sized")[0] == 0
    again = ("run", "case.yaml", "--sizes-from", "sized", "--no-report", "--set")
    assert command(*again, "sizing.sun.copies=5")[0] == 0
    assert hf.read_result("result").cost == pytest.approx(50)
    code, _, error = command(*again, "scenarios.usual.probability=0.2")
    assert code == 2 and "--sizes-from leaves the scenarios out" in error
    assert (
        'replaces the assets.site.p_mw of scenario "high"'
        in command(*again, "assets.site.p_mw=3", "--scenario", "high")[2]
    )
