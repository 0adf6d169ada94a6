"""What a result says of its schedule beyond the cost: prices, binding limits, and losses made on purpose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.diagnostics.binding_limits import binding_limits
from hubframe.diagnostics.losses import deliberate_losses_mw
from hubframe.diagnostics.multipliers import Multipliers, find_multipliers
from hubframe.diagnostics.prices import marginal_prices
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program
from hubframe.program.solution import Point
from hubframe.solver.clock import Clock


@dataclass(frozen=True)
class Explanation:
    prices: dict[str, Floats]
    binding_limits: list[dict[str, Any]]
    deliberate_losses_mw: Floats
    notes: list[str]


def explain(built: BuiltModel, program: Program, point: Point, clock: Clock, *, with_limits: bool) -> Explanation:
    if built.is_linearised:
        prices = marginal_prices(Multipliers(point.x, point.duals, np.inf), built, program)
        note = "On an unbalanced feeder, power has a marginal price only at the source, and no limit is given a worth."
        return Explanation(prices, [], np.zeros(built.steps), [note])
    with clock.running():
        losses = deliberate_losses_mw(built, program, point, clock.remaining)
        found = find_multipliers(built, program, point, clock)
    prices = marginal_prices(found, built, program)
    if found is None:
        cause = (
            "the time ran out before they were solved for. Raise the time limit, or the gap."
            if not clock.remaining
            else "the schedule could not be solved again with its decisions fixed."
        )
        return Explanation(prices, [], losses, [f"There are no marginal prices: {cause}"] * bool(prices))
    notes = [
        f"There is no marginal price of {carrier} in {steps} step{'s' * (steps > 1)}: "
        "with the on/off decisions fixed, no more of it could be supplied."
        for carrier, price in prices.items()
        if (steps := int(np.isnan(price).any(axis=0).sum()))
    ]
    limits = binding_limits(found, built, program) if with_limits else []
    return Explanation(prices, limits, losses, notes)
