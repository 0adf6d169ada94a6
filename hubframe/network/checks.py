"""What every network must satisfy, whichever reader it came from."""

from typing import Any

import numpy as np
import pandas as pd

from hubframe.errors import InputError, listing
from hubframe.network.branches import ENDS, KINDS, SWITCH_TYPES
from hubframe.network.elements import BUS_COLUMNS, MAX_BUSES, MAX_INDEX, WINDINGS, Elements, spans
from hubframe.network.spec import Network

DEFAULT_V_MIN_PU, DEFAULT_V_MAX_PU = 0.9, 1.1
PLACEHOLDER_KA, PLACEHOLDER_MVA = 99.0, 9900.0
# Below this, per unit on 1 MVA, rounding keeps Newton-Raphson from converging.
SMALLEST_IMPEDANCE_PU = 1e-8

_POSITIVE = {
    "bus": ("vn_kv",),
    "line": ("parallel", "df"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "trafo3w": tuple(column.format(side) for column in ("sn_{}_mva", "vn_{}_kv", "vk_{}_percent") for side in WINDINGS),
    "impedance": ("sn_mva",),
    "shunt": ("vn_kv",),
    "ext_grid": ("vm_pu",),
}


def check_references(elements: Elements) -> None:
    """Every element must stand at a bus of the network, and every switch at an end of its element."""
    tables, origin = elements.tables, elements.origin
    buses = tables["bus"]
    if not 0 < len(buses) <= MAX_BUSES:
        raise InputError(f"{origin}: the network has {len(buses)} buses; from 1 to {MAX_BUSES} can be read.")
    if buses.index.max() >= MAX_INDEX:
        raise InputError(f"{origin}: bus index {buses.index.max()} is too large. Number the buses below {MAX_INDEX}.")
    for name, table in tables.items():
        for column in table.columns.intersection(BUS_COLUMNS):
            for index, bus in table[column][~table[column].isin(buses.index)].items():
                raise InputError(f"{origin}: {name} {index} is at bus {bus}, which the bus table lacks. Add the bus.")
    ends = {
        kind: {(index, bus) for column in BUS_COLUMNS for index, bus in tables[table].get(column, {}).items()}
        for table, kind in SWITCH_TYPES.items()
    }
    for switch in tables["switch"].itertuples():
        joined = (switch.element, switch.bus) in ends.get(switch.et, ())
        if not (switch.element in buses.index if switch.et == "b" else joined):
            raise InputError(
                f"{origin}: switch {switch.Index} joins bus {switch.bus} to element {switch.element} of type "
                f"{switch.et!r}, which is not there. Correct or remove the switch."
            )


def _names(elements: Elements, table: str, rows: Any) -> str:
    frame, ids = elements.tables[table][rows], elements.tables["bus"]["id"]
    if table in ENDS:
        start, end = (ids[frame[column]] for column in ENDS[table])
        return listing((f"{KINDS[table]} {a}-{b}" for a, b in zip(start, end, strict=True)), 8)
    return listing((f"{table} {name}" for name in (frame["id"] if table == "bus" else frame.index)), 8)


def _refuse(elements: Elements, table: str, rows: Any, fault: str) -> None:
    """Elements out of service count too: pandapower converts them all."""
    if rows.any():
        raise InputError(f"{elements.origin}: {_names(elements, table, rows)}: {fault}")


def _note(elements: Elements, table: str, rows: Any, remark: str) -> None:
    rows = rows & elements.tables[table]["in_service"]
    if rows.any():
        elements.notes.append(f"{remark}: {_names(elements, table, rows)}.")


def check_values(elements: Elements) -> None:
    """Refuse values that no power flow can use, and clear placeholders."""
    tables = elements.tables
    for table, columns in _POSITIVE.items():
        for column in columns:
            _refuse(elements, table, tables[table][column] <= 0, f"{column} must be above zero.")
    _check_lines(elements)
    _check_transformers(elements)
    series = tables["impedance"]
    one_way = series.in_service & ((series.rft_pu != series.rtf_pu) | (series.xft_pu != series.xtf_pu))
    _refuse(elements, "impedance", one_way, "an impedance that differs by direction cannot be modelled.")
    _refuse(elements, "impedance", (series.rft_pu == 0) & (series.xft_pu == 0), "it is zero. Use a switch.")
    _refuse(elements, "impedance", series.rft_pu < 0, "its resistance is negative. Correct it.")
    kv, switch = tables["bus"].vn_kv, tables["switch"]
    across = ~np.isclose(switch.bus.map(kv).to_numpy(float), switch.element.map(kv).to_numpy(float))
    _refuse(elements, "switch", (switch.et == "b") & switch.closed & across, "it joins two voltage levels. Open it.")


def _check_lines(elements: Elements) -> None:
    line, kv = elements.tables["line"], elements.tables["bus"].vn_kv
    start, end = (line[column].map(kv).astype(float) for column in ENDS["line"])
    _refuse(elements, "line", line.length_km < 0, "length_km is negative. Correct it.")
    _refuse(elements, "line", line.r_ohm_per_km < 0, "the resistance is negative. Correct it.")
    _refuse(elements, "line", line.max_i_ka < 0, "the rating is negative. Correct it.")
    _note(elements, "line", ~np.isclose(start, end), "Lines between two voltage levels act as ideal transformers too")
    line.loc[(line.max_i_ka == 0) | (line.max_i_ka >= PLACEHOLDER_KA), "max_i_ka"] = np.nan
    least_ohm = SMALLEST_IMPEDANCE_PU * start**2 * line.parallel
    short = np.hypot(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km < least_ohm
    _note(elements, "line", short, f"Lines with next to no impedance are given {SMALLEST_IMPEDANCE_PU:g} pu on 1 MVA")
    if short.any():
        for column in ("c_nf_per_km", "g_us_per_km"):
            line.loc[short, column] *= line.length_km[short]
        line.loc[short, ["length_km", "r_ohm_per_km"]] = 1.0, 0.0
        line.loc[short, "x_ohm_per_km"] = least_ohm[short]


def _check_transformers(elements: Elements) -> None:
    trafo = elements.tables["trafo"]
    impossible = (trafo.vk_percent == 0) | (trafo.vkr_percent > trafo.vk_percent.abs()) | (trafo.vkr_percent < 0)
    _refuse(elements, "trafo", impossible, "vk_percent must not be zero, and vkr_percent must be from 0 to vk_percent.")
    trafo["rated"] &= trafo.sn_mva < PLACEHOLDER_MVA
    for tap in ("tap", "tap2"):
        moved = (trafo[f"{tap}_pos"] - trafo[f"{tap}_neutral"].fillna(0)).fillna(0) != 0
        acts = trafo[f"{tap}_changer_type"].isin(["Ratio", "Symmetrical", "Ideal"])
        acts &= trafo[f"{tap}_side"].isin(["hv", "lv"]) & trafo[f"{tap}_neutral"].notna()
        remark = (
            f"{tap}_pos is ignored, as in pandapower, where {tap}_changer_type, {tap}_side or {tap}_neutral is unset"
        )
        _note(elements, "trafo", moved & ~acts, remark)


def set_voltage_limits(elements: Elements, network: Network) -> None:
    """Give each bus the case's limits, else its own, else the defaults."""
    bus, ext_grid = elements.tables["bus"], elements.tables["ext_grid"]
    set_point = bus.index.isin(ext_grid.bus) & (bus.min_vm_pu == bus.max_vm_pu)
    # pandapower writes 0 and 2 for a bus that was given no limits.
    low = bus.min_vm_pu.where(~set_point & (bus.min_vm_pu > 0), DEFAULT_V_MIN_PU)
    high = bus.max_vm_pu.where(~set_point & bus.max_vm_pu.between(0, 2, "neither"), DEFAULT_V_MAX_PU)
    bus["min_vm_pu"], bus["max_vm_pu"] = network.v_min_pu or low, network.v_max_pu or high
    crossed = bus.in_service & (bus.min_vm_pu > bus.max_vm_pu)
    _refuse(elements, "bus", crossed, "the lower voltage limit is above the upper. Set v_min_pu and v_max_pu.")


def note_misleading_names(elements: Elements) -> None:
    bus: pd.DataFrame = elements.tables["bus"]
    clash = bus[bus["name"].isin(bus["id"]) & (bus["name"] != bus["id"])]
    if len(clash):
        first = clash.iloc[0]
        elements.notes.append(
            f"Buses go by their index, and the names of buses {spans(clash['id'])} are the indices of others: "
            f'the bus named "{first["name"]}" is bus {first["id"]}.'
        )
