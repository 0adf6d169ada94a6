"""Multistart: the convex-concave procedure again from other reactive flows, to find better local optima.

Where losses pay, the best flows lie at extremes, such as all units absorbing reactive power or all supplying it, and
the procedure stays near the one that it began at. With the links between steps held still, each step can keep the best
of its own starts, and one solve serves all steps.
"""

from dataclasses import replace

import numpy as np

from hubframe.algebra.terms import Floats, Mask
from hubframe.program.program import NO_STEP
from hubframe.program.solution import Duals, Point, Stage, Status
from hubframe.solver.convex_concave import Penalty, slopes_at
from hubframe.solver.relaxation import Relaxation
from hubframe.solver.state import Search
from hubframe.solver.steps import Split

_MOST_ROUNDS = 8
_MOST_SWEEPS = 4


class Multistart:
    def __init__(self, search: Search, split: Split, start: Point) -> None:
        program = self._program = search.program
        self._search, self._split, self._start = search, split, start
        self._penalty = Penalty.at(program, start)
        self._steps: Mask = self._penalty.failures > 0
        links = split.row_step == NO_STEP
        held = np.flatnonzero(program.integer | (abs(program.matrix).T @ links > 0))
        self._held = program.with_fixed(held, start.x[held])
        self._x, self._price, self._slopes = start.x.copy(), start.penalty.copy(), self._penalty.slopes.copy()
        self._costs = self._step_costs(start.x)
        self._least_gain = 0.1 * search.allowance / self._steps.sum()

    def run(self, seed: int) -> Penalty | None:
        """A penalty that touches at the best flows, if any are better than the start's."""
        cones, before = self._program.cones, self._costs.copy()
        p, q = self._penalty.slopes
        wide = 0.5 * cones.scale * (cones.weight > 0)
        random = np.random.default_rng(seed).choice([-1, 1], len(q))
        for other in (-q, wide, -wide, wide * random) if not seed else (wide * random, q * (1 + 2 * random)):
            self._climb(np.array([p, other]), self._steps)
        # What suits one step often suits the next.
        lines = cones.lines[np.argsort(cones.step[cones.lines], kind="stable")].reshape(self._program.steps, -1)
        changed = self._steps
        for _ in range(_MOST_SWEEPS):
            earlier = self._costs.copy()
            for shift in (1, -1):
                slopes = self._slopes.copy()
                slopes[1, lines] = np.roll(self._slopes[1, lines], shift, axis=0)
                self._climb(slopes, self._steps & np.roll(changed, shift) & self._differ(slopes, self._slopes))
            changed = self._costs < earlier - self._least_gain
        if (self._costs > before - self._least_gain).all():
            return None
        cost = self._program.cost_of(self._x)
        self._search.offer(Stage.MULTISTART, replace(self._start, x=self._x, cost=cost, penalty=self._price))
        return replace(self._penalty, price=self._price, slopes=self._slopes)

    def _differ(self, slopes: Floats, others: Floats) -> Mask:
        """By step: whether two sets of flows are far enough apart to lead to different optima."""
        by_step, weight = self._search.accuracy.by_step, self._program.cones.weight
        return by_step(((slopes - others) ** 2).sum(axis=0) * weight) > 0.02 * by_step((others**2).sum(axis=0) * weight)

    def _step_costs(self, x: Floats) -> Floats:
        step, program = self._split.column_step, self._program
        return np.bincount(step + 1, program.cost * x, program.steps + 1)[1:].astype(float)

    def _climb(self, slopes: Floats, steps: Mask) -> None:
        """The convex-concave procedure in these steps. Each drops out when it rests, or has no hope left."""
        program, penalty = self._program, self._penalty.touching(slopes)
        last = np.full(program.steps, np.inf)
        for _ in range(_MOST_ROUNDS):
            if not steps.any() or (solved := self._solve(penalty, steps)) is None:
                break
            x, duals = solved
            errors, costs, slopes = self._search.accuracy.measure(x), self._step_costs(x), slopes_at(program, x)
            better = steps & ~errors.inexact & (costs < self._costs)
            columns, cones = np.append(better, False)[self._split.column_step], better[program.cones.step]
            self._x[columns], self._costs[better] = x[columns], costs[better]
            self._price[cones], self._slopes[:, cones] = penalty.price[cones], slopes[:, cones]
            gain = last - costs
            hopeful = (
                (gain > self._least_gain)
                & (costs - 3 * gain < self._costs)
                & (better | self._differ(slopes, self._slopes))
            )
            steps, last = steps & (errors.inexact | hopeful), np.where(errors.inexact, np.inf, costs)
            penalty = penalty.updated(x, errors, duals)

    def _solve(self, penalty: Penalty, steps: Mask) -> tuple[Floats, Duals] | None:
        """The best point with these steps solved anew, and the multipliers of their cones."""
        program, chosen = self._program, np.append(steps, False)
        columns, rows, cones = (
            np.flatnonzero(chosen[step]) for step in (self._split.column_step, self._split.row_step, program.cones.step)
        )
        part = replace(self._held, cost=penalty.objective()[0]).subset(columns, rows, cones)
        found = Relaxation(part, self._search.clock).solve_once()
        if found.status is not Status.OPTIMAL or found.x is None or found.duals is None:
            return None
        x, multipliers = self._x.copy(), np.zeros((4, len(program.cones)))
        x[columns], multipliers[:, cones] = found.x, found.duals.cones
        return x, replace(found.duals, cones=multipliers)
