from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Block, Carrier
from hubframe_plugins.committed_unit import CommittedUnit
from hubframe_plugins.own_fields import without_own_fields


class Generator(CommittedUnit):
    """A committed unit that makes power alone.

    p_min * on <= p <= p_max * on
    fuel = fuel_curve(p) while on
    """

    type = "generator"

    p_min_mw: NonNegativeFloat = 0
    """Least output while running."""
    p_max_mw: PositiveFloat
    """Greatest output."""
    fuel_curve: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] | None = None
    """Points as [MW of power, MW of fuel], from the least output to the greatest. It need not be convex."""
    fuel_carrier: Carrier = "gas"
    """The pool that fuel_curve draws from."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.p_min_mw > self.p_max_mw:
            raise ValueError(f"p_min_mw = {self.p_min_mw:g} is above p_max_mw = {self.p_max_mw:g}; swap them")
        if (curve := without_own_fields(self, "fuel_curve").fuel_curve) is not None:
            if not curve or any(a[0] >= b[0] for a, b in pairwise(curve)):
                raise ValueError("fuel_curve needs points as [MW of power, MW of fuel], in order of rising power")
            if not curve[0][0] <= self.p_max_mw <= curve[-1][0]:
                raise ValueError(f"fuel_curve must reach p_max_mw = {self.p_max_mw:g}; add a point there")
        return self

    def build(self, m: Block) -> None:
        own = without_own_fields(self, "fuel_curve", "fuel_carrier")
        p_min: Any = self.p_min_mw if own.fuel_curve is None else np.maximum(self.p_min_mw, own.fuel_curve[0][0])
        on, p = self.commit(m, p_min, self.p_max_mw)
        if own.fuel_curve is not None:
            fuel = m.var("burnt_mw", upper=m.each(lambda unit: max(mw for _, mw in unit.fuel_curve)), hidden=True)
            m.piecewise(own.fuel_curve, p, fuel, on=on)
            m.inject(own.fuel_carrier, -fuel)
        m.require(p >= self.p_min_mw * on, "minimum output")
        m.require(p <= self.p_max_mw * on, "maximum output")
