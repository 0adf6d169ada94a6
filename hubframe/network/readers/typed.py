"""Bus and line tables as engineers type them."""

from collections import Counter
from math import nan, pi, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from hubframe.errors import InputError, listing
from hubframe.network.elements import NOMINAL_HZ, Elements, spans
from hubframe.network.feeder import Floats
from hubframe.network.readers.choose import choose_tables, short_place
from hubframe.network.readers.columns import Columns
from hubframe.network.readers.headers import AMPERES
from hubframe.network.spec import Network, Table

_STATUS = dict.fromkeys(("", "1", "true", "yes", "y", "on", "closed", "close", "nc", "in", "in service"), True)
_STATUS |= dict.fromkeys(("0", "false", "no", "n", "off", "open", "opened", "tie", "out", "out of service"), False)
_SLACK_WORDS = {"slack", "swing", "ref", "reference", "source", "substation", "sl", "sw", "slack bus", "swing bus"}
_CODES = {"": "0", "false": "0", "no": "0", "true": "1", "yes": "1", "0": "0", "1": "1", "2": "2", "3": "3"}


def read_typed(network: Network, line_spec: Table, folder: Path) -> Elements:
    elements = Elements.of(str(folder / line_spec.file), {}, network.frequency_hz)
    lines, bus_tables = choose_tables(network, line_spec, folder, elements.notes)
    buses: dict[str, dict[str, Any]] = {}
    for table in bus_tables:
        _read_buses(table, buses)
    ends = _read_ends(elements, lines, buses, listed=bool(bus_tables))
    _settle_voltages(elements, lines, buses, network.vn_kv)
    index = elements.add_buses(list(buses.values()))

    carriers = [(table, table.text("bus")) for table in bus_tables]
    if "bus" not in lines and any(key in lines for key in ("p", "q", "s")):
        if any("p" in table or "s" in table for table in bus_tables):
            elements.notes.append("The powers in the line table are ignored, as the bus table has the loads.")
        else:
            carriers.append((lines, ends[1]))
            elements.notes.append("The load on each row of the line table is placed at its receiving bus.")
    for table, names in carriers:
        _add_powers(elements, table, [index[name] for name in names])
    if not len(elements.tables["load"]):
        elements.notes.append("No loads were found. Give bus_table, or its columns, if there should be some.")
    _add_lines(elements, lines, [[index[name] for name in side] for side in ends])
    if not len(elements.tables["ext_grid"]):
        sources = set(ends[0]) - set(ends[1])
        root = sources.pop() if len(sources) == 1 else next(iter(buses))
        elements.add("ext_grid", [{"bus": index[root], "vm_pu": buses[root].get("vm_pu")}])
        elements.notes.append(f"No bus is marked as the slack. Bus {root} is taken, unless a PCC stands elsewhere.")
    for table in {id(table.table): table for table in (*bus_tables, lines)}.values():
        if unused := table.unused():
            elements.notes.append(f"{short_place(table.table.sheet)}: columns not used: {listing(unused)}.")
    return elements


def _read_buses(table: Columns, buses: dict[str, dict[str, Any]]) -> None:
    columns: dict[str, Any] = {"name": table.text("name"), "vn_kv": table.measured("vn_kv", nan)[0]}
    for ours, key in (("vm_pu", "vm_pu"), ("min_vm_pu", "v_min_pu"), ("max_vm_pu", "v_max_pu")):
        columns[ours] = table.measured(key, nan)[0]
        for row in np.flatnonzero((columns[ours] < 0) | (columns[ours] > 2)).tolist():
            raise table.fail(row, f"{key} is {columns[ours][row]:g}. Give it in per unit.")
    seen = set()
    for row, name in enumerate(table.text("bus")):
        if not name or name in seen:
            raise table.fail(
                row, f"bus {name} is listed twice. Keep one row." if name else "the bus is empty. Fill it in."
            )
        seen.add(name)
        given = {key: values[row] for key, values in columns.items() if values[row] and values[row] == values[row]}
        buses[name] = buses.get(name, {"id": name, "name": name}) | given


def _read_ends(elements: Elements, lines: Columns, buses: dict[str, dict[str, Any]], listed: bool) -> list[list[str]]:
    """The two buses of each line. Those that no bus table lists are added, with no load."""
    count = Counter(bus["name"] for bus in buses.values())
    known = {bus["name"]: name for name, bus in buses.items() if count[bus["name"]] == 1} | {
        name: name for name in buses
    }
    ends = [[known.get(name, name) for name in lines.text(key)] for key in ("from", "to")]
    for row, (start, end) in enumerate(zip(*ends, strict=True)):
        if not (start and end) or start == end:
            raise lines.fail(row, "a line needs two different buses. Correct the row.")
    added = [
        name for name in dict.fromkeys(name for pair in zip(*ends, strict=True) for name in pair) if name not in buses
    ]
    buses |= {name: {"id": name, "name": name} for name in added}
    if added and listed:
        elements.notes.append(f"Buses that only the line table names have no load: {spans(added)}.")
    return ends


def _settle_voltages(elements: Elements, lines: Columns, buses: dict[str, dict[str, Any]], vn_kv: float | None) -> None:
    """Lines keep their voltage, so one level given anywhere in the tables holds for the buses that give none."""
    levels = {bus["vn_kv"] for bus in buses.values() if "vn_kv" in bus}
    if "bus" not in lines:
        levels |= {kv for kv in lines.measured("vn_kv", 0)[0] if kv}
    if vn_kv and levels and not np.isclose(list(levels), vn_kv).any():
        raise InputError(f"{elements.origin}: the tables are at {max(levels):g} kV, but vn_kv is {vn_kv:g}. Drop one.")
    default = vn_kv or (levels.pop() if len(levels) == 1 else None)
    for name, bus in buses.items():
        if bus.setdefault("vn_kv", default) is None:
            raise InputError(f"{elements.origin}: bus {name} has no voltage. Give vn_kv in the case's network section.")
        if not 1e-6 < bus["vn_kv"] < 1e6:
            raise InputError(f"{elements.origin}: bus {name} is at {bus['vn_kv']:g} kV. Correct it.")


def _read_loads(table: Columns) -> tuple[Floats, Floats]:
    if "p" in table and "q" in table:
        return table.measured("p", 0)[0], table.measured("q", 0)[0]
    size = table.measured("p" if "p" in table else "s", 0)[0]
    if "pf" in table:
        factor = np.where(size == 0, 1, table.numbers("pf", nan))
        for row in np.flatnonzero(~((factor > 0) & (factor <= 1))):
            raise table.fail(row, "the power factor must be above 0 and at most 1. Correct it, or give Q.")
        p_mw = size if "p" in table else size * factor
        return p_mw, p_mw * np.tan(np.arccos(factor))
    if ("p" in table and table.spec.columns.get("q", "") is None) or not (size.any() or "q" in table):
        return size, np.zeros(len(size))
    raise InputError(
        f"{table.table.sheet.place}: a load needs P and Q, or a power factor, but the columns are "
        f"{listing(table.table.names)}. Name them with columns: {{p: ..., q: ...}}; q: null means no reactive power."
    )


def _read_types(table: Columns) -> tuple[list[str], list[str]]:
    """The role of each bus (slack, pv or nothing) and the group of its load."""
    roles, groups = [""] * len(table.rows), table.text("group")
    for at, _ in table.found.get("type", []) if "bus" in table else []:
        table.used.add(at)
        cells = table.text("type", at)
        words = [cell.casefold() for cell in cells]
        found = [""] * len(words)
        if words and all(word in _CODES for word in words):
            # Programs number the types in different ways, but most buses are loads and 2 always controls voltage.
            codes = [_CODES[word] for word in words]
            usual = Counter(reversed(codes)).most_common(1)[0][0]
            found = ["" if code in (usual, "0") else "pv" if code == "2" else "slack" for code in codes]
            if any(found) and ("slack" not in found or sum(map(bool, found)) > max(2, len(found) / 4)):
                found = [""] * len(words)
        elif _SLACK_WORDS & set(words):
            found = [
                "slack" if word in _SLACK_WORDS else "pv" if word == "pv" and "pq" in words else "" for word in words
            ]
        roles = [old or new for old, new in zip(roles, found, strict=True)]
        if not (any(found) and words[0] in _CODES):
            groups = [old or new for old, new in zip(groups, cells, strict=True)]
    return roles, groups


def _add_powers(elements: Elements, table: Columns, buses: list[int]) -> None:
    p_mw, q_mvar = _read_loads(table)
    p_gen, q_gen, shunt = (table.measured(key, 0)[0] for key in ("p_gen", "q_gen", "shunt"))
    vm_pu = table.measured("vm_pu", 0)[0]
    roles, groups = _read_types(table)
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in ("load", "sgen", "gen", "shunt", "ext_grid")}
    for at, bus in enumerate(buses):
        if p_mw[at] or q_mvar[at]:
            rows["load"].append({"bus": bus, "p_mw": p_mw[at], "q_mvar": q_mvar[at], "group": groups[at] or None})
        if shunt[at]:
            rows["shunt"].append({"bus": bus, "q_mvar": -shunt[at]})
        if roles[at] == "slack":
            rows["ext_grid"].append({"bus": bus, "vm_pu": vm_pu[at] or None})
        elif roles[at] or p_gen[at] or q_gen[at]:
            rows["gen" if roles[at] else "sgen"].append({"bus": bus, "p_mw": p_gen[at], "q_mvar": q_gen[at]})
    for name, found in rows.items():
        elements.add(name, found)


def _add_lines(elements: Elements, lines: Columns, ends: list[list[int]]) -> None:
    kv, far_kv = (elements.tables["bus"].vn_kv[side].to_numpy() for side in ends)
    closed = [_STATUS.get(word.casefold()) for word in lines.text("status")]
    for row in (row for row, state in enumerate(closed) if state is None):
        raise lines.fail(row, f'the status is "{lines.text("status")[row]}". Write 1 or closed, 0 or open.')
    for row in np.flatnonzero(
        ~(np.isin(lines.numbers("tap", 1), (0, 1)) & np.isclose(kv, far_kv)) & np.array(closed)
    ).tolist():
        raise lines.fail(row, "this is a transformer. Remove the row, and give it under `transformers` in the case.")

    def whole(key: str, default: float | None = None, per_unit: Floats | float = 1.0) -> Floats:
        values, unit = lines.measured(key, default)
        if "per" not in unit:
            return values * per_unit if unit == "pu" else values
        if "length" not in lines:
            raise InputError(f"{lines.table.sheet.place}: `{key}` is per length, but no column is the length. Add one.")
        return values * lines.measured("length")[0]

    siemens = whole("b", 0, kv**-2) + 2 * whole("half_b", 0, kv**-2)
    c_nf = np.zeros(len(kv)) if siemens.any() else whole("c", 0)
    if c_nf.any() and elements.f_hz is None:
        raise InputError(f"{lines.table.sheet.place}: the lines have capacitance. Give frequency_hz in the case.")
    if siemens.any():
        elements.f_hz = elements.f_hz or NOMINAL_HZ
        c_nf = 1e9 * siemens / (2 * pi * elements.f_hz)
    rating, unit = lines.measured("rating", nan)
    columns = {
        "from_bus": ends[0],
        "to_bus": ends[1],
        "r_ohm_per_km": whole("r", per_unit=kv**2),
        "x_ohm_per_km": whole("x", per_unit=kv**2),
        "c_nf_per_km": c_nf,
        "max_i_ka": rating if unit in AMPERES else rating / sqrt(3) / kv,
        "parallel": lines.numbers("parallel", 1),
        "in_service": closed,
    }
    rows = zip(*columns.values(), strict=True)
    elements.add("line", (dict(zip(columns, row, strict=True), length_km=1.0) for row in rows))
