from hubframe import Block
from hubframe_plugins.storage import Storage


class HeatStore(Storage):
    """A store of heat.

    heat = discharge - charge
    """

    type = "heat_store"

    def build(self, m: Block) -> None:
        self.store(m, "heat")
