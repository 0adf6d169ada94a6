"""Results side by side, as a table and as a page."""

import os
from collections.abc import Callable, Mapping
from datetime import timezone
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.errors import InputError
from hubframe.results import wording
from hubframe.results.dataset import has_network, local_times
from hubframe.results.report import asset_charts, charts
from hubframe.results.report.charts import Chart, figure_label
from hubframe.results.report.page import write_page
from hubframe.results.result import Result
from hubframe.results.scenarios import expected
from hubframe.results.wording import money, number

_AC_FIGURES = ("realised_cost", "losses_mwh", "v_min_pu", "v_max_pu")
_FORMATS: dict[str, Callable[[Any], str]] = {
    "status": str,
    "model": str,
    "passed": lambda passed: "yes" if passed else "no",
    "violations": "{:,}".format,
    "start": wording.moment,
    "hours": "{:g}".format,
    "gap": wording.percent,
    "losses_mwh": lambda value: number(value, ".4g"),
    "v_min_pu": lambda value: number(value, ".4f"),
    "v_max_pu": lambda value: number(value, ".4f"),
}
_UNLIKE = "These results cover different times, so their totals are not like for like."


def compare(results: Mapping[str, Result]) -> pd.DataFrame:
    """A row for each result: its verdict, cost and AC figures, then "cost.<kind>" for each kind of cost."""
    if not results:
        raise InputError("There is nothing to compare. Give at least one result.")
    rows, kinds = [], []
    for name, result in results.items():
        if not isinstance(result, Result):
            raise InputError(f'"{name}" is a {type(result).__name__}, not a Result. Open folders with read_result.')
        summary, dataset = result.summary, result.dataset
        figures = {key: summary.get(key) for key in ("cost", "bound", "gap")}
        figures |= {key: summary["ac"].get(key) for key in _AC_FIGURES}
        rows.append(
            {
                "status": summary["status"],
                "model": summary.get("model"),
                "passed": wording.passed(summary),
                "violations": len(summary["ac"].get("violations") or []),
                "start": local_times(dataset)[0],
                "hours": dataset.sizes["time"] * float(dataset.attrs["step_hours"]),
            }
            | {key: np.nan if value is None else float(value) for key, value in figures.items()}
        )
        kinds.append(summary.get("cost_by_kind") or {})
    # A result without some kind of cost pays none of it.
    every_kind = dict.fromkeys(kind for paid in kinds for kind in paid)
    rows = [row | {f"cost.{k}": paid.get(k, 0.0) for k in every_kind} for row, paid in zip(rows, kinds, strict=True)]
    return pd.DataFrame(rows, index=pd.Index(list(results), name="result"))


def comparison_text(results: Mapping[str, Result]) -> str:
    """The comparison for a terminal, a column for each result."""
    table = compare(results)
    shown = _side_by_side(table).rename(index=wording.printable, columns=wording.printable)
    return str(shown.to_string(index_names=False)) + (f"\n{_UNLIKE}" if _unlike(table) else "")


def write_comparison(results: Mapping[str, Result], path: str | os.PathLike[str]) -> None:
    """Write the comparison as one HTML file that works offline."""
    table = compare(results)
    datasets = {str(name): expected(result.dataset) for name, result in results.items()}
    by_kind = {name: asset_charts.cost_table(dataset).sum() for name, dataset in datasets.items()}
    by_asset = {name: asset_charts.cost_table(dataset).sum(axis=1) for name, dataset in datasets.items()}
    sections: dict[str, list[Any]] = {
        "Figures": [_side_by_side(table)],
        "Cost by kind": [_bars(by_kind, "Cost over the horizon", "Income is negative.")],
        "Cost by asset": [_bars(by_asset, "Cost over the horizon", "Income is negative.")],
    }
    for carrier in dict.fromkeys(c for d in datasets.values() for c in asset_charts.carriers(d) if c != "reactive"):
        energy = {name: _energy(dataset, carrier) for name, dataset in datasets.items()}
        sections[f"Energy: {carrier}"] = [_bars(energy, "MWh", "Net supply over the horizon; use is negative.")]
    sections["Over time"] = [_over_time(datasets)]
    failed = [str(name) for name in table.index[~table["passed"]]]
    lead = [
        _UNLIKE if _unlike(table) else "",
        f"Not passed, so the cost may not be reachable: {', '.join(failed)}." if failed else "Every schedule passes.",
    ]
    write_page(path, f"Comparison of {wording.count(len(table), 'result')}", sections, lead=lead)


def _unlike(table: pd.DataFrame) -> bool:
    return len(set(zip(table["start"], table["hours"].round(6), strict=True))) > 1


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    rows = {
        key: [wording.MISSING if pd.isna(value) else _FORMATS.get(key, money)(value) for value in column]
        for key, column in table.items()
    }
    return pd.DataFrame(rows, index=[str(name) for name in table.index]).T.rename_axis("")


def _energy(dataset: xr.Dataset, carrier: str) -> pd.Series:
    supply = asset_charts.injections(dataset, carrier)
    hours = float(dataset.attrs["step_hours"])
    return pd.Series({group.name: np.nansum(values) * hours for group, values in supply.items()}, dtype=float)


def _bars(parts: Mapping[str, pd.Series], unit: str, caption: str) -> Chart | None:
    table = pd.DataFrame([part.to_dict() for part in parts.values()], index=list(parts))
    return None if table.empty else asset_charts.stacked_bars(table, unit, caption)


def _over_time(datasets: Mapping[str, xr.Dataset]) -> Chart:
    # One offset for all, so that equal times line up whatever each case's zone.
    offset = timezone(local_times(next(iter(datasets.values())))[0].utcoffset())
    traces, notes, axes = [], [], []
    for position, (name, dataset) in enumerate(datasets.items()):
        time = charts.Timeline(local_times(dataset).tz_convert(offset), float(dataset.attrs["step_hours"]))
        line, label = {"color": charts.colour(position)}, figure_label(name)
        rate = np.nansum(dataset["cost"].values, axis=1) / time.step_hours
        traces.append(time.stairs(label, time.mean(rate), line, legendgroup=name))
        if has_network(dataset):
            voltage = time.low(charts.lowest(dataset["vm_ac_pu"].values, 1))
            traces.append(time.stairs(label, voltage, line, 1, legendgroup=name, showlegend=False))
        notes.append(time.note("its mean cost and lowest voltage"))
        axes.append(time)
    rows = 2 if any(has_network(dataset) for dataset in datasets.values()) else 1
    layout = charts.panels(["Cost per hour", "Lowest AC voltage (pu)"][:rows], [190] * rows)
    span = [min(time.edges[0] for time in axes), max(time.edges[-1] for time in axes)]
    layout["xaxis"] = axes[0].axis(rows) | {"range": span}
    return Chart(traces, layout, charts.sentences(*dict.fromkeys(notes)))
