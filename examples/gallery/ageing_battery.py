from pydantic import PositiveFloat

from hubframe import Asset, Block, Efficiency


class AgeingBattery(Asset):
    """A battery whose wear grows with the depth of a cycle, as equal segments that each have their own cost.

    level_k = previous level_k + (efficiency * charge_k - discharge_k) * dt <= capacity / segments
    cost = sum of wear_k * discharge_k

    The cheapest segment is used first, so a shallow cycle pays only the first cost. It starts empty.
    """

    type = "ageing_battery"

    capacity_mwh: PositiveFloat
    p_max_mw: PositiveFloat
    efficiency: Efficiency
    """Of the round trip."""
    wear: list[PositiveFloat]
    """Cost per MWh discharged from each segment, rising."""

    def build(self, m: Block) -> None:
        charged = discharged = 0
        for k, wear in enumerate(self.wear):
            into, out = m.var(f"charge_{k}_mw", hidden=True), m.var(f"discharge_{k}_mw", hidden=True)
            level = m.var(f"segment_{k}_mwh", upper=self.capacity_mwh / len(self.wear))
            m.require(level == m.previous(level, 0) + (self.efficiency * into - out) * m.dt, "energy balance")
            m.cost(wear * out, "wear")
            charged, discharged = charged + into, discharged + out
        charging = m.binary("charging", hidden=True)
        m.require(charged <= self.p_max_mw * charging, "charge or discharge")
        m.require(discharged <= self.p_max_mw * (1 - charging), "charge or discharge")
        m.inject("power", discharged - charged)
