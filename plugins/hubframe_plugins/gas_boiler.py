from pydantic import NonNegativeFloat, PositiveFloat

from hubframe import Asset, Block


class GasBoiler(Asset):
    """Burns gas for heat.

    heat = efficiency * gas,  heat <= heat_max                   (5)
    """

    type = "gas_boiler"

    efficiency: PositiveFloat
    """Heat per unit of gas."""
    heat_max_mw: NonNegativeFloat | None = None
    """Rated heat output."""

    def build(self, m: Block) -> None:
        heat = m.var("heat_mw", upper=self.heat_max_mw)
        m.inject("heat", heat)
        m.inject("gas", -heat / self.efficiency)
