"""The outcome of a run: one Dataset, and the ways to look at it."""

import html
import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.io.folder import write_files
from hubframe.io.spreadsheet import write_csv
from hubframe.results import dataset as data
from hubframe.results import wording
from hubframe.results.plots import Plots
from hubframe.results.positions import switching_plan
from hubframe.results.report.report import write_report
from hubframe.results.scenarios import SCENARIO, has_scenarios, one_scenario, refuse_scenarios
from hubframe.results.to_pandapower import net_of_step

RESULT_FILES = ("summary.json", "schedule.csv", "buses.csv", "lines.csv", "prices.csv", "result.nc", "report.html")


@dataclass(frozen=True)
class AcSummary:
    """What the AC power flow found. A figure that does not apply is None."""

    passed: bool
    violations: list[dict[str, Any]]
    """Worst first, each with `time`, `element`, `quantity`, `value` and `limit`."""
    v_min_pu: float | None
    v_max_pu: float | None
    losses_mwh: float | None
    max_voltage_error_pu: float | None
    max_exchange_error_mw: float | None
    realised_cost: float | None


class Result:
    """A schedule with its cost and its AC check. It cannot be changed: tables and dicts are fresh copies."""

    __slots__ = ("_dataset",)

    def __init__(self, dataset: xr.Dataset) -> None:
        data.check_layout(dataset, "The dataset")
        self._dataset = dataset.transpose("time", ...).drop_encoding().copy(deep=True)
        for variable in self._dataset.variables.values():
            if not isinstance(variable, xr.IndexVariable) and isinstance(variable.data, np.ndarray):
                variable.data.flags.writeable = False

    @property
    def dataset(self) -> xr.Dataset:
        """Everything, as in result.nc. Times are UTC. The arrays are read-only; `.copy(deep=True)` to edit."""
        return self._dataset.copy()

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return data.read_summary(self._dataset)

    @property
    def status(self) -> str:
        """One of "optimal", "feasible", or "checked" for a schedule that was given and not solved for."""
        return str(self.summary["status"])

    @property
    def cost(self) -> float:
        cost = self.summary["cost"]
        return math.nan if cost is None else float(cost)

    @property
    def bound(self) -> float | None:
        """No schedule costs less under the model used. None where nothing is proven."""
        return self.summary.get("bound")

    @property
    def gap(self) -> float | None:
        """(cost - bound) / max(|cost|, 1)."""
        return self.summary.get("gap")

    @property
    def ac(self) -> AcSummary:
        found = {"violations": []} | self.summary["ac"]
        return AcSummary(**{field.name: found.get(field.name) for field in fields(AcSummary)})

    @property
    def passed(self) -> bool:
        """The schedule holds in AC and breaks no rule of an asset or a balance."""
        return wording.passed(self.summary)

    @property
    def sizes(self) -> dict[str, float]:
        """By asset, the number of copies that a run with `sizing` chose."""
        return dict(self.summary.get("sizing") or {})

    def scenario(self, name: str) -> "Result":
        """One of its scenarios, as an ordinary result."""
        return Result(one_scenario(self._dataset, name))

    def _table(self, make: Callable[[xr.Dataset], pd.DataFrame]) -> pd.DataFrame:
        """With scenarios, theirs one after the other."""
        if not has_scenarios(self._dataset):
            return make(self._dataset)
        tables = {name: make(one_scenario(self._dataset, name)) for name in data.names(self._dataset, SCENARIO)}
        table = pd.concat({name: own for name, own in tables.items() if len(own)} or tables, names=[SCENARIO])
        return table if "time" in table.index.names else table.reset_index(SCENARIO).reset_index(drop=True)

    @property
    def schedule(self) -> pd.DataFrame:
        """A row for each step, of each scenario, and a column for each "<asset>.<quantity>". Supply is positive."""
        return self._table(lambda dataset: data.wide_table(dataset, "schedule"))

    @property
    def buses(self) -> pd.DataFrame:
        """Voltages and the marginal price of power, a row for each step and bus; then `name`, if buses have names."""
        values = ("vm_pu", "vm_ac_pu", "price", *["unbalance_percent"] * data.is_unbalanced(self._dataset))
        table = self._table(lambda dataset: data.long_table(dataset, ("bus",), values))
        if named := data.bus_names(self._dataset):
            table["name"] = table["bus"].map(named).fillna("")
        return table

    @property
    def lines(self) -> pd.DataFrame:
        """AC flows, a row for each step and line or transformer."""
        values = ("p_from_mw", "q_from_mvar", "loss_mw", "loading_percent")
        return self._table(lambda dataset: data.long_table(dataset, ("branch", "from_bus", "to_bus"), values))

    @property
    def prices(self) -> pd.DataFrame:
        """Marginal prices per MWh of each carrier, and of "power.<bus>". NaN where there is no meaningful one."""
        return self._table(data.price_table)

    @property
    def switching(self) -> pd.DataFrame:
        """The switching plan: a row for each operation of a switch, tap or bank, in the order to make them in."""
        return self._table(switching_plan)

    @property
    def plot(self) -> Plots:
        """The report's figures, as plotly figures: `result.plot.dispatch("heat").show()`."""
        refuse_scenarios(self._dataset, "A figure")
        return Plots(self._dataset)

    def to_pandapower(self, step: int | str | datetime) -> Any:
        """A step, given by number or time, as a solved pandapower net with an element named after each asset."""
        refuse_scenarios(self._dataset, "A pandapower net")
        return net_of_step(self._dataset, data.step_position(self._dataset, step))

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the result folder, whole or not at all. It replaces an earlier result, and nothing else."""
        writers: dict[str, Callable[[Path], None]] = {
            "result.nc": lambda path: data.write_dataset(self._dataset, path),
            "schedule.csv": lambda path: write_csv(self.schedule, path),
            "prices.csv": lambda path: write_csv(self.prices, path),
        }
        if data.has_network(self._dataset):
            writers["buses.csv"] = lambda path: write_csv(self.buses, path)
            writers["lines.csv"] = lambda path: write_csv(self.lines, path)
        if report:
            writers["report.html"] = lambda path: write_report(self._dataset, path)
        writers["summary.json"] = self._write_summary
        write_files(folder, writers, drop=RESULT_FILES)

    def _write_summary(self, path: Path) -> None:
        path.write_text(json.dumps(self.summary, indent=2) + "\n", encoding="utf-8")

    def __str__(self) -> str:
        step_hours = float(self._dataset.attrs["step_hours"])
        return wording.terminal_summary(self.summary, data.local_times(self._dataset), step_hours)

    def __repr__(self) -> str:
        steps = wording.count(self._dataset.sizes["time"], "step")
        return f"<Result {self.status}, cost {wording.money(self.cost)}, {steps}, passed={self.passed}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>{self.schedule.to_html(max_rows=6, max_cols=10)}"

    def __reduce__(self) -> tuple[type["Result"], tuple[xr.Dataset]]:
        return Result, (self._dataset,)


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result folder, or its result.nc. No plugin is needed."""
    path = Path(path)
    return Result(data.read_dataset(path / "result.nc" if path.is_dir() else path))
