"""XML without entities, and the ENTSO-E documents that are written in it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from hubframe.errors import InputError
from hubframe.io.formats.records import table_of
from hubframe.io.formats.rows import Rows, check_size


def parse_xml(content: bytes | str, path: Path) -> Any:
    check_size(path, cells=(content.count(b"<") if isinstance(content, bytes) else content.count("<")) // 2)
    try:
        return ElementTree.fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{path} has a DOCTYPE, which could define entities. Remove it.") from None


def entsoe_rows(text: str, path: Path) -> Rows:
    """A row for each point, with its start and end, and with what its series says of itself."""
    root = parse_xml(text, path)
    if not (records := [record for series in root.iterfind("{*}TimeSeries") for record in _points(series, path)]):
        reason = root.findtext("{*}Reason/{*}text")
        problem = f"holds no data: {reason[:200]}" if reason else "is XML, but no ENTSO-E document with time series"
        raise InputError(f"{path} {problem.rstrip('.')}. Download it again, or save the table as CSV.")
    return table_of(records, path)


def _leaves(element: Any, *skipped: str) -> dict[str, str]:
    children = [child for child in element if _name(child) not in skipped]
    leaves = (leaf for child in children for leaf in (child, *child) if not len(leaf))
    return {_name(leaf): (leaf.text or "").strip() for leaf in leaves}


def _name(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def _points(series: Any, path: Path) -> Iterator[dict[str, str]]:
    about, count = _leaves(series, "Period"), 0
    for period in series.iterfind("{*}Period"):
        start, end = (pd.Timestamp(period.findtext(f"{{*}}timeInterval/{{*}}{side}")) for side in ("start", "end"))
        resolution = period.findtext("{*}resolution", "nothing").strip()
        if not resolution.startswith("PT"):
            raise InputError(f"{path} has a resolution of {resolution[:20]}. Download it by hours or minutes.")
        step = pd.Timedelta(resolution)
        points = {
            int(point.findtext("{*}position")): _leaves(point, "position") for point in period.iterfind("{*}Point")
        }
        # Under curve type A03, a point holds until the next.
        positions = (
            range(min(points, default=1), (end - start) // step + 1) if about.get("curveType") == "A03" else points
        )
        check_size(path, rows=(count := count + len(positions)))
        values: dict[str, str] = {}
        for position in positions:
            values, began = points.get(position, values), start + (position - 1) * step
            yield (
                about
                | {"resolution": resolution, "start": began.isoformat(), "end": (began + step).isoformat()}
                | values
            )
