"""Tries choices of integers that the caller proposes, from what it knows of the problem and the solver does not."""

from collections.abc import Callable, Iterable

import numpy as np

from hubframe.program.solution import Point, Stage
from hubframe.solver.clock import Clock
from hubframe.solver.engines.relaxed import Relaxed
from hubframe.solver.refinement import refine
from hubframe.solver.relaxation import Fixing
from hubframe.solver.state import Search

Relax = Callable[[Fixing], Point | None]
"""The relaxation's solution with some integers fixed."""
Starts = Callable[[Relax, Clock], Iterable[Fixing]]


def try_starts(search: Search, starts: Starts, root: Relaxed) -> None:
    def relax(fixing: Fixing) -> Point | None:
        found = search.relaxation.solve(fixing) if len(fixing.columns) else root
        if found.x is None or found.duals is None:
            return None
        no_penalty = np.zeros(len(search.program.cones))
        return search.scaling.undone(Point(found.x, found.bound, fixing.columns, no_penalty, found.duals))

    tried: set[bytes] = set()
    for fixing in starts(relax, search.clock):
        if bytes(fixing) not in tried:
            tried.add(bytes(fixing))
            refine(search, Stage.START, fixing, hasty=True, cutoff=search.cost)
        if search.is_done:
            return
