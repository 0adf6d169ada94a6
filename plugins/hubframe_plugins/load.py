import numpy as np
import xarray as xr
from pydantic import NonNegativeFloat

from hubframe import Asset, Block, Profile, Share
from hubframe_plugins.own_fields import without_own_fields


class Load(Asset):
    """An electrical demand, shed at constant power factor if it has a price for that.

    p = p_mw * (1 - impedance_share + impedance_share * V²), and likewise q
    0 <= shed <= p                                               (12)
    reactive power shed = shed * q / p                           (13)
    cost = shed_cost * shed                                      (4)

    In a step with no active demand there is nothing to shed. In a dark island, p_mw goes unserved.
    """

    type = "load"
    role = "network_load"

    p_mw: Profile
    """Active demand."""
    q_mvar: Profile = 0
    """Reactive demand."""
    shed_cost: NonNegativeFloat | None = None
    """Cost per MWh not served. Without it the demand must be served."""
    impedance_share: Share | None = None
    """The share of the demand that follows V², so that a lower voltage saves energy."""

    def build(self, m: Block) -> None:
        share = without_own_fields(self, "impedance_share").impedance_share
        factor = 1 if share is None else 1 + share * (m.voltage_squared - m.energised)
        m.inject("power", -self.p_mw * factor)
        m.inject("reactive", -self.q_mvar * factor)
        if self.shed_cost is not None:
            demand = np.maximum(self.p_mw, 0)
            # No voltage is above 2 pu.
            shed = m.var("shed_mw", upper=demand if share is None else demand * (1 + 3 * share))
            if share is not None:
                m.require(shed <= demand * factor, "shed no more than the demand")
            m.inject("power", shed)
            m.inject("reactive", shed * (self.q_mvar / xr.where(self.p_mw > 0, self.p_mw, np.inf)))
            m.cost(self.shed_cost * shed, "shedding")
