"""The binding limits in an order that can be read, however many assets there are."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from hubframe.results.dataset import asset_types
from hubframe.results.report.asset_charts import asset_groups

Limit = Mapping[str, Any]


def condensed(dataset: xr.Dataset, limits: Sequence[Limit]) -> list[Limit]:
    """Those of the network, and then those of the assets. Units that are drawn as one share a row for each limit."""
    groups, types = asset_groups(dataset), asset_types(dataset)
    alike: dict[tuple[Any, ...], list[Limit]] = {}
    for limit in limits:
        if (group := groups.get(limit["element"])) is not None:
            alike.setdefault((group, limit["limit"], limit["per"]), []).append(limit)
    of_assets = [own[0] if len(own) == 1 else _together(own, types[own[0]["element"]]) for own in alike.values()]
    of_network = [limit for limit in limits if limit["element"] not in groups]
    return [*of_network, *sorted(of_assets, key=lambda limit: -limit["worth"])]


def _together(limits: Sequence[Limit], kind: str) -> Limit:
    return dict(limits[0]) | {
        "element": f"{kind} × {len(limits)}",
        "steps": max(limit["steps"] for limit in limits),
        "first": min((limit["first"] for limit in limits), key=pd.Timestamp),
        "worth": sum(limit["worth"] for limit in limits),
    }
