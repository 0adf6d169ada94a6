"""JSON: each list of records is a table, and so is each set of equally long lists."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hubframe.errors import InputError
from hubframe.io.formats.rows import Rows, check_size, plain_cell

MAX_DEPTH = 50
_OF_ALL_COLUMNS = re.compile(r"time_?zone|tz|units?", re.IGNORECASE)


def table_of(records: Sequence[Mapping[str, Any]], path: Path) -> Rows:
    """The header is row 0, so that the rows have the numbers of the records."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(path, rows=len(records), cells=len(records) * len(keys))
    yield 0, keys
    yield from ((at, [plain_cell(record.get(key)) for key in keys]) for at, record in enumerate(records, 1))


def json_sheets(text: str, path: Path) -> Iterator[tuple[str, Rows]]:
    check_size(path, cells=text.count(","))
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise InputError(f"{path}, line {error.lineno} is not valid JSON: {error.msg}. Save it again.") from None
        document = [json.loads(line) for line in text.splitlines() if line.strip()]
    tables: dict[str, list[dict[str, Any]]] = {}
    cells = 0
    for name, record in _records(document, "", {}, 0, path):
        check_size(path, cells=(cells := cells + len(record)))
        tables.setdefault(name, []).append(record)
    if not tables:
        raise InputError(f'{path} holds no list of records, such as [{{"time": ..., "price": ...}}]. Save it as CSV.')
    for name, records in tables.items():
        yield (name or "records") * (len(tables) > 1), table_of(records, path)


def _flat(node: dict[str, Any], prefix: str, depth: int, path: Path) -> Iterator[tuple[str, Any]]:
    if depth > MAX_DEPTH:
        raise InputError(f"{path} is nested over the limit of {MAX_DEPTH} levels. Save the table as CSV.")
    for key, value in node.items():
        yield from (
            _flat(value, f"{prefix}{key}.", depth + 1, path) if isinstance(value, dict) else [(prefix + key, value)]
        )


def _records(
    node: Any, name: str, above: dict[str, Any], depth: int, path: Path
) -> Iterator[tuple[str, dict[str, Any]]]:
    """A record has the plain values of those that hold it too, so that `where` can pick by them."""
    for item in (item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)):
        flat = dict(_flat(item, "", depth, path))
        own = above | {key: value for key, value in flat.items() if not isinstance(value, list)}
        lists = {key: value for key, value in flat.items() if isinstance(value, list) and value}
        inner = {key: value for key, value in lists.items() if isinstance(value[0], dict)}
        for key, value in inner.items():
            yield from _records(value, f"{name}.{key}".lstrip("."), own, depth + 1, path)
        if isinstance(node, list) and not inner:
            yield name, own
        elif not depth:
            shared = {key: value for key, value in own.items() if _OF_ALL_COLUMNS.fullmatch(key)}
            plain = {key: value for key, value in lists.items() if not isinstance(value[0], list | dict)}
            yield from ((holder, shared | record) for holder, record in _columns(plain))


def _columns(lists: dict[str, list[Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    groups: dict[tuple[str, int], dict[str, list[Any]]] = {}
    for key, values in lists.items():
        holder, _, name = key.rpartition(".")
        groups.setdefault((holder, len(values)), {})[name] = values
    for (holder, _), columns in groups.items():
        rows = zip(*columns.values(), strict=True) if len(columns) > 1 else ()
        yield from ((holder, dict(zip(columns, row, strict=True))) for row in rows)
