"""What the header of a typed column means, and which unit it names."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache

# Factors to km, ohm, MW, Mvar, siemens, nF and kV. A unit per length has "per" in its name.
KM = {"km": 1.0, "m": 1e-3, "ft": 0.0003048, "feet": 0.0003048, "kft": 0.3048, "1000ft": 0.3048}
KM |= dict.fromkeys(("mile", "miles", "mi"), 1.609344)


def _also_per_length(units: dict[str, float]) -> dict[str, float]:
    return units | {f"{unit}per{length}": size / km for unit, size in units.items() for length, km in KM.items()}


_PU = {"pu": 1.0}
_OHM = _also_per_length({"ohm": 1.0, "ohms": 1.0, "mohm": 1e-3}) | _PU
_MW = {"w": 1e-6, "kw": 1e-3, "mw": 1.0} | _PU
_MVAR = {"var": 1e-6, "kvar": 1e-3, "mvar": 1.0} | _PU
_MVA = {"va": 1e-6, "kva": 1e-3, "mva": 1.0} | _PU
_SIEMENS = _also_per_length({"s": 1.0, "ms": 1e-3, "us": 1e-6, "mho": 1.0}) | _PU
_NANOFARAD = _also_per_length({"nf": 1.0, "uf": 1e3})
AMPERES = {"a": 1e-3, "amp": 1e-3, "amps": 1e-3, "ka": 1.0}


@dataclass(frozen=True)
class Meaning:
    names: str
    """Headers without their units, in lower case and without spaces or signs."""
    units: dict[str, float] = field(default_factory=dict)
    case_key: str | None = None
    """The entry of the case's `units` that stands in for a unit in the header."""
    with_unit: str = ""
    """Headers that mean this only with one of its units; "-" for the unit alone."""


def _ends(words: str) -> str:
    forms = ("{}", "{}bus", "{}node", "bus{}", "node{}", "{}end", "{}endbus", "{}endnode", "{}busno", "{}busid")
    return " ".join(form.format(word) for word in words.split() for form in forms)


_LOADS = "load demand peakload peakdemand maxload maxdemand maximumload maximumdemand nominalload ratedload"

MEANINGS = {
    "from": Meaning(_ends("from f fr send sending start source von de") + " busi nodei bus1 node1 busa"),
    "to": Meaning(_ends("to t receive receiving recv rec end target nach para") + " busj nodej bus2 node2 busb"),
    "r": Meaning("r r1 res resistance rline liner brr rij lineresistance", _OHM, "impedance"),
    "x": Meaning("x x1 reactance xline linex brx xij xl linereactance", _OHM, "impedance"),
    "b": Meaning("b b1 susceptance charging brb linecharging", _SIEMENS, "susceptance"),
    "half_b": Meaning("bper2 1per2b halfb", _SIEMENS, "susceptance"),
    "c": Meaning("capacitance", _NANOFARAD, with_unit="c c1"),
    "length": Meaning("length len linelength distance", KM, "length", with_unit="l -"),
    "rating": Meaning(
        "rating ratea rate imax maxi smax ampacity capacity limit maxcurrent currentlimit ratedcurrent thermallimit "
        "currentrating linerating linecapacity inom irated",
        AMPERES | {"kva": 1e-3, "mva": 1.0},
        "rating",
    ),
    "status": Meaning("status inservice closed state brstatus switchstatus"),
    "parallel": Meaning("parallel circuits"),
    "tap": Meaning("tap ratio tapratio", _PU),
    "bus": Meaning("bus buses node nodes busno busnr busnumber busnum busid busi nodeno nodenumber nodeid knoten"),
    "id": Meaning("id no nr number index"),
    "name": Meaning("name busname nodename label"),
    "vn_kv": Meaning(
        "", {"kv": 1.0, "v": 1e-3}, with_unit="vn un vnom unom base vbase basevoltage nominalvoltage voltage v u -"
    ),
    "p": Meaning(
        "p pd pl pload loadp pdemand activepower realpower activeload realload activepowerload realpowerload "
        "activepowerdemand realpowerdemand",
        _MW,
        "power",
        with_unit=f"{_LOADS} active real ppeak peakp peakactivepower -",
    ),
    "q": Meaning(
        "q qd ql qload loadq qdemand reactivepower reactiveload reactivepowerload reactivepowerdemand",
        _MVAR,
        "power",
        with_unit=f"{_LOADS} reactive qpeak peakq peakreactivepower -",
    ),
    "s": Meaning("sd sload apparentpower", _MVA, "power", with_unit=f"s sl {_LOADS}"),
    "pf": Meaning("pf powerfactor cosphi cosφ"),
    "p_gen": Meaning("pg pgen pdg", _MW, "power", with_unit="gen generation"),
    "q_gen": Meaning("qg qgen qdg", _MVAR, "power", with_unit="gen generation"),
    "shunt": Meaning("qc qsh qshunt qcap bs capacitor", _MVAR, "power", with_unit="shunt cap"),
    "type": Meaning("type bustype nodetype code buscode tb slack isslack"),
    "group": Meaning("group class category loadtype loadclass customertype sector profile"),
    "vm_pu": Meaning("vm vsch vset vsp vspec setpoint", _PU, with_unit="v u voltage vmag voltagemagnitude"),
    "v_min_pu": Meaning("vmin minvm umin", _PU),
    "v_max_pu": Meaning("vmax maxvm umax", _PU),
}
_BRACKETS = re.compile(r"[(\[{][^(\[{]*[)\]}]\s*$")

_NO_UNIT = re.compile(r"[(\[][-–— ]*[)\]]\s*$")


def squeeze(text: str) -> str:
    """Only the letters and digits of a header or a unit, in one spelling."""
    text = unicodedata.normalize("NFKC", text).casefold()
    for sign, word in (("ω", "ohm"), ("μ", "u"), ("/", "per"), ("%", "percent")):
        text = text.replace(sign, word)
    return re.sub(r"[\W_]", "", text).replace("perunit", "pu")


@cache
def _spellings() -> dict[str, list[tuple[str, str | None]]]:
    found: dict[str, list[tuple[str, str | None]]] = {}
    for key, meaning in MEANINGS.items():
        for name in meaning.names.split():
            found.setdefault(name, []).append((key, None))
        for name in f"{meaning.names} {meaning.with_unit}".split():
            # "Load (pu)" could be active, reactive or apparent power.
            vague = meaning.case_key == "power" and name not in meaning.names.split()
            for unit in meaning.units.keys() - ({"pu"} if vague else set()):
                # A single letter alone is more often a symbol than a unit.
                words = [unit] * (len(unit) > 1 and unit != "pu") if name == "-" else _joined(name, unit)
                for word in words:
                    found.setdefault(word, []).append((key, unit))
    return found


def _joined(name: str, unit: str) -> list[str]:
    """Such as "R ohm", "R/ohm", "R in ohm" and "kW load"; but "Vmin pu" is not "Vm in pu"."""
    words = [name + unit, f"{name}per{unit}"]
    return words + [f"{name}in{unit}"] * (name != "vm") + [unit + name] * (len(unit) > 1)


def interpret(header: str) -> list[tuple[str, str | None]]:
    """Each meaning that a header can have, with its unit. A unit in brackets that is not known comes back as it is."""
    header = _NO_UNIT.sub("", header[:200])
    if found := _spellings().get(squeeze(header)):
        # "Bus" and "B (uS)" have the same letters, and so have "Rate A" and "Rate (A)".
        has_unit = bool(_BRACKETS.search(header) or re.match(r"\w[\W_]", header))
        return [(key, unit) for key, unit in found if (unit is not None) == has_unit] or found
    name, unit = _BRACKETS.sub("", header), _BRACKETS.search(header)
    if not unit:
        return []
    # What is in the brackets may be a remark, as in "Status (1 = closed)" or "Resistance (R) [ohm]".
    if (bare := _BRACKETS.sub("", name)) != name and (found := _spellings().get(squeeze(bare + unit[0]))):
        return found
    return [
        (key, inner or (squeeze(unit[0]) if MEANINGS[key].units and not _repeats(key, unit[0]) else None))
        for key, inner in _spellings().get(squeeze(name), [])
    ]


def _repeats(key: str, remark: str) -> bool:
    return squeeze(remark) in ("", *MEANINGS[key].names.split())


def unit_in(header: str, key: str) -> str | None:
    """The unit at the end of a header whose meaning the case gives."""
    units = MEANINGS[key].units
    if (brackets := _BRACKETS.search(header[:200])) and units:
        return squeeze(brackets[0])
    words = re.split(r"[\s_]+", header[:200])
    return next((unit for at in range(len(words)) if (unit := squeeze("".join(words[at:]))) in units and at), None)
