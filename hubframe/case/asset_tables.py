"""The section `asset_tables`: a row for each asset, and a column for each field."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, WithJsonSchema, model_validator

from hubframe.assets.asset import Asset, type_name
from hubframe.assets.fields import Instant, Varies, marker
from hubframe.assets.registry import find_type
from hubframe.case.places import Origin
from hubframe.errors import InputError, suggest
from hubframe.io import DecimalMark, Table, name_key, parse_numbers, read_sheet
from hubframe.io.cells import kind_of
from hubframe.io.spreadsheet import restore_name
from hubframe.io.yaml_file import parse_value

MOST_ASSETS = 100_000
_SEARCHED_ROWS = 50
_TOTALS = ("total", "totals", "sum", "summe", "gesamt")


class AssetTable(BaseModel):
    """Assets in a table. It has a column `name`, and the others are fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True)

    file: Path | None = None
    """Relative to the case file."""
    table: Annotated[Any, WithJsonSchema({"type": "null"})] = None
    """In Python, a DataFrame in place of a file."""
    sheet: str | None = None
    """The sheet, in a workbook that has several."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file leaves that open."""
    type: Annotated[Any, WithJsonSchema({"type": "string"})] = None
    """The type of the rows that have none in a column `type`."""
    defaults: dict[str, Any] = {}
    """Fields for the rows that leave them empty."""
    ignore: tuple[str, ...] = ()
    """Columns that are no fields, such as remarks."""
    profiles: Annotated[Any, WithJsonSchema({"type": "object"})] = None
    """The file whose column a cell may name, as in {file: profiles.csv}. In Python it may be a DataFrame."""
    profiles_for: tuple[str, ...] | None = None
    """The fields whose cells name columns, where those have numbers as headings."""

    @model_validator(mode="after")
    def _has_one_source(self) -> "AssetTable":
        if (self.file is None) != isinstance(self.table, pd.DataFrame):
            raise ValueError("give a `file`, or in Python a DataFrame as `table`")
        if not isinstance(self.profiles, Mapping | pd.DataFrame | None):
            raise ValueError("profiles needs the keys of a file, as in {file: profiles.csv}")
        return self


def with_table_assets(sections: Mapping[str, Any], folder: Path, origin: Origin) -> tuple[dict[str, Any], Origin]:
    """The sections with the tables' rows among the assets, and an origin that knows each one's row."""
    rest = {key: value for key, value in sections.items() if key != "asset_tables"}
    if (given := sections.get("asset_tables")) is None or not isinstance(sections.get("assets") or {}, Mapping):
        return rest, origin
    assets, rows = dict(sections.get("assets") or {}), dict(origin.rows)
    taken = set(map(str, assets))
    for at, entry in enumerate(given if isinstance(given, list | tuple) else [given]):
        keys, subject = ("asset_tables", at), f"asset_tables, entry {at + 1}"
        spec = origin.parse(AssetTable, {"table": entry} if isinstance(entry, pd.DataFrame) else entry, keys, subject)
        with origin.at(keys, subject):
            headings = _headings(spec, folder)
            for place, cells in _rows_of_file(spec, folder) if spec.file else _rows_of_frame(spec.table):
                name = restore_name(_text(cells.pop("name", ("", ""))[0]))
                if not name or name in taken:
                    fault = f'"{name}" is the name of another asset' if name else 'the column "name" is empty'
                    raise InputError(f"{place}: {fault}. Give each asset a name of its own.")
                if name.casefold() in _TOTALS:
                    raise InputError(f'{place}: "{name}" looks like a sum of the rows above. Remove or rename it.')
                taken.add(name)
                try:
                    assets[name], rows[name] = _fields(cells, spec, headings), place
                except InputError as error:
                    raise type(error)(f"{place}: {error}") from None
    return rest | {"assets": assets}, replace(origin, rows=rows)


Cells = dict[str, tuple[Any, Any]]
"""By field, a cell as it stands, and as a number if it is one."""


def _key(heading: object) -> str:
    return name_key(heading).replace(" ", "_")


def _text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _check_shape(place: str, keys: list[str], rows: int) -> None:
    if "name" not in keys:
        raise InputError(f'{place} has no column "name". Add one, with each asset\'s name.')
    for key in (key for key in keys if key and keys.count(key) > 1):
        raise InputError(f'{place} has two columns "{key}". Keep one.')
    if not rows:
        raise InputError(f"{place} has a header but no rows. Add some, or leave the table out.")
    if rows > MOST_ASSETS:
        raise InputError(f"{place} has {rows:,} rows, and the limit is {MOST_ASSETS:,}. Merge like assets.")


def _rows_of_frame(frame: pd.DataFrame) -> Iterator[tuple[str, Cells]]:
    if "name" not in map(_key, frame.columns) and not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(names="name")
    keys = list(map(_key, frame.columns))
    _check_shape("the DataFrame", keys, len(frame))
    for at, row in enumerate(frame.astype(object).itertuples(index=False, name=None)):
        filled = ((key, cell) for key, cell in zip(keys, row, strict=True) if not _is_blank(cell))
        yield f"the DataFrame, position {at}", {key: (cell, cell) for key, cell in filled}


def _is_blank(cell: Any) -> bool:
    return bool(pd.api.types.is_scalar(cell) and (pd.isna(cell) or cell == ""))


def _rows_of_file(spec: AssetTable, folder: Path) -> Iterator[tuple[str, Cells]]:
    """Not by Sheet.table, which would take a row of words for a header or a footer."""
    sheet = read_sheet(folder / str(spec.file).replace("\\", "/"), spec.sheet)
    header = next((at for at, row in enumerate(sheet.cells[:_SEARCHED_ROWS]) if "name" in map(_key, row)), 0)
    names, body = tuple(map(str, sheet.cells[header])), slice(header + 1, None)
    table = Table(sheet, names, ("",) * len(names), sheet.cells[body], sheet.row_numbers[body], (), has_header=True)
    keys, values = list(map(_key, names)), table.cells.copy()
    _check_shape(sheet.place, keys, len(values))
    for column, key in enumerate(keys):
        rows = [
            row for row, cell in enumerate(values[:, column]) if isinstance(cell, str) and kind_of(cell) == "number"
        ]
        if rows and key not in ("name", "bus", ""):
            values[rows, column] = parse_numbers(table, column, rows=rows, decimal=spec.decimal).tolist()
    for row, both in enumerate(zip(table.cells, values, strict=True)):
        cells = {key: (cell, value) for key, cell, value in zip(keys, *both, strict=True) if cell != ""}
        if "" in cells:
            raise InputError(f'{table.place(row)}: "{cells[""][0]}" stands under no heading. Name every column.')
        yield table.place(row), cells


def _headings(spec: AssetTable, folder: Path) -> set[str]:
    """Those of the profiles, where a number could be taken for one."""
    if spec.profiles is None or spec.profiles_for is not None:
        return set()
    if isinstance(spec.profiles, pd.DataFrame):
        return set(map(_text, spec.profiles.columns))
    try:
        sheet = read_sheet(folder / str(spec.profiles.get("file")), spec.profiles.get("sheet"))
        return {name.removesuffix(".0") for name in sheet.table().names}
    except InputError:
        return set()  # a profile that needs the file reports it


def _fields(cells: Cells, spec: AssetTable, headings: set[str]) -> dict[str, Any]:
    if (cls := cells.pop("type", (spec.type,))[0]) is None:
        raise InputError("it has no type. Give `type` with the table, or in a column of that name.")
    cls = cls if isinstance(cls, type) and issubclass(cls, Asset) else find_type(str(cls))
    known, fields = {name.casefold(): name for name in cls.model_fields}, dict(spec.defaults)
    known |= {info.alias.casefold(): name for name, info in cls.model_fields.items() if info.alias}
    named = {key: (text, text) for key, text in spec.defaults.items() if isinstance(text, str) and key in known}
    for key, (cell, value) in (named | cells).items():
        if key in map(_key, spec.ignore):
            continue
        if key not in known:
            raise InputError(
                f'{type_name(cls)} has no field "{key}". {suggest(key, known)} Or list that column under `ignore`.'
            )
        info = cls.model_fields[known[key]]
        field, kind = info.alias or known[key], marker(info)
        if key == "bus" or info.annotation in (str, str | None):
            value = _text(cell)
        elif isinstance(kind, Instant):
            value = cell
        elif key in map(_key, spec.profiles_for or ()):
            value = _profile(_text(cell), field, spec.profiles)
        elif isinstance(kind, Varies) and isinstance(value, int | float) and _text(cell) in headings:
            raise InputError(
                f"{field} is {_text(cell)}, which is a number and also a heading in `profiles`. "
                f"Give `profiles_for: [{field}]` if it names the column, and else list the fields that do, or none."
            )
        elif isinstance(value, str) and value.startswith(("[", "{")):
            value = parse_value(value)
        elif isinstance(value, str) and isinstance(kind, Varies):
            value = _profile(value, field, spec.profiles)
        fields[field] = value
    return fields | {"type": cls}


def _profile(text: str, field: str, profiles: Any) -> Any:
    if text.casefold() in ("true", "false"):
        return float(text.casefold() == "true")
    if profiles is None:
        raise InputError(f'{field} is "{text}". If that names a column, give its file as `profiles: {{file: ...}}`.')
    if not isinstance(profiles, pd.DataFrame):
        return {**profiles, "column": text}
    labels = {_text(label): label for label in profiles.columns}
    if text not in labels:
        raise InputError(f'`profiles` has no column "{text}". {suggest(text, profiles.columns)}')
    return profiles[labels[text]]
