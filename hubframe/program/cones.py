"""The curved constraints, which the solver holds by tangents: x1² + x2² <= a * b, all four linear."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints, Terms

LEAST_SQUARED_VOLTAGE = 0.05
"""A dark or half-live island has voltages near zero, where a line's tangents would be too steep to use."""


class Kind(IntEnum):
    LINE = 0
    """P² + Q² = l * v: an equation, of which the cone is the convex half."""
    CIRCLE = 1
    """p² + q² <= s * s."""
    SQUARE = 2
    """x² <= y * 1, with a cost on y."""


@dataclass(frozen=True)
class Cone:
    """A family of cones over (elements, steps)."""

    kind: Kind
    x1: Terms
    x2: Terms
    a: Terms
    b: Terms
    weight: ArrayLike = 0.0
    """For a line, the MVA of loss that one unit of `a` stands for."""
    loading: ArrayLike = 0.0
    """For a line, the squared share of its rating that one unit of `a` stands for."""
    seeds: tuple[tuple[ArrayLike, ArrayLike], ...] = ()
    """Slopes of the tangents to start with."""


@dataclass(frozen=True)
class Tangents:
    """Each is a >= 2 alpha x1 + 2 beta x2 - (alpha² + beta²) b, which every point of its cone satisfies."""

    cone: Ints
    alpha: Floats
    beta: Floats

    @classmethod
    def joined(cls, parts: "list[Tangents]") -> "Tangents":
        parts = [cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0)), *parts]
        return cls(*(np.concatenate([getattr(part, key.name) for part in parts]) for key in fields(cls)))

    def __len__(self) -> int:
        return len(self.cone)

    def __getitem__(self, index: ArrayLike) -> "Tangents":
        at = np.asarray(index)
        return Tangents(self.cone[at], self.alpha[at], self.beta[at])


@dataclass(frozen=True)
class Cones:
    """All families flattened. Cone i has the rows 4i to 4i + 3: x1, x2, a, b."""

    matrix: sparse.csr_array
    const: Floats
    kind: Ints
    step: Ints
    weight: Floats
    loading: Floats

    def __len__(self) -> int:
        return len(self.kind)

    def values(self, x: Floats) -> Floats:
        """x1, x2, a and b."""
        return np.asarray((self.matrix @ x + self.const).reshape(-1, 4).T)

    def tangents(self, values: Floats, which: Ints) -> Tangents:
        x1, x2, _, b = values[:, which]
        scale = np.where(
            self.kind[which] == Kind.CIRCLE, np.hypot(x1, x2) + 1e-300, np.maximum(b, LEAST_SQUARED_VOLTAGE)
        )
        return Tangents(which, x1 / scale, x2 / scale)

    def excess_over(self, tangents: Tangents) -> tuple[sparse.csr_array, Floats]:
        """How far `a` lies above each tangent, as matrix @ x + const."""
        alpha, beta = tangents.alpha, tangents.beta
        return self.mixed(tangents.cone, [-2 * alpha, -2 * beta, np.ones(len(alpha)), alpha**2 + beta**2])

    def mixed(self, which: Ints, factors: list[Floats]) -> tuple[sparse.csr_array, Floats]:
        """For some cones, the sum of x1, x2, a and b, each times its factor, as matrix @ x + const."""
        rows, starts = (4 * which[:, None] + np.arange(4)).ravel(), 4 * np.arange(len(which) + 1)
        mix = sparse.csr_array((np.column_stack(factors).ravel(), rows, starts), shape=(len(which), len(self.const)))
        return mix @ self.matrix, mix @ self.const

    def subset(self, which: Ints, columns: Ints) -> "Cones":
        rows = (4 * which[:, None] + np.arange(4)).ravel()
        matrix, const = self.matrix[rows][:, columns], self.const[rows]
        return Cones(matrix, const, self.kind[which], self.step[which], self.weight[which], self.loading[which])

    def widened(self, columns: int) -> "Cones":
        return replace(self, matrix=widen(self.matrix, columns))


def widen(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


def flatten(families: list[Cone], columns: int) -> tuple[Cones, Tangents]:
    matrices, consts, traits, seeds = [sparse.csr_array((0, columns))], [np.zeros(0)], [np.zeros((4, 0))], []
    first = 0
    for family in families:
        shape, count = family.x1.shape, family.x1.const.size
        parts = Terms.joined([part.broadcast(shape).flat() for part in (family.x1, family.x2, family.a, family.b)])
        interleaved = parts[np.arange(4 * count).reshape(4, count).T.ravel()]
        matrices.append(interleaved.matrix(columns))
        consts.append(interleaved.const)
        own = (family.kind, np.arange(shape[1]), family.weight, family.loading)
        traits.append(np.array([np.broadcast_to(values, shape).ravel() for values in own], dtype=float))
        for slopes in family.seeds:
            alpha, beta = (np.broadcast_to(slope, shape).ravel().astype(float) for slope in slopes)
            seeds.append(Tangents(first + np.arange(count), alpha, beta))
        first += count
    kind, step, weight, loading = np.concatenate(traits, axis=1)
    matrix = sparse.vstack(matrices, format="csr")
    cones = Cones(matrix, np.concatenate(consts), kind.astype(np.int64), step.astype(np.int64), weight, loading)
    return cones, Tangents.joined(seeds)
