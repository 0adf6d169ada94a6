"""Reads a file of any supported format into sheets, once."""

import contextlib
import decimal
import io
import threading
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hubframe.errors import InputError, listing, suggest
from hubframe.io.cells import Cell, name_key
from hubframe.io.files_read import note_read
from hubframe.io.sheet import Sheet
from hubframe.io.text import decode, find_separator, read_bytes, split_rows

MAX_CELLS = 20_000_000
MAX_ROWS = 3_000_000
MAX_UNPACKED_BYTES = 500 * 2**20
CACHED_FILES = 64

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx without a password, or as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF document. Save the table as CSV",
}

_cache: dict[tuple[object, ...], dict[str, Sheet]] = {}
_cache_lock = threading.Lock()


def read_sheets(path: Path | str) -> dict[str, Sheet]:
    """Every sheet of a CSV, TSV, Excel or Parquet file, by name. Only workbooks have names; otherwise it is "".

    The format is told from the content. A file is read again only when it has changed.
    """
    path = Path(path)
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _read(path)  # says what is wrong with the path
    note_read(path)
    key = (path, status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with _cache_lock:
        sheets = _cache.pop(key, None) or _read(path)
        _cache[key] = sheets
        while len(_cache) > CACHED_FILES or _cached_cells() > MAX_CELLS:
            del _cache[next(iter(_cache))]
    return dict(sheets)


def read_sheet(path: Path | str, sheet: str | None = None) -> Sheet:
    """One sheet of a file. Its name may be left out where only one sheet holds anything."""
    sheets = read_sheets(path)
    if sheet is not None:
        if "" in sheets:
            raise InputError(f'{path} is not a workbook, so it has no sheet "{sheet}". Leave `sheet` out.')
        for name, found in sheets.items():
            if name_key(name) == name_key(sheet):
                return found
        raise InputError(f'{path} has no sheet "{sheet}". {suggest(sheet, sheets)}')
    filled = {name: found for name, found in sheets.items() if found.cells.size}
    if not filled:
        raise InputError(f"{path} is empty.")
    if len(filled) > 1:
        raise InputError(f"{path} has several sheets. Give `sheet`, one of: {listing(filled)}.")
    return next(iter(filled.values()))


def _cached_cells() -> int:
    return sum(sheet.cells.size for sheets in _cache.values() for sheet in sheets.values())


def _read(path: Path) -> dict[str, Sheet]:
    content = read_bytes(path)
    for magic, problem in _UNSUPPORTED.items():
        if content.startswith(magic):
            raise InputError(f"{path} is {problem}.")
    if content.startswith(b"PK\x03\x04"):
        with _library_errors(path, "an Excel workbook"):
            return _read_workbook(content, path)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or path.suffix == ".parquet"):
        with _library_errors(path, "a Parquet file"):
            return {"": _sheet(path, "", enumerate(_parquet_rows(content, path)))}
    text, encoding = decode(content, path)
    separator = find_separator(text)
    if separator:
        _check_size(path, cells=text.count(separator))
    _check_size(path, rows=text.count("\n"))
    return {"": _sheet(path, "", split_rows(text, separator, path), encoding, separator)}


@contextlib.contextmanager
def _library_errors(path: Path, what: str) -> Iterator[None]:
    """A damaged file can make these libraries raise anything, and a sound one can make them warn."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as {what} ({error}). Save it again, or as CSV.") from None


def _check_size(path: Path, *, rows: int = 0, cells: int = 0, unpacked: int = 0) -> None:
    for size, limit, what in [
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (unpacked, MAX_UNPACKED_BYTES, "bytes once unpacked"),
    ]:
        if size > limit:
            raise InputError(f"{path} is over the limit of {limit:,} {what}. Cut it down to what the case needs.")


def _sheet(
    path: Path,
    name: str,
    rows: Iterable[tuple[int, Sequence[Cell]]],
    encoding: str | None = None,
    separator: str | None = None,
) -> Sheet:
    numbers, widths, width = [], [], 0
    flat: list[Cell] = []
    for number, row in rows:
        if row.count("") < len(row):
            numbers.append(number)
            widths.append(len(row))
            flat.extend(row)
            width = max(width, len(row))
            if len(numbers) * width > MAX_CELLS:
                _check_size(path, cells=len(numbers) * width)
    lengths = np.array(widths, dtype=np.int64)
    cells = np.full((len(numbers), width), "", dtype=object)
    cells[np.arange(width) < lengths[:, None]] = np.fromiter(flat, dtype=object, count=len(flat))
    cells.flags.writeable = False
    return Sheet(path, name, cells, np.array(numbers, dtype=np.int64), lengths, encoding, separator)


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if value is None or value != value:
        return ""
    if isinstance(value, decimal.Decimal):
        return float(value)
    return value if isinstance(value, Cell) else str(value)  # type: ignore[arg-type,misc,unused-ignore]


def _read_workbook(content: bytes, path: Path) -> dict[str, Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{path} is an archive, not an Excel workbook. Unpack it, or save it as .xlsx or CSV.")
        # zipfile never unpacks more than a member declares.
        _check_size(path, unpacked=sum(member.file_size for member in archive.infolist()))
    import openpyxl

    seen = 0

    def rows_of(worksheet: Any) -> Iterator[tuple[int, list[Cell]]]:
        nonlocal seen
        worksheet.reset_dimensions()  # some programs declare a wrong extent
        for number, row in enumerate(worksheet.iter_rows(values_only=True), start=1):
            seen += len(row)
            _check_size(path, rows=number, cells=seen)
            cells = [_cell(value) for value in row]
            while cells and cells[-1] == "":
                cells.pop()
            yield number, cells

    workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    with contextlib.closing(workbook):
        sheets = {page.title: _sheet(path, page.title, rows_of(page)) for page in workbook.worksheets}
    _check_size(path, cells=sum(sheet.cells.size for sheet in sheets.values()))
    return sheets


def _parquet_rows(content: bytes, path: Path) -> Iterator[Sequence[Cell]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    size = file.metadata
    groups = [size.row_group(at) for at in range(size.num_row_groups)]
    _check_size(
        path,
        rows=size.num_rows,
        cells=sum(group.column(at).num_values for group in groups for at in range(size.num_columns)),
        unpacked=sum(group.total_byte_size for group in groups),
    )
    # Read as a dictionary, one long text repeated on every row is unpacked only once.
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    table = pq.ParquetFile(io.BytesIO(content), read_dictionary=flat).read(columns=flat)

    def cells_of(column: Any) -> list[Cell]:
        if pa.types.is_dictionary(column.type):
            words = [*cells_of(column.dictionary), ""]
            return [words[-1 if at is None else at] for at in column.indices.to_pylist()]
        if pa.types.is_timestamp(column.type) and column.type.tz:
            return _stamps_with_offsets(column.to_pandas())
        if pa.types.is_timestamp(column.type):
            column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
        return [_cell(value) for value in column.to_pylist()]

    yield ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    yield from zip(
        *([cell for part in column.chunks for cell in cells_of(part)] for column in table.columns), strict=True
    )


def _stamps_with_offsets(stamps: Any) -> list[Cell]:
    """A Series of zoned stamps as ISO text, which is several times faster to make than datetimes."""
    wall, utc = stamps.dt.tz_localize(None), stamps.dt.tz_convert(None)
    minutes = ((wall - utc).dt.total_seconds().fillna(0) / 60).astype(int).tolist()
    offsets = {size: f"{'-' if size < 0 else '+'}{abs(size) // 60:02}:{abs(size) % 60:02}" for size in set(minutes)}
    texts = np.datetime_as_string(wall.dt.round("s").to_numpy(), unit="s").tolist()
    return ["" if text == "NaT" else text + offsets[size] for text, size in zip(texts, minutes, strict=True)]
