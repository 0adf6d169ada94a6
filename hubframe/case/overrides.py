"""Changes values of a case by their dotted path, as in assets.cell.capacity_mwh."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from hubframe.case.time_axis import Time, is_given_by_end
from hubframe.errors import InputError, suggest

PLANNING = ("scenarios", "risk", "sizing")
SECTIONS = ("time", "network", "assets", "asset_tables", *PLANNING)


def apply_overrides(sections: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A changed copy. What it does not change is shared, so a YAML anchor's other uses keep their values."""
    changed = dict(sections)
    for path, value in overrides.items():
        section = path.partition(".")[0]
        if section not in SECTIONS:
            raise InputError(f'Cannot set {path}: a case has no section "{section}". {suggest(section, SECTIONS)}')
        changed = _with_value(changed, path, value, path)
    return changed


def _as_mapping(node: BaseModel) -> dict[str, Any]:
    fields = type(node).model_fields
    given = {fields[name].alias or name: value for name, value in node if name in node.model_fields_set}
    # An asset keeps its own class, which may be one that no type name leads to.
    return given | ({"type": type(node)} if hasattr(node, "build") else {})


def _with_value(node: Any, rest: str, value: Any, path: str) -> Any:
    here = path.removesuffix(rest).rstrip(".")
    if isinstance(node, list | tuple):
        index, _, rest = rest.partition(".")
        if not index.isdecimal() or int(index) >= len(node):
            raise InputError(f"Cannot set {path}: {here} is a list; give a position from 0 to {len(node) - 1}.")
        items = list(node)
        items[int(index)] = _with_value(items[int(index)], rest, value, path) if rest else value
        return items
    # A horizon that was given by its end keeps that under another step length.
    keeps_end = rest == "end" or (rest == "step" and isinstance(node, Time) and is_given_by_end(node))
    node = _as_mapping(node) if isinstance(node, BaseModel) else node
    if not isinstance(node, Mapping):
        raise InputError(f"Cannot set {path}: {here} has no fields. Set {here} as a whole.")
    # A name may itself hold dots, so the longest existing key wins.
    matches = [key for key in node if f"{rest}.".startswith(f"{key}.")]
    key = max(matches, key=lambda key: len(str(key)), default=rest.partition(".")[0])
    if not matches and here.startswith("scenarios.") and here.endswith((".values", ".members")):
        key = rest  # a path is one key there
    rest = rest[len(str(key)) + 1 :]
    if rest and key not in node and here in ("", "assets") and (here or key not in PLANNING):
        raise InputError(f'Cannot set {path}: there is no "{key}" in {here or "the case"}. {suggest(key, node)}')
    inner = node.get(key)
    changed = {**node, key: _with_value({} if inner is None else inner, rest, value, path) if rest else value}
    if here == "time" and "steps" in changed and "end" in changed:
        del changed["steps" if keeps_end else "end"]
    return changed
