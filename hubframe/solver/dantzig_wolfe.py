"""Dantzig-Wolfe decomposition by steps, for a bound and for commitments.

Branch and bound on the whole horizon multiplies the choices of all steps, though only stores and starts link them.
At any prices on those links each step can be solved alone, and the sum is a lower bound. A small master LP mixes the
points found so far to propose better prices, within a box round the best ones (box-step stabilisation).
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.solution import Stage, Status, gap_between
from hubframe.solver.engines.highs import Highs
from hubframe.solver.engines.relaxed import least
from hubframe.solver.relaxation import Fixing
from hubframe.solver.root import Root
from hubframe.solver.steps import Priced, StepProblem, Steps

_BOX_SHARE, _BOX_GROWTH = 0.02, 1.5
_MOST_ROUNDS, _ROUNDS_WITHOUT_GAIN, _MASTER_NODES = 40, 5, 50


@dataclass(frozen=True)
class _Point:
    step: int
    x: Floats


def decompose(root: Root, steps: Steps) -> bool:
    """True if nothing is left to look for."""
    search, master = root.search, _Master(root, steps)
    if search.best is not None:
        master.add_schedule(search.best.x)
    tried: set[bytes] = set()
    bounds: list[float] = []
    gaining = True
    for round_number in range(_MOST_ROUNDS):
        cost_before = search.cost
        if not master.improve(0.05 * search.allowance):
            break
        if root.closes_gap(Stage.DANTZIG_WOLFE, master.bound):
            return True
        if root.is_true_cost and search.is_inexact:
            # Further rounds cost as much as this one, and gain little beside what the cones leave open.
            break
        bounds.append(master.bound)
        earlier = bounds[-1 - _ROUNDS_WITHOUT_GAIN] if len(bounds) > _ROUNDS_WITHOUT_GAIN else -math.inf
        room = math.inf if master.is_boxed_in else master.promise - master.bound
        stalled = min(room, master.bound - earlier) < 0.1 * search.allowance
        proves = root.is_true_cost and search.settings.needs_bound
        if stalled or gaining or round_number % 6 == 0:
            _try_choices(root, master, tried)
        gaining = search.best is None or cost_before - search.cost > search.allowance
        if root.closes_gap(Stage.DANTZIG_WOLFE, master.bound) or not (proves or gaining):
            return True
        if stalled:
            break
    return False


def _try_choices(root: Root, master: "_Master", tried: set[bytes]) -> None:
    """A narrow box lets the master count on flows that the steps cannot have. If it did, ask with a wide one."""
    search = root.search
    gap = 0.1 * max(search.gap, min(gap_between(search.cost, master.bound), 0.02))
    for widening in (2, 30):
        agreed = search.unroundable
        if search.best is not None:
            tried.add(search.best.x[agreed].tobytes())
        if (choice := master.choose(agreed, gap, widening)) is None:
            return
        values, hoped = choice
        if values.tobytes() not in tried:
            tried.add(values.tobytes())
            if (found := root.attempt(Stage.DANTZIG_WOLFE, Fixing(agreed, values))) is not None:
                master.add_schedule(found.x)
        if search.cost - hoped < 0.5 * search.allowance or (search.best and not root.is_true_cost):
            return


class _Master:
    def __init__(self, root: Root, steps: Steps) -> None:
        program = self._program = root.program
        self._clock, self._threads = root.search.clock, root.search.settings.threads
        self._cost, self._offset = program.cost, program.offset
        self._links, self._outer, self._steps = steps.links, steps.outer, steps.problems
        self._lower, self._upper = program.row_lower[steps.rows], program.row_upper[steps.rows]
        for step in self._steps:
            step.forget()
        self._points: list[_Point] = []
        self._center = self._prices = root.duals.rows[steps.rows]
        sizes = np.abs(self._center)
        self._box = _BOX_SHARE * (sizes + (sizes[sizes > 0].mean() if sizes.any() else 1.0))
        self._carries_flow = (
            abs(self._links) @ (~np.isin(np.arange(program.columns), self._outer) & ~program.integer) > 0
        )
        self.bound = -math.inf
        self.promise = math.inf
        """What the master expects of the next prices; the bound can go no higher within the box."""
        self.is_boxed_in = True
        """Whether the box kept the master from the prices that it wanted."""

    def add_schedule(self, x: Floats) -> None:
        self._points += [_Point(at, x[step.columns]) for at, step in enumerate(self._steps)]

    def improve(self, tolerance: float) -> bool:
        """One round: solve the steps at the current prices, and choose the next. False if that failed."""
        prices = self._prices
        reduced = self._cost - self._links.T @ prices

        def solve(step: StepProblem) -> Priced:
            return step.solve(reduced[step.columns], tolerance / len(self._steps))

        # Steps share nothing, so threads change the time and not the answer.
        with ThreadPoolExecutor(self._threads) as pool:
            priced = list((map if self._threads == 1 else pool.map)(solve, self._steps))
        self._points += [_Point(at, x) for at, outcome in enumerate(priced) for x in outcome.points]
        outer, program = self._outer, self._program
        bound = (
            self._offset
            + sum(outcome.bound for outcome in priced)
            + least(reduced[outer], program.lower[outer], program.upper[outer])
            + least(prices, self._lower, self._upper)
        )
        if bound > self.bound:
            self.bound, self._center = bound, prices
        master, cost = self._master(np.zeros(0, dtype=np.int64), self._box)
        if master.solve_lp() is not Status.OPTIMAL:
            return False
        x = master.x()
        at_box = x[len(x) - 2 * len(prices) :].reshape(2, -1).sum(axis=0) > 1e-7
        self.promise = float(cost @ x) + self._offset
        self.is_boxed_in = bool(at_box.any())
        self._box = np.where(at_box, _BOX_GROWTH * self._box, self._box)
        self._prices = master.duals()[0][: len(prices)]
        return True

    def choose(self, integers: Ints, gap: float, widening: float) -> tuple[Floats, float] | None:
        """The values of these integers in the best mix whose points agree on them, and that mix's cost."""
        inner = integers[~np.isin(integers, self._outer)]
        # The box stands in for flows that no point has yet, but the logic of starts and stops must hold exactly.
        master, cost = self._master(inner, np.where(self._carries_flow, widening * self._box, np.inf))
        outer_integer = self._program.integer[self._outer]
        integer = np.concatenate(
            [np.ones(len(inner), bool), outer_integer, np.zeros(len(cost) - len(inner) - len(self._outer), bool)]
        )
        outcome = master.solve_mip(
            integer,
            offset=self._offset,
            gap=gap,
            seconds=self._clock.remaining,
            start=None,
            should_stop=lambda nodes, *_: nodes > _MASTER_NODES,
        )
        if outcome.x is None:
            return None
        x = np.zeros(self._program.columns)
        x[np.concatenate([inner, self._outer])] = outcome.x[: len(inner) + len(self._outer)]
        return x[integers].round() + 0.0, float(cost @ outcome.x) + self._offset

    def _master(self, agreed: Ints, width: Floats) -> tuple[Highs, Floats]:
        """Columns: the agreed decisions, the outer variables, the points' weights, and the box's two sides."""
        program, links, count = self._program, len(self._lower), len(self._points)
        columns = [self._steps[point.step].columns for point in self._points]
        starts = np.concatenate([[0], np.cumsum([len(own) for own in columns])])
        values = np.concatenate([np.zeros(0), *(point.x for point in self._points)])
        points = sparse.csc_array(
            (values, np.concatenate([np.zeros(0, int), *columns]), starts), shape=(program.columns, count)
        )
        of_step = sparse.csc_array(
            (np.ones(count), [p.step for p in self._points], np.arange(count + 1)), shape=(len(self._steps), count)
        )
        box = sparse.eye_array(links)
        matrix = sparse.block_array(
            [
                [None, self._links[:, self._outer], self._links @ points, box, -box],
                [None, None, of_step, None, None],
                [-sparse.eye_array(len(agreed)), None, sparse.csr_array(points)[agreed], None, None],
            ],
            format="csr",
        )
        own, ones, zeros = np.concatenate([agreed, self._outer]), np.ones(len(self._steps)), np.zeros(len(agreed))
        sides = np.nan_to_num(np.concatenate([width + self._center, width - self._center]), posinf=0)
        cost = np.concatenate([zeros, self._cost[self._outer], self._cost @ points, sides])
        highs = Highs(
            cost,
            np.concatenate([program.lower[own], np.zeros(count + 2 * links)]),
            np.concatenate(
                [program.upper[own], np.full(count, np.inf), np.tile(np.where(np.isinf(width), 0, np.inf), 2)]
            ),
            matrix,
            np.concatenate([self._lower, ones, zeros]),
            np.concatenate([self._upper, ones, zeros]),
            self._clock,
        )
        return highs, cost
