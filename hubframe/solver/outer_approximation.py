"""Outer approximation (Kelley's cutting-plane method): an LP with cuts in place of the cones.

Every point of the cones satisfies every cut, so the LP's optimum is a lower bound. Each round cuts off the last
optimum, and the simplex method goes on from its basis. That suits small programs, and many solves of one.
"""

import math

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import Cuts, Kind
from hubframe.program.program import Program
from hubframe.program.solution import Duals, Status
from hubframe.solver.accuracy import Accuracy
from hubframe.solver.clock import Clock
from hubframe.solver.engines.highs import Highs
from hubframe.solver.engines.relaxed import Relaxed


class OuterApproximation:
    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self._accuracy = program, Accuracy(program)
        self._highs = as_lp(program, clock)
        self._cuts = [program.cuts]
        if program.basic.any():
            cones, first = np.unique(program.cuts.cone, return_index=True)
            is_tight = np.isin(np.arange(len(program.cuts)), first[program.cones.kind[cones] == Kind.LINE])
            self._highs.set_basis(program.basic, ~np.concatenate([program.tight, is_tight]))
        self._cost = program.cost
        self.integers: Ints = np.flatnonzero(program.integer)
        self._lower, self._upper = program.lower[self.integers], program.upper[self.integers]

    @property
    def cuts(self) -> Cuts:
        self._cuts = [Cuts.joined(self._cuts)]
        return self._cuts[0]

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """New bounds for the integer columns."""
        self._lower, self._upper = lower, upper
        self._highs.set_bounds(self.integers, lower, upper)

    def solve(self, cost: Floats, rounds: int, looseness: float = 1.0, cutoff: float = math.inf) -> Relaxed:
        """It ends early, with no point, once the bound reaches the cutoff."""
        if cost is not self._cost:
            self._cost = cost
            self._highs.set_cost(cost)
        cones, value = self.program.cones, -math.inf
        for left in reversed(range(rounds)):
            if (status := self._highs.solve_lp()) is not Status.OPTIMAL:
                return Relaxed(status, bound=math.inf if status is Status.INFEASIBLE else value)
            x = self._highs.x()
            if (value := float(cost @ x)) >= cutoff:
                return Relaxed(Status.UNKNOWN, bound=value)
            errors = self._accuracy.measure(x, looseness)
            if not len(errors.outside) or not left:
                break
            cuts = cones.cuts_at(errors.values, errors.outside)
            matrix, const = cones.slack_of(cuts)
            self._highs.add_rows(matrix, -const, np.full(len(const), np.inf))
            self._cuts.append(cuts)
        # HiGHS may leave a fixed integer a hair off its value, which would look like a choice still to be made.
        x[self.integers] = np.clip(x[self.integers], self._lower, self._upper)
        return Relaxed(Status.UNKNOWN if len(errors.outside) else Status.OPTIMAL, x, value)

    def duals(self) -> Duals:
        """Of the last solve."""
        rows, columns = self._highs.duals()
        own, cuts, count = len(self.program.row_lower), self.cuts, len(self.program.cones)
        of_cones = [np.bincount(cuts.cone, rows[own:] * factor, count) for factor in cuts.factors]
        return Duals(rows[:own], columns, np.array(of_cones, dtype=float))


def as_lp(program: Program, clock: Clock) -> Highs:
    """The program's rows and its cuts."""
    matrix, const = program.cones.slack_of(program.cuts)
    return Highs(
        program.cost,
        program.lower,
        program.upper,
        sparse.vstack([program.matrix, matrix], format="csr"),
        np.concatenate([program.row_lower, -const]),
        np.concatenate([program.row_upper, np.full(len(const), np.inf)]),
        clock,
    )
