"""`hubframe types`: the asset types and their fields, for a terminal or as the reference page."""

import shutil
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterable, Sequence

from hubframe.assets.asset import Asset
from hubframe.assets.registry import broken_plugins, claims, find_type, origin
from hubframe.cli.reference import Row, bases, description, rows, summary
from hubframe.errors import PluginError

_INTRODUCTION = """\
# Asset types

`hubframe types --markdown` writes this page from the classes; `hubframe types TYPE` shows one of them.

Power is in MW, Mvar and MVA, energy in MWh, prices per MWh and durations in hours; `dt` is the length of a step.
A *profile* is a number, a list with one value per step, or a column of a file. A limit that is left out is absent.
Numbers in brackets are the equations of the paper."""


def types(options: Namespace) -> None:
    if options.type is not None:
        cls = find_type(options.type)
        print("\n\n".join(_section(c, bases(c)) for c in [cls, *bases(cls)]) if options.markdown else _one(cls))
        return
    known = usable_types()
    if options.markdown:
        print(markdown(known.values()))
    else:
        print(_columns([(name, summary(cls)) for name, cls in known.items()]))
        print("\n`hubframe types TYPE` shows the fields and equations of one.")


def usable_types() -> dict[str, type[Asset]]:
    """The types that a case can name. Says on stderr what is wrong with any other."""
    problems = [f"the plugin {plugin} did not load: {why}" for plugin, why in broken_plugins().items()]
    known = {}
    for name in claims():
        try:
            rows(cls := find_type(name))
            known[name] = cls
        except PluginError as error:
            problems.append(str(error))
    for problem in problems:
        print(f"Warning: {problem}", file=sys.stderr)
    return known


def _one(cls: type[Asset]) -> str:
    table = [("field", "takes", "default", "meaning"), *((r.name, r.takes, r.default, r.meaning) for r in rows(cls))]
    parts = [f"{cls.type} ({origin(cls)})", *map(description, [cls, *bases(cls)]), _step_note(cls), _columns(table)]
    return "\n\n".join(filter(None, parts))


def _step_note(cls: type[Asset]) -> str:
    return f"The step length matters: {cls.step_dependent}." if cls.step_dependent else ""


def _columns(table: Sequence[Sequence[str]]) -> str:
    """Aligned, with the last column wrapped to the terminal."""
    widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)][:-1]
    room = max(shutil.get_terminal_size((120, 24)).columns - sum(widths), 30)
    lines = []
    for *cells, last in table:
        start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        lines.append((start + ("\n" + " " * len(start)).join(textwrap.wrap(last, room))).rstrip())
    return "\n".join(lines)


def markdown(classes: Iterable[type[Asset]]) -> str:
    """The reference page. What several types inherit is described once, after them."""
    classes = list(classes)
    shared = list(dict.fromkeys(base for cls in classes for base in bases(cls)))
    index = _table(["Type", "What it is"], [(f"[`{cls.type}`](#{cls.type.lower()})", summary(cls)) for cls in classes])
    common = "Every type has these fields:\n\n" + _field_table(rows(Asset))
    return "\n\n".join([_INTRODUCTION, index, common, *(_section(cls, bases(cls)) for cls in [*classes, *shared])])


def _section(cls: type[Asset], linked: list[type[Asset]]) -> str:
    parts = [f"## {getattr(cls, 'type', cls.__name__)}"]
    for paragraph in description(cls).split("\n\n"):
        is_equation = len(parts) > 1 and not paragraph.endswith(".")
        parts.append(f"```text\n{paragraph}\n```" if is_equation else paragraph)
    if "step_dependent" in vars(cls):
        parts.append(_step_note(cls))
    if linked:
        links = " and ".join(f"[{base.__name__}](#{base.__name__.lower()})" for base in linked)
        parts.append(f"It also has the fields and equations of {links}.")
    inherited = {*rows(Asset), *(row for base in linked for row in rows(base))}
    if own := [row for row in rows(cls) if row not in inherited]:
        parts.append(_field_table(own))
    return "\n\n".join(filter(None, parts))


def _field_table(fields: Iterable[Row]) -> str:
    cells = [(f"`{row.name}`", row.takes, row.default, row.meaning) for row in fields]
    return _table(["Field", "Takes", "Default", "Meaning"], cells)


def _table(head: Sequence[str], body: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|").replace("*", r"\*") for cell in cells) + " |"

    return "\n".join([line(head), "|---" * len(head) + "|", *map(line, body)])
