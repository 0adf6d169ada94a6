"""Writes a starter case with its profiles."""

import os
import shlex
from argparse import Namespace
from importlib.resources import files
from pathlib import Path

from hubframe.errors import InputError, listing

_STARTERS = files("hubframe.cli") / "starters"


def init(options: Namespace) -> None:
    folder = Path(options.folder)
    contents = {folder / name: content for name, content in _starter(options.example).items()}
    if taken := [path for path in contents if os.path.lexists(path)]:
        raise InputError(
            f"Nothing was written, as it would overwrite {listing(taken)}. "
            f"Name another folder, as in `hubframe init {options.example} new_case`."
        )
    _write_all_or_none(folder, contents)
    case = str(folder / "case.yaml")
    argument = shlex.quote(f"./{case}" if case.startswith("-") else case)
    synthetic = "profiles" if len(contents) > 1 else "prices"
    print(f"Wrote {listing(contents)}. The {synthetic} are synthetic.\nNext: hubframe run {argument}")


def _starter(example: str) -> dict[str, bytes]:
    names = sorted(entry.name for entry in _STARTERS.iterdir() if (entry / "case.yaml").is_file())
    if example not in names:
        raise InputError(
            f'There is no example "{example}". Choose from: {listing(names)}. '
            "The folder comes second, as in `hubframe init ieee33 demo`."
        )
    entries = sorted((_STARTERS / example).iterdir(), key=lambda entry: entry.name)
    return {entry.name: entry.read_bytes() for entry in entries if entry.name.endswith((".yaml", ".csv"))}


def _write_all_or_none(folder: Path, contents: dict[Path, bytes]) -> None:
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except OSError as error:
        for path in written:
            path.unlink(missing_ok=True)
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Name another folder.") from None
