"""Upper limits on line losses that every AC solution keeps, for a better bound where wasting power pays.

Tangents hold l u >= P² + Q². Once P, Q, l and u have ranges, the other side can be relaxed too: each square lies
below its secant, and the product lies above its McCormick planes. The narrower the ranges, the less loss is invented.
"""

from dataclasses import replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import Cones, Kind
from hubframe.program.program import Program
from hubframe.solver.clock import Clock
from hubframe.solver.propagation import propagate

_MOST_PASSES, _ROUNDS_IN_A_PASS = 12, 200
_MARGIN = 1e-7
_WIDEST = 1e3
"""Flows are near 1 pu. A range wider than this gives a row that is of no use and badly scaled."""


def with_ceilings(program: Program, clock: Clock) -> Program | None:
    """The program with two more rows for each line and step. None if the ranges show that it has no solution."""
    lines = np.flatnonzero(program.cones.kind == Kind.LINE)
    if (ranges := _ranges(program, lines, clock)) is None:
        return None
    useful = (np.abs(ranges[:, :2]) < _WIDEST).all(axis=(0, 1)) & (ranges[1, 2] < _WIDEST**2)
    useful &= np.isfinite(ranges[1, 3])
    (p_low, q_low, l_low, u_low), (p_high, q_high, l_high, u_high) = ranges[:, :, useful]
    for current, voltage in ((l_low, u_low), (l_high, u_high)):
        matrix, const = program.cones.mixed(lines[useful], [-p_low - p_high, -q_low - q_high, voltage, current])
        limit = current * voltage - p_low * p_high - q_low * q_high - const + _MARGIN
        program = program.with_matrix(matrix, np.full(len(limit), -np.inf), limit)
    return program


def _ranges(program: Program, lines: Ints, clock: Clock) -> Floats | None:
    """The least and the most of P, Q, l and u: (2, 4, lines). The rows and l = (P² + Q²) / u narrow them in turn."""
    currents = program.cones.matrix[4 * lines + 2].indices
    for _ in range(_MOST_PASSES):
        clock.check()
        if (bounds := propagate(program, _ROUNDS_IN_A_PASS)) is None:
            return None
        lower, upper = bounds
        low, high = ranges = _spans(program.cones, lower, upper)[:, :, lines]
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


def _spans(cones: Cones, lower: Floats, upper: Floats) -> Floats:
    entries = cones.matrix.tocoo()
    entries.eliminate_zeros()
    ends = np.sort([entries.data * lower[entries.col], entries.data * upper[entries.col]], axis=0)
    sums = np.array([np.bincount(entries.row, end, len(cones.const)) + cones.const for end in ends])
    return sums.reshape(2, -1, 4).transpose(0, 2, 1)
