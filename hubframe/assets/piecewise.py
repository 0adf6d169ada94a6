"""Keeps a point on a piecewise-linear curve, by the incremental formulation.

Each segment has a variable for the share of it that lies behind the point, and segments fill in order. The binaries
that hold that order have no cost, so the solver branches on them only where the relaxation breaks it.
"""

from typing import Any

import numpy as np
import xarray as xr

from hubframe.algebra.terms import NO_VARIABLE, Floats, Terms
from hubframe.assets.block_data import Curve
from hubframe.assets.writer import Writer

RULE = "curve"
_FORM = "m.piecewise needs a list of one or more points (x, y)"


def add_curve(writer: Writer, points: Any, x: Terms, y: Terms, on: Terms) -> None:
    corners = _read_points(writer, points)
    moves = np.diff(corners, axis=-1)
    passed, reached, entered = [], [], on
    along = [on * corners[0, ..., 0], on * corners[1, ..., 0]]
    for segment in range(moves.shape[-1]):
        share = writer.terms(writer.helper("segment", 0, 1))
        if segment:
            gate = writer.terms(writer.helper("segment_reached", 0, 1, domain="binary"))
            writer.rows(gate - entered, "<=", RULE)
            reached.append(gate.labels)
            entered = gate
        writer.rows(share - entered, "<=", RULE)
        along = [own + share * move[..., segment] for own, move in zip(along, moves, strict=True)]
        passed.append(share.labels)
        entered = share
    for given, own in zip((x, y), along, strict=True):
        writer.rows(given - own, "=", RULE)
    none = np.full((*on.shape, 0), NO_VARIABLE)
    labels = (np.concatenate([none, *own], axis=-1) for own in (passed, reached))
    writer.block.curves.append(Curve(x, y, on, corners[0], corners[1], *labels))


def _read_points(writer: Writer, points: Any) -> Floats:
    """As (2, units, steps, points), without those that lie on a straight run in every unit and step."""
    if not isinstance(points, list | tuple | np.ndarray | xr.DataArray) or not len(points):
        raise TypeError(_FORM)
    pairs = [points[at] for at in range(len(points))]
    is_flat_field = isinstance(points, xr.DataArray) and points.ndim != 3
    if is_flat_field or not all(isinstance(p, list | tuple | np.ndarray | xr.DataArray) and len(p) == 2 for p in pairs):
        raise TypeError(_FORM)
    corners = np.moveaxis(np.array([[writer.numbers(pair[0]), writer.numbers(pair[1])] for pair in pairs]), 0, -1)
    if not np.isfinite(corners).all():
        raise ValueError("a point of this curve is infinite")
    kept = [0]
    for at in range(1, len(pairs) - 1):
        before, after = corners[..., at] - corners[..., kept[-1]], corners[..., at + 1] - corners[..., at]
        is_straight = np.allclose(before[0] * after[1], before[1] * after[0], rtol=1e-12, atol=0)
        if not (is_straight and (before * after >= 0).all()):
            kept.append(at)
    return corners[..., sorted({*kept, len(pairs) - 1})]
