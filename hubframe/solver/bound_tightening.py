"""Bound tightening and secant cuts, for a better bound where the cone relaxation is inexact.

The cone holds l v >= P² + Q². Once P, Q, l and v have ranges, the other side can be relaxed too: each square lies
below its secant, and the product lies above its McCormick planes. The narrower the ranges, the less false loss is left.
"""

from dataclasses import replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import A
from hubframe.program.program import Program
from hubframe.program.propagation import propagate
from hubframe.solver.clock import Clock

_MOST_PASSES, _ROUNDS_IN_A_PASS = 12, 200
_MARGIN = 1e-7
_WIDEST = 1e3
"""Flows are near 1 pu. A range wider than this gives a row that is of no use and badly scaled."""


def with_secant_cuts(program: Program, lines: Ints, clock: Clock) -> Program | None:
    """The program with two more rows for each of these lines. None if the ranges show that it has no solution."""
    if (ranges := _ranges(program, lines, clock)) is None:
        return None
    useful = (np.abs(ranges[:, :2]) < _WIDEST).all(axis=(0, 1)) & (ranges[1, 2] < _WIDEST**2)
    useful &= np.isfinite(ranges[1, 3])
    (p_low, q_low, l_low, u_low), (p_high, q_high, l_high, u_high) = ranges[:, :, useful]
    for current, voltage in ((l_low, u_low), (l_high, u_high)):
        matrix, const = program.cones.combined(lines[useful], [-p_low - p_high, -q_low - q_high, voltage, current])
        limit = current * voltage - p_low * p_high - q_low * q_high - const + _MARGIN
        program = program.with_matrix(matrix, np.full(len(limit), -np.inf), limit)
    return program


def _ranges(program: Program, lines: Ints, clock: Clock) -> Floats | None:
    """The least and the most of P, Q, l and u: (2, 4, lines). The rows and l = (P² + Q²) / u narrow them in turn."""
    currents = program.cones.part(A, lines)[0].indices
    for _ in range(_MOST_PASSES):
        if (bounds := propagate(program, _ROUNDS_IN_A_PASS, clock.check)) is None:
            return None
        lower, upper = bounds
        low, high = ranges = program.cones.ranges(lower, upper)[:, :, lines]
        nearest, furthest = np.clip(0, low[:2], high[:2]), np.maximum(-low[:2], high[:2])
        # A dark island has u = 0, which says nothing about l.
        with np.errstate(divide="ignore", invalid="ignore"):
            least = np.where(high[3] > 0, (nearest**2).sum(axis=0) / high[3], 0)
            most = np.where(low[3] > 0, (furthest**2).sum(axis=0) / low[3], np.inf)
        lower[currents], upper[currents] = np.fmax(low[2], least - _MARGIN), np.fmin(high[2], most + _MARGIN)
        if (lower[currents] > upper[currents] + 1e-4).any():
            return None
        if (upper[currents] - lower[currents] >= 0.99 * (high[2] - low[2]) - _MARGIN).all():
            break
        program = replace(program, lower=lower, upper=upper)
    return ranges
