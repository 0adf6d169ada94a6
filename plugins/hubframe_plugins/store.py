from hubframe import Block, Carrier
from hubframe_plugins.storage import Storage


class Store(Storage):
    """A store of any carrier.

    injection = discharge - charge
    """

    type = "store"

    carrier: Carrier
    """What it holds, such as cooling, gas or a carrier of your own."""

    def build(self, m: Block) -> None:
        self.store(m, self.carrier)
