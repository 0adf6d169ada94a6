from pydantic import NonNegativeFloat

from hubframe import Asset, Block, NonNegativeProfile


class HeatLoad(Asset):
    """A heat demand, shed if it has a price for that.

    0 <= shed <= mw                                              (33)
    cost = shed_cost * shed                                      (4)
    """

    type = "heat_load"

    mw: NonNegativeProfile
    """Demand."""
    shed_cost: NonNegativeFloat | None = None
    """Cost per MWh not served. Without it the demand must be served."""

    def build(self, m: Block) -> None:
        m.inject("heat", -self.mw)
        if self.shed_cost is not None:
            shed = m.var("shed_mw", upper=self.mw)
            m.inject("heat", shed)
            m.cost(self.shed_cost * shed, "shedding")
