"""From pandapower's tables, of any version, to ours."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hubframe.errors import InputError, listing
from hubframe.network.elements import COLUMNS, NOMINAL_HZ, Elements, numbers

_REFUSED = {
    "asymmetric_load": ("unbalanced loads", "Replace them by balanced loads"),
    "asymmetric_sgen": ("unbalanced generators", "Replace them by static generators"),
    "xward": ("extended ward equivalents, which control voltage,", "Replace them by wards"),
    "dcline": ("DC lines", "Replace each by a load and a static generator"),
    **dict.fromkeys(("svc", "ssc", "tcsc"), ("FACTS devices", "Replace them by fixed shunts or impedances")),
    **dict.fromkeys(
        ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc", "line_dc", "load_dc", "source_dc"),
        ("DC grids and their converters", "Replace them by loads and static generators"),
    ),
}
TABLES = (*COLUMNS, *_REFUSED, "ward", "motor", "controller", "trafo_characteristic_table", "bus_geodata")
SETTINGS = ("f_hz", "user_pf_options")

_OLD_NAMES = {
    "imax_ka": "max_i_ka",
    "vsc_percent": "vk_percent",
    "vscr_percent": "vkr_percent",
    "tp_side": "tap_side",
    "tp_mid": "tap_neutral",
    "tp_min": "tap_min",
    "tp_max": "tap_max",
    "tp_pos": "tap_pos",
    "tp_st_percent": "tap_step_percent",
    "tp_st_degree": "tap_step_degree",
    "tp_phase_shifter": "tap_phase_shifter",
}
_OLD_UNITS = {"_kw": "_mw", "_kvar": "_mvar", "_kva": "_mva"}
_OPTIONS = {"trafo_model": "t", "trafo_loading": "current", "switch_rx_ratio": 2, "tdpf": False}
_OPTIONS |= {"consider_line_temperature": False, "neglect_open_switch_branches": False, "distributed_slack": False}


def from_pandapower(origin: str, net: Mapping[str, Any]) -> Elements:
    """Read a net, or a mapping of its tables, and leave it as it was."""
    tables = {}
    for name in TABLES:
        table = net.get(name)
        table = pd.DataFrame(table) if isinstance(table, pd.DataFrame) else pd.DataFrame()
        table = table.set_axis([str(column) for column in table.columns], axis=1)
        if not table.columns.is_unique:
            raise InputError(f"{origin}: the {name} table repeats a column. Remove one of them.")
        tables[name] = _modernise(name, table)
    _refuse_unmodelled(origin, tables)
    notes = _notes(tables, net.get("user_pf_options"))
    tables["trafo"] = _settle_taps(origin, tables["trafo"], tables["trafo_characteristic_table"])
    tables["trafo3w"], tables["switch"] = _three_winding(tables["trafo3w"], tables["switch"])
    slack = _flag(tables["gen"], "slack")
    slacks, tables["gen"] = tables["gen"][slack], tables["gen"][~slack]

    f_hz = _value(pd.DataFrame({"f_hz": [net.get("f_hz")]}), "f_hz", NOMINAL_HZ)[0]
    if not 0 < f_hz < 1e6 or (net.get("f_hz") is None and _value(tables["line"], "c_nf_per_km").any()):
        raise InputError(f"{origin}: the network has no valid f_hz. Set it to 50 or 60.")
    elements = Elements.of(origin, tables, float(f_hz))
    elements.notes += notes
    bus = elements.tables["bus"]
    bus["id"] = bus.index.astype(str)
    bus["geo"] = _places(bus, tables["bus_geodata"])
    elements.add("ext_grid", slacks.to_dict("records"))
    _add_wards_and_motors(elements, tables["ward"], tables["motor"])
    return elements


def _value(table: pd.DataFrame, column: str, default: float = 0.0) -> Any:
    """A column as numbers: the default where it is absent or empty, and NaN where it holds something else."""
    if column not in table:
        return np.full(len(table), default)
    cells = table[column].to_numpy(object)
    return np.where(pd.isna(cells), default, numbers(cells))


def _flag(table: pd.DataFrame, column: str, default: bool = False) -> Any:
    return _value(table, column, default) != 0


def _text(table: pd.DataFrame, column: str) -> Any:
    return table[column].astype(str).to_numpy() if column in table else np.full(len(table), "")


def _modernise(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Before version 2, powers were in kW and generation was negative."""
    table = table.rename(columns={old: new for old, new in _OLD_NAMES.items() if new not in table})
    for column in [column for column in table.columns if column != "pfe_kw"]:
        for old, new in _OLD_UNITS.items():
            if column.endswith(old) and (modern := column.removesuffix(old) + new) not in table:
                sign = -1 if name in ("sgen", "gen") and column in ("p_kw", "q_kvar") else 1
                values = sign * _value(table, column, np.nan) / 1000
                table[modern] = np.where(np.isnan(values), table[column].to_numpy(object), values)
    return table


def _refuse(origin: str, table: str, rows: pd.Index, what: str, remedy: str) -> None:
    if len(rows):
        names = listing((f"{table} {index}" for index in rows), 8)
        raise InputError(f"{origin}: {what} cannot be modelled: {names}. {remedy}, or take them out of service.")


def _refuse_unmodelled(origin: str, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, (what, remedy) in _REFUSED.items():
        _refuse(origin, name, tables[name].index[_flag(tables[name], "in_service", True)], what, remedy)
    tabulated = [("trafo", "tap_dependent_impedance"), ("shunt", "step_dependency_table")]
    for name, column in (*tabulated, ("trafo3w", "tap_dependent_impedance"), ("trafo3w", "tap_dependency_table")):
        table = tables[name]
        rows = table.index[_flag(table, column) & _flag(table, "in_service", True)]
        _refuse(origin, name, rows, f"elements with {column}", "Enter the values of the present step")


def _notes(tables: Mapping[str, pd.DataFrame], options: object) -> list[str]:
    notes, load = [], tables["load"]
    shares = [column for column in load.columns if column.startswith(("const_z", "const_i"))]
    if any((_flag(load, column) & _flag(load, "in_service", True)).any() for column in shares):
        notes.append("Voltage-dependent loads are treated as constant power.")
    if _flag(tables["controller"], "in_service", True).any():
        notes.append("The network's controllers are not run: taps and powers stay as saved.")
    if any((_value(tables[name], "max_loading_percent", 100) % 100 != 0).any() for name in ("line", "trafo")):
        notes.append("max_loading_percent is ignored: lines and transformers may carry 100 % of their rating.")
    if (_value(tables["switch"], "in_ka") > 0).any():
        notes.append("The ratings of switches (in_ka) are not checked.")
    if isinstance(options, dict) and (
        odd := [key for key in _OPTIONS if options.get(key, _OPTIONS[key]) != _OPTIONS[key]]
    ):
        notes.append(f"pandapower's defaults are used in place of the network's user_pf_options: {listing(odd)}.")
    return notes


def _settle_taps(origin: str, trafo: pd.DataFrame, characteristics: pd.DataFrame) -> pd.DataFrame:
    """Give old tap changers their type, and write the present step of a tabulated one into its transformer."""
    trafo = trafo.astype(object).assign(tap_fixed=_flag(trafo, "tap_dependency_table"))
    for tap in ("tap", "tap2"):
        if f"{tap}_changer_type" not in trafo:
            trafo[f"{tap}_changer_type"] = np.where(_flag(trafo, f"{tap}_phase_shifter"), "Ideal", "Ratio")
    curve, position = _value(trafo, "id_characteristic_table", np.nan), _value(trafo, "tap_pos", np.nan)
    for at in np.flatnonzero(_flag(trafo, "tap_dependency_table")):
        step = characteristics[
            (_value(characteristics, "id_characteristic", np.nan) == curve[at])
            & (_value(characteristics, "step", np.nan) == position[at])
        ]
        if len(step) != 1:
            raise InputError(
                f"{origin}: trafo_characteristic_table needs one row for the tap_pos of trafo {trafo.index[at]}."
            )
        values = {column: _value(step, column, np.nan)[0] for column in ("vk_percent", "vkr_percent")}
        if direction := {"hv": 1, "lv": -1}.get(_text(trafo, "tap_side")[at]):
            values["shift_degree"] = _value(trafo, "shift_degree")[at] + direction * _value(step, "angle_deg")[0]
            # Loading is measured against the untapped voltage, so the tap stays a tap: one step of its full size.
            percent = 100 * (_value(step, "voltage_ratio", 1)[0] - 1)
            values |= {"tap_pos": 1, "tap_neutral": 0, "tap_step_percent": percent, "tap_step_degree": 0}
        for column, value in (values | {"tap_changer_type": "Ratio"}).items():
            trafo.loc[trafo.index[at], column] = value
    return trafo


def _three_winding(trafo3w: pd.DataFrame, switch: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those in service, and the switches without those of the others."""
    trafo3w = trafo3w[_flag(trafo3w, "in_service", True)]
    is_kept = np.isin(_value(switch, "element"), numbers(trafo3w.index.to_numpy(object)))
    typed = trafo3w if "tap_changer_type" in trafo3w else trafo3w.assign(tap_changer_type="Ratio")
    return typed, switch[(_text(switch, "et") != "t3") | is_kept]


def _places(bus: pd.DataFrame, geodata: pd.DataFrame) -> list[str | None]:
    """Each bus as a GeoJSON point, where the source places it."""
    old = dict(
        zip(
            numbers(geodata.index.to_numpy(object)),
            zip(_value(geodata, "x", np.nan), _value(geodata, "y", np.nan), strict=True),
            strict=True,
        )
    )
    places: list[str | None] = []
    for index, geo in bus["geo"].items():
        try:
            point = json.loads(geo) if geo else {"coordinates": old[index]}
            x, y = (json.loads(point) if isinstance(point, str) else point)["coordinates"]
            places.append(json.dumps({"coordinates": [float(x), float(y)], "type": "Point"}, allow_nan=False))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            places.append(None)
    return places


def _add_wards_and_motors(elements: Elements, ward: pd.DataFrame, motor: pd.DataFrame) -> None:
    def add(table: str, source: pd.DataFrame, p_mw: Any, q_mvar: Any, **more: Any) -> None:
        if not np.isfinite([p_mw, q_mvar]).all():
            raise InputError(f"{elements.origin}: a {more['group']} has an empty or impossible value. Correct it.")
        elements.add(table, source.assign(p_mw=p_mw, q_mvar=q_mvar, **more).to_dict("records"))

    ward, motor = (table[_flag(table, "in_service", True)] for table in (ward, motor))
    add("load", ward, _value(ward, "ps_mw"), _value(ward, "qs_mvar"), group="ward")
    add("shunt", ward, _value(ward, "pz_mw"), _value(ward, "qz_mvar"), group="ward")
    with np.errstate(all="ignore"):
        p_mw = _value(motor, "pn_mech_mw", np.nan) * _value(motor, "loading_percent", 100)
        p_mw /= _value(motor, "efficiency_percent", 100)
        add("load", motor, p_mw, p_mw * np.tan(np.arccos(_value(motor, "cos_phi", np.nan))), group="motor")
