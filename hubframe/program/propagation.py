"""Feasibility-based bound tightening, or interval propagation: bounds that follow from a program's linear rows."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.program import Program

_WORTH_FOLLOWING, _CONTRADICTION, _ROUNDING = 1e-8, 1e-6, 1e-13
_ROWS_AT_ONCE = 50_000


def propagate(
    program: Program, most_rounds: int, each_round: Callable[[], None] = lambda: None, partner: Ints | None = None
) -> tuple[Floats, Floats] | None:
    """The lower and upper bounds, or None if no solution exists. A round carries news across one row.

    `partner` gives, for a column that is 0 or more, another that is 0 whenever it is not; or -1.
    """
    lower, upper = program.lower.copy(), program.upper.copy()
    by_column = program.matrix.tocsc()
    pending = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    for _ in range(most_rounds):
        each_round()
        if not len(pending):
            break
        batches = (pending[at : at + _ROWS_AT_ONCE] for at in range(0, len(pending), _ROWS_AT_ONCE))
        changed = np.unique(np.concatenate([_tighten(program, rows, lower, upper, partner) for rows in batches]))
        if (lower[changed] > upper[changed] + _CONTRADICTION * (1 + np.abs(upper[changed]))).any():
            return None
        pending = np.unique(by_column.indices[_entries(by_column, changed)[1]])
    return np.minimum(lower, upper), np.maximum(lower, upper)


def _entries(matrix: sparse.sparray, lines: Ints) -> tuple[Ints, Ints]:
    """For each entry of some rows or columns: which of them it is in, and its place in the matrix."""
    starts = matrix.indptr[lines]
    counts = matrix.indptr[lines + 1] - starts
    owner = np.repeat(np.arange(len(lines)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def _tighten(program: Program, rows: Ints, lower: Floats, upper: Floats, partner: Ints | None) -> Ints:
    """Moves the bounds in place, and returns the columns that moved."""
    owner, places = _entries(program.matrix, rows)
    columns, factors = program.matrix.indices[places], program.matrix.data[places]
    moved, beside = [], _partner_entries(owner, columns, partner)
    # Each side of a row is read as sum(a * x) <= limit.
    for a, limit in ((factors, program.row_upper[rows]), (-factors, -program.row_lower[rows])):
        least = a * np.where(a > 0, lower[columns], upper[columns])
        endless = np.isinf(least)
        least[endless] = 0
        total, unknowns, size = (
            np.bincount(owner, values, len(rows))[owner] for values in (least, endless, abs(least))
        )
        for bound, sign in ((upper, 1), (lower, -1)):
            others, unknown, is_paired = total - least, unknowns - endless, (beside >= 0) & (sign > 0)
            others[is_paired] -= least[beside[is_paired]]
            unknown[is_paired] -= endless[beside[is_paired]]
            chosen = (unknown == 0) & np.isfinite(limit[owner]) & (sign * a > 0)
            column, most = columns[chosen], (limit[owner] - others + _ROUNDING * size)[chosen] / np.abs(a[chosen])
            most = np.where(is_paired[chosen], np.maximum(most, 0), most)
            most = np.where(program.integer[column], np.floor(most + _CONTRADICTION), most)
            better = most + _WORTH_FOLLOWING * (1 + np.abs(most)) < sign * bound[column]
            (np.minimum if sign > 0 else np.maximum).at(bound, column[better], sign * most[better])
            moved.append(column[better])
    return np.concatenate(moved)


def _partner_entries(owner: Ints, columns: Ints, partner: Ints | None) -> Ints:
    """For each entry, that of its partner in the same row, or -1."""
    if partner is None or not len(columns):
        return np.full(len(columns), -1)
    keys, wanted = (owner * (len(partner) + 1) + column + 1 for column in (columns, partner[columns]))
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)
