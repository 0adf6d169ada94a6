from typing import Literal

from hubframe_plugins.demand import Demand


class CoolingLoad(Demand):
    """A cooling demand, shed if it has a price for that.

    0 <= shed <= mw,  cost = shed_cost * shed
    """

    type = "cooling_load"

    carrier: Literal["cooling"] = "cooling"
