"""Parquet files."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hubframe.io.cells import Cell
from hubframe.io.formats.rows import check_size, plain_cell


def parquet_rows(content: bytes, path: Path) -> Iterator[Sequence[Cell]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    size = file.metadata
    groups = [size.row_group(at) for at in range(size.num_row_groups)]
    check_size(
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
        return [plain_cell(value) for value in column.to_pylist()]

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
