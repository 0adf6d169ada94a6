from pydantic import NonNegativeFloat, PositiveFloat

from hubframe import Asset, Block, Profile


class Building(Asset):
    """A building's thermal mass as one resistance and one capacity, which can be heated ahead of need.

    capacity * (T - previous T) = (heat - loss * (T - outdoor)) * dt
    T + cold >= min,  T <= max,  cost = cost_cold * cold
    """

    type = "building"
    step_dependent = "the implicit Euler step is more exact in finer steps"

    capacity_mwh_per_k: PositiveFloat
    loss_mw_per_k: NonNegativeFloat
    outdoor_c: Profile
    start_c: float = 20
    min_c: Profile = 20
    max_c: Profile = 24
    cost_cold: PositiveFloat = 1000
    """Per kelvin and hour below min_c."""

    def build(self, m: Block) -> None:
        heat, cold = m.var("drawn_mw"), m.var("cold_k")
        indoor = m.var("indoor_c", lower=None, upper=self.max_c)
        stored = self.capacity_mwh_per_k * (indoor - m.previous(indoor, self.start_c))
        m.require(stored == (heat - self.loss_mw_per_k * (indoor - self.outdoor_c)) * m.dt, "heat balance")
        m.require(indoor + cold >= self.min_c, "comfort")
        m.inject("heat", -heat)
        m.cost(self.cost_cold * cold, "shedding")
