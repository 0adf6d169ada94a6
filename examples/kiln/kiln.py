import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from hubframe import Asset, Block, Share


class BatchKiln(Asset):
    """An electric kiln. The schedule chooses when each firing starts; once started, it cannot pause.

    firing = the starts within the last firing_h hours
    sum of firing * dt = batches * firing_h
    p = -rated_mw * firing,  heat <= recovery * rated_mw * firing
    """

    type = "batch_kiln"

    rated_mw: PositiveFloat
    """Power drawn while firing."""
    firing_h: PositiveFloat
    """Length of one firing; a whole number of steps."""
    batches: NonNegativeInt = 1
    """Firings due within the horizon."""
    recovery: Share = 0
    """Share of the power that can be recovered as heat."""

    def build(self, m: Block) -> None:
        steps = self.firing_h / m.dt
        if not np.allclose(steps, steps.round()):
            raise ValueError("firing_h must be a whole number of steps; use shorter steps")
        firing = m.binary("firing")
        m.require(firing == m.recent(m.binary("start"), self.firing_h), "unbroken firing")
        hours_due = self.batches * self.firing_h
        m.require_total(firing, "batches due", lower=hours_due, upper=hours_due)
        heat = m.var("heat_mw")
        m.require(heat <= self.recovery * self.rated_mw * firing, "heat recovery")
        m.inject("power", -self.rated_mw * firing)
        m.inject("heat", heat)
