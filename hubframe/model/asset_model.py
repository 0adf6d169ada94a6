"""The assets' side of a model, which is read both while the network is added and afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubframe.algebra.linopy_io import read_columns
from hubframe.algebra.terms import Floats, Ints
from hubframe.assets.block_data import POWER, REACTIVE, BlockData, Horizon
from hubframe.case.resolved import ResolvedCase


@dataclass(frozen=True)
class AssetModel:
    case: ResolvedCase
    horizon: Horizon
    blocks: Sequence[BlockData]

    @property
    def steps(self) -> int:
        return len(self.horizon.times)

    @property
    def electrical_blocks(self) -> list[BlockData]:
        return [block for block in self.blocks if block.electrical]

    @property
    def size_mva(self) -> float:
        """The case's fixed demand and supply at their peak. Ratings play no part, so a slack one changes nothing."""
        fixed = (np.hypot(b.injections[POWER].const, b.injections[REACTIVE].const) for b in self.electrical_blocks)
        return float(sum((values.sum(axis=0) for values in fixed), np.zeros(self.steps)).max())

    def nodes_of(self, block: BlockData) -> Ints:
        """The feeder's node for each of a block's units."""
        assert self.case.feeder is not None
        for name, unit in block.units.items():
            if unit.bus is None:
                raise self.case.needs_bus(name)
        return np.array([self.case.feeder.node_of_bus[str(unit.bus)] for unit in block.units.values()])

    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bound of each variable, by its label."""
        return read_columns(self.horizon.model)[:2]
