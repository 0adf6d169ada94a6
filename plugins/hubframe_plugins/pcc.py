from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Asset, BinaryProfile, Block, NonNegativeProfile, NumberOrProfile, PositiveProfile, Profile
from hubframe_plugins.own_fields import without_own_fields

# The paper's hexagon reaches this far past the rating.
_REACH = 1.1
_LATER: tuple[str, ...] = ("import_max_mw", "billing_period", "demand_window", "demand_interval_h")
_LATER += ("imbalance_import_price", "imbalance_export_price")
_FREQUENCIES = {"day": "D", "week": "W-SUN", "month": "M"}


class PCC(Asset):
    """The point of common coupling: trades with the upstream grid, and is its feeder's slack.

    p = import - export, never both at once
    p² + q² <= (connected * s_max)²                             (14)
    cost = price * import - export_price * export               (3)
         + demand_charge * (highest import - peak_so_far), if that is positive, in each billing period

    With imbalance prices, a position is traded ahead at price and export_price, and the difference is settled:
    p - position = shortfall - surplus
    cost = the position's + imbalance_import_price * shortfall - imbalance_export_price * surplus
    """

    type = "pcc"
    role = "grid_connection"

    s_max_mva: PositiveFloat
    """Rating of the transformer."""
    price: Profile
    """Paid per MWh imported."""
    export_price: Profile | None = None
    """Earned per MWh exported; by default the same as price."""
    export_max_mw: NumberOrProfile | None = None
    """Cap on export."""
    import_max_mw: NumberOrProfile | None = None
    """Cap on import."""
    connected: BinaryProfile = 1
    """0 in the steps of a planned island."""
    vm_pu: PositiveProfile | None = None
    """Voltage while connected; by default the network's set point."""
    demand_charge_per_mw: NonNegativeFloat | None = None
    """Paid once per MW by which the highest import exceeds peak_so_far_mw."""
    peak_so_far_mw: NonNegativeFloat = 0
    """The peak already set, and paid for, in this billing period."""
    billing_period: Literal["day", "week", "month"] | None = None
    """The calendar period after which the peak starts again from 0; by default never."""
    demand_window: BinaryProfile | None = None
    """1 where import counts for the peak; by default everywhere."""
    demand_interval_h: PositiveFloat | None = None
    """The meter averages over intervals this long, counted from midnight; by default over each step."""
    co2_t_per_mwh: NonNegativeProfile = 0
    """Emissions of imported power."""
    imbalance_import_price: Profile | None = None
    """Paid per MWh taken beyond the position. Give both imbalance prices, or neither."""
    imbalance_export_price: Profile | None = None
    """Earned per MWh of the position that is not taken."""

    @model_validator(mode="after")
    def _check_imbalance_prices(self) -> Self:
        own = without_own_fields(self, *_LATER)
        if (own.imbalance_import_price is None) != (own.imbalance_export_price is None):
            raise ValueError("needs both imbalance_import_price and imbalance_export_price, or neither")
        return self

    def build(self, m: Block) -> None:
        own = without_own_fields(self, *_LATER)
        rating = self.s_max_mva * self.connected * self.in_service
        export_price = self.price if self.export_price is None else self.export_price
        export_max = _REACH * rating if self.export_max_mw is None else np.minimum(self.export_max_mw, _REACH * rating)
        import_max = _REACH * rating if own.import_max_mw is None else np.minimum(own.import_max_mw, _REACH * rating)

        bought = m.var("import_mw", upper=import_max, hidden=True)
        sold = m.var("export_mw", upper=export_max, hidden=True)
        q = m.var("q_mvar", lower=-rating, upper=rating)
        p = bought - sold
        m.limit_apparent_power(p, q, rating)
        m.inject("power", p)
        m.inject("reactive", q)
        dear, cheap = self.price, export_price
        if own.imbalance_import_price is None:
            m.cost(dear * bought - cheap * sold, "exchange")
        else:
            dear, cheap = own.imbalance_import_price, own.imbalance_export_price
            own._trade_ahead(m, p, export_price)
        m.offer("co2", self.co2_t_per_mwh * bought)
        # Elsewhere, buying and selling at once loses money or cancels out.
        tempting = (cheap > dear) | ((cheap == dear) & (self.co2_t_per_mwh > 0))
        if own.imbalance_import_price is not None:
            tempting = self.co2_t_per_mwh > 0
        # A subclass may add costs that make it pay.
        tempting = tempting | (type(self).build is not PCC.build)
        buying = m.binary("buying", where=tempting, hidden=True)
        m.require(bought <= import_max * buying, "one meter", where=tempting)
        m.require(sold <= export_max * (1 - buying), "one meter", where=tempting)

        if self.demand_charge_per_mw is not None:
            hours = _hours_into_interval(m, own.demand_interval_h)
            counted = p if hours is None else bought
            counted = counted if own.demand_window is None else counted * own.demand_window
            counted = counted if hours is None else m.recent_total(counted, hours) / own.demand_interval_h
            peak = m.peak("peak_mw", counted, self.peak_so_far_mw, per=own.billing_period)
            before = m.previous(peak, self.peak_so_far_mw, per=own.billing_period)
            m.cost_once(self.demand_charge_per_mw * (peak - before), "demand charge")

        def bill(p_mw: xr.DataArray) -> Any:
            energy = (dear * p_mw.clip(min=0) + cheap * p_mw.clip(max=0)) * m.dt
            if self.demand_charge_per_mw is None:
                return energy
            return energy + self.demand_charge_per_mw * own._rise_of_peak(m, p_mw, before.const.isel(time=0))

        limits = {"export_max_mw": self.export_max_mw, "import_max_mw": own.import_max_mw}
        m.connect_grid(self.connected, s_max_mva=self.s_max_mva, vm_pu=self.vm_pu, bill=bill, **limits)

    def _trade_ahead(self, m: Block, p: Any, export_price: Any) -> None:
        position = m.var("position_mw", lower=-self.s_max_mva, upper=self.s_max_mva, ahead=True)
        trades: tuple[tuple[Any, ...], ...] = (
            ("exchange", position, self.s_max_mva, self.price, export_price),
            ("imbalance", p - position, 3 * self.s_max_mva, self.imbalance_import_price, self.imbalance_export_price),
        )
        for kind, traded, most, dear, cheap in trades:
            bought, sold = (m.var(f"{kind}_{side}_mw", upper=most, hidden=True) for side in ("bought", "sold"))
            m.require(bought - sold == traded, kind)
            m.cost(dear * bought - cheap * sold, kind)
            buying = m.binary(f"{kind}_buying", where=cheap > dear, hidden=True)
            m.require(bought <= most * buying, "buy or sell", where=cheap > dear)
            m.require(sold <= most * (1 - buying), "buy or sell", where=cheap > dear)

    def _rise_of_peak(self, m: Block, p_mw: xr.DataArray, first_peak_mw: xr.DataArray) -> xr.DataArray:
        """The same in plain numbers, for an exchange that AC finds beyond the limits."""
        window = 1 if self.demand_window is None else self.demand_window
        metered, clock = p_mw.clip(min=0) * window, pd.DatetimeIndex(m.local_time.values)
        if (hours := _hours_into_interval(m, self.demand_interval_h)) is not None:
            for unit, own in enumerate(hours.transpose(*p_mw.dims).values):
                energy = pd.Series(metered.values[unit] * m.dt).groupby(np.cumsum(own < 1.5 * m.dt)).cumsum()
                metered[unit] = energy.to_numpy()
            metered = metered / xr.DataArray(self.demand_interval_h)
        table = pd.DataFrame(metered.values.T)
        starts = clock.insert(0, clock[0])
        periods = starts.to_period(_FREQUENCIES[self.billing_period]).asi8 if self.billing_period else 0 * starts.asi8
        so_far = pd.DataFrame([first_peak_mw.values])
        peaks = pd.concat([so_far, table], ignore_index=True).groupby(periods).cummax()
        return p_mw.copy(data=(peaks - peaks.groupby(periods).shift(fill_value=0)).to_numpy()[1:].T)


def _hours_into_interval(m: Block, interval_h: Any) -> Any:
    """At the end of each step. None where no interval is longer than a step."""
    if interval_h is None or (interval_h <= m.dt * (1 + 1e-9)).all():
        return None
    since_midnight = (m.local_time - m.local_time.dt.floor("D")) / np.timedelta64(1, "h")
    counts = (interval_h / m.dt, 24 / interval_h, since_midnight / m.dt)
    if any((abs(count - count.round()) > 1e-6).any() for count in counts):
        raise ValueError("demand_interval_h must divide a day, and the steps must divide it, counted from midnight")
    elapsed = (counts[2].round() % counts[0].round() * m.dt).transpose(..., "time")
    # An interval of several hours may hold a change of the clocks, and is then an hour shorter or longer.
    clock, starts = pd.DatetimeIndex(m.local_time.values), pd.DatetimeIndex(m.local_time["time"].values, tz="UTC")
    for unit in np.flatnonzero(interval_h.values > 1):
        began = clock - pd.to_timedelta(elapsed.values[unit], unit="h").round("s")
        began = began.tz_localize(m.local_time.zone, ambiguous=[True] * len(began), nonexistent="shift_forward")
        elapsed[unit] = np.asarray((starts - began) / pd.Timedelta(hours=1))
    return elapsed + m.dt
