"""Measures how far a point is from the curves, and picks the cones that need another tangent."""

from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.cones import LEAST_SQUARED_VOLTAGE, Kind, Tangents
from hubframe.program.program import Program

# Each is a tenth or so of what the AC check allows, on a feeder of 5 MVA or more.
_LOSS_SHARE, _LARGEST_SIZE_MVA = 2e-5, 5.0
_RATING_SHARE = 1e-4
_COST_SHARE = 1e-8
# HiGHS holds rows to 1e-7, so no tangent can remove an error below this.
_NOISE = 2e-7


@dataclass(frozen=True)
class Errors:
    values: Floats
    wanted: Ints
    """Cones whose curve lies above the point by too much."""
    burning: Mask
    """By step: whether its lines lose too much more than they truly would."""
    mva: Floats
    """By step: the errors of its lines and circles together."""

    @property
    def total_mva(self) -> float:
        return float(self.mva.sum())

    @property
    def settled(self) -> bool:
        return not len(self.wanted) and not self.burning.any()


class Accuracy:
    def __init__(self, program: Program) -> None:
        cones = self._cones = program.cones
        self._program = program
        self._line, self._circle = cones.kind == Kind.LINE, cones.kind == Kind.CIRCLE
        self._square = cones.kind == Kind.SQUARE
        self.steps = int(cones.step.max(initial=0)) + 1
        self.loss_tolerance_mva = _LOSS_SHARE * min(program.size_mva, _LARGEST_SIZE_MVA)
        self._square_cost = np.abs(cones.matrix @ program.cost)[2::4] * self._square

    def by_step(self, values: Floats) -> Floats:
        return np.bincount(self._cones.step, values, self.steps).astype(float)

    def measure(self, x: Floats, looseness: float = 1.0) -> Errors:
        cones = self._cones
        x1, x2, a, b = values = cones.values(x)
        radius = np.hypot(x1, x2)
        curve = np.where(self._circle, radius, radius**2 / np.maximum(b, LEAST_SQUARED_VOLTAGE))
        noise = _NOISE + 1e-9 * curve
        short, over = np.maximum(curve - a - noise, 0), np.maximum(a - curve - noise, 0)

        tolerance = self.loss_tolerance_mva * looseness
        missing, invented = short * cones.weight, over * cones.weight
        wanted = self._largest(missing, tolerance)
        wanted |= (cones.loading * curve > 0.5) & (cones.loading * short > 2 * _RATING_SHARE * looseness)
        wanted |= self._circle & (short > _RATING_SHARE * looseness * np.abs(a))
        if self._square.any():
            uncounted = short * self._square_cost
            allowed = _COST_SHARE * looseness * max(abs(float(self._program.cost @ x) + self._program.offset), 1)
            wanted |= (uncounted.sum() > allowed) & (uncounted > allowed / self._square.sum())
        total = self.by_step(missing + invented + short * self._circle)
        return Errors(values, np.flatnonzero(wanted), self.by_step(invented) > tolerance, total)

    def _largest(self, errors: Floats, tolerance: float) -> Mask:
        """In each step that is over the tolerance, the errors that make up all but a part of it."""
        step = self._cones.step
        totals = self.by_step(errors)
        candidates = np.flatnonzero((totals > tolerance)[step] & (errors > 0))
        candidates = candidates[np.lexsort((errors[candidates], step[candidates]))]
        running = np.cumsum(errors[candidates])
        before = (running - errors[candidates])[np.searchsorted(step[candidates], step[candidates])]
        spared = np.maximum(0.4 * tolerance, 0.02 * totals)[step[candidates]]
        chosen = np.zeros(len(errors), dtype=bool)
        chosen[candidates[running - before > spared]] = True
        return chosen

    def tangents(self, errors: Errors) -> Tangents:
        return self._cones.tangents(errors.values, errors.wanted)
