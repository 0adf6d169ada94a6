from pydantic import NonNegativeFloat, PositiveFloat

from hubframe import Asset, BinaryProfile, Block, Efficiency, NonNegativeProfile


class VehicleToGrid(Asset):
    """A vehicle that drives by a timetable, and feeds back while it is plugged in.

    level = previous level + (efficiency * charge - discharge / efficiency - driving) * dt
    charge, discharge <= p_max * plugged, one at a time
    discharge in a calendar day <= daily_mwh
    """

    type = "vehicle_to_grid"

    capacity_mwh: PositiveFloat
    start_mwh: NonNegativeFloat
    p_max_mw: PositiveFloat
    efficiency: Efficiency
    plugged: BinaryProfile
    driving_mw: NonNegativeProfile
    daily_mwh: NonNegativeFloat
    """The most that its warranty lets it feed back in a day."""

    def build(self, m: Block) -> None:
        charge, discharge, charging = m.var("charge_mw"), m.var("discharge_mw"), m.binary("charging", hidden=True)
        level = m.var("level_mwh", upper=self.capacity_mwh)
        gain = self.efficiency * charge - discharge / self.efficiency - self.driving_mw
        m.require(level == m.previous(level, self.start_mwh) + gain * m.dt, "energy balance")
        m.require(charge <= self.p_max_mw * self.plugged * charging, "charger")
        m.require(discharge <= self.p_max_mw * self.plugged * (1 - charging), "charger")
        m.require_total(discharge, "feedback", upper=self.daily_mwh, per="day")
        m.require_at_end(level >= self.start_mwh, "final level")
        m.inject("power", discharge - charge)
