from typing import Self

from pydantic import NonNegativeFloat, model_validator

from hubframe import Block, Efficiency, Share
from hubframe_plugins.inverter import Inverter


class FuelCell(Inverter):
    """Turns hydrogen into power.

    p = efficiency * hydrogen drawn,  p <= p_max
    heat = heat_efficiency * hydrogen drawn
    """

    type = "fuel_cell"

    p_max_mw: NonNegativeFloat
    """Greatest output."""
    efficiency: Efficiency
    """Power per unit of hydrogen."""
    heat_efficiency: Share | None = None
    """Heat recovered per unit of hydrogen. It must then be used or dumped."""

    @model_validator(mode="after")
    def _check_efficiencies(self) -> Self:
        if self.efficiency + (self.heat_efficiency or 0) > 1 + 1e-9:
            raise ValueError("efficiency and heat_efficiency add up to more than 1")
        return self

    def build(self, m: Block) -> None:
        p = m.var("p_mw", upper=self.p_max_mw)
        hydrogen = p / self.efficiency
        m.inject("power", p)
        m.inject("hydrogen", -hydrogen)
        if self.heat_efficiency is not None:
            m.inject("heat", self.heat_efficiency * hydrogen)
        self.invert(m)
