from typing import Any

from pydantic import NonNegativeFloat

from hubframe import Asset, Block
from hubframe_plugins.committed_unit import hold_minimum_times
from hubframe_plugins.own_fields import without_own_fields

_FIELDS = ("min_up_h", "min_down_h", "cost_start", "initially_on", "hours_in_state")


class Switched(Asset):
    """What the units that convert one carrier into another, and may have to be switched, have in common.

    least * forward <= flow <= most * forward, and likewise in reverse
    on = forward + reverse
    starts within min_up_h <= on,  stops within min_down_h <= 1 - on
    cost = cost_start per start

    A unit has an on/off decision only if it has a least load. It may change direction while it stays on.
    """

    min_up_h: NonNegativeFloat = 0
    """Least time from a start to the next stop. Needs a least load, as do the next two."""
    min_down_h: NonNegativeFloat = 0
    """Least time from a stop to the next start."""
    cost_start: NonNegativeFloat = 0
    """Cost of each start."""
    initially_on: bool = False
    """Whether it runs before the first step."""
    hours_in_state: NonNegativeFloat | None = None
    """How long it has been on or off before the first step; by default long enough."""

    def _check_switching(self, least: str, has_least: bool) -> None:
        own = without_own_fields(self, *_FIELDS)
        if not has_least and (own.min_up_h or own.min_down_h or own.cost_start):
            raise ValueError(f"needs {least} for its minimum times or start cost, or it could stay on at no load")

    def _switch(self, m: Block, flow: Any, least: Any, most: Any, reverse: tuple[Any, Any, Any] | None) -> None:
        """`reverse` is the same three for the other direction. `least` is None without a least load."""
        own, on = without_own_fields(self, *_FIELDS), 1
        if least is not None:
            on = m.binary("on", upper=self.in_service, ahead=True)
            start, _, _ = hold_minimum_times(m, own, on)
            m.cost_once(own.cost_start * start, "starts and stops")
        forward = on
        if reverse is not None:
            backward = m.binary("reverse", hidden=True)
            forward = on - backward
            m.require(forward >= 0, "one direction at a time", where=least is not None)
            m.require(reverse[0] <= reverse[2] * backward, "greatest load in reverse")
            if least is not None:
                m.require(reverse[0] >= reverse[1] * backward, "least load in reverse")
        if least is not None:
            m.require(flow >= least * forward, "least load")
        if least is not None or reverse is not None:
            m.require(flow <= most * forward, "greatest load")
