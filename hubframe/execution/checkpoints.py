"""The finished windows or runs of a long job, each saved whole under the fingerprint of its inputs."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
from tqdm import tqdm

from hubframe.errors import InputError
from hubframe.io.folder import claim_folder

FOLDER = ".hubframe-pieces"
Kind = Literal["window", "run", "fault"]
Folder = str | os.PathLike[str]


class Checkpoints:
    """Datasets with plain attributes, as arrays and JSON, so that loading one runs no code. No folder, no saving."""

    def __init__(self, folder: Folder | None, kind: Kind) -> None:
        self._folder, self._kind = None if folder is None else Path(folder) / FOLDER, kind

    def _files(self, pattern: str) -> list[Path]:
        return [] if self._folder is None else list(self._folder.glob(f"{self._kind}-{pattern}"))

    def keys(self) -> set[str]:
        return {file.stem.partition("-")[2] for file in self._files("*.npz")}

    def load(self, key: str) -> xr.Dataset | None:
        """None if the checkpoint is missing or damaged."""
        if self._folder is None:
            return None
        try:
            with (self._folder / f"{self._kind}-{key}.npz").open("rb") as stream, np.load(stream) as arrays:
                head = json.loads(arrays["head"].tobytes())
                variables = {
                    name: (dims, arrays[f"v{at}"] if text is None else np.array(text, dtype=object))
                    for at, (name, dims, text) in enumerate(head["variables"])
                }
            return xr.Dataset(variables, attrs=head["attrs"]).set_coords(head["coords"]) if head["key"] == key else None
        except Exception:  # zipfile and numpy raise nearly every kind of error on a damaged file
            return None

    def save(self, key: str, dataset: xr.Dataset) -> None:
        if self._folder is None:
            return
        variables, arrays = [], dict[str, Any]()
        for at, (name, variable) in enumerate(dataset.variables.items()):
            is_text = variable.dtype == object
            variables.append((name, variable.dims, variable.values.tolist() if is_text else None))
            if not is_text:
                arrays[f"v{at}"] = variable.values
        head = json.dumps({"key": key, "variables": variables, "coords": list(dataset.coords), "attrs": dataset.attrs})
        spare = self._folder / f"{self._kind}-{key}.part"
        try:
            self._folder.mkdir(exist_ok=True)
            with spare.open("wb") as stream:
                np.savez(stream, head=np.frombuffer(head.encode(), np.uint8), **arrays)
                stream.flush()
                os.fsync(stream.fileno())
            spare.replace(spare.with_suffix(".npz"))
        except OSError as error:
            raise InputError(
                f"Cannot write to {self._folder}: {error.strerror or error}. "
                "Fix that and run this again; what is saved will be used."
            ) from error

    def discard(self) -> None:
        """For when the whole job is safely written."""
        with suppress(OSError):
            for file in self._files("*.npz") + self._files("*.part"):
                file.unlink()
            if self._folder is not None:
                self._folder.rmdir()

    def announce(self, usable: int, found: int) -> None:
        """Say what became of the checkpoints that an earlier run left."""
        where = self._folder and self._folder.parent
        if usable:
            say(f"Resuming: {usable:,} finished {self._kind}{'s' * (usable > 1)} found in {where}.")
        if others := found - usable:
            say(f"Not used, as the inputs differ: {others:,} {self._kind}{'s' * (others > 1)} saved in {where}.")


@contextmanager
def open_checkpoints(folder: Folder | None, kind: Kind) -> Iterator[Checkpoints]:
    """Holds the folder against other runs, and fails now if it cannot be written."""
    if folder is None:
        yield Checkpoints(None, kind)
        return
    with claim_folder(folder, ()) as path:
        own = path / FOLDER
        if own.is_symlink() or (own.exists() and not (own.is_dir() and os.access(own, os.R_OK | os.W_OK | os.X_OK))):
            raise InputError(f"{own} is not a folder that hubframe can write to. Move it, or choose another folder.")
        yield Checkpoints(path, kind)


def say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def progress_bar(total: int, unit: str, shown: bool) -> Any:
    """Drawn only on a terminal."""
    return tqdm(total=total, unit=unit, leave=False, disable=not shown or None, smoothing=0.05)
