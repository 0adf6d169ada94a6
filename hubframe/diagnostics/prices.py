"""Locational marginal prices and the prices of pools, with the on/off decisions fixed."""

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.assets.block_data import REACTIVE
from hubframe.diagnostics.multipliers import Multipliers
from hubframe.model.built import BuiltModel
from hubframe.program.program import Program


def marginal_prices(found: Multipliers | None, built: BuiltModel, program: Program) -> dict[str, Floats]:
    """By carrier, (places, steps), per MWh. NaN where no more could be supplied."""
    prices = {}
    for balance in built.balances:
        if balance.carrier != REACTIVE:
            price = np.full(balance.rows.shape, np.nan)
            if found is not None:
                dual = found.duals.rows[program.rows_of(balance.rows)]
                price = np.where(np.abs(dual) < 0.02 * found.shortage_price, dual + 0.0, np.nan)
            prices[balance.carrier] = price / (built.horizon.hours * balance.mw_per_unit)
    return prices
