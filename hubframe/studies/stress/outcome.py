"""How a stress test is shown."""

from pathlib import Path

from hubframe.results import write_page
from hubframe.results.dataset import local_times
from hubframe.results.report.charts import Chart, Timeline, colour, panels
from hubframe.results.wording import WORST_FEW, count, moment, printable
from hubframe.studies.study import Study

QUANTILES = {"min": (1, 5, 50), "max": (50, 95, 99)}
"""In percent, of the lowest and of the highest voltage."""


class StressStudy(Study):
    __slots__ = ()

    def _chart(self, column: str | None) -> Chart:
        return self._over_time([column or "violation_share"], column or "Share of draws that break a limit")

    def _over_time(self, columns: list[str], title: str) -> Chart:
        time, table = Timeline(local_times(self._dataset), self._dataset.attrs["step_hours"]), self.table
        traces = [
            time.stairs(
                name, (time.low if "v_min" in name else time.high)(table[name].to_numpy()), {"color": colour(at)}
            )
            for at, name in enumerate(columns)
        ]
        return Chart(traces, panels([title], [300]) | {"xaxis": time.axis()}, time.note("its worst step"))

    def _write_page(self, path: Path) -> None:
        table = self.table
        voltages = [name for name in table if name.startswith("v_") and table[name].notna().any()]
        sections = {
            "Violations": [self._chart(None)],
            "Voltage quantiles": [self._over_time(voltages, "pu")] if voltages else [],
        }
        write_page(path, "Stress test", {**sections, "Table": [table]}, lead=[*self._findings(), *self._remarks()])

    def _findings(self) -> list[str]:
        attrs, table = self._dataset.attrs, self.table
        lines = [
            f"{count(attrs['samples'], 'draw')}: {100 * attrs['violation_share']:.3g} % break a limit in some step."
        ]
        for time, row in table[table["violation_share"] > 0].nlargest(WORST_FEW, "violation_share").iterrows():
            lines.append(f"{moment(time)}: {100 * row['violation_share']:.3g} %, most often {row['limit']}.")
        return lines

    def _remarks(self) -> list[str]:
        doubtful = self.table.index[~self.table["rechecked"]]
        if not len(doubtful):
            return self._listed("notes")
        where = f"{count(len(doubtful), 'step')}, first at {moment(doubtful[0])}"
        return [
            f"pandapower does not confirm the worst draws in {where}. Do not rely on those rows.",
            *self._listed("notes"),
        ]

    def __str__(self) -> str:
        return "\n".join(map(printable, [*self._findings(), *self._remarks()]))
