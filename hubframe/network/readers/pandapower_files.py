"""pandapower's JSON and Excel files, of any version.

Only the tables are parsed. pandapower's own decoder imports the modules that a file names, so it is never called.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hubframe.errors import InputError
from hubframe.network.elements import Elements
from hubframe.network.readers.pandapower_tables import SETTINGS, TABLES, from_pandapower

_MALFORMED = (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, RecursionError)


def read_json(origin: str, text: str) -> Elements:
    try:
        saved = _unwrap(json.loads(text))
        # Some releases wrote the whole net as one JSON string.
        saved = _unwrap(json.loads(saved)) if isinstance(saved, str) else saved
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid JSON: {error}. Save it again with pandapower.to_json.") from None
    if not isinstance(saved, dict) or "bus" not in saved:
        raise InputError(f"{origin} is not a pandapower network: it has no bus table. Save it with pandapower.to_json.")
    net = {key: _unwrap(saved[key]) for key in SETTINGS if key in saved}
    for name in (name for name in (*TABLES, "parameters") if saved.get(name) is not None):
        try:
            net[name] = _frame(saved[name])
        except _MALFORMED:
            raise InputError(f"{origin}: the {name} table is damaged. Save it again with pandapower.to_json.") from None
    return from_pandapower(origin, _settings(net.pop("parameters", None)) | net)


def _unwrap(value: Any) -> Any:
    """What a {"_module", "_class", "_object"} wrapper holds. The module and class are never looked at."""
    return value["_object"] if isinstance(value, dict) and "_object" in value else value


def _frame(saved: Any) -> pd.DataFrame:
    table = _unwrap(saved)
    table = json.loads(table) if isinstance(table, str) else table
    if "features" in table:
        rows = table["features"]
        return pd.DataFrame([row["properties"] for row in rows], [row["id"] for row in rows], dtype=object)
    if {"columns", "index", "data"} <= table.keys():
        return pd.DataFrame(table["data"] or None, table["index"], table["columns"], dtype=object)
    if not all(isinstance(column, dict) for column in table.values()):
        return pd.DataFrame([table], dtype=object)
    frame = pd.DataFrame(table, dtype=object)
    return frame.T if isinstance(saved, dict) and saved.get("orient") == "index" else frame


def _settings(parameters: pd.DataFrame | None) -> dict[str, Any]:
    """The table of scalars: one column in old files, one row in new ones."""
    if parameters is None or parameters.empty:
        return {}
    return dict(parameters.iloc[:, 0] if "parameter" in parameters else parameters.iloc[0])


def is_pandapower_workbook(sheets: Mapping[str, NDArray[np.object_]]) -> bool:
    """Even a damaged one: read as typed tables, it would lose its switches and scaling."""
    return {"bus", "ext_grid"} <= sheets.keys() or {"bus", "parameters", "dtypes"} <= sheets.keys()


def read_workbook(origin: str, sheets: Mapping[str, NDArray[np.object_]]) -> Elements:
    """Each sheet has its columns' names in the first row, and its index in the first column."""
    net = {}
    for name in (name for name in (*TABLES, "parameters") if name in sheets and sheets[name].size):
        cells = np.where(sheets[name] == "", np.array(None), sheets[name])
        frame = pd.DataFrame(cells[1:, 1:], cells[1:, 0], cells[0, 1:], dtype=object)
        net[name] = frame.loc[:, frame.columns.notna()]
    return from_pandapower(origin, _settings(net.pop("parameters", None)) | net)
