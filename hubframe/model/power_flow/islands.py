"""Islands: a feeder without the grid is live while a grid-forming unit runs, and dark otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.assets.block_data import ELECTRICAL, BlockData
from hubframe.errors import quoted
from hubframe.model.builder import Builder
from hubframe.model.to_program import read_program
from hubframe.network import Feeder
from hubframe.program.propagation import propagate

DARK_RULE = "dark island"
_ROUNDS, _NOTHING_MW = 30, 1e-9


@dataclass(frozen=True)
class Sources:
    """What can hold a voltage, as (trees, steps)."""

    connected: Mask
    running: Terms
    """The number of grid-forming units that run."""
    must_run: Mask
    may_run: Mask

    @classmethod
    def of(cls, builder: Builder, feeder: Feeder, connected: Mask) -> "Sources":
        running = Terms.of_constant(np.zeros(connected.shape))
        for block in builder.blocks:
            if block.grid_forming:
                running += block.grid_forming.running.gathered(feeder.tree[builder.nodes_of(block)], len(connected))
        least, most = running.span(*builder.bounds())
        return cls(connected, running, least > 0, most > 0)


def live_trees(builder: Builder, feeder: Feeder, sources: Sources, may_close: Mask) -> Terms:
    """By tree: it is connected, or a grid-forming unit runs, in it or in one that a switch joins it to."""
    certain, possible = sources.connected | sources.must_run, sources.connected | sources.may_run
    if feeder.switched:
        island, steps = feeder.islands(may_close.T).T, np.arange(builder.steps)
        reached = np.zeros(possible.shape, dtype=bool)
        np.logical_or.at(reached, (island, steps), possible)
        possible = reached[island, steps]
        certain |= possible & _cannot_go_dark(builder, feeder)
    undecided, live = possible & ~certain, Terms.of_constant(certain)
    if undecided.any():
        coords = builder.coords("tree", [feeder.node_names[root] for root in feeder.root])
        live = live + builder.variable("live", coords, 0, 1, where=undecided, binary=True)
        if not feeder.switched:
            builder.rows(f"network.{DARK_RULE} or a forming unit", live - sources.running, "<=", coords, undecided)
        for block in builder.blocks:
            if block.grid_forming:
                tree = feeder.tree[builder.nodes_of(block)]
                forms = block.grid_forming.running - live[tree]
                builder.rows(f"{block.label}.forms grid", forms, "<=", block.coords, undecided[tree])
    return live


def _cannot_go_dark(builder: Builder, feeder: Feeder) -> Mask:
    """By tree: it has a unit whose bounds keep it from 0."""
    firm, bounds = np.zeros((len(feeder.root), builder.steps), dtype=bool), builder.bounds()
    for block in builder.electrical_blocks:
        for carrier in ELECTRICAL:
            least, most = block.injections[carrier].span(*bounds)
            np.logical_or.at(firm, feeder.tree[builder.nodes_of(block)], (least > _NOTHING_MW) | (most < -_NOTHING_MW))
    return firm


def silence_dark_islands(builder: Builder, feeder: Feeder, live: Terms) -> None:
    """Holds each injection between `live` times its least and its most."""
    maybe_dark = live.const == 0
    if not maybe_dark.any():
        return
    blocks, undecided = builder.electrical_blocks, live.has_variable
    trees = [feeder.tree[builder.nodes_of(block)] for block in blocks]
    for carrier in ELECTRICAL:
        spans = _spans(builder, carrier, trees, undecided)
        for block, tree, span in zip(blocks, trees, spans, strict=True):
            for sign, reach in zip((">=", "<="), span, strict=True):
                # With a little room, it is the unit's own limit that binds and has the worth.
                most = np.where(np.isfinite(reach), 1.001 * reach, 0)
                needed = maybe_dark[tree] & (reach != 0) & (np.isfinite(reach) | ~undecided[tree])
                name = f"{block.label}.{DARK_RULE} {carrier} {sign}"
                builder.rows(name, block.injections[carrier] - live[tree] * most, sign, block.coords, needed)


def injection_spans(builder: Builder, blocks: Sequence[BlockData], carrier: str, needed: Mask | bool) -> Floats:
    """The least and the most of each injection and of 0, as (2, units, steps). Where needed, rules limit it too."""

    def within(lower: Floats, upper: Floats) -> Floats:
        spans = (block.injections[carrier].span(lower, upper) for block in blocks)
        ends = np.concatenate([np.zeros((2, 0, builder.steps)), *spans], axis=1)
        return np.array([np.minimum(ends[0], 0), np.maximum(ends[1], 0)])

    spans = within(*builder.bounds())
    if not (np.isinf(spans) & needed).any():
        return spans
    implied = propagate(read_program(builder.horizon, [], 0.0, 0.0, [], []), _ROUNDS)
    # Rules that contradict each other leave no schedule to protect.
    derived = np.nan_to_num(spans, posinf=1, neginf=-1) if implied is None else 2 * within(*implied)
    return np.where(np.isinf(spans), derived, spans)


def _spans(builder: Builder, carrier: str, trees: list[Ints], undecided: Mask) -> list[Floats]:
    """For each block, the least and the most of its injection and of 0, as (2, units, steps).

    A unit with no limit needs no row if all others are silent, as the balance then silences it too. That fails only
    where one unit can supply without limit and another can draw without limit.
    """
    blocks = builder.electrical_blocks
    if not blocks:
        return []
    tree = np.concatenate(trees)
    spans = injection_spans(builder, blocks, carrier, undecided[tree])
    draws, supplies = np.isinf(spans) & undecided[tree]
    names = np.array([name for block in blocks for name in block.names], dtype=object)
    for unit in np.flatnonzero(supplies.any(axis=1)):
        takers = (draws & supplies[unit]).any(axis=1) & (tree == tree[unit]) & (names != names[unit])
        if takers.any():
            raise builder.case.origin.error(
                ["assets", names[unit]],
                f'"{names[unit]}" can supply {carrier} without limit and {quoted(names[takers])} can draw it without '
                "limit, in an island that may go dark. Give the first, or all of the others, a rating.",
            )
    return np.split(spans, np.cumsum([len(own) for own in trees])[:-1], axis=1)
