"""Keeps a point inside a polygon, as a weighted sum of the corners of one convex piece."""

import numpy as np
import xarray as xr

from hubframe.algebra.polygon import convex_pieces
from hubframe.algebra.terms import Terms
from hubframe.assets.writer import Writer

RULE = "operating region"


def add_region(writer: Writer, polygon: xr.DataArray, x: Terms, y: Terms, on: Terms) -> None:
    if not isinstance(polygon, xr.DataArray) or polygon.ndim != 3:
        raise TypeError("expected a field of type Polygon")
    pieces = [convex_pieces(tuple((a, b) for a, b in corners if not np.isnan(a))) for corners in polygon.values]
    counts = np.array([len(of_unit) for of_unit in pieces])

    def variable(where: np.ndarray, *, binary: bool) -> Terms:
        name = f"region_{len(writer.block.variables)}"
        return writer.terms(
            writer.variable(name, 0, 1, writer.by_unit(where), "binary" if binary else "continuous", hidden=True)
        )

    chosen = Terms.of_constant(np.zeros(on.shape))
    for number in range(counts.max()):
        of_units = [of_unit[number] if number < len(of_unit) else () for of_unit in pieces]
        weights = Terms.of_constant(np.zeros(on.shape))
        for place in range(max(map(len, of_units))):
            weight = variable(np.array([place < len(piece) for piece in of_units]), binary=False)
            corner = np.array([piece[place] if place < len(piece) else (0.0, 0.0) for piece in of_units])
            x, y, weights = x - weight * corner[:, :1], y - weight * corner[:, 1:], weights + weight
        if (split := (counts > 1) & (counts > number)).any():
            writer.rows(weights - variable(split, binary=True), "=", RULE, split[:, None])
        chosen = chosen + weights
    for balance in (x, y, chosen - on):
        writer.rows(balance, "=", RULE)
