"""Reads a case file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hubframe.case.case import Case, load_case, resolved
from hubframe.case.overrides import SECTIONS, apply_overrides
from hubframe.case.places import Origin
from hubframe.errors import InputError, suggest
from hubframe.io.yaml_file import read_yaml

FORMAT = 1
_KEYS = ("format", *SECTIONS)


def read_case(path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file and the files that it names. `values` are as in `Case.with_values`."""
    file = read_yaml(Path(path))
    origin, sections = Origin(os.fspath(path), file), file.data
    if not isinstance(sections, dict):
        raise InputError(f"{path}: this is not a case file. `hubframe init` writes one to start from.")
    version = sections.get("format")
    if type(version) is int and version > FORMAT:
        message = f"this case is in format {version}, and this hubframe reads up to {FORMAT}. Upgrade hubframe."
        raise origin.error(["format"], message)
    for key in sections:
        if key not in _KEYS:
            raise origin.error([key], f'a case has no section "{key}". {suggest(key, _KEYS)}')
    if type(version) is not int or version < 1:
        message = f"a case file must say its format, as a bare number. Put `format: {FORMAT}` at the top."
        raise origin.error(["format"], message)
    if "time" not in sections:
        example = "time: {start: 2026-01-05 00:00, zone: UTC, step: 1h, steps: 24}"
        raise origin.error([], f"the case has no time section. Add one such as `{example}`.")
    case = load_case(apply_overrides(sections, values or {}), Path(path).absolute().parent, origin)
    _ = resolved(case).feeder  # a file is complete, so its topology is checked now
    return case
