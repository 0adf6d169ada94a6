from hubframe import Asset, Block, NonNegativeProfile


class Reserve(Asset):
    """Headroom that the running units must keep between them, against unplanned islanding.

    sum of (p_max * on - p), plus what batteries offer, >= mw    (41)

    Each reserve asset is a rule of its own; two of them do not add up.
    """

    type = "reserve"
    spans_assets = True

    mw: NonNegativeProfile
    """Headroom required."""
    count_idle: bool = False
    """Count units that are off too, as the paper prints the rule."""

    def build(self, m: Block) -> None:
        headroom = m.pool("reserve")
        if self.count_idle:
            headroom = headroom + m.pool("idle_capacity")
        m.require(headroom >= self.mw, "reserve", where=self.in_service)
        m.report("headroom_mw", headroom)
