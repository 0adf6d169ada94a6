"""Splits a program into its steps, from the matrix alone, and solves one step by branch and bound."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.program import NO_STEP, Program
from hubframe.solver.clock import Clock
from hubframe.solver.outer_approximation import OuterApproximation
from hubframe.solver.rounding import Rounding

_MOST_NODES = 150
_MOST_NEIGHBOURS = 12
_ROUNDS_OF_CUTS = 8
_LOOSENESS = 10.0


@dataclass(frozen=True)
class Split:
    """The step of each column and row; NO_STEP for those that tie steps together, such as a store's level."""

    column_step: Ints
    row_step: Ints


def split(program: Program) -> Split | None:
    """None where a cone spans steps."""
    matrix, continuous = program.matrix, ~program.integer
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    cone, in_cone = program.cones.incidence()
    if (program.step[in_cone] != program.cones.step[cone]).any():
        return None
    local = _common_step(pattern, program.step) != NO_STEP
    # A variable that its step holds by bounds alone, such as a start, is better left to the rows that link steps.
    inner = continuous & (pattern.T @ (local & (pattern @ continuous > 1)) > 0)
    inner[in_cone] = True
    inner |= program.integer & (pattern.T @ (local & (pattern @ inner > 0)) > 0)
    column_step = np.where(inner, program.step, NO_STEP)
    return Split(column_step, _common_step(pattern, column_step))


def _common_step(pattern: sparse.csr_array, step: Ints) -> Ints:
    count = np.maximum(np.diff(pattern.indptr), 1)
    mean = (pattern @ step.astype(float)) / count
    same = np.isclose((pattern @ step.astype(float) ** 2) / count, mean**2, rtol=1e-13, atol=1e-6)
    return np.where(same & (np.diff(pattern.indptr) > 0), mean.round(), NO_STEP).astype(np.int64)


@dataclass(frozen=True)
class Priced:
    bound: float
    """No point of the step that has whole integers costs less."""
    points: list[Floats]


class StepProblem:
    """One step alone, as an outer approximation that keeps its cuts and its basis from one solve to the next."""

    def __init__(self, program: Program, parts: Split, step: int, decisions: Mask, clock: Clock) -> None:
        self.columns = columns = np.flatnonzero(parts.column_step == step)
        own = program.subset(
            columns, np.flatnonzero(parts.row_step == step), np.flatnonzero(program.cones.step == step)
        )
        self._program = replace(own, step=0 * own.step, cones=replace(own.cones, step=0 * own.cones.step))
        self._lp = OuterApproximation(self._program, clock)
        self._rounding = Rounding(self._program, decisions[columns])
        self.tried: set[bytes] = set()

    def solve(self, cost: Floats, tolerance: float) -> Priced:
        """Branch and bound, depth first, since the last basis is then the nearest."""
        integers = self._lp.integers
        open_nodes = [(-math.inf, self._program.lower[integers], self._program.upper[integers])]
        best, bound, points = math.inf, math.inf, []
        for _ in range(_MOST_NODES):
            if not open_nodes:
                break
            value, lower, upper = open_nodes.pop()
            if value < best - tolerance:
                self._lp.restrict(lower, upper)
                node = self._lp.solve(cost, _ROUNDS_OF_CUTS, _LOOSENESS, best - tolerance)
                value = max(value, node.bound)
                if (x := node.x) is not None:
                    rounded = self._rounding.round(x)
                    if len(rounded.fractional):
                        at = int(np.searchsorted(integers, self._rounding.hardest(x, rounded)))
                        down, up = upper.copy(), lower.copy()
                        down[at], up[at] = np.floor(x[integers[at]]), np.ceil(x[integers[at]])
                        children = [(value, lower, down), (value, up, upper)]
                        open_nodes += children if rounded.x[integers[at]] > x[integers[at]] else children[::-1]
                        continue
                    points.append(rounded.x)
                    best = value
            bound = min(bound, value)
        if points:
            points += self._neighbours(cost, points)
        return Priced(min([bound, *(node[0] for node in open_nodes)]), points)

    def _neighbours(self, cost: Floats, points: list[Floats]) -> list[Floats]:
        """The best point with one decision turned, where that is new. The master needs them to weigh starts."""
        program, decisions, found = self._program, self._rounding.decisions, []
        self.tried.update(point[decisions].tobytes() for point in points)
        free = np.flatnonzero(program.upper[decisions] - program.lower[decisions] == 1)
        for at in free[:_MOST_NEIGHBOURS]:
            turned = points[-1][decisions]
            turned[at] = program.lower[decisions[at]] + program.upper[decisions[at]] - turned[at]
            if turned.tobytes() not in self.tried:
                self.tried.add(turned.tobytes())
                fixed = program.with_fixed(decisions, turned)
                self._lp.restrict(fixed.lower[self._lp.integers], fixed.upper[self._lp.integers])
                if (x := self._lp.solve(cost, _ROUNDS_OF_CUTS, _LOOSENESS).x) is not None:
                    found.append(x)
        return found


class Steps:
    """A problem for each step, and the rows and columns that are left over."""

    def __init__(self, program: Program, parts: Split, decisions: Ints, clock: Clock) -> None:
        self.rows, self.outer = (np.flatnonzero(step == NO_STEP) for step in (parts.row_step, parts.column_step))
        self.links = sparse.csc_array(program.matrix[self.rows])
        is_decision = np.diff(self.links.indptr) > 0
        is_decision[decisions] = True
        self.problems: list[StepProblem] = []
        for step in np.unique(parts.column_step[parts.column_step != NO_STEP]).tolist():
            clock.check()
            self.problems.append(StepProblem(program, parts, step, is_decision, clock))
