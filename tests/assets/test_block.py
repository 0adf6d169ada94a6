"""Each method of `Block` by hand, and then with every other feature."""

import sys

import cloudpickle
import numpy as np
import pytest
from cases import case, load, pcc, solve, two_buses
from hypothesis import given, settings
from hypothesis import strategies as st

import hubframe as hf
from hubframe.testing import check_asset, check_optimum

# Workers cannot import a test module.
cloudpickle.register_pickle_by_value(sys.modules[__name__])


def asset(build, **fields):
    members = {"build": build, "__module__": __name__, "__annotations__": {k: type(v) for k, v in fields.items()}}
    return type("Probe", (hf.Asset,), members)(**fields)


def at(start, steps, step="1h", zone="UTC", **assets):
    return hf.Case(time={"start": start, "zone": zone, "step": step, "steps": steps}, assets=assets)


def pumps(_, m):
    running = m.integer("running", upper=5 * _.in_service)
    m.require(0.4 * running >= 1 * _.in_service, "demand")
    m.require(running - m.previous(running, 3) <= 3, "starts")
    m.inject("power", -0.4 * running)


def engine(_, m):
    p, cost = m.var("p_mw"), m.var("hourly_cost")
    m.piecewise([(0.4, 28), (0.7, 40), (1, 48)], p, cost, on=m.binary("on"))
    m.inject("power", p)
    m.cost(cost)


def belt(_, m):
    sent = m.var("sent", upper=1)
    m.inject("power", m.previous(sent, 0, hours=1) - sent)


def quota(_, m):
    p = m.var("p_mw", upper=1)
    m.require(m.recent_total(2 * p, 3) <= 4, "quota")
    m.inject("power", p)


def budget(per="day", **limits):
    def build(_, m):
        p = m.var("p_mw", upper=1)
        m.require_total(p, "budget", per=per, **limits)
        m.inject("power", p)

    return build


def sized(_, m):
    size, p = m.var("size_mw", upper=2.5, per="horizon"), m.var("p_mw")
    m.require(p <= size, "rating")
    m.inject("power", p)
    m.cost_at_end(20 * size, "capital")


def tank(_, m):
    drawn, level = m.var("drawn_mw", upper=1), m.var("level_mwh")
    m.require(level == m.previous(level, 0) + drawn * m.dt, "balance")
    m.inject("power", -drawn)
    m.cost_at_end(-35 * level, "final value")


PRICES = [10, 100, 20, 80]
COSTS = {
    pumps: 1.2 * 210,  # three pumps, not two and a half
    engine: -52 - 32,
    belt: -90 - 60,
    quota: -100 - 80 - 10,  # any three hours hold two: the second, the fourth and the first
    budget(upper=1.5): -100 - 40,
    sized: 2.5 * (20 - 210),
    tank: -25 - 15,
}
EACH = pytest.mark.parametrize("build", COSTS, ids=lambda build: build.__name__)


@EACH
@pytest.mark.parametrize("per_hour", [1, 4])
def test_the_optimum_in_any_step_length(build, per_hour):
    result = solve(4 * per_hour, f"{60 // per_hour}min", grid=pcc(np.repeat(PRICES, per_hour)), unit=asset(build))
    assert result.cost == pytest.approx(COSTS[build])


@EACH
def test_with_windows_a_restart_validate_and_repair(build):
    whole = case(4, grid=pcc(PRICES), unit=asset(build))
    result = hf.solve(whole, gap=1e-7)
    if build is sized:
        with pytest.raises(hf.InputError, match='"one value of size_mw" over the whole horizon'):
            hf.solve(whole, window="1h")
    else:
        # The first window of the quota does not see that its third hour is better kept for the fourth.
        rolled = hf.solve(whole, window="1h", lookahead="2h", gap=1e-7)
        assert rolled.cost == pytest.approx(COSTS[build] + 10 * (build is quota))
    rest = hf.solve(whole, start_from=result, at="2026-01-05 02:00", gap=1e-7)
    assert rest.cost == pytest.approx(float(result.dataset["cost"][2:].sum()))
    for given_schedule, cost in ((result.schedule[["unit.p_mw"]], result.cost), (rest, rest.cost)):
        checked = hf.validate(whole, given_schedule)
        assert checked.passed and checked.cost == pytest.approx(cost)
    assert not hf.validate(whole, 3 * result.schedule[["unit.p_mw"]]).passed
    assert hf.repair(whole, 3 * result.schedule[["unit.p_mw"]]).passed


@pytest.mark.parametrize(
    ("build", "unserved"),
    [
        (pumps, [2.2] * 4),
        (engine, [0] * 4),
        (belt, [1, 0, 1, 0]),
        (quota, [0, 0, 1, 0]),
        (budget(upper=1.5), [0, 0, 0.5, 0.5]),
        (tank, [1] * 4),
    ],
)
def test_in_an_outage(build, unserved, scheduler):
    whole = case(4, grid=pcc(PRICES), site=load(1), unit=asset(build))
    table = hf.outages(whole, hf.solve(whole), hours=1, scheduler=scheduler).table
    assert table["unserved_power_mwh"].tolist() == pytest.approx(unserved, abs=1e-5)


def test_an_outage_study_keeps_the_size_that_was_chosen(scheduler):
    whole = case(2, grid=pcc(100), site=load(3), unit=asset(sized))
    table = hf.outages(whole, hf.solve(whole), hours=1, scheduler=scheduler).table
    assert table["unserved_power_mwh"].tolist() == pytest.approx([0.5, 0.5])


@EACH
def test_check_asset_passes_it(build):
    check_asset(asset(build))


def test_check_asset_finds_a_moving_sum_that_forgets_the_step_length():
    def build(_, m):
        p = m.var("p_mw", upper=1)
        m.require(m.recent(p, 4) <= 2, "quota")
        m.inject("power", p)

    with pytest.raises(AssertionError, match="step length"):
        check_asset(asset(build))


def test_a_restart_keeps_the_size_even_in_windows():
    earlier = hf.solve(at("2026-01-05", 1, grid=pcc(100), unit=asset(sized)))
    later = hf.solve(at("2026-01-05 01:00", 2, grid=pcc(1), unit=asset(sized)), start_from=earlier, window="1h")
    assert later.schedule["unit.size_mw"].tolist() == [2.5, 2.5]


@settings(max_examples=10)
@given(st.lists(st.integers(-5, 5), min_size=2, max_size=5), st.floats(0, 1), st.sampled_from([-1, 1]))
def test_a_curve_of_any_shape_is_followed_whichever_way_the_cost_pulls(heights, share, sign):
    x = share * (len(heights) - 1)

    def build(_, m):
        y = m.var("y", lower=None)
        m.piecewise(list(enumerate(heights)), x, y)
        m.cost(sign * y)

    assert solve(1, unit=asset(build)).cost == pytest.approx(
        sign * np.interp(x, range(len(heights)), heights), abs=1e-5
    )


def test_a_straight_curve_needs_no_binary():
    model = hf.build(case(1, unit=asset(lambda _, m: m.piecewise([(0, 1), (1, 3), (3, 7)], m.var("x"), m.var("y")))))
    assert len(model.linopy.binaries) == 0


def test_units_with_lists_of_other_lengths_see_their_own():
    class Blocks(hf.Asset):
        mw: list[float]

        def build(self, m):
            for number in range(len(self.mw)):
                m.inject("power", m.var(f"block_{number}", upper=self.mw[number]))
            m.cost(self.mw.sum("item"))

    units = {"a": Blocks(mw=[1, 0.5, 0.25]), "b": Blocks(mw=[2]), "c": Blocks(mw=[0.1])}
    check_optimum({"grid": pcc(10), **units}, cost=-9 * 3.85, schedule={"a.p_mw": 1.75, "b.p_mw": 2, "c.p_mw": 0.1})


def delay(hours, initial=0):
    def build(self, m):
        sent = m.var("sent", lower=self.sent, upper=self.sent)
        m.report("arrives", m.previous(sent, initial, hours=hours))

    members = {"build": build, "__module__": __name__, "__annotations__": {"sent": hf.Profile}}
    return type("Delay", (hf.Asset,), members)


@pytest.mark.parametrize(("hours", "arrives"), [(0, [4, 8, 0]), (1.25, [1, 3.25, 7]), (5, [1, 1, 1])])
def test_a_delay_is_shared_between_the_steps_that_it_falls_between(hours, arrives):
    assert solve(3, unit=delay(hours, 1)(sent=[4, 8, 0])).schedule["unit.arrives"].tolist() == pytest.approx(arrives)


def test_what_is_under_way_arrives_in_steps_of_another_length():
    kind = delay(2)
    earlier = hf.solve(at("2026-01-05 00:00", 4, "30min", unit=kind(sent=[1, 3, 5, 9])))
    later = hf.solve(at("2026-01-05 02:00", 3, "40min", unit=kind(sent=0)), start_from=earlier)
    assert later.schedule["unit.arrives"].tolist() == pytest.approx([1.5, 4, 8])


@pytest.mark.parametrize(
    ("per", "start", "periods"),
    [("day", "2026-03-28 23:00", 3), ("week", "2026-03-28 23:00", 2), ("month", "2026-03-28 23:00", 1)],
)
def test_a_budget_follows_the_calendar_of_the_cases_zone(per, start, periods):
    # Sunday has 23 hours, so 25 steps reach Monday's first. In UTC they would cover two days and one week.
    whole = at(start, 25, zone="Europe/Berlin", grid=pcc(10), unit=asset(budget(per, upper=1)))
    assert hf.solve(whole).cost == pytest.approx(-10 * periods)


def test_a_least_total_is_due_at_each_periods_end_even_in_windows():
    whole = at("2026-01-05", 6, "6h", grid=pcc([-10, -20, -30, -40, -1, -1]), unit=asset(budget(lower=9)))
    result = hf.solve(whole)
    assert result.cost == pytest.approx(60 + 60) and "ends within a day" in result.summary["notes"][0]
    assert hf.solve(whole, window="6h").schedule["unit.p_mw"][:4].sum() == pytest.approx(1.5)


def test_a_budget_that_is_already_overspent_only_stops_the_unit():
    whole = at("2026-01-05 22:00", 3, grid=pcc(10), unit=asset(budget(upper=1)))
    result = hf.solve(whole, measured={"unit.total_budget_this_day": 2})
    assert result.schedule["unit.p_mw"].tolist() == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(
    ("misuse", "says"),
    [
        (lambda m: m.var("x", per="day"), 'per="step" or per="horizon"'),
        (lambda m: m.var("x", per="horizon", where=m.hour > 0), "cannot change with the steps"),
        (lambda m: m.var("x", integer=True), "use m.integer"),
        (lambda m: m.integer("x", lower=0.2, upper=0.8), "lower bound of 1 and an upper bound of 0"),
        (lambda m: m.require_total(m.var("x"), "sum", upper=1, per="days"), 'Did you mean "day"'),
        (lambda m: m.piecewise([1, 2], m.var("x"), m.var("y")), "list of one or more points"),
        (lambda m: m.previous(m.var("x"), 0, hours=-1), "0 or more"),
        (lambda m: m.previous(m.var("x"), 0, hours=m.hour), "the same in all steps"),
        (lambda m: m.previous(m.var("x"), "cyclic", hours=1), 'cannot be "cyclic"'),
        (lambda m: m.cost_once(m.var("x", per="horizon")), "m.cost_at_end"),
    ],
)
def test_a_wrong_use_points_at_the_authors_line(misuse, says):
    with pytest.raises(hf.PluginError, match=rf"test_block.py:{misuse.__code__.co_firstlineno}: .*{says}"):
        hf.build(case(2, unit=asset(lambda _, m: misuse(m))))


def test_a_restriction_on_the_grid_binds_only_the_units_own_feeder():
    def build(_, m):
        m.restrict_grid("no import", no_import=m.binary("always", lower=1))

    network = two_buses(1e-4, 1e-4)
    network["buses"] += [{"name": 3}]
    loads = {"near": load(1, bus=2, shed_cost=100), "far": load(1, bus=3, shed_cost=1000)}
    grids = {"a": pcc(10, bus=1), "b": pcc(10, bus=3)}
    result = solve(1, network=network, unit=asset(build).model_copy(update={"bus": 2}), **loads, **grids)
    assert result.cost == pytest.approx(110, abs=0.01)
