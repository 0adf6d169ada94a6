"""Lets a variable see earlier steps, and what came before the first one."""

from typing import Any

import numpy as np

from hubframe.algebra.expression import Expression
from hubframe.algebra.terms import NO_VARIABLE, Floats, Mask, Terms
from hubframe.assets.block_data import Past
from hubframe.assets.periods import is_in_earlier_period, period_starts
from hubframe.assets.writer import Writer

_ROUNDING_H = 1e-9


class Memory:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._horizon, self._block = writer, writer.horizon, writer.block

    def _keys(self, name: str) -> list[str]:
        return [f"{unit}.{name}" for unit in self._block.units]

    def initial(self, name: str, default: Floats) -> Floats:
        known = (self._horizon.history.get(key) for key in self._keys(name))
        return np.array(
            [past.values[-1] if past and past.values.size else own for past, own in zip(known, default, strict=True)]
        )

    def restarts(self, name: str, per: str | None) -> Mask:
        """By unit and step, whether a new calendar period begins."""
        starts = np.zeros(self._writer.axes.shape, dtype=bool)
        if per is not None:
            starts |= period_starts(self._horizon, per)[:-1]
            starts[:, 0] = is_in_earlier_period(self._horizon, self._last_hours_ago(name, 0), per)
        return starts

    def _last_hours_ago(self, name: str, default: float) -> Floats:
        """When the step of the last known value began. An earlier run may have had steps of another length."""
        known = (self._horizon.history.get(key) for key in self._keys(name))
        return np.array([past.hours_ago[-1] if past and past.values.size else default for past in known])

    def previous(self, x: Any, initial: Any, per: str | None = None) -> Terms:
        name, labels = self._writer.name_of(x), self._writer.labels(x)
        self._block.states.add(name)
        cyclic = isinstance(initial, str) and initial == "cyclic"
        unknown = np.full(len(labels), np.nan)
        start = self.initial(name, unknown if cyclic or initial is None else self._writer.per_unit(initial))
        earlier, const = np.roll(labels, 1, axis=1), np.zeros(labels.shape)
        wraps = np.isnan(start) & cyclic
        earlier[~wraps, 0], const[~wraps, 0] = NO_VARIABLE, start[~wraps]
        if wraps.any():
            self._block.cyclic.add(name)
            self._block.whole_horizon.append(f"cyclic {name}")
        # A case's own initial value is for the first calendar period, so it is dated to the first step itself.
        hours_ago = self._last_hours_ago(name, self._horizon.hours if per is None else 0)
        for key, ago, value in zip(self._keys(name), hours_ago, start, strict=True):
            if not np.isnan(value):
                self._keep(key, Past(np.array([ago]), np.array([value])))
        if per is not None:
            self._block.periodic.add(name)
        restarts = self.restarts(name, per)
        return Terms.of_labels(np.where(restarts, NO_VARIABLE, earlier)) + np.where(restarts, 0, const)

    def delayed(self, x: Any, initial: Any, hours: Any) -> Terms:
        """The mean of x over the step's own interval, moved back by so many hours."""
        if isinstance(initial, str):
            raise ValueError('a delay cannot be "cyclic"; give the value before the first step')
        delay, dt = self._hours(hours), self._horizon.hours
        if (delay != delay[:, :1]).any():
            raise ValueError("a delay must be the same in all steps, or what is under way would be lost or doubled")
        return self._integral(x, delay, delay + dt, initial) * (1 / dt)

    def recent_total(self, rate: Any, hours: Any, initial: Any) -> Terms:
        if not isinstance(rate, Expression) or rate._variable is None:
            # Only a variable is remembered from one run to the next.
            terms, rate = self._writer.terms(rate), self._writer.helper("rate", -np.inf, np.inf)
            self._writer.rows(self._writer.terms(rate) - terms, "=", "moving total")
        span = self._hours(hours)
        return self._integral(rate, 0 * span, span, initial)

    def kept_decision(self, name: str) -> Floats:
        """What an earlier run chose for a variable of the whole horizon; NaN where there is none."""
        self._block.states.add(name)
        values = self.initial(name, np.full(len(self._block.units), np.nan))
        for key, value in zip(self._keys(name), values, strict=True):
            if not np.isnan(value):
                self._keep(key, Past(np.array([self._horizon.hours]), np.array([value])))
        return values

    def _hours(self, hours: Any) -> Floats:
        values = self._writer.numbers(hours)
        if not ((values >= 0) & np.isfinite(values)).all():
            raise ValueError("hours must be a finite number of 0 or more")
        return values

    def _integral(self, x: Any, nearest: Floats, furthest: Floats, initial: Any) -> Terms:
        """Of x, between so many hours before each step's end. `initial` stands for what no run has recorded."""
        name, labels = self._writer.name_of(x), self._writer.labels(x)
        self._block.states.add(name)
        dt, steps = self._horizon.hours, np.arange(labels.shape[1])
        lags = np.arange(int(min(nearest.min() // dt, len(steps))), int(min(np.ceil(furthest.max() / dt), len(steps))))
        shared = np.minimum(furthest[..., None], (lags + 1) * dt) - np.maximum(nearest[..., None], lags * dt)
        source = steps[:, None] - lags
        counted = (shared > _ROUNDING_H) & (source >= 0)
        earlier = np.where(counted, labels[:, np.maximum(source, 0)], NO_VARIABLE)
        near, far = (np.maximum(ago - (steps + 1) * dt, 0) for ago in (nearest, furthest))
        const, unknown_h = np.zeros(labels.shape), far - near
        for unit, key in enumerate(self._keys(name)):
            if (past := self._horizon.history.get(key)) is not None:
                past, early = past.within(far[unit].max()), np.flatnonzero(far[unit])
                shares = past.hours_within(far[unit, early]) - past.hours_within(near[unit, early])
                const[unit, early] = shares @ past.values
                unknown_h[unit, early] -= shares.sum(axis=1)
                self._keep(key, past)
        before = np.nan if initial is None else self._writer.per_unit(initial)[:, None]
        const += np.where(unknown_h > _ROUNDING_H, unknown_h * before, 0)
        return Terms(shared * (earlier != NO_VARIABLE), earlier, const)

    def recent(self, x: Any, hours: Any, last_hours_ago: Any, since_outage: bool, undone_by: Any) -> Terms:
        name, labels = self._writer.name_of(x), self._writer.labels(x)
        self._block.states.add(name)
        if undone_by is not None:
            self._block.undone_by[name] = self._writer.name_of(undone_by)
        dt, steps = self._horizon.hours, np.arange(labels.shape[1])
        span = self._writer.numbers(hours)
        if since_outage:
            span = np.minimum(span, self._hours_since_outage())
        # This step counts however short the span is. What came before the first one does not.
        span, reach = span - _ROUNDING_H, np.maximum(span, dt) - _ROUNDING_H
        lags = np.arange(int(min(len(steps), np.ceil(reach.max() / dt))))
        source = steps[:, None] - lags
        counted = (source >= 0) & (lags * dt < reach[..., None])
        earlier = np.where(counted, labels[:, np.maximum(source, 0)], NO_VARIABLE)
        given = self._writer.per_unit(np.inf if last_hours_ago is None else last_hours_ago)
        const = np.zeros(labels.shape)
        for unit, key in enumerate(self._keys(name)):
            past = self._horizon.history.get(key, Past(given[unit : unit + 1], np.ones(1)))
            if key in self._horizon.history and self._is_rate(name):
                # Steps of another length count by the time that they share with the steps of this run's length.
                whole_hours = (np.ceil(reach[unit] / dt) - 1 - steps) * dt
                past = past.within(whole_hours.max())
                const[unit] = past.hours_within(whole_hours) @ past.values / dt
            else:
                relevant = past.hours_ago < span[unit].max()
                # With no entry at all, a later run would take `last_hours_ago` again.
                relevant[-1:] |= key in self._horizon.history
                past = Past(past.hours_ago[relevant], past.values[relevant])
                const[unit] = (steps[:, None] * dt + past.hours_ago < span[unit, :, None]) @ past.values
            self._keep(key, past)
        return Terms((earlier != NO_VARIABLE).astype(float), earlier, const)

    def _is_rate(self, name: str) -> bool:
        """Whether a variable is a flow, and not an event such as a start, or an amount of energy."""
        variable = self._block.variables[name]
        return name.endswith(("_mw", "_mvar", "_per_h")) or not (variable.at_most_one or name.endswith("_mwh"))

    def _hours_since_outage(self) -> Floats:
        hour = np.arange(self._writer.in_service.shape[1]) * self._horizon.hours
        outages = np.where(self._writer.in_service == 0, hour, -np.inf)
        for unit, key in enumerate(self._keys("in_service")):
            if (past := self._horizon.history.get(key)) and (ago := past.hours_ago[past.values == 0]).size:
                outages[unit, 0] = max(outages[unit, 0], -ago.min())
                self._keep(key, Past(ago[-1:], np.zeros(1)))
        return np.asarray(hour - np.maximum.accumulate(outages, axis=1))

    def _keep(self, key: str, past: Past) -> None:
        if key not in self._block.past or len(past.values) > len(self._block.past[key].values):
            self._block.past[key] = past
