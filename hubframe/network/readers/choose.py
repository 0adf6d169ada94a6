"""Picks the line table and the bus tables among all that the case's files hold."""

import re
from pathlib import Path
from typing import NoReturn

from hubframe.errors import InputError, listing
from hubframe.io import Sheet, read_sheet, read_sheets
from hubframe.network.readers.columns import Columns, find_tables, is_bus_table, is_line_table
from hubframe.network.spec import Network, Table

# A table of these has buses and powers too, and must not be taken for loads.
_OTHER_UNITS = re.compile(r"(?<![a-z])((gen|dg)s?(data)?(?![a-z])|generat|pv|solar|wind|stor|batter|capacitor|result)")
_LOADS = re.compile(r"load|demand")


def choose_tables(network: Network, line_spec: Table, folder: Path, notes: list[str]) -> tuple[Columns, list[Columns]]:
    """One line table, and any bus tables: one may give the voltages and another the loads."""
    sheets = _sheets(line_spec, folder)
    found = [table for sheet in sheets for table in find_tables(sheet, line_spec, network)]
    lines = [table.filled("from", "to", "r", "x") for table in found if is_line_table(table.found)]
    if len(lines) != 1:
        _refuse("line_table", lines, sheets, folder / line_spec.file, network)
    if not len(lines[0].rows):
        raise InputError(f"{lines[0].table.sheet.place}: the line table has no rows. Fill it in.")

    spec = network.bus_table or line_spec.model_copy(update={"sheet": None})
    if spec != line_spec:
        sheets = _sheets(spec, folder)
        found = [table for sheet in sheets for table in find_tables(sheet, spec, network)]
    buses = [table for table in found if is_bus_table(table.found)]
    if not (network.bus_table and len(buses) == 1):
        notes += [f'The table "{table.title}" is not read.' for table in buses if not _may_hold_loads(table)]
        buses = [table for table in buses if _may_hold_loads(table)]
    loaded = [table for table in buses if "p" in table or "s" in table]
    if len(loaded) > 1 or (network.bus_table and not buses):
        _refuse("bus_table", loaded, sheets, folder / spec.file, network)
    if network.bus_table:
        _check_named_columns(line_spec, lines)
        _check_named_columns(spec, buses)
    else:
        _check_named_columns(line_spec, lines + buses)
        read = {table.table.sheet.name for table in found}
        if skipped := [f'"{sheet.name}"' for sheet in sheets if sheet.name not in read]:
            notes.append(f"{Path(spec.file).name}: sheets not read: {listing(skipped)}.")
    return lines[0], [table.filled("bus", *(key for key in ("p", "q", "s") if key in table)) for table in buses]


def short_place(sheet: Sheet) -> str:
    """The file without its folder, for notes that are saved with a result."""
    return f'{sheet.path.name}, sheet "{sheet.name}"' if sheet.name else sheet.path.name


def _sheets(spec: Table, folder: Path) -> list[Sheet]:
    path = folder / spec.file
    return [read_sheet(path, spec.sheet)] if spec.sheet else [s for s in read_sheets(path).values() if s.cells.size]


def _may_hold_loads(table: Columns) -> bool:
    title = table.title.casefold()
    return is_line_table(table.found) or not _OTHER_UNITS.search(title) or bool(_LOADS.search(title))


def _refuse(key: str, tables: list[Columns], sheets: list[Sheet], path: Path, network: Network) -> NoReturn:
    what = key.replace("_", " ")
    if tables:
        places = listing(f'"{table.title or path.name}"' for table in tables)
        raise InputError(f"{path} has more than one {what}: {places}. Choose with {key}: {{file: ..., sheet: ...}}.")
    needed, example = ("from, to, r and x", "r") if key == "line_table" else ("bus and p", "p")
    seen = listing((f'"{name}"' for sheet in sheets for name in sheet.table().names if name), 30) or "none"
    if given := getattr(network, key):
        written = f'{key}: {{file: {given.file}, columns: {{{example}: "its header"}}}}'
        remedy = f"Say which is which with `columns`, as in {written}."
    else:
        remedy = (
            "Give the tables in the case as line_table and bus_table, and name their columns, "
            f"as in columns: {{{example}: ...}}."
        )
    raise InputError(f"{path} has no {what}: no header names the columns {needed}. Its columns are: {seen}. {remedy}")


def _check_named_columns(spec: Table, tables: list[Columns]) -> None:
    for name in filter(None, spec.columns.values()):
        if not any(table.table.matches(name) for table in tables):
            tables[0].table.find(name)
