"""Finds bus and line tables in a sheet, and reads their columns in our units."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hubframe.errors import InputError, listing, suggest
from hubframe.io import Sheet, Table, is_missing, name_key, parse_numbers
from hubframe.network.feeder import Floats, Ints
from hubframe.network.readers.headers import MEANINGS, interpret, squeeze, unit_in
from hubframe.network.spec import Network, bus_text
from hubframe.network.spec import Table as TableSpec

# Where the case gives the unit of active power, these go with it.
_MATCHING = {"w": ("var", "va"), "kw": ("kvar", "kva"), "mw": ("mvar", "mva")}
# pandas writes 12 as 12.0 in a column that has an empty cell.
_WHOLE = re.compile(r"^(\d+)\.0$")

Found = dict[str, list[tuple[int, str | None]]]


@dataclass(frozen=True)
class Columns:
    """A table whose columns go by their meaning."""

    table: Table
    found: Found
    """For each meaning, the positions of the columns that have it, and their units."""
    spec: TableSpec
    network: Network
    title: str
    rows: Ints
    used: set[int]

    def __contains__(self, key: str) -> bool:
        return key in self.found

    def filled(self, *keys: str) -> "Columns":
        """Only the rows with something in one of these columns: a table may stand beside a longer one."""
        cells = self.table.cells[self.rows][:, [self.position(key) for key in keys]]
        return replace(self, rows=self.rows[(cells != "").any(axis=1)])

    def position(self, key: str) -> int:
        if len(self.found[key]) > 1:
            names = [f'"{self.table.names[at]}"' for at, _ in self.found[key]]
            raise InputError(
                f"{self.table.sheet.place}: columns {listing(names)} could each be `{key}`. "
                f"Choose one, in line_table or bus_table, with columns: {{{key}: {names[0]}}}."
            )
        self.used.add(at := self.found[key][0][0])
        return at

    def fail(self, row: int | np.intp, fault: str) -> InputError:
        return InputError(f"{self.table.place(self.rows[row])}: {fault}")

    def text(self, key: str, position: int | None = None) -> list[str]:
        """Empty text where a cell or the column is missing."""
        if key not in self:
            return [""] * len(self.rows)
        cells = self.table.cells[self.rows, self.position(key) if position is None else position]
        texts = ("" if is_missing(cell) and not str(cell).isalpha() else bus_text(cell) for cell in cells)
        return [_WHOLE.sub(r"\1", text) for text in texts]

    def numbers(self, key: str, default: float | None = None) -> Floats:
        """The cells as written. Without a default, every one needs a value."""
        if key not in self:
            return np.full(len(self.rows), default, float)
        at, decimal = self.position(key), self.spec.decimal
        values = parse_numbers(self.table, at, rows=self.rows, decimal=decimal, allow_empty=default is not None)
        for row in np.flatnonzero(np.abs(values) > 1e15):
            raise self.fail(
                row, f'column "{self.table.names[at]}" has {values[row]:g}, which is too large. Correct it.'
            )
        # An empty cell or a dash is how people write no load; "n/a" is a value that is missing.
        for row in np.flatnonzero(np.isnan(values)) if default == 0 else ():
            if cell := str(self.table.cells[self.rows[row], at]).strip("-–—"):
                raise self.fail(row, f'column "{self.table.names[at]}" has "{cell}". Give a number, or leave it empty.')
        return values if default is None else np.where(np.isnan(values), default, values)

    def measured(self, key: str, default: float | None = None) -> tuple[Floats, str]:
        """The values times the factor of their unit, and the unit. A column of zeros needs none."""
        values, meaning = self.numbers(key, default), MEANINGS[key]
        if not np.nan_to_num(values).any():
            return values, ""
        at, unit = self.found[key][0]
        column = f'{self.table.sheet.place}: column "{self.table.names[at]}"'
        if unit is None and meaning.case_key and (given := getattr(self.network.units, meaning.case_key)):
            unit = next(each for each in (squeeze(given), *_MATCHING.get(squeeze(given), ())) if each in meaning.units)
        if unit is None and key.endswith(("_pu", "_kv")):
            unit = key[-2:]
        if unit not in meaning.units:
            some = listing((each for each in meaning.units if "per" not in each), 6)
            if unit is None and meaning.case_key:
                remedy = f"Give it in the case, with units: {{{meaning.case_key}: ...}}, or in the header"
                raise InputError(f"{column} has no unit. {remedy}, as one of: {some}.")
            raise InputError(f"{column} is in no known unit. Put one in brackets in its header: {some}.")
        if unit == "pu" and meaning.case_key:
            if self.network.base_mva is None:
                raise InputError(f"{column} is in per unit. Give its base in the case, as base_mva.")
            base = self.network.base_mva
            return (values / base if meaning.case_key == "impedance" else values * base), unit
        return values * meaning.units[unit], unit

    def unused(self) -> list[str]:
        return [f'"{name}"' for at, name in enumerate(self.table.names) if at not in self.used and name]


def _meanings(headers: list[str], named: Mapping[str, str | None], plain: list[str]) -> Found:
    """`headers` include any row of units, and `plain` do not."""
    found: Found = {}
    for at, (header, name) in enumerate(zip(headers, plain, strict=True)):
        chosen = [key for key, given in named.items() if given and name_key(given) == name_key(name)]
        for key in chosen:
            found.setdefault(key, []).append((at, dict(interpret(header)).get(key) or unit_in(header, key)))
        for key, unit in {} if chosen else dict(interpret(header)).items():
            if key not in named:
                found.setdefault(key, []).append((at, unit))
    if "from" in found and "to" in found:
        ends = {at for at, _ in found["from"] + found["to"]}
        if found.get("bus", [(-1, None)])[0][0] in ends:
            del found["bus"]
    elif "bus" not in found and (key := next((key for key in ("id", "name") if key in found), "")):
        found["bus"] = found[key]
    return found


def is_line_table(found: Found) -> bool:
    return {"from", "to", "r", "x"} <= found.keys()


def is_bus_table(found: Found) -> bool:
    return "bus" in found and bool({"p", "q", "s", "vn_kv"} & found.keys())


def find_tables(sheet: Sheet, spec: TableSpec, network: Network) -> Iterator[Columns]:
    """Each bus or line table of a sheet; several may stand one under another."""
    for key in spec.columns.keys() - MEANINGS.keys():
        raise InputError(f'columns: "{key}" is not a meaning that a column can have. {suggest(key, MEANINGS)}')
    cells = sheet.cells
    starts = []
    for at, row in enumerate(cells):
        words = [cell for cell in row if isinstance(cell, str) and any(map(str.isalpha, cell[:200]))]
        if len(words) >= max(2, 0.7 * (row != "").sum()):
            names = [str(cell) for cell in row]
            under = cells[at + 1] if at + 1 < len(cells) else [""] * len(row)
            with_units = [f"{name} [{unit}]" for name, unit in zip(names, under, strict=True)]
            readings = (_meanings(headers, spec.columns, names) for headers in (names, with_units))
            if any(is_line_table(found) or is_bus_table(found) for found in readings):
                starts.append(at)
    if not starts and spec.columns and cells.size and not (table := sheet.table()).has_header:
        found = _meanings(list(table.names), spec.columns, list(table.names))
        yield Columns(table, found, spec, network, sheet.name, np.arange(len(table.cells)), set())
    # A header that is repeated, as on each page of a listing, continues its table.
    starts = [at for before, at in pairwise([-1, *starts]) if before < 0 or (cells[before] != cells[at]).any()]
    for start, stop in pairwise([*starts, len(cells)]):
        rows = slice(start, stop)
        part = replace(
            sheet, cells=cells[rows], row_numbers=sheet.row_numbers[rows], row_lengths=sheet.row_lengths[rows]
        )
        table = part.table(holding=next(str(cell) for cell in cells[start] if cell != ""))
        units = (unit if not unit or unit[0] in "([" else f"[{unit}]" for unit in table.units)
        headers = [f"{name} {unit}".strip() for name, unit in zip(table.names, units, strict=True)]
        above = [str(cell) for cell in cells[start - 1] if cell != ""] if start else []
        title = " ".join([sheet.name, *(above if len(above) == 1 else [])]).strip()
        found = _meanings(headers, spec.columns, list(table.names))
        yield Columns(table, found, spec, network, title, np.arange(len(table.cells)), set())
