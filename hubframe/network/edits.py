"""What the case adds to a network and changes in it."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hubframe.errors import InputError, listing, suggest
from hubframe.network.branches import ENDS, KINDS, SWITCH_TYPES
from hubframe.network.elements import Elements, Tables, find_bus
from hubframe.network.nets import empty_net
from hubframe.network.spec import Bus, Line, LineChange, Network, Transformer


def add_written(elements: Elements, network: Network) -> None:
    """Add the buses, lines and transformers written in the case."""
    buses = list(network.buses)
    if not buses and not len(elements.tables["bus"]):
        ends = (bus for branch in (*network.transformers, *network.lines) for bus in (branch.from_bus, branch.to_bus))
        if network.transformers:
            raise InputError("transformers: list the buses too, each with its vn_kv.")
        buses = [Bus(name=name) for name in dict.fromkeys(ends)]
    if buses:
        _add_buses(elements, buses, network.vn_kv)
    for key, table, to_row in (("lines", "line", _line), ("transformers", "trafo", _transformer)):
        rows = []
        for at, branch in enumerate(getattr(network, key)):
            try:
                start, end = (find_bus(elements.tables["bus"], bus) for bus in (branch.from_bus, branch.to_bus))
                if start == end:
                    raise InputError(f"Both ends are at bus {branch.to_bus}. Correct one.")
                rows.append(dict(zip(ENDS[table], (start, end), strict=True)) | to_row(elements, branch, start, end))
            except InputError as error:
                raise InputError(f"{key}, entry {at + 1}: {error}") from None
        elements.add(table, rows)


def _add_buses(elements: Elements, buses: list[Bus], vn_kv: float | None) -> None:
    taken = set(elements.tables["bus"]["id"])
    for bus in buses:
        if bus.name in taken:
            raise InputError(f"buses: there is a bus {bus.name} already. Give the new one another name.")
        if not (bus.vn_kv or vn_kv):
            raise InputError(f"buses: bus {bus.name} has no voltage. Give vn_kv, for it or for the whole network.")
        taken.add(bus.name)
    index = elements.add_buses(
        [
            {"id": bus.name, "name": bus.name, "vn_kv": bus.vn_kv or vn_kv}
            | {"min_vm_pu": bus.v_min_pu, "max_vm_pu": bus.v_max_pu}
            for bus in buses
        ]
    )
    elements.add("load", ({"bus": index[b.name], "p_mw": b.p_mw, "q_mvar": b.q_mvar, "group": b.group} for b in buses))
    elements.add("shunt", ({"bus": index[bus.name], "q_mvar": -bus.shunt_mvar} for bus in buses if bus.shunt_mvar))


def _line(elements: Elements, line: Line, start: int, end: int) -> dict[str, Any]:
    kv = elements.tables["bus"].vn_kv
    if kv[start] != kv[end]:
        raise InputError(f"The line joins {kv[start]:g} kV to {kv[end]:g} kV. List it under transformers.")
    row = line.model_dump(exclude_none=True)
    if line.std_type is not None:
        types = empty_net().std_types["line"]
        if line.std_type not in types:
            raise InputError(f'There is no line type "{line.std_type}". {suggest(line.std_type, types)}')
        row = types[line.std_type] | row
    elif line.length_km is None:
        row |= {"length_km": 1.0, "r_ohm_per_km": line.r_ohm, "x_ohm_per_km": line.x_ohm, "c_nf_per_km": line.c_nf}
    if row.get("c_nf_per_km") and elements.f_hz is None:
        raise InputError("The line has capacitance, so the network needs frequency_hz: 50 or 60.")
    return row


def _transformer(elements: Elements, transformer: Transformer, start: int, end: int) -> dict[str, Any]:
    kv = elements.tables["bus"].vn_kv
    if kv[start] < kv[end]:
        raise InputError(f"`from` is the high-voltage side, but bus {transformer.to_bus} is the higher. Swap them.")
    row = {"vn_hv_kv": kv[start], "vn_lv_kv": kv[end]} | transformer.model_dump(exclude_none=True)
    tap = {"tap_side": "hv", "tap_changer_type": "Ratio", "tap_neutral": 0, "tap_step_percent": 1}
    return row | tap | {"tap_pos": transformer.tap_percent, "tap_fixed": True}


def change_lines(elements: Elements, network: Network) -> None:
    for at, change in enumerate(network.change_lines):
        try:
            _change(elements, change)
        except InputError as error:
            raise InputError(f"change_lines, entry {at + 1}: {error}") from None


def _change(elements: Elements, change: LineChange) -> None:
    tables = elements.tables
    ends = find_bus(tables["bus"], change.from_bus), find_bus(tables["bus"], change.to_bus)
    found = rows_between(tables, *ends, ["line"] if change.max_i_ka is not None else list(ENDS))
    if change.max_i_ka is not None:
        tables["line"].loc[found["line"], "max_i_ka"] = change.max_i_ka
    if change.in_service is not None:
        set_service(tables, rows_between(tables, *ends, list(ENDS)), change.in_service)


def rows_between(tables: Tables, start: int, end: int, among: Sequence[str]) -> dict[str, pd.Index]:
    """By table, the branches between two buses, whether open or closed. Refuses if there are none."""
    found, neighbours, ids = {}, set(), tables["bus"]["id"]
    for name, (first, second) in ENDS.items():
        rows = tables[name][tables[name].et == "b"] if name == "switch" else tables[name]
        far = rows[second].where(rows[first] == start, rows[first].where(rows[second] == start, -1))
        found[name] = rows.index[far == end]
        neighbours.update(far[far >= 0])
    if not any(len(found[name]) for name in among):
        others = listing(ids[sorted(neighbours - {end})])
        hint = f"Bus {ids[start]} is joined to {others}." if others else "Check the two buses."
        raise InputError(f"There is no {KINDS[among[0]]} between buses {ids[start]} and {ids[end]}. {hint}")
    return {name: found[name] for name in among}


def set_service(tables: Tables, rows: Mapping[str, Any], in_service: bool) -> None:
    """A branch that goes into service has its own switches closed too."""
    switch = tables["switch"]
    for name, index in rows.items():
        tables[name].loc[index, "closed" if name == "switch" else "in_service"] = in_service
        if in_service and name in SWITCH_TYPES:
            switch.loc[(switch.et == SWITCH_TYPES[name]) & switch.element.isin(index), "closed"] = True
