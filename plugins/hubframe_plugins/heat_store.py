from typing import Literal

from hubframe_plugins.store import Store


class HeatStore(Store):
    """A store of heat.

    heat = discharge - charge
    """

    type = "heat_store"

    carrier: Literal["heat"] = "heat"
