"""Measures how far a point is from the surfaces of the cones, on either side."""

from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.cones import A, Kind
from hubframe.program.program import Program

_RATING_SHARE = 1e-4
_COST_SHARE = 1e-8
# HiGHS holds rows to 1e-7, so no cut can remove an error below this.
_NOISE = 2e-7


@dataclass(frozen=True)
class Errors:
    values: Floats
    """x1, x2, a and b of each cone."""
    outside: Ints
    """The cones that the point lies outside by too much. Each needs a cut."""
    inexact: Mask
    """By step: whether the relaxation is inexact there, as its lines lose more than their flows would cause."""


class Accuracy:
    def __init__(self, program: Program) -> None:
        cones = self._cones = program.cones
        self._program, self._steps = program, program.steps
        self._circle, self._squares = cones.kind == Kind.CIRCLE, np.flatnonzero(cones.kind == Kind.SQUARE)
        self._square_cost = np.abs(cones.part(A, self._squares)[0] @ program.cost) if len(self._squares) else 0.0

    def by_step(self, values: Floats) -> Floats:
        return np.bincount(self._cones.step, values, self._steps).astype(float)

    def measure(self, x: Floats, looseness: float = 1.0) -> Errors:
        """`looseness` multiplies the tolerances."""
        cones = self._cones
        values = cones.values(x)
        a, surface = values[A], cones.least_a(values)
        short = np.maximum(surface - a - _NOISE - 1e-9 * surface, 0)
        tolerance = self._program.loss_tolerance_mva * looseness
        outside = self._largest(short * cones.weight, tolerance)
        outside |= (cones.loading * surface > 0.5) & (cones.loading * short > 2 * _RATING_SHARE * looseness)
        outside |= self._circle & (short > _RATING_SHARE * looseness * np.abs(a))
        if len(self._squares):
            uncounted = short[self._squares] * self._square_cost
            allowed = _COST_SHARE * looseness * max(abs(self._program.cost_of(x)), 1)
            outside[self._squares] |= (uncounted.sum() > allowed) & (uncounted > allowed / len(self._squares))
        return Errors(
            values, np.flatnonzero(outside), self.by_step(np.maximum(a - surface, 0) * cones.weight) > tolerance
        )

    def _largest(self, errors: Floats, tolerance: float) -> Mask:
        """In each step that is over the tolerance, the errors that make up all but a part of it."""
        step, totals = self._cones.step, self.by_step(errors)
        chosen = np.zeros(len(errors), dtype=bool)
        if not len(candidates := np.flatnonzero((totals > tolerance)[step] & (errors > 0))):
            return chosen
        candidates = candidates[np.lexsort((errors[candidates], step[candidates]))]
        running = np.cumsum(errors[candidates])
        before = (running - errors[candidates])[np.searchsorted(step[candidates], step[candidates])]
        spared = np.maximum(0.4 * tolerance, 0.02 * totals)[step[candidates]]
        chosen[candidates[running - before > spared]] = True
        return chosen
