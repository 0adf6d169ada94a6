from pydantic import NonNegativeFloat

from hubframe import Asset, Block, Carrier, NonNegativeProfile


class Demand(Asset):
    """A demand for any carrier, shed if it has a price for that.

    served = mw - shed,  0 <= shed <= mw,  cost = shed_cost * shed
    """

    type = "demand"

    carrier: Carrier
    """What it needs, such as gas or a carrier of your own."""
    mw: NonNegativeProfile
    """Demand."""
    shed_cost: NonNegativeFloat | None = None
    """Cost per MWh not served. Without it the demand must be served."""

    def build(self, m: Block) -> None:
        m.inject(self.carrier, -self.mw)
        if self.shed_cost is not None:
            shed = m.var("shed_mw", upper=self.mw)
            m.inject(self.carrier, shed)
            m.cost(self.shed_cost * shed, "shedding")
