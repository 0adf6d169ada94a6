"""What the heading of a column says about its part in a time stamp."""

import re
from typing import Literal

from hubframe.io.spelling import plain

_END = "ending|ended|ends|end|ende|bis|to|until|till|fin|fine|hasta|tot|slut|he"
_START = "beginning|begin|starting|start|beginn|von|ab|from|debut|inicio|inizio|desde|van|hb"
_FILLER = (
    f"(?:{_END}|{_START}|delivery|deliv|operating|oper|opr|settlement|trading|trade|market|mkt|dispatch|liefer|local"
    "|ofday|oftheday|of|de|number|num|no|nr|id|index|utc|gmt|[ecmp][spd]t|ces?t|lst)"
)
_PARTS = {
    part: re.compile(f"{_FILLER}{{0,3}}(?:{names}){_FILLER}{{0,3}}")
    for part, names in {
        "year": "year|yr|yyyy|jahr|annee|ano|anno|jaar",
        "month": "month|mo|mon|mm|monat|mois|mes|mese|maand",
        "day": "day|dy|dd|tag|jour|dia|giorno|dag",
        "yearday": "doy|dayofyear",
        "hour": "hours?|hr|hh|he|hb|h|stunde|heures?|horas?|ora|uur|timme|godzina|hodina|tunti|time|zeit|uhrzeit",
        "minute": "minutes?|min|mn|mi|minuto",
        "period": "period[eo]?|interval[lo]?|sp|slot|halfhour|quarter|quarterhour|viertelstunde|mtu|ptu|isp|block",
    }.items()
}
_ONLY_TIME = re.compile(
    f"{_FILLER}{{0,3}}(?:(?:time|date|stamp|datum|zeit|stempel|punkt|fecha|hora|heure|epoch|unix|snapshot|interval"
    f"|period|hour|ts|dt|t|day|tag|data|dato|utc){_FILLER}{{0,2}}){{1,3}}(?:s|ms|seconds)?"
)
_BOOKKEEPING = re.compile(r"publi|creat|updat|modif|chang|issue|revis|retriev|download|export|\brun|\bas of|erstell")
_REPEAT_FLAG = re.compile(r"\bdst|dst\b|repeat|summer ?time|sommerzeit|daylight")
_ROW_INDEX = re.compile(r"|unnamed \d+|index|idx|row|no|nr|step|timestep|time step|snapshot|t|level \d")


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]))))


def _joined(heading: str) -> str:
    """The letters of a heading, without what follows in brackets."""
    return _words(re.sub(r"[(\[].*", "", heading[:200])).replace(" ", "")


def part_of(heading: str) -> str | None:
    """The part of a stamp that the whole heading names: year, month, day, yearday, hour, minute or period."""
    joined = _joined(heading)
    return next((part for part, pattern in _PARTS.items() if pattern.fullmatch(joined)), None)


def side_of(heading: str) -> Literal["start", "end"] | None:
    """The side of its interval that a stamp column is named after."""
    words = _words(heading)
    start = re.search(rf"\b(?:{_START})\b|start|begin", words)
    end = re.search(rf"\b(?:{_END})\b|(?:interval|period|hour|time|date)end|\bend(?:time|date|zeit|datum)", words)
    return "start" if start else "end" if end else None


def names_time(heading: str) -> bool:
    """Whether a heading speaks of time and nothing else, unlike "Day-ahead load"."""
    return bool(_ONLY_TIME.fullmatch(_joined(heading)) or part_of(heading))


def is_bookkeeping(heading: str) -> bool:
    """Whether a stamp column tells when a row was written, not which time it is about."""
    return bool(_BOOKKEEPING.search(_words(heading)))


def is_repeat_flag(heading: str) -> bool:
    return "." not in heading and bool(_REPEAT_FLAG.search(_words(heading)))


def is_row_index(heading: str) -> bool:
    return bool(_ROW_INDEX.fullmatch(_words(heading)))
