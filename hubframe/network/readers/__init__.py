"""One reader for each kind of source. Each fills the same tables, and none runs code that a file names."""

from pathlib import Path

from hubframe.errors import InputError, suggest
from hubframe.io import read_sheets, read_text
from hubframe.network.elements import Elements
from hubframe.network.readers.builtin import BUILT_IN, read_built_in
from hubframe.network.readers.matpower import read_matpower
from hubframe.network.readers.pandapower_files import is_pandapower_workbook, read_json, read_workbook
from hubframe.network.readers.pandapower_tables import from_pandapower
from hubframe.network.readers.simbench import PREFIX, read_simbench
from hubframe.network.readers.typed import read_typed
from hubframe.network.spec import Network, Table

_NEVER_READ = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle, which can run code. Save it with pandapower.to_json"),
    ".mat": "a binary MATLAB file. Save it as a .m file with MATPOWER's savecase",
    ".py": "a program, and is not run. Save its network with pandapower.to_json",
    **dict.fromkeys((".raw", ".glm", ".sqlite", ".db"), "not read. Convert it to pandapower JSON or MATPOWER"),
}


def read_source(network: Network, folder: Path) -> Elements:
    source = network.source
    if network.line_table is not None:
        return read_typed(network, network.line_table, folder)
    if source is not None and not isinstance(source, str):
        elements = from_pandapower("the pandapower net", source)
    elif source in BUILT_IN:
        elements = read_built_in(source)
    elif source is not None and source.startswith(PREFIX):
        elements = read_simbench(source)
    elif source is None:
        elements = Elements.of("network", {})
    elif (found := _read_file(folder / source, network)) is None:
        return read_typed(network, Table(file=source), folder)
    else:
        elements = found
    unused = {"units": network.units.model_dump(exclude_none=True), "base_mva": network.base_mva}
    unused["vn_kv"] = source is not None and not network.buses and network.vn_kv
    for key in (key for key, given in unused.items() if given):
        raise InputError(f"{key} is for bus and line tables; {elements.origin} has its own. Leave it out.")
    return elements


def _read_file(path: Path, network: Network) -> Elements | None:
    """None for bus and line tables."""
    suffix = path.suffix.lower()
    if suffix in _NEVER_READ:
        raise InputError(f"{path} is {_NEVER_READ[suffix]}.")
    if not suffix and not _exists(path):
        raise InputError(
            f'There is no built-in network or file "{network.source}". {suggest(network.source, BUILT_IN)}'
        )
    if suffix == ".json":
        return read_json(str(path), read_text(path)[0])
    if suffix == ".m":
        return read_matpower(str(path), read_text(path)[0], network.frequency_hz)
    sheets = {name: sheet.cells for name, sheet in read_sheets(path).items()}
    return read_workbook(str(path), sheets) if is_pandapower_workbook(sheets) else None


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False
