"""pandapower's Newton-Raphson for many steps at once.

A call to pandapower costs far more than a bus does, so each step is a separate copy of the network in one net.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from hubframe.ac_check.dispatch import Bools, Dispatch
from hubframe.ac_check.loops import loops
from hubframe.ac_check.slacks import NONE, Slacks
from hubframe.network import Feeder, Grid
from hubframe.network.branches import SWITCH_TYPES, Branch
from hubframe.network.controls import cells
from hubframe.network.elements import BUS_COLUMNS, WINDINGS, Tables
from hubframe.network.feeder import Complexes, Floats, Ints
from hubframe.network.nets import quiet, to_net
from hubframe.network.opendss.grid import Conductor

_BUSES_PER_CALL = 10_000
_TOLERANCE_MVA = 1e-9
_MAX_ITERATIONS = 25
_FLOW_COLUMNS = {"trafo": ("p_hv_mw", "q_hv_mvar", "p_lv_mw")}


@dataclass(frozen=True)
class Flows:
    """Steps come first in each array. A step that has not converged holds NaN."""

    converged: Bools
    vm_pu: Floats
    power: Complexes
    """By unit, of the slacks and of the generators that hold a voltage. NaN for the others."""
    p_from_mw: Floats
    q_from_mvar: Floats
    loss_mw: Floats
    loading_percent: Floats
    unbalance_percent: Floats
    """By bus, on an unbalanced feeder. Otherwise it has no columns."""

    def put(self, steps: Ints, solved: "Flows") -> None:
        for item in fields(self):
            getattr(self, item.name)[steps] = getattr(solved, item.name)


class Judge(ABC):
    """The supplied part of a grid, ready to be solved. Buses are counted in the order of `feeder.node_of_bus`."""

    branches: Sequence[Branch | Conductor]
    links: tuple[tuple[str, str], ...]
    tree_of_bus: Ints
    bus_of_unit: Ints
    steps_per_call: int
    voltage_limits: tuple[Floats, Floats]
    unbalance_limits: Floats = np.zeros(0)

    @abstractmethod
    def solve(self, slacks: Slacks, chosen: Ints) -> Flows:
        """Of these steps."""

    def unsolved(self, steps: int) -> Flows:
        def unknown(elements: Sized) -> Floats:
            return np.full((steps, len(elements)), np.nan)

        p, q, loss, loading = (unknown(self.branches) for _ in range(4))
        vm_pu, power, unbalance = (
            unknown(self.tree_of_bus),
            np.asarray(unknown(self.bus_of_unit) * 1j),
            unknown(self.unbalance_limits),
        )
        return Flows(np.zeros(steps, bool), vm_pu, power, p, q, loss, loading, unbalance)


class PowerFlow(Judge):
    branches: Sequence[Branch]

    def __init__(self, grid: Grid, feeder: Feeder, dispatch: Dispatch) -> None:
        live = [
            branch
            for branch in grid.branches
            if any(shut and bus in feeder.node_of_bus for bus, shut in zip(branch.buses, branch.connected, strict=True))
        ]
        self.branches = [branch for branch in live if not branch.fuses]
        self.links = tuple(branch.buses for branch in live if branch.fuses)
        self.tree_of_bus = feeder.tree[list(feeder.node_of_bus.values())]
        self.steps_per_call = max(1, _BUSES_PER_CALL // len(grid.tables["bus"]))
        self._f_hz, place = grid.f_hz, {bus: at for at, bus in enumerate(feeder.node_of_bus)}
        self.bus_of_unit = np.array([place.get(bus or "", NONE) for bus in dispatch.buses], np.int64)
        self._node_of_unit = np.array([feeder.node_of_bus.get(bus or "", NONE) for bus in dispatch.buses], np.int64)
        held = {unit.name: unit.vm_pu for unit in grid.injections if unit.vm_pu is not None}
        self.held_vm_pu: Floats = np.array([held.get(name, np.nan) for name in dispatch.units])
        """By unit, the set point of a voltage-controlled generator."""
        self.is_radial = feeder.refusal is None and not any(loops(feeder, dispatch))
        self._angles = np.angle([feeder.external_grids.get(node, 0) for node in self._node_of_unit], deg=True)
        self._cells = [
            (table, grid.tables[table].index.get_loc(row), column, values)
            for table, row, column, values in cells(grid, dispatch.positions)
        ]
        self._bus_rows = pd.Index(grid.tables["bus"]["id"]).get_indexer(list(feeder.node_of_bus))
        limits = grid.tables["bus"].iloc[self._bus_rows]
        self.voltage_limits = limits.min_vm_pu.to_numpy(), limits.max_vm_pu.to_numpy()
        self._tables = _renumbered(grid.tables | ({"trafo": without_phase_shift(grid)} if self.is_radial else {}))
        self._rows, self._windings = {}, [branch for branch in self.branches if branch.table == "trafo3w"]
        self._sides = [_winding(grid, branch) for branch in self._windings]
        for table in dict.fromkeys(branch.table for branch in self.branches):
            index = [branch.index for branch in self.branches if branch.table == table]
            self._rows[table] = grid.tables[table].index.get_indexer(index)
        ports = [grid.per_unit.ports[branch.name] for branch in self.branches if branch.table != "trafo3w"]
        self._rated = np.array([np.isfinite(port.ratings[0]) for port in ports] + [True] * len(self._windings), bool)
        # Rounding leaves a mismatch in proportion to the largest admittance.
        rounding = 10 * float(np.finfo(float).eps) / min((abs(port.impedance) for port in ports), default=1.0)
        self.options: dict[str, Any] = {
            "algorithm": "nr",
            "numba": False,
            "lightsim2grid": False,
            "voltage_depend_loads": False,
            "calculate_voltage_angles": True,
            "max_iteration": _MAX_ITERATIONS,
            "tolerance_mva": max(_TOLERANCE_MVA, rounding),
        }

    def solve(self, slacks: Slacks, chosen: Ints) -> Flows:
        flows = self.unsolved(len(chosen))
        lit = slacks.live[chosen].any(axis=1)
        flows.converged[~lit] = True
        for values in (flows.p_from_mw, flows.q_from_mvar, flows.loss_mw):
            values[~lit] = 0
        flows.loading_percent[~lit] = np.where(self._rated, 0, np.nan)
        waiting = [np.flatnonzero(lit)]
        while waiting:
            if not len(places := waiting.pop()):
                continue
            steps = chosen[places]
            net = self._stack(slacks, steps)
            if any(run(net, **self.options, **start) for start in self._starts(slacks, steps)):
                flows.put(places, self._results(net, slacks, steps))
            elif len(steps) > 1:
                failed = self._failed_copies(net, len(steps))
                waiting += [places[~failed]] if failed.any() else np.array_split(places, 2)
        return flows

    def _starts(self, slacks: Slacks, steps: Ints) -> Iterator[dict[str, Any]]:
        step, unit = np.nonzero(slacks.holds[steps])
        island, set_point = slacks.island[steps], np.ones(slacks.island[steps].shape)
        set_point[step, island[step, slacks.tree_of_unit[unit]]] = slacks.vm_pu[steps][step, unit]
        start = np.ones((len(steps), len(self._tables["bus"])))
        start[:, self._bus_rows] = np.take_along_axis(set_point, island, axis=1)[:, self.tree_of_bus]
        # A DC power flow finds the angles behind phase shifts, but cannot take a line with no reactance.
        for angles in ("flat",) if self.is_radial else ("dc", "flat"):
            yield {"init_vm_pu": start.ravel().tolist(), "init_va_degree": angles}

    def controlling(self, slacks: Slacks, steps: Ints) -> Bools:
        """As [step, unit], the voltage-controlled generators that are live, and first at a node with no slack."""
        found = np.zeros((len(steps), len(self.held_vm_pu)), bool)
        for unit in np.flatnonzero(~np.isnan(self.held_vm_pu)):
            is_held = (found | slacks.holds[steps])[:, self._node_of_unit == self._node_of_unit[unit]].any(axis=1)
            found[:, unit] = slacks.live[steps, slacks.tree_of_unit[unit]] & ~is_held
        return found

    def _stack(self, slacks: Slacks, steps: Ints) -> Any:
        copies, size = len(steps), {name: len(table) for name, table in self._tables.items()}
        stacked = {}
        for name, table in self._tables.items():
            copy = np.repeat(np.arange(copies), len(table))
            columns = stacked[name] = {column: np.tile(table[column].to_numpy(), copies) for column in table}
            for column in table.columns.intersection(BUS_COLUMNS):
                columns[column] += copy * size["bus"]
            if name == "switch":
                kinds = [columns["et"] == kind for kind in SWITCH_TYPES.values()]
                columns["element"] += copy * np.select(kinds, [size[own] for own in SWITCH_TYPES], size["bus"])
        for name, row, column, values in self._cells:
            stacked[name][column][row :: size[name]] = values[steps]

        def elements(where: Bools, **columns: Any) -> dict[str, Any]:
            step, unit = np.nonzero(where)
            values = {key: np.broadcast_to(own, where.shape)[where] for key, own in columns.items()}
            return values | {"bus": step * size["bus"] + self._bus_rows[self.bus_of_unit[unit]], "in_service": True}

        power, controlling = slacks.others[steps], self.controlling(slacks, steps)
        angles = 0.0 if self.is_radial else self._angles
        stacked["ext_grid"] = elements(slacks.holds[steps], vm_pu=slacks.vm_pu[steps], va_degree=angles)
        stacked["sgen"] = elements((power != 0) & ~controlling, p_mw=power.real, q_mvar=power.imag, scaling=1.0)
        stacked["gen"] = elements(controlling, p_mw=power.real, vm_pu=self.held_vm_pu, scaling=1.0)
        return to_net({name: pd.DataFrame(columns) for name, columns in stacked.items()}, self._f_hz)

    def _results(self, net: Any, slacks: Slacks, steps: Ints) -> Flows:
        copies = len(steps)
        flows = self.unsolved(copies)
        flows.vm_pu[:] = net.res_bus.vm_pu.to_numpy().reshape(copies, -1)[:, self._bus_rows]
        # pandapower reports convergence even where part of the net has no voltage.
        flows.converged[:] = (np.isfinite(flows.vm_pu) == slacks.live[steps][:, self.tree_of_bus]).all(axis=1)
        for where, found in ((slacks.holds[steps], net.res_ext_grid), (self.controlling(slacks, steps), net.res_gen)):
            flows.power[where] = found.p_mw.to_numpy() + 1j * found.q_mvar.to_numpy()
        first = 0
        for table, rows in self._rows.items():
            part, first = np.s_[:, first : first + len(rows)], first + len(rows)

            def read(*columns: str, results: pd.DataFrame = net[f"res_{table}"], rows: Ints = rows) -> Floats:
                found = results.reindex(columns=list(columns)).to_numpy(float)
                return np.asarray(np.nan_to_num(found.T.reshape(len(columns), copies, -1)[:, :, rows]))

            if table == "trafo3w":
                # Each of its two branches shows what leaves by one winding, and the first has all the losses.
                own = [read(f"p_{side}_mw", f"q_{side}_mvar")[:, :, at] for at, side in enumerate(self._sides)]
                p_from, q_from = -np.stack(own, axis=-1)
                loss = read("pl_mw")[0] * (np.diff(rows, prepend=-1) != 0)
            else:
                p_from, q_from, p_to = read(*_FLOW_COLUMNS.get(table, ("p_from_mw", "q_from_mvar", "p_to_mw")))
                loss = p_from + p_to
            flows.p_from_mw[part], flows.q_from_mvar[part], flows.loss_mw[part] = p_from, q_from, loss
            flows.loading_percent[part] = read("loading_percent")[0]
        flows.loading_percent[:, ~self._rated] = np.nan
        return flows

    def _failed_copies(self, net: Any, copies: int) -> Bools:
        """The copies that pandapower's last iterate leaves unbalanced; none where it cannot tell them apart."""
        state = (net.get("_ppc") or {}).get("internal", {})
        if not {"V", "Ybus", "Sbus", "ref"} <= state.keys() or not np.isfinite(state["V"]).all():
            return np.zeros(copies, bool)
        with np.errstate(all="ignore"):
            mismatch = np.abs(state["V"] * np.conj(state["Ybus"] @ state["V"]) - state["Sbus"])
        mismatch[state["ref"]] = mismatch[state.get("pv", [])] = 0
        # Dark buses are numbered after the solved ones.
        at_bus = np.append(mismatch, 0)[np.minimum(net._pd2ppc_lookups["bus"][net.bus.index], len(mismatch))]
        failed: Bools = (at_bus > 2 * self.options["tolerance_mva"]).reshape(copies, -1).any(axis=1)
        return failed


def run(net: Any, **options: Any) -> bool:
    """Solve a net in place, and say whether it converged."""
    with quiet():
        import pandapower

        try:
            pandapower.runpp(net, **options)
        # scipy raises a RuntimeError for a Jacobian that it cannot factorise, and pandapower a UserWarning for two
        # set points at one bus.
        except (pandapower.LoadflowNotConverged, ArithmeticError, RuntimeError, UserWarning, np.linalg.LinAlgError):
            return False
    return True


def without_phase_shift(grid: Grid) -> pd.DataFrame:
    """The transformers with their phase shifts cancelled. These move no power on a tree, but spoil a flat start."""
    trafo = grid.tables["trafo"]
    shifts = {b.index: grid.per_unit.ports[b.name].shift_degree for b in grid.branches if b.table == "trafo"}
    return trafo.assign(shift_degree=trafo.shift_degree - pd.Series(shifts, trafo.index, float).fillna(0))


def _winding(grid: Grid, branch: Branch) -> str:
    """The side of a three-winding transformer at which one of its branches ends."""
    row, ids = grid.tables["trafo3w"].loc[branch.index], grid.tables["bus"]["id"]
    return next(side for side in WINDINGS if ids[row[f"{side}_bus"]] == branch.buses[1])


def _renumbered(tables: Tables) -> Tables:
    """The passive network with every table counted from zero."""
    renumbered = {}
    for name, table in tables.items():
        buses = {column: tables["bus"].index.get_indexer(table[column]) for column in BUS_COLUMNS if column in table}
        renumbered[name] = table.assign(**buses).reset_index(drop=True)
    switch = renumbered["switch"]
    for name, kind in (SWITCH_TYPES | {"bus": "b"}).items():
        switch.loc[switch.et == kind, "element"] = tables[name].index.get_indexer(switch.element[switch.et == kind])
    del renumbered["ext_grid"]
    return renumbered
