from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Block, PositiveProfile
from hubframe_plugins.own_fields import without_own_fields
from hubframe_plugins.switched import Switched

_LATER = ("heat_min_mw", "reverse_efficiency")


class HeatPump(Switched):
    """Turns power into heat, at unity power factor.

    heat = cop * power drawn,  heat_min <= heat <= heat_max while on
    in reverse, cooling = reverse_efficiency * power drawn, within the same range of power
    """

    type = "heat_pump"

    heat_max_mw: NonNegativeFloat | None = None
    """Rated heat output."""
    cop: PositiveProfile = 3
    """Heat per unit of power."""
    heat_min_mw: PositiveFloat | None = None
    """Least heat while it runs. Needs heat_max_mw."""
    reverse_efficiency: PositiveProfile | None = None
    """Cooling per unit of power, if it can cool in place of heating. Needs heat_max_mw."""

    @model_validator(mode="after")
    def _check_heat_range(self) -> Self:
        own = without_own_fields(self, *_LATER)
        if self.heat_max_mw is None and (own.heat_min_mw or own.reverse_efficiency is not None):
            raise ValueError("needs heat_max_mw to have a least load or to run in reverse")
        if own.heat_min_mw and own.heat_min_mw > (self.heat_max_mw or 0):
            raise ValueError("heat_min_mw is above heat_max_mw; swap them")
        self._check_switching("heat_min_mw", own.heat_min_mw is not None)
        return self

    def build(self, m: Block) -> None:
        own, reverse = without_own_fields(self, *_LATER), None
        heat = m.var("heat_mw", upper=self.heat_max_mw)
        m.inject("heat", heat)
        m.inject("power", -heat / self.cop)
        if own.reverse_efficiency is not None:
            drawn = m.var("drawn_to_cool_mw", upper=self.heat_max_mw / self.cop, hidden=True)
            m.inject("cooling", own.reverse_efficiency * drawn)
            m.inject("power", -drawn)
            reverse = self.cop * drawn, own.heat_min_mw, self.heat_max_mw
        self._switch(m, heat, own.heat_min_mw, self.heat_max_mw, reverse)
