"""HiGHS's branch and bound on an outer approximation, again with more cuts while those matter."""

import math
from dataclasses import replace

import numpy as np

from hubframe.program.cones import Cuts
from hubframe.program.solution import Stage, Status
from hubframe.solver.clock import Stopped
from hubframe.solver.outer_approximation import as_lp
from hubframe.solver.relaxation import Fixing
from hubframe.solver.root import Root

_MOST_ROUNDS = 40
_ROW_NODES = 200_000
"""Rows times nodes before progress is first judged."""


def branch_and_bound(root: Root) -> None:
    search, program, cones = root.search, root.program, root.program.cones
    clock, integers = search.clock, np.flatnonzero(program.integer)
    # Where integers gate voltages that differ by next to nothing, HiGHS's presolve cuts off feasible points.
    pattern = abs(program.matrix)
    presolve = "off" if ((pattern @ program.per_unit > 0) & (pattern @ program.integer > 0)).any() else "choose"
    for _ in range(_MOST_ROUNDS):
        clock.check()
        before = search.best
        highs = as_lp(program, clock)
        highs.set_options(presolve=presolve)
        outcome = highs.solve_mip(
            program.integer,
            offset=program.offset,
            gap=0.5 * search.gap,
            # The rest is for making a schedule of what it finds.
            seconds=0.85 * clock.remaining,
            start=before.x if before else None,
            should_stop=_StallRule(root),
        )
        search.prove(outcome.status)
        found = None
        if not root.closes_gap(Stage.BRANCH_AND_BOUND, outcome.bound) and outcome.x is not None:
            with clock.grace(2):
                found = root.attempt(Stage.BRANCH_AND_BOUND, Fixing.at(outcome.x, integers))
        if root.closes_gap(Stage.BRANCH_AND_BOUND, outcome.bound):
            return
        if outcome.timed_out:
            raise Stopped
        clock.check()
        if outcome.x is None or (search.best and (outcome.status is not Status.OPTIMAL or search.is_inexact)):
            return
        errors = search.accuracy.measure(outcome.x)
        if not len(errors.outside):
            return
        cuts = [program.cuts, cones.cuts_at(errors.values, errors.outside)]
        if found is not None:
            cuts.append(cones.cuts_at(cones.values(found.x), np.arange(len(cones))))
        program = replace(program, cuts=Cuts.joined(cuts))


class _StallRule:
    """Each time the nodes double, the gap that HiGHS sees must have shrunk.

    That applies only where branching cannot close the gap, or where nobody needs it closed.
    """

    def __init__(self, root: Root) -> None:
        self._search, self._is_true_cost = root.search, root.is_true_cost
        may_stall = root.search.is_inexact or not root.search.settings.needs_bound
        rows = len(root.program.row_lower) + len(root.program.cuts)
        self._checkpoint = max(20, _ROW_NODES // max(rows, 1)) if may_stall else math.inf
        self._last_gap, self._stalled = math.inf, False

    def __call__(self, nodes: int, cost: float, bound: float) -> bool:
        search = self._search
        search.log.draw(search.cost, max(search.bound, bound) if self._is_true_cost else search.bound)
        if nodes >= self._checkpoint and math.isfinite(cost):
            self._stalled |= cost - bound > 0.85 * self._last_gap
            self._checkpoint, self._last_gap = 2 * nodes, cost - bound
        return self._stalled
