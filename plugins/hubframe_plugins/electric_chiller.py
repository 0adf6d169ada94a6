from pydantic import NonNegativeFloat

from hubframe import Asset, Block, PositiveProfile


class ElectricChiller(Asset):
    """Turns power into cooling, at unity power factor.

    cooling = cop * power drawn,  cooling <= cooling_max
    """

    type = "electric_chiller"

    cooling_max_mw: NonNegativeFloat | None = None
    """Rated cooling output."""
    cop: PositiveProfile
    """Cooling per unit of power."""

    def build(self, m: Block) -> None:
        cooling = m.var("cooling_mw", upper=self.cooling_max_mw)
        m.inject("cooling", cooling)
        m.inject("power", -cooling / self.cop)
