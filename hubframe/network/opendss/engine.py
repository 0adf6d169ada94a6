"""Starts dss-python's engine, with all that reaches outside it switched off."""

import locale
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

from hubframe.errors import InputError

_SETTINGS = "set tolerance=1e-10 maxiterations=200 maxcontroliter=100"


def new_engine() -> Any:
    numbers = locale.setlocale(locale.LC_NUMERIC)
    try:
        from dss import DSS
    except ImportError:
        raise InputError(
            "Reading an OpenDSS file needs the extra hubframe[opendss]. "
            'In hubframe\'s folder, run: pip install ".[opendss]". Anywhere else: pip install dss-python'
        ) from None
    # Its import changes how the whole process writes numbers, which other libraries trip over.
    locale.setlocale(locale.LC_NUMERIC, numbers)
    engine = DSS.NewContext()
    engine.AllowDOScmd = engine.AllowEditor = engine.AllowForms = engine.AllowChangeDir = False
    return engine


def solved_engine(commands: Iterable[tuple[str, str]]) -> Any:
    """Runs vetted commands, each with its place in a file. Then the controls act once, and are switched off."""
    engine = new_engine()
    from dss import DSSException

    for place, command in (
        *commands,
        *(("Its power flow", own) for own in (_SETTINGS, "solve", "set controlmode=off")),
    ):
        try:
            engine.Text.Command = command
        except DSSException as error:
            said = " ".join(str(error.args[-1]).split())[:300].rstrip(".")
            raise InputError(f"{place}: OpenDSS says: {said}. Correct the file.") from None
    return engine


@cache
def vocabulary(kind: str) -> tuple[str, ...]:
    """The engine's commands, its options, or the properties of a class, in the order that it tries abbreviations."""
    engine = new_engine()
    from dss import DSSException

    listed = engine.Executive
    if kind == "commands":
        return tuple(listed.Command(at + 1).lower() for at in range(listed.NumCommands))
    if kind == "options":
        return tuple(listed.Option(at + 1).lower() for at in range(listed.NumOptions))
    engine.Text.Command = "new circuit.names"
    # A control complains that it has nothing to act on, but is made all the same.
    with suppress(DSSException):
        engine.Text.Command = f"new {kind}.names"
    return tuple(name.lower() for name in engine.ActiveCircuit.ActiveDSSElement.AllPropertyNames)
