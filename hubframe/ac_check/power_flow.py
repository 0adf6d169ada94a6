"""pandapower's Newton-Raphson for many steps at once.

A call to pandapower costs far more than a bus does, so each step is a separate copy of the network in one net.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from hubframe.ac_check.dispatch import Bools
from hubframe.network import Feeder, Grid
from hubframe.network.branches import SWITCH_TYPES
from hubframe.network.elements import BUS_COLUMNS, Tables
from hubframe.network.feeder import Complexes, Floats, Ints
from hubframe.network.nets import quiet, to_net

_BUSES_PER_CALL = 10_000
_TOLERANCE_MVA = 1e-9
_MAX_ITERATIONS = 25
_FLOW_COLUMNS = {"trafo": ("p_hv_mw", "q_hv_mvar", "p_lv_mw")}


@dataclass(frozen=True)
class Flows:
    """Steps come first in each array. A step that has not converged holds NaN."""

    converged: Bools
    vm_pu: Floats
    slack_power: Complexes
    p_from_mw: Floats
    q_from_mvar: Floats
    loss_mw: Floats
    loading_percent: Floats

    def put(self, steps: Ints, solved: "Flows") -> None:
        for item in fields(self):
            getattr(self, item.name)[steps] = getattr(solved, item.name)


class PowerFlow:
    """The supplied part of a grid, ready to be solved. Buses are counted in the order of `feeder.node_of_bus`."""

    def __init__(self, grid: Grid, feeder: Feeder) -> None:
        live = [
            branch
            for branch in grid.branches
            if any(shut and bus in feeder.node_of_bus for bus, shut in zip(branch.buses, branch.connected, strict=True))
        ]
        self.branches = [branch for branch in live if not branch.fuses]
        self.links = tuple(branch.buses for branch in live if branch.fuses)
        self.tree_of_bus: Ints = feeder.tree[list(feeder.node_of_bus.values())]
        self.steps_per_call = max(1, _BUSES_PER_CALL // len(grid.tables["bus"]))
        self._trees, self._f_hz = len(feeder.root), grid.f_hz
        self._bus_rows = pd.Index(grid.tables["bus"]["id"]).get_indexer(list(feeder.node_of_bus))
        self._tables = _renumbered(grid.tables | {"trafo": without_phase_shift(grid)})
        self._rows = {}
        for table in dict.fromkeys(branch.table for branch in self.branches):
            index = [branch.index for branch in self.branches if branch.table == table]
            self._rows[table] = grid.tables[table].index.get_indexer(index)
        ports = [grid.per_unit.ports[branch.name] for branch in self.branches]
        self._rated = np.array([np.isfinite(port.ratings[0]) for port in ports], bool)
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

    def unsolved(self, steps: int) -> Flows:
        buses, slacks = np.full((steps, len(self._bus_rows)), np.nan), np.full((steps, self._trees), np.nan * 1j)
        return Flows(np.zeros(steps, bool), buses, slacks, *np.full((4, steps, len(self.branches)), np.nan))

    def solve(self, injection: Complexes, slack_bus: Ints, slack_vm_pu: Floats) -> Flows:
        """Solve injections [step, bus] with a slack for each [step, tree]; a negative slack bus makes it dark."""
        flows = self.unsolved(len(injection))
        lit = (slack_bus >= 0).any(axis=1)
        flows.converged[~lit] = True
        for values in (flows.slack_power, flows.p_from_mw, flows.q_from_mvar, flows.loss_mw):
            values[~lit] = 0
        flows.loading_percent[~lit] = np.where(self._rated, 0, np.nan)
        waiting = [np.flatnonzero(lit)]
        while waiting:
            if not len(steps := waiting.pop()):
                continue
            net = self._stack(injection[steps], slack_bus[steps], slack_vm_pu[steps])
            start = np.ones((len(steps), len(self._tables["bus"])))
            start[:, self._bus_rows] = np.where(slack_bus >= 0, slack_vm_pu, 1)[steps][:, self.tree_of_bus]
            if run(net, **self.options, init_vm_pu=start.ravel(), init_va_degree="flat"):
                flows.put(steps, self._results(net, slack_bus[steps] >= 0))
            elif len(steps) > 1:
                failed = self._failed_copies(net, len(steps))
                waiting += [steps[~failed]] if failed.any() else np.array_split(steps, 2)
        return flows

    def _stack(self, injection: Complexes, slack_bus: Ints, slack_vm_pu: Floats) -> Any:
        copies, size = len(injection), {name: len(table) for name, table in self._tables.items()}
        stacked = {}
        for name, table in self._tables.items():
            copy = np.repeat(np.arange(copies), len(table))
            columns = {column: np.tile(table[column].to_numpy(), copies) for column in table}
            for column in table.columns.intersection(BUS_COLUMNS):
                columns[column] += copy * size["bus"]
            if name == "switch":
                kind = columns["et"]
                columns["element"] += copy * np.select(
                    [kind == "l", kind == "t"], [size["line"], size["trafo"]], size["bus"]
                )
            stacked[name] = pd.DataFrame(columns)
        step, tree = np.nonzero(slack_bus >= 0)
        at = step * size["bus"] + self._bus_rows[slack_bus[step, tree]]
        slacks = {"bus": at, "vm_pu": slack_vm_pu[step, tree], "va_degree": 0.0, "in_service": True}
        step, bus = np.nonzero(injection)
        at, power = step * size["bus"] + self._bus_rows[bus], injection[step, bus]
        units = {"bus": at, "p_mw": power.real, "q_mvar": power.imag, "scaling": 1.0, "in_service": True}
        return to_net(stacked | {"ext_grid": pd.DataFrame(slacks), "sgen": pd.DataFrame(units)}, self._f_hz)

    def _results(self, net: Any, lit: Bools) -> Flows:
        copies = len(lit)
        flows = self.unsolved(copies)
        flows.vm_pu[:] = net.res_bus.vm_pu.to_numpy().reshape(copies, -1)[:, self._bus_rows]
        # pandapower reports convergence even where part of the net has no voltage.
        flows.converged[:] = (np.isfinite(flows.vm_pu) == lit[:, self.tree_of_bus]).all(axis=1)
        flows.slack_power[:] = 0
        flows.slack_power[lit] = net.res_ext_grid.p_mw.to_numpy() + 1j * net.res_ext_grid.q_mvar.to_numpy()
        first = 0
        for table, rows in self._rows.items():
            columns = [*_FLOW_COLUMNS.get(table, ("p_from_mw", "q_from_mvar", "p_to_mw")), "loading_percent"]
            found = net[f"res_{table}"].reindex(columns=columns).to_numpy(float)
            p_from, q_from, p_to, loading = np.nan_to_num(found.T.reshape(len(columns), copies, -1)[:, :, rows])
            part = np.s_[:, first : first + len(rows)]
            flows.p_from_mw[part], flows.q_from_mvar[part], flows.loss_mw[part] = p_from, q_from, p_from + p_to
            flows.loading_percent[part] = loading
            first += len(rows)
        flows.loading_percent[:, ~self._rated] = np.nan
        return flows

    def _failed_copies(self, net: Any, copies: int) -> Bools:
        """The copies that pandapower's last iterate leaves unbalanced; none where it cannot tell them apart."""
        state = (net.get("_ppc") or {}).get("internal", {})
        if not {"V", "Ybus", "Sbus", "ref"} <= state.keys() or not np.isfinite(state["V"]).all():
            return np.zeros(copies, bool)
        with np.errstate(all="ignore"):
            mismatch = np.abs(state["V"] * np.conj(state["Ybus"] @ state["V"]) - state["Sbus"])
        mismatch[state["ref"]] = 0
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
        # scipy raises a RuntimeError for a Jacobian that it cannot factorise.
        except (pandapower.LoadflowNotConverged, ArithmeticError, RuntimeError, np.linalg.LinAlgError):
            return False
    return True


def without_phase_shift(grid: Grid) -> pd.DataFrame:
    """The transformers with their phase shifts cancelled. These move no power on a tree, but spoil a flat start."""
    trafo = grid.tables["trafo"]
    shifts = {b.index: grid.per_unit.ports[b.name].shift_degree for b in grid.branches if b.table == "trafo"}
    return trafo.assign(shift_degree=trafo.shift_degree - pd.Series(shifts, trafo.index, float).fillna(0))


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
