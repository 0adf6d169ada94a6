from pydantic import NonNegativeFloat

from hubframe import Asset, Block


class HeatDump(Asset):
    """Vents surplus heat, which otherwise limits what a CHP can make.

    0 <= vented <= heat_max,  cost = cost_heat * vented
    """

    type = "heat_dump"

    heat_max_mw: NonNegativeFloat | None = None
    """Most heat that it can vent."""
    cost_heat: NonNegativeFloat = 0
    """Cost per MWh vented."""

    def build(self, m: Block) -> None:
        vented = m.var("vented_mw", upper=self.heat_max_mw, hidden=True)
        m.inject("heat", -vented)
        m.cost(self.cost_heat * vented)
