"""A program's LP, with the tangents found so far in place of its cones."""

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import Kind, Tangents
from hubframe.program.program import Program
from hubframe.solver.accuracy import Accuracy
from hubframe.solver.clock import Clock
from hubframe.solver.engines.highs import Highs, Verdict


class Relaxation:
    """Every point of the true problem is feasible here, so at the program's own cost and bounds it is a bound."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self.clock = program, clock
        self.accuracy = Accuracy(program)
        self.highs = Highs(
            program.cost, program.lower, program.upper, program.matrix, program.row_lower, program.row_upper, clock
        )
        self.tangents = Tangents.joined([])
        self.add(program.seeds)
        if program.basic.any():
            cones, first = np.unique(program.seeds.cone, return_index=True)
            tight_seeds = np.isin(np.arange(len(program.seeds)), first[program.cones.kind[cones] == Kind.LINE])
            self.highs.set_basis(program.basic, ~np.concatenate([program.tight, tight_seeds]))
        self.cost = program.cost
        self.integers = np.flatnonzero(program.integer)
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self.verdict = Verdict.UNDECIDED

    def add(self, tangents: Tangents) -> None:
        if len(tangents):
            matrix, const = self.program.cones.excess_over(tangents)
            self.highs.add_rows(matrix, -const, np.full(len(const), np.inf))
            self.tangents = Tangents.joined([self.tangents, tangents])

    def set_cost(self, cost: Floats) -> None:
        if cost is not self.cost:
            self.cost = cost
            self.highs.set_cost(cost)

    def restrict(self, integers: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[integers], self._upper[integers] = lower, upper
        self.highs.set_bounds(integers, lower, upper)

    def fix(self, integers: Ints, values: Floats) -> None:
        self.restrict(integers, values, values)

    def release(self) -> None:
        self.restrict(self.integers, self.program.lower[self.integers], self.program.upper[self.integers])

    def solve(self) -> Floats | None:
        """The optimum; without one, `verdict` says why."""
        self.verdict = self.highs.solve_lp()
        if self.verdict is not Verdict.OPTIMAL:
            return None
        x, whole = self.highs.x(), self.integers
        # HiGHS may leave a fixed integer a hair off its value, which would look like a choice still to be made.
        x[whole] = np.clip(x[whole], self._lower[whole], self._upper[whole])
        return x

    def duals(self) -> tuple[Floats, Floats, Floats]:
        """Of the program's rows, of its columns' bounds, and of each cone's tangents together."""
        rows, columns = self.highs.duals()
        own = len(self.program.row_lower)
        return (
            rows[:own],
            columns[: self.program.columns],
            np.bincount(self.tangents.cone, rows[own:], len(self.program.cones)).astype(float),
        )

    def fresh(self, cost: Floats) -> Highs:
        """A new HiGHS model of the same rows, with the integers free."""
        program = self.program
        matrix, const = program.cones.excess_over(self.tangents)
        return Highs(
            cost,
            program.lower,
            program.upper,
            sparse.vstack([program.matrix, matrix], format="csr"),
            np.concatenate([program.row_lower, -const]),
            np.concatenate([program.row_upper, np.full(len(const), np.inf)]),
            self.clock,
        )
