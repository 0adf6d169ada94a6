"""Solves a program whose parts share no row one part at a time, since the simplex method's time outgrows the size."""

import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.program import Program
from hubframe.solver.clock import Clock
from hubframe.solver.search import Search

# Small parts that begin within so many columns are solved together, as each solve also has a fixed cost.
_COLUMNS_TOGETHER = 1000


class Apart:
    """It remembers each part, so a program that differs from an earlier one in few of them is quick."""

    def __init__(self, seconds: float, gap: float) -> None:
        self._seconds, self._gap = seconds, gap
        self._known: dict[bytes, Floats | None] = {}

    def solve(self, program: Program) -> Floats | None:
        x, clock = np.zeros(program.columns), Clock(self._seconds)
        for columns, rows, cones in _parts(program):
            part = program.subset(columns, rows, cones, program.seeds)
            if (key := _digest(part)) not in self._known:
                found = Search(part, clock, self._gap, splits=False).run().schedule
                self._known[key] = None if found is None else found.x
            if (values := self._known[key]) is None:
                return None
            x[columns] = values
        return x


def _parts(program: Program) -> Iterator[tuple[Ints, Ints, Ints]]:
    """The columns, rows and cones of each."""
    in_cones, columns, rows = program.cones.matrix.tocoo(), program.columns, len(program.row_lower)
    entries = program.matrix.tocoo()
    size = columns + rows + len(program.cones)
    ends = np.r_[entries.col, in_cones.col], columns + np.r_[entries.row, rows + in_cones.row // 4]
    _, component = connected_components(sparse.coo_array((np.ones(len(ends[0])), ends), (size, size)), directed=False)
    first = np.unique(component, return_index=True)[1]
    is_large = np.bincount(component[:columns], minlength=len(first)) > _COLUMNS_TOGETHER
    part = np.where(is_large, -1 - first, np.minimum(first, columns) // _COLUMNS_TOGETHER)[component]
    order = np.argsort(part, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(part[order])) + 1):
        own_columns, own_rows, own_cones = np.split(members, np.searchsorted(members, [columns, columns + rows]))
        yield own_columns, own_rows - columns, own_cones - columns - rows


def _digest(part: Program) -> bytes:
    digest = hashlib.sha256()
    arrays = [part.cost, part.lower, part.upper, part.integer, part.row_lower, part.row_upper, part.cones.const]
    for matrix in (part.matrix, part.cones.matrix):
        arrays += [matrix.data, matrix.indices, matrix.indptr]
    for array in (*arrays, part.cones.kind):
        digest.update(b"%d:" % len(array) + array.tobytes())
    return digest.digest()
