"""Notices a heading whose unit is not that of the field it feeds. Nothing is converted."""

import math
import re

from hubframe.errors import InputError, listing
from hubframe.io import Table, name_key
from hubframe.io.spelling import Rows

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_FIELD_UNITS = {"mw": "MW", "mvar": "Mvar", "mva": "MVA", "mwh": "MWh"}
_UNIT = re.compile(
    r"(?P<per>/\s*|(?<![^\W_])(?:per|pro|je)[\s_]+)?(?<![^\W_])"
    r"(?P<unit>(?P<prefix>[kmg]?)(?:(?P<energy>wh|varh|vah)|w(?:p|el?|th)?|var|va))(?![^\W_])(?P<rate>\s*/\s*h\b)?",
    re.IGNORECASE,
)
_UNIT_HEADING = re.compile(
    r"(?:\w+[ _.]){0,2}(?:units?|uom|einheit|unit[éà]|unidade?|eenheid|enhet|yksikkö)(?:[ _.]?(?:name|of measure\w*))?",
    re.I,
)
_CENTS = re.compile(r"(?:(?<![a-z])(?:cents?|ct|c|p|pence|rp|[øö]re)|¢)[\s_]*$", re.IGNORECASE)


def is_unit_heading(heading: str) -> bool:
    return bool(_UNIT_HEADING.fullmatch(heading[:60]))


def unit_in(heading: str) -> str | None:
    """A unit of power or energy, with the money before it if it is a price's."""
    heading = heading[:200]
    for match in reversed([match for match in _UNIT.finditer(heading) if _is_unit(match, heading)]):
        return re.split(r"[\s(\[_]", heading[: match.start()])[-1] * bool(match["per"]) + match[0]
    return None


def unit_beside(table: Table, own: int, rows: Rows) -> str:
    """From a column of units: the one named after this column, else the next that is named after no other."""
    found = [at for at, name in enumerate(table.names) if is_unit_heading(name)]
    owners = {at: table.matches(re.sub(r"[ _.]*[^ _.]+$", "", table.names[at]) or table.names[at]) for at in found}
    free = sorted((at for at in found if set(owners[at]) <= set(found)), key=lambda at: at < own)
    for column in ([at for at in found if own in owners[at]] or free)[:1]:
        units = {name_key(cell): str(cell) for cell in set(table.cells[rows, column]) if unit_in(f"[{cell}]")}
        if len(units) > 1:
            raise InputError(
                f'{table.sheet.place}: column "{table.names[column]}" has the units '
                f"{listing(sorted(units.values()), 4)} within the horizon. "
                "Choose one with `where`, or convert the values."
            )
        if units:
            return next(iter(units.values()))
    return ""


def unit_warning(heading: str, field: str, row_hours: float | None) -> str | None:
    """What to do if the heading's unit is not the field's. `row_hours` is the length of a row, where all have one."""
    heading = heading[:200]
    found = [match for match in _UNIT.finditer(heading) if _is_unit(match, heading)]
    if not found:
        return None
    match = found[-1]
    unit, scale, why = match["unit"], _PREFIXES[match["prefix"].lower()], ""
    energy = bool(match["energy"]) and not match["rate"]
    if field.endswith("_per_mwh") or ("_per_" not in field and {"price", "cost"} & set(field.split("_"))):
        if not (match["per"] and energy):
            return None
        unit, wanted, scale = f"per {unit}", "per MWh", 1 / scale
        if scale != 1 and _CENTS.search(heading[: match.start()]):
            scale, why = scale / 100, ", which also turns hundredths into whole units of money"
    else:
        suffix = field.rpartition("_")[2]
        # "W/m2" and "EUR/kWh" are not powers, and no factor makes them one.
        ratio = match["per"] or re.match(r"\s*/\s*(?:m[2²^]|[km]?w)", heading[match.end() :], re.IGNORECASE)
        if suffix not in _FIELD_UNITS or "_per_" in field or ratio:
            return None
        wanted = f"in {_FIELD_UNITS[suffix]}"
        if energy != (suffix == "mwh"):
            if row_hours is None:
                remedy = f"Add `scale`: {scale:g} {'divided by' if energy else 'times'} the hours of a row"
                return _warning(unit, field, wanted, remedy)
            scale *= 1 / row_hours if energy else row_hours
            why = f", for rows of {row_hours:g} h"
    return None if math.isclose(scale, 1) else _warning(unit, field, wanted, f"Add `scale: {scale:g}`{why}")


def _is_unit(match: re.Match[str], heading: str) -> bool:
    """A bare W or VA may be West or Virginia, so it counts only in brackets or as the end of "load_w"."""
    if match["prefix"] or match["energy"]:
        return True
    before, after = heading[: match.start("unit")].rstrip(), heading[match.end() :].strip()
    return before.endswith(("(", "[")) or (before.endswith(("_", " in")) and not after)


def _warning(unit: str, field: str, wanted: str, remedy: str) -> str:
    return (
        f"the heading says {unit}, but {field} is {wanted}, and units are not converted. {remedy}; "
        "or `scale: 1` if the numbers are right as they stand."
    )
