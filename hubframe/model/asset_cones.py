"""The plugins' apparent-power circles and convex costs."""

from functools import partial

import numpy as np

from hubframe.algebra.linopy_io import read_columns
from hubframe.algebra.terms import Floats, Terms
from hubframe.assets.block_data import Part, Requirement
from hubframe.model.builder import Sketch
from hubframe.model.cone_family import ConeFamily
from hubframe.program.cones import Kind

APPARENT_POWER = "apparent power"

# (45)-(47): the radius that gives the hexagon the circle's area.
KAPPA = 1.0996

_OCTAGON = tuple((round(np.cos(angle), 15), round(np.sin(angle), 15)) for angle in np.arange(8) * np.pi / 4)
_FAR = 1e4


def add_circles(sketch: Sketch, hexagons: bool) -> None:
    for part in sketch.parts:
        for number, circle in enumerate(part.circles):
            if hexagons:
                _add_hexagon(sketch, part, number)
            else:
                sketch.circle_owners[len(sketch.cones)] = (part, number)
                sketch.cones.append(
                    ConeFamily(Kind.CIRCLE, circle.p, circle.q, circle.s_max, circle.s_max, slopes=_OCTAGON)
                )


def _add_hexagon(sketch: Sketch, part: Part, number: int) -> None:
    circle = part.circles[number]
    for side, normal in enumerate(np.pi / 6 + np.arange(6) * np.pi / 3):
        reach = circle.p * round(np.cos(normal), 15) + circle.q * np.sin(normal)
        name = f"{part.label}.{APPARENT_POWER} {number}, side {side}"
        sketch.rows(name, reach - circle.s_max * (KAPPA * np.sqrt(3) / 2), "<=", part.coords)
        part.requirements.append(Requirement(APPARENT_POWER, name, circle.site))


def add_squares(sketch: Sketch) -> None:
    squares = [square for part in sketch.parts for square in part.squares]
    if not squares:
        return
    lower, upper, _ = read_columns(sketch.stage.model)
    for square in squares:
        # Cuts at the ends of the range keep the first LP bounded.
        ends = np.clip(square.x.span(lower, upper), -_FAR, _FAR)
        zero, one = Terms.of_constant(0.0), Terms.of_constant(1.0)
        slopes = ((ends[0], 0.0), (ends[1], 0.0))
        sketch.cones.append(
            ConeFamily(
                Kind.SQUARE,
                square.x,
                zero,
                Terms.of_labels(square.epigraph),
                one,
                sizes=partial(_sizes, square.x),
                slopes=slopes,
            )
        )


def _sizes(x: Terms, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    return np.clip(np.abs(x.span(lower, upper)).max(axis=0), 1e-3, 100), np.inf
