import numpy as np
import xarray as xr
from pydantic import NonNegativeFloat

from hubframe import Asset, Block, Profile


class Load(Asset):
    """An electrical demand, shed at constant power factor if it has a price for that.

    0 <= shed <= p                                               (12)
    reactive power shed = shed * q / p                           (13)
    cost = shed_cost * shed                                      (4)

    In a step with no active demand there is nothing to shed.
    """

    type = "load"
    role = "network_load"

    p_mw: Profile
    """Active demand."""
    q_mvar: Profile = 0
    """Reactive demand."""
    shed_cost: NonNegativeFloat | None = None
    """Cost per MWh not served. Without it the demand must be served."""

    def build(self, m: Block) -> None:
        m.inject("power", -self.p_mw)
        m.inject("reactive", -self.q_mvar)
        if self.shed_cost is not None:
            shed = m.var("shed_mw", upper=np.maximum(self.p_mw, 0))
            m.inject("power", shed)
            m.inject("reactive", shed * (self.q_mvar / xr.where(self.p_mw > 0, self.p_mw, np.inf)))
            m.cost(self.shed_cost * shed, "shedding")
