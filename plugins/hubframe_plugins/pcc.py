from typing import Any

import numpy as np
import xarray as xr
from pydantic import NonNegativeFloat, PositiveFloat

from hubframe import Asset, BinaryProfile, Block, NonNegativeProfile, PositiveProfile, Profile

# The paper's hexagon reaches this far past the rating.
_REACH = 1.1


class PCC(Asset):
    """The point of common coupling: trades with the upstream grid, and is its feeder's slack.

    p = import - export, never both at once
    p² + q² <= (connected * s_max)²                             (14)
    cost = price * import - export_price * export               (3)
         + demand_charge * (highest import - peak_so_far), if that is positive
    """

    type = "pcc"
    role = "grid_connection"

    s_max_mva: PositiveFloat
    """Rating of the transformer."""
    price: Profile
    """Paid per MWh imported."""
    export_price: Profile | None = None
    """Earned per MWh exported; by default the same as price."""
    export_max_mw: NonNegativeFloat | None = None
    """Cap on export."""
    connected: BinaryProfile = 1
    """0 in the steps of a planned island."""
    vm_pu: PositiveProfile | None = None
    """Voltage while connected; by default the network's set point."""
    demand_charge_per_mw: NonNegativeFloat | None = None
    """Paid once per MW by which the highest import exceeds peak_so_far_mw."""
    peak_so_far_mw: NonNegativeFloat = 0
    """The peak already set, and paid for, in this billing period."""
    co2_t_per_mwh: NonNegativeProfile = 0
    """Emissions of imported power."""

    def build(self, m: Block) -> None:
        rating = self.s_max_mva * self.connected * self.in_service
        export_price = self.price if self.export_price is None else self.export_price
        export_max = _REACH * rating if self.export_max_mw is None else np.minimum(self.export_max_mw, _REACH * rating)

        bought = m.var("import_mw", upper=_REACH * rating, hidden=True)
        sold = m.var("export_mw", upper=export_max, hidden=True)
        q = m.var("q_mvar", lower=-rating, upper=rating)
        p = bought - sold
        m.limit_apparent_power(p, q, rating)
        m.inject("power", p)
        m.inject("reactive", q)
        m.cost(self.price * bought - export_price * sold, "exchange")
        m.offer("co2", self.co2_t_per_mwh * bought)
        # Elsewhere, buying and selling at once loses money or cancels out.
        tempting = (export_price > self.price) | ((export_price == self.price) & (self.co2_t_per_mwh > 0))
        # A subclass may add costs that make it pay.
        tempting = tempting | (type(self).build is not PCC.build)
        buying = m.binary("buying", where=tempting, hidden=True)
        m.require(bought <= _REACH * rating * buying, "one meter", where=tempting)
        m.require(sold <= export_max * (1 - buying), "one meter", where=tempting)

        if self.demand_charge_per_mw is not None:
            peak = m.peak("peak_mw", p, self.peak_so_far_mw)
            m.cost_once(self.demand_charge_per_mw * (peak - m.previous(peak, self.peak_so_far_mw)), "demand charge")

        def bill(p_mw: xr.DataArray) -> Any:
            energy = (self.price * p_mw.clip(min=0) + export_price * p_mw.clip(max=0)) * m.dt
            if self.demand_charge_per_mw is None:
                return energy
            return energy + self.demand_charge_per_mw * _rise_of_peak(p_mw, m.initial("peak_mw", self.peak_so_far_mw))

        m.connect_grid(
            self.connected, s_max_mva=self.s_max_mva, export_max_mw=self.export_max_mw, vm_pu=self.vm_pu, bill=bill
        )


def _rise_of_peak(p_mw: xr.DataArray, so_far: xr.DataArray) -> xr.DataArray:
    peaks = np.maximum.accumulate(np.column_stack([so_far, p_mw]), axis=1)
    return p_mw.copy(data=np.diff(peaks, axis=1))
