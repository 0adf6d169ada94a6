"""One reader for each kind of source. Each fills the same tables, and none runs code that a file names."""

from pathlib import Path

from hubframe.errors import InputError, suggest
from hubframe.network.elements import Elements
from hubframe.network.readers.builtin import BUILT_IN, read_built_in
from hubframe.network.readers.pandapower_files import read_json
from hubframe.network.readers.pandapower_tables import from_pandapower
from hubframe.network.spec import Network

MAX_BYTES = 200_000_000


def read_source(network: Network, folder: Path) -> Elements:
    source = network.source
    if source is None:
        return Elements.of("network", {})
    if not isinstance(source, str):
        return from_pandapower("the pandapower net", source)
    if source in BUILT_IN:
        return read_built_in(source)
    path = folder / source
    if not path.is_file():
        raise InputError(f"There is no file {path}. {suggest(source, BUILT_IN)}")
    return read_json(path.name, path.read_text())
