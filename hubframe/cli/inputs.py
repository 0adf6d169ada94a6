"""Reads what the flags name."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from hubframe.case.case import Case
from hubframe.case.case_file import read_case
from hubframe.errors import InputError
from hubframe.io.yaml_file import parse_value


def assignments(flag: str, texts: Iterable[str]) -> dict[str, Any]:
    values = {}
    for text in texts:
        path, equals, value = text.partition("=")
        if not equals or not path.strip() or not value.strip():
            raise InputError(f"{flag} {text}: write it as NAME=VALUE.")
        values[path.strip()] = parse_value(value)
    return values


def case_of(options: Namespace) -> Case:
    return read_case(options.case, assignments("--set", options.set))


def search_settings(options: Namespace) -> dict[str, Any]:
    names = ("gap", "time_limit", "threads", "solver", "verbose")
    return {name: getattr(options, name) for name in names if name in options}
