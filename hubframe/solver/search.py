"""The search: a bound from the relaxation, a schedule by rounding, then better ones until the gap closes or stalls.

Every rule for giving up counts rounds or nodes, never seconds, so the same input gives the same schedule.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.program.program import Program
from hubframe.solver.bound_tightening import with_ceilings
from hubframe.solver.clock import Clock, Stopped, gap_between
from hubframe.solver.convex_concave import Penalty, Schedule, Settler
from hubframe.solver.dantzig_wolfe import Decomposition
from hubframe.solver.engines.highs import Verdict
from hubframe.solver.multistart import hop
from hubframe.solver.outer_approximation import Relaxation
from hubframe.solver.rounding import Rounding
from hubframe.solver.steps import Steps, split

_MOST_ROUNDS = 40
_ROUNDS_WITHOUT_GAIN = 5
# Steps with fewer rows than this, as on a single bus, are solved sooner by HiGHS all together.
_ROWS_WORTH_SPLITTING = 120
# Beyond this, HiGHS spends longer on its first node than the steps took to be solved many times over.
_ROWS_WORTH_BRANCHING = 15_000
_ROW_NODES = 200_000
"""Rows times nodes of branch and bound before its progress is first judged."""
_NOTHING = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule | None
    bound: float
    verdict: Verdict
    """Without a schedule, what is proven."""
    stopped: bool
    """By the time limit or Ctrl-C."""
    relaxation: Relaxation


class Search:
    def __init__(
        self, program: Program, clock: Clock, gap: float, threads: int = 1, *, proving: bool = True, splits: bool = True
    ) -> None:
        """Without `proving`, no round goes to the bound once the cost rests. Without `splits`, steps stay together."""
        self._proving, self._splits = proving, splits
        self._program, self._clock, self._gap, self._threads = program, clock, max(gap, 1e-9), threads
        self._lp, self._rounding = Relaxation(program, clock), Rounding(program)
        self._settler = Settler(self._lp, self._rounding, patience=max(0.02 * gap, 1e-6))
        self._bound, self._verdict = -math.inf, Verdict.UNDECIDED

    def run(self) -> Outcome:
        stopped = False
        try:
            self._search()
        except Stopped:
            stopped = True
        return Outcome(self._settler.best, self._bound, self._verdict, stopped, self._lp)

    def _search(self) -> None:
        no_penalty = self._settler.no_penalty
        if self._relax(self._lp, no_penalty, looseness=30) is None:
            self._verdict = self._lp.verdict
            return
        # Where the nearest integers are infeasible, switching more on usually is not.
        if not self._settler.settle(_NOTHING, np.zeros(0)):
            self._settler.settle(_NOTHING, np.zeros(0), threshold=1e-6)
        if not self._closed() and not (self._burns and self._large_steps is not None):
            self._choose_integers(no_penalty)
        best = self._settler.best
        if best is not None and (self._burns or best.errors.burning.any()) and not self._closed():
            self._bound_invented_losses()
        # Where losses had to be priced out the bound may stay weak, so the search goes on while the cost falls.
        for _ in range(_MOST_ROUNDS):
            before = self._settler.best
            if before is None or not self._burns or self._closed():
                return
            self._hop(before)
            self._choose_integers((self._settler.best or before).penalty)
            after, decisions = self._settler.best or before, self._rounding.decisions
            if not self._gained_on(before) or (before.settled and (after.x[decisions] == before.x[decisions]).all()):
                return

    def _bound_invented_losses(self) -> None:
        """The ceilings follow from the case's limits and would distort its prices, so they get an LP of their own."""
        program = with_ceilings(self._program, self._clock)
        lp = None if program is None else Relaxation(program, self._clock)
        if lp is None or (relaxed := self._relax(lp, self._settler.no_penalty, looseness=3)) is None:
            self._verdict = Verdict.INFEASIBLE if lp is None else lp.verdict
            return
        undecided = np.isin(self._rounding.round(relaxed[0]).stubborn, self._rounding.decisions).any()
        if self._closed() or not undecided or (parts := split(lp.program)) is None:
            return
        steps = Steps(lp, parts, self._rounding.decisions, self._threads)
        master = Decomposition(lp, steps, self._program.cost, self._program.offset)
        # Further rounds cost as much as this one, and gain little beside what the ceilings leave open.
        master.improve(0.05 * self._allowance)
        self._bound = max(self._bound, master.bound)

    def _hop(self, schedule: Schedule) -> None:
        lp, steps = self._lp, self._steps
        if steps is None or not schedule.settled:
            return
        lp.release()
        lp.fix(self._settler.troublesome, schedule.x[self._settler.troublesome])
        lp.set_cost(schedule.penalty.applied(lp)[0])
        if lp.solve() is not None:
            reduced = self._program.cost - steps.links.T @ lp.duals()[0][steps.rows]
            if (penalty := hop(steps, schedule, reduced, 0.05 * self._allowance)) is not None:
                self._settler.settle(self._settler.troublesome, schedule.x[self._settler.troublesome], penalty)
                self._closed()

    @property
    def _cost(self) -> float:
        best = self._settler.best
        return best.cost if best is not None and best.settled else math.inf

    @property
    def _allowance(self) -> float:
        """The gap as an amount of money."""
        size = self._cost if math.isfinite(self._cost) else self._bound
        return self._gap * max(abs(size), 1)

    def _closed(self, bound: float = -math.inf) -> bool:
        self._clock.show(self._cost, self._bound)
        return gap_between(self._cost, max(bound, self._bound)) <= self._gap

    def _gained_on(self, before: Schedule | None) -> bool:
        best = self._settler.best
        if best is None or before is None:
            return best is not None
        if not before.settled:
            return best.rank[0] < 0.99 * before.rank[0]
        return before.cost - best.cost > 0.1 * self._allowance

    def _learn(self, bound: float, penalty: Penalty) -> bool:
        """Take in a bound on the penalised cost, and say whether that leaves nothing to look for.

        Only without a penalty is it a bound on the true cost. With one, all that is left to gain is a better cost,
        which is worth a closer look than the gap asks for.
        """
        if not penalty.price.any():
            self._bound = max(self._bound, bound)
            return self._closed()
        return self._closed(bound - 0.7 * self._allowance)

    def _relax(self, lp: Relaxation, penalty: Penalty, looseness: float) -> tuple[Floats, float] | None:
        """The LP with the integers free: its point and its value."""
        cost, offset = penalty.applied(lp)
        lp.release()
        lp.set_cost(cost)
        value = -math.inf
        for rounds in itertools.count():
            if (x := lp.solve()) is None:
                break
            last, value = value, float(cost @ x + offset)
            errors = lp.accuracy.measure(x, looseness)
            flat = math.isfinite(self._cost) and value - last < 0.01 * self._allowance
            if self._learn(value, penalty) or flat or not len(errors.wanted) or rounds == _MOST_ROUNDS:
                return x, value
            lp.add(lp.accuracy.tangents(errors))
        return None

    def _choose_integers(self, penalty: Penalty) -> None:
        if (relaxed := self._relax(self._lp, penalty, looseness=1)) is None:
            self._verdict = self._lp.verdict
            return
        x, value = relaxed
        if self._learn(value, penalty):
            return
        rounded = self._rounding.round(x)
        undecided = np.isin(rounded.stubborn, self._rounding.decisions).any()
        if self._burns and not penalty.price.any() and not undecided:
            return
        if not len(rounded.stubborn):
            if self._settler.settle(self._lp.integers, rounded.x[self._lp.integers], penalty) and self._closed(value):
                return
        elif (steps := self._large_steps) is not None and self._decompose(steps, penalty):
            return
        # Where the steps alone closed most of the gap, what is left lies within them, and branching cannot reach it.
        hopeless = self._burns or self._bound - value > self._cost - self._bound
        affordable = self._large_steps is None or (self._lp.highs.rows <= _ROWS_WORTH_BRANCHING and not hopeless)
        if len(self._lp.integers) and (affordable or not math.isfinite(self._cost)):
            self._branch(penalty)

    @property
    def _burns(self) -> bool:
        return self._settler.best is not None and bool(self._settler.best.penalty.price.any())

    @cached_property
    def _steps(self) -> Steps | None:
        parts = split(self._program) if self._splits else None
        return None if parts is None else Steps(self._lp, parts, self._rounding.decisions, self._threads)

    @property
    def _large_steps(self) -> Steps | None:
        steps = int(self._program.step.max(initial=0)) + 1
        return self._steps if len(self._program.row_lower) >= _ROWS_WORTH_SPLITTING * steps else None

    def _decompose(self, steps: Steps, penalty: Penalty) -> bool:
        """True if nothing is left to look for."""
        master = Decomposition(self._lp, steps, *penalty.applied(self._lp))
        if self._settler.best is not None:
            master.add_schedule(self._settler.best.x)
        tried: set[bytes] = set()
        bounds: list[float] = []
        for round_number in range(_MOST_ROUNDS):
            before, cost_before = self._settler.best, self._cost
            if not master.improve(0.05 * self._allowance):
                break
            if self._learn(master.bound, penalty):
                return True
            bounds.append(master.bound)
            earlier = bounds[-1 - _ROUNDS_WITHOUT_GAIN] if len(bounds) > _ROUNDS_WITHOUT_GAIN else -math.inf
            room = math.inf if master.is_hemmed else master.promise - master.bound
            stalled = min(room, master.bound - earlier) < 0.1 * self._allowance
            if stalled or round_number % 3 == 0 or round_number < 3 or not self._proving:
                self._try_choices(master, penalty, tried)
            resting = not self._proving and round_number > 0 and cost_before - self._cost < self._allowance
            if self._learn(master.bound, penalty) or resting:
                return True
            if stalled or (penalty.price.any() and round_number and not self._gained_on(before)):
                break
        return False

    def _try_choices(self, master: Decomposition, penalty: Penalty, tried: set[bytes]) -> None:
        """A narrow box lets the master dream of flows that the steps cannot have; if it does, ask with a wide one."""
        for widening in (2, 30):
            agreed, best = self._settler.troublesome, self._settler.best
            if best is not None:
                tried.add(best.x[agreed].tobytes())
            if (choice := master.choose(agreed, 0.1 * self._gap, widening)) is None:
                return
            values, hoped = choice
            if values.tobytes() not in tried:
                tried.add(values.tobytes())
                if (found := self._settler.settle(agreed, values, penalty)) is not None:
                    master.add_schedule(found.x)
            if self._cost - hoped < 0.5 * self._allowance:
                return

    def _branch(self, penalty: Penalty) -> None:
        """HiGHS's branch and bound on the tangents so far, again while the new ones that it leads to matter."""
        integers = self._lp.integers
        cost, offset = penalty.applied(self._lp)
        for _ in range(_MOST_ROUNDS):
            self._clock.check()
            before, tangents = self._settler.best, len(self._lp.tangents)
            outcome = self._lp.fresh(cost).solve_mip(
                self._program.integer,
                offset=offset,
                gap=0.5 * self._gap,
                # The rest is for settling what it finds.
                seconds=0.85 * self._clock.remaining,
                start=before.x if before else None,
                should_stop=_StallRule(self, penalty),
            )
            done = self._learn(outcome.bound, penalty)
            if outcome.x is not None and not done:
                interrupted = self._clock.interrupted
                if interrupted:
                    self._clock.allow_only(2)
                self._settler.settle(integers, outcome.x[integers].round(), penalty)
                self._clock.interrupted |= interrupted
                done = self._learn(outcome.bound, penalty)
            if done:
                return
            if outcome.timed_out:
                raise Stopped
            self._clock.check()
            if outcome.verdict is not Verdict.OPTIMAL:
                self._verdict = outcome.verdict
            stalled = outcome.verdict is not Verdict.OPTIMAL and self._settler.best is not None
            if outcome.x is None or stalled or self._burns or len(self._lp.tangents) == tangents:
                return


class _StallRule:
    """Each time the nodes double, the gap that HiGHS sees must have shrunk, and its bound must have caught up."""

    def __init__(self, search: Search, penalty: Penalty) -> None:
        self._search, self._is_true_cost = search, not penalty.price.any()
        self._checkpoint = max(20, _ROW_NODES // max(search._lp.highs.rows, 1))
        self._last_gap, self._stopped = math.inf, False

    def __call__(self, nodes: int, cost: float, bound: float) -> bool:
        search = self._search
        search._clock.show(min(search._cost, cost), max(search._bound, bound) if self._is_true_cost else search._bound)
        if nodes >= self._checkpoint and math.isfinite(cost):
            behind = self._is_true_cost and search._bound - bound > search._allowance
            self._stopped |= behind or cost - bound > 0.85 * self._last_gap
            self._checkpoint, self._last_gap = 2 * nodes, cost - bound
        return self._stopped
