from contextlib import suppress
from typing import Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat, model_validator

from hubframe import Asset, Block, Moment


class Appliance(Asset):
    """A machine that runs once without a break, such as a dryer or a batch process, at unity power factor.

    left = previous left - hours run,  from run_h down to 0
    once it has started, it runs whole steps until less than one is left
    left <= hours in service until latest_end
    power drawn = p * hours run / dt

    It starts at the start of a step. A run that outlasts the horizon leaves only what can still be done in time.
    """

    type = "appliance"
    gives_way = True
    state_applies_between = ("earliest_start", "latest_end")
    step_dependent = "it can start in more places in finer steps"

    p_mw: PositiveFloat
    """Power while it runs."""
    run_h: PositiveFloat
    """Length of the run."""
    earliest_start: Moment
    """When it may start."""
    latest_end: Moment
    """When it must be done."""

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        is_short = False
        # A stamp that cannot be read is reported with the case, which knows the zone. A clock change may add an hour.
        with suppress(ValueError, TypeError):
            period = pd.Timestamp(self.latest_end) - pd.Timestamp(self.earliest_start)
            is_short = period <= pd.Timedelta(hours=max(self.run_h - 1.001, 0))
        if is_short:
            raise ValueError("latest_end must be at least run_h after earliest_start")
        return self

    def build(self, m: Block) -> None:
        allowed_h = (self.latest_end - m.hour).clip(0, m.dt) * (m.hour >= self.earliest_start - 1e-9) * self.in_service
        running = m.var("running", upper=allowed_h / m.dt, hidden=True)
        # The hours run are what carries over, so a later run may give it another length.
        before = m.initial("ran_h", 0)
        run_h = np.maximum(self.run_h, before)
        ran = m.var("ran_h", upper=run_h)
        m.require(ran == m.previous(ran, 0) + running * m.dt, "hours run")
        m.report("left_h", left := run_h - ran)
        started, done = m.binary("started", hidden=True), m.binary("done", hidden=True)
        m.require(ran <= run_h * started, "one run")
        m.require(ran >= run_h * done, "one run")
        # Once its period is over, nothing is asked of it.
        is_due = m.hour < self.latest_end
        m.require(running >= started - done, "no break", where=is_due)
        m.require(running <= started, "no break")
        m.require(left <= m.hours_in_service_until(self.latest_end), "done in time", where=is_due)
        # This follows from the rules above, but without it their relaxation would run in the cheapest steps anywhere.
        start, has_begun = m.var("start", upper=1, hidden=True), before > 1e-9
        excess = running - m.recent_total(start, self.run_h) / m.dt
        m.require(excess <= 1 * has_begun, "no break")
        m.require(-excess <= self.run_h / m.dt * has_begun, "no break")
        m.inject("power", -self.p_mw * running)
