from hubframe import Asset, Block, Carrier, NonNegativeProfile, Profile


class Supply(Asset):
    """Buys any carrier.

    0 <= bought <= max_mw,  cost = price * bought
    """

    type = "supply"

    carrier: Carrier
    """What it buys, such as hydrogen, heat or a carrier of your own."""
    price: Profile
    """Paid per MWh."""
    max_mw: NonNegativeProfile | None = None
    """Greatest flow."""
    co2_t_per_mwh: NonNegativeProfile = 0
    """Emissions per MWh bought."""

    def build(self, m: Block) -> None:
        bought = m.var("bought_mw", upper=self.max_mw, hidden=True)
        m.inject(self.carrier, bought)
        m.cost(self.price * bought, self.carrier)
        m.offer("co2", self.co2_t_per_mwh * bought)
