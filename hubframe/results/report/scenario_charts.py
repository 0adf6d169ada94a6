"""The figures of a result with scenarios: the plan that they share, and how far the rest spreads."""

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.results.dataset import has_network, local_times, names
from hubframe.results.report import charts
from hubframe.results.report.charts import BLUE, Chart, Floats, Timeline, figure_label, numbers, sentences
from hubframe.results.scenarios import SCENARIO
from hubframe.results.wording import Summary, money, percent

_MOST_PANELS = 6
_BAND = "rgba(47, 109, 179, 0.2)"


def table(summary: Summary) -> pd.DataFrame:
    rows = [
        [name, percent(own["probability"]), money(own["cost"]), "yes" if own["passed"] else "no"]
        for name, own in summary["scenarios"].items()
    ]
    return pd.DataFrame(rows, columns=["Scenario", "Probability", "Cost", "Holds in AC"])


def cost_distribution(summary: Summary) -> Chart:
    ordered = sorted(summary["scenarios"].items(), key=lambda item: item[1]["cost"])
    shares = np.array([own["probability"] for _, own in ordered])
    bars = {
        "type": "bar",
        "x": numbers(np.cumsum(shares) - shares / 2),
        "width": numbers(shares),
        "y": numbers([own["cost"] for _, own in ordered], 9),
        "hovertext": [figure_label(name) for name, _ in ordered],
        "hovertemplate": "%{hovertext}: %{y:,.7~g}<extra></extra>",
        "marker": {"color": BLUE, "line": {"color": "white", "width": 1}},
    }
    share = {"title": {"text": "Probability"}, "tickformat": ".0%", "range": [0, 1]}
    layout = {"height": 300, "xaxis": share, "yaxis": {"title": {"text": "Cost"}}}
    return Chart([bars], layout, "The scenarios from the cheapest to the dearest. Each is as wide as it is likely.")


def plan(dataset: xr.Dataset) -> pd.DataFrame | None:
    """What is decided ahead, as the likeliest scenario has it."""
    values = dataset["schedule"].isel({SCENARIO: int(dataset["probability"].values.argmax())})
    columns = np.flatnonzero(dataset["column_ahead"].values)
    labels = np.array(names(dataset, "column"))[columns]
    return pd.DataFrame(values.values[:, columns].round(6), local_times(dataset), labels) if len(columns) else None


def spread(dataset: xr.Dataset) -> Chart | None:
    """The injections and levels that differ most, and the extreme voltages."""
    values, labels = dataset["schedule"].transpose("time", SCENARIO, "column").values, names(dataset, "column")
    width = np.nansum(charts.highest(values, 1) - charts.lowest(values, 1), axis=0)
    is_shown = (
        np.isin(dataset["column_kind"], ("injection", "level")) & (dataset["column_carrier"] != "reactive").values
    )
    differing = np.flatnonzero(is_shown & (width > 1e-4 * width.max(initial=0, where=is_shown)))
    widest = sorted(differing, key=lambda column: -width[column])[:_MOST_PANELS]
    series: dict[str, Floats] = {labels[column]: values[..., column] for column in widest}
    if has_network(dataset):
        vm_pu = dataset["vm_ac_pu"].transpose("time", SCENARIO, "bus").values
        series |= {"Lowest voltage (pu)": charts.lowest(vm_pu, 2), "Highest voltage (pu)": charts.highest(vm_pu, 2)}
    if not series:
        return None
    time, traces = Timeline(local_times(dataset), float(dataset.attrs["step_hours"])), []
    for row, own in enumerate(series.values()):
        weights = dataset["probability"].values * np.isfinite(own)
        mean = np.nansum(own * weights, axis=1) / np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)
        traces += [
            time.stairs("lowest", time.low(charts.lowest(own, 1)), {"width": 0}, row),
            time.stairs(
                "highest", time.high(charts.highest(own, 1)), {"width": 0}, row, fill="tonexty", fillcolor=_BAND
            ),
            time.stairs("expected", time.mean(mean), {"color": BLUE}, row),
        ]
    layout = charts.panels([figure_label(name) for name in series], [140] * len(series))
    layout |= {"xaxis": time.axis(len(series)), "showlegend": False, "margin": {"r": 20}}
    cut = f"These are the {len(widest)} of {len(differing)} columns that differ most." * (len(differing) > len(widest))
    return Chart(traces, layout, sentences("The line is the expected value, and the band spans all scenarios.", cut))
