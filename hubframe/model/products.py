"""Exact products of a squared voltage and a whole number, or any function of one, as linear rows.

The voltage is split into a share for each value, and all but the chosen value's are held at 0. That is the convex hull
of the disjunction.
"""

from collections.abc import Sequence

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.model.builder import Builder
from hubframe.model.constraint_groups import Selection

# With a little room, it is still the bus's own limit that binds and has the worth.
_ROOM = 1e-3


def select(
    builder: Builder,
    name: str,
    elements: Sequence[str],
    position: Ints,
    least: Floats,
    factors: Sequence[Floats],
    v: Terms,
    span: Floats,
) -> tuple[Terms, Terms]:
    """The factor that a position picks times `v`, and the inverse of that factor where it is not 0.

    `factors` has those of each element's values, from `least` on. `span` is the range of `v`.
    """
    count = np.array([len(own) - 1 for own in factors])
    table = np.array([np.pad(own, (0, max(count.max(), 1) + 1 - len(own)), "edge") for own in factors]).T
    least, values = least[:, None], np.arange(max(count.max(), 1))
    coords, present = builder.coords("element", elements, ("value", values)), (values[:, None] < count)[..., None]
    passed = builder.variable(f"{name} passed", coords, 0, 1, where=present, binary=True)
    whole = Terms.of_labels(position) - least - passed.summed(0)
    builder.rows(f"network.{name} position", whole, "=", builder.coords("element", elements))
    if len(values) > 1:
        later = builder.coords("element", elements, ("value", values[1:]))
        builder.rows(f"network.{name} order", passed[:-1] - passed[1:], ">=", later, present[1:])

    def picked(table: Floats, first: Terms, rest: Terms) -> Terms:
        return first * table[0, :, None] + (rest * np.diff(table, axis=0)[..., None]).summed(0)

    product = picked(table, v, gate(builder, name, elements, passed, v, span, count))
    builder.selections.append(Selection(position, least, passed.labels[..., 0], table, v, product))
    inverse = np.divide(1, table, out=np.zeros(table.shape), where=table != 0)
    return product, picked(inverse, Terms.of_constant(np.ones(position.shape)), passed)


def gate(
    builder: Builder, name: str, elements: Sequence[str], passed: Terms, v: Terms, span: Floats, count: Ints
) -> Terms:
    """`v` times each of some falling binaries, which are (values, elements, steps). An element has `count` of them."""
    values, varies = np.arange(passed.shape[0] + 1), span[0] < span[1]
    low, high = span[0] * (1 - _ROOM), span[1] * (1 + _ROOM)
    coords = builder.coords("element", elements, ("value", values[1:]))
    gated = builder.variable(f"{name} voltage", coords, 0, where=varies & (values[1:, None] <= count)[..., None])
    zero = Terms.of_constant(np.zeros((1, *v.shape)))
    chosen, share = (
        Terms.joined([first[None], rest]) - Terms.joined([rest, zero])
        for first, rest in ((Terms.of_constant(np.ones(v.shape)), passed), (v, gated))
    )
    coords, where = (
        builder.coords("element", elements, ("value", values)),
        varies & (values[:, None] <= count)[..., None],
    )
    for side, tight, wide in (
        ("least", share - chosen * low, share),
        ("most", chosen * high - share, chosen * 4 - share),
    ):
        rows = builder.rows(f"network.{name} {side}", tight, ">=", coords, where)
        builder.implied_limits.append((rows[rows >= 0], wide[rows >= 0]))
    return gated + passed * np.where(varies, 0, span[0])
