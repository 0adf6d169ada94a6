"""SimBench grids with their own profiles, from the simbench package."""

import copy
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from hubframe.errors import InputError, suggest
from hubframe.network.elements import Elements
from hubframe.network.nets import quiet
from hubframe.network.readers.pandapower_tables import from_pandapower
from hubframe.network.year_profiles import Key, YearProfiles

PREFIX = "simbench:"


def read_simbench(source: str) -> Elements:
    elements = _read_once(source.removeprefix(PREFIX).strip())
    return replace(elements, tables=copy.deepcopy(elements.tables), notes=list(elements.notes))


@lru_cache(maxsize=2)
def _read_once(code: str) -> Elements:
    with quiet():
        try:
            import simbench
        except ImportError:
            raise InputError(
                "A SimBench grid needs the extra hubframe[simbench]. "
                'In hubframe\'s folder, run: pip install ".[simbench]". Anywhere else: pip install simbench'
            ) from None
        if code not in (codes := simbench.collect_all_simbench_codes()):
            raise InputError(f'There is no SimBench grid "{code}". {suggest(code, codes)}')
        net = simbench.get_simbench_net(code)
    columns: dict[Key, pd.Series] = {}
    supplies = ("powerplants", "renewables")
    for table, sources in {"sgen": supplies, "gen": supplies, "storage": ("storage",)}.items():
        for own in (net.profiles[source] for source in sources):
            columns |= {
                (table, name, part): own[name]
                for name in set(net[table].get("profile", ())) & set(own)
                for part in "pq"
            }
    for name in set(net.load.profile):
        columns |= {("load", name, part): net.profiles["load"][f"{name}_{part}load"] for part in "pq"}
    start = pd.Timestamp("2016-01-01", tz="Europe/Berlin")
    profiles = YearProfiles(start, pd.Timedelta(minutes=15), {key: own.to_numpy(float) for key, own in columns.items()})
    return replace(from_pandapower(f"{PREFIX}{code}", net), profiles=profiles)
