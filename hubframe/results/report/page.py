"""One HTML file that works offline: text, tables and plotly figures. All text is escaped here."""

import json
import os
import re
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from hubframe.errors import InputError
from hubframe.results import wording
from hubframe.results.report.charts import Chart

MOST_ROWS = 500
_MARK = '<meta name="generator" content="hubframe">'
# The browser itself then refuses any request that the page might make.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_DRAW = """
// On a phone the legend goes below the figure, and the drawing of a feeder loses its labels.
function narrow(chart, data, layout) {
  const entries = data.filter(trace => trace.name && trace.x?.length && trace.showlegend !== false);
  const room = layout.showlegend === false ? 0 : 21 * Math.min(entries.length, 12) + 10;
  layout.margin = {...layout.margin, l: 46, r: 8, b: (layout.sliders ? 90 : 60) + room};
  layout.legend = {orientation: "h", xref: "container", x: 0, yref: "container", y: 0, yanchor: "bottom"};
  layout.height = (layout.height || 450) + room;
  chart.style.height = layout.height + "px";
  for (const trace of data) if (trace.mode === "markers+text") trace.mode = "markers";
}
(async () => {
  const buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  for (const chart of document.querySelectorAll(".chart")) {
    const {data, layout} = JSON.parse(chart.nextElementSibling.textContent);
    if (chart.clientWidth < 640) narrow(chart, data, layout);
    await Plotly.newPlot(chart, data, layout, {responsive: true, displaylogo: false, modeBarButtons: buttons});
    await new Promise(resume => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
})();
"""
_NUMERIC = re.compile(rf"(< )?[+-]?[\d,.]+(e[+-]?\d+)?( %)?|{wording.MISSING}|")


@dataclass(frozen=True)
class KeyFigures:
    """Large figures in a row, each as (title, value, remark)."""

    items: Sequence[tuple[str, str, str]]


def write_page(
    path: str | os.PathLike[str],
    title: str,
    sections: Mapping[str, Iterable[Any]],
    *,
    lead: Iterable[Any] = (),
    passed: bool | None = None,
) -> None:
    """Write a page. `lead` and each section hold strings (paragraphs), DataFrames and plotly figures.

    `passed` colours the title. Names in a figure must have been through `figure_label`.
    An existing file is replaced only if it is such a page.
    """
    from plotly.offline import get_plotlyjs

    bodies = {heading: body for heading, blocks in sections.items() if (body := _blocks(blocks))}
    links = "".join(f'<a href="#s{k}">{escape(heading)}</a>' for k, heading in enumerate(bodies))
    tone = {True: "good", False: "bad", None: ""}[passed]
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{_MARK}',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{escape(title)} · hubframe</title>",
        f"<style>{files('hubframe.results.report').joinpath('page.css').read_text(encoding='utf-8')}</style></head>",
        f'<body><main><header class="{tone}"><h1>{escape(title)}</h1>{_blocks(lead)}</header>',
        f"<nav>{links}</nav>" if len(bodies) > 3 else "",
        "<noscript><p>The figures need JavaScript.</p></noscript>",
        *(
            f'<section id="s{k}"><h2>{escape(name)}</h2>{body}</section>'
            for k, (name, body) in enumerate(bodies.items())
        ),
        f"</main><script>{get_plotlyjs()}</script><script>{_DRAW}</script></body></html>\n",
    ]
    _replace(Path(path), "\n".join(parts))


def _replace(path: Path, text: str) -> None:
    spare = path.parent / f".hubframe-{uuid.uuid4().hex}"
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file name, such as {path / 'page.html'}.")
        if path.exists():
            with path.open("rb") as stream:
                if _MARK.encode() not in stream.read(200):
                    raise InputError(f"{path} was not written by hubframe, and would be lost. Choose another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            spare.write_text(text, encoding="utf-8", errors="replace")
            spare.replace(path)
        finally:
            spare.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Fix that, or choose another place.") from error


def _blocks(blocks: Iterable[Any]) -> str:
    return "\n".join(
        _block(block) for block in blocks if block is not None and not (isinstance(block, str) and not block)
    )


def _block(block: Any) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, pd.DataFrame):
        return _table(block)
    if isinstance(block, KeyFigures):
        items = (
            f"<div><dt>{escape(title)}</dt><dd>{escape(value)}<small>{escape(remark)}</small></dd></div>"
            for title, value, remark in block.items
        )
        return f"<dl>{''.join(items)}</dl>"
    if isinstance(block, Chart):
        spec = json.dumps(block.spec(), separators=(",", ":"), allow_nan=False)
        return _figure(spec, block.layout.get("height"), block.caption)
    return _figure(block.to_json(), block.layout.height, "")


def _figure(spec: str, height: float | None, caption: str) -> str:
    # With no "<" left, no name can end the script element.
    spec = spec.replace("<", "\\u003c")
    return (
        f'<figure><div class="chart" style="height:{int(height or 450)}px"></div>'
        f'<script type="application/json">{spec}</script><figcaption>{escape(caption)}</figcaption></figure>'
    )


def _table(frame: pd.DataFrame) -> str:
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [[_cell(value) for value in column] for _, column in frame.head(MOST_ROWS).items()]
    numeric = [2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in column) > len(column) for column in columns]

    def row(tag: str, cells: Iterable[object]) -> str:
        styles = (' class="number"' if right else "" for right in numeric)
        inner = (f"<{tag}{style}>{escape(str(cell))}</{tag}>" for style, cell in zip(styles, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(row("td", cells) for cells in zip(*columns, strict=True))
    cut = f"<p>The first {MOST_ROWS} of {len(frame):,} rows are shown.</p>" if len(frame) > MOST_ROWS else ""
    return (
        f'<div class="table"><table><thead>{row("th", frame.columns)}</thead><tbody>{body}</tbody></table></div>{cut}'
    )


def _cell(value: object) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return wording.MISSING
    if isinstance(value, float):
        return wording.number(value, ",.2f" if abs(value) >= 1000 else ".6g")
    return wording.moment(value) if isinstance(value, pd.Timestamp) else str(value)
