"""OpenDSS's power flow of an unbalanced feeder, one step after the other."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hubframe.ac_check.dispatch import Dispatch
from hubframe.ac_check.power_flow import Flows, Judge
from hubframe.ac_check.slacks import Slacks
from hubframe.network import Feeder, UnbalancedGrid
from hubframe.network.feeder import Complexes, Floats, Ints
from hubframe.network.opendss.engine import solved_engine

_CONSTANT_POWER = "phases=1 kw=0 kvar=0 model=1 status=fixed vlowpu=0.1 vminpu=0.3 vmaxpu=3"
_TURN = np.exp(2j * np.pi / 3)


@dataclass(frozen=True)
class State:
    """One solved step."""

    exchange: complex
    """Imported, in MVA."""
    vm_pu: Floats
    """At each of the feeder's nodes and places."""
    loading: Complexes
    """Of each conductor: its current over its rating."""
    unbalance: Complexes
    """Of each three-phase bus: the negative over the positive sequence."""
    volts: Complexes
    amps: Complexes
    """These two are at each conductor of each terminal of the passive elements."""
    loss_mw: Floats
    """Of each conductor. The phases are coupled, so each has an equal share of its element's losses."""


class OpenDssFlow(Judge):
    def __init__(self, grid: UnbalancedGrid, feeder: Feeder, dispatch: Dispatch) -> None:
        self._engine = engine = solved_engine((grid.origin, command) for command in grid.commands)
        self._circuit, self._grid = engine.ActiveCircuit, grid
        self.branches, self.links, self.tree_of_bus, self.steps_per_call = grid.conductors, (), feeder.tree, 24
        self.bus_of_unit = np.array([feeder.node_of_bus[str(bus)] for bus in dispatch.buses], np.int64)
        self.voltage_limits = feeder.v_min_pu, feeder.v_max_pu
        for element in grid.switched_off:
            engine.Text.Command = f'disable "{element}"'
        self._circuit.Solution.LoadMult = 1
        self._add_units(dispatch)
        self._circuit.Solution.Solve()
        # The last place stands for the ground.
        self._node = {name.lower(): at for at, name in enumerate(self._circuit.YNodeOrder)}
        self._find_voltages(feeder)
        self._find_conductors()
        self._set, self._source_pu = np.full(self._shares.shape[0], np.nan, complex), grid.source_pu

    def _add_units(self, dispatch: Dispatch) -> None:
        """A load of the file is set as it is. Any other unit is a load of constant power between each of its nodes."""
        grid, slacks = self._grid, {link.unit for link in dispatch.connections}
        own = {load.name for load in grid.loads}
        loads: dict[str, int] = {}
        entries = []
        for unit, (name, place) in enumerate(zip(dispatch.units, map(str, dispatch.buses), strict=True)):
            if name in own:
                entries.append((loads.setdefault(name.removeprefix("load_"), len(loads)), unit, 1.0))
            for pair in () if name in own or unit in slacks else grid.terminals(place):
                bus = place.partition(".")[0]
                if (load := "hubframe:{}:{}:{}".format(bus, *pair)) not in loads:
                    kv = grid.phase_buses[bus].base_v / 1e3 * (3**0.5 if 0 < pair[1] <= 3 else 1)
                    nodes = f'bus1="{bus}.{pair[0]}.{pair[1]}" kv={kv}'
                    self._engine.Text.Command = f'new "load.{load}" {nodes} {_CONSTANT_POWER}'
                entries.append((loads.setdefault(load, len(loads)), unit, 1 / len(grid.terminals(place))))
        rows, units, shares = np.reshape(entries, (-1, 3)).T
        self._shares = sparse.csr_array(
            (shares, (rows.astype(int), units.astype(int))), (len(loads), len(dispatch.units))
        )
        index = {name.lower(): at + 1 for at, name in enumerate(self._circuit.Loads.AllNames)}
        self._loads = [index[name] for name in loads]

    def _at(self, bus: str, node: int) -> int:
        return self._node.get(f"{bus}.{node}", -1)

    def _find_voltages(self, feeder: Feeder) -> None:
        """A place's voltage is the mean over its terminals. Between phases, 1 pu is that of a balanced bus."""
        grid, volts, pairs, weights = self._grid, self._volts(), [], []
        nodes = len(grid.buses)
        for at, place in enumerate(feeder.node_names):
            name = place.partition(".")[0]
            bus = grid.phase_buses[name]
            terminals = [(int(place[-1]), bus.neutral)] if at < nodes else grid.terminals(place)
            for one, other in terminals:
                ends = self._at(name, one), self._at(name, other)
                # The two halves of a split phase are opposite.
                spread = 1 if not 0 < other <= 3 else 2 if np.cos(np.diff(np.angle(volts[[*ends]]))) < -0.9 else 3**0.5
                pairs.append(ends)
                weights.append((at, 1 / (bus.base_v * spread * len(terminals))))
        rows, values = np.array(weights).T
        self._pairs = np.array(pairs).T
        self._to_pu = sparse.csr_array((values, (rows.astype(int), np.arange(len(pairs)))))
        three = [name for name, bus in grid.phase_buses.items() if len(bus.phases) == 3]
        self._three = np.array([[self._at(name, phase) for phase in (1, 2, 3)] for name in three], int).reshape(-1, 3)
        is_reversed = np.abs(volts[self._three] @ [1, _TURN**2, _TURN]) > np.abs(
            volts[self._three] @ [1, _TURN, _TURN**2]
        )
        self._three[is_reversed] = self._three[is_reversed][:, [0, 2, 1]]
        self._first_of_three = np.array([feeder.node_of_bus[f"{name}.1"] for name in three], int)
        self.unbalance_limits = np.full(len(feeder.node_names), np.inf)
        self.unbalance_limits[self._first_of_three] = grid.unbalance_max_percent or np.inf

    def _find_conductors(self) -> None:
        circuit, nodes, spans = self._circuit, list[int](), {}
        listed = circuit.PDElements
        for name, size in zip(listed.AllNames, listed.AllNumConductors * listed.AllNumTerminals, strict=True):
            circuit.SetActiveElement(name)
            element, spans[name.lower()] = circuit.ActiveCktElement, (len(nodes), len(nodes) + size)
            nodes += (element.NodeRef - 1).tolist() if element.Enabled else [-1] * size
        self._node_of_conductor = np.array(nodes, int)
        conductors = self._grid.conductors
        self._spans = np.array([spans[own.element] for own in conductors], int).reshape(-1, 2).T
        self._sending = self._spans[0] + np.array([own.number for own in conductors], int)
        self._ratings = np.array([own.rating_a for own in conductors])
        _, element, counts = np.unique(self._spans[0], return_inverse=True, return_counts=True)
        self._phases = counts[element]

    def _volts(self) -> Complexes:
        return np.append(self._circuit.YNodeVarray.view(complex), 0)

    def state(self, power: Complexes, source_pu: float) -> State | None:
        """For the units' power in MVA. None where the power flow does not converge."""
        circuit, drawn = self._circuit, -1e3 * (self._shares @ power)
        loads, solution = circuit.Loads, circuit.Solution
        for at in np.flatnonzero(drawn != self._set).tolist():
            loads.idx = self._loads[at]
            loads.kW, loads.kvar = drawn[at].real, drawn[at].imag
        if source_pu != self._source_pu:
            _ = circuit.Vsources.First
            circuit.Vsources.pu = source_pu
        self._set, self._source_pu = drawn, source_pu
        solution.Solve()
        volts = self._volts()
        if not solution.Converged or not np.isfinite(volts).all():
            self._engine.YMatrix.SolutionInitialized = False
            return None
        amps = circuit.PDElements.AllCurrents.view(complex) if len(self._node_of_conductor) else np.zeros(0, complex)
        three, at_ends = volts[self._three], volts[self._node_of_conductor]
        running = np.append(0, np.cumsum(1e-6 * (at_ends * amps.conj()).real))
        return State(
            exchange=-1e-3 * complex(*circuit.TotalPower),
            vm_pu=self._to_pu @ np.abs(volts[self._pairs[0]] - volts[self._pairs[1]]),
            loading=amps[self._sending] * (1 / self._ratings),
            unbalance=(three @ [1, _TURN**2, _TURN]) / (three @ [1, _TURN, _TURN**2]),
            volts=at_ends,
            amps=amps,
            loss_mw=(running[self._spans[1]] - running[self._spans[0]]) / self._phases,
        )

    def solve(self, slacks: Slacks, chosen: Ints) -> Flows:
        flows = self.unsolved(len(chosen))
        for at, step in enumerate(chosen):
            [slack] = np.flatnonzero(slacks.holds[step])
            if (state := self.state(slacks.others[step], float(slacks.vm_pu[step, slack]))) is None:
                continue
            flows.converged[at], flows.vm_pu[at], flows.power[at, slack] = True, state.vm_pu, state.exchange
            entering = 1e-6 * state.volts * state.amps.conj()
            flows.p_from_mw[at], flows.q_from_mvar[at] = entering[self._sending].real, entering[self._sending].imag
            flows.loss_mw[at] = state.loss_mw
            flows.loading_percent[at] = 100 * np.abs(state.loading)
            for phase in range(3):
                flows.unbalance_percent[at, self._first_of_three + phase] = 100 * np.abs(state.unbalance)
        return flows
