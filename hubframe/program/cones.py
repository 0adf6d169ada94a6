"""Rotated second-order cones, x1² + x2² <= a * b with all four parts linear, and the cuts that support them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Mask

LEAST_SQUARED_VOLTAGE = 0.05
"""A dark or partly live island has voltages near zero, where a line's cuts would be too steep to use."""

X1, X2, A, B = range(4)
_PARTS = 4


class Kind(IntEnum):
    LINE = 0
    """P² + Q² = l * v. This is an equation, and the cone is its convex relaxation."""
    CIRCLE = 1
    """p² + q² <= s * s."""
    SQUARE = 2
    """x² <= y * 1, with a cost on y."""


@dataclass(frozen=True)
class Cuts:
    """Tangent planes a >= 2 alpha x1 + 2 beta x2 - (alpha² + beta²) b, which every point of their cone satisfies."""

    cone: Ints
    alpha: Floats
    beta: Floats

    @classmethod
    def joined(cls, parts: "Sequence[Cuts]") -> "Cuts":
        parts = [cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0)), *parts]
        return cls(*(np.concatenate([getattr(part, key.name) for part in parts]) for key in fields(cls)))

    def __len__(self) -> int:
        return len(self.cone)

    def __getitem__(self, index: ArrayLike) -> "Cuts":
        at = np.asarray(index)
        return Cuts(self.cone[at], self.alpha[at], self.beta[at])

    @property
    def factors(self) -> list[Floats]:
        """Of x1, x2, a and b in the cut's slack."""
        return [-2 * self.alpha, -2 * self.beta, np.ones(len(self)), self.alpha**2 + self.beta**2]


@dataclass(frozen=True)
class Cones:
    """The parts of all cones are `matrix @ x + const`. Only this file knows the order of those rows."""

    matrix: sparse.csr_array
    const: Floats
    kind: Ints
    step: Ints
    weight: Floats
    """For a line, the MVA of loss that one unit of `a` stands for."""
    loading: Floats
    """For a line, the squared share of its rating that one unit of `a` stands for."""
    scale: Floats
    """The size that x1 and x2 may reach where b is near 1. An interior-point method converges sooner with it."""
    most: Floats
    """For a line, a value of `a` that no exact solution comes near. It keeps the relaxation's false losses small."""

    @classmethod
    def of_parts(cls, parts: Sequence[tuple[sparse.csr_array, Floats]], *traits: np.ndarray) -> "Cones":
        """From the matrices and constants of x1, x2, a and b, and the other fields in their order."""
        order = np.arange(_PARTS * len(traits[0])).reshape(_PARTS, -1).T.ravel()
        matrix = sparse.vstack([matrix for matrix, _ in parts], format="csr")
        return cls(matrix[order], np.concatenate([const for _, const in parts])[order], *traits)

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def lines(self) -> Ints:
        return np.flatnonzero(self.kind == Kind.LINE)

    def values(self, x: Floats) -> Floats:
        """x1, x2, a and b, as (4, cones)."""
        return np.asarray((self.matrix @ x + self.const).reshape(-1, _PARTS).T)

    def least_a(self, values: Floats) -> Floats:
        """The value of `a` that puts each point on the surface of its cone."""
        radius = np.hypot(values[X1], values[X2])
        rotated = radius**2 / np.maximum(values[B], LEAST_SQUARED_VOLTAGE)
        return np.asarray(np.where(self.kind == Kind.CIRCLE, radius, rotated))

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """The least and the most of each part within the columns' bounds, as (2, 4, cones)."""
        entries = self.matrix.tocoo()
        entries.eliminate_zeros()
        ends = np.sort([entries.data * lower[entries.col], entries.data * upper[entries.col]], axis=0)
        sums = np.array([np.bincount(entries.row, end, len(self.const)) + self.const for end in ends])
        return sums.reshape(2, -1, _PARTS).transpose(0, 2, 1)

    def part(self, part: int, which: Ints) -> tuple[sparse.csr_array, Floats]:
        """One of X1, X2, A and B of some cones, as matrix @ x + const."""
        return self.matrix[_PARTS * which + part], self.const[_PARTS * which + part]

    def combined(self, which: Ints, factors: Sequence[Floats]) -> tuple[sparse.csr_array, Floats]:
        """For some cones, the sum of x1, x2, a and b, each times its factor, as matrix @ x + const."""
        starts = _PARTS * np.arange(len(which) + 1)
        shape = len(which), len(self.const)
        weights = sparse.csr_array((np.column_stack(factors).ravel(), _rows(which), starts), shape=shape)
        return weights @ self.matrix, weights @ self.const

    def weighted_sum(self, multipliers: Floats) -> tuple[Floats, float]:
        """The sum of all parts, each times its multiplier in (4, cones), as vector @ x + constant."""
        flat = multipliers.T.ravel()
        return flat @ self.matrix, float(flat @ self.const)

    def incidence(self) -> tuple[Ints, Ints]:
        """The cone and the column of each entry."""
        entries = self.matrix.tocoo()
        return entries.row // _PARTS, entries.col

    def cuts_at(self, values: Floats, which: Ints) -> Cuts:
        x1, x2, _, b = values[:, which]
        is_circle = self.kind[which] == Kind.CIRCLE
        divisor = np.where(is_circle, np.hypot(x1, x2) + 1e-300, np.maximum(b, LEAST_SQUARED_VOLTAGE))
        return Cuts(which, x1 / divisor, x2 / divisor)

    def slack_of(self, cuts: Cuts) -> tuple[sparse.csr_array, Floats]:
        """How far `a` lies above each cut, as matrix @ x + const."""
        return self.combined(cuts.cone, cuts.factors)

    def subset(self, which: Ints, columns: Ints) -> "Cones":
        traits: tuple[np.ndarray, ...] = (self.kind, self.step, self.weight, self.loading, self.scale, self.most)
        return Cones(self.matrix[_rows(which)][:, columns], self.const[_rows(which)], *(t[which] for t in traits))

    def widened(self, columns: int) -> "Cones":
        """With more columns, which may let the lines carry more."""
        return replace(self, matrix=widen(self.matrix, columns), most=np.full(len(self), np.inf))

    def with_radii_times(self, factor: float, which: Mask | bool = True) -> "Cones":
        factors = np.ones(len(self.const))
        factors[_rows(np.flatnonzero((self.kind == Kind.CIRCLE) & which), (A, B))] = factor
        return replace(self, matrix=sparse.diags_array(factors) @ self.matrix, const=factors * self.const)

    def scaled(self, cones: Floats, columns: Floats) -> "Cones":
        """With all parts of each cone times a factor, for variables that are each times theirs."""
        parts = np.repeat(cones, _PARTS)
        matrix = sparse.diags_array(parts) @ self.matrix @ sparse.diags_array(1 / columns)
        return replace(self, matrix=matrix, const=parts * self.const)

    def with_radii_at_most(self, most: Floats, columns: Mask) -> "Cones":
        """Caps the factor of each radius that is just a multiple of one of these columns."""
        rows = _rows(np.flatnonzero(self.kind == Kind.CIRCLE), (A, B))
        rows = rows[(np.diff(self.matrix.indptr)[rows] == 1) & (self.const[rows] == 0)]
        rows = rows[columns[self.matrix.indices[self.matrix.indptr[rows]]]]
        matrix, places = self.matrix.copy(), self.matrix.indptr[rows]
        matrix.data[places] = np.minimum(matrix.data[places], most[rows // _PARTS])
        return replace(self, matrix=matrix)

    def with_radii_plus(self, circles: Ints, columns: Ints) -> "Cones":
        """Add a column to the radius of each of these circles."""
        places = _rows(circles, (A, B)), np.repeat(columns, 2)
        added = sparse.csr_array((np.ones(len(places[0])), places), shape=self.matrix.shape)
        return replace(self, matrix=self.matrix + added)


def _rows(which: Ints, parts: Sequence[int] = (X1, X2, A, B)) -> Ints:
    return np.ravel(_PARTS * which[:, None] + np.array(parts))


def widen(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))
