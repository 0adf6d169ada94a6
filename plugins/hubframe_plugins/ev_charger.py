from contextlib import suppress
from typing import Self

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Asset, Block, Efficiency, Moment
from hubframe_plugins.own_fields import without_own_fields


class EVCharger(Asset):
    """One stay of a vehicle or a fleet at a charger, at unity power factor.

    power drawn <= charge_max * the share of the step for which it is plugged in
    due = previous due - (efficiency * power drawn + shed) * dt,  from energy_due_mwh down to 0
    due <= efficiency * charge_max * hours in service until departure
    power drawn is 0, or at least charge_min * that share
    cost = shed_cost * shed + cost_change * |power drawn - previous power drawn|, from the second step on

    So a stay that outlasts the horizon leaves only what can still be charged. One wholly outside it asks for nothing.
    """

    type = "ev_charger"
    state_applies_between = ("arrival", "departure")

    arrival: Moment
    """When it is plugged in."""
    departure: Moment
    """When it leaves."""
    energy_due_mwh: NonNegativeFloat
    """Energy to put into the vehicle; if it arrived before the first step, what is still due then."""
    charge_max_mw: PositiveFloat
    """Greatest power drawn."""
    efficiency: Efficiency = 1
    """Share of the power drawn that reaches the vehicle's battery."""
    shed_cost: NonNegativeFloat | None = None
    """Cost per MWh missing at departure. Without it all must be delivered."""
    charge_min_mw: PositiveFloat | None = None
    """Least power while it charges."""
    cost_change_per_mw: NonNegativeFloat | None = None
    """Cost of each change of power from one step to the next."""

    @model_validator(mode="after")
    def _check_stay(self) -> Self:
        backwards = False
        # A stamp that cannot be read is reported with the case, which knows the zone.
        with suppress(ValueError, TypeError):
            backwards = pd.Timestamp(self.departure) <= pd.Timestamp(self.arrival)
        if backwards:
            raise ValueError("departure must be after arrival; for a stay overnight, give the next day's date")
        if (without_own_fields(self, "charge_min_mw").charge_min_mw or 0) > self.charge_max_mw:
            raise ValueError("charge_min_mw is above charge_max_mw; swap them")
        return self

    def build(self, m: Block) -> None:
        step_end = m.hour + m.dt
        plugged_h = (np.minimum(self.departure, step_end) - np.maximum(self.arrival, m.hour)).clip(min=0)
        plugged = plugged_h > 1e-9
        charge = m.var("charge_mw", upper=self.charge_max_mw * plugged_h / m.dt, hidden=True)
        m.inject("power", -charge)
        own = without_own_fields(self, "charge_min_mw", "cost_change_per_mw")
        if own.charge_min_mw is not None:
            charging = m.binary("charging", where=plugged, hidden=True) * (plugged_h / m.dt)
            m.require(charge >= own.charge_min_mw * charging, "least power")
            m.require(charge <= self.charge_max_mw * charging, "greatest power")
        if own.cost_change_per_mw is not None:
            change, rise = m.var("change_mw", hidden=True), charge - m.previous(charge, None)
            m.require(change >= rise, "change of power")
            m.require(change >= -rise, "change of power")
            m.cost_once(own.cost_change_per_mw * change, "changes of power")

        settled = self.efficiency * charge
        if self.shed_cost is not None:
            shed = m.var("shed_mw", where=plugged)
            m.cost(self.shed_cost * shed, "shedding")
            settled = settled + shed
        due = m.var("due_mwh")
        m.require(due == m.previous(due, self.energy_due_mwh) - settled * m.dt, "energy due")
        hours_left = m.hours_in_service_until(self.departure)
        m.require(due <= hours_left * self.charge_max_mw * self.efficiency, "charged by departure", where=plugged)
