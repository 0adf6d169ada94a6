"""Splits a separable program into the parts that share no row or cone."""

import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hubframe.algebra.terms import Ints
from hubframe.program.program import Program


def components(program: Program) -> Ints:
    """A label for each column, then each row, then each cone. It is the place of the first member of its part."""
    cone, in_cone = program.cones.incidence()
    columns, rows, entries = program.columns, len(program.row_lower), program.matrix.tocoo()
    size = columns + rows + len(program.cones)
    ends = np.r_[entries.col, in_cone], columns + np.r_[entries.row, rows + cone]
    _, label = connected_components(sparse.coo_array((np.ones(len(ends[0])), ends), (size, size)), directed=False)
    return np.asarray(np.unique(label, return_index=True)[1][label])


def parts(program: Program, label: Ints) -> Iterator[tuple[Ints, Program]]:
    """For each label that is not negative, its columns and the program that they make."""
    columns, rows = program.columns, len(program.row_lower)
    order = np.flatnonzero(label >= 0)
    order = order[np.argsort(label[order], kind="stable")]
    for members in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else ():
        own_columns, own_rows, own_cones = np.split(members, np.searchsorted(members, [columns, columns + rows]))
        yield own_columns, program.subset(own_columns, own_rows - columns, own_cones - columns - rows)


def digest(program: Program) -> bytes:
    """Equal for programs that have the same solutions."""
    arrays = [program.cost, program.lower, program.upper, program.integer, program.row_lower, program.row_upper]
    for matrix in (program.matrix, program.cones.matrix):
        arrays += [matrix.data, matrix.indices, matrix.indptr]
    found = hashlib.sha256()
    for array in (*arrays, program.cones.const, program.cones.kind):
        found.update(b"%d:" % len(array) + array.tobytes())
    return found.digest()
