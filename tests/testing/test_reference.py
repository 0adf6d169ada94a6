"""The plugin API's page and that of the asset types say what the code does."""

import inspect
import re
from pathlib import Path

import hubframe as hf

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "plugin-api.md").read_text(encoding="utf-8")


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
