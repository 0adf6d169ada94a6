"""The search: a bound from the relaxation, a schedule by rounding, then better ones until the gap closes or stalls."""

import math
from dataclasses import dataclass

import numpy as np

from hubframe.assets.terms import Floats
from hubframe.model.program import Program
from hubframe.solver.clock import Clock, Stopped, gap_between
from hubframe.solver.highs import Verdict
from hubframe.solver.relaxation import Relaxation
from hubframe.solver.rounding import Rounding
from hubframe.solver.settling import Schedule, Settler

_MOST_BOUND_ROUNDS = 40
_MOST_MILPS = 30


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule | None
    bound: float
    verdict: Verdict
    """Without a schedule, what is proven."""
    stopped: bool
    relaxation: Relaxation


class Search:
    def __init__(self, program: Program, clock: Clock, gap: float, threads: int = 1) -> None:
        self._program, self._clock, self._gap, self._threads = program, clock, gap, threads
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

    @property
    def _cost(self) -> float:
        best = self._settler.best
        return best.cost if best is not None and best.settled else math.inf

    def _closed(self) -> bool:
        self._clock.show(self._cost, self._bound)
        return gap_between(self._cost, self._bound) <= self._gap

    def _search(self) -> None:
        if self._raise_bound(looseness=30) is None:
            self._verdict = self._lp.verdict
            return
        nothing = np.zeros(0, dtype=np.int64)
        for threshold in (0.5, 1e-6):
            if self._settler.settle(nothing, np.zeros(0), threshold=threshold):
                break
        if self._closed():
            return
        self._raise_bound(looseness=3)
        if not self._closed() and self._program.integer.any():
            self._branch()

    def _raise_bound(self, looseness: float) -> Floats | None:
        lp = self._lp
        lp.release()
        lp.set_cost(self._program.cost)
        x = None
        for _ in range(_MOST_BOUND_ROUNDS):
            if (x := lp.solve()) is None:
                return None
            self._bound = max(self._bound, float(self._program.cost @ x + self._program.offset))
            errors = lp.accuracy.measure(x, looseness)
            if self._closed() or not len(errors.wanted):
                break
            lp.add(lp.accuracy.tangents(errors))
        return x

    def _branch(self) -> None:
        integers = self._lp.integers
        for _ in range(_MOST_MILPS):
            best = self._settler.best
            penalty = best.penalty if best else self._settler.no_penalty
            before = (best.rank if best else None, self._bound)
            cost, offset = penalty.applied(self._lp)
            self._clock.check()
            outcome = self._lp.fresh(cost).solve_mip(
                self._program.integer,
                offset=offset,
                gap=0.5 * self._gap,
                seconds=self._clock.remaining,
                start=best.x if best else None,
                should_stop=lambda n, c, b: n > 200,
            )
            if not penalty.price.any():
                self._bound = max(self._bound, outcome.bound)
            if outcome.x is None:
                self._verdict = outcome.verdict
                return
            self._closed()
            self._settler.settle(integers, outcome.x[integers].round(), penalty)
            if self._closed():
                return
            if best is not None and best.cost - self._cost < 1e-4 * abs(best.cost):
                return
