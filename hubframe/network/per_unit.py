"""Each branch and shunt in per unit, with the numbers of pandapower's own conversion."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isclose, nan, sqrt

import numpy as np
import pandas as pd

from hubframe.errors import InputError
from hubframe.network.branches import ENDS, Branch
from hubframe.network.elements import Tables
from hubframe.network.nets import quiet, to_net


@dataclass(frozen=True)
class TwoPort:
    """An ideal transformer at the start, then a series impedance. Shunts and ratings are seen from each end."""

    impedance: complex
    ratio: float
    shift_degree: float
    shunts: tuple[complex, complex]
    ratings: tuple[float, float]

    def reversed(self) -> "TwoPort":
        impedance = self.impedance * self.ratio**2
        return TwoPort(impedance, 1 / self.ratio, -self.shift_degree, self.shunts[::-1], self.ratings[::-1])


_IDEAL = TwoPort(0j, 1.0, 0.0, (0j, 0j), (nan, nan))
"""A bus switch."""


@dataclass(frozen=True)
class PerUnit:
    ports: dict[str, TwoPort]
    """By branch name."""
    shunts: dict[str, complex]
    """By bus."""

    def port(self, branch: Branch, forward: bool = True) -> TwoPort:
        port = self.ports.get(branch.name, _IDEAL)
        return port if forward else port.reversed()


def convert(tables: Tables, f_hz: float, branches: Sequence[Branch], origin: str) -> PerUnit:
    """Every branch and shunt in per unit on 1 MVA."""
    branches = [branch for branch in branches if not branch.fuses and branch.table in ENDS]
    bus = tables["bus"]
    chosen = {name: tables[name].loc[[branch.index for branch in branches if branch.table == name]] for name in ENDS}
    # With a slack at every bus and no switch open, pandapower keeps each bus and branch in its place.
    slacks = pd.DataFrame({"bus": bus.index, "vm_pu": 1.0, "va_degree": 0.0, "in_service": True})
    net = to_net(chosen | {"bus": bus.assign(in_service=True), "shunt": tables["shunt"], "ext_grid": slacks}, f_hz)
    with quiet():
        from pandapower.converter.pypower import to_ppc
        from pandapower.pypower import idx_brch, idx_bus

        try:
            case = to_ppc(net, init="flat", mode="pf", calculate_voltage_angles=True, check_connectivity=False)
        except (UserWarning, ArithmeticError, ValueError) as error:
            raise InputError(f"{origin}: pandapower cannot convert the network: {error}. Correct it.") from error
    rows, nodes = case["branch"].real, case["bus"]
    impedance = rows[:, idx_brch.BR_R] + 1j * rows[:, idx_brch.BR_X]
    start = (case.get("branch_g", 0) + 1j * rows[:, idx_brch.BR_B]) / 2
    end = start + (case.get("branch_g_asym", 0) + 1j * case.get("branch_b_asym", 0)) / 2
    ports = {}
    for at, (branch, ratings) in enumerate(zip(branches, _ratings(chosen, bus.vn_kv), strict=True)):
        ratio, shift = float(rows[at, idx_brch.TAP]), float(rows[at, idx_brch.SHIFT])
        if not (1e-3 < ratio < 1e3 and 1e-14 < abs(impedance[at]) < 1e14 and np.isfinite([shift, end[at]]).all()):
            raise InputError(f"{origin}: {branch.name} has no usable impedance or ratio. Check its values and taps.")
        ratio = 1.0 if isclose(ratio, 1, rel_tol=1e-14) else ratio
        ports[branch.name] = TwoPort(impedance[at], ratio, shift, (start[at] / ratio**2, end[at]), ratings)
    shunts = nodes[:, idx_bus.GS] + 1j * nodes[:, idx_bus.BS]
    return PerUnit(ports, dict(zip(bus["id"], shunts, strict=True)))


def _ratings(chosen: Tables, kv: pd.Series) -> list[tuple[float, float]]:
    """The rated current at both ends of each branch, as pandapower's loading_percent counts it."""
    line, trafo = chosen["line"], chosen["trafo"]
    line_ka = sqrt(3) * line.max_i_ka * line.df * line.parallel
    trafo_mva = (trafo.sn_mva * trafo.df * trafo.parallel).where(trafo.rated)
    sides = (trafo_mva * trafo[f"{side}_bus"].map(kv) / trafo[f"vn_{side}_kv"] for side in ("hv", "lv"))
    return [
        *zip(line_ka * line.from_bus.map(kv), line_ka * line.to_bus.map(kv), strict=True),
        *zip(*sides, strict=True),
        *[(nan, nan)] * (len(chosen["impedance"]) + len(chosen["switch"])),
    ]
