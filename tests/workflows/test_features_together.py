"""Each pair in docs/features.md gives the value of a hand calculation, or is refused by name.

A home draws 1 MW for three steps, over a line of 0.1 ohms at 10 kV. That costs 0.001 pu and 0.1 % of the power.
Each feature adds a part whose cost is plain to see.
"""

import re
from pathlib import Path

import pandas as pd
import pytest

import hubframe as hf

PRICES, ENGINE_PRICE = (10, 100, 50), 200
MODELS = {"paper", "lindistflow", "copperplate"}
NAMED_BY = {
    "windows": "window",
    "--start-from": "from an earlier",
    "islands": "island",
    "switches and taps": "switch|tap",
    "scenarios": "scenario",
    "sizing": "siz",
    "three phases": "unbalanced|OpenDSS",
    "outages": "outage",
}


def pairs(mark):
    page = (Path(__file__).parents[2] / "docs/features.md").read_text(encoding="utf-8")
    rows = [[cell.strip(" `") for cell in row.split("|")] for row in re.findall(r"^\| \d+\. (.*)\|$", page, re.M)]
    assert all(set(row[1 : at + 1]) <= {"yes", "no", "–"} for at, row in enumerate(rows)) and len(rows) > 15
    found = [(rows[at][0], name) for name, *cells in rows for at, cell in enumerate(cells) if cell == mark]
    return [pytest.param(set(pair), id=" + ".join(pair)) for pair in found]


class Pump(hf.Asset):
    """It draws 0.25 MW, and costs 7 an hour more in the first step of its life."""

    def build(self, m):
        drawn = m.var("drawn_mw", lower=0.25, upper=0.25)
        m.inject("power", -drawn)
        m.cost(28 * (drawn - m.previous(drawn, 0)), "priming")


def hours(features):
    return 0.5 if "other step lengths" in features else 1


def network_and_controls(features, folder):
    network = {"vn_kv": 10, "v_min_pu": 0.95, "v_max_pu": 1.05, "buses": [{"name": "a"}, {"name": 22}]}
    network["lines"], controls = [{"from": "a", "to": 22, "r_ohm": 0.1, "x_ohm": 0.01}], {}
    if "switches and taps" in features:
        # The line starts open, and the grid's 1.06 pu needs one step of the tap.
        network["lines"][0]["in_service"] = False
        network["buses"].append({"name": "high", "v_max_pu": 1.1})
        network["transformers"] = [{"from": "high", "to": "a", "sn_mva": 100, "vk_percent": 1, "vkr_percent": 0.01}]
        network |= {"v_min_pu": None, "v_max_pu": None}
        for bus in network["buses"][:2]:
            bus |= {"v_min_pu": 0.95, "v_max_pu": 1.05}
        tap = {"tap_min": 0, "tap_max": 1, "tap_step_percent": 6, "cost_operation": 2}
        controls["tap"] = {"type": "tap_changer", "between": ["high", "a"], **tap}
        controls["breaker"] = {"type": "switch", "between": ["a", 22], "cost_operation": 3}
    if "three phases" in features:
        from dss_feeders import BASES, STIFF, line  # not at the top, as workers load this file for its plugin

        (folder / "feeder.dss").write_text(STIFF + line("a", "22", 0.1, 0.01) + BASES, encoding="utf-8")
        network = {"source": str(folder / "feeder.dss")}
    return network, controls


def case_of(features, steps, folder):
    network, assets = network_and_controls(features, folder)
    supply = {"bus": "high", "vm_pu": 1.06} if "transformers" in network else {"bus": "a", "vm_pu": 1}
    assets["grid"] = {"type": "pcc", "s_max_mva": 5, "price": [PRICES[at] for at in steps], **supply}
    assets["home"] = {"type": "load", "bus": 22, "p_mw": 1, "shed_cost": 1000}
    assets["shop"] = {"type": "load", "bus": 22, "p_mw": 0}
    assets["engine"] = {"type": "generator", "bus": 22, "p_max_mw": 3, "cost_power": ENGINE_PRICE, "cost_on": 0.01}
    planning = {}
    if "islands" in features:
        assets["grid"]["connected"] = [at != 1 for at in steps]
    if "pipes" in features:
        assets["plant"] = {"type": "supply", "carrier": "heat", "price": 20}
        assets["main"] = {"type": "pipe", "input": "heat", "output": "north", "input_max_mw": 3, "efficiency": 0.5}
        assets["flats"] = {"type": "heat_load", "mw": 1, "connect": {"heat": "north"}}
    if "your own plugin" in features:
        assets["pump"] = Pump(bus=22)
    if "sizing" in features:
        assets["sun"] = {"type": "pv", "bus": 22, "available_mw": 0.25}
        planning["sizing"] = {"sun": {"max": 2, "cost_per_year": 8760}}
    if "scenarios" in features:
        high = {"probability": 0.5, "values": {"assets.home.p_mw": 2}}
        planning["scenarios"] = {"low": {"probability": 0.5}, "high": high}
    step = pd.Timedelta(hours=hours(features))
    time = {"start": pd.Timestamp("2026-01-05") + steps[0] * step, "step": step, "steps": len(steps)}
    return hf.Case(time=time, network=network, assets=assets, **planning)


def demand(features, homes):
    return homes + 0.25 * ("your own plugin" in features) - 0.5 * ("sizing" in features)


def cost_by_hand(features, steps, homes):
    prices = [ENGINE_PRICE if at == 1 and "islands" in features else PRICES[at] for at in steps]
    hourly = 40 * ("pipes" in features) + 2 * ("sizing" in features)
    cost = hours(features) * sum(price * demand(features, homes) + hourly for price in prices)
    if 0 in steps:
        cost += 7 * hours(features) * ("your own plugin" in features)
        cost += (3 if "copperplate" in features else 5) * ("switches and taps" in features)
    return pytest.approx(cost, rel=3e-3)


def run(features, folder, scheduler):
    homes, steps = 1.5 if "scenarios" in features else 1, range(3)
    options = {"model": next(iter(features & MODELS), None), "gap": 1e-5}
    options |= {"window": f"{hours(features)}h"} if "windows" in features else {}
    if "sweep" in features:
        values = {"assets.shop.p_mw": [0, 0.5]}
        table = hf.sweep(case_of(features, steps, folder), values, scheduler=scheduler, **options).table
        assert table["cost"].tolist() == [cost_by_hand(features, steps, homes + more) for more in (0, 0.5)]
        return
    if "--start-from" in features:
        options["start_from"], steps = hf.solve(case_of(features, range(1), folder), **options), range(1, 3)
    case = case_of(features, steps, folder)
    result = hf.solve(case, **options)
    assert result.cost == cost_by_hand(features, steps, homes)
    assert result.passed == (features != {"copperplate", "switches and taps"})
    if "scenarios" in features:
        case, result, homes = case.scenario("high"), result.scenario("high"), 2
    for command in (hf.validate, hf.repair):
        if command.__name__ in features:
            result = command(case, result)
            assert result.passed and result.cost == cost_by_hand(features, steps, homes)
    if "outages" in features:
        weak = case.with_values({"assets.engine.p_max_mw": 0.3})
        unserved = hf.outages(weak, result, hours=hours(features), scheduler=scheduler).table["unserved_power_mwh"]
        assert unserved.iloc[-1] == pytest.approx((demand(features, homes) - 0.3) * hours(features), abs=2e-3)
    if "stress" in features:
        last = hf.stress(case, result, {"assets.home.p_mw": 0.2}, samples=2000).table.iloc[-1]
        # One draw in twenty is 1.645 standard deviations up.
        assert 1 - last["v_min_pu_q05"] == pytest.approx(1e-3 * demand(features, 1.329 * homes), abs=5e-5)


@pytest.mark.parametrize("features", pairs("yes"))
def test_a_pair_gives_the_right_value(features, tmp_path, scheduler):
    run(features, tmp_path, scheduler)


@pytest.mark.parametrize("features", pairs("no"))
def test_a_pair_is_refused_by_name(features, tmp_path, scheduler):
    with pytest.raises(hf.InputError) as refusal:
        run(features, tmp_path, scheduler)
    assert all(re.search(NAMED_BY.get(name, name), str(refusal.value), re.I) for name in features), refusal.value
