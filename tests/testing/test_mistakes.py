"""Each check of the kit is proved by a plugin that has that mistake."""

from collections.abc import Callable

import pytest
from cases import load, pcc
from pydantic import field_validator

from hubframe import Asset, InputError, Profile
from hubframe.testing import check_asset, check_optimum


class Engine(Asset):
    """Right as it stands; each subclass gets one thing wrong."""

    size_mw: float = 1.0

    def output(self, m):
        return m.var("output_mw", upper=self.size_mw)

    def build(self, m):
        p = self.output(m)
        m.inject("power", p)
        m.cost(50 * p)


class Tank(Asset):
    def earlier(self, m, level):
        return m.previous(level, 0)

    def gain(self, m, p):
        return -p * m.dt

    def build(self, m):
        p, level = m.var("p_mw", lower=-1, upper=1), m.var("level_mwh", upper=2)
        m.require(level == self.earlier(m, level) + self.gain(m, p))
        m.inject("power", p)


class InjectsNothing(Engine):
    def build(self, m):
        self.output(m)


class InjectsOnlyItsFuel(Engine):
    def build(self, m):
        m.inject("gas", -m.var("p_mw", upper=1))


class MisnamesPower(Engine):
    def build(self, m):
        m.inject("electricity", self.output(m))


class NeverMoves(Engine):
    def build(self, m):
        super().build(m)
        m.require(m["output_mw"] <= 0)


class Contradicts(Engine):
    def build(self, m):
        super().build(m)
        m.require(m["output_mw"] >= 2 * self.size_mw, "floor")


class HasNoRating(Engine):
    def output(self, m):
        return m.var("output_mw")


class PrintsMoney(Engine):
    def build(self, m):
        super().build(m)
        m.cost(-m.var("bonus"))


class ExceedsItsOwnRating(Engine):
    role = "grid_connection"

    def build(self, m):
        super().build(m)
        m.connect_grid(1, s_max_mva=self.size_mw / 2, bill=lambda p_mw: 50 * p_mw)


class HoldsAFunction(Engine):
    curve: Callable = abs


class ConvertsUnits(Engine):
    @field_validator("size_mw")
    @classmethod
    def _from_kw(cls, size):
        return size / 1000


class Branches(Engine):
    def output(self, m):
        return m.var("output_mw", upper=self.size_mw if self.size_mw > 0 else 0)


class TakesTheFirst(Engine):
    def output(self, m):
        return m.var("output_mw", upper=self.size_mw.values[0])


class TakesTheLargest(Engine):
    def output(self, m):
        return m.var("output_mw", upper=self.size_mw.max())


class ForgetsTheStep(Tank):
    def gain(self, m, p):
        return -p


class PaysPerStep(Engine):
    def build(self, m):
        super().build(m)
        m.cost_once(m["output_mw"])


class CannotStop(Engine):
    def output(self, m):
        return m.var("output_mw", lower=0.1, upper=self.size_mw)


class EarnsWhileOut(Engine):
    def build(self, m):
        super().build(m)
        m.cost(-5 * self.size_mw, "availability fee")


class ShiftsByHand(Tank):
    def earlier(self, m, level):
        return level.shift(time=1).fillna(0)


class EndsEachWindowHalfFull(Tank):
    def build(self, m):
        super().build(m)
        m.require(m["level_mwh"] == 1, where=m.hour == m.hour.max())


class FollowsTheMean(Engine):
    wind: Profile

    def output(self, m):
        return m.var("output_mw", upper=self.wind / self.wind.mean("time"))


@pytest.mark.parametrize(
    ("unit", "says"),
    [
        (InjectsNothing(), "reaches no balance"),
        (InjectsOnlyItsFuel(), '"p_mw" reaches neither the balance nor the AC check'),
        (MisnamesPower(), '"electricity" is a pool of its own'),
        (NeverMoves(), "nothing at any price"),
        (Contradicts(), "(?s)has no schedule.*floor"),
        (HasNoRating(), "earn without limit: it trades any amount of power"),
        (PrintsMoney(), "(?s)earn without limit.*bonus"),
        (ExceedsItsOwnRating(), "fails the AC check"),
        (HoldsAFunction(), "do not survive saving"),
        (ConvertsUnits(size_mw=1000), "size_mw = 1.0 comes back as 0.001"),
        (Branches(), r"(?s)one unit but not with two.*test_mistakes.py:\d+"),
        (TakesTheFirst(), "order of its units matters"),
        (TakesTheLargest(), "units affect each other"),
        (ForgetsTheStep(), "step length matters"),
        (PaysPerStep(), "step length matters"),
        (CannotStop(), "no schedule when it is out of service"),
        (EarnsWhileOut(), 'earns 5 as "availability fee"'),
        (ShiftsByHand(), "state does not cross"),
        (EndsEachWindowHalfFull(), "require_at_end"),
        (FollowsTheMean(wind=[1, 1, 1, 5, 5, 5]), 'a bound of "output_mw".*pass it as a field'),
    ],
    ids=lambda value: type(value).__name__ if isinstance(value, Asset) else "",
)
def test_the_mistake_is_found(unit, says):
    with pytest.raises(AssertionError, match=says) as caught:
        check_asset(unit)
    assert str(caught.value).startswith(f"{type(unit).__name__}: ")


def test_all_failures_are_reported_and_each_can_be_skipped():
    class Both(CannotStop, PaysPerStep):
        pass

    with pytest.raises(AssertionError, match=r"(?s)\[steps\].*\[out_of_service\].*skip=\['out_of_service'\]"):
        check_asset(Both())
    check_asset(Both(), skip=["steps", "out_of_service", "ac", "limits"])
    with pytest.raises(InputError, match='Did you mean "steps"'):
        check_asset(Both(), skip=["step"])


@pytest.mark.parametrize(
    ("write", "says"),
    [
        (lambda m, p: p > 0.2, "write <= or >="),
        (lambda m, p: p < 0.2, "write <= or >="),
        (lambda m, p: abs(p), "size >= x and size >= -x"),
        (lambda m, p: m.inject("power", p, bus=2), "put a unit at each"),
        (lambda m, p: m.var("count", integer=True), "Add up binaries"),
    ],
)
def test_what_cannot_be_written_comes_with_a_recipe(write, says):
    class Tries(Engine):
        def build(self, m):
            write(m, self.output(m))

    with pytest.raises(AssertionError, match=says):
        check_asset(Tries())


def test_a_type_may_declare_why_the_step_matters():
    class Declared(PaysPerStep):
        step_dependent = "it pays for each meter reading"

    check_asset(Declared())


def test_a_horizon_too_short_to_judge_is_refused():
    with pytest.raises(InputError, match="4 hours or more"):
        check_asset(load([1, 2]))


def test_check_optimum_names_each_difference():
    with pytest.raises(AssertionError) as caught:
        schedule = {"grid.p_mw": [1, 3], "site.p_mw": [-1], "grid.pmw": 0}
        check_optimum({"grid": pcc(10), "site": load([1, 2])}, cost=30.01, schedule=schedule)
    assert str(caught.value).splitlines()[:4] == [
        "The cost is 30, not 30.01.",
        "grid.p_mw is [1.0, 2.0], not [1, 3].",
        "site.p_mw is [-1.0, -2.0], not [-1].",
        'The schedule has no column "grid.pmw". Did you mean "grid.p_mw"?',
    ]
