from pydantic import PositiveFloat

from hubframe import Asset, Block, Carrier, Efficiency


class SoftOpenPointTerminal(Asset):
    """One of the back-to-back converters that join two feeders. All terminals with one `link` share a DC bus.

    p = out - into, one at a time,  p² + q² <= s_max²
    given to the link = efficiency * into - out / efficiency
    """

    type = "soft_open_point_terminal"

    link: Carrier
    """A name for the DC bus."""
    s_max_mva: PositiveFloat
    efficiency: Efficiency

    def build(self, m: Block) -> None:
        into, out, feeding = m.var("into_mw"), m.var("out_mw"), m.binary("feeding", hidden=True)
        q = m.var("q_mvar", lower=-self.s_max_mva, upper=self.s_max_mva)
        m.require(out <= self.s_max_mva * feeding, "one direction")
        m.require(into <= self.s_max_mva * (1 - feeding), "one direction")
        m.limit_apparent_power(out - into, q, self.s_max_mva)
        m.inject("power", out - into)
        m.inject("reactive", q)
        m.inject(self.link, self.efficiency * into - out / self.efficiency)
