"""Balances each carrier that is one lossless pool, and refuses one that nothing supplies."""

from typing import Any

import numpy as np

from hubframe.algebra.linopy_io import read_columns
from hubframe.algebra.terms import Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE
from hubframe.errors import listing, suggest
from hubframe.model.builder import Sketch


def balance_pools(sketch: Sketch) -> None:
    for carrier in _carriers(sketch):
        if carrier not in ELECTRICAL:
            supplies = [part.injections[carrier].summed(0) for part in sketch.parts if carrier in part.injections]
            sketch.balance(carrier, [""], sum(supplies, Terms.of_constant(np.zeros((1, sketch.steps)))))


def check_supplies(sketch: Sketch) -> None:
    """A misspelt carrier ends up with demand alone, which is an error. Supply alone, or one asset, gets a note."""
    lower, upper, _ = read_columns(sketch.stage.model)
    carriers = _carriers(sketch)
    for carrier in carriers:
        if carrier == REACTIVE or (carrier == POWER and any(part.connection for part in sketch.parts)):
            continue
        suppliers, consumers = [], []
        for part in sketch.parts:
            if (injection := part.injections.get(carrier)) is not None:
                least, most = injection.span(lower, upper)
                idle = ((least == 0) & (most == 0)).all(axis=1)
                # A source that is out of service, or has no sun today, is still a source.
                gives: Any = (most > 0).any(axis=1) | (idle & injection.has_variable.any(axis=1))
                gives |= idle & np.array([not unit.in_service.any() for unit in part.units.values()])
                suppliers += [name for name, yes in zip(part.names, gives, strict=True) if yes]
                consumers += [name for name, yes in zip(part.names, least.min(axis=1) < 0, strict=True) if yes]
        nearest = suggest(carrier, [other for other in carriers if other != carrier])
        hint = f" {nearest}" if nearest.endswith("?") else ""
        if consumers and not suppliers:
            names = listing((f'"{name}"' for name in consumers), most=5)
            raise sketch.case.origin.error(
                ["assets", consumers[0]],
                f"nothing supplies {carrier}, which is used by {names}. "
                f"Add an asset that does, or check the carrier's spelling.{hint}",
            )
        if suppliers and not consumers and carrier != POWER:
            sketch.notes.append(f"Nothing uses {carrier}, so {listing(suppliers, most=5)} can supply none.{hint}")
        touching = sum(len(part.units) for part in sketch.parts if carrier in part.injections)
        if suppliers and consumers and touching == 1 and carrier != POWER:
            sketch.notes.append(f"Only {suppliers[0]} gives or takes {carrier}, so it can exchange none.{hint}")


def _carriers(sketch: Sketch) -> list[str]:
    return list(dict.fromkeys(carrier for part in sketch.parts for carrier in part.injections))
