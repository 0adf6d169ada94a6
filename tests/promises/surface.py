"""Lists the public surface, one fact a line. `python tests/promises/surface.py` prints it."""

import argparse
import dataclasses
import inspect
from typing import get_args

import hubframe_plugins
from pydantic import BaseModel

import hubframe as hf
import hubframe.testing
from hubframe.case.series.column import Column
from hubframe.cli.parser import make_parser
from hubframe.results import AcSummary
from hubframe.results.plots import Plots

# Only hubframe makes these, so their constructors are not public.
RETURNED = (hf.Block, hf.Model, hf.Result, hf.Study, AcSummary, Plots)


def of_function(name, function):
    yield f"{name}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    for position, parameter in enumerate(parameters):
        how = (
            f"position {position}" if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        )
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{default}): {how}"


def of_fields(name, fields):
    for field, info in fields.items():
        path, pending = f"{name}.{info.alias or field}", [info.annotation]
        plain = "..." if isinstance(info.default, BaseModel) else str(info.default)
        yield f"{path}: required" if info.is_required() else f"{path} = {plain}"
        while pending:
            pending += get_args(kind := pending.pop())
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from of_fields(path, kind.model_fields)


def public_bases(cls):
    """The fields of a base that is not exported count as the class's own."""
    for base in cls.__bases__:
        is_hidden = base.__module__.startswith("hubframe_plugins.") and base.__name__ not in hubframe_plugins.__all__
        yield from public_bases(base) if is_hidden else [base]


def of_class(name, cls):
    yield f"{name}: class"
    fields = cls.model_fields if issubclass(cls, BaseModel) else {}
    bases = list(public_bases(cls))
    inherited = {(f, repr(i.default)) for base in bases for f, i in getattr(base, "model_fields", {}).items()}
    yield from of_fields(name, {f: info for f, info in fields.items() if (f, repr(info.default)) not in inherited})
    if issubclass(cls, hf.Asset) and cls is not hf.Asset:
        yield f"{name}: extends {', '.join(base.__name__ for base in bases)}"
        yield f"{name}: type {vars(cls).get('type')}"
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls))
    for member, value in vars(cls).items():
        if member == "__init__" and cls not in RETURNED and not fields:
            yield from of_function(name, value)
        elif member == "__getitem__" or not member.startswith(("_", "model_")):
            if issubclass(cls, hf.Asset) and cls is not hf.Asset and hasattr(hf.Asset, member):
                continue
            if inspect.isfunction(value):
                yield from of_function(f"{name}.{member}", value)
            elif member != "type":
                yield f"{name}.{member}"


def of_commands():
    [commands] = [action for action in make_parser()._actions if isinstance(action, argparse._SubParsersAction)]
    for command, parser in commands.choices.items():
        for action in parser._actions:
            if action.dest != "help":
                default = f" = {action.default!r}" if action.nargs != 0 and action.default not in (None, []) else ""
                yield f"hubframe {command} {' '.join(action.option_strings) or action.dest.upper()}{default}"


def surface():
    things = {f"{m.__name__}.{n}": getattr(m, n) for m in (hf, hubframe.testing, hubframe_plugins) for n in m.__all__}
    for name, thing in (things | {"Result.ac": AcSummary, "Result.plot": Plots}).items():
        if inspect.isclass(thing):
            yield from of_class(name, thing)
        elif inspect.isfunction(thing):
            yield from of_function(name, thing)
        else:
            yield name
    yield from of_fields("profile", Column.model_fields)
    yield from of_commands()


if __name__ == "__main__":
    print("\n".join(surface()))
