from typing import Literal

from hubframe_plugins.demand import Demand


class HydrogenLoad(Demand):
    """A hydrogen demand, shed if it has a price for that. 1 MW is 30 kg/h at the lower heating value.

    0 <= shed <= mw,  cost = shed_cost * shed
    """

    type = "hydrogen_load"

    carrier: Literal["hydrogen"] = "hydrogen"
