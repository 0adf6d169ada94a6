"""Islands: a feeder without the grid is live while a grid-forming unit runs, and dark otherwise."""

import numpy as np

from hubframe.algebra.terms import Mask, Terms
from hubframe.assets.block_data import ELECTRICAL
from hubframe.model.builder import Builder
from hubframe.network import Feeder

DARK_RULE = "dark island"


def live_trees(builder: Builder, feeder: Feeder, connected: Mask) -> Terms:
    """By tree: connected, or else a grid-forming unit runs."""
    trees = len(feeder.root)
    forming_units = [(block, feeder.tree[builder.nodes_of(block)]) for block in builder.blocks if block.grid_forming]
    running = sum(
        (block.grid_forming.running.gathered(tree, trees) for block, tree in forming_units if block.grid_forming),
        Terms.of_constant(np.zeros(connected.shape)),
    )
    lower, upper = builder.bounds()
    least, most = running.span(lower, upper)
    certain = connected | (least > 0)
    undecided = ~certain & (most > 0)
    live = Terms.of_constant(certain)
    if undecided.any():
        coords = builder.coords("tree", [feeder.node_names[root] for root in feeder.root])
        live = live + builder.variable("live", coords, 0, 1, where=undecided, binary=True)
        builder.rows(f"network.{DARK_RULE} or a forming unit", live - running, "<=", coords, undecided)
        for block, tree in forming_units:
            if block.grid_forming:
                builder.rows(
                    f"{block.label}.forms grid",
                    block.grid_forming.running - live[tree],
                    "<=",
                    block.coords,
                    undecided[tree],
                )
    return live


def silence_dark_islands(builder: Builder, feeder: Feeder, live: Terms) -> None:
    maybe_dark = live.const == 0
    if not maybe_dark.any():
        return
    lower, upper = builder.bounds()
    injections = [
        (block, carrier, block.injections[carrier]) for block in builder.electrical_blocks for carrier in ELECTRICAL
    ]
    spans = [np.array(injection.span(lower, upper)) for _, _, injection in injections]
    # A unit with no bound of its own can trade no more than all the others together.
    everything = 2 * sum(np.where(np.isinf(span), 0, np.abs(span)).max(axis=0).sum(axis=0) for span in spans) + 1
    for (block, carrier, injection), span in zip(injections, spans, strict=True):
        tree = feeder.tree[builder.nodes_of(block)]
        for sign, bound in zip((">=", "<="), np.clip(span, -everything, everything), strict=True):
            reach = np.minimum(bound, 0) if sign == ">=" else np.maximum(bound, 0)
            name = f"{block.label}.{DARK_RULE} {carrier} {sign}"
            builder.rows(name, injection - live[tree] * reach, sign, block.coords, maybe_dark[tree] & (reach != 0))
