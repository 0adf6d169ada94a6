from typing import Literal

from hubframe_plugins.store import Store


class HydrogenStore(Store):
    """A store of hydrogen.

    hydrogen = discharge - charge
    """

    type = "hydrogen_store"

    carrier: Literal["hydrogen"] = "hydrogen"
