from pydantic import NonNegativeFloat

from hubframe import Asset, Block, NonNegativeProfile


class Carbon(Asset):
    """A price, a cap or both on what the other assets emit by their co2_t_per_mwh. With neither, it only counts.

    cost = price * emissions
    sum of emissions * dt <= cap_t

    Exports earn no credit. Steps in which this asset is out of service are not counted.
    """

    type = "carbon"
    spans_assets = True

    price: NonNegativeProfile = 0
    """Paid per tonne."""
    cap_t: NonNegativeFloat | None = None
    """Most tonnes over the whole horizon. A case with a cap cannot be solved in windows."""

    def build(self, m: Block) -> None:
        emissions = m.pool("co2") * self.in_service
        m.cost(self.price * emissions, "carbon")
        if self.cap_t is not None:
            m.require_total(emissions, "carbon cap", upper=self.cap_t)
        m.report("co2_t_per_h", emissions)
