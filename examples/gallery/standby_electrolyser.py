from pydantic import NonNegativeFloat

from hubframe import Asset, Block


class StandbyElectrolyser(Asset):
    """An electrolyser that is on, off, or kept warm in standby to spare a cold start.

    on <= warm,  (stack power, hydrogen) is on the curve while on
    power drawn = stack power + standby * (warm - on)
    cost = cost_cold_start for each step that is warm after one that was not
    """

    type = "standby_electrolyser"

    curve: list[tuple[float, float]]
    """Points as [MW of power, MW of hydrogen], from the least load to the greatest."""
    standby_mw: NonNegativeFloat
    cost_cold_start: NonNegativeFloat

    def build(self, m: Block) -> None:
        on, warm, cold_start = m.binary("on"), m.binary("warm"), m.var("cold_start", upper=1)
        stack, hydrogen = m.var("stack_mw"), m.var("hydrogen_mw")
        m.piecewise(self.curve, stack, hydrogen, on=on)
        m.require(on <= warm, "warm while on")
        m.require(cold_start >= warm - m.previous(warm, 0), "cold starts")
        m.inject("power", -stack - self.standby_mw * (warm - on))
        m.inject("hydrogen", hydrogen)
        m.cost_once(self.cost_cold_start * cold_start, "starts and stops")
