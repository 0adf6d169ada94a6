from typing import Literal

from hubframe_plugins.demand import Demand


class HeatLoad(Demand):
    """A heat demand, shed if it has a price for that.

    0 <= shed <= mw                                              (33)
    cost = shed_cost * shed                                      (4)
    """

    type = "heat_load"

    carrier: Literal["heat"] = "heat"
