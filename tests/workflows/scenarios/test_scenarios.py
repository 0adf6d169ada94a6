"""Scenarios, by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from cases import START, battery, case, generator, load, pcc, planned, two_buses
from hypothesis import given, settings
from hypothesis import strategies as st

import hubframe as hf

EXACT = {"gap": 1e-7}
PRICE = "assets.grid.price"


def prices(*pairs):
    return {f"at_{price}": {"probability": share, "values": {PRICE: price}} for share, price in pairs}


def engine_case(scenarios, steps=1, step="1h", risk=None, engine=None):
    """On, it costs 20 + 30 p with p from 1 to 2 MW. The site takes 2 MW."""
    engine = engine or generator(cost_on=20, cost_power=30)
    assets = {"grid": pcc(10, export_max_mw=0), "site": load(2), "engine": engine}
    return planned(steps, step, scenarios=scenarios, risk=risk, **assets)


EVEN = prices((0.5, 10), (0.5, 90))


@pytest.fixture(scope="module")
def even():
    return hf.solve(engine_case(EVEN), value_of_information=True, **EXACT)


def test_the_commitment_is_common_and_the_output_adapts(even):
    """On: 60 or 80. Off: 20 or 180. At the mean price of 50 it runs too."""
    summary = even.summary
    assert (even.status, even.cost, even.bound) == ("optimal", pytest.approx(70), pytest.approx(70))
    assert [own["cost"] for own in summary["scenarios"].values()] == pytest.approx([60, 80])
    assert even.schedule[["engine.on", "engine.p_mw"]].to_numpy().tolist() == [[1, 1], [1, 2]]
    assert (summary["mean_plan_cost"], summary["perfect_foresight_saving"]) == pytest.approx((70, 20))
    assert even.scenario("at_10").prices["power"].tolist() == pytest.approx([10])
    assert hf.solve(engine_case(EVEN, 4, "15min"), **EXACT).cost == pytest.approx(70)


def test_planning_for_the_mean_costs_more():
    """At the mean price of 39 it stays off, for 78. On, it costs 0.8 x 55 + 0.2 x 80."""
    summary = hf.solve(engine_case(prices((0.8, 5), (0.2, 175))), value_of_information=True, **EXACT).summary
    assert (summary["cost"], summary["mean_plan_cost"]) == pytest.approx((60, 78))


@settings(max_examples=8)
@given(
    st.lists(st.integers(1, 150), min_size=3, max_size=3, unique=True),
    st.sampled_from([0, 0.5, 0.9]),
    st.sampled_from([0, 0.3, 1]),
)
def test_the_risk_is_weighed_as_enumeration_does(each, level, weight):
    def objective(costs):
        tenths = np.sort(np.repeat(costs, [5, 4, 1]))
        return (1 - weight) * tenths.mean() + weight * tenths[round(10 * level) :].mean()

    options = [[2 * price for price in each], [min(50 + price, 80) for price in each]]
    whole = engine_case(prices(*zip((0.5, 0.4, 0.1), each, strict=True)), risk={"level": level, "weight": weight})
    result = hf.solve(whole, gap=1e-6)
    assert result.status == "optimal" and result.cost == pytest.approx(min(map(objective, options)), rel=2e-6)
    assert [own["cost"] for own in result.summary["scenarios"].values()] in map(pytest.approx, options)


class Engine(hf.Asset):
    """A third party's."""

    ahead: bool = False

    def build(self, m):
        on, p = m.binary("on", ahead=self.ahead), m.var("output_mw")
        m.require(p <= 2 * on)
        m.require(p >= on)
        m.inject("power", p)
        m.cost(20 * on + 30 * p)


@pytest.mark.parametrize(("ahead", "cost"), [(True, 70), (False, 50)])
def test_a_plugin_marks_what_is_decided_ahead(ahead, cost):
    assert hf.solve(engine_case(EVEN, engine=Engine(ahead=ahead)), **EXACT).cost == pytest.approx(cost)


def test_an_outage_in_one_scenario_does_not_keep_the_unit_off_in_the_others():
    broken = {"broken": {"values": {PRICE: 90, "assets.engine.in_service": 0}}} | prices((0.25, 10), (0.25, 90))
    assert hf.solve(engine_case(broken), **EXACT).cost == pytest.approx(0.5 * 180 + 0.5 * 70)


def test_days_of_their_own_share_sizes_and_no_commitments():
    days = {"winter": {"values": {PRICE: 90}}, "summer": {"values": {"time.start": "2026-07-01 00:00"}}}
    sized = engine_case(days).with_values({"sizing.engine": {"max": 3, "cost_per_year": 8760, "whole": True}})
    result = hf.solve(sized, **EXACT)
    assert (result.cost, result.sizes["engine"]) == pytest.approx((1 + 50, 1))
    assert str(result.scenario("summer").schedule.index[0]) == "2026-07-01 00:00:00+00:00"


def traded():
    """3 MWh ahead cost 150, and a third of the time 2 are sold back at 20. The third MWh costs 50 and saves 73."""
    grid = pcc(50, imbalance_import_price=100, imbalance_export_price=20, bus=1)
    demands = {name: {"values": {"assets.site.p_mw": mw}} for name, mw in zip("abc", (1, 3, 4), strict=True)}
    return planned(1, network=two_buses(1e-4, 1e-4), grid=grid, site=load(3, bus=2), scenarios=demands)


def test_a_position_is_bought_ahead_and_stands_in_validate_and_repair():
    result = hf.solve(traded(), **EXACT)
    assert result.passed and result.cost == pytest.approx(150 + (100 - 40) / 3, abs=0.01)
    assert result.schedule["grid.position_mw"].tolist() == pytest.approx([3] * 3, abs=1e-4)
    for job in (hf.validate, hf.repair):
        again = job(traded().scenario("c"), result.scenario("c"))
        assert again.passed and (again.cost, again.ac.realised_cost) == pytest.approx((250, 250), abs=0.1)


def test_the_realised_cost_settles_the_losses_as_imbalance():
    lossy = traded().with_values({"network.lines.0.r_ohm": 1})
    own = hf.solve(lossy, model="copperplate", **EXACT).scenario("c")
    assert own.ac.realised_cost == pytest.approx(250 + 100 * own.ac.losses_mwh)


def fault(known_at="2026-01-05 01:00", **more):
    """The store could earn 90 at first, but must keep 1 MWh for an island that shows only in the second hour."""
    values = {"assets.grid.connected": [1, 0]} | more
    store = battery(bus=2, efficiency=1, soe_start=1, soe_end="free", s_max_mva=2, grid_forming=True)
    assets = {"grid": pcc([90, 30], bus=1), "site": load([0, 1], bus=2, shed_cost=1000), "cell": store}
    scenarios = {"usual": None, "island": {"probability": 0.1, "known_at": known_at, "values": values}}
    return planned(2, network=two_buses(1e-4, 1e-4), scenarios=scenarios, **assets)


@pytest.fixture(scope="module")
def faulted():
    return hf.solve(fault(), gap=1e-5, value_of_information=True)


def test_an_unplanned_island_cannot_be_foreseen(faulted):
    assert faulted.passed and faulted.cost == pytest.approx(0, abs=0.01)
    assert faulted.summary["mean_plan_cost"] == pytest.approx(-90 + 0.9 * 30 + 0.1 * 1000, abs=0.01)
    assert hf.solve(fault(None), gap=1e-5).cost == pytest.approx(0.9 * -60, abs=0.01)


def test_a_result_is_saved_whole_and_each_scenario_is_an_ordinary_one(faulted, tmp_path):
    faulted.write(tmp_path)
    saved = hf.read_result(tmp_path)
    assert saved.dataset.identical(faulted.dataset) and saved.dataset.attrs["format"] == 2
    assert pd.read_csv(tmp_path / "buses.csv")["scenario"].tolist() == ["usual"] * 4 + ["island"] * 4
    assert "Spread" in (tmp_path / "report.html").read_text(encoding="utf-8")
    usual, island = saved.scenario("usual"), saved.scenario("island")
    assert "cell.vm_pu" in island.schedule and "cell.vm_pu" not in usual.schedule
    assert "scenario" not in island.dataset.dims and island.dataset.attrs["format"] == 1
    assert island.to_pandapower(1).res_bus.vm_pu.notna().all()
    assert hf.validate(fault().scenario("island"), island).passed
    assert hf.compare({"all": saved, "one": island})["cost"].tolist() == pytest.approx([0, 0], abs=0.01)


def test_a_run_with_scenarios_starts_from_one_with_scenarios(faulted):
    """The store is full at 01:00 in both, so the earlier result needs no choice."""
    rest = hf.solve(fault(), start_from=faulted, at="2026-01-05 01:00", gap=1e-5)
    assert rest.cost == pytest.approx(0, abs=0.01)
    empty = hf.solve(fault(), start_from=faulted, at="2026-01-05 01:00", measured={"cell.energy_mwh": 0}, gap=1e-5)
    assert empty.cost == pytest.approx(0.9 * 30 + 0.1 * 1000, abs=0.01)
    assert hf.validate(fault().scenario("usual"), empty.scenario("usual")).cost == pytest.approx(30, abs=0.01)


def test_a_state_that_differs_needs_the_scenario_that_happened():
    store = battery(efficiency=1, soe_end="free")
    scenarios = {"rising": {"values": {PRICE: [10, 50]}}, "falling": {"values": {PRICE: [50, 10]}}}
    first, later = hf.solve(planned(2, grid=pcc(0), cell=store, scenarios=scenarios)), case(2, grid=pcc(7), cell=store)
    with pytest.raises(hf.InputError, match=r'"cell\.energy_mwh" differs.*--start-from-scenario'):
        hf.solve(later, start_from=first, at="2026-01-05 01:00")
    assert hf.solve(later, start_from=first.scenario("rising"), at="2026-01-05 01:00").cost == pytest.approx(-7)


def test_switches_adapt_to_a_fault():
    ends = [("a", "b", True), ("a", "c", True), ("b", "c", False)]
    lines = [{"from": a, "to": b, "r_ohm": 0.001, "x_ohm": 0.001, "in_service": on} for a, b, on in ends]
    switches = {"breaker": ["a", "b"], "tie": ["b", "c"]}
    assets = {name: {"type": "switch", "between": pair, "cost_operation": 5} for name, pair in switches.items()}
    assets |= {"grid": pcc(10, bus="a"), "site": load(1, bus="b", shed_cost=1000)}
    broken = {"known_at": "2026-01-05 01:00", "values": {"assets.breaker.in_service": [1, 0]}}
    result = hf.solve(planned(2, network={"vn_kv": 20, "lines": lines}, scenarios={"a": None, "b": broken}, **assets))
    assert result.passed and result.cost == pytest.approx(20 + 2.5, abs=0.01)
    assert set(result.switching["scenario"]) == {"b"}


@pytest.mark.parametrize(("share", "risk"), [(1e-7, None), (0.5, {"level": 0.5, "weight": 1})])
def test_a_scenario_that_hardly_counts_is_still_run_at_its_least_cost(share, risk):
    assets = {"grid": pcc(100, bus=1), "site": load(1, bus=2), "cell": battery(bus=2, s_max_mva=1)}
    scenarios = {"dear": None, "cheap": {"probability": share, "values": {PRICE: [1, 20]}}}
    whole = planned(2, network=two_buses(), scenarios=scenarios, risk=risk, **assets)
    result = hf.solve(whole)
    assert result.passed and result.status == "optimal"
    assert result.scenario("cheap").cost == pytest.approx(hf.solve(whole.scenario("cheap")).cost, rel=2e-3)


def test_members_of_a_forecast_are_scenarios(tmp_path):
    (tmp_path / "prices.csv").write_text("time,low,high\n2026-01-05 00:00,1,9\n2026-01-05 01:00,1,9\n")
    for table in ({"file": str(tmp_path / "prices.csv"), "scale": 10}, pd.DataFrame({"low": [10] * 2, "high": 90})):
        result = hf.solve(engine_case({"run": {"members": {PRICE: table}}}, 2), **EXACT)
        assert list(result.summary["scenarios"]) == ["run_low", "run_high"] and result.cost == pytest.approx(140)


def test_sweep_and_outages(even, scheduler):
    whole = engine_case(EVEN, risk={"level": 0.5, "weight": 0})
    table = hf.sweep(whole, {"risk.weight": [0, 1]}, scheduler=scheduler).table
    assert table[["cost", "expected_cost", "cvar"]].to_numpy() == pytest.approx(np.array([[70, 70, 80], [80, 70, 80]]))
    study = hf.outages(whole.scenario("at_90"), even.scenario("at_90"), hours=1, scheduler=scheduler)
    assert study.table["unserved_power_mwh"].tolist() == [0]


def test_what_takes_one_scenario_says_so(even):
    whole, one = engine_case(EVEN), engine_case(EVEN).scenario("at_10")
    jobs = (hf.validate, hf.repair, hf.outages, lambda *both: hf.stress(*both, {"assets.site.p_mw": 0.1}))
    for job, both in itertools.product(jobs, [(whole, even.scenario("at_10")), (one, even)]):
        with pytest.raises(hf.InputError, match=r"with scenarios\. Choose one, with --scenario"):
            job(*both)
    for refused in (lambda: hf.solve(engine_case(EVEN, 2), window="1h"), lambda: hf.build(whole), lambda: even.plot):
        with pytest.raises(hf.InputError, match="with scenarios"):
            refused()


def test_the_scenario_without_a_schedule_is_named():
    demands = {"low": {"values": {"assets.site.p_mw": 0}}, "high": {"values": {"assets.grid.connected": 0}}}
    with pytest.raises(hf.NoScheduleError, match=r'No plan serves all.*plan for "low".*In scenario "high".*2 MW short'):
        hf.solve(engine_case(demands))
    with pytest.raises(hf.NoScheduleError, match=r'^In scenario "huge"'):
        hf.solve(engine_case({"usual": None, "huge": {"values": {"assets.site.p_mw": 50}}}))


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        (prices((0.5, 1), (0.4, 2)), "add up to 0.9, not 1"),
        (prices((1, 1)) | {"rest": None}, "leaves nothing"),
        ({"a": {"probabilty": 1}}, 'Did you mean "probability"'),
        ({"a": {"values": {"assets.gird.price": 1}}}, 'scenario "a".*Did you mean "grid"'),
        ({"a": {"values": {"time.steps": 2}}}, "cannot set time.steps"),
        ({"a": {"values": {"assets.more": load(1)}}}, "in_service: 0"),
        ({"a": {"known_at": "2026-01-05 01:00"}}, "List the usual one before it"),
        ({"a": None, "b": {"known_at": "2026-01-05 00:30", "values": {PRICE: 1}}}, "grid.price differs"),
        ({"a": None, "b": {"known_at": "2026-01-05 01:00", "values": {"assets.engine.cost_on": 1}}}, "cost_on differs"),
        ({"a": {"members": {PRICE: [1, 2]}}}, "a column for each member"),
        (dict.fromkeys(range(1001)), "limit is 1,000"),
        ([], "must map each name"),
    ],
)
def test_mistakes_are_named(scenarios, message):
    with pytest.raises(hf.InputError, match=message):
        engine_case(scenarios)


def test_a_unit_that_must_run_rests_only_where_it_failed():
    engine = generator(must_run=True, initially_on=True, min_down_h=2)
    scenarios = {"usual": None, "failed": {"values": {"assets.engine.in_service": [1, 0, 1, 1]}}}
    on = hf.solve(engine_case(scenarios, 4, engine=engine)).schedule["engine.on"]
    assert on.tolist() == [1, 1, 1, 1, 1, 0, 0, 1]


def test_a_date_that_stays_behind_gets_a_note():
    dryer = {"type": "appliance", "p_mw": 1, "run_h": 1, "earliest_start": START, "latest_end": "2026-01-05 01:00"}
    days = {"first": None, "later": {"values": {"time.start": "2026-07-01 00:00"}}}
    notes = hf.solve(planned(1, grid=pcc(1), dryer=dryer, scenarios=days)).summary["notes"]
    assert any("later" in note and "dryer.latest_end" in note for note in notes)


@pytest.mark.parametrize("order", ["abcd", "acbd"])
def test_a_position_is_shared_past_scenarios_that_have_none(order):
    """a and c pay 50. Any position from 1 to 2 MW costs b and d 200 together, and one for each would cost 150."""
    settled = {"assets.grid.imbalance_import_price": 100, "assets.grid.imbalance_export_price": 0}
    values = {"a": {}, "b": settled, "c": {}, "d": settled | {"assets.site.p_mw": 2}}
    whole = planned(1, scenarios={name: {"values": values[name]} for name in order}, grid=pcc(50), site=load(1))
    assert hf.solve(whole, **EXACT).cost == pytest.approx(75)


def test_decisions_that_are_held_on_a_rating_leave_prices():
    later = {"known_at": "2026-01-05 01:00", "values": {"assets.site.p_mw": [2, 1]}}
    assets = {"grid": pcc([10, 100], export_max_mw=0), "site": load(2), "engine": generator(p_max_mw=3, cost_power=5)}
    result = hf.solve(planned(2, scenarios={"a": {}, "b": later}, **assets))
    # With the engine held, one more MWh in the first hour comes from the grid.
    assert result.scenario("a").prices["power"].tolist() == pytest.approx([10, 5])


def test_a_repair_keeps_what_was_decided_for_the_horizon():
    """The contract costs 20, and is for the other scenario's sake. Without it the repair would cost 5."""

    class Contract(hf.Asset):
        def build(self, m):
            p, booked = m.var("p_mw"), m.var("booked_mw", upper=1, per="horizon")
            m.require(p <= booked, "contract")
            m.inject("power", p)
            m.cost(10 * p + 20 * booked, "contract")

    whole = planned(1, scenarios=prices((0.5, 5), (0.5, 100)), grid=pcc(5), site=load(1), deal=Contract())
    assert hf.repair(whole.scenario("at_5"), hf.solve(whole).scenario("at_5")).cost == pytest.approx(25)
