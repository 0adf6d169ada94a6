"""Builds pandapower nets from our tables."""

import copy
import importlib.metadata
import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from hubframe.errors import InputError

OLDEST_PANDAPOWER = 3, 5, 2
_UNUSED_COLUMNS: dict[str, dict[str, Any]] = {
    "line": {"std_type": None, "type": None, "geo": None},
    "trafo": {"std_type": None, "tap_dependency_table": False, "id_characteristic_table": pd.NA},
    "trafo3w": {"std_type": None, "tap_dependency_table": False, "id_characteristic_table": pd.NA},
    "switch": {"type": None, "in_ka": np.nan},
    "shunt": {"max_step": 1, "step_dependency_table": False, "id_characteristic_table": pd.NA},
    "gen": {"slack": False, "slack_weight": 0.0, "controllable": False}
    | dict.fromkeys(("sn_mva", "min_q_mvar", "max_q_mvar"), np.nan),
    "ext_grid": {"slack_weight": 1.0, "controllable": False},
}


@cache
def check_pandapower() -> None:
    """Installing another package can bring in an older one, with no more than a warning from pip."""
    version = importlib.metadata.version("pandapower")
    if tuple(map(int, re.findall(r"\d+", version)[:3])) < OLDEST_PANDAPOWER:
        oldest = ".".join(map(str, OLDEST_PANDAPOWER))
        raise InputError(f'pandapower {version} is too old for hubframe. Run: pip install "pandapower>={oldest}"')


@contextmanager
def quiet() -> Iterator[None]:
    """Keeps pandapower's warnings and log lines from the user; what matters in them is reported as notes."""
    check_pandapower()
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


@cache
def empty_net() -> Any:
    """One shared empty net, since pandapower takes ten times longer to create one than to copy it."""
    with quiet():
        import pandapower

        return pandapower.create_empty_network(sn_mva=1.0)


def to_net(tables: Mapping[str, pd.DataFrame], f_hz: float) -> Any:
    """A new pandapower net on a base of 1 MVA."""
    net = copy.deepcopy(empty_net())
    net.f_hz = f_hz
    for name, table in tables.items():
        if len(table):
            net[name] = table.assign(**_UNUSED_COLUMNS.get(name, {}))
    if len(trafo := net.trafo):
        trafo["df"] = trafo.df.where(trafo.pop("rated"))
        if trafo.tap2_pos.isna().all():
            net.trafo = trafo.drop(columns=trafo.filter(like="tap2_").columns)
    return net
