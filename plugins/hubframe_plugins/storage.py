from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Asset, Block, Efficiency, NumberOrProfile, Share
from hubframe_plugins.own_fields import without_own_fields

_LATER = ("soe_end_min", "end_value_per_mwh", "cycles_max_per_day", "charge_from_grid", "discharge_to_grid")


class Storage(Asset):
    """What every store has in common. The level is that at the end of each step.

    energy = kept * previous energy + (charge_efficiency * charge - discharge / discharge_efficiency) * dt    (15), (34)
    it starts at soe_start and ends at soe_end                   (16), (17), (35), (36)
    soe_min <= energy / capacity <= soe_max                      (18), (37)
    charge <= charge_max * charging                              (19), (38)
    discharge <= discharge_max * (1 - charging)                  (20), (39)
    kept = (1 - standing_loss_per_h) ** dt, and the loss acts on what flows within the step too
    discharge in a calendar day <= cycles_max_per_day * capacity
    cost = cost_wear * discharge - end_value * final energy

    A store that starts outside its limits only moves towards them until it is back, and then stays inside.
    Unless its end is free, it must be back by the end, or as near as its ratings allow.
    """

    capacity_mwh: PositiveFloat
    """Energy held when full."""
    charge_max_mw: NonNegativeFloat
    """Greatest charging power, at the terminals."""
    discharge_max_mw: NonNegativeFloat | None = None
    """Greatest discharging power, at the terminals; by default the same as charge_max_mw."""
    efficiency: Efficiency | None = None
    """Efficiency each way. Needed unless both of the next two are given."""
    charge_efficiency: Efficiency | None = None
    """Overrides efficiency for charging."""
    discharge_efficiency: Efficiency | None = None
    """Overrides efficiency for discharging."""
    soe_min: NumberOrProfile = 0
    """Lowest level, as a share of the capacity. As a profile, it holds at the end of every step, wherever the store
    starts."""
    soe_max: Share = 1
    """Highest level."""
    soe_start: Share | None = None
    """Level before the first step; it may lie outside the limits. Needed unless soe_end is cyclic."""
    soe_end: Share | Literal["free", "cyclic"] | None = None
    """Final level; by default soe_start, within the limits. With cyclic and no soe_start, the best such level."""
    standing_loss_per_h: Annotated[float, Field(ge=0, lt=1)] = 0
    """Share of the content lost each hour."""
    cost_wear: NonNegativeFloat = 0
    """Cost per MWh discharged."""
    soe_end_min: Share | None = None
    """Least final level. With it, soe_end is free by default."""
    end_value_per_mwh: float | None = None
    """Credited on the final level; use it with soe_end: free. In windows, each values what it leaves by this too."""
    cycles_max_per_day: NonNegativeFloat | None = None
    """Most discharge in a calendar day, in capacities."""
    charge_from_grid: bool = True
    """If false, it does not charge in a step in which its feeder imports."""
    discharge_to_grid: bool = True
    """If false, it does not discharge in a step in which its feeder exports."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        # A profile is read with the case, and checked as the model is built.
        least = self.soe_min if isinstance(self.soe_min, float) else 0
        end_min = without_own_fields(self, *_LATER).soe_end_min
        if end_min is not None and end_min > (self.soe_end if isinstance(self.soe_end, float) else self.soe_max):
            raise ValueError(f"soe_end_min = {end_min:g} is above soe_end or soe_max; lower it")
        if least > self.soe_max:
            raise ValueError(f"soe_min = {least:g} is above soe_max = {self.soe_max:g}; swap them")
        if isinstance(self.soe_end, float) and not least <= self.soe_end <= self.soe_max:
            raise ValueError(f"soe_end = {self.soe_end:g} must lie between soe_min and soe_max")
        if self.soe_start is None and self.soe_end != "cyclic":
            raise ValueError('needs the field "soe_start", or soe_end: cyclic')
        if self.efficiency is None and None in (self.charge_efficiency, self.discharge_efficiency):
            raise ValueError('needs the field "efficiency", or both charge_efficiency and discharge_efficiency')
        return self

    def store(self, m: Block, carrier: str) -> Any:
        """Add all of the above. Returns the energy that it could deliver at the end of each step."""
        floor, ceiling = self.soe_min * self.capacity_mwh, self.soe_max * self.capacity_mwh
        initial: Any = "cyclic" if self.soe_start is None else self.soe_start * self.capacity_mwh
        own, has_one_floor = without_own_fields(self, *_LATER), floor.ndim == 1
        if (floor > ceiling).any():
            raise ValueError("soe_min is above soe_max in some step; give it as a share of the capacity")
        start = m.initial("energy_mwh", floor if self.soe_start is None else initial)
        below, above = (start < floor * (1 - 1e-6)) & has_one_floor, start > ceiling * (1 + 1e-6)
        into: Any = self.efficiency if self.charge_efficiency is None else self.charge_efficiency
        out_of: Any = self.efficiency if self.discharge_efficiency is None else self.discharge_efficiency
        discharge_max = self.charge_max_mw if self.discharge_max_mw is None else self.discharge_max_mw
        # Out of service, it cannot make up for its standing loss.
        held_floor = floor * self.in_service

        charge = m.var("charge_mw", upper=self.charge_max_mw * self.in_service, hidden=True)
        discharge = m.var("discharge_mw", upper=discharge_max * self.in_service, hidden=True)
        lowest_held = np.minimum(held_floor * ~below, start) if has_one_floor else held_floor
        energy = m.var("energy_mwh", lower=lowest_held, upper=np.maximum(ceiling, start))
        kept, hours = self._decay(m.dt)
        gain = (into * charge - discharge / out_of) * hours
        m.require(energy == kept * m.previous(energy, initial) + gain, "energy balance")
        charging = m.binary("charging", hidden=True)
        m.require(charge <= self.charge_max_mw * charging, "charge or discharge")
        m.require(discharge <= discharge_max * (1 - charging), "charge or discharge")
        m.inject(carrier, discharge - charge)
        m.cost(self.cost_wear * discharge, "wear")
        if own.cycles_max_per_day is not None:
            m.require_total(discharge, "discharge", upper=own.cycles_max_per_day * self.capacity_mwh, per="day")
        if not own.charge_from_grid:
            m.restrict_grid("no charging from the grid", no_import=charging)
        if not own.discharge_to_grid:
            m.restrict_grid("no discharging to the grid", no_export=1 - charging)
        if own.end_value_per_mwh is not None:
            m.cost_at_end(-own.end_value_per_mwh * energy, "final value")
        if own.soe_end_min is not None:
            m.require_at_end(energy >= own.soe_end_min * self.capacity_mwh, "least final level")

        # A store that starts outside its limits is asked for no more than its own ratings can reach.
        hours = (hours * self.in_service * self._decay(m.hour.max() - m.hour)[0]).sum(m.hour.dims)
        kept = kept**m.hour.size
        highest = xr.where(below, kept * start + into * self.charge_max_mw * hours, np.inf)
        lowest = xr.where(above, kept * start - discharge_max / out_of * hours, -np.inf)
        if isinstance(self.soe_end, xr.DataArray):
            m.require_at_end(energy == self.soe_end * self.capacity_mwh, "final level")
        elif self.soe_start is not None and (self.soe_end == "cyclic" or self.soe_end is own.soe_end_min is None):
            m.require_at_end(energy == initial.clip(floor, ceiling).clip(lowest, highest), "final level")

        if not (below | above).any():
            return (energy - held_floor) * out_of
        back = m.binary("back_in_limits", lower=~(below | above), hidden=True)
        m.require(energy >= held_floor * back, "lowest level", where=below)
        m.require(discharge <= discharge_max * back, "no discharge below the limit", where=below)
        m.require(energy <= start - (start - ceiling) * back, "highest level", where=above)
        m.require(charge <= self.charge_max_mw * back, "no charge above the limit", where=above)
        if not (isinstance(self.soe_end, str) and self.soe_end == "free"):
            m.require_at_end(energy >= np.minimum(floor, highest), "back within limits", where=below)
            m.require_at_end(energy <= np.maximum(ceiling, lowest), "back within limits", where=above)
        # Until it is back above the lower limit, it may deliver nothing.
        usable = m.var("usable_mwh", hidden=True)
        m.require(usable <= energy - held_floor * (1 - below * (1 - back)), "usable energy")
        m.require(usable <= self.capacity_mwh * back, "usable energy", where=below)
        return usable * out_of

    def _hold_at_start(self, m: Block, needed_mwh: Any) -> None:
        """Require that it could deliver so much at the start of each step."""
        floor = self.soe_min * self.capacity_mwh
        initial: Any = "cyclic" if self.soe_start is None else self.soe_start * self.capacity_mwh
        start = m.initial("energy_mwh", floor if self.soe_start is None else initial)
        out_of: Any = self.efficiency if self.discharge_efficiency is None else self.discharge_efficiency
        # A step may start below the limit: at first, where that rises, or after a standing loss in an outage.
        may_be_low = (start < floor * (1 - 1e-6)) | (self.standing_loss_per_h * floor > 0) | (floor.ndim > 1)
        low = m.binary("starts_low", where=may_be_low, hidden=True) if may_be_low.any() else 0
        usable = m.previous(m["energy_mwh"], initial) - floor * (1 - low)
        m.require(needed_mwh <= (usable + (floor - start).clip(min=0) * ~may_be_low) * out_of, "reserve energy")
        m.require(needed_mwh <= self.capacity_mwh * (1 - low), "reserve energy", where=may_be_low)

    def _decay(self, hours: Any) -> tuple[Any, Any]:
        """The share of the content left after so many hours, and the energy left of a steady 1 MW during them."""
        rate = -np.log1p(-self.standing_loss_per_h)
        return np.exp(-rate * hours), xr.where(rate > 0, -np.expm1(-rate * hours) / xr.where(rate > 0, rate, 1), hours)
