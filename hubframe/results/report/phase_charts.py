"""An unbalanced feeder: the voltage of each phase along it."""

import numpy as np
import xarray as xr

from hubframe.results import wording
from hubframe.results.dataset import local_times, names
from hubframe.results.report import charts
from hubframe.results.report.charts import Chart, Spec, figure_label, numbers
from hubframe.results.report.feeder_chart import SLIDER, tightest_step

_COLOURS = {"1": charts.INK, "2": charts.AMBER, "3": charts.BLUE}
_MOST_STEPS, _MOST_POINTS = 96, 200_000


def profile(dataset: xr.Dataset, step: int | None = None) -> Chart:
    """One step; or, given none, the tightest step with a slider to the others."""
    nodes, times, vm_pu = names(dataset, "bus"), local_times(dataset), dataset["vm_ac_pu"].values
    place, distance = {node: at for at, node in enumerate(nodes)}, dataset["distance_km"].values
    pairs = zip(names(dataset, "from_bus"), names(dataset, "to_bus"), strict=True)
    ends = [(place[start], place[end]) for start, end in pairs if start in place and end in place]
    # Each conductor is a stroke of its own, and -1 lifts the pen.
    paths = {phase: [at for a, b in ends if nodes[b].endswith(phase) for at in (a, b, -1)] for phase in _COLOURS}

    def voltages(at: int) -> list[list[float | None]]:
        return [numbers(np.append(vm_pu[at], np.nan)[path], 5) for path in paths.values()]

    first = tightest_step(dataset) if step is None else step
    traces: list[Spec] = [
        {"type": "scatter", "mode": "lines", "name": f"phase {phase}", "line": {"color": _COLOURS[phase], "width": 1.5}}
        | {"x": numbers(np.append(distance, np.nan)[path]), "y": y, "text": [figure_label(nodes[at]) for at in path]}
        | {"hovertemplate": "%{text}: %{y} pu<extra></extra>"}
        for (phase, path), y in zip(paths.items(), voltages(first), strict=True)
    ]
    limits = [float(dataset[name].values[0]) for name in ("v_min_pu", "v_max_pu")]
    line = {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "line": {"color": charts.RED, "dash": "dash", "width": 1},
    }
    span = np.r_[vm_pu[np.isfinite(vm_pu)], limits]
    layout: Spec = {
        "height": 420,
        "xaxis": {"title": {"text": "Distance from the source (km)"}},
        "yaxis": {"title": {"text": "AC voltage (pu)"}, "range": [span.min() - 0.005, span.max() + 0.005]},
        "shapes": [line | {"y0": limit, "y1": limit} for limit in limits],
        "legend": {"orientation": "h", "y": 1.1},
    }
    caption = (
        "Each phase's voltage along the feeder, between the dashed limits. A jump is a transformer or a regulator."
    )
    if step is None and len(times) > 1:
        most = int(np.clip(_MOST_POINTS // (3 * len(ends) + 1), 4, _MOST_STEPS))
        offered = sorted({first, *np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int).tolist()})
        steps = [
            {"label": wording.moment(times[at]), "method": "restyle", "args": [{"y": voltages(at)}]} for at in offered
        ]
        layout |= {
            "sliders": [SLIDER | {"active": offered.index(first), "steps": steps, "pad": {"t": 50}}],
            "height": 500,
        }
        return Chart(traces, layout, f"{caption} The slider starts at the step that is tightest against a limit.")
    return Chart(traces, layout, f"{caption} This is {wording.moment(times[first])}.")
