from pydantic import NonNegativeFloat

from hubframe import Asset, Block, PositiveProfile


class AbsorptionChiller(Asset):
    """Turns heat into cooling.

    cooling = cop * heat drawn,  cooling <= cooling_max
    """

    type = "absorption_chiller"

    cooling_max_mw: NonNegativeFloat | None = None
    """Rated cooling output."""
    cop: PositiveProfile
    """Cooling per unit of heat."""

    def build(self, m: Block) -> None:
        cooling = m.var("cooling_mw", upper=self.cooling_max_mw)
        m.inject("cooling", cooling)
        m.inject("heat", -cooling / self.cop)
