from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Asset, Block


class CommittedUnit(Asset):
    """What every generating unit that is switched on and off has in common.

    start - stop = on - previous on                              (27)-(30)
    starts within min_up_h <= on,  stops within min_down_h <= 1 - on
    p - previous p <= ramp * dt, or up to the minimum output on a start; likewise down
    p² + q² <= (s_max * on)²                                     (25), (26)
    cost = cost_on * on + cost_power * p, and cost_start and cost_stop per event    (2), (31)
    reserve offered = min(p_max, s_max) * on - p                 (41)

    An outage stops the unit whatever its ramp and minimum up time.
    """

    step_dependent = "a ramp limit allows finer moves in finer steps, and minimum times are rounded up to whole steps"

    s_max_mva: PositiveFloat | None = None
    """Apparent power rating; by default the highest active power."""
    cost_on: float = 0
    """Cost per hour while running."""
    cost_power: float = 0
    """Cost per MWh of power."""
    cost_start: NonNegativeFloat = 0
    """Cost of each start."""
    cost_stop: NonNegativeFloat = 0
    """Cost of each stop."""
    initially_on: bool = False
    """Whether it runs before the first step."""
    must_run: bool = False
    """Runs whenever it is in service and min_down_h allows."""
    grid_forming: bool = True
    """Can hold an island's voltage while it runs."""
    min_up_h: NonNegativeFloat = 0
    """Least time from a start to the next stop."""
    min_down_h: NonNegativeFloat = 0
    """Least time from a stop to the next start."""
    hours_in_state: NonNegativeFloat | None = None
    """How long it has been on or off before the first step; by default long enough."""
    ramp_mw_per_h: PositiveFloat | None = None
    """Fastest change of power, up or down."""
    initial_p_mw: NonNegativeFloat | None = None
    """Power before the first step. Without it, a unit that is on has no ramp limit in the first step."""
    co2_t_per_mwh: NonNegativeFloat = 0
    """Emissions per MWh of power. Leave it out where the fuel's supply counts them."""

    @model_validator(mode="after")
    def _check_initial_state(self) -> Self:
        if self.initial_p_mw and not self.initially_on:
            raise ValueError("initial_p_mw is above 0 while the unit is off; set initially_on: true")
        return self

    def commit(self, m: Block, p_min: Any, p_max: Any) -> tuple[Any, Any]:
        """Add all of the above, and return the variables (on, p). The caller keeps p within its range."""
        is_held_on = self.must_run * self.in_service * (self.min_down_h == 0)
        on = m.binary("on", lower=is_held_on, upper=self.in_service, ahead=True)
        p = m.var("p_mw", upper=p_max)
        start, stop, resting = hold_minimum_times(m, self, on)
        if self.must_run:
            m.require(on + resting - stop >= 1, "must run", where=self.in_service)

        if self.ramp_mw_per_h is not None:
            ramp = self.ramp_mw_per_h * m.dt
            leap = np.maximum(ramp, p_min)
            initial = self.initial_p_mw if self.initially_on else 0
            # Before the first step, off means no power, and a measured power out of range can still come back into it.
            given = m.initial("p_mw", 0 if initial is None else initial)
            was_on = m.initial("on", self.initially_on)
            taken = given.clip(was_on * (p_min - ramp), was_on * (p_max + ramp))
            rise = p - m.previous(p, initial) - (taken - given) * (m.hour == 0)
            m.require(rise <= ramp * (on - start) + leap * start, "ramp up")
            m.require(-rise <= ramp * (on - start) + leap * stop, "ramp down", where=self.in_service)

        s_max = p_max if self.s_max_mva is None else self.s_max_mva
        q = m.var("q_mvar", lower=-s_max, upper=s_max)
        m.limit_apparent_power(p, q, s_max * on)
        m.inject("power", p)
        m.inject("reactive", q)
        m.cost(self.cost_on * on + self.cost_power * p, "generation")
        m.cost_once(self.cost_start * start + self.cost_stop * stop, "starts and stops")
        capacity = np.minimum(p_max, s_max)
        m.offer("reserve", capacity * on - p)
        m.offer("idle_capacity", capacity * (1 - on))
        m.offer("co2", self.co2_t_per_mwh * p)
        if self.grid_forming:
            m.form_grid(on, s_max)
        return on, p


def hold_minimum_times(m: Block, unit: Any, on: Any) -> tuple[Any, Any, Any]:
    """For a unit with the four fields of its minimum times. Returns its starts, its stops and its recent stops."""
    start, stop = m.var("start", upper=1), m.var("stop", upper=1)
    m.require(start - stop == on - m.previous(on, unit.initially_on), "starts and stops")
    started, stopped = (unit.hours_in_state, None) if unit.initially_on else (None, unit.hours_in_state)
    # A unit may be measured to have tripped, or to have been started by hand, within its minimum time.
    running = m.recent(start, unit.min_up_h, last_hours_ago=started, since_outage=True, undone_by=stop)
    m.require(running <= on, "minimum up time")
    resting = m.recent(stop, unit.min_down_h, last_hours_ago=stopped, undone_by=start)
    m.require(resting <= 1 - on, "minimum down time")
    return start, stop, resting
