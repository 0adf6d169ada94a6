from typing import Literal

from hubframe import Asset, Block, NonNegativeProfile


class CombinationalLoad(Asset):
    """A demand that either electricity or heat can meet.

    mw = electricity + heat                                      (40)
    """

    type = "combinational_load"

    mw: NonNegativeProfile
    """Demand."""
    supply: Literal["either", "electricity", "heat"] = "either"
    """What may meet it."""

    def build(self, m: Block) -> None:
        demand = self.mw * self.in_service
        if self.supply == "either":
            electricity = m.var("by_electricity_mw", upper=demand, hidden=True)
            heat = m.var("by_heat_mw", upper=demand, hidden=True)
            m.require(electricity + heat == demand, "demand")
        else:
            electricity, heat = demand * (self.supply == "electricity"), demand * (self.supply == "heat")
        m.inject("power", -electricity)
        m.inject("heat", -heat)
