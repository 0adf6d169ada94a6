"""Splits a program into its steps, from the matrix alone, and solves one step by branch and bound."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.program import NO_STEP, Program
from hubframe.solver.clock import Clock
from hubframe.solver.engines.relaxed import least
from hubframe.solver.outer_approximation import OuterApproximation
from hubframe.solver.rounding import Rounding

_MOST_NODES = 150
_MOST_NEIGHBOURS = 12
_ROUNDS_OF_CUTS = 8
_LOOSENESS = 0.03, 10.0
"""Of the cuts, for the smallest gaps and for one of 0.1 % or more. A bound is only as close as its cuts."""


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


@dataclass(frozen=True)
class _Leaf:
    """The bounds of all columns in a node of the tree, and a bound on its value at some cost."""

    lower: Floats
    upper: Floats
    cost: Floats
    bound: float

    def bound_at(self, cost: Floats) -> float:
        return self.bound if cost is self.cost else self.bound + least(cost - self.cost, self.lower, self.upper)


class StepProblem:
    """One step alone, as an outer approximation that keeps its cuts and its basis from one solve to the next."""

    def __init__(self, program: Program, parts: Split, step: int, decisions: Mask, gap: float, clock: Clock) -> None:
        self._looseness = float(np.clip(1e4 * gap, *_LOOSENESS))
        self.columns = columns = np.flatnonzero(parts.column_step == step)
        own = program.subset(
            columns, np.flatnonzero(parts.row_step == step), np.flatnonzero(program.cones.step == step)
        )
        self._program = replace(own, step=0 * own.step, cones=replace(own.cones, step=0 * own.cones.step))
        self._lp = OuterApproximation(self._program, clock)
        self._rounding = Rounding(self._program, decisions[columns])
        self.forget()

    def forget(self) -> None:
        """For a cost that has little to do with the last."""
        self._tried: set[bytes] = set()
        self._leaves = [_Leaf(self._program.lower, self._program.upper, self._program.cost, -math.inf)]

    def solve(self, cost: Floats, tolerance: float) -> Priced:
        """Branch and bound, best first. It goes on from the leaves of the last tree, as prices change but little."""
        order, integers = itertools.count(), self._lp.integers
        queue = [(leaf.bound_at(cost), next(order), leaf) for leaf in self._leaves]
        heapq.heapify(queue)
        points: list[Floats] = []
        closed, best = [], math.inf
        for _ in range(_MOST_NODES):
            if not queue or queue[0][0] >= best - tolerance:
                break
            leaf = heapq.heappop(queue)[-1]
            self._lp.restrict(leaf.lower[integers], leaf.upper[integers])
            node = self._lp.solve(cost, _ROUNDS_OF_CUTS, self._looseness, best - tolerance)
            leaf = replace(leaf, cost=cost, bound=max(leaf.bound_at(cost), node.bound))
            if node.x is not None and len((rounded := self._rounding.round(node.x)).fractional):
                column = self._rounding.hardest(node.x, rounded)
                down, up = leaf.upper.copy(), leaf.lower.copy()
                down[column], up[column] = np.floor(node.x[column]), np.ceil(node.x[column])
                children = [replace(leaf, upper=down), replace(leaf, lower=up)]
                for child in children if rounded.x[column] > node.x[column] else children[::-1]:
                    # Until there is a point, go deep, so that a tree that is cut short has still found one.
                    heapq.heappush(queue, (child.bound if points else -math.inf, -next(order), child))
                continue
            if node.x is not None:
                points.append(rounded.x)
                best = node.bound
            closed += [leaf] * (leaf.bound < math.inf)
        self._leaves = closed + [leaf for *_, leaf in queue]
        if points:
            points += self._neighbours(cost, points)
        return Priced(min((leaf.bound_at(cost) for leaf in self._leaves), default=math.inf), points)

    def _neighbours(self, cost: Floats, points: list[Floats]) -> list[Floats]:
        """The best point with one decision turned, where that is new. The master needs them to weigh starts."""
        program, decisions, found = self._program, self._rounding.decisions, []
        self._tried.update(point[decisions].tobytes() for point in points)
        free = np.flatnonzero(program.upper[decisions] - program.lower[decisions] == 1)
        for at in free[:_MOST_NEIGHBOURS]:
            turned = points[-1][decisions]
            turned[at] = program.lower[decisions[at]] + program.upper[decisions[at]] - turned[at]
            if turned.tobytes() not in self._tried:
                self._tried.add(turned.tobytes())
                fixed = program.with_fixed(decisions, turned)
                self._lp.restrict(fixed.lower[self._lp.integers], fixed.upper[self._lp.integers])
                if (x := self._lp.solve(cost, _ROUNDS_OF_CUTS, self._looseness).x) is not None:
                    found.append(x)
        return found


class Steps:
    """A problem for each step, and the rows and columns that are left over."""

    def __init__(self, program: Program, parts: Split, decisions: Ints, gap: float, clock: Clock) -> None:
        self.rows, self.outer = (np.flatnonzero(step == NO_STEP) for step in (parts.row_step, parts.column_step))
        self.links = sparse.csc_array(program.matrix[self.rows])
        is_decision = np.diff(self.links.indptr) > 0
        is_decision[decisions] = True
        self.problems: list[StepProblem] = []
        for step in np.unique(parts.column_step[parts.column_step != NO_STEP]).tolist():
            clock.check()
            self.problems.append(StepProblem(program, parts, step, is_decision, gap, clock))
