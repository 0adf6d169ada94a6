"""The zones that files name, in headings, title lines and cells, and the offsets of their clocks."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence

import numpy as np

from hubframe.case.time_axis import parse_zone
from hubframe.errors import InputError
from hubframe.io import Cell
from hubframe.io.spelling import DAY, HOUR, Floats

_HOURS_AHEAD = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2},
    **{"EEST": 3, "MSK": 3, "SAST": 2, "JST": 9, "KST": 9, "SGT": 8, "HKT": 8, "AWST": 8, "ACST": 9.5, "ACDT": 10.5},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6},
    **{"CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}
_NEED_THE_CASE = ["IST", "AST", "LST"]
# Names for a clock that changes with the season. On its own, CET is commonly meant that way.
_REGIONS = {
    name: zone
    for zone, names in {
        "Europe/Brussels": "CET CET/CEST MEZ MEZ/MESZ",
        "Europe/Athens": "EET EET/EEST",
        "Europe/Lisbon": "WET WET/WEST",
        "Europe/London": "GMT/BST",
        "America/New_York": "ET EPT EST/EDT",
        "America/Chicago": "CT CPT CST/CDT",
        "America/Denver": "MT MPT MST/MDT",
        "America/Los_Angeles": "PT PPT PST/PDT",
        "Australia/Sydney": "AEST/AEDT",
        "Pacific/Auckland": "NZT NZST/NZDT",
    }.items()
    for name in names.split()
}
_WORDS = "|".join(sorted({*_HOURS_AHEAD, *_REGIONS, *_NEED_THE_CASE}, key=len, reverse=True)).replace("/", "[/_ -]")
_EXACT = (
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada)/[\w/]+(?:[-+]\w+)*"
    r"|(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?"
)
_MENTION = re.compile(rf"(?<![A-Za-z])(?:{_EXACT}|{_WORDS})(?![A-Za-z])")
_SPELT_OUT = re.compile(r"\b(eastern|central|mountain|pacific|local) (?:(standard|daylight|prevailing) )?time", re.I)
_ZONE_KEY = re.compile(r"time[ _]?zone|tz|zeitzone|fuseau(?: horaire)?|(?:utc|gmt)[ _]?offset\w*", re.IGNORECASE)


def is_zone_heading(name: str) -> bool:
    return bool(_ZONE_KEY.fullmatch(name))


def zone_in_heading(heading: str) -> str | None:
    """The zone that the heading of a stamp column names, as in `HourUTC` or `MTU (CET/CEST)`."""
    if exact := re.search(_EXACT, heading):
        return exact[0]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).upper()
    words = re.sub(r"(?<=[A-Z]{4})(?=UTC|GMT)", " ", words)
    # Short words that are also ordinary ones count only in capitals.
    found = [name for name in _MENTION.findall(words) if name not in ("ET", "CT", "MT", "PT", "IST") or name in heading]
    return found[0] if found else _spelt_out(heading)


def zones_in_titles(titles: Sequence[Sequence[Cell]], heading: str) -> list[str]:
    """The zones that the lines above a table give for its stamps."""
    lines = [" ".join(str(cell) for cell in row if cell != "")[:2000] for row in titles]
    about_column = re.compile(rf"(?<!\w){re.escape(heading)} in (\S+)", re.IGNORECASE)
    for line in lines:
        if heading and (said := about_column.search(line)) and (name := _MENTION.match(said[1])):
            return [name[0]]
    if keyed := next(_keyed_zones(titles), None):
        return [keyed]
    if "local" in heading.casefold():
        return []
    names: list[str] = []
    for line in lines:
        # A zone right after a time tells when the file was made, not which clock it uses.
        line = re.sub(rf"\d:\d\d(?: ?[AP]M)? ?\(?(?:{_EXACT}|{_WORDS})", "", line)
        about_time = re.search(r"time|hour|date|stamp|zeit|heure|hora", line, re.IGNORECASE)
        found = [
            name
            for name in _MENTION.findall(line)
            if name[:3] in ("UTC", "GMT") or (about_time and len(name) > 2 and name != "WEST")
        ]
        if found in (["UTC"], ["GMT"]) and re.search(r"\blocal\b", line, re.IGNORECASE):
            found.append("local time")  # which of the two is meant is left to the user
        names += found or filter(None, [_spelt_out(line)])
    return list(dict.fromkeys(names))


def _keyed_zones(titles: Sequence[Sequence[Cell]]) -> Iterator[str]:
    """Zones given as a value after a key such as "Time Zone", or in the row under it."""
    for row, below in zip(titles, [*titles[1:], ()], strict=False):
        for at, cell in enumerate(row):
            key, _, after = str(cell).lstrip("# ").replace("=", ":").partition(":")
            if is_zone_heading(key.strip()):
                under = below[at : at + 1] if sum(other != "" for other in row) > 2 else ()
                names = (zone_in_cell(value) for value in [after.strip(), *under, *row[at + 1 : at + 2]])
                yield from filter(None, names)


def zone_in_cell(cell: Cell) -> str | None:
    """The zone in a cell that is meant to hold one: a name, or an offset in hours, minutes or seconds."""
    text = str(cell)[:100]
    if re.fullmatch(r"[-+]\d\d:?[0-5]\d", text) and (":" in text or text[1] == "0" or text.endswith(("000", "100"))):
        return f"UTC{text}"
    if re.fullmatch(r"[-+]?\d{1,5}(?:\.\d+)?", text):
        size = abs(float(text))
        minutes = round(size * 60 if size <= 14 else size if size <= 840 else size / 60)
        return f"UTC{'-' if text[0] == '-' else '+'}{minutes // 60:02}:{minutes % 60:02}"
    found = _MENTION.search(text) or _MENTION.fullmatch(text.upper())
    return found[0] if found else _spelt_out(text)


def _spelt_out(text: str) -> str | None:
    if european := re.search(r"\b(central|eastern|western) european (summer )?time", text, re.IGNORECASE):
        return f"{european[1][0].upper()}E{'S' if european[2] else ''}T"
    found = _SPELT_OUT.search(text)
    name = found and (found[1][0] + (found[2] or "p")[0] + "t").upper()
    if not name or name in ("LPT", "LDT"):
        return None
    return f"A{name}" if "australia" in text.casefold() else name


def resolve_zone(name: str, home: dt.tzinfo, *, seasonal: bool = True) -> dt.tzinfo | None:
    """The zone that a file means by a name, or None if that cannot be told.

    An abbreviation that the case's own zone `home` uses has that meaning. Without `seasonal`, as when rows alternate
    between CET and CEST, abbreviations are fixed offsets.
    """
    key = re.sub("[_ -]", "/", name.upper())
    if key in _REGIONS and (seasonal or key not in _HOURS_AHEAD):
        return parse_zone(_REGIONS[key])
    seasons = [dt.datetime(2024, month, 15, tzinfo=home) for month in (1, 7)]
    for season in seasons:
        # Local standard time may be solar time; only a case on a fixed clock says which one is meant.
        if season.tzname() == key or (key == "LST" and seasons[0].utcoffset() == seasons[1].utcoffset()):
            return dt.timezone(season.utcoffset() or dt.timedelta())
    if key in _HOURS_AHEAD:
        return dt.timezone(dt.timedelta(hours=_HOURS_AHEAD[key]))
    try:
        return parse_zone(name)
    except InputError:
        return None


def offsets(wall: Floats, zone: dt.tzinfo) -> tuple[Floats, Floats]:
    """The UTC offset of each wall time before and after a clock change that touches it.

    They are equal at ordinary times. The first is greater in a repeated hour, and smaller in a skipped one.
    """
    origin = dt.datetime(1970, 1, 1, tzinfo=zone)

    def at(times: Floats, fold: int) -> Floats:
        found = ((origin + dt.timedelta(seconds=time)).replace(fold=fold).utcoffset() for time in times.tolist())
        return np.array([offset.total_seconds() if offset else 0.0 for offset in found])

    # Asking once a day, and row by row only around a change, is a hundred times faster.
    days, day_of_row = np.unique(wall // DAY * DAY, return_inverse=True)
    before, after = at(days - 3 * HOUR, 0), at(days + DAY + 3 * HOUR, 1)
    early, changing = before[day_of_row], (before != after)[day_of_row]
    late = early.copy()
    early[changing], late[changing] = at(wall[changing], 0), at(wall[changing], 1)
    return early, late
