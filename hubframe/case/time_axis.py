"""The steps of a case, and the zones, stamps and durations that users write."""

import datetime as dt
import functools
import re
import zoneinfo
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import (
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_serializer,
    field_validator,
    model_validator,
)

from hubframe.assets.checked import Checked
from hubframe.errors import InputError, suggest
from hubframe.io.spelling import YEARS, year_first

MAX_STEPS = 1_000_000

_SECONDS = {
    **dict.fromkeys(["s", "sec", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
    **dict.fromkeys(["w", "week", "weeks"], 604800),
}
_AMOUNT = r"([0-9]{1,9}(?:\.[0-9]{1,9})?) ?([a-z]+) ?"
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", re.IGNORECASE)
_ISO_STAMP = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]+(\d\d?)(?::([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?)?)? ?(Z|UTC|[-+][\d:]+)?"
)


def parse_duration(text: object) -> pd.Timedelta:
    """A duration in whole seconds, such as "15min", "1h", "1h 30min" or "0h". Raises InputError for a bare number."""
    if isinstance(text, dt.timedelta | np.timedelta64):
        seconds = pd.Timedelta(text).total_seconds()
    else:
        # A lone capital M is a month to pandas users.
        words = re.sub(r"\d ?M\b", "?", str(text).strip()).lower()
        parts = re.findall(_AMOUNT, words) if re.fullmatch(f"(?:{_AMOUNT}){{1,4}}", words) else []
        if not parts or any(unit not in _SECONDS for _, unit in parts):
            raise InputError(f'"{text}" is not a duration. Write a number with its unit, such as 15min, 1h or 2d.')
        seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in parts)
    if not 0 <= seconds <= 100 * 366 * 86400 or abs(seconds - round(seconds)) > 1e-6:
        raise InputError(f'The duration "{text}" must be a whole number of seconds, from zero to 100 years.')
    return pd.Timedelta(seconds=round(seconds))


def spell_duration(seconds: float) -> str:
    """A duration as `parse_duration` reads it."""
    unit, size = next(pair for pair in [("h", 3600), ("min", 60), ("s", 1)] if int(seconds) % pair[1] == 0)
    return f"{int(seconds) // size}{unit}"


@functools.cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in zoneinfo.available_timezones() - {"localtime", "Factory"}}


def parse_zone(name: object) -> dt.tzinfo:
    """The zone with an IANA name such as "Europe/Berlin", or a fixed offset such as "UTC+10". Raises InputError."""
    text = str(name).strip()
    if text.upper() in ("UTC", "Z"):
        return dt.UTC
    if offset := _OFFSET.fullmatch(text):
        size = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return dt.timezone(-size if offset[1] == "-" else size)
    names = _zone_names()
    if text.casefold() in names:
        return zoneinfo.ZoneInfo(names[text.casefold()])
    city = "/" + text.casefold().replace(" ", "_")
    hint = suggest(next((key for key in sorted(names) if key.endswith(city)), text[:60]), names.values())
    raise InputError(
        f'"{text}" is not a time zone. '
        + (hint if hint.endswith("?") else "Write a name such as America/New_York, or an offset such as UTC+10.")
    )


def _written_moment(value: object) -> dt.datetime:
    """A stamp as it was given, with or without an offset."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, str):
        try:
            value = year_first(value)
        except ValueError as error:
            raise InputError(f"{error}.") from None
    if isinstance(value, dt.datetime) and value is not pd.NaT:
        moment = value.to_pydatetime(warn=False) if isinstance(value, pd.Timestamp) else value
    elif parts := _ISO_STAMP.fullmatch(str(value).strip()):
        year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
        midnight = (hour, minute, second) == (24, 0, 0)
        try:
            moment = dt.datetime(year, month, day, 0 if midnight else hour, minute, second) + dt.timedelta(midnight)
        except (ValueError, OverflowError) as error:
            raise InputError(f'"{value}" is not a time: {error}.') from None
        moment = moment.replace(tzinfo=parse_zone(parts[7]) if parts[7] else None)
    else:
        raise InputError(f'"{value}" is not a time. Write it year first, such as 2026-01-05 00:00.')
    if moment.year not in YEARS or moment.microsecond:
        raise InputError(f'"{value}" must be a whole second in the years {YEARS[0]} to {YEARS[-1]}.')
    return moment


def _localise(value: object, zone: dt.tzinfo) -> pd.Timestamp:
    moment = _written_moment(value)
    if moment.tzinfo is None:
        early, late = moment.replace(tzinfo=zone, fold=0), moment.replace(tzinfo=zone, fold=1)
        if early.utcoffset() != late.utcoffset():
            twice = early.timestamp() < late.timestamp()
            raise InputError(
                f"{moment:%Y-%m-%d %H:%M} {'occurs twice' if twice else 'does not exist'} in {zone}, as the clocks "
                f"change. Give an offset: {early.isoformat(' ', 'minutes')} or {late.isoformat(' ', 'minutes')}."
            )
        moment = early
    return pd.Timestamp(moment.astimezone(dt.UTC)).as_unit("ns").tz_convert(zone)


_Text = WithJsonSchema({"type": "string"})


class Time(Checked):
    """The horizon: `steps` equal steps from `start`, evenly spaced in absolute time whatever the clocks do.

    Give `steps` or `end`; the other is filled in.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    zone: str = "UTC"
    """An IANA name or a fixed offset. Left out, it is the zone or offset of `start`, or else UTC."""
    start: Annotated[Any, _Text]
    """When the first step begins: text, a date or a datetime. Kept as a Timestamp in `zone`."""
    step: Annotated[Any, _Text] = pd.Timedelta(hours=1)
    """The length of a step, such as "15min". Kept as a Timedelta."""
    steps: int = 0
    """The number of steps."""
    end: Annotated[Any, _Text] = Field(default=None, exclude=True)
    """When the last step ends. Kept as a Timestamp in `zone`."""

    @model_validator(mode="before")
    @classmethod
    def _zone_of_start(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}
        if "zone" not in given:
            try:
                start = _written_moment(given.get("start"))
            except InputError:
                return given  # the field's own check reports it
            if start.tzinfo is not None:
                named = str(start.tzinfo).casefold() in _zone_names()
                given["zone"] = str(start.tzinfo) if named else f"{start:%z}"
        return given

    @field_validator("zone", "start", "step", "end", mode="before")
    @classmethod
    def _parse(cls, value: object, info: ValidationInfo) -> object:
        try:
            if info.field_name == "zone":
                return str(parse_zone(value))
            if info.field_name != "step":
                return _localise(value, parse_zone(info.data.get("zone", "UTC")))
            if not (step := parse_duration(value)):
                raise ValueError("A step must be longer than zero, such as 15min or 1h.")
        except InputError as error:
            raise ValueError(str(error)) from None
        return step

    @field_validator("steps", mode="before")
    @classmethod
    def _not_a_flag(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("The number of steps must be a whole number, such as 24.")
        return value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        steps = self.steps
        if self.end is not None:
            if self.end <= self.start:
                raise ValueError(f"The end, {self.end}, must come after the start, {self.start}.")
            steps, rest = divmod((self.end.value - self.start.value), self.step.value)
            if rest:
                raise ValueError(
                    f"From {self.start} to {self.end} is not a whole number of steps of {self._spell(self.step)}. "
                    "The end is when the last step ends."
                )
            if "steps" in self.model_fields_set and steps != self.steps:
                raise ValueError(f"`end` makes {steps} steps, but `steps` is {self.steps}. Give only one of them.")
        elif "steps" not in self.model_fields_set:
            raise ValueError("Give the length of the horizon, as `steps` or as `end`.")
        if not 1 <= steps <= MAX_STEPS:
            raise ValueError(f"A horizon has from 1 to {MAX_STEPS:,} steps, not {steps:,}.")
        end = self.start.value + steps * self.step.value
        if end > pd.Timestamp(YEARS.stop, 1, 1).value:
            raise ValueError(f"The horizon must end by the year {YEARS[-1]}. Give fewer or shorter steps.")
        # Not a private attribute, as pydantic would then tell two equal horizons apart.
        vars(self).update(_has_own_end=self.end is not None)
        vars(self).update(steps=steps, end=pd.Timestamp(end, tz="UTC").tz_convert(self.start.tz))
        self.model_fields_set.update(type(self).model_fields)
        return self

    @field_serializer("start", "step", when_used="json")
    def _spell(self, value: Any) -> str:
        return spell_duration(value.total_seconds()) if isinstance(value, dt.timedelta) else str(value.isoformat())

    def __len__(self) -> int:
        return self.steps

    @property
    def index(self) -> pd.DatetimeIndex:
        """The start of each step, in the case's zone."""
        first = self.start.tz_convert("UTC")
        return pd.date_range(first, periods=self.steps, freq=self.step, name="time").tz_convert(self.start.tz)

    @property
    def hours(self) -> float:
        """The length of a step in hours."""
        return float(self.step.total_seconds()) / 3600

    def window(self, first: int, count: int) -> "Time":
        """The `count` steps from step `first`, counted from 0."""
        if first < 0 or count < 1 or first + count > self.steps:
            raise InputError(f"Steps {first} to {first + count - 1} are not among the steps 0 to {self.steps - 1}.")
        start = self.start.tz_convert("UTC") + first * self.step
        return Time(start=start, zone=self.zone, step=self.step, steps=count)


def local_moment(time: Time, value: object) -> pd.Timestamp:
    """A user's stamp in the case's zone, where it is taken to be unless it has an offset. Raises InputError."""
    return _localise(value, parse_zone(time.zone))


def is_given_by_end(time: Time) -> bool:
    """Whether its length was written as `end`, rather than as `steps` alone."""
    return bool(vars(time).get("_has_own_end"))
