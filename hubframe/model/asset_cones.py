"""The plugins' apparent-power circles and convex costs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hubframe.algebra.terms import Floats, Terms
from hubframe.assets.block_data import BlockData, Requirement
from hubframe.model.builder import Builder
from hubframe.model.cone_family import ConeFamily
from hubframe.program.cones import Kind

APPARENT_POWER = "apparent power"

# (45)-(47): the radius that gives the hexagon the circle's area.
KAPPA = 1.0996

_OCTAGON = tuple((round(np.cos(angle), 15), round(np.sin(angle), 15)) for angle in np.arange(8) * np.pi / 4)
_FAR = 1e4


def add_circles(builder: Builder, hexagons: bool) -> None:
    for block in builder.blocks:
        for number, circle in enumerate(block.circles):
            if hexagons:
                _add_hexagon(builder, block, number)
            else:
                builder.circle_owners[len(builder.cones)] = (block, number)
                builder.cones.append(
                    ConeFamily(Kind.CIRCLE, circle.p, circle.q, circle.s_max, circle.s_max, slopes=_OCTAGON)
                )


def _add_hexagon(builder: Builder, block: BlockData, number: int) -> None:
    for name, excess in hexagon_sides(block, number):
        builder.rows(name, excess, "<=", block.coords)
        block.requirements.append(Requirement(APPARENT_POWER, name, block.circles[number].site))


def hexagon_sides(block: BlockData, number: int) -> Iterator[tuple[str, Terms]]:
    """For one of a block's circles, the name of each side's rule and how far it is exceeded."""
    circle = block.circles[number]
    for side, normal in enumerate(np.pi / 6 + np.arange(6) * np.pi / 3):
        reach = circle.p * round(np.cos(normal), 15) + circle.q * np.sin(normal)
        yield f"{block.label}.{APPARENT_POWER} {number}, side {side}", reach - circle.s_max * (KAPPA * np.sqrt(3) / 2)


def add_squares(builder: Builder) -> None:
    squares = [square for block in builder.blocks for square in block.squares]
    if not squares:
        return
    lower, upper = builder.bounds()
    for square in squares:
        # Cuts at the ends of the range keep the first LP bounded.
        zero, divisor = Terms.of_constant(0.0), square.divisor or Terms.of_constant(1.0)
        ends = np.clip(np.array(square.x.span(lower, upper)) / divisor.span(lower, upper)[1].clip(1e-9), -_FAR, _FAR)
        slopes = ((ends[0], 0.0), (ends[1], 0.0))
        builder.cones.append(
            ConeFamily(
                Kind.SQUARE,
                square.x,
                zero,
                Terms.of_labels(square.epigraph),
                divisor,
                sizes=partial(_sizes, square.x),
                slopes=slopes,
            )
        )


def _sizes(x: Terms, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    return np.clip(np.abs(x.span(lower, upper)).max(axis=0), 1e-3, 100), np.inf
