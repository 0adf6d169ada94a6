"""MATPOWER case files."""

from math import copysign, hypot, pi, sqrt
from typing import Any

import numpy as np
import pandas as pd

from hubframe.errors import InputError
from hubframe.network.elements import MAX_INDEX, NOMINAL_HZ, Elements
from hubframe.network.readers.matlab import Script, Value
from hubframe.network.spec import bus_text


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS"
# In the order in which MATPOWER's functions return them, which is not that of the columns.
_CONSTANTS = {
    "idx_bus": _numbered("PQ PV REF NONE") | _numbered(f"{_BUS} LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered(_BRANCH)
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered(f"{_GEN} PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_PV, _REF, _ISOLATED = 2, 3, 4
_REFUSED = {"dcline": "DC lines", "bus3p": "unbalanced three-phase buses", "line3p": "unbalanced three-phase lines"}


def read_matpower(origin: str, text: str, f_hz: float | None) -> Elements:
    script = Script(origin, text, _CONSTANTS)
    # Version 1 of the format returns each matrix as a variable of its own.
    prefix = "" if len(script.outputs) > 1 else f"{(script.outputs or ['mpc'])[0]}."
    case = {name.removeprefix(prefix): value for name, value in script.variables.items() if name.startswith(prefix)}
    for name, what in _REFUSED.items():
        if len(case.get(name, ())):
            raise InputError(f"{origin}: {what} cannot be modelled. Remove {prefix}{name}.")
    base = case.get("baseMVA")
    if not (isinstance(base, np.ndarray) and base.size == 1 and 1e-9 < base.item() < 1e9):
        raise InputError(f"{origin}: {prefix}baseMVA must be a number above zero. Is this a MATPOWER case?")
    bus, branch, gen = (
        _table(f"{origin}: {prefix}{name}", case.get(name), columns.split())
        for name, columns in (("bus", _BUS), ("branch", _BRANCH), ("gen", _GEN))
    )
    _check_numbers(f"{origin}: {prefix}", bus, branch, gen)

    elements = Elements.of(origin, {}, f_hz or (NOMINAL_HZ if branch.BR_B.any() else None))
    if not bus.BASE_KV.any():
        bus["BASE_KV"] = 1.0
        elements.notes.append("The case gives no base voltage, so 1 kV is used. Results in per unit and MW hold.")
    if not (usable := bus.BASE_KV.between(1e-6, 1e6)).all():
        raise InputError(f"{origin}: bus {bus.BUS_I[~usable].iloc[0]:.0f} has no usable baseKV. Give it its voltage.")
    bus.index = bus.BUS_I.astype(int).to_numpy()
    # MATPOWER drops every branch of an isolated bus, where pandapower would leave a line charged.
    isolated = bus.BUS_I[bus.BUS_TYPE == _ISOLATED]
    branch["BR_STATUS"] = branch.BR_STATUS.mask(branch.F_BUS.isin(isolated) | branch.T_BUS.isin(isolated), 0)
    _add_buses(elements, bus, case.get("bus_name"))
    _add_generators(elements, bus, gen)
    _add_branches(elements, bus.BASE_KV.to_dict(), branch, base.item())
    return elements


def _table(place: str, matrix: Value | None, columns: list[str]) -> pd.DataFrame:
    if not isinstance(matrix, np.ndarray):
        raise InputError(f"{place} is missing. A MATPOWER case needs the matrices bus, gen and branch.")
    if matrix.size and matrix.shape[1] < len(columns):
        raise InputError(f"{place} has {matrix.shape[1]} columns. It needs {len(columns)}, up to {columns[-1]}.")
    table = pd.DataFrame(matrix[:, : len(columns)] if matrix.size else None, columns=columns, dtype=float)
    used = table.drop(columns=["QMAX", "QMIN", "MBASE", "RATE_B", "RATE_C"], errors="ignore")
    for limit in used.columns.intersection(["RATE_A", "VMAX"]):
        used[limit] = table[limit] = table[limit].replace(np.inf, 0)
    for row, column in np.argwhere(~(used.abs().to_numpy() < 1e15))[:1]:
        raise InputError(f"{place}, row {row + 1}: {used.columns[column]} is {used.iat[row, column]}. Give a number.")
    return table


def _check_numbers(place: str, bus: pd.DataFrame, branch: pd.DataFrame, gen: pd.DataFrame) -> None:
    numbers = bus.BUS_I
    faults = [
        (
            "bus",
            numbers,
            (numbers % 1 != 0) | ~numbers.between(0, MAX_INDEX - 1),
            f"needs a whole number below {MAX_INDEX}",
        ),
        ("bus", numbers, numbers.duplicated(), "is listed twice. Renumber one"),
        ("bus", numbers, ~bus.BUS_TYPE.isin((1, _PV, _REF, _ISOLATED)), "needs a type from 1 to 4"),
        *(
            (name, ends, ~ends.isin(numbers), "is not in the bus matrix. Add it")
            for name, ends in (("branch", branch.F_BUS), ("branch", branch.T_BUS), ("gen", gen.GEN_BUS))
        ),
    ]
    for name, buses, wrong, fault in faults:
        for row, number in buses[wrong].items():
            raise InputError(f"{place}{name}, row {row + 1}: bus {bus_text(number)} {fault}.")


def _add_buses(elements: Elements, bus: pd.DataFrame, names: Value | None) -> None:
    named = isinstance(names, list) and len(names) == len(bus) and all(isinstance(name, str) for name in names)
    table = {"id": bus.BUS_I, "name": names if named else bus.BUS_I, "vn_kv": bus.BASE_KV, "zone": bus.ZONE}
    table |= {"in_service": bus.BUS_TYPE != _ISOLATED, "min_vm_pu": bus.VMIN, "max_vm_pu": bus.VMAX}
    elements.tables["bus"] = Elements.of(elements.origin, {"bus": pd.DataFrame(table)}).tables["bus"]
    rows = list(bus.itertuples())
    elements.add("load", ({"bus": b.Index, "p_mw": b.PD, "q_mvar": b.QD} for b in rows if b.PD or b.QD))
    elements.add("shunt", ({"bus": b.Index, "p_mw": b.GS, "q_mvar": -b.BS} for b in rows if b.GS or b.BS))


def _add_generators(elements: Elements, bus: pd.DataFrame, gen: pd.DataFrame) -> None:
    """Generators keep the number of their row. Those at a reference bus are the supply."""
    gen = gen.set_axis(gen.index + 1)[((gen.GEN_STATUS > 0) & (gen.GEN_BUS.map(bus.BUS_TYPE) != _ISOLATED)).to_numpy()]
    kind = gen.GEN_BUS.map(bus.BUS_TYPE)
    units = pd.DataFrame({"bus": gen.GEN_BUS, "p_mw": gen.PG, "q_mvar": gen.QG, "vm_pu": gen.VG})
    fixed = Elements.of(elements.origin, {"sgen": units[~kind.isin((_PV, _REF))], "gen": units[kind == _PV]})
    elements.tables |= {name: fixed.tables[name] for name in ("sgen", "gen")}
    set_points = dict(zip(gen.GEN_BUS, gen.VG, strict=True))
    supplies = bus[bus.BUS_TYPE == _REF].itertuples()
    elements.add("ext_grid", ({"bus": b.Index, "vm_pu": set_points.get(b.Index, b.VM)} for b in supplies))


def _add_branches(elements: Elements, kv: dict[int, float], branch: pd.DataFrame, base_mva: float) -> None:
    rows: dict[str, list[dict[str, Any]]] = {"line": [], "trafo": [], "shunt": []}
    for row in branch.itertuples():
        start, end, ratio = kv[row.F_BUS], kv[row.T_BUS], row.TAP or 1.0
        in_service = row.BR_STATUS > 0
        if start == end and ratio == 1 and not row.SHIFT:
            ohm = start**2 / base_mva
            line = {"from_bus": row.F_BUS, "to_bus": row.T_BUS, "length_km": 1.0, "in_service": in_service}
            line |= {"r_ohm_per_km": row.BR_R * ohm, "x_ohm_per_km": row.BR_X * ohm}
            line["c_nf_per_km"] = 1e9 * row.BR_B / ohm / (2 * pi * (elements.f_hz or NOMINAL_HZ))
            rows["line"].append(line | {"max_i_ka": row.RATE_A / sqrt(3) / start})
            continue
        sn_mva = row.RATE_A or base_mva
        percent = 100 * sn_mva / base_mva
        trafo = {"hv_bus": row.F_BUS, "lv_bus": row.T_BUS, "vn_hv_kv": start, "vn_lv_kv": end, "sn_mva": sn_mva}
        trafo |= {
            "vk_percent": copysign(hypot(row.BR_R, row.BR_X), row.BR_X) * percent,
            "vkr_percent": row.BR_R * percent,
        }
        trafo |= {"tap_side": "hv", "tap_changer_type": "Ratio", "tap_neutral": 0, "tap_step_percent": 1}
        trafo |= {"tap_pos": 100 * (ratio - 1), "tap_fixed": True, "shift_degree": row.SHIFT}
        rows["trafo"].append(trafo | {"rated": row.RATE_A > 0, "in_service": in_service})
        if ratio < 1e-3:
            raise InputError(f"{elements.origin}: branch {row.Index + 1} has a ratio of {ratio:g}. Correct it.")
        # pandapower's transformers have no charging, so it stands at their buses.
        if row.BR_B and in_service:
            mvar = row.BR_B * base_mva / 2
            rows["shunt"] += [{"bus": row.F_BUS, "q_mvar": -mvar / ratio**2}, {"bus": row.T_BUS, "q_mvar": -mvar}]
    for table, found in rows.items():
        elements.add(table, found)
