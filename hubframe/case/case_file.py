"""Reads a case file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hubframe.case.asset_tables import with_table_assets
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
    version = int(version) if isinstance(version, str) and version.isdecimal() and len(version) < 9 else version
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
    # A table is read between the two, so that a value can change its entry or one of its assets.
    of_tables = {key: value for key, value in (values or {}).items() if key.startswith("asset_tables")}
    folder, others = Path(path).absolute().parent, {k: v for k, v in (values or {}).items() if k not in of_tables}
    sections, origin = with_table_assets(apply_overrides(sections, of_tables), folder, origin)
    case = load_case(apply_overrides(sections, others), folder, origin)
    _ = resolved(case).feeder  # a file is complete, so its topology is checked now
    return case
