"""The outcome of a study: one Dataset, and the ways to look at it."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from hubframe.errors import InputError, suggest
from hubframe.io.folder import write_files
from hubframe.io.spreadsheet import write_csv
from hubframe.results import write_page
from hubframe.results.dataset import local_times, write_dataset
from hubframe.results.wording import MISSING, WORST_FEW, count, moment, printable
from hubframe.studies import charts

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

STUDY_FILES = ("study.csv", "study.nc", "study.html")
SOLVED = ("optimal", "feasible")
_MOST_ROWS_PRINTED = 24


class Study:
    """What `sweep`, `outages` and `stress` return: a row for each run, fault or step."""

    __slots__ = ("_dataset",)

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def dataset(self) -> xr.Dataset:
        """Everything, as in study.nc. Times are UTC."""
        return self._dataset.copy(deep=True)

    @property
    def table(self) -> pd.DataFrame:
        """As in study.csv. A row with no schedule has its `status` and `reason`, and no figures."""
        dataset = self._dataset
        index = pd.Index(dataset["run"].values, name="run") if self._is_sweep else local_times(dataset)
        return pd.DataFrame({name: dataset[name].values for name in self._listed("columns")}, index=index, copy=True)

    @property
    def _is_sweep(self) -> bool:
        return "run" in self._dataset.dims

    def _listed(self, attribute: str) -> list[str]:
        return list(json.loads(self._dataset.attrs[attribute]))

    def plot(self, column: str | None = None) -> "Figure":
        """A plotly figure of a column of the table; by default a sweep's cost, unserved energy, or violations."""
        from plotly.graph_objects import Figure

        if column is not None and column not in self._listed("figures"):
            raise InputError(f'There is no figure "{column}" to plot. {suggest(column, self._listed("figures"))}')
        return Figure(self._chart(column).spec())

    def _chart(self, column: str | None) -> charts.Chart:
        if self._is_sweep:
            return charts.against_values(self.table, self._listed("varied"), column or "cost")
        return charts.by_fault(self.table, self._dataset.attrs["step_hours"], [column] if column else self._unserved)

    @property
    def _unserved(self) -> list[str]:
        return [name for name in self._listed("figures") if name.startswith("unserved_")]

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write study.csv, study.nc and study.html, all or none. It replaces an earlier study, and nothing else."""
        writers: dict[str, Callable[[Path], None]] = {
            "study.csv": lambda path: write_csv(self.table, path),
            "study.nc": lambda path: write_dataset(self._dataset, path),
        }
        write_files(folder, writers | ({"study.html": self._write_page} if report else {}), drop=STUDY_FILES)

    def _write_page(self, path: Path) -> None:
        table = self.table
        if self._is_sweep:
            titles = {"cost": "Cost", "v_min_pu": "Lowest voltage", "losses_mwh": "Losses"}
            sections = {title: [self._chart(name)] for name, title in titles.items() if table[name].notna().any()}
        else:
            sections = {"Unserved energy": [self._chart(None)]}
        title = "Sweep" if self._is_sweep else "Outage survival"
        write_page(path, title, {**sections, "Table": [table]}, lead=[*self._findings(), *self._remarks()])

    def _findings(self) -> list[str]:
        table = self.table
        solved = table[table["status"].isin(SOLVED)]
        what = count(len(table), "run" if self._is_sweep else "fault")
        lines = [f"{what}: {len(solved):,} with a schedule, {int(table['passed'].sum()):,} of them holding in AC."]
        for name in self._unserved if len(solved) else ():
            short, carrier = solved[name][solved[name] > 0], name.removeprefix("unserved_").removesuffix("_mwh")
            worst = f", at worst {short.max():.4g} MWh from {moment(short.idxmax())}" if len(short) else ""
            lines.append(f"Unserved {carrier} in {len(short):,} of {len(solved):,}{worst}.")
        return lines

    def _remarks(self) -> list[str]:
        """Why the first few rows without a schedule have none, and the notes."""
        table = self.table
        unsolved = table["reason"][~table["status"].isin(SOLVED)]
        reasons = [
            f"{f'Run {row}' if self._is_sweep else moment(row)}: {' '.join(reason.split())}"
            for row, reason in unsolved.iloc[:WORST_FEW].items()
        ]
        if len(unsolved) > WORST_FEW:
            reasons.append(f"The table has the reasons for {len(unsolved) - WORST_FEW:,} more.")
        return [*reasons, *self._listed("notes")]

    def __str__(self) -> str:
        table = self.table
        shown = [*self._listed("varied"), "status", "cost"] if self._is_sweep else ["hours", *self._unserved, "status"]
        if not self._is_sweep and (table["tripped"] != "").any():
            shown.insert(-1, "tripped")
        brief = table[[*shown, "passed"]]
        brief.index = table.index if self._is_sweep else pd.Index(map(moment, table.index), name="time")
        text = brief.reset_index().to_string(
            index=False, na_rep=MISSING, max_rows=_MOST_ROWS_PRINTED, float_format=lambda value: f"{value:.7g}"
        )
        return "\n".join(map(printable, [*self._findings(), *text.split("\n"), *self._remarks()]))

    def __repr__(self) -> str:
        return f"<Study of {self._findings()[0].removesuffix('.')}>"
