from hubframe import Asset, Block, Profile


class FixedInjection(Asset):
    """Power that the schedule cannot change, such as that of a generator in the network file.

    p = p_mw,  q = q_mvar
    """

    type = "fixed_injection"
    role = "network_injection"

    p_mw: Profile
    """Active power; supply is positive."""
    q_mvar: Profile = 0
    """Reactive power; supply is positive."""

    def build(self, m: Block) -> None:
        m.inject("power", self.p_mw)
        m.inject("reactive", self.q_mvar)
