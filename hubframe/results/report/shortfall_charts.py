"""Supply that is curtailed and demand that is shed. Any plugin's `curtailed_mw` or `shed_mw` counts."""

import numpy as np
import xarray as xr

from hubframe.results import wording
from hubframe.results.dataset import names
from hubframe.results.report import charts
from hubframe.results.report.asset_charts import NOISE_MW, Group, asset_groups, island_shading, timeline
from hubframe.results.report.charts import Chart, Floats, Prefix, figure_label, sentences

_TITLES = {"curtailed_mw": "Curtailed", "shed_mw": "Shed"}


def _by_group(dataset: xr.Dataset) -> dict[str, dict[Group, Floats]]:
    groups, values = asset_groups(dataset), np.nan_to_num(dataset["schedule"].values)
    found: dict[str, dict[Group, Floats]] = {title: {} for title in _TITLES.values()}
    columns = zip(names(dataset, "column_asset"), names(dataset, "column_quantity"), strict=True)
    for column, (asset, quantity) in enumerate(columns):
        if quantity in _TITLES and values[:, column].max() > 10 * NOISE_MW:
            totals = found[_TITLES[quantity]]
            totals[groups[asset]] = totals.get(groups[asset], 0.0) + values[:, column]
    return {title: totals for title, totals in found.items() if totals}


def key_figures(dataset: xr.Dataset) -> list[tuple[str, str, str]]:
    figures = []
    for title, totals in _by_group(dataset).items():
        total = np.sum(list(totals.values()), axis=0)
        energy = wording.energy(total.sum() * float(dataset.attrs["step_hours"]))
        figures.append((title, energy, f"in {wording.count(int(np.count_nonzero(total > NOISE_MW)), 'step')}"))
    return figures


def shortfall(dataset: xr.Dataset, prefix: Prefix) -> Chart | None:
    if not (found := _by_group(dataset)):
        return None
    time = timeline(dataset)
    traces = [
        time.stairs(
            figure_label(f"{group.name}, {title.lower()}"),
            time.mean(values * prefix.per_mega),
            {"width": 0, "color": group.colour},
            row,
            stackgroup=title,
            fillcolor=group.colour,
        )
        for row, (title, totals) in enumerate(found.items())
        for group, values in totals.items()
    ]
    layout = charts.panels([f"{title} ({prefix.letter}W)" for title in found], [170] * len(found))
    shapes, shading = island_shading(dataset, time)
    caption = sentences("Supply that was on offer and not taken, and demand that was not served.", shading)
    layout |= {"xaxis": time.axis(len(found)), "shapes": shapes}
    return Chart(traces, layout, sentences(caption, time.note("its mean")))
