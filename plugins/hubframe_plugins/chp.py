from typing import Self

import numpy as np
import xarray as xr
from pydantic import BaseModel, ConfigDict, NonNegativeFloat, field_validator, model_validator

from hubframe import Block, Carrier, Polygon
from hubframe_plugins.committed_unit import CommittedUnit


class QuadraticCost(BaseModel):
    """An hourly cost of power * P² + heat * H² + cross * P * H."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    power: float = 0
    """Per hour and MW² of power."""
    heat: float = 0
    """Per hour and MW² of heat."""
    cross: float = 0
    """Per hour, MW of power and MW of heat."""

    @model_validator(mode="after")
    def _check_convex(self) -> Self:
        if min(self.power, self.heat) < 0 or self.cross**2 > 4 * self.power * self.heat * (1 + 1e-12):
            raise ValueError("is not convex: it needs power >= 0, heat >= 0 and cross² <= 4 * power * heat")
        return self


class Fuel(BaseModel):
    """Fuel burnt, in MW: idle_mw while running, plus per_power * P + per_heat * H."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    carrier: Carrier = "gas"
    """The pool that it is drawn from."""
    idle_mw: NonNegativeFloat = 0
    """Burnt while running, whatever the output."""
    per_power: NonNegativeFloat = 0
    """Burnt per unit of power."""
    per_heat: NonNegativeFloat = 0
    """Burnt per unit of heat."""


class CHP(CommittedUnit):
    """Combined heat and power: a committed unit whose output stays inside a region.

    (p, heat) is in the region while on, and (0, 0) while off    (21)-(24)
    cost += cost_heat * heat + the quadratic cost                (31)
    fuel = idle_mw * on + per_power * p + per_heat * heat

    Its minimum output, which a start may reach whatever the ramp, is the least power at the least heat.
    """

    type = "chp"

    region: Polygon
    """Corners of the operating region as [MW, MWth], in either direction. It need not be convex."""
    cost_heat: float = 0
    """Cost per MWh of heat."""
    cost_quadratic: QuadraticCost | None = None
    """An hourly cost of power * P² + heat * H² + cross * P * H. It must be convex."""
    fuel: Fuel | None = None
    """Fuel drawn from a pool. Without it, fuel is in the costs."""

    @field_validator("region")
    @classmethod
    def _check_region(cls, region: Polygon) -> Polygon:
        if np.min(region) < 0:
            raise ValueError("has a negative corner; give each as [MW, MWth], both 0 or more")
        return region

    def build(self, m: Block) -> None:
        p_max = m.each(lambda unit: max(p for p, _ in unit.region))
        # The least power at the least heat, so that a unit with a slow ramp can start without a heat demand.
        p_min = m.each(lambda unit: min(unit.region, key=lambda corner: corner[::-1])[0])
        on, p = self.commit(m, p_min, p_max)
        heat = m.var("heat_mw", upper=m.each(lambda unit: max(heat for _, heat in unit.region)))
        m.require_inside(self.region, p, heat, on=on)
        m.inject("heat", heat)
        m.cost(self.cost_heat * heat, "generation")
        if (quadratic := self.cost_quadratic) is not None:
            # Completing the square: power * (p + shift * heat)² + what is left of the heat term.
            shift = quadratic.cross / (2 * xr.where(quadratic.power > 0, quadratic.power, 1))
            m.cost_square(p + shift * heat, "generation", weight=quadratic.power)
            m.cost_square(heat, "generation", weight=np.maximum(quadratic.heat - quadratic.power * shift**2, 0))
        if (fuel := self.fuel) is not None:
            m.inject(fuel.carrier, -(fuel.idle_mw * on + fuel.per_power * p + fuel.per_heat * heat))
