"""Equations of the paper against hand calculations, and the table in docs/paper.md that names a test for each."""

import ast
import math
import re
from pathlib import Path

import pytest
from cases import battery, load, pcc, solve, two_buses

from hubframe.testing import check_optimum, tiny_case

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
# The corners A to D of the paper's Figure 2, with the example's values.
CHP = {"type": "chp", "region": [[2, 0], [1.6, 1.2], [0.2, 0.4], [0.35, 0]]}
BOILER = {"gas": {"type": "gas_supply", "price": 80}, "boiler": {"type": "gas_boiler", "efficiency": 1 / 1.15}}


def heat(mw, **fields):
    return {"type": "heat_load", "mw": mw} | fields


def test_the_table_names_code_and_a_test_for_every_equation():
    table = PAGE.partition("## Equations")[2].partition("\n## ")[0]
    covered = []
    for row in (line for line in table.splitlines() if line.startswith("| (")):
        numbers, _, code, tests = row.strip("|").split("|")
        for first, last in re.findall(r"\((\d+)\)(?:-\((\d+)\))?", numbers):
            covered += range(int(first), int(last or first) + 1)
        sources = re.findall(r"\]\(\.\./(.*?)\)", code)
        assert sources, row
        assert [source for source in sources if not (ROOT / source).is_file()] == []
        named = re.findall(r"\[(test_\w+)\]\(\.\./(.*?)\)", tests)
        assert len(named) == tests.count("](") > 0, row
    assert sorted(covered) == list(range(1, 48))


def test_every_test_that_the_page_names_exists():
    named = re.findall(r"\[(test_\w+)\]\(\.\./(.*?)\)", PAGE)
    assert named
    for name, path in named:
        functions = [node.name for node in ast.parse((ROOT / path).read_bytes()).body if hasattr(node, "name")]
        assert name in functions, f"{path} has no {name}"


def test_the_objective_adds_its_terms():
    # Half an hour. Two CHPs at 1 MW and 0.5 MWth, 5 MW bought, 0.5 MWth from gas, and 1 MW and 1.5 MWth shed.
    unit = {"type": "chp", "region": [[1, 0.5]], "cost_on": 15, "cost_power": 45, "cost_heat": 20, "cost_start": 10}
    assets = {"a": unit, "b": unit, "grid": pcc(60), "site": load(8, shed_cost=1000), "rooms": heat(3, shed_cost=500)}
    assets |= BOILER | {"boiler": BOILER["boiler"] | {"heat_max_mw": 0.5}}
    terms = {
        "generation": 2 * (15 + 45 + 10) / 2,
        "starts and stops": 2 * 10,
        "exchange": 5 * 60 / 2,
        "gas": 0.5 * 1.15 * 80 / 2,
        "shedding": (1000 + 1.5 * 500) / 2,
    }
    result = check_optimum(tiny_case(assets, step="30min"), cost=sum(terms.values()))
    assert result.summary["cost_by_kind"] == pytest.approx(terms)


def test_every_injection_reaches_the_balance_of_its_bus():
    # Bus 2 takes 3 + 0.5 MW and 2.25 Mvar, and has 1 + 0.3 + 0.2 MW and the CHP's 0.75 Mvar of its own.
    # Where 2 MW and 1.5 Mvar arrive through 0.02 + 0.01j pu, V⁴ - 0.89 V² + 0.003125 = 0.
    assets = {
        "site": load(3, q_mvar=2.25),
        "dual": {"type": "combinational_load", "mw": 0.5, "supply": "electricity"},
        "unit": {"type": "chp", "region": [[1, 0]], "s_max_mva": 1.25},
        "wind": {"type": "wind_turbine", "available_mw": 0.3},
        "cell": battery(efficiency=1, soe_start=0.2, soe_end=0),
    }
    at_bus_2 = {name: asset | {"bus": 2} for name, asset in assets.items()}
    row = solve(1, network=two_buses(), grid=pcc(10, bus=1), **at_bus_2).schedule.iloc[0]
    squared_current = (2**2 + 1.5**2) / (0.445 + math.sqrt(0.445**2 - 0.003125))
    assert row["grid.p_mw"] == pytest.approx(2 + 0.02 * squared_current, abs=1e-3)
    assert row["grid.q_mvar"] == pytest.approx(1.5 + 0.01 * squared_current, abs=1e-3)


def test_no_more_than_the_demand_is_shed():
    # Shedding more would sell at 100, and would make heat for the combinational load at 1.
    assets = {"grid": pcc(100), "site": load(2, shed_cost=10), "rooms": heat(1, shed_cost=1)}
    assets |= BOILER | {"dual": {"type": "combinational_load", "mw": 1, "supply": "heat"}}
    check_optimum(assets, cost=20 + 1 + 92, schedule={"site.shed_mw": 2, "rooms.shed_mw": 1})


@pytest.mark.parametrize(
    ("heat_mw", "price", "p_mw"),
    [
        (0.6, 10, 1.8),  # (21): under the edge A-B
        (0.8, -10, 0.9),  # (22): over B-C
        (0.2, -10, 0.275),  # (23): over C-D
        (1.5, 10, 1.6),  # (24): at B, with the rest of the heat shed
    ],
)
def test_each_edge_of_the_chp_region(heat_mw, price, p_mw):
    assets = {"grid": pcc(price), "unit": CHP, "rooms": heat(heat_mw, shed_cost=1000)}
    cost = -price * p_mw + 1000 * max(heat_mw - 1.2, 0)
    check_optimum(assets, cost=cost, schedule={"unit.p_mw": p_mw, "unit.heat_mw": min(heat_mw, 1.2)})


def test_an_idle_chp_gives_nothing_and_costs_nothing():
    # Running would cost 1000 and save 46. As (31) is printed, the 1000 would be paid anyway.
    assets = {"grid": pcc(0), "unit": CHP | {"cost_on": 1000}, "rooms": heat(0.5)}
    check_optimum(assets | BOILER, cost=46, schedule={"unit.p_mw": 0, "unit.heat_mw": 0, "unit.q_mvar": 0})


def test_a_chp_shares_its_rating_with_reactive_power():
    # Alone with the load, 1.5 MVA serves 1.2 MW and 0.9 Mvar. With separate limits on P and Q, 500.
    assets = {"unit": CHP | {"s_max_mva": 1.5}, "site": load(2, q_mvar=1.5, shed_cost=1000)}
    check_optimum(assets, cost=800, schedule={"unit.p_mw": 1.2, "unit.q_mvar": 0.9}, tolerance=1e-3)


def test_a_chp_pays_for_each_start_and_stop():
    # It earns 100 in the first and last hour, with two starts and a stop. Staying on would lose 200.
    unit = {"type": "chp", "region": [[1, 0]], "cost_start": 12, "cost_stop": 5}
    check_optimum({"grid": pcc([100, -200, 100]), "unit": unit}, cost=-200 + 24 + 5, schedule={"unit.on": [1, 0, 1]})


def test_every_source_and_use_of_heat_is_in_one_balance():
    # 2 + 0.5 MW are used and 0.2 stored; the CHP gives 1 and the boiler 0.7, so 1 is shed.
    assets = {
        "rooms": heat(2, shed_cost=500),
        "dual": {"type": "combinational_load", "mw": 0.5, "supply": "heat"},
        "tank": battery(type="heat_store", efficiency=1, soe_end=0.2),
        "unit": {"type": "chp", "region": [[1, 1]]},
        "grid": pcc(0),
    }
    assets |= BOILER | {"boiler": BOILER["boiler"] | {"heat_max_mw": 0.7}}
    check_optimum(assets, cost=0.7 * 92 + 500, schedule={"rooms.shed_mw": 1})


@pytest.mark.parametrize(("kind", "flow"), [("battery", "p_mw"), ("heat_store", "heat_mw")])
@pytest.mark.parametrize(
    ("fields", "given_mw", "energy_mwh"),
    [
        ({"charge_max_mw": 0.5, "discharge_max_mw": 1}, [-0.5, 0.16], [0.7, 0.5]),
        ({"discharge_max_mw": 0.08}, [-0.375, 0.08], [0.6, 0.5]),
        ({"soe_max": 0.8}, [-0.625, 0.24], [0.8, 0.5]),
        ({"soe_min": 0.2, "soe_end": "free"}, [-0.875, 0.64], [1, 0.2]),
    ],
)
def test_a_store_keeps_its_levels_and_ratings(kind, flow, fields, given_mw, energy_mwh):
    # From 0.3 to 0.5 MWh at 80 % each way, it moves all that the one tight limit allows from 10 to 100.
    store = battery(type=kind, **{"efficiency": 0.8, "soe_start": 0.3, "soe_end": 0.5} | fields)
    assets = {"grid": pcc([10, 100]), "site": load(1)}
    if kind == "heat_store":
        assets = {"plant": {"type": "supply", "carrier": "heat", "price": [10, 100]}, "rooms": heat(1)}
    cost = 10 * (1 - given_mw[0]) + 100 * (1 - given_mw[1])
    check_optimum(assets | {"s": store}, cost=cost, schedule={f"s.{flow}": given_mw, "s.energy_mwh": energy_mwh})


def test_reserve_is_counted_from_corner_a():
    # 2 MW less 0.7 of reserve. At this heat the region would allow 1.8, and counting from there 1.1.
    assets = {"grid": pcc(10), "unit": CHP, "rooms": heat(0.6), "spinning": {"type": "reserve", "mw": 0.7}}
    check_optimum(assets, cost=-13, schedule={"unit.p_mw": 1.3})
