"""Second-order cones as the model writes them. linopy cannot hold cones, so they are kept beside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hubframe.algebra.terms import Floats, Terms
from hubframe.program.cones import Cones, Cuts, Kind


@dataclass(frozen=True)
class ConeFamily:
    """x1² + x2² <= a * b over (elements, steps). `Cones` explains the other fields."""

    kind: Kind
    x1: Terms
    x2: Terms
    a: Terms
    b: Terms
    weight: ArrayLike = 0.0
    loading: ArrayLike = 0.0
    sizes: Callable[[Floats, Floats], tuple[ArrayLike, ArrayLike]] = lambda lower, upper: (1.0, np.inf)
    """`scale` and `most` from the columns' bounds, which a user may change after the build."""
    slopes: tuple[tuple[ArrayLike, ArrayLike], ...] = ()
    """Of the cuts that an outer approximation starts with."""


def flatten(families: Sequence[ConeFamily], lower: Floats, upper: Floats) -> tuple[Cones, Cuts]:
    columns = len(lower)
    matrices = [[sparse.csr_array((0, columns))] for _ in range(4)]
    consts, traits, cuts, first = [np.zeros((4, 0))], [np.zeros((6, 0))], [], 0
    for family in families:
        shape, count = family.x1.shape, family.x1.const.size
        parts = [part.broadcast(shape) for part in (family.x1, family.x2, family.a, family.b)]
        for of_part, part in zip(matrices, parts, strict=True):
            of_part.append(part.matrix(columns))
        consts.append(np.array([part.const.ravel() for part in parts]))
        own = (family.kind, np.arange(shape[1]), family.weight, family.loading, *family.sizes(lower, upper))
        traits.append(np.array([np.broadcast_to(values, shape).ravel() for values in own], dtype=float))
        for slopes in family.slopes:
            alpha, beta = (np.broadcast_to(slope, shape).ravel().astype(float) for slope in slopes)
            cuts.append(Cuts(first + np.arange(count), alpha, beta))
        first += count
    kind, step, *others = np.concatenate(traits, axis=1)
    stacked = [(sparse.vstack(m, format="csr"), c) for m, c in zip(matrices, np.hstack(consts), strict=True)]
    return Cones.of_parts(stacked, kind.astype(np.int64), step.astype(np.int64), *others), Cuts.joined(cuts)
