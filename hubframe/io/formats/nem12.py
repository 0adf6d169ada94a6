"""NEM12, the Australian market's meter files. Their clock is UTC+10 all year."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

from hubframe.errors import InputError
from hubframe.io.formats.rows import Rows, check_size
from hubframe.io.text import split_rows

_MARKET_TIME = dt.timezone(dt.timedelta(hours=10))


def nem12_sheets(text: str, path: Path) -> Iterator[tuple[str, Rows]]:
    """A sheet for each channel, such as E1."""
    check_size(path, rows=text.count(","))
    channels: dict[str, list[tuple[int, list[str]]]] = {}
    rows, meter, unit, minutes, first = list[tuple[int, list[str]]](), "", "", 30, 0
    for number, (kind, *cells) in ((number, row) for number, row in split_rows(text, ",", path) if row):
        if kind == "200":
            meter, channel, unit, minutes = cells[0], cells[3], cells[6], int(cells[7])
            rows = channels.setdefault(channel, [(0, ["start", "end", channel, "NMI", "unit"])])
        elif kind == "300":
            count, first = 1440 // minutes, len(rows)
            if not rows or len(cells) < count + 2 or not cells[count + 1][:1].isalpha():
                raise InputError(f"{path}, row {number} does not have the day's {count} values. Download it again.")
            day = dt.datetime.strptime(cells[0], "%Y%m%d").replace(tzinfo=_MARKET_TIME)
            edges = [(day + dt.timedelta(minutes=minutes * at)).isoformat() for at in range(count + 1)]
            # The quality N means that there was no reading.
            values = [""] * count if cells[count + 1].startswith("N") else cells[1 : count + 1]
            rows += [(number, [edges[at], edges[at + 1], value, meter, unit]) for at, value in enumerate(values)]
        elif kind == "400" and cells[2].startswith("N"):
            for _, row in rows[first + int(cells[0]) - 1 : first + int(cells[1])]:
                row[2] = ""
    yield from channels.items()
