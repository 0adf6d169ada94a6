from hubframe import Asset, Block, NonNegativeProfile, Profile


class GasSupply(Asset):
    """Buys gas.

    0 <= gas <= max_mw,  cost = price * gas                      (5)
    """

    type = "gas_supply"

    price: Profile
    """Paid per MWh of gas."""
    max_mw: NonNegativeProfile | None = None
    """Greatest flow."""
    co2_t_per_mwh: NonNegativeProfile = 0
    """Emissions per MWh of gas."""

    def build(self, m: Block) -> None:
        gas = m.var("gas_mw", upper=self.max_mw)
        m.inject("gas", gas)
        m.cost(self.price * gas, "gas")
        m.offer("co2", self.co2_t_per_mwh * gas)
