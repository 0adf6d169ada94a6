"""Holds the columns of a schedule near given values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program

_BAND_MW = 5e-4


def band_mw(built: BuiltModel) -> float:
    """A value may be this far off, as one rounded to kW in a spreadsheet is; less on a feeder under 1 MW."""
    return _BAND_MW * min(built.size_mva or 1.0, 1.0)


def with_small_cost(program: Program) -> Program:
    """At most 0.01 a unit, so that the case's costs only choose between equally near schedules."""
    return replace(program, cost=program.cost * 0.01 / (np.abs(program.cost).max(initial=0) or 1), offset=0.0)


def with_deviation_cost(
    program: Program, built: BuiltModel, targets: Mapping[str, Floats], *tiers: tuple[float, float]
) -> tuple[Program, dict[str, Ints]]:
    """Charge for the distance from the targets, in tiers of (price, width).

    Returns the columns of each target's distance: (tiers, 2, steps), with -1 where there is none.
    """
    if not targets:
        return program, {}
    columns = built.columns()
    terms = Terms.joined([columns[column][None] for column in targets])
    wanted = np.array(list(targets.values()))
    # A fixed injection that is given as it is needs no row.
    present = ~np.isnan(wanted) & (terms.has_variable | (np.abs(terms.const - wanted) > 1e-9))
    program, rows = program.with_rows(terms[present], wanted[present], wanted[present])
    distance = np.full((len(tiers), 2, *wanted.shape), -1)
    for tier, (price, width) in enumerate(tiers):
        for side, sign in enumerate((1, -1)):
            program, added = program.with_columns(np.full(len(rows), price), np.nonzero(present)[1], rows, sign)
            program.upper[added], distance[tier, side][present] = width, added
    return program, {column: distance[:, :, at] for at, column in enumerate(targets)}
