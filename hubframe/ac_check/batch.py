"""power-grid-model's Newton-Raphson for many draws of one step. It is far quicker than pandapower at that."""

from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np
import power_grid_model as pgm

from hubframe.ac_check.dispatch import Dispatch
from hubframe.ac_check.power_flow import Flows, PowerFlow
from hubframe.ac_check.slacks import Slacks
from hubframe.network import Feeder, Grid
from hubframe.network.controls import cells
from hubframe.network.feeder import Ints

# With these, an ohm is one per unit.
_VOLTS, _WATTS = 1e3, 1e6
_STIFF_SOURCE_VA = 1e30
_VALUES_PER_CALL = 500_000


class BatchFlow(PowerFlow):
    """For a radial network. Set `step` of the dispatch that it was made with, and solve rows that all copy it."""

    def __init__(self, grid: Grid, feeder: Feeder, dispatch: Dispatch) -> None:
        super().__init__(grid, feeder, dispatch)
        self._grid, self._feeder, self.step = grid, feeder, 0
        self._settings = list(cells(grid, dispatch.positions))
        self._networks: dict[tuple[Any, ...], tuple[dict[str, Any], Ints, Any]] = {}
        self.steps_per_call = max(1, _VALUES_PER_CALL // len(feeder.node_names))

    def solve(self, slacks: Slacks, chosen: Ints) -> Flows:
        flows, nodes = self.unsolved(len(chosen)), len(self._feeder.node_names)
        if not len(holding := np.flatnonzero(slacks.holds[chosen[0]])):
            flows.converged[:] = True
            return flows
        passive, places, ratings = self._network()
        first = sum(map(len, passive.values()))
        sources = _table("source", first, node=self._node_of_unit[holding], status=1, sk=_STIFF_SOURCE_VA)
        sources["u_ref"] = slacks.vm_pu[chosen[0], holding]
        supplies = _table("sym_gen", first + len(holding), node=np.arange(nodes), status=1, type=0)
        power, placed = np.zeros((nodes, len(chosen)), complex), self._node_of_unit >= 0
        np.add.at(power, self._node_of_unit[placed], _WATTS * slacks.others[chosen][:, placed].T)
        model = pgm.PowerGridModel(passive | {"source": sources, "sym_gen": supplies})
        found = model.calculate_power_flow(
            update_data={"sym_gen": {"p_specified": power.real.T.copy(), "q_specified": power.imag.T.copy()}},
            error_tolerance=1e-9,
            max_iterations=25,
            continue_on_batch_error=True,
            output_component_types={"node": ["u_pu"], "source": ["p", "q"]}
            | ({"generic_branch": ["i_from", "i_to"]} if len(places) else {}),
        )
        good = np.setdiff1d(np.arange(len(chosen)), model.batch_error.failed_scenarios if model.batch_error else [])
        vm_pu = found["node"]["u_pu"][good][:, list(self._feeder.node_of_bus.values())]
        flows.converged[good], flows.vm_pu[good] = True, np.where(vm_pu > 0, vm_pu, np.nan)
        flows.power[np.ix_(good, holding)] = (found["source"]["p"][good] + 1j * found["source"]["q"][good]) / _WATTS
        if len(places):
            ends = np.stack([found["generic_branch"][end][good] for end in ("i_from", "i_to")], axis=-1)
            flows.loading_percent[np.ix_(good, places)] = 100 * (sqrt(3) * _VOLTS / _WATTS * ends / ratings).max(-1)
        return flows

    def _network(self) -> tuple[dict[str, Any], Ints, Any]:
        """The passive network in this step; and of its branches, their places among ours and their ratings."""
        if (key := tuple(values[self.step] for *_, values in self._settings)) not in self._networks:
            tables = {name: table.copy() for name, table in self._grid.tables.items()}
            for (table, row, column, _), value in zip(self._settings, key, strict=True):
                tables[table].loc[row, column] = value
            self._networks[key] = self._converted(replace(self._grid, tables=tables) if key else self._grid)
        return self._networks[key]

    def _converted(self, grid: Grid) -> tuple[dict[str, Any], Ints, Any]:
        node, spare = self._feeder.node_of_bus, len(self._feeder.node_names)
        place = {(branch.table, branch.index): at for at, branch in enumerate(self.branches)}
        branches = [branch for branch in grid.branches if (branch.table, branch.index) in place]
        ports = [grid.per_unit.port(branch) for branch in branches]
        # An end that is open, or at a bus that nothing supplies, goes to a spare node.
        ends = np.array([[node.get(bus, spare) for bus in branch.buses] for branch in branches], int).reshape(-1, 2)
        closed = np.array([branch.connected for branch in branches], np.int8).reshape(-1, 2)
        ends[closed == 0] = spare
        ends[ends[:, 0] == ends[:, 1], 1] = spare
        closed &= ends != spare
        impedance, ratio = np.array([port.impedance for port in ports]), np.array([port.ratio for port in ports])
        shunt = np.array([port.shunts[0] * port.ratio**2 + port.shunts[1] for port in ports])
        at_nodes = np.zeros(spare, complex)
        np.add.at(at_nodes, list(node.values()), [grid.per_unit.shunts[bus] for bus in node])
        fused = [[node[bus] for bus in b.buses] for b in grid.branches if b.fuses and node.keys() >= set(b.buses)]
        links = np.array([pair for pair in fused if pair[0] != pair[1]], int).reshape(-1, 2)
        columns: dict[str, dict[str, Any]] = {
            "node": {"u_rated": np.full(spare + 1, _VOLTS)},
            "generic_branch": {"from_node": ends[:, 0], "to_node": ends[:, 1], "k": ratio, "theta": 0}
            | {"from_status": closed[:, 0], "to_status": closed[:, 1], "sn": _WATTS}
            | {"r1": impedance.real, "x1": impedance.imag, "g1": shunt.real, "b1": shunt.imag},
            "link": {"from_node": links[:, 0], "to_node": links[:, 1], "from_status": 1, "to_status": 1},
            "shunt": {"node": np.arange(spare), "status": 1, "g1": at_nodes.real, "b1": at_nodes.imag},
        }
        passive: dict[str, Any] = {}
        for kind, own in columns.items():
            passive[kind] = _table(kind, sum(map(len, passive.values())), **own)
        places = np.array([place[branch.table, branch.index] for branch in branches], int)
        return passive, places, np.array([port.ratings for port in ports])


def _table(kind: str, first_id: int, **columns: Any) -> Any:
    """The first column gives the length."""
    table = pgm.initialize_array("input", kind, len(next(iter(columns.values()))))
    table["id"] = first_id + np.arange(len(table))
    for name, values in columns.items():
        table[name] = values
    return table
