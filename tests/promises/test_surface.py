"""What is public stays as released, and nothing becomes public by accident."""

import ast
import re
import runpy
from pathlib import Path

import hubframe_plugins

import hubframe as hf
import hubframe.testing

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
LAYERS = ("errors", "tables", "assets", "network", "case", "model", "solver", "validation", "results", "workflows")


def test_the_surface_is_the_released_one():
    now = set(runpy.run_path(str(HERE / "surface.py"))["surface"]())
    released = set((HERE / "surface.txt").read_text(encoding="utf-8").splitlines())
    assert sorted(released - now) == [], "These are released, and must stay."
    assert sorted(now - released) == [], "Hide these, or release them for good by adding them to surface.txt."


def test_the_docs_list_every_public_name_and_command():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    commands = re.findall(r"^(?:hubframe \S+) (--\S+)|^(hubframe \S+)", (HERE / "surface.txt").read_text(), re.M)
    names = [*hf.__all__, *hubframe.testing.__all__, *{flag or command for flag, command in commands}]
    assert [name for name in names if not re.search(rf"[` ]{name}\b", page)] == []


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    wrong = []
    for file in (ROOT / "hubframe").rglob("*.py"):
        layer = file.relative_to(ROOT).with_suffix("").parts[1]
        later = {"testing", "cli", *LAYERS[LAYERS.index(layer) + 1 :]} if layer in LAYERS else set()
        for name in imports(file):
            package, _, rest = name.partition(".")
            if package == "hubframe_plugins" or (package == "hubframe" and rest.partition(".")[0] in later):
                wrong.append((file.name, name))
    assert wrong == []


def test_the_core_names_no_asset_type():
    types = {getattr(getattr(hubframe_plugins, name), "type", None) for name in hubframe_plugins.__all__}
    # These are also words for a table of pandapower's, or for a part of a figure.
    types -= {None, "load", "generator", "supply", "demand", "store", "pv", "switch"}
    named = [
        (file.name, node.value)
        for file in (ROOT / "hubframe").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in types
    ]
    assert named == []


def test_the_built_in_types_use_only_the_public_api():
    public = {f"hubframe.{name}" for name in hf.__all__}
    for file in (ROOT / "plugins").rglob("*.py"):
        assert {name for name in imports(file) if name.partition(".")[0] == "hubframe"} <= public, file.name
        assert not re.search(r"\bm\._", file.read_text(encoding="utf-8")), file.name
