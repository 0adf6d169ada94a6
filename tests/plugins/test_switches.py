from itertools import combinations

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from cases import battery, case, load, pcc
from enumeration import cheapest_path, import_mw, solved

import hubframe as hf
from hubframe.workflows.dispatch import check_solution

EXACT = {"gap": 1e-6}


def switch(*between, **fields):
    return {"type": "switch", "between": between} | fields


def ring(r_ohm=0.001, **fields):
    """a - b - c, and an open tie from a to c."""
    ends = [("a", "b", True), ("b", "c", True), ("a", "c", False)]
    lines = [{"from": a, "to": b, "r_ohm": r_ohm, "x_ohm": r_ohm, "in_service": on} for a, b, on in ends]
    return {"vn_kv": 20, "lines": lines} | fields


def restorable(steps=3, step="1h", fault=(1, 0, 1), tie=None, **more):
    """1 MW at b and 2 MW at c, at 10 a MWh. Shedding costs 1000, and the tie 5 an operation."""
    assets = {
        "grid": pcc(10, bus="a"),
        "near": load(1, bus="b", shed_cost=1000),
        "far": load(2, bus="c", shed_cost=1000),
        "breaker": switch("a", "b", in_service=list(fault), cost_operation=1),
        "tie": tie or switch("a", "c", cost_operation=5),
    }
    return case(steps, step, ring(), **assets | more)


def random_feeder(seed):
    random, net, buses = np.random.default_rng(seed), pp.create_empty_network(), 6
    pp.create_buses(net, buses, 10)
    pp.create_ext_grid(net, 0, 1.02)
    tree = [(int(random.integers(bus)), bus) for bus in range(1, buses)]
    others = [pair for pair in combinations(range(buses), 2) if pair not in tree]
    for at, (a, b) in enumerate(tree + [others[k] for k in random.choice(len(others), 2, replace=False)]):
        r, x, c_nf = random.uniform([0.3, 0.2, 0], [2, 1.5, 900])
        ends = (a, b) if random.random() < 0.5 else (b, a)
        pp.create_line_from_parameters(net, *ends, 1, r, x, c_nf, random.uniform(0.1, 0.4), in_service=at < len(tree))
    pp.create_loads(net, range(1, buses), random.uniform(0.1, 0.6, buses - 1), random.uniform(0, 0.3, buses - 1))
    pp.create_sgen(net, int(random.integers(1, buses)), 1.5)
    return net, np.arange(len(net.line)) != random.integers(len(tree))


@pytest.mark.parametrize("seed", range(4))
def test_the_cost_is_that_of_the_best_trees_by_enumeration(seed):
    net, has_switch = random_feeder(seed)
    price, demand, sun, fee = [150, 100], [1, 0.3], [0, 1], 0.1 * (seed % 2)
    ends, start = net.line[["from_bus", "to_bus"]].to_numpy(), net.line.in_service.to_numpy()
    states = [np.isin(range(len(ends)), chosen) for chosen in combinations(range(len(ends)), len(net.bus) - 1)]
    states = [
        on
        for on in states
        if (on == start)[~has_switch].all() and len(g := nx.Graph(list(map(tuple, ends[on])))) == 6 and nx.is_tree(g)
    ]
    costs = [
        [own * import_mw(solved(net, line__in_service=on, load__scaling=share, sgen__scaling=s)) for on in states]
        for own, share, s in zip(price, demand, sun, strict=True)
    ]
    switches = {f"s{at}": switch(*ends[at], cost_operation=fee) for at in np.flatnonzero(has_switch)}
    network = {"source": net, "load_profile": demand, "generators": [{"profile": sun}]}
    result = hf.solve(case(2, "1h", network, grid=pcc(price, bus=0, s_max_mva=9), **switches), **EXACT)
    best = cheapest_path(np.array(costs), states, start, fee)
    assert result.passed
    assert result.cost == pytest.approx(best, abs=0.02)
    assert result.bound <= best + 1e-3
    assert len(states) > 1


def test_branch_exchange_finds_the_published_tree_of_the_33_bus_feeder():
    day = case(1, "1h", {"source": "ieee33", "switchable": "all"}, grid=pcc(1000, bus=1, s_max_mva=50))
    result = hf.solve(day, gap=0.006)
    opened = {name for name, closed in result.schedule.filter(like=".closed").iloc[0].items() if not closed}
    assert opened == {f"switch_{pair}.closed" for pair in ("7_8", "9_10", "14_15", "32_33", "25_29")}
    assert result.ac.losses_mwh == pytest.approx(0.139551, abs=1e-6)


@pytest.fixture(scope="module")
def restored():
    return hf.solve(restorable(), **EXACT)


def test_a_tie_restores_supply_and_the_fault_itself_is_no_operation(restored):
    assert restored.cost == pytest.approx(90 + 5, abs=0.01)
    assert restored.schedule["tie.closed"].tolist() == [0, 1, 1]
    assert restored.summary["grid_forming"] == []


def test_positions_are_saved_and_set_in_pandapower(restored, tmp_path):
    restored.write(tmp_path / "out")
    reopened = hf.read_result(tmp_path / "out")
    assert reopened.to_pandapower(0).line.in_service.tolist() == [True, True, False]
    net = reopened.to_pandapower(1)
    assert net.line.in_service.tolist() == [False, True, True]
    assert net.res_line.p_from_mw.tolist() == pytest.approx([0, -1, 3], abs=1e-3)
    assert reopened.switching.astype(str).to_numpy()[:, 1:].tolist() == [
        ["breaker", "a-b", "open"],
        ["tie", "a-c", "close"],
    ]
    assert "Switching plan" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_drawing_opens_another_line_in_each_step(restored):
    drawn = [next(t for t in restored.plot.feeder(step).data if t.name == "open") for step in (0, 1)]
    hovers = [restored.plot.feeder(step).data for step in (0, 1)]
    states = [
        next(dict(zip(t.text, t.customdata, strict=True)) for t in own if t.text and "line" in t.text[0])
        for own in hovers
    ]
    assert [[line for line, text in own.items() if text == "open"] for own in states] == [["line a-c"], ["line a-b"]]
    assert all(trace.x.count(None) == 1 for trace in drawn)


@pytest.mark.parametrize("model", ["lindistflow", "copperplate"])
def test_the_linear_models_switch_too(model):
    assert hf.solve(restorable(), model=model, **EXACT).cost == pytest.approx(95, abs=0.01)


def test_the_paper_model_refuses_a_switch():
    with pytest.raises(hf.InputError, match=r"paper model cannot represent a switch \(line a-b\)"):
        hf.solve(restorable(), model="paper")


def test_the_state_crosses_windows_runs_and_step_lengths(restored):
    assert hf.solve(restorable(), window="1h", **EXACT).cost == pytest.approx(95, abs=0.01)
    halves = restorable(6, "30min", fault=(1, 1, 0, 0, 1, 1))
    rest = hf.solve(halves, start_from=restored, at="2026-01-05 02:00", **EXACT)
    assert rest.cost == pytest.approx(30, abs=0.01)
    assert rest.switching.empty


def test_a_limit_on_operations_holds_across_windows_and_ends_at_midnight():
    tie = switch("a", "c", operations_max_per_day=0, in_service=1)
    assert hf.solve(restorable(tie=tie), **EXACT).cost == pytest.approx(60 + 3000 + 1, abs=0.01)
    once = switch("a", "c", operations_max_per_day=1, in_service=[1, 0, 1, 1])
    result = hf.solve(restorable(4, "8h", fault=(0, 1, 0, 0), tie=once), window="8h", **EXACT)
    assert result.schedule["tie.closed"].tolist() == [1, 0, 0, 1]


def test_several_islands_are_live_or_dark_at_once():
    lines = [{"from": "a", "to": bus, "r_ohm": 0.001, "x_ohm": 0.001} for bus in "bcd"]
    assets = {f"cut_{bus}": switch("a", bus, in_service=[1, 0]) for bus in "bcd"}
    assets |= {f"load_at_{bus}": load(1, bus=bus, shed_cost=1000) for bus in "bcd"}
    assets |= {
        "engine": {"type": "generator", "bus": "b", "p_max_mw": 2, "cost_power": 200},
        "cell": battery(bus="c", efficiency=1, s_max_mva=2, grid_forming=True),
        "sun": {"type": "pv", "bus": "d", "available_mw": [0, 5]},
    }
    result = hf.solve(case(2, "1h", {"vn_kv": 20, "lines": lines}, grid=pcc(10, bus="a"), **assets), **EXACT)
    assert result.passed
    assert result.cost == pytest.approx(40 + 200 + 1000, abs=0.05)
    assert [entry["unit"] for entry in result.summary["grid_forming"]] == ["engine", "cell", None]


def test_two_supplies_are_never_joined():
    lines = [{"from": a, "to": b, "r_ohm": 0.001, "x_ohm": 0.001} for a, b in ("ab", "bc")]
    network = {"vn_kv": 20, "lines": lines, "switchable": "all"}
    supplies = {"west": pcc([10, 50], bus="a"), "east": pcc([30, 20], bus="c")}
    result = hf.solve(case(2, "1h", network, town=load(1, bus="b"), **supplies), **EXACT)
    assert result.cost == pytest.approx(30, abs=0.01)
    assert result.schedule.filter(like="closed").to_numpy().tolist() == [[1, 0], [0, 1]]


def test_a_bus_switch_is_a_branch_without_impedance():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 1, 1, 0, 1)
    pp.create_line_from_parameters(net, 0, 2, 1, 8, 1, 0, 1)
    pp.create_switch(net, 1, 2, "b", closed=False)
    pp.create_load(net, 2, 2)
    result = hf.solve(case(1, "1h", {"source": net, "switchable": [[1, 2], [0, 2]]}, grid=pcc(100, bus=0)), **EXACT)
    expected = import_mw(solved(net, switch__closed=True, line__in_service=[True, False]))
    assert result.passed
    assert result.cost == pytest.approx(100 * expected, abs=0.01)


def test_a_load_that_is_cut_off_and_must_be_served_is_named():
    cut = case(1, "1h", ring(), grid=pcc(10, bus="a"), far=load(2, bus="c"), out=switch("a", "b", in_service=0))
    with pytest.raises(hf.NoScheduleError, match=r'dark at 2026-01-05 00:00.*"far" cannot go without power'):
        hf.solve(cut)


def test_a_voltage_that_no_tree_can_hold_is_named():
    weak = case(1, "1h", ring(12, switchable="all", v_min_pu=0.97), grid=pcc(10, bus="a"), far=load(2, bus="c"))
    with pytest.raises(hf.NoScheduleError, match=r"voltage at bus c reaches 0\.93"):
        hf.solve(weak)


def test_networkx_catches_a_loop_that_the_model_lets_through():
    built = hf.build(restorable(1, fault=[1]))._built
    x = np.zeros(built.program().columns)
    for terms in (built.columns()[f"{name}.closed"] for name in ("breaker", "tie")):
        x[terms.labels] = 1
    (found, *_) = check_solution(built, x).flow.violations
    assert (found.quantity, sorted(found.element.removeprefix("buses ").split(", "))) == ("loop", ["a", "b", "c"])


def test_validate_takes_positions_from_another_tool(restored):
    assert hf.validate(restorable(), restored).passed
    dark = hf.validate(restorable(), pd.DataFrame({"breaker.closed": [1, 0, 1]}))
    assert {(found["element"], found["quantity"]) for found in dark.ac.violations} == {
        ("near", "dark_mva"),
        ("far", "dark_mva"),
    }
    onto_fault = hf.validate(restorable(), pd.DataFrame({"breaker.closed": [1, 1, 1]}))
    assert [rule["element"] for rule in onto_fault.summary["broken_rules"]] == ["breaker"]
    with pytest.raises(hf.InputError, match=r'"tie.closed" is 0.5 at 2026-01-05 01:00. Give 0 or 1'):
        hf.validate(restorable(), pd.DataFrame({"tie.closed": [0, 0.5, 0]}))


def test_validate_counts_operations_and_says_that_a_loop_is_closed():
    limited = restorable(fault=(1, 1, 1), tie=switch("a", "c", cost_operation=5, operations_max_per_day=1))
    result = hf.validate(limited, pd.DataFrame({"tie.closed": [0, 1, 0]}))
    assert result.ac.passed
    assert "operations a day" in result.summary["broken_rules"][0]["rule"]
    assert any("close a loop at 2026-01-05 01:00" in note for note in result.summary["notes"])
    assert result.lines.query("branch == 'line a-c'").p_from_mw.tolist() == pytest.approx([0, 5 / 3, 0], abs=1e-3)


def test_repair_closes_the_tie_only_where_it_must():
    result = hf.repair(restorable(), pd.DataFrame({"breaker.closed": [1, 0, 1], "tie.closed": [0, 0, 0]}))
    assert result.passed
    assert result.schedule["tie.closed"].tolist() == [0, 1, 0]
    assert [move["column"] for move in result.summary["moves"]] == ["tie.closed"]


@pytest.mark.parametrize(("line", "unserved"), [(("a", "b"), 0), (("c", "b"), 0), (None, 3)])
def test_an_outage_restores_what_the_switches_allow(line, unserved, scheduler):
    healthy = restorable(1, fault=[1])
    study = hf.outages(healthy, hf.solve(healthy), hours=1, line=line, scheduler=scheduler)
    assert study.table["unserved_power_mwh"].tolist() == pytest.approx([unserved], abs=1e-4)
    assert study.table["passed"].all()


def test_a_line_fault_without_a_tie_leaves_what_an_island_cannot_serve(scheduler):
    engine = {"type": "generator", "bus": "c", "p_max_mw": 0.5, "cost_power": 200}
    plain = case(1, "1h", ring(), grid=pcc(10, bus="a"), near=load(1, bus="b"), far=load(2, bus="c"), engine=engine)
    result = hf.solve(plain)
    study = hf.outages(plain, result, hours=1, line=["b", "c"], scheduler=scheduler)
    assert study.table["unserved_power_mwh"].tolist() == pytest.approx([1.5], abs=1e-4)
    with pytest.raises(hf.InputError, match='no bus "x"'):
        hf.outages(plain, result, hours=1, line=["b", "x"])


class Recloser(hf.Asset):
    """Stays open for a dead time after a fault."""

    between: hf.SwitchedBranch
    dead_h: float

    def build(self, m):
        closed, _ = m.switch_branch()
        faulted = m.var("faulted", lower=1 - self.in_service, upper=1 - self.in_service)
        m.require(closed <= 1 - m.recent_total(faulted, self.dead_h + m.dt) / (self.dead_h + m.dt))


def test_a_third_party_writes_a_recloser():
    recloser = Recloser(between=["a", "b"], dead_h=1, in_service=[0, 1, 1])
    own = case(3, "1h", ring(), grid=pcc(10, bus="a"), far=load(1, bus="c", shed_cost=100), recloser=recloser)
    for result in (hf.solve(own, **EXACT), hf.solve(own, window="1h", **EXACT)):
        assert result.cost == pytest.approx(210, abs=0.01)


class Forgetful(hf.Asset):
    between: hf.SwitchedBranch

    def build(self, m):
        m.binary("closed")


class Undeclared(hf.Asset):
    def build(self, m):
        m.switch_branch()


@pytest.mark.parametrize(
    ("network", "assets", "message"),
    [
        (None, {"s": switch("a", "b")}, 'switch "s".*has no network'),
        (ring(), {"s": switch("a", "a")}, "Both ends are bus a"),
        (ring(), {"s": switch("a")}, "needs the two buses"),
        (ring(), {"s": switch("a", "b"), "t": switch("b", "a")}, '"s" already is the switch'),
        ({"source": "ieee33"}, {"s": switch(1, 3)}, "no line between buses 1 and 3. Bus 1 is joined to 2"),
        (ring(switchable="some"), {}, "give all, or a list of pairs"),
        (ring(switchable=[["a", "z"]]), {}, 'switchable.*no bus "z"'),
        (ring(), {"s": Forgetful(between=("a", "b"))}, "build must call m.switch_branch"),
        (ring(), {"s": Undeclared()}, r"(?s)test_switches.py:\d+.*hubframe.SwitchedBranch"),
    ],
)
def test_mistakes_are_named(network, assets, message):
    with pytest.raises(hf.HubframeError, match=message):
        hf.solve(case(1, "1h", network, grid=pcc(10, bus="a" if network != {"source": "ieee33"} else 1), **assets))


def cut_off(**assets):
    """The line to c has a fault throughout, and the grid feeds 1 MW at b."""
    faulted = {"grid": pcc(10, bus="a"), "near": load(1, bus="b"), "breaker": switch("b", "c", in_service=0)}
    return case(2, "1h", ring(), **faulted | assets)


def test_a_store_that_is_cut_off_charges_though_the_grid_imports_elsewhere():
    """It moves 1 MWh of sun to the second hour, so only the 2 MWh at b cost anything."""
    store = battery(bus="c", efficiency=1, s_max_mva=2, grid_forming=True, charge_from_grid=False)
    island = {"sun": {"type": "pv", "bus": "c", "available_mw": [1, 0]}, "far": load([0, 1], bus="c", shed_cost=1000)}
    result = hf.solve(cut_off(store=store, **island), **EXACT)
    assert result.cost == pytest.approx(20, abs=0.01)
    assert hf.validate(cut_off(store=store, **island), result).passed


def test_a_store_behind_a_closed_switch_does_not_charge_from_the_grid():
    """Charging would make it 30."""
    store = battery(bus="c", efficiency=1, charge_from_grid=False)
    joined = cut_off(grid=pcc([10, 100], bus="a"), breaker=switch("b", "c"), store=store)
    assert hf.solve(joined, **EXACT).cost == pytest.approx(110, abs=0.01)


def test_a_store_in_a_dark_section_is_no_reserve():
    assets = {"store": battery(bus="c", soe_start=1, reserve_h=1), "spare": {"type": "reserve", "mw": 0.5}}
    assert hf.solve(cut_off(**assets, breaker=switch("b", "c"))).passed
    with pytest.raises(hf.NoScheduleError):
        hf.solve(cut_off(**assets))


def test_the_fault_that_leaves_a_load_dark_is_named():
    with pytest.raises(hf.NoScheduleError, match='"breaker" is out of service'):
        hf.solve(cut_off(far=load(1, bus="c")))
