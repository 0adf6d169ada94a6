"""A finished model, and how to read a solution of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import BlockData, injection_column
from hubframe.model.asset_model import AssetModel
from hubframe.model.cone_family import ConeFamily
from hubframe.model.constraint_groups import Balance, NetworkLimit, Selection
from hubframe.model.power_flow.circuit import Circuit, PowerFlow
from hubframe.model.to_program import read_program
from hubframe.program.check import broken_rows
from hubframe.program.program import Program
from hubframe.program.scaling import Scaling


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
    selections: Sequence[Selection]
    implied_limits: Sequence[tuple[Ints, Terms]]
    notes: Sequence[str]
    circuit: Circuit | None
    power_flow: PowerFlow
    seconds: float

    @property
    def is_linearised(self) -> bool:
        """Whether its network is left to a search that linearises the power flow."""
        return self.power_flow.losses_mvar is not None

    def program(self) -> Program:
        offset = sum(float(cost.const.sum()) for block in self.blocks for cost in block.costs.values())
        size_mva = max(self.size_mva, self.circuit.base_mva if self.circuit else 0.0) or self._size_without_load()
        return read_program(self.horizon, self.cones, offset, size_mva, self.basic, self.tight)

    def _size_without_load(self) -> float:
        """The largest fixed flow of another carrier, or else the smallest rating."""
        injections, bounds = [own for block in self.blocks for own in block.injections.values()], self.bounds()
        reach = np.concatenate([[], *(np.abs(own.span(*bounds)).max(axis=(0, 2)) for own in injections)])
        fixed = max((float(np.abs(own.const).max()) for own in injections), default=0.0)
        return fixed or float(reach[reach > 0].min(initial=1.0))

    def beyond_voltage_limits(self, program: Program) -> Program:
        """With the products of voltages still exact where a diagnosis lets the limits give way."""
        for labels, wide in self.implied_limits:
            row_lower = program.row_lower.copy()
            row_lower[program.rows_of(labels)] = -np.inf
            program, _ = replace(program, row_lower=row_lower).with_rows(wide, 0, np.inf)
        return program

    def places_of(self, block: BlockData, balance: Balance) -> Ints:
        """For each of a block's units, which of a balance's places it injects into."""
        if (feeder := self.case.feeder) is None or len(balance.places) == 1:
            return np.zeros(len(block.units), dtype=np.int64)
        nodes = self.nodes_of(block)
        return nodes if len(balance.places) == len(feeder.node_names) else feeder.tree[nodes]

    def circle_positions(self, block: BlockData) -> list[Ints]:
        """For each of a block's circles, its places among the program's cones. Empty under the paper's hexagons."""
        firsts = np.cumsum([0, *(family.x1.const.size for family in self.cones)])
        owned = (at for at, (owner, _) in self.circle_owners.items() if owner is block)
        return [np.arange(firsts[at], firsts[at + 1]).reshape(self.cones[at].x1.shape) for at in owned]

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

    def ahead_columns(self) -> set[str]:
        """Those columns that are decided before a scenario is known."""
        return {
            f"{name}.{quantity}"
            for block in self.blocks
            for quantity in block.columns().keys() & {key for key, own in block.variables.items() if own.ahead}
            for name in block.names
        }

    def position_columns(self) -> dict[str, float]:
        """Those columns that change the network, each with its value before the first step."""
        return {
            f"{name}.{position.variable}": start
            for block in self.blocks
            for position in block.positions
            for name, start in zip(block.names, block.start_of(position).tolist(), strict=True)
            if position.variable in block.columns()
        }

    def tidy(self, x: Floats, program: Program) -> Floats:
        """Lowers the variables that only bound a square or a peak to their true values, unless a rule holds them up."""
        values = [(square.epigraph, square.value(x)) for block in self.blocks for square in block.squares]
        values += [(peak.labels, peak.value(x)) for block in self.blocks for peak in block.peaks]
        scaling = Scaling.of(program) if values else None
        for labels, value in values:
            assert scaling is not None
            tidied = x.copy()
            tidied[labels] = np.maximum(value, program.lower[labels])
            newly_broken = broken_rows(program, tidied, scaling) & ~broken_rows(program, x, scaling)
            held = labels[np.isin(labels, program.matrix[np.flatnonzero(newly_broken)].indices).any(axis=1)]
            tidied[held] = x[held]
            x = tidied
        return x
