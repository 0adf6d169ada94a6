"""report.html in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from hubframe.results import Result

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
NAME = '</script><img src="x.png"><b>bold</b> <a href="y.html">$a$</a> %{y} &amp;'
PROBE = """
<script>
(async function probe() {
  if (!document.body.dataset.drawn) return setTimeout(probe, 50);
  const charts = [...document.querySelectorAll(".chart")];
  const texts = selector => [...document.querySelectorAll(selector)].map(node => node.textContent);
  const feeder = charts.find(chart => chart.layout.sliders);
  const voltages = () => feeder.data.find(trace => trace.marker?.coloraxis).marker.color;
  const before = voltages();
  await Plotly.restyle(feeder, ...feeder.layout.sliders[0].steps[0].args);
  const found = {
    before,
    after: voltages(),
    drawn: charts.map(chart => chart.querySelectorAll(".trace, .hm image").length),
    requests: performance.getEntriesByType("resource").map(entry => entry.name),
    markup: texts("main img, main b, svg a, svg tspan[style*=bold]"),
    legends: texts(".legendtext"),
    cells: texts("td"),
    paragraphs: texts("p"),
    title: texts("h1"),
  };
  console.log("probe done");
  document.body.textContent = JSON.stringify(found);
})();
</script>
"""


def open_in_browser(page, profile):
    """What the probe found, and the console's lines. A request that the page's policy blocks is logged there."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --enable-logging=stderr --virtual-time-budget=60000 --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [CHROMIUM, *flags.split(), f"--user-data-dir={profile}", page.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    assert len(console) == 1, console
    assert "probe done" in console[0]
    return json.loads(html.unescape(re.search(r"<body[^>]*>(.*)</body>", done.stdout, re.S)[1]))


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_the_report_draws_offline_and_names_stay_text(tmp_path, make_dataset):
    violation = {"time": "2026-01-05T03:00:00-05:00", "element": NAME, "quantity": "vm_pu", "value": 0.9, "limit": 1}
    dataset = make_dataset(
        store=NAME, carrier="<b>steam</b>", notes=[NAME], ac={"passed": False, "violations": [violation]}
    )
    Result(dataset).write(tmp_path)
    page = tmp_path / "probed.html"
    page.write_bytes((tmp_path / "report.html").read_bytes() + PROBE.encode())
    found = open_in_browser(page, tmp_path / "profile")
    assert found["title"] == ["Fails in AC: 1 violation"]
    assert len(found["drawn"]) == 10
    assert all(found["drawn"])
    assert found["requests"] == found["markup"] == []
    for place in ("legends", "cells", "paragraphs"):
        assert NAME in found[place]
    assert (found["before"], found["after"]) == ([1, 0.98, 0.96], [1, 0.995, 0.99])


@pytest.mark.filterwarnings("error")
def test_a_result_with_nothing_known_still_gets_a_truthful_page(tmp_path, make_dataset):
    unknown = dict.fromkeys(["v_min_pu", "v_max_pu", "losses_mwh", "realised_cost"])
    dataset = make_dataset(status="checked", cost=None, bound=None, gap=None, ac={"passed": False} | unknown)
    for name in ("vm_pu", "vm_ac_pu", "price", "carrier_price", "p_from_mw", "loading_percent", "voltage_error_pu"):
        dataset[name] = dataset[name] * np.nan
    Result(dataset.isel(cost_item=[], profile_name=[])).write(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1>Fails in AC</h1>" in page
    assert "No AC voltage in 4 steps" in page
    assert "This result has no meaningful marginal prices." in page
    assert "<dt>Gap</dt>" not in page
