from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Block, Efficiency, Share
from hubframe_plugins.own_fields import without_own_fields
from hubframe_plugins.switched import Switched

_LATER = ("p_min_mw", "reverse_efficiency")


class Electrolyser(Switched):
    """Turns power into hydrogen, at unity power factor. Hydrogen is counted by its energy, in MW.

    hydrogen = efficiency * power drawn,  p_min <= power drawn <= p_max while on
    in reverse, power = reverse_efficiency * hydrogen drawn, within the same range
    heat = heat_efficiency * power drawn
    """

    type = "electrolyser"

    p_max_mw: NonNegativeFloat
    """Greatest power drawn."""
    efficiency: Efficiency
    """Hydrogen per unit of power."""
    heat_efficiency: Share | None = None
    """Heat recovered per unit of power. It must then be used or dumped."""
    p_min_mw: PositiveFloat | None = None
    """Least power while it runs."""
    reverse_efficiency: Efficiency | None = None
    """Power per unit of hydrogen, if it can also run as a fuel cell."""

    @model_validator(mode="after")
    def _check_efficiencies(self) -> Self:
        if self.efficiency + (self.heat_efficiency or 0) > 1 + 1e-9:
            raise ValueError("efficiency and heat_efficiency add up to more than 1")
        least = without_own_fields(self, *_LATER).p_min_mw
        if least and least > self.p_max_mw:
            raise ValueError("p_min_mw is above p_max_mw; swap them")
        self._check_switching("p_min_mw", least is not None)
        return self

    def build(self, m: Block) -> None:
        drawn = m.var("drawn_mw", upper=self.p_max_mw, hidden=True)
        m.inject("power", -drawn)
        m.inject("hydrogen", self.efficiency * drawn)
        if self.heat_efficiency is not None:
            m.inject("heat", self.heat_efficiency * drawn)
        own, reverse = without_own_fields(self, *_LATER), None
        if own.reverse_efficiency is not None:
            made = m.var("made_mw", upper=self.p_max_mw, hidden=True)
            m.inject("power", made)
            m.inject("hydrogen", -made / own.reverse_efficiency)
            reverse = made, own.p_min_mw, self.p_max_mw
        self._switch(m, drawn, own.p_min_mw, self.p_max_mw, reverse)
