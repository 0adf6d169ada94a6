"""The notebooks run, and what their text claims is so."""

import json
from pathlib import Path

import pytest
from cases import case, load, pcc

import hubframe as hf
from hubframe.assets import asset, registry

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    registry.broken_plugins()  # loads the built-in types, before the list of types is set aside
    monkeypatch.setattr(asset, "defined_types", dict(asset.defined_types))

    def run(name):
        names = {"__name__": __name__}
        for cell in json.loads((EXAMPLES / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
        return names

    return run


def test_the_papers_cases(run):
    results = run("paper_cases")["results"]
    assert min(results, key=lambda name: results[name].cost) == "Case 3"


def test_a_first_plugin(run):
    assert run("first_plugin")["result"].cost == pytest.approx(24)


def test_a_simbench_feeder(run):
    names = run("simbench_feeder")
    assert names["result"].passed and names["blind"].cost < names["result"].cost
    assert any(found["element"].startswith("transformer") for found in names["blind"].ac.violations)


def test_a_case_and_a_result_show_names_as_text():
    small = case(1, grid=pcc(10), **{"<b>hall": load(2)})
    pages = small._repr_html_(), hf.solve(small)._repr_html_()
    assert all("&lt;b&gt;hall" in page and "<b>" not in page for page in pages)
    assert "Holds in AC" in pages[1] and "20.00" in pages[1]
