"""An outside plugin, as written for the first release. Do not edit: every later release must run it as it is."""

from pydantic import PositiveFloat

from hubframe import Asset, Block, NonNegativeProfile, Share


class Flywheel(Asset):
    """Stores power for a short while, and must be spun up to do so."""

    type = "format1_flywheel"

    p_max_mw: PositiveFloat
    capacity_mwh: PositiveFloat
    soe_start: Share = 0.5
    drag_mw: NonNegativeProfile = 0.001
    reserve: bool = False

    def build(self, m: Block) -> None:
        spinning = m.binary("spinning", upper=self.in_service)
        p = m.var("p_mw", lower=-self.p_max_mw, upper=self.p_max_mw)
        q = m.var("q_mvar", lower=-self.p_max_mw, upper=self.p_max_mw)
        energy = m.var("energy_mwh", upper=self.capacity_mwh)
        start = self.soe_start * self.capacity_mwh
        m.require(energy == m.previous(energy, start) - (p + self.drag_mw * spinning) * m.dt, "energy balance")
        m.require_at_end(energy >= start, "final level")
        m.limit_apparent_power(p, q, self.p_max_mw * spinning)
        m.inject("power", p)
        m.inject("reactive", q)
        m.cost(0.1 * spinning, "upkeep")
        m.cost_square(p, "upkeep", weight=20)
        if self.reserve:
            m.offer("reserve", self.p_max_mw * spinning - p)
