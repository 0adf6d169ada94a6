"""EnergyPlus weather files. Each row ends its hour, in local standard time."""

import itertools
from pathlib import Path

from hubframe.io.formats.rows import Rows
from hubframe.io.text import split_rows

_NAMED = {
    "temperature_c": (7, 99.9),
    "ghi_w_per_m2": (14, 9999),
    "dni_w_per_m2": (15, 9999),
    "dhi_w_per_m2": (16, 9999),
    "wind_speed_m_per_s": (22, 999),
}
"""The usual fields, each with its column and its sign for no value."""
_FIELDS = 35


def epw_rows(text: str, path: Path) -> Rows:
    rows = iter(split_rows(text, ",", path))
    head = {cells[0].upper(): cells for _, cells in itertools.islice(rows, 8) if cells}
    offset, in_an_hour = round(60 * float(head["LOCATION"][8])), int(head["DATA PERIODS"][2])
    zone = f"UTC{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
    yield 8, [f"start ({zone})", *(f"column {at + 1}" for at in range(_FIELDS)), *_NAMED]
    for at, (number, cells) in enumerate((number, cells) for number, cells in rows if any(cells)):
        cells = [*cells, *[""] * _FIELDS][:_FIELDS]
        for column, missing in _NAMED.values():
            cells[column - 1] *= float(cells[column - 1] or missing) < missing
        year, month, day, hour = map(int, cells[:4])
        start = f"{year}-{month:02}-{day:02} {hour - 1:02}:{at % in_an_hour * 60 // in_an_hour:02}"
        yield number, [start, *cells, *(cells[column - 1] for column, _ in _NAMED.values())]
