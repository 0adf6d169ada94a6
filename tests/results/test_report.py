"""report.html in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import hubframe as hf
from hubframe.results import Result
from hubframe.results.report.feeder_layout import label_sides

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


def test_a_small_grid_is_shown_in_kw_with_what_is_curtailed_and_shed(tmp_path):
    """Of 30 kW of sun, 10 are used. Then 10 kW of load go unserved."""
    assets = {
        "roof": {"type": "pv", "s_max_mva": 0.05, "available_mw": [0.03, 0]},
        "house": {"type": "load", "p_mw": 0.01, "shed_cost": 100},
    }
    hf.solve(hf.Case(time={"start": "2026-01-05", "steps": 2}, assets=assets)).write(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<dt>Curtailed</dt><dd>20 kWh" in page and "<dt>Shed</dt><dd>10 kWh" in page
    assert '"text":"Curtailed (kW)"' in page and '"y":[20.0,0.0,0.0]' in page


def test_the_networks_limits_are_not_buried_under_those_of_many_units(tmp_path):
    """Each of 60 units would save 100 - 40 with a MW more."""
    assets = {
        "grid": {"type": "pcc", "bus": "a", "s_max_mva": 50, "price": 100},
        "wind": {"type": "wind_turbine", "bus": "b", "available_mw": 3},
        **{f"unit_{k}": {"type": "generator", "bus": "a", "p_max_mw": 0.5, "cost_power": 40} for k in range(60)},
    }
    network = {"vn_kv": 10, "lines": [{"from": "a", "to": "b", "r_ohm": 4, "x_ohm": 2}], "v_max_pu": 1.05}
    hf.solve(hf.Case(time={"start": "2026-01-05", "steps": 1}, network=network, assets=assets)).write(tmp_path)
    table = (tmp_path / "report.html").read_text(encoding="utf-8").partition(">Binding limits</h2>")[2]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in table.partition("</table>")[0].split("<tr")]
    voltage, units = filter(None, rows)
    assert voltage[:2] == ["bus b", "upper voltage limit"]
    assert (units[0], units[1], units[4]) == ("generator × 60", "p_max_mw", "3,600.00")


def test_buses_are_in_their_order_along_the_feeder(tmp_path):
    lines = [{"from": a, "to": b, "r_ohm": 1, "x_ohm": 1} for a, b in ((1, 4), (4, 2), (2, 5), (4, 3))]
    network = {"vn_kv": 10, "buses": [{"name": bus} for bus in range(1, 6)], "lines": lines}
    grid = {"type": "pcc", "bus": 1, "s_max_mva": 1, "price": 1}
    hf.solve(hf.Case(time={"start": "2026-01-05", "steps": 1}, network=network, assets={"grid": grid})).write(tmp_path)
    assert '"y":["1","4","2","5","3"]' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_labels_that_would_overlap_are_moved_or_left_out():
    sides = label_sides(dict.fromkeys([(5, 0), (6, 0), (7, 0), (6, 1)], 60), 20, rows_apart=1)
    assert sides == {(5, 0): "top left", (6, 0): "top right", (6, 1): "top center"}
