"""The penalty convex-concave procedure, which turns a relaxed point into one that lies on the AC equations.

The relaxation l v >= P² + Q² is inexact where losing power pays. There, each line gets a price on how far l lies above
its tangent plane at the last point. That distance is the false loss plus the squared move of the flows, so the price
removes the first and damps the second, and it costs nothing once the flows rest. The result is a local optimum.
"""

from dataclasses import dataclass, replace

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.program.cones import A, Cuts, Kind
from hubframe.program.program import NO_STEP, Program
from hubframe.program.solution import Duals, Point
from hubframe.solver.accuracy import Errors

_FIRST, _GROWTH = 1.5, 3.0
"""An inexact step's price starts at so many times its level, and grows by this factor."""
_MARGIN, _FLOOR = 0.3, 0.1
"""An exact line pays what it would gain by losing more, plus a margin of that and of this share of the level."""
_RESTART, _HOPELESS = 6, 20
"""Inexact rounds of one step."""


@dataclass(frozen=True)
class Penalty:
    program: Program
    price: Floats
    """By cone, per unit of l."""
    slopes: Floats
    """(2, cones): P/v and Q/v where each line's tangent plane touches."""
    failures: Floats
    """By step, the rounds in which the relaxation was inexact."""

    @classmethod
    def none(cls, program: Program) -> "Penalty":
        count = len(program.cones)
        return cls(program, np.zeros(count), np.zeros((2, count)), np.zeros(program.steps))

    @classmethod
    def at(cls, program: Program, point: Point) -> "Penalty":
        """The one that keeps a schedule where it is."""
        failures = np.bincount(program.cones.step, point.penalty, program.steps) > 0
        return cls(program, point.penalty, slopes_at(program, point.x), failures.astype(float))

    @classmethod
    def around(cls, program: Program, x: Floats) -> "Penalty":
        """One that is likely to keep any exact point where it is."""
        price = _GROWTH * _levels(program)[program.cones.step] * program.cones.weight
        return cls(program, price, slopes_at(program, x), np.zeros(program.steps))

    @classmethod
    def on_losses(cls, program: Program, factor: float) -> "Penalty":
        """One that prices all losses, at so many times the dearest cost."""
        price = factor * (np.abs(program.cost).max(initial=0) or 1.0) * program.cones.weight
        return replace(cls.none(program), price=price * (program.cones.kind == Kind.LINE))

    @property
    def is_active(self) -> bool:
        return bool(self.price.any())

    @property
    def is_hopeless(self) -> bool:
        """Losses that survive such a price are not there for profit."""
        return bool(self.failures.max() > _HOPELESS)

    def objective(self) -> tuple[Floats, float]:
        """The program's cost vector and offset, with the penalty."""
        program, priced = self.program, np.flatnonzero(self.price)
        if not len(priced):
            return program.cost, program.offset
        multipliers = np.array(Cuts(np.arange(len(self.price)), *self.slopes).factors) * self.price
        added, constant = program.cones.weighted_sum(multipliers)
        return program.cost + added, program.offset + constant

    def updated(self, x: Floats, errors: Errors, duals: Duals, *, lowers: bool = True) -> "Penalty":
        """For the next round: touching at x, dearer in the inexact steps, and no dearer than needed in the others.

        A low price lets the flows take long strides. The multiplier of a cone shows how much of its price is spare.
        """
        cones = self.program.cones
        level = _levels(self.program)[cones.step] * cones.weight
        failures = self.failures + errors.inexact
        margin = 2.0 ** np.maximum(failures - 1, 0)[cones.step]
        needed = np.maximum(self.price - duals.cones[A], 0)
        lowered = np.minimum(self.price, needed + np.minimum(_MARGIN * margin, 1) * (needed + _FLOOR * level))
        raised = np.maximum(_GROWTH * self.price, _FIRST * level)
        price, slopes = (
            np.where(errors.inexact[cones.step], raised, lowered if lowers else self.price),
            slopes_at(self.program, x),
        )
        # Beyond the point of voltage collapse, the price leads away from the true flows. So start again from none.
        slopes[:, (errors.inexact & (failures == _RESTART))[cones.step]] = 0
        return Penalty(self.program, price, slopes, failures)

    def touching(self, slopes: Floats) -> "Penalty":
        return replace(self, slopes=slopes)


def slopes_at(program: Program, x: Floats) -> Floats:
    cones = program.cones
    cuts = cones.cuts_at(cones.values(x), np.arange(len(cones)))
    return np.where(cones.kind == Kind.LINE, [cuts.alpha, cuts.beta], 0.0)


def _levels(program: Program) -> Floats:
    """By step, a first guess of what losing a MVA could earn: the most that anything earns in that step."""
    paid = np.abs(program.cost[program.cost != 0])
    levels = np.full(program.steps, 0.1 * np.quantile(paid, 0.1) if len(paid) else 1.0)
    earning = (program.cost < 0) & (program.step != NO_STEP) & ~program.integer
    np.maximum.at(levels, program.step[earning], -program.cost[earning])
    return levels
