"""Presolve for the interior-point method, which pays for every row and bound in every iteration.

It treats integers as continuous. Rows keep their numbers: one that is not needed gets infinite limits.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.cones import X1, X2, A, Kind
from hubframe.program.program import Program

_MOST_PASSES = 6
_FIXED, _CONTRADICTION = 1e-11, 6e-7


class Presolved:
    """A smaller program with the same optimum, and the way back. It holds for any cost that spares its integers."""

    def __init__(self, program: Program) -> None:
        self._own_rows = len(program.row_lower)
        self.cones: Mask = np.ones(len(program.cones), dtype=bool)
        """Those that are still needed."""
        program = self._without_points(program)
        self._matrix = program.matrix
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        """As tight as the rows with a single variable make them."""
        self._row_lower, self._row_upper = program.row_lower.copy(), program.row_upper.copy()
        self._bounding_rows: list[tuple[Ints, Ints, Floats, int]] = []
        self.is_infeasible = False
        for _ in range(_MOST_PASSES):
            if not self._rows_to_bounds():
                break
        self.columns: Mask = self.upper - self.lower > _FIXED
        """Those that are left to solve for."""
        self.program = self._without_redundancy(self._without_switches(program))

    def _without_points(self, program: Program) -> Program:
        """A circle of radius 0, as of a unit that is off, has no interior. It becomes two equations."""
        cones = program.cones
        points = np.flatnonzero((cones.kind == Kind.CIRCLE) & (cones.ranges(program.lower, program.upper)[1, A] == 0))
        self.cones[points] = False
        for part in (X1, X2) if len(points) else ():
            matrix, const = cones.part(part, points)
            program = program.with_matrix(matrix, -const, -const)
        return program

    def _rows_to_bounds(self) -> bool:
        """Rows with one variable left become bounds. True if there were any."""
        matrix, free = self._matrix, self.upper - self.lower > _FIXED
        constant = matrix @ np.where(free, 0, self.lower)
        low, high = self._row_lower - constant, self._row_upper - constant
        row = np.repeat(np.arange(len(low)), np.diff(matrix.indptr))
        live = free[matrix.indices] & (matrix.data != 0) & (np.isfinite(low) | np.isfinite(high))[row]
        count = np.bincount(row[live], minlength=len(low))
        size = _CONTRADICTION * (1 + np.abs(constant))
        self.is_infeasible |= bool(((count == 0) & ((low > size) | (high < -size))).any())
        single = live & (count[row] == 1)
        rows, columns, factors = row[single], matrix.indices[single], matrix.data[single]
        ends = np.sort([low[rows] / factors, high[rows] / factors], axis=0)
        np.maximum.at(self.lower, columns, ends[0])
        np.minimum.at(self.upper, columns, ends[1])
        for sign, binds in ((1, ends[0] == self.lower[columns]), (-1, ends[1] == self.upper[columns])):
            first = np.flatnonzero(binds)[np.unique(columns[binds], return_index=True)[1]]
            self._bounding_rows.append((rows[first], columns[first], factors[first], sign))
        self.is_infeasible |= bool((self.lower > self.upper + _CONTRADICTION * (1 + np.abs(self.upper))).any())
        self._row_lower[count <= 1], self._row_upper[count <= 1] = -np.inf, np.inf
        return bool(len(rows))

    def _without_switches(self, program: Program) -> Program:
        """Fourier-Motzkin elimination of a binary with no cost that one row pushes up and one down: a store's mode."""
        lower, upper = self._row_lower, self._row_upper
        rows = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        # Read each row as matrix @ x <= limit.
        sign = np.where(np.isfinite(upper[rows]), 1.0, -1.0)
        limit = np.where(sign > 0, upper[rows], -lower[rows])
        chosen = program.binary & self.columns & (program.cost == 0)
        chosen[program.cones.incidence()[1]] = False
        columns = np.flatnonzero(chosen)
        own = sparse.csc_array(sparse.diags_array(sign) @ self._matrix[rows][:, columns])
        is_simple = (np.bincount(own.indices, minlength=len(rows)) == 1) & np.isinf(upper - lower)[rows]
        in_two = np.flatnonzero(np.diff(own.indptr) == 2)
        places = own.indptr[in_two] + np.arange(2)[:, None]
        usable = is_simple[own.indices[places]].all(axis=0) & (own.data[places].prod(axis=0) < 0)
        columns, places = columns[in_two[usable]], places[:, usable]
        pair, factor = own.indices[places], own.data[places]
        count, shape = len(columns), (3 * len(columns), len(lower))
        # Three rows replace the pair: their sum without the switch, and each with the switch at its easier bound.
        weights = np.r_[(np.abs(factor[::-1]) / np.abs(factor).max(axis=0, initial=0)).ravel(), np.ones(2 * count)]
        new, old = np.r_[np.tile(np.arange(count), 2), count + np.arange(2 * count)], np.tile(pair.ravel(), 2)
        self._mix = sparse.csr_array((weights * sign[old], (new, rows[old])), shape=shape)
        easier = np.where(factor > 0, self.lower[columns], self.upper[columns]) * factor
        limits = np.bincount(new, weights * limit[old], shape[0]) - np.r_[np.zeros(count), easier.ravel()]
        self._switches = columns, rows[pair], sign[pair], factor, limit[pair]
        self.columns[columns] = False
        is_kept = np.ones(program.columns)
        is_kept[columns] = 0
        added = self._mix @ self._matrix @ sparse.diags_array(is_kept)
        lower[rows[pair]], upper[rows[pair]] = -np.inf, np.inf
        program = replace(program, lower=self.lower, upper=self.upper, row_lower=lower, row_upper=upper)
        return program.with_matrix(added, np.full(shape[0], -np.inf), limits)

    def _without_redundancy(self, program: Program) -> Program:
        """Drops the rows that the bounds imply, and then the bounds that rows or cones imply."""
        matrix, cones = program.matrix, program.cones
        lower, upper = self.lower.copy(), self.upper.copy()
        low, high = np.clip(lower, -1e100, 1e100), np.clip(upper, -1e100, 1e100)
        positive, negative = matrix.maximum(0), matrix.minimum(0)
        least, most = positive @ low + negative @ high, positive @ high + negative @ low
        is_inequality = program.row_lower < program.row_upper
        row_lower = np.where(is_inequality & (least >= program.row_lower), -np.inf, program.row_lower)
        row_upper = np.where(is_inequality & (most <= program.row_upper), np.inf, program.row_upper)

        # These rows rest on lower bounds alone, so no two upper bounds can be dropped for each other.
        packing = np.flatnonzero(is_inequality & np.isfinite(row_upper) & (negative @ self.columns == 0))
        entries = positive[packing].tocoo()
        entries.eliminate_zeros()
        implied = low[entries.col] + (row_upper - least)[packing][entries.row] / entries.data
        upper[entries.col[(implied <= high[entries.col] + _FIXED) & (low[entries.col] > -1e100)]] = np.inf
        is_packed = np.zeros(program.columns, dtype=bool)
        is_packed[entries.col] = True

        circles = np.flatnonzero(self.cones & (cones.kind == Kind.CIRCLE))
        radius = cones.ranges(self.lower, self.upper)[1, A, circles]
        columns, alone = _plain_columns(*cones.part(X2, circles))
        inside = columns[(low[columns] <= -radius[alone]) & (high[columns] >= radius[alone]) & ~is_packed[columns]]
        lower[inside], upper[inside] = -np.inf, np.inf
        currents = _plain_columns(*cones.part(A, np.flatnonzero(cones.kind != Kind.CIRCLE)))[0]
        lower[currents[lower[currents] <= 0]] = -np.inf
        return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def start(self) -> Floats:
        """The values of the fixed columns, and zero for the others."""
        x = np.where(self.columns, 0.0, self.lower)
        x[self._switches[0]] = 0
        return x

    def with_switches(self, x: Floats) -> Floats:
        """Puts each eliminated switch in the middle of the range that its two rows leave it."""
        columns, rows, sign, factor, limit = self._switches
        x[columns] = 0
        ends = (limit - sign * (self._matrix @ x)[rows]) / factor
        x[columns] = np.clip(ends, self.lower[columns], self.upper[columns]).sum(axis=0) / 2
        return x

    def original_duals(self, rows: Floats, cost: Floats) -> tuple[Floats, Floats]:
        """Of the original rows and bounds, from those of this program's rows and the cost less the cones' share."""
        count = self._matrix.shape[0]
        rows = rows[:count] + rows[count:] @ self._mix
        reduced = cost - rows @ self._matrix
        for row, column, factor, sign in reversed(self._bounding_rows):
            moved = np.where(sign * reduced[column] > 0, reduced[column] / factor, 0)
            rows[row] += moved
            reduced -= moved @ self._matrix[row]
        return rows[: self._own_rows], reduced


def _plain_columns(matrix: sparse.csr_array, const: Floats) -> tuple[Ints, Ints]:
    """Where an expression is just one variable: the column, and which expression it is."""
    single = np.flatnonzero((np.diff(matrix.indptr) == 1) & (const == 0))
    single = single[matrix.data[matrix.indptr[single]] == 1]
    return matrix.indices[matrix.indptr[single]], single
