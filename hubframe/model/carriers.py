"""Balances each carrier that is one lossless pool, and refuses one that nothing supplies."""

from typing import Any

import numpy as np

from hubframe.algebra.terms import Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE
from hubframe.errors import listing, quoted, suggest
from hubframe.model.builder import Builder


def balance_pools(builder: Builder) -> None:
    for carrier in _carriers(builder):
        if carrier not in ELECTRICAL:
            supplies = [block.injections[carrier].summed(0) for block in builder.blocks if carrier in block.injections]
            builder.balance(carrier, [""], sum(supplies, Terms.of_constant(np.zeros((1, builder.steps)))))


def check_supplies(builder: Builder) -> None:
    """A misspelt carrier ends up with demand alone, which is an error. Supply alone, or one asset, gets a note."""
    lower, upper = builder.bounds()
    carriers = _carriers(builder)
    for carrier in carriers:
        if carrier == REACTIVE or (carrier == POWER and any(block.connection for block in builder.blocks)):
            continue
        suppliers, consumers = [], []
        for block in builder.blocks:
            if (injection := block.injections.get(carrier)) is not None:
                least, most = injection.span(lower, upper)
                idle = ((least == 0) & (most == 0)).all(axis=1)
                # A source that is out of service, or has no sun today, is still a source.
                gives: Any = (most > 0).any(axis=1) | (idle & injection.has_variable.any(axis=1))
                gives |= idle & np.array([not unit.in_service.any() for unit in block.units.values()])
                suppliers += [name for name, yes in zip(block.names, gives, strict=True) if yes]
                consumers += [name for name, yes in zip(block.names, least.min(axis=1) < 0, strict=True) if yes]
        nearest = suggest(carrier, [other for other in carriers if other != carrier])
        hint = f" {nearest}" if nearest.endswith("?") else ""
        if consumers and not suppliers:
            names = quoted(consumers)
            raise builder.case.origin.error(
                ["assets", consumers[0]],
                f"nothing supplies {carrier}, which is used by {names}. "
                f"Add an asset that does, or check the carrier's spelling.{hint}",
            )
        if suppliers and not consumers and carrier != POWER:
            builder.notes.append(f"Nothing uses {carrier}, so {listing(suppliers, most=5)} can supply none.{hint}")
        touching = sum(len(block.units) for block in builder.blocks if carrier in block.injections)
        if suppliers and consumers and touching == 1 and carrier != POWER:
            builder.notes.append(f"Only {suppliers[0]} gives or takes {carrier}, so it can exchange none.{hint}")


def _carriers(builder: Builder) -> list[str]:
    return list(dict.fromkeys(carrier for block in builder.blocks for carrier in block.injections))
