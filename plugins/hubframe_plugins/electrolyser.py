from typing import Self

from pydantic import NonNegativeFloat, model_validator

from hubframe import Asset, Block, Efficiency, Share


class Electrolyser(Asset):
    """Turns power into hydrogen, at unity power factor. Hydrogen is counted by its energy, in MW.

    hydrogen = efficiency * power drawn,  power drawn <= p_max
    heat = heat_efficiency * power drawn
    """

    type = "electrolyser"

    p_max_mw: NonNegativeFloat
    """Greatest power drawn."""
    efficiency: Efficiency
    """Hydrogen per unit of power."""
    heat_efficiency: Share | None = None
    """Heat recovered per unit of power. It must then be used or dumped."""

    @model_validator(mode="after")
    def _check_efficiencies(self) -> Self:
        if self.efficiency + (self.heat_efficiency or 0) > 1 + 1e-9:
            raise ValueError("efficiency and heat_efficiency add up to more than 1")
        return self

    def build(self, m: Block) -> None:
        drawn = m.var("drawn_mw", upper=self.p_max_mw, hidden=True)
        m.inject("power", -drawn)
        m.inject("hydrogen", self.efficiency * drawn)
        if self.heat_efficiency is not None:
            m.inject("heat", self.heat_efficiency * drawn)
