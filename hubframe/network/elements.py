"""The tables that every reader fills. They follow pandapower's, with a fixed set of checked columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from hubframe.errors import InputError, listing, suggest
from hubframe.network.spec import bus_text
from hubframe.network.year_profiles import YearProfiles

MAX_BUSES = 100_000
# pandapower allocates arrays as long as the largest index.
MAX_INDEX = 10_000_000
# Where a source gives susceptances or nothing, any frequency will do.
NOMINAL_HZ = 50.0

_TAP = {"side": None, "changer_type": None, "pos": nan, "neutral": nan, "step_percent": nan, "step_degree": nan}
_POWER = {"name": None, "bus": int, "p_mw": float, "q_mvar": 0.0, "scaling": 1.0, "in_service": True}
WINDINGS = ("hv", "mv", "lv")
_BY_WINDING = ("sn_{}_mva", "vn_{}_kv", "vk_{}_percent", "vkr_{}_percent")
_RATINGS = {"sn_mva": nan, "max_p_mw": nan, "min_p_mw": nan}
_GROUPS = {"group": None, "type": None, "profile": None}

# Each column's default, or its type where it has none. A default of None marks text.
COLUMNS: dict[str, dict[str, Any]] = {
    "bus": {"id": None, "name": None, "vn_kv": float, "type": None, "zone": None, "in_service": True}
    | {"min_vm_pu": nan, "max_vm_pu": nan, "geo": None},
    "line": {"name": None, "from_bus": int, "to_bus": int, "length_km": float, "r_ohm_per_km": float}
    | {"x_ohm_per_km": float, "c_nf_per_km": 0.0, "g_us_per_km": 0.0, "max_i_ka": nan, "df": 1.0, "parallel": 1}
    | {"in_service": True},
    "trafo": {"name": None, "hv_bus": int, "lv_bus": int, "sn_mva": float, "vn_hv_kv": float, "vn_lv_kv": float}
    | {"vk_percent": float, "vkr_percent": float, "pfe_kw": 0.0, "i0_percent": 0.0, "shift_degree": 0.0}
    | {f"{tap}_{column}": default for tap in ("tap", "tap2") for column, default in _TAP.items()}
    | {"tap_min": nan, "tap_max": nan, "leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5}
    # With tap_fixed, the tap columns only stand for a ratio that the source gave in another way.
    | {"parallel": 1, "df": 1.0, "rated": True, "in_service": True, "tap_fixed": False},
    "trafo3w": {"name": None, "in_service": True, "pfe_kw": 0.0, "i0_percent": 0.0, "tap_at_star_point": False}
    | {f"{side}_bus": int for side in WINDINGS}
    | {column.format(side): float for column in _BY_WINDING for side in WINDINGS}
    | {"shift_mv_degree": 0.0, "shift_lv_degree": 0.0}
    | {f"tap_{column}": default for column, default in _TAP.items()},
    "impedance": {"name": None, "from_bus": int, "to_bus": int, "sn_mva": float, "in_service": True}
    | dict.fromkeys(("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"), float)
    | dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0),
    "switch": {"name": None, "bus": int, "element": int, "et": None, "closed": True, "z_ohm": 0.0},
    "shunt": {"name": None, "bus": int, "p_mw": 0.0, "q_mvar": float, "vn_kv": nan, "step": 1.0, "in_service": True},
    "ext_grid": {"name": None, "bus": int, "vm_pu": 1.0, "va_degree": 0.0, "in_service": True},
    "load": _POWER | _GROUPS,
    "sgen": _POWER | _GROUPS | _RATINGS,
    "gen": _POWER | _GROUPS | _RATINGS | {"vm_pu": nan},
    "storage": _POWER | _GROUPS | _RATINGS | {"max_e_mwh": nan, "min_e_mwh": nan, "soc_percent": nan},
}
PASSIVE = ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ext_grid")
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")

Tables = dict[str, pd.DataFrame]


@dataclass
class Elements:
    """A network while it is being read."""

    origin: str
    """How messages name its source."""
    tables: Tables
    f_hz: float | None = None
    notes: list[str] = field(default_factory=list)
    profiles: YearProfiles | None = None

    @classmethod
    def of(cls, origin: str, tables: Mapping[str, pd.DataFrame], f_hz: float | None = None) -> "Elements":
        return cls(origin, {name: tidy(origin, name, tables.get(name, pd.DataFrame())) for name in COLUMNS}, f_hz)

    def add(self, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
        old, new = self.tables[table], pd.DataFrame(list(rows), dtype=object)
        if len(new):
            new.index += int(old.index.max()) + 1 if len(old) else 0
            new = tidy(self.origin, table, new)
            self.tables[table] = pd.concat([old, new]) if len(old) else new

    def add_buses(self, rows: list[dict[str, Any]]) -> dict[str, int]:
        """Add buses, indexed by their ids where those are free numbers. Returns the index of every bus."""
        old, ids = self.tables["bus"], [row["id"] for row in rows]
        self.add("bus", rows)
        if all(name.isdecimal() and len(name) < len(str(MAX_INDEX)) for name in ids):
            index = pd.Index([*old.index, *map(int, ids)], dtype="int64")
            if index.is_unique:
                self.tables["bus"].index = index
        return dict(zip(self.tables["bus"]["id"], self.tables["bus"].index, strict=True))


def tidy(origin: str, table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table with just our columns, each of its own type and with defaults filled in."""
    index = numbers(np.asarray(frame.index, object))
    if not ((index >= 0) & (index < 2**53) & (index == np.floor(index))).all() or len(set(index)) < len(index):
        raise InputError(f"{origin}: the {table} table needs an index of distinct whole numbers, none negative.")
    if not frame.columns.is_unique:
        raise InputError(f"{origin}: the {table} table repeats a column. Remove one of them.")
    rows, columns = index.astype(np.int64), {}
    for column, default in COLUMNS[table].items():
        if column not in frame and isinstance(default, type) and len(frame):
            raise InputError(f'{origin}: the {table} table has no column "{column}". Add it.')
        cells = frame[column].to_numpy(object) if column in frame else np.full(len(frame), None)
        columns[column], wrong = _column(cells, default)
        if wrong.any():
            cell = cells[wrong][0]
            found = "is empty" if pd.isna(cells[wrong])[0] else f"is {str(cell)[:40]!r}"
            kind = default if isinstance(default, type) else type(default)
            wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
            raise InputError(f"{origin}: {column} of {table} {rows[wrong][0]} {found}. Give {wanted}.")
    return pd.DataFrame(columns, index=rows).sort_index()


def numbers(cells: Any) -> Any:
    try:
        return cells.astype(float)
    except (TypeError, ValueError, OverflowError):
        return np.array([_number(cell) for cell in cells], float)


def _number(cell: Any) -> float:
    try:
        return float({"true": 1, "false": 0}.get(cell.lower(), cell) if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        return nan


def _column(cells: Any, default: Any) -> tuple[Any, Any]:
    """The converted cells, and which of them are wrong."""
    empty = pd.isna(cells)
    if default is None:
        text = [None if gap else bus_text(cell) for cell, gap in zip(cells, empty, strict=True)]
        return np.array(text, object), np.zeros(len(cells), bool)
    values = numbers(np.where(empty, nan if isinstance(default, type) else default, cells))
    kind = default if isinstance(default, type) else type(default)
    if default is nan:
        return np.where(np.isinf(values), nan, values), np.isnan(values) & ~empty
    wrong = ~(np.abs(values) < 2**53)
    if kind is not float:
        wrong |= ~np.isin(values, (0, 1)) if kind is bool else values != np.floor(values)
    return np.where(wrong, 0, values).astype(kind), wrong


def find_bus(buses: pd.DataFrame, value: object) -> int:
    """The index of the bus with this number or, failing that, this name."""
    text = bus_text(value)
    for column in ("id", "name"):
        found = buses.index[buses[column].to_numpy() == text]
        if len(found) == 1:
            return int(found[0])
        if len(found):
            raise InputError(f'Buses {listing(buses["id"][found])} are all named "{text}". Give the number of one.')
    ids = list(buses["id"])
    if text.lstrip("-").isdecimal() and all(name.isdecimal() for name in ids):
        raise InputError(f"The network has no bus {text}. Its buses are {spans(ids)}.")
    raise InputError(f'The network has no bus "{text}". {suggest(text, [*ids, *buses["name"].dropna()])}')


def spans(buses: Iterable[str]) -> str:
    """Buses in a list, with long runs of numbers written as "1 to 33"."""
    runs: list[list[str]] = []
    for bus in buses:
        if runs and bus.isdecimal() and runs[-1][-1].isdecimal() and float(bus) == float(runs[-1][-1]) + 1:
            runs[-1].append(bus)
        else:
            runs.append([bus])
    return listing(word for run in runs for word in ([f"{run[0]} to {run[-1]}"] if len(run) > 8 else run))
