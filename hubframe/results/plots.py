"""`result.plot`: the report's figures for notebooks and papers."""

import textwrap
from datetime import datetime
from typing import TYPE_CHECKING

import xarray as xr

from hubframe.errors import InputError, suggest
from hubframe.results.dataset import has_network, is_unbalanced, local_time, local_times, step_position
from hubframe.results.report import asset_charts, feeder_chart, network_charts, phase_charts, quantity_charts
from hubframe.results.report.charts import MUTED, Chart

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Plots:
    """Each method returns a plotly figure. The caption under it says what, if anything, was merged or left out."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def between(self, start: str | datetime, end: str | datetime) -> "Plots":
        """The same figures for the steps that start from `start` up to, and not at, `end`."""
        times = local_times(self._dataset)
        chosen = (times >= local_time(self._dataset, start)) & (times < local_time(self._dataset, end))
        if not chosen.any():
            raise InputError(f"No step starts between {start} and {end}. They run from {times[0]} to {times[-1]}.")
        return Plots(self._dataset.isel(time=chosen))

    def dispatch(self, carrier: str = "power") -> "Figure":
        """Supply and use of a carrier, under its tariffs and marginal price."""
        if carrier not in (known := asset_charts.carriers(self._dataset)):
            raise InputError(f'No asset supplies or uses "{carrier}". {suggest(carrier, known)}')
        return _figure(asset_charts.dispatch(self._dataset, carrier))

    def levels(self, quantity: str | None = None) -> "Figure":
        """What each store holds; or any quantity, of all assets ("indoor_c") or of one ("office.indoor_c")."""
        if quantity is not None:
            return _figure(quantity_charts.quantity(self._dataset, quantity))
        own = quantity_charts.own_quantities(self._dataset)
        hint = f' in MWh. Name a quantity, as in levels("{own[0]}")' if own else ""
        return _figure(asset_charts.levels(self._dataset), f"stores{hint}")

    def commitments(self) -> "Figure":
        """The on/off decisions."""
        return _figure(asset_charts.commitments(self._dataset), "on/off decisions")

    def costs(self) -> "Figure":
        """The cost by asset and kind."""
        return _figure(asset_charts.costs(self._dataset), "costs")

    def voltages(self) -> "Figure":
        """AC voltage by bus and time."""
        return _figure(network_charts.voltages(self._network()))

    def voltage_range(self) -> "Figure":
        """Each bus's lowest and highest voltage, scheduled and AC, against its limits."""
        return _figure(network_charts.voltage_range(self._network()))

    def ac_check(self) -> "Figure":
        """Extreme voltages, loading, and the distance between the schedule and AC, by time."""
        return _figure(network_charts.ac_check(self._network()))

    def prices(self) -> "Figure":
        """The marginal price of power by bus and time."""
        return _figure(network_charts.prices(self._network()), "meaningful marginal prices")

    def feeder(self, step: int | str | datetime | None = None) -> "Figure":
        """The network at a step, given by number or time. Without one, a slider chooses the step."""
        position = None if step is None else step_position(self._dataset, step)
        draw = phase_charts.profile if is_unbalanced(self._dataset) else feeder_chart.feeder
        return _figure(draw(self._network(), position))

    def _network(self) -> xr.Dataset:
        if not has_network(self._dataset):
            raise InputError("This figure needs a network, and the case has none.")
        return self._dataset

    def __repr__(self) -> str:
        return f"<Plots: {', '.join(name for name in vars(Plots) if not name.startswith('_'))}>"


def _figure(chart: Chart | None, subject: str = "") -> "Figure":
    from plotly.graph_objects import Figure

    if chart is None:
        raise InputError(f"Nothing to draw: this result has no {subject}.")
    figure = Figure(chart.spec())
    if lines := textwrap.wrap(chart.caption, 110):
        room = 15 * len(lines)
        figure.update_layout(height=figure.layout.height + room + 30, margin={"b": 75 + room})
        figure.add_annotation(
            name="caption",
            text="<br>".join(lines),
            font={"size": 11, "color": MUTED},
            align="left",
            showarrow=False,
            xref="paper",
            x=0,
            xanchor="left",
            yref="paper",
            y=0,
            yanchor="top",
            yshift=-68,
        )
    return figure
