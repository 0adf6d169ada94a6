"""The figures of a study."""

from collections.abc import Sequence

import pandas as pd

from hubframe.results.report.charts import Chart as Chart
from hubframe.results.report.charts import Timeline, colour, figure_label, numbers, sentences
from hubframe.results.wording import count

_MOST_LINES = 12


def against_values(table: pd.DataFrame, varied: Sequence[str], column: str) -> Chart:
    """Against the value that varies most, with a line for each combination of the others; else run by run."""
    along = max(varied, key=lambda path: table[path].nunique(), default=None)
    others = [path for path in varied if path != along and table[path].nunique(dropna=False) > 1]
    names = pd.Series([", ".join(f"{p} = {table.at[run, p]}" for p in others) for run in table.index], table.index)
    is_grid = along is not None and table[along].notna().all() and not table.duplicated([along, *others]).any()
    if not is_grid or names.nunique() > min(_MOST_LINES, max(len(table) // 2, 1)):
        along, names = None, pd.Series("", table.index)
    places = table.index.to_series() if along is None else table[along]
    is_number = pd.api.types.is_numeric_dtype(places) and not pd.api.types.is_bool_dtype(places)
    known = table[column].notna()
    data, fails = [], known & ~table["passed"]
    for position, (name, rows) in enumerate(table.groupby(names, sort=False)):
        x = places[rows.index].sort_values() if is_number else places[rows.index]
        rows = rows.loc[x.index]
        hover = ["<br>".join(figure_label(f"{p} = {rows.at[run, p]}") for p in varied) for run in rows.index]
        data.append(
            {
                "type": "scatter",
                "mode": "lines+markers" if is_number and along is not None else "markers",
                "name": figure_label(name or column),
                "x": x.tolist() if is_number else [figure_label(value) for value in x],
                "y": numbers(rows[column], 9),
                "text": hover,
                "hovertemplate": "%{y:,.7~g}<br>%{text}<extra></extra>",
                "line": {"color": colour(position)},
                "marker": {"size": 8, "symbol": ["x" if fails[run] else "circle" for run in rows.index]},
            }
        )
    layout = {
        "height": 420,
        "showlegend": len(data) > 1,
        "xaxis": {"title": {"text": figure_label(along or "run")}, "type": "linear" if is_number else "category"},
        "yaxis": {"title": {"text": column}},
    }
    failing = "A cross marks a schedule that fails in AC." * bool(fails.any())
    return Chart(data, layout, sentences(_left_out(known, "run"), failing))


def by_fault(table: pd.DataFrame, step_hours: float, columns: Sequence[str]) -> Chart:
    line = Timeline(table.index, step_hours)
    data = [
        line.stairs(figure_label(name), line.high(table[name].to_numpy(float)), {"color": colour(position)})
        for position, name in enumerate(columns)
    ]
    title = "MWh, for a fault at this time" if all(name.endswith("_mwh") for name in columns) else columns[0]
    layout = {
        "height": 420,
        "showlegend": True,
        "hovermode": "x unified",
        "xaxis": line.axis(),
        "yaxis": {"title": {"text": title}, "rangemode": "tozero"},
    }
    missing = _left_out(table[list(columns)].notna().all(axis=1), "fault")
    return Chart(data, layout, sentences(line.note("its worst fault"), missing))


def _left_out(known: pd.Series, noun: str) -> str:
    return "" if known.all() else f"No value for {count(int((~known).sum()), noun)}; see the table."
