"""The rows of a sweep, from a grid, a table or a file: for each run, the values to change by their path."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hubframe.errors import InputError
from hubframe.io import Table, parse_numbers, read_sheet
from hubframe.io.cells import kind_of
from hubframe.io.yaml_file import parse_value

Row = dict[str, Any]
MOST_RUNS = 100_000
_PATHS = ("assets.", "network", "time.", "scenarios.", "risk.", "sizing.")
_EXAMPLE = '{"assets.cell.capacity_mwh": [1, 2, 3]}'


def read_variants(given: Any) -> list[Row]:
    if isinstance(given, str | os.PathLike):
        rows = _from_file(Path(given))
    elif isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates:
            raise InputError(f'The table has two columns "{given.columns[given.columns.duplicated()][0]}". Drop one.')
        rows = [
            {path: value for path, value in row.items() if not _is_blank(value)} for row in given.to_dict("records")
        ]
    elif isinstance(given, Mapping):
        rows = _from_grid(given)
    else:
        rows = list(given) if isinstance(given, Iterable) else [given]
        if not all(isinstance(row, Mapping) for row in rows):
            raise InputError(f"Give a grid such as {_EXAMPLE}, a list of one mapping for each run, or a table.")
    if len(rows) > MOST_RUNS:
        raise InputError(f"The table has {len(rows):,} runs, and the limit is {MOST_RUNS:,}. Split it.")
    if not any(rows):
        raise InputError(f"The sweep varies nothing. Give values by their path, as in {_EXAMPLE}.")
    return [{str(path): _plain(value) for path, value in row.items()} for row in rows]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _is_blank(value: Any) -> bool:
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def _from_grid(grid: Mapping[str, Any]) -> list[Row]:
    axes = {}
    for path, values in grid.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        axes[path] = list(values) if is_list else []
        if not axes[path]:
            raise InputError(f"{path} needs a list of the values to try, as in {_EXAMPLE}.")
    if (runs := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise InputError(f"The grid has {runs:,} runs, and the limit is {MOST_RUNS:,}. Try fewer values.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _from_file(path: Path) -> list[Row]:
    """The first row that starts with a path is the header. An empty cell keeps the case's own value."""
    sheet = read_sheet(path)
    is_header = [any(str(cell).startswith(_PATHS) for cell in row) for row in sheet.cells[:50]]
    if not any(is_header):
        raise InputError(f"{path} has no row of paths. Head each column with one, such as assets.cell.capacity_mwh.")
    # Not Sheet.table, which would take a last row of words for a footer, and a first one for units.
    header = is_header.index(True)
    names = tuple(str(name).strip() for name in sheet.cells[header])
    body = slice(header + 1, None)
    table = Table(sheet, names, ("",) * len(names), sheet.cells[body], sheet.row_numbers[body], (), has_header=True)
    rows: list[Row] = [{} for _ in table.cells]
    for column, name in enumerate(table.names):
        filled = [at for at, cell in enumerate(table.cells[:, column]) if cell != ""]
        if filled and (not name or table.names.count(name) > 1):
            raise InputError(f"{sheet.place}: column {column + 1} needs a path of its own as its heading.")
        for at in filled:
            rows[at][name] = _value(table, at, column)
    return rows


def _value(table: Table, row: int, column: int) -> Any:
    cell = table.cells[row, column]
    if not isinstance(cell, str):
        return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    if kind_of(cell) == "number":
        number = float(parse_numbers(table, column, rows=[row])[0])
        return int(number) if number.is_integer() else number
    try:
        return parse_value(cell)
    except InputError as error:
        raise InputError(f"{table.place(row)}: {error}") from None
