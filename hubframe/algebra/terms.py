"""Arrays of linear expressions in plain numpy: the form in which the core reads linopy's."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

NO_VARIABLE = -1


@dataclass(frozen=True)
class Terms:
    """const + sum(coeffs * x[labels]) over the last axis, where labels are linopy's variable labels."""

    coeffs: Floats
    labels: Ints
    const: Floats

    # Makes numpy leave `array * terms` to this class.
    __array_ufunc__ = None

    @classmethod
    def of_constant(cls, const: ArrayLike) -> Self:
        values = np.asarray(const, dtype=float)
        return cls(np.zeros((*values.shape, 0)), np.zeros((*values.shape, 0), dtype=np.int64), values)

    @classmethod
    def of_labels(cls, labels: ArrayLike) -> Self:
        column = np.asarray(labels, dtype=np.int64)[..., None]
        return cls((column != NO_VARIABLE).astype(float), column, np.zeros(column.shape[:-1]))

    @classmethod
    def joined(cls, parts: "list[Terms]") -> Self:
        """The parts one after the other along the first axis."""
        width = max(part.width for part in parts)
        padded = [part._padded(width) for part in parts]
        return cls(*(np.concatenate([getattr(p, key) for p in padded]) for key in ("coeffs", "labels", "const")))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.const.shape

    @property
    def width(self) -> int:
        return int(self.labels.shape[-1])

    @property
    def has_variable(self) -> Mask:
        return np.asarray(self._live.any(axis=-1))

    @property
    def variable_part(self) -> "Terms":
        return Terms(self.coeffs, self.labels, np.zeros(self.shape))

    @property
    def _live(self) -> Mask:
        return np.asarray((self.labels != NO_VARIABLE) & (self.coeffs != 0))

    def _padded(self, width: int) -> "Terms":
        if width == self.width:
            return self
        room = [(0, 0)] * len(self.shape) + [(0, width - self.width)]
        return Terms(np.pad(self.coeffs, room), np.pad(self.labels, room, constant_values=NO_VARIABLE), self.const)

    def broadcast(self, shape: tuple[int, ...]) -> "Terms":
        if shape == self.shape:
            return self
        full = (*shape, self.width)
        return Terms(
            np.broadcast_to(self.coeffs, full), np.broadcast_to(self.labels, full), np.broadcast_to(self.const, shape)
        )

    def flat(self) -> "Terms":
        full = (self.const.size, self.width)
        return Terms(self.coeffs.reshape(full), self.labels.reshape(full), self.const.ravel())

    def __getitem__(self, index: Any) -> "Terms":
        return Terms(self.coeffs[index], self.labels[index], self.const[index])

    def __add__(self, other: "Terms | ArrayLike") -> "Terms":
        right = other if isinstance(other, Terms) else Terms.of_constant(other)
        const = self.const + right.const
        left, right = self.broadcast(const.shape), right.broadcast(const.shape)
        return Terms(
            np.concatenate([left.coeffs, right.coeffs], axis=-1),
            np.concatenate([left.labels, right.labels], axis=-1),
            const,
        )

    def __mul__(self, factor: ArrayLike) -> "Terms":
        scale = np.asarray(factor, dtype=float)
        coeffs = self.coeffs * scale[..., None]
        return Terms(coeffs, np.broadcast_to(self.labels, coeffs.shape), self.const * scale)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Terms":
        return self * -1.0

    def __sub__(self, other: "Terms | ArrayLike") -> "Terms":
        return self + (-other if isinstance(other, Terms) else -np.asarray(other, dtype=float))

    def summed(self, axis: int) -> "Terms":
        const = self.const.sum(axis=axis)
        full = (*const.shape, self.shape[axis] * self.width)
        return Terms(
            np.moveaxis(self.coeffs, axis, -2).reshape(full), np.moveaxis(self.labels, axis, -2).reshape(full), const
        )

    def gathered(self, group: Ints, groups: int) -> "Terms":
        """Sums over the first axis, row i going to group[i]. Rows are (rows, steps)."""
        const = np.zeros((groups, *self.shape[1:]))
        np.add.at(const, group, self.const)
        rows, slots = np.nonzero(self._live.any(axis=1))
        order = np.argsort(group[rows], kind="stable")
        rows, slots = rows[order], slots[order]
        target = group[rows]
        place = np.arange(len(rows)) - np.searchsorted(target, target)
        full = (*const.shape, int(place.max(initial=-1)) + 1)
        coeffs, labels = np.zeros(full), np.full(full, NO_VARIABLE)
        coeffs[target, :, place] = self.coeffs[rows, :, slots]
        labels[target, :, place] = self.labels[rows, :, slots]
        return Terms(coeffs, labels, const)

    def with_rows(self, rows: Ints, others: "Terms") -> "Terms":
        """With others in place of some along the first axis."""
        is_kept = ~np.isin(np.arange(self.shape[0]), rows)
        return self * is_kept[:, None] + others.gathered(rows, self.shape[0]) if len(rows) else self

    def value(self, x: Floats) -> Floats:
        if not self.width or not len(x):
            return self.const.copy()
        return np.asarray(self.const + np.where(self._live, self.coeffs * x[self.labels], 0.0).sum(axis=-1))

    def span(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value that the variables' bounds allow."""
        if not self.width:
            return self.const, self.const
        ends = [self.coeffs * np.where(self._live, bound[self.labels], 0.0) for bound in (lower, upper)]
        return self.const + np.minimum(*ends).sum(axis=-1), self.const + np.maximum(*ends).sum(axis=-1)

    def matrix(self, columns: int) -> sparse.csr_array:
        """The variable part, a row for each expression in C order."""
        flat = self.flat()
        live = flat._live
        starts = np.concatenate([[0], np.cumsum(live.sum(axis=1))])
        matrix = sparse.csr_array((flat.coeffs[live], flat.labels[live], starts), shape=(len(live), columns))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
