"""The networks that come with pandapower, by name."""

import copy
import random
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hubframe.network.elements import BUS_COLUMNS, Elements
from hubframe.network.nets import quiet
from hubframe.network.readers.pandapower_files import read_json
from hubframe.network.readers.pandapower_tables import from_pandapower

_KERBER = ("landnetz_freileitung_1", "landnetz_freileitung_2", "landnetz_kabel_1", "landnetz_kabel_2", "dorfnetz")
_KERBER_SUBURBS = ("vorstadtnetz_kabel_1", "vorstadtnetz_kabel_2")

# The function of pandapower.networks behind each name, and its arguments.
BUILT_IN: dict[str, tuple[str, dict[str, Any]]] = {
    "ieee33": ("case33bw", {}),
    "cigre_mv": ("create_cigre_network_mv", {}),
    "cigre_mv_pv_wind": ("create_cigre_network_mv", {"with_der": "pv_wind"}),
    "cigre_mv_all_der": ("create_cigre_network_mv", {"with_der": "all"}),
    "cigre_lv": ("create_cigre_network_lv", {}),
    "mv_oberrhein": ("mv_oberrhein", {}),
    "mv_oberrhein_generation": ("mv_oberrhein", {"scenario": "generation"}),
    "mv_open_ring": ("simple_mv_open_ring_net", {}),
    **{f"kerber_{name}": (f"create_kerber_{name}", {}) for name in _KERBER + _KERBER_SUBURBS},
}


def read_built_in(name: str) -> Elements:
    return copy.deepcopy(_read_once(name))


@cache
def _read_once(name: str) -> Elements:
    if name != "ieee33":
        return from_pandapower(name, _create(name))
    # Reading pandapower's file ourselves saves most of a second on the commonest case.
    package = find_spec("pandapower")
    path = Path(package.origin if package and package.origin else "").parent
    path /= "networks/power_system_test_case_jsons/case33bw.json"
    elements = read_json(name, path.read_text("utf-8")) if path.is_file() else from_pandapower(name, _create(name))
    for table in elements.tables.values():
        for column in table.columns.intersection(BUS_COLUMNS):
            table[column] += 1
    bus = elements.tables["bus"]
    bus.index += 1
    bus["id"] = bus["name"] = bus.index.astype(str)
    return elements


def _create(name: str) -> Any:
    function, arguments = BUILT_IN[name]
    # The Kerber grids draw their house connections at random; a name must always mean the same network.
    state = random.getstate()
    random.seed(0)
    try:
        with quiet():
            import pandapower.networks

            return getattr(pandapower.networks, function)(**arguments)
    finally:
        random.setstate(state)
