"""The switches and taps of a result. Their values are columns of the schedule, and the attribute says whose."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.results.dataset import local_times, names

if TYPE_CHECKING:
    from hubframe.network import BranchPosition


def describe_positions(positions: "Mapping[str, BranchPosition]", starts: Mapping[str, float]) -> str:
    described: dict[str, dict[str, Any]] = {column: {"start": start} for column, start in starts.items()}
    for column, position in positions.items():
        described[column] |= {"buses": position.buses, "tap": position.tap and asdict(position.tap)}
    return json.dumps(described)


def branch_positions(dataset: xr.Dataset) -> "list[BranchPosition]":
    from hubframe.assets.branches import Tap
    from hubframe.network import BranchPosition

    return [
        BranchPosition(tuple(own["buses"]), _values(dataset, column), own["tap"] and Tap(**own["tap"]))
        for column, own in _described(dataset).items()
        if "buses" in own
    ]


def open_steps(dataset: xr.Dataset) -> dict[frozenset[str], np.ndarray]:
    """By the two buses of each switch, whether it is open in each step."""
    switches = {column: own for column, own in _described(dataset).items() if _is_switch(own)}
    return {frozenset(own["buses"]): _values(dataset, column) == 0 for column, own in switches.items()}


def switching_plan(dataset: xr.Dataset) -> pd.DataFrame:
    """Each operation in time order. Within a step, switches open before others close, so that no loop forms."""
    times, rows = local_times(dataset), []
    for column, own in _described(dataset).items():
        values = _values(dataset, column)
        before = np.r_[own["start"], values[:-1]]
        for step in np.flatnonzero(values != before).tolist():
            action = (
                ("close" if values[step] else "open") if _is_switch(own) else f"{before[step]:g} to {values[step]:g}"
            )
            rows.append((times[step], column.rpartition(".")[0], "-".join(own.get("buses", ())), action))
    rows.sort(key=lambda row: (row[0], row[-1] != "open"))
    return pd.DataFrame(rows, columns=["time", "asset", "between", "action"])


def _described(dataset: xr.Dataset) -> dict[str, dict[str, Any]]:
    return dict(json.loads(dataset.attrs.get("positions", "{}")))


def _is_switch(described: Mapping[str, Any]) -> bool:
    return "buses" in described and described["tap"] is None


def _values(dataset: xr.Dataset, column: str) -> np.ndarray:
    return np.asarray(dataset["schedule"].values[:, names(dataset, "column").index(column)].round() + 0.0)
