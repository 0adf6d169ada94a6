"""Scales a program so that tolerances mean the same for a house as for a town, and for a rule in any units."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Mask
from hubframe.program.cones import A, Kind
from hubframe.program.program import Program
from hubframe.program.solution import Duals, Point

# Engines hold rows to about 1e-7, which from this size in MW on is exact enough as it is.
_LARGE_ENOUGH, _MOST_DOUBLINGS = 0.01, 20
_USUAL_COEFFICIENTS = 1e-3, 1e6


def magnification(program: Program) -> float:
    """A power of two that brings the powers of a small case near 1."""
    size = program.size_mva
    return 2.0 ** min(round(math.log2(0.5 / size)), _MOST_DOUBLINGS) if 0 < size < _LARGE_ENOUGH else 1.0


def largest_by_row(matrix: sparse.csr_array, counted: Mask | bool = True) -> Floats:
    """The largest coefficient in each row, among the counted columns."""
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    sizes = np.abs(matrix.data) * np.broadcast_to(counted, matrix.shape[1])[matrix.indices]
    largest[filled] = np.maximum.reduceat(sizes, matrix.indptr[:-1][filled])
    return largest


@dataclass(frozen=True)
class Scaling:
    """Factors for the variables, rows and cones. They are powers of two, so they add no rounding."""

    columns: Floats
    rows: Floats
    cones: Floats

    @classmethod
    def of(cls, program: Program) -> "Scaling":
        matrix, cones, factor = program.matrix, program.cones, magnification(program)
        continuous = largest_by_row(matrix, ~program.integer)
        largest = np.where(continuous > 0, continuous, largest_by_row(matrix))
        is_odd = (largest > 0) & (largest != largest.clip(*_USUAL_COEFFICIENTS))
        rows = 2.0 ** -np.log2(np.where(is_odd, largest, 1)).round()
        if factor == 1:
            return cls(np.ones(program.columns), rows, np.ones(len(cones)))
        is_scaled = ~program.integer & ~program.per_unit
        is_scaled[cones.part(A, np.flatnonzero(cones.kind == Kind.SQUARE))[0].indices] = False
        rows[(largest_by_row(matrix, program.per_unit) == 0) & ((continuous > 0) | ~is_odd)] *= factor
        cone, column = cones.incidence()
        is_circle = cones.kind == Kind.CIRCLE
        is_circle[cone[program.per_unit[column]]] = False
        return cls(np.where(is_scaled, factor, 1), rows, np.where(is_circle, factor, 1))

    def applied(self, program: Program) -> Program:
        if all((factors == 1).all() for factors in (self.columns, self.rows, self.cones)):
            return program
        return replace(
            program,
            cost=program.cost / self.columns,
            lower=program.lower * self.columns,
            upper=program.upper * self.columns,
            matrix=sparse.diags_array(self.rows) @ program.matrix @ sparse.diags_array(1 / self.columns),
            row_lower=program.row_lower * self.rows,
            row_upper=program.row_upper * self.rows,
            cones=program.cones.scaled(self.cones, self.columns),
        )

    def undone(self, point: Point) -> Point:
        """A point of the scaled program, in the original's terms."""
        duals = Duals(point.duals.rows * self.rows, point.duals.columns * self.columns, point.duals.cones * self.cones)
        return replace(point, x=point.x / self.columns, duals=duals)
