from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from hubframe import Asset, Block


class PumpedHydro(Asset):
    """Fixed-speed pumps, and a turbine whose power follows a curve of its flow. Water is counted in 1000 m³.

    volume = previous volume + (pumps * pump_flow - flow) * dt
    (flow, power) is on the curve while generating,  pumps <= count * (1 - generating)
    """

    type = "pumped_hydro"
    step_dependent = "whole pumps fill a reservoir more exactly in finer steps"

    count: PositiveInt
    pump_mw: PositiveFloat
    pump_flow: PositiveFloat
    """Lifted by one pump in an hour."""
    curve: list[tuple[float, float]]
    """Points as [flow per hour, MW]."""
    capacity: PositiveFloat
    start: NonNegativeFloat = 0

    def build(self, m: Block) -> None:
        pumps, generating = m.integer("pumps", upper=self.count), m.binary("generating")
        flow, power, volume = m.var("flow_per_h"), m.var("turbine_mw"), m.var("volume", upper=self.capacity)
        m.piecewise(self.curve, flow, power, on=generating)
        m.require(pumps <= self.count * (1 - generating), "pump or generate")
        m.require(volume == m.previous(volume, self.start) + (self.pump_flow * pumps - flow) * m.dt, "water balance")
        m.require_at_end(volume >= self.start, "final volume")
        m.inject("power", power - self.pump_mw * pumps)
