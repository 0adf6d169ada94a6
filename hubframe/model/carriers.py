"""Balances each lossless pool of a carrier, and refuses one that nothing supplies."""

from typing import Any

import networkx as nx
import numpy as np

from hubframe.algebra.terms import Terms
from hubframe.assets.block_data import ELECTRICAL, POWER, REACTIVE
from hubframe.errors import listing, quoted, suggest
from hubframe.model.asset_model import AssetModel
from hubframe.model.builder import Builder


def balance_pools(builder: Builder) -> None:
    for carrier in _carriers(builder):
        if carrier not in ELECTRICAL:
            supplies = [own.summed(0) for block in builder.blocks if (own := block.injection_into(carrier)) is not None]
            builder.balance(carrier, [""], sum(supplies, Terms.of_constant(np.zeros((1, builder.steps)))))


def carriers_of_pools(model: AssetModel) -> dict[str, str]:
    """What each named pool holds, by `connect` and by what transports into it. Refuses one with two carriers."""
    error, said = model.case.origin.error, []
    for block in model.blocks:
        keys = ["assets", block.names[0], "connect"]
        for carrier, pool in block.pools.items():
            if {carrier, pool} & ELECTRICAL.keys():
                raise error(keys, f"{quoted(block.names)}: power goes by its bus, and joins no pool. Give the bus.")
            if carrier not in block.injections:
                hint = suggest(carrier, block.injections.keys() - ELECTRICAL.keys()) or "Leave connect out."
                raise error(keys, f"{quoted(block.names)} neither gives nor takes {carrier}. {hint}")
            said.append((pool, carrier, block.names[0]))
    graph = nx.Graph(pair for block in model.blocks for pair in block.transports)
    graph.add_nodes_from(pool for pool, _, _ in said)
    named = {pool for pool, _, _ in said} | {sink for block in model.blocks for _, sink in block.transports}
    # Any other pool is a carrier's own.
    said += [(pool, pool, b.names[0]) for b in model.blocks for pool, _ in b.transports if pool not in named]
    held: dict[str, str] = {}
    for pools in nx.connected_components(graph):
        claims = {carrier: name for pool, carrier, name in said if pool in pools}
        if len(claims) > 1:
            (one, first), (other, second), *_ = claims.items()
            message = f'{listing(sorted(pools))} would hold {one} for "{first}" and {other} for "{second}".'
            raise error(["assets", second], f"{message} Give each carrier pools of its own, with connect.")
        held |= dict.fromkeys(pools, next(iter(claims), next(pool for pool in graph if pool in pools)))
    return held


def check_supplies(builder: Builder) -> None:
    """A misspelt carrier ends up with demand alone, which is an error. Supply alone, or one asset, gets a note."""
    lower, upper = builder.bounds()
    carriers = _carriers(builder)
    for carrier in carriers:
        if carrier == REACTIVE or (carrier == POWER and any(block.connection for block in builder.blocks)):
            continue
        suppliers, consumers = [], []
        for block in builder.blocks:
            if (injection := block.injection_into(carrier)) is not None:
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
            if carrier == POWER and builder.case.grid is not None:
                hint += " A network's own external grid is no asset, so add a grid connection at its bus."
            raise builder.case.origin.error(
                ["assets", consumers[0]],
                f"nothing supplies {carrier}, which is used by {names}. "
                f"Add an asset that does, or check the carrier's spelling.{hint}",
            )
        if suppliers and not consumers and carrier != POWER:
            builder.notes.append(f"Nothing uses {carrier}, so {listing(suppliers, most=5)} can supply none.{hint}")
        touching = sum(len(block.units) for block in builder.blocks if block.injection_into(carrier) is not None)
        if suppliers and consumers and touching == 1 and carrier != POWER:
            builder.notes.append(f"Only {suppliers[0]} gives or takes {carrier}, so it can exchange none.{hint}")


def _carriers(builder: Builder) -> list[str]:
    return list(dict.fromkeys(block.pool_of(carrier) for block in builder.blocks for carrier in block.injections))
