"""The order of the stages: a bound, a first schedule, then better ones of each until the gap closes.

Every budget counts rounds or nodes, never seconds, so the same input gives the same schedule within the time limit.
"""

from functools import cached_property

import numpy as np

from hubframe.program.program import NO_STEP, Program
from hubframe.program.solution import Solution, Stage, Status, Stop
from hubframe.solver.big_m import loose_rows, with_cost_cutoff, with_tight_big_m, without_big_m
from hubframe.solver.bound_tightening import with_secant_cuts
from hubframe.solver.branch_and_bound import branch_and_bound
from hubframe.solver.clock import Clock, Stopped
from hubframe.solver.convex_concave import Penalty
from hubframe.solver.dantzig_wolfe import decompose
from hubframe.solver.lagrangian import relax_network
from hubframe.solver.multistart import Multistart
from hubframe.solver.refinement import refine
from hubframe.solver.relaxation import NOTHING_FIXED, Fixing, Relaxation
from hubframe.solver.root import Root
from hubframe.solver.settings import Settings
from hubframe.solver.starts import Starts, try_starts
from hubframe.solver.state import Search
from hubframe.solver.steps import Split, Steps, split

_MOST_RESTARTS, _ROUNDS_TO_BE_EXACT = 8, 4
_LOSS_PRICES = 3.0, 30.0, 1000.0
"""Times the dearest cost in the case."""
# Steps with fewer rows than this, as on a single bus, are solved sooner by HiGHS all together. With more links in
# a step than this, as with dozens of stores, the master problem is as hard as the whole.
_ROWS_WORTH_SPLITTING, _MOST_LINKS = 120, 60
# Beyond this, HiGHS spends a minute on its first nodes.
_MOST_ROWS_TO_BRANCH = 30_000


def solve(program: Program, settings: Settings, starts: Starts | None = None) -> Solution:
    """The best schedule and bound within the gap and the time limit. Ctrl-C ends the search as the limit does.

    `starts` yields values for some integers, which are tried first. It may ask for relaxations on the way.
    """
    search = Search(program, settings, Clock(settings.time_limit))
    stopped = False
    try:
        with search.clock.running():
            search.work_on(with_tight_big_m(search.program, search.clock))
            if settings.solver == "scip":
                _ask_scip(search)
            else:
                _Stages(search).run(starts)
    except Stopped:
        stopped = True
    finally:
        search.log.close()
    status = search.proof if search.best is None else Status.OPTIMAL if search.is_done else Status.FEASIBLE
    stop = Stop.INTERRUPT if search.clock.interrupted else Stop.TIME_LIMIT if stopped or search.was_cut_short else None
    best = search.best and search.scaling.undone(search.best)
    return Solution(status, best, search.bound, stop, tuple(search.log.entries), loose_rows(search.program))


def _ask_scip(search: Search) -> None:
    """The bound is SCIP's alone. Its point is solved for again, which makes it clean and gives it multipliers."""
    from hubframe.solver.engines.scip import solve_globally

    program, clock = search.program, search.clock
    outcome = solve_globally(program, 0.9 * search.gap, 0.9 * clock.remaining, clock)
    search.prove(outcome.status)
    search.raise_bound(Stage.SCIP, outcome.bound)
    search.was_cut_short = outcome.timed_out
    if outcome.x is not None:
        fixing = Fixing.at(outcome.x, np.flatnonzero(program.integer))
        with clock.grace(2):
            refine(search, Stage.SCIP, fixing, Penalty.around(program, outcome.x))


class _Stages:
    def __init__(self, search: Search) -> None:
        self._search, self._program = search, search.program
        self._steps: Steps | None = None

    def run(self, starts: Starts | None = None, may_tighten: bool = True) -> None:
        search = self._search
        relaxed = search.relaxation.solve()
        search.prove(relaxed.status)
        if relaxed.x is None:
            return
        search.raise_bound(Stage.RELAXATION, relaxed.bound + self._program.offset)
        if not search.is_trusted:
            bound = Relaxation(without_big_m(self._program), search.clock).solve().bound
            search.raise_bound(Stage.RELAXATION, bound + self._program.offset, has_big_m=False)
        inexact = search.accuracy.measure(relaxed.x).inexact
        if starts is not None:
            try_starts(search, starts, relaxed)
        # Where the nearest integers are infeasible, switching more on usually is not.
        for threshold in (0.5, 1e-6):
            if search.best is None or (not may_tighten and not search.is_done):
                refine(search, Stage.ROUNDING, first=relaxed, threshold=threshold, hasty=True)
        may_tighten = may_tighten and search.best is not None and not search.is_done
        if may_tighten and (tighter := with_cost_cutoff(self._program, search.cost, search.clock)) is not None:
            search.work_on(tighter)
            _Stages(search).run(may_tighten=False)
            return
        if not search.is_done and not (search.is_inexact and inexact.any()):
            self._choose_integers(Root.of(search, search.relaxation, relaxed))
        if not search.is_done and (search.is_inexact or inexact.any() or search.best is None):
            self._improve_local_optimum(inexact)

    def _improve_local_optimum(self, inexact: np.ndarray) -> None:
        """Where the relaxation is inexact the gap may never close, so this goes on while the cost falls."""
        search = self._search
        for restart in range(_MOST_RESTARTS):
            before = search.cost
            penalty = self._restart(restart)
            if not restart and (search.settings.needs_bound or search.best is None):
                self._tighten_bounds(inexact)
            if search.best is None:
                self._avoid_false_losses()
            if search.is_done or search.best is None:
                return
            if (root := self._exact_root(penalty or Penalty.at(self._program, search.best))) is not None:
                self._choose_integers(root)
            if search.is_done or before - search.cost < (0.5 if restart else 0.05) * search.allowance:
                return

    def _avoid_false_losses(self) -> None:
        """The integers so far may work only by burning a surplus in the lines. Dear losses lead to others."""
        search = self._search
        if not len(search.rounding.decisions) or not len(self._program.cones.lines):
            return
        for factor in _LOSS_PRICES:
            if search.best is not None or search.is_done:
                return
            penalty = Penalty.on_losses(self._program, factor)
            if (relaxed := search.relaxation.solve(NOTHING_FIXED, penalty.objective()[0])).x is None:
                return
            branch_and_bound(Root.of(search, search.relaxation, relaxed, penalty))

    def _restart(self, seed: int) -> Penalty | None:
        search = self._search
        if search.best is None or not search.is_inexact or self._split is None:
            return None
        return Multistart(search, self._split, search.best).run(seed)

    def _tighten_bounds(self, inexact: np.ndarray) -> None:
        """The cuts would distort the case's prices, so they get a relaxation of their own."""
        search, cones = self._search, self._program.cones
        if search.best is not None:
            inexact = inexact | (search.accuracy.by_step(search.best.penalty) > 0)
        lines = cones.lines[inexact[cones.step[cones.lines]]] if search.best else cones.lines
        if not len(lines):
            return
        if (program := with_secant_cuts(self._program, lines, search.clock)) is None:
            search.prove(Status.INFEASIBLE)
            return
        relaxation = Relaxation(program, search.clock)
        relaxed = relaxation.solve(looseness=3)
        search.prove(relaxed.status)
        if relaxed.x is None:
            return
        root = Root.of(search, relaxation, relaxed)
        if root.closes_gap(Stage.BOUND_TIGHTENING, root.bound) or not len(root.fractional):
            return
        if not self._has_large_steps or search.best is None:
            branch_and_bound(root)
        elif np.isin(root.fractional, search.rounding.decisions).any():
            relax_network(root)

    def _exact_root(self, penalty: Penalty) -> Root | None:
        """The relaxation of the integers alone: with prices on the lines high enough to keep them exact."""
        search = self._search
        for left in reversed(range(_ROUNDS_TO_BE_EXACT)):
            relaxed = search.relaxation.solve(NOTHING_FIXED, penalty.objective()[0])
            if relaxed.x is None or relaxed.duals is None:
                return None
            errors = search.accuracy.measure(relaxed.x)
            if not errors.inexact.any() or not left:
                break
            penalty = penalty.updated(relaxed.x, errors, relaxed.duals, lowers=False)
        return Root.of(search, search.relaxation, relaxed, penalty if penalty.is_active else None)

    def _choose_integers(self, root: Root) -> None:
        search = self._search
        if not len(root.fractional):
            if not root.is_true_cost:
                root.attempt(Stage.CONVEX_CONCAVE, NOTHING_FIXED)
            return
        if root.closes_gap(Stage.RELAXATION, root.bound):
            return
        if self._has_large_steps and len(self._program.cones.lines) and (root.is_true_cost or not self._decomposes):
            relax_network(root)
        if search.is_done or (self._decomposes and decompose(root, self._steps_of(root))):
            return
        is_small = len(self._program.row_lower) <= _MOST_ROWS_TO_BRANCH or not len(self._program.cones.lines)
        if search.best is None or not self._has_large_steps or (is_small and not search.is_inexact):
            branch_and_bound(root)

    @cached_property
    def _split(self) -> Split | None:
        return split(self._program)

    @property
    def _has_large_steps(self) -> bool:
        has_many_rows = len(self._program.row_lower) >= _ROWS_WORTH_SPLITTING * self._program.steps
        return has_many_rows or self._search.relaxation.is_interior_point

    @property
    def _decomposes(self) -> bool:
        steps = self._program.steps
        if steps < 2 or not self._has_large_steps or self._split is None:
            return False
        return bool((self._split.row_step == NO_STEP).sum() <= _MOST_LINKS * steps)

    def _steps_of(self, root: Root) -> Steps:
        """They are made once, so that their cuts and bases serve every root."""
        assert self._split is not None
        self._steps = self._steps or Steps(
            root.program, self._split, self._search.rounding.decisions, self._search.gap, self._search.clock
        )
        return self._steps
