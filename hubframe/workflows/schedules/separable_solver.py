"""Solves a separable program one part at a time, since the simplex method's time outgrows the size."""

import numpy as np

from hubframe import solver
from hubframe.algebra.terms import Floats
from hubframe.program.program import Program
from hubframe.program.solution import Stop
from hubframe.solver.clock import Clock
from hubframe.solver.separable import components, digest, parts

# Small parts that begin within so many columns are solved together, as each solve also has a fixed cost.
_COLUMNS_TOGETHER = 1000


class SeparableSolver:
    """It remembers each part, so a program that differs from an earlier one in few of them is quick."""

    def __init__(self, seconds: float, gap: float) -> None:
        self._seconds, self._gap = seconds, gap
        self._known: dict[bytes, Floats | None] = {}

    def solve(self, program: Program) -> Floats | None:
        x, clock, first = np.zeros(program.columns), Clock(self._seconds), components(program)
        is_large = np.bincount(first[: program.columns], minlength=len(first))[first] > _COLUMNS_TOGETHER
        label = np.where(is_large, len(first) + first, np.minimum(first, program.columns) // _COLUMNS_TOGETHER)
        for columns, part in parts(program, label):
            if (key := digest(part)) not in self._known:
                found = solver.solve(part, solver.Settings(self._gap, max(clock.remaining, 1e-3)))
                if found.stopped_by is Stop.INTERRUPT:
                    raise KeyboardInterrupt
                self._known[key] = None if found.best is None else found.best.x
            if (values := self._known[key]) is None:
                return None
            x[columns] = values
        return x
