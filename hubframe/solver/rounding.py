"""Simple rounding of the integers, which also tells which of them are not roundable."""

from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.program.program import Program

_WHOLE = 1e-9
_ROW_SLACK = 2e-7


@dataclass(frozen=True)
class Rounded:
    x: Floats
    fractional: Ints
    """The columns whose rounding changes the cost or breaks a row. With none, x is as good as before."""


class Rounding:
    """A switch, such as a store's mode, has no cost and only enables other variables, so it is often free to round."""

    def __init__(self, program: Program, decisions: Mask | bool = False) -> None:
        """`decisions` marks columns that are no switches for a reason which this program does not show."""
        self._program = program
        self._integers = np.flatnonzero(program.integer)
        entries = program.matrix[:, self._integers].tocoo()
        rows, self._row = np.unique(entries.row, return_inverse=True)
        self._column, self._entry = entries.col, entries.data
        self._matrix = program.matrix[rows]
        self._lower, self._upper = program.row_lower[rows], program.row_upper[rows]
        in_equation = self._by_column((self._lower == self._upper)[self._row]) > 0
        in_cone = np.isin(self._integers, program.cones.incidence()[1])
        self._is_switch = ~in_equation & ~in_cone & ~((program.cost != 0) | decisions)[self._integers]
        self.decisions: Ints = self._integers[~self._is_switch]

    def _by_column(self, values: np.ndarray) -> Floats:
        return np.bincount(self._column, values, len(self._integers)).astype(float)

    def _excess(self, activity: Floats) -> Floats:
        """By entry, how far its row is outside its limits."""
        outside = np.maximum(self._lower[self._row] - activity, activity - self._upper[self._row])
        return np.asarray(np.maximum(outside - _ROW_SLACK, 0))

    def hardest(self, x: Floats, rounded: Rounded) -> int:
        """The fractional column to branch on: a decision before a switch, and the further from whole the better."""
        moved = np.abs(rounded.x - x)[rounded.fractional]
        return int(
            rounded.fractional[np.argmax(moved + ~self._is_switch[np.searchsorted(self._integers, rounded.fractional)])]
        )

    def round(self, x: Floats, threshold: float = 0.5) -> Rounded:
        """Decisions go up from `threshold`; a switch goes the way that breaks its rows least."""
        values = x[self._integers]
        down = np.floor(values + _WHOLE)
        fraction = values - down
        activity = (self._matrix @ x)[self._row]
        harm_down = self._by_column(self._excess(activity - self._entry * fraction[self._column]))
        harm_up = self._by_column(self._excess(activity + self._entry * (1 - fraction)[self._column]))
        # Behind a big-M, even a trace of a binary may be in use.
        fractional = (fraction > _WHOLE) | ((fraction > 0) & (harm_down > 0))
        reaches = (fraction >= threshold) | ((threshold < 0.5) & (harm_down > 0))
        up = np.where(self._is_switch & (harm_up != harm_down), harm_up < harm_down, reaches)
        rounded = x.copy()
        rounded[self._integers] = down + (up & fractional) + 0.0
        broken = self._by_column(self._excess((self._matrix @ rounded)[self._row])) > 0
        moved = np.abs(rounded[self._integers] - values)
        return Rounded(rounded, self._integers[fractional & (broken | (~self._is_switch & (moved > 1e-7)))])
