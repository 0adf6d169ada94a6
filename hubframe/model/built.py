"""A finished model, and how to read a solution of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import BlockData, injection_column
from hubframe.model.asset_model import AssetModel
from hubframe.model.cone_family import ConeFamily
from hubframe.model.constraint_groups import Balance, NetworkLimit
from hubframe.model.power_flow.circuit import Circuit, PowerFlow
from hubframe.model.to_program import read_program
from hubframe.program.program import Program


@dataclass(frozen=True)
class BuiltModel(AssetModel):
    """What `Builder` collected, to be read only."""

    name: str
    """Of the network model."""
    balances: Sequence[Balance]
    limits: Sequence[NetworkLimit]
    cones: Sequence[ConeFamily]
    circle_owners: Mapping[int, tuple[BlockData, int]]
    basic: Sequence[Ints]
    tight: Sequence[Ints]
    notes: Sequence[str]
    circuit: Circuit | None
    power_flow: PowerFlow
    seconds: float

    def program(self) -> Program:
        offset = sum(float(cost.const.sum()) for block in self.blocks for cost in block.costs.values())
        size_mva = max(self.size_mva, self.circuit.base_mva if self.circuit else 0.0)
        return read_program(self.horizon, self.cones, offset, size_mva, self.basic, self.tight)

    def columns(self) -> dict[str, Terms]:
        """Each column of the schedule, over the steps."""
        return {
            f"{name}.{quantity}": terms[row]
            for block in self.blocks
            for quantity, terms in block.columns().items()
            for row, name in enumerate(block.names)
        }

    def injection_columns(self) -> set[str]:
        """Those columns that are a unit's net injection."""
        return {f"{n}.{injection_column(c)}" for b in self.blocks for c in b.injections for n in b.names}

    def tidy(self, x: Floats) -> Floats:
        """Sets the variables that only bound a square or a peak to their true values."""
        x = x.copy()
        for block in self.blocks:
            for square in block.squares:
                x[square.epigraph] = square.x.value(x) ** 2
            for peak in block.peaks:
                x[peak.labels] = np.maximum(np.maximum.accumulate(peak.x.value(x), axis=1), peak.initial[:, None])
        return x
