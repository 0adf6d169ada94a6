from typing import Literal

from hubframe_plugins.supply import Supply


class GasSupply(Supply):
    """Buys gas.

    0 <= gas <= max_mw,  cost = price * gas                      (5)
    """

    type = "gas_supply"

    carrier: Literal["gas"] = "gas"
