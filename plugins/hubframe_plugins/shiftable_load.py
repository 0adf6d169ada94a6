from typing import Any, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hubframe import Asset, Block, NonNegativeProfile


class ShiftableLoad(Asset):
    """An electrical demand that may be served later or earlier than planned, at unity power factor.

    served = p - (delayed + skipped) + (caught up + advanced) - shed,  0 <= served <= p_max
    delayed + skipped <= p
    backlog = previous backlog + (delayed - caught up) * dt <= what was delayed within delay_max_h
    lead = previous lead + (advanced - skipped) * dt <= what was advanced within advance_max_h
    backlog and lead start and end at 0
    cost = cost_shift * (delayed + advanced) + shed_cost * shed

    The two times are rounded up to whole steps.
    """

    type = "shiftable_load"

    p_mw: NonNegativeProfile
    """Demand if nothing is shifted."""
    p_max_mw: NonNegativeProfile
    """Greatest power drawn."""
    delay_max_h: PositiveFloat | None = None
    """How much later a demand may be served."""
    advance_max_h: PositiveFloat | None = None
    """How much earlier a demand may be served."""
    cost_shift: NonNegativeFloat = 0
    """Cost per MWh moved."""
    shed_cost: NonNegativeFloat | None = None
    """Cost per MWh never served. Without it the demand must be served."""

    @model_validator(mode="after")
    def _check_shift(self) -> Self:
        if self.delay_max_h is None and self.advance_max_h is None:
            raise ValueError("needs delay_max_h, advance_max_h or both")
        return self

    def build(self, m: Block) -> None:
        delayed = caught_up = advanced = skipped = 0
        if self.delay_max_h is not None:
            delayed, caught_up = m.var("delayed_mw"), m.var("caught_up_mw", hidden=True)
            _settle_within(m, "backlog", delayed, caught_up, self.delay_max_h)
        if self.advance_max_h is not None:
            advanced, skipped = m.var("advanced_mw"), m.var("skipped_mw", hidden=True)
            _settle_within(m, "lead", advanced, skipped, self.advance_max_h)
        m.require(delayed + skipped <= self.p_mw * self.in_service, "only planned demand moves")
        m.cost(self.cost_shift * (delayed + advanced), "shifting")

        served = self.p_mw * self.in_service - (delayed + skipped) + (caught_up + advanced)
        if self.shed_cost is not None:
            shed = m.var("shed_mw")
            m.require(shed <= served, "shedding")
            m.cost(self.shed_cost * shed, "shedding")
            served = served - shed
        m.require(served <= self.p_max_mw, "greatest power")
        m.inject("power", -served)


def _settle_within(m: Block, name: str, opened: Any, closed: Any, hours: Any) -> None:
    balance = m.var(f"{name}_mwh")
    m.require(balance == m.previous(balance, 0) + (opened - closed) * m.dt, name)
    m.require(balance <= m.recent(opened, hours) * m.dt, f"{name} cleared in time")
    m.require_at_end(balance == 0, f"no {name} at the end")
