"""Looks for better local optima in the steps where line losses pay.

There the best flows lie at extremes, such as all units absorbing reactive power or all supplying it, and
refinement stays near the one it began at. Each such step is tried alone from a few other flows.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.program.cones import Kind, Tangents
from hubframe.solver.convex_concave import Penalty, Schedule
from hubframe.solver.steps import StepProblem, Steps

_MOST_ROUNDS = 8
_LOOSENESS = 50.0
_ALIKE = 0.05
"""Flows this near, as a share of their losses, lead to the same optimum."""


@dataclass(frozen=True)
class _Basin:
    value: float
    slopes: Floats
    """P/v and Q/v of each line."""


class _Climber:
    def __init__(self, problem: StepProblem, cost: Floats, x: Floats, price: float, tolerance: float) -> None:
        self._lp, self._cost, self._price, self._tolerance = problem.lp, cost, price, tolerance
        cones = problem.lp.program.cones
        self.lines = np.flatnonzero(cones.kind == Kind.LINE)
        self._weight = cones.weight[self.lines]
        self._lp.fix(self._lp.integers, x[self._lp.integers])
        self._seen: list[Floats] = []
        self.best = _Basin(np.inf, self._slopes(cones.values(x)))
        self.try_from(self.best.slopes)
        self.first_value = self.best.value

    def _slopes(self, values: Floats) -> Floats:
        tangents = self._lp.program.cones.tangents(values, self.lines)
        return np.array([tangents.alpha, tangents.beta])

    def _is_known(self, slopes: Floats) -> bool:
        size = _ALIKE * float((slopes**2 @ self._weight).sum())
        return any(((slopes - seen) ** 2 @ self._weight).sum() <= size for seen in self._seen)

    def try_from(self, slopes: Floats) -> None:
        if self._is_known(slopes):
            return
        lp, start, price, last = self._lp, slopes, self._price, np.inf
        for _ in range(_MOST_ROUNDS):
            lp.set_cost(Penalty(np.array([price]), Tangents(self.lines, *slopes)).applied(lp, self._cost)[0])
            if (x := lp.solve()) is None:
                return
            errors = lp.accuracy.measure(x, _LOOSENESS)
            slopes, value = self._slopes(errors.values), float(self._cost @ x)
            nothing_new = self._is_known(slopes) and value > self.best.value - self._tolerance
            if errors.burning.any():
                price *= 2
            elif nothing_new or (errors.settled and abs(last - value) < self._tolerance):
                break
            last = value
            lp.add(lp.accuracy.tangents(errors))
        self._seen += [start, slopes]
        value += price * errors.total_mva
        if value < self.best.value - self._tolerance:
            self.best = _Basin(value, slopes)


def hop(steps: Steps, schedule: Schedule, reduced_cost: Floats, tolerance: float) -> Penalty | None:
    """The schedule's penalty with its anchors in better places, if there are any."""
    price = schedule.penalty.price
    problems = [problem for problem in steps.problems if price[problem.step] > 0]

    def explore(problem: StepProblem) -> _Climber:
        columns = problem.columns
        climber = _Climber(
            problem, reduced_cost[columns], schedule.x[columns], price[problem.step], tolerance / len(problems)
        )
        p, q = climber.best.slopes
        climber.try_from(np.array([p, -q]))
        # Seeded, so that the same input gives the same schedule.
        climber.try_from(np.array([p, q * np.random.default_rng(problem.step).choice([-2, 0, 2], len(q))]))
        return climber

    climbers = list(steps.map(explore, problems))
    # What suits one step often suits the next.
    for order in (climbers, climbers[::-1]):
        for earlier, later in pairwise(order):
            later.try_from(earlier.best.slopes)
    if all(climber.best.value == climber.first_value for climber in climbers):
        return None
    anchors = [Tangents(p.cones[c.lines], *c.best.slopes) for p, c in zip(problems, climbers, strict=True)]
    return Penalty(price, Tangents.joined(anchors))
