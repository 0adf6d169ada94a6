from pydantic import NonNegativeFloat

from hubframe import Asset, Block, PositiveProfile


class HeatPump(Asset):
    """Turns power into heat, at unity power factor.

    heat = cop * power drawn,  heat <= heat_max
    """

    type = "heat_pump"

    heat_max_mw: NonNegativeFloat | None = None
    """Rated heat output."""
    cop: PositiveProfile = 3
    """Heat per unit of power."""

    def build(self, m: Block) -> None:
        heat = m.var("heat_mw", upper=self.heat_max_mw)
        m.inject("heat", heat)
        m.inject("power", -heat / self.cop)
