"""What `hubframe check` shows of the profiles that it read."""

from typing import Any

import pandas as pd

from hubframe.case.case import Case, profiles_read
from hubframe.errors import InputError
from hubframe.results import write_page
from hubframe.results.report.charts import BLUE, Chart, Timeline, panels
from hubframe.results.wording import MISSING, number, printable

_MOST_PRINTED, _MOST_DRAWN = 40, 60


def profile_figures(case: Case) -> list[dict[str, Any]]:
    """The values are after any scale, and the unit is the file's."""
    return [
        {"profile": path, **{key: getattr(reading, key, None) for key in ("file", "column", "zone", "unit")}}
        | {"first": float(values[0]), "least": float(values.min()), "greatest": float(values.max())}
        for path, (values, reading) in profiles_read(case).items()
    ]


def profile_lines(figures: list[dict[str, Any]]) -> list[str]:
    if not figures:
        return []
    # Those from files come first, as they are the ones that can be misread.
    shown = sorted(figures, key=lambda own: own["file"] is None)[:_MOST_PRINTED]
    cells = [
        {key: number(v) if isinstance(v, float) else printable(v or MISSING) for key, v in own.items()} for own in shown
    ]
    rows = [[key.capitalize() for key in cells[0]], *(list(own.values()) for own in cells)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return [
        "",
        *lines,
        *[f"  and {len(figures) - len(shown):,} more, which --json lists"] * (len(figures) > len(shown)),
    ]


def plot_profiles(case: Case, path: str) -> None:
    if not (profiles := profiles_read(case)):
        raise InputError("--plot draws the profiles, and every one in this case is a plain number. Leave it out.")
    time, sections = Timeline(case.time.index, case.time.hours), {}
    for name, (values, reading) in sorted(profiles.items(), key=lambda own: own[1][1] is None)[:_MOST_DRAWN]:
        layout = panels([""], [150]) | {"xaxis": time.axis(), "showlegend": False, "margin": {"r": 20}}
        chart = Chart([time.stairs("", time.mean(values), {"color": BLUE})], layout, time.note("its mean"))
        sections[name] = [reading and reading.note, chart]
    cut = f"The first {_MOST_DRAWN} of {len(profiles):,} are drawn." * (len(profiles) > _MOST_DRAWN)
    write_page(path, "Profiles", sections, lead=[cut, pd.DataFrame(profile_figures(case))])
