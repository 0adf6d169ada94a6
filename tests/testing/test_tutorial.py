"""The plugin page and the reference page say what the code does."""

import inspect
import json
import re
import runpy
import shlex
from pathlib import Path

import hubframe as hf

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "plugins.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def test_its_commands_run(command):
    Path("hydro.py").write_text(blocks("python")[0])
    Path("case.yaml").write_text(blocks("yaml")[0])
    listed, ran = (command(*shlex.split(line)[1:]) for line in blocks("sh")[0].splitlines())
    assert (listed[0], ran[0]) == (0, 0)
    assert "Size of the reservoir." in listed[1]
    assert round(json.loads(Path("result/summary.json").read_text())["cost"], 6) == -260


def test_its_tests_pass(tmp_path):
    (tmp_path / "page.py").write_text("\n\n".join(blocks("python")))
    tests = [test for name, test in runpy.run_path(str(tmp_path / "page.py")).items() if name.startswith("test_")]
    assert len(tests) == PAGE.count("\ndef test_") > 0
    for test in tests:
        test()


def test_it_lists_every_verb_with_its_arguments():
    documented = dict(re.findall(r"^\| `m\.(\w+)(?:\((.*?)\))?` \|", PAGE, re.MULTILINE))
    assert set(documented) == {name for name in vars(hf.Block) if not name.startswith("_")}
    for name, arguments in documented.items():
        if callable(verb := getattr(hf.Block, name)):
            names = [word.partition("=")[0] for word in arguments.split(", ") if word]
            assert names == [*inspect.signature(verb).parameters][1:]


def test_it_lists_every_field_type():
    assert [name for name in hf._HOMES["assets.fields"].split() if f"`{name}`" not in PAGE] == []


def test_the_reference_is_current(command):
    page = (DOCS / "assets.md").read_text(encoding="utf-8")
    assert command("types", "--markdown")[1] == page, "Run: hubframe types --markdown > docs/assets.md"
