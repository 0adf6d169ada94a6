"""The second-order cone relaxation: integers are continuous, and a line's equation is only an inequality.

This is where a program's shape picks the engine.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import A, Cuts, Kind
from hubframe.program.program import Program
from hubframe.program.solution import Status
from hubframe.solver.clock import Clock
from hubframe.solver.engines.clarabel import Clarabel
from hubframe.solver.engines.relaxed import Relaxed
from hubframe.solver.outer_approximation import OuterApproximation

# From these sizes on, one interior-point solve is quicker than the rounds of cuts.
_MANY_LINES, _MANY_CONES, _MANY_CONES_IN_A_STEP = 100, 2000, 20
_ROUNDS_OF_CUTS = 30


@dataclass(frozen=True)
class Fixing:
    """Values for some integer columns."""

    columns: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    values: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def at(cls, x: Floats, columns: Ints) -> "Fixing":
        return cls(columns, x[columns].round() + 0.0)

    def plus(self, x: Floats, columns: Ints) -> "Fixing":
        new = np.setdiff1d(columns, self.columns)
        return Fixing(np.r_[self.columns, new], np.r_[self.values, x[new]]) if len(new) else self

    def joined(self, other: "Fixing") -> "Fixing":
        return Fixing(np.r_[self.columns, other.columns], np.r_[self.values, other.values])

    def __bytes__(self) -> bytes:
        return self.columns.tobytes() + self.values.tobytes()


NOTHING_FIXED = Fixing()


def suits_interior_point(program: Program) -> bool:
    cones = program.cones
    return len(cones.lines) >= _MANY_LINES or len(cones) >= max(_MANY_CONES, _MANY_CONES_IN_A_STEP * program.steps)


class Relaxation:
    """Solves one program again and again, with other costs and other integers fixed."""

    def __init__(self, program: Program, clock: Clock) -> None:
        lines, upper = program.cones.lines, program.upper.copy()
        currents = program.cones.part(A, lines)[0].indices
        upper[currents] = np.minimum(upper[currents], program.cones.most[lines])
        self.program, self._clock = replace(program, upper=upper), clock
        self.is_interior_point = suits_interior_point(program)
        self._outer: OuterApproximation | None = None
        self._conic: tuple[Fixing, Clarabel] | None = None

    def solve(self, fixing: Fixing = NOTHING_FIXED, cost: Floats | None = None, *, looseness: float = 1.0) -> Relaxed:
        """Where one engine fails, the other is asked. `looseness` multiplies the tolerances of the cuts."""
        cost = self.program.cost if cost is None else cost
        if not self.is_interior_point:
            found = self._by_cuts(fixing, cost, looseness)
            # Where many flows cost the same, cuts wander among them and never converge.
            if found.status is Status.UNKNOWN and len(self.program.cones):
                other = self._by_interior_point(fixing).solve(cost, careful=True)
                return other if other.status is Status.OPTIMAL else found
            return found
        engine = self._by_interior_point(fixing)
        found = engine.solve(cost)
        if found.status is Status.UNKNOWN:
            found = engine.solve(cost, careful=True)
            if found.status is Status.UNKNOWN:
                return self._by_cuts(fixing, cost, looseness)
        return found

    def solve_once(self) -> Relaxed:
        """Where there is no basis to go on from, the interior-point method is quicker at any size."""
        return self._by_interior_point(NOTHING_FIXED).solve(self.program.cost)

    def _by_interior_point(self, fixing: Fixing) -> Clarabel:
        if self._conic is None or self._conic[0] is not fixing:
            self._clock.check()
            self._conic = fixing, Clarabel(self.program.with_fixed(fixing.columns, fixing.values), self._clock)
        return self._conic[1]

    def _by_cuts(self, fixing: Fixing, cost: Floats, looseness: float) -> Relaxed:
        outer = self._outer = self._outer or OuterApproximation(self.program, self._clock)
        fixed = self.program.with_fixed(fixing.columns, fixing.values)
        outer.restrict(fixed.lower[outer.integers], fixed.upper[outer.integers])
        found = outer.solve(cost, _ROUNDS_OF_CUTS, looseness)
        return found if found.x is None else replace(found, duals=outer.duals())

    def with_cuts(self, *points: Floats) -> Program:
        """The program with the cuts that are known, and those at these points: a good start for an LP."""
        known = self.program.cuts if self._outer is None else self._outer.cuts
        return replace(self.program, cuts=cuts_near(self.program, known, *points) if self.is_interior_point else known)


def cuts_near(program: Program, known: Cuts, *points: Floats) -> Cuts:
    """The known cuts, and those at these points, but for circles that a point is well inside of."""
    cones, cuts = program.cones, [known]
    for x in points:
        values = cones.values(x)
        is_near = (cones.kind != Kind.CIRCLE) | (cones.least_a(values) > np.maximum(0.9 * values[A], 1e-9))
        cuts.append(cones.cuts_at(values, np.flatnonzero(is_near)))
    return Cuts.joined(cuts)
