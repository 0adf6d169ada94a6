"""What changing an asset's field saves, wherever it appears: the slope of the Lagrangian, by the envelope theorem."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hubframe.algebra.terms import Floats, Terms
from hubframe.assets.block_data import BlockData
from hubframe.diagnostics.multipliers import Multipliers
from hubframe.model.built import BuiltModel
from hubframe.model.dry_run import Change, DryRun, DryRuns
from hubframe.program.cones import X1, X2, A, B
from hubframe.program.program import Program


class FieldWorth:
    def __init__(self, built: BuiltModel, program: Program, found: Multipliers, runs: DryRuns) -> None:
        self._built, self._program, self._found, self._runs = built, program, found, runs

    def saving(self, block: BlockData, change: Change) -> Floats:
        """By unit, for a change of 1 in all steps."""
        x, program = self._found.x, self._program
        rise = np.zeros(len(block.units))
        for sign, run in ((1, change.after), (-1, change.before)):
            parts = [terms.value(x) for terms in self._priced(block, run)]
            parts += [program.cost[s.epigraph] * s.x.value(x) ** 2 for s in run.block.squares]
            for pool, offers in ({} if block.spans_assets else run.horizon.offers).items():
                parts += [offer.value(x) * self._pool_prices.get(pool, 0) for offer in offers]
            rise += sign * sum(part.sum(axis=1) for part in parts)
        for name, before in change.before.bounds.items():
            labels = block.variables[name].distinct_labels
            pushed = self._usable(self._found.duals.columns[labels]) * (labels >= 0) * ~program.integer[labels]
            moved = change.after.bounds[name] - before
            is_own = before == np.array([program.lower[labels], program.upper[labels]])
            rise += (pushed * np.where(pushed > 0, *(moved * is_own))).sum(axis=1)
        return np.asarray(-rise / change.size[:, 0])

    def _usable(self, duals: Floats) -> Floats:
        """Without those that only stand for a shortage."""
        return np.where(np.abs(duals) < 0.02 * self._found.shortage_price, duals, 0)

    def _priced(self, block: BlockData, run: DryRun) -> Iterator[Terms]:
        """The block's share of the Lagrangian, but for its bounds and offers."""
        built, program, duals = self._built, self._program, self._found.duals
        yield from run.block.costs.values()
        for name, excess in run.excess.items():
            labels = built.horizon.model.constraints[name].labels.values.reshape(excess.shape)
            yield excess * -self._usable(np.where(labels >= 0, duals.rows[program.rows_of(labels.clip(min=0))], 0))
        for balance in built.balances:
            if (injection := run.block.injection_into(balance.carrier)) is not None:
                price = self._usable(duals.rows[program.rows_of(balance.rows)]) / balance.mw_per_unit
                yield injection * -price[built.places_of(block, balance)]
        for circle, cones in zip(run.block.circles, built.circle_positions(block), strict=False):
            own = self._usable(duals.cones[:, cones])
            yield circle.p * -own[X1] - circle.q * own[X2] - circle.s_max * (own[A] + own[B])

    @cached_property
    def _pool_prices(self) -> dict[str, Floats]:
        """By step, what one more unit offered to a pool costs the rules across assets."""
        built, pools = self._built, list(self._built.horizon.offers)
        probes = self._program.columns + np.arange(len(pools) * built.steps).reshape(len(pools), 1, built.steps)
        slope = np.zeros(self._program.columns + probes.size)
        offers = {pool: Terms.of_labels(own) for pool, own in zip(pools, probes, strict=True)}
        for block in built.blocks:
            if block.spans_assets and (run := self._runs.run(block, [{}] * len(block.units), offers)):
                slope += sum(terms.matrix(len(slope)).sum(axis=0) for terms in self._priced(block, run))
        return dict(zip(pools, slope[probes], strict=True))
