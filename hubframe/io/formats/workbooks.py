"""Workbooks: .xlsx, .xls and .ods. Only the values that they hold are read, and no formula is run."""

import contextlib
import datetime as dt
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hubframe.io.cells import Cell
from hubframe.io.formats.markup import parse_xml
from hubframe.io.formats.rows import Rows, check_size, plain_cell

_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))


def xlsx_sheets(content: bytes, path: Path) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    seen = 0

    def rows_of(worksheet: Any) -> Rows:
        nonlocal seen
        worksheet.reset_dimensions()  # some programs declare a wrong extent
        for number, row in enumerate(worksheet.iter_rows(values_only=True), start=1):
            seen += len(row)
            check_size(path, rows=number, cells=seen)
            yield number, _trimmed([plain_cell(value) for value in row])

    workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    with contextlib.closing(workbook):
        yield from ((page.title, rows_of(page)) for page in workbook.worksheets)


def xls_sheets(content: bytes, path: Path) -> Iterator[tuple[str, Rows]]:
    import xlrd

    def value(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_clock = cell.value <= 1
            return dt.timedelta(cell.value) if is_clock else xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return (
            bool(cell.value)
            if cell.ctype == xlrd.XL_CELL_BOOLEAN
            else plain_cell(int(cell.value) if is_whole else cell.value)
        )

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)
    for page in book:
        check_size(path, cells=page.nrows * page.ncols)
        yield page.name, ((at + 1, _trimmed(list(map(value, row)))) for at, row in enumerate(page.get_rows()))


def ods_sheets(archive: zipfile.ZipFile, path: Path) -> Iterator[tuple[str, Rows]]:
    """A row or a cell may stand for millions of its like, so each count is checked before it is written out."""

    def rows_of(table: Any) -> Rows:
        number = seen = 0
        for row in table.iter(f"{_TABLE}table-row"):
            cells, gap = list[Cell](), 0
            for cell in row:
                count = max(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), 1)
                if (value := _ods_value(cell)) == "":
                    gap += count
                    continue
                check_size(path, cells=len(cells) + gap + count)
                cells += [""] * gap + [value] * count
                gap = 0
            first, number = number + 1, number + max(int(row.get(f"{_TABLE}number-rows-repeated", 1)), 1)
            if cells:
                check_size(path, rows=number, cells=(seen := seen + len(cells) * (number - first + 1)))
                yield from ((at, cells) for at in range(first, number + 1))

    for table in parse_xml(archive.read("content.xml"), path).iter(f"{_TABLE}table"):
        yield table.get(f"{_TABLE}name", ""), rows_of(table)


def _ods_value(cell: Any) -> Cell:
    match cell.get(f"{_OFFICE}value-type"):
        case "float" | "percentage" | "currency":
            number = float(cell.get(f"{_OFFICE}value"))
            return int(number) if number.is_integer() else number
        case "date":
            return dt.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value"))
        case "time":
            return dt.timedelta(seconds=pd.Timedelta(cell.get(f"{_OFFICE}time-value")).total_seconds())
        case "boolean":
            return bool(cell.get(f"{_OFFICE}boolean-value") == "true")
    return " ".join("".join(part.itertext()) for part in cell if part.tag.endswith("}p")).strip()


def _trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
