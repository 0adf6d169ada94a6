"""From the case's network section to a checked Grid."""

from pathlib import Path

from hubframe.errors import InputError, has_control_character
from hubframe.network import checks, edits
from hubframe.network.elements import NOMINAL_HZ, PASSIVE, Elements
from hubframe.network.grid import Grid
from hubframe.network.nets import check_pandapower
from hubframe.network.opendss.grid import UnbalancedGrid
from hubframe.network.opendss.read import read_opendss
from hubframe.network.powers import read_injections, read_loads
from hubframe.network.readers import read_source
from hubframe.network.spec import Network


def read_grid(network: Network, folder: Path = Path()) -> Grid | UnbalancedGrid:
    """Read and check a network; its paths are relative to `folder`."""
    if isinstance(network.source, str) and network.source.lower().endswith(".dss"):
        return read_opendss(network, Path(folder) / network.source)
    if network.unbalance_max_percent is not None:
        raise InputError("unbalance_max_percent is for an OpenDSS feeder, and this one is balanced. Leave it out.")
    check_pandapower()
    elements = read_source(network, Path(folder))
    _settle_frequency(elements, network)
    _check_bus_names(elements, network)
    edits.add_written(elements, network)
    checks.check_references(elements)
    edits.change_lines(elements, network)
    checks.check_values(elements)
    checks.set_voltage_limits(elements, network)
    checks.note_misleading_names(elements)
    loads, injections = read_loads(elements, network), read_injections(elements, network)
    tables = {name: elements.tables[name] for name in PASSIVE}
    # The grid goes into saved results, which should not hold the user's folders.
    origin = Path(elements.origin).name
    fixed, assets = (tuple(own for own in injections if (own.fields is None) == is_fixed) for is_fixed in (True, False))
    f_hz, notes = elements.f_hz or NOMINAL_HZ, tuple(elements.notes)
    return Grid(origin, tables, f_hz, loads, fixed, notes, assets=assets, profiles=elements.profiles)


def _check_bus_names(elements: Elements, network: Network) -> None:
    bus = elements.tables["bus"]
    written = [own.name for own in network.buses] + [end for own in network.lines for end in (own.from_bus, own.to_bus)]
    for name in (*bus["id"], *bus["name"].dropna(), *written):
        if has_control_character(str(name)):
            raise InputError(f"{elements.origin}: the bus name {name!r} has a control character. Rename the bus.")


def _settle_frequency(elements: Elements, network: Network) -> None:
    if elements.f_hz and network.frequency_hz and elements.f_hz != network.frequency_hz:
        raise InputError(f"frequency_hz: {elements.origin} is at {elements.f_hz:g} Hz. Leave the field out.")
    elements.f_hz = elements.f_hz or network.frequency_hz
