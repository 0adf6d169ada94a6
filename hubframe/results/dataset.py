"""The Dataset behind a result: its format, its netCDF file, and the tables drawn from it."""

import hashlib
import io
import json
import warnings
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hubframe.errors import InputError, listing
from hubframe.io.folder import differs_from_written
from hubframe.results.scenarios import SCENARIO, SCENARIO_FORMAT, has_scenarios, one_scenario

FORMAT = 1
"""The layout of the Dataset. A file has a later one only where an older release would misread it."""

# A checksum follows the netCDF data, where other readers pass over it. So it stays with a copy of the file.
_CHECKSUM_MARK = b"hubframe sha256:"
_ATTRIBUTES = ("zone", "step_hours", "summary")
_SUMMARY_KEYS = ("status", "cost", "ac")
_VARIABLES = {
    ("time",): ("time", "realised_cost", "exchange_error_mva", "voltage_error_pu", "losses_mw"),
    ("column",): ("column", "column_asset", "column_quantity", "column_carrier", "column_kind"),
    ("asset",): ("asset", "asset_type", "asset_bus"),
    ("cost_item",): ("cost_asset", "cost_kind"),
    ("time", "column"): ("schedule",),
    ("time", "asset"): ("slack_vm_pu",),
    ("time", "cost_item"): ("cost",),
    ("time", "profile_name"): ("profile",),
    ("time", "carrier"): ("carrier_price",),
}
_NETWORK_VARIABLES = {
    ("bus",): ("bus", "v_min_pu", "v_max_pu"),
    ("branch",): ("branch", "from_bus", "to_bus"),
    ("link",): ("link_from", "link_to"),
    ("time", "bus"): ("vm_pu", "vm_ac_pu", "price"),
    ("time", "branch"): ("p_from_mw", "q_from_mvar", "loss_mw", "loading_percent"),
}


def has_network(dataset: xr.Dataset) -> bool:
    return "vm_ac_pu" in dataset


def is_unbalanced(dataset: xr.Dataset) -> bool:
    """Its buses are then nodes, and its branches conductors."""
    return "unbalance_percent" in dataset


def names(dataset: xr.Dataset, variable: str) -> list[str]:
    return [str(name) for name in dataset[variable].values]


def bus_names(dataset: xr.Dataset) -> dict[str, str]:
    """By key, the names of the buses that have another. A result need not hold any."""
    if "bus_name" not in dataset.variables:
        return {}
    pairs = zip(names(dataset, "bus"), names(dataset, "bus_name"), strict=True)
    return {bus: name for bus, name in pairs if name not in ("", bus)}


def asset_types(dataset: xr.Dataset) -> dict[str, str]:
    return dict(zip(names(dataset, "asset"), names(dataset, "asset_type"), strict=True))


def bus_labels(dataset: xr.Dataset) -> dict[str, str]:
    """Each bus as a reader knows it: "3 (Harbour)", or "3" without a name."""
    named = bus_names(dataset)
    buses = names(dataset, "bus") if has_network(dataset) else []
    return {bus: f"{bus} ({named[bus]})" if bus in named else bus for bus in buses}


def local_times(dataset: xr.Dataset) -> pd.DatetimeIndex:
    """The start of each step, in the case's zone."""
    return pd.DatetimeIndex(dataset["time"].values, name="time").tz_localize("UTC").tz_convert(dataset.attrs["zone"])


def step_position(dataset: xr.Dataset, step: int | str | datetime) -> int:
    """A step by its number, from 0 or from the end, or by a time within it."""
    times = local_times(dataset)
    if isinstance(step, int | np.integer):
        if -len(times) <= step < len(times):
            return int(step) % len(times)
        raise InputError(f"There is no step {step}. The steps are 0 to {len(times) - 1}.")
    position = (local_time(dataset, step) - times[0]) // pd.Timedelta(hours=float(dataset.attrs["step_hours"]))
    if not 0 <= position < len(times):
        raise InputError(f"No step holds {step}. The first starts at {times[0]} and the last at {times[-1]}.")
    return int(position)


def local_time(dataset: xr.Dataset, time: str | datetime) -> pd.Timestamp:
    """A time that names no zone is in the case's."""
    try:
        stamp = pd.Timestamp(time) if isinstance(time, str | date | np.datetime64) else pd.NaT
    except ValueError:
        stamp = pd.NaT
    if stamp is pd.NaT:
        raise InputError(f'{time!r} is not a time. Write one as "2026-01-05 17:00".')
    if stamp.tz is None:
        stamp = stamp.tz_localize(dataset.attrs["zone"], ambiguous="NaT", nonexistent="NaT")
    if stamp is pd.NaT:
        raise InputError(f"A clock change skips or repeats {time} in {dataset.attrs['zone']}. Add its UTC offset.")
    return stamp


def read_summary(dataset: xr.Dataset) -> dict[str, Any]:
    # JSON has no NaN or infinity, though Python writes them.
    summary: dict[str, Any] = json.loads(dataset.attrs["summary"], parse_constant=lambda _: None)
    return summary


def check_format(dataset: xr.Dataset, source: str) -> None:
    found = dataset.attrs.get("format")
    if not isinstance(found, int | np.integer) or found < 1:
        raise InputError(f"{source} is not a hubframe result: it has no format number. Give the folder of a run.")
    if found > (latest := SCENARIO_FORMAT if has_scenarios(dataset) else FORMAT):
        raise InputError(
            f"{source} is in result format {found}, and this hubframe reads such results up to {latest}. "
            "Upgrade hubframe to open it."
        )


def check_layout(dataset: xr.Dataset, source: str) -> None:
    check_format(dataset, source)
    if has_scenarios(dataset):
        try:
            _ = read_summary(dataset)["scenarios"]
            dataset = one_scenario(dataset, dataset[SCENARIO].values[0])
        except (ValueError, TypeError, LookupError):
            raise InputError(
                f"{source} is not a whole result; its scenarios are damaged. Run the case again."
            ) from None
    layout = _VARIABLES | (_NETWORK_VARIABLES if "bus" in dataset.dims else {})
    faults = [name for name in _ATTRIBUTES if name not in dataset.attrs]
    for dims, variables in layout.items():
        faults += [name for name in variables if name not in dataset.variables or set(dataset[name].dims) != set(dims)]
    if not faults:
        try:
            summary = json.loads(dataset.attrs["summary"])
            faults += [f"summary.{key}" for key in _SUMMARY_KEYS if key not in summary]
            faults += [] if "passed" in summary["ac"] else ["summary.ac.passed"]
        except (ValueError, TypeError, KeyError):
            faults.append("summary")
        try:
            local_times(dataset)[0]
        except (ValueError, TypeError, LookupError):
            faults.append("time or zone")
    if faults:
        raise InputError(f"{source} is not a whole result; missing or damaged: {listing(faults)}. Run the case again.")


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    dataset = dataset.drop_encoding()
    # An empty array of objects would come back as numbers.
    empty = {name: v.astype(str) for name, v in dataset.variables.items() if v.dtype == object and not v.size}
    large = [name for name, v in dataset.data_vars.items() if v.dtype.kind == "f" and v.size > 10_000]
    encoding = {name: {"zlib": True, "complevel": 1, "shuffle": True} for name in large}
    # Built in memory: HDF5 reports a full disk obscurely, and its file locks fail on some network drives.
    content = bytes(dataset.assign(empty).to_netcdf(engine="h5netcdf", encoding=encoding))
    path.write_bytes(content + _CHECKSUM_MARK + hashlib.sha256(content).digest())


def read_dataset(path: Path) -> xr.Dataset:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the folder that a run wrote, or the result.nc in it.")
    try:
        whole = path.read_bytes()
        content, mark, checksum = whole[:-48], whole[-48:-32], whole[-32:]
        is_marked = mark == _CHECKSUM_MARK
        if hashlib.sha256(content).digest() != checksum if is_marked else differs_from_written(path):
            raise InputError(
                f"{path} is damaged, or was edited: it fails its checksum. Restore it, or run the case again."
            )
        with warnings.catch_warnings(), io.BytesIO(whole) as stream:
            warnings.simplefilter("ignore")
            with xr.open_dataset(stream, engine="h5netcdf", decode_timedelta=False) as opened:
                check_format(opened, str(path))
                dataset = opened.load()
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except Exception as error:  # HDF5 raises nearly every kind of error on a damaged file
        raise InputError(
            f"{path} is damaged, or is not a hubframe result. Give the folder that a run wrote, or run the case again."
        ) from error
    check_layout(dataset, str(path))
    return dataset


def wide_table(dataset: xr.Dataset, variable: str) -> pd.DataFrame:
    array = dataset[variable]
    columns = names(dataset, str(array.dims[1]))
    return pd.DataFrame(array.values, index=local_times(dataset), columns=columns, dtype=float, copy=True)


def long_table(dataset: xr.Dataset, labels: tuple[str, ...], values: tuple[str, ...]) -> pd.DataFrame:
    """A row for each step and element, in time order. Empty without a network."""
    if not has_network(dataset):
        return pd.DataFrame(columns=["time", *labels, *values])
    times = local_times(dataset)
    return pd.DataFrame(
        {"time": times.repeat(dataset[labels[0]].size)}
        | {label: np.tile(np.array(names(dataset, label), object), len(times)) for label in labels}
        | {value: dataset[value].values.ravel() for value in values}
    )


def price_table(dataset: xr.Dataset) -> pd.DataFrame:
    """Marginal prices: a column for each pooled carrier, then "power.<bus>" for each bus."""
    pooled = wide_table(dataset, "carrier_price")
    if not has_network(dataset):
        return pooled
    return pd.concat([pooled, wide_table(dataset, "price").add_prefix("power.")], axis=1)
