from pydantic import NonNegativeFloat

from hubframe import Asset, Block, Efficiency


class ElectricBoiler(Asset):
    """Heats with a resistor or an electrode.

    heat = efficiency * power drawn,  heat <= heat_max
    """

    type = "electric_boiler"

    efficiency: Efficiency = 1
    """Heat per unit of power."""
    heat_max_mw: NonNegativeFloat | None = None
    """Rated heat output."""

    def build(self, m: Block) -> None:
        heat = m.var("heat_mw", upper=self.heat_max_mw)
        m.inject("heat", heat)
        m.inject("power", -heat / self.efficiency)
