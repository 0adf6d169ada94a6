"""The `hubframe` command."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from hubframe.cli.parser import make_parser
from hubframe.errors import InputError, NoScheduleError

FAILS_VALIDATION, BAD_INPUT, NO_SCHEDULE, INTERRUPTED = 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = make_parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    module, _, function = options.handler.partition(":")
    try:
        if getattr(options, "plugin", None):
            from hubframe.assets.registry import load_plugin

            for path in options.plugin:
                load_plugin(path)
        # Commands import what they need only now, so that --help is quick.
        from hubframe.io.files_read import tracking_reads

        with tracking_reads():
            return int(getattr(import_module(f"hubframe.cli.{module}"), function)(options) or 0)
    except (InputError, NoScheduleError) as error:
        print(_printable(str(error)), file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else NO_SCHEDULE
    except MemoryError:
        remedy = "Solve it in windows, as with --window 24h, or shorten its horizon."
        print(f"The case is too large for this machine's memory. {remedy}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return NO_SCHEDULE if options.command in ("run", "repair") else INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return INTERRUPTED


def _printable(text: str) -> str:
    """Control characters in a user's file must not drive the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
