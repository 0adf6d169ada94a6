from pydantic import PositiveFloat

from hubframe import Block
from hubframe_plugins.inverter import Inverter
from hubframe_plugins.storage import Storage


class Battery(Inverter, Storage):
    """A store of electricity.

    p = discharge - charge
    reserve <= discharge_max - p, and reserve * reserve_h must be in store at the step's start and end
    """

    type = "battery"

    reserve_h: PositiveFloat | None = None
    """Offer reserve, as much as it could keep up for this many hours."""

    def build(self, m: Block) -> None:
        deliverable_mwh = self.store(m, "power")
        self.invert(m)
        if self.reserve_h is not None:
            p, reserve = m.injection("power"), m.var("reserve_mw")
            discharge_max = self.charge_max_mw if self.discharge_max_mw is None else self.discharge_max_mw
            m.require(reserve + p <= discharge_max * self.in_service, "reserve power")
            if self.s_max_mva is not None:
                m.require(reserve + p <= self.s_max_mva, "reserve power")
            if not self.grid_forming:
                most = discharge_max + self.charge_max_mw
                m.require(reserve <= most * m.energised, "no reserve in a dark island")
            m.require(reserve * self.reserve_h <= deliverable_mwh, "reserve energy")
            self._hold_at_start(m, reserve * self.reserve_h)
            m.offer("reserve", reserve)
