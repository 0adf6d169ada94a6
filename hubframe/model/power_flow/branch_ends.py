"""The squared voltage that each branch sees at its two ends, behind any tap and any switch.

A tap is an ideal transformer at the tapped winding, with the rest of the transformer as it is at neutral.
An open branch sees no voltage at either end, so its equations hold with no flow.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.branches import Tap
from hubframe.errors import quoted
from hubframe.model.builder import Builder
from hubframe.model.products import gate, select
from hubframe.network import Feeder


@dataclass(frozen=True)
class BranchEnds:
    """Arrays have a row for each branch's parent end, and then one for each child end."""

    squared_voltage: Terms
    squared_rating: Terms
    """A tap changes the current at its terminal, and so what the rating allows behind it."""
    least_share: Floats
    """Of its node's squared voltage, while the branch is closed."""


def branch_ends(
    builder: Builder, feeder: Feeder, v: Terms, span_at: Callable[[Ints], Floats], closed: Terms | None
) -> BranchEnds:
    branches, nodes = len(feeder.parent), np.r_[feeder.parent, feeder.child]
    seen, rating, share = v[nodes], Terms.of_constant(np.ones((len(nodes), builder.steps))), np.ones((2, len(nodes), 1))
    if not feeder.tapped and closed is None:
        return BranchEnds(seen, rating, share[0])
    span, names = span_at(nodes), np.array(feeder.branch_names * 2, dtype=object)
    if taps := _taps(builder, feeder):
        ends, labels = np.array(list(taps)), np.array([own for _, own in taps.values()])
        factors = [tap.ratio(np.arange(tap.lowest, tap.highest + 1)) ** -2.0 for tap, _ in taps.values()]
        least = np.array([tap.lowest for tap, _ in taps.values()])
        tapped, allowed = select(
            builder, "tap", names[ends].tolist(), labels, least, factors, seen[ends], span[:, ends]
        )
        seen, rating = seen.with_rows(ends, tapped), rating.with_rows(ends, allowed)
        share[:, ends, 0] = np.array([(own.min(), own.max()) for own in factors]).T
    if closed is not None:
        ends = np.r_[feeder.fixed : branches, branches + feeder.fixed : 2 * branches]
        both, count = Terms.joined([closed, closed])[None], np.ones(len(ends), dtype=np.int64)
        gated = gate(builder, "switch", names[ends].tolist(), both, seen[ends], (span * share)[:, ends], count)
        seen = seen.with_rows(ends, gated[0])
    return BranchEnds(seen, rating, share[0])


def _taps(builder: Builder, feeder: Feeder) -> dict[int, tuple[Tap, Ints]]:
    """By branch end, the tap and its position. Those of transformers in parallel move together."""
    leaders: dict[int, tuple[str, int, Tap, Ints]] = {}
    for block in builder.blocks:
        for position in block.positions:
            for name, buses, tap, labels in zip(
                block.names, position.buses, position.taps, block.labels_of(position), strict=False
            ):
                branch, high_side = feeder.tapped[frozenset(buses)]
                end = branch + len(feeder.parent) * (high_side if tap.side == "hv" else 1 - high_side)
                leader, _, its_tap, its_labels = leaders.setdefault(branch, (name, end, tap, labels))
                if leader == name:
                    continue
                if its_tap != tap:
                    message = f"{quoted([leader, name])} are on transformers in parallel. Give them the same taps."
                    raise builder.case.origin.error(["assets", name], message)
                together = (Terms.of_labels(labels) - Terms.of_labels(its_labels))[None]
                builder.rows(f"{name} moves with {leader}", together, "=", builder.coords("unit", [name]))
    return {end: (tap, labels) for _, end, tap, labels in leaders.values()}
