"""Reducing steps to days. Each step belongs to the day in which its middle lies."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from solrad_xr.engine.task import Pieces
from solrad_xr.inputs.clock import Clock
from solrad_xr.inputs.dates import DAY
from solrad_xr.inputs.roles import TEMPERATURES, WEATHER
from solrad_xr.inputs.step_evidence import per_step, times_a_day
from solrad_xr.inputs.steps import AMOUNTS, Meaning
from solrad_xr.inputs.units import Conversion
from solrad_xr.kernels import jit
from solrad_xr.kernels.block import positions_of
from solrad_xr.kernels.jit import kernel
from solrad_xr.physics.ranges import IRRADIANCE, POSSIBLE

MEAN, HIGHEST, LOWEST, EIGHT_HOURS = range(4)  # the results; the last only if it is asked for
ENOUGH = 0.9  # of a day, for anything but an amount
DUSK = 13.0  # MJ m-2 d-1, or 150 W m-2: the most that stands beside a blank night
LEAST_COVERED = 16  # hours of the clock, so that the others must be the night
_IN_ANY_UNIT = -950, 9000  # from tenths of a degree to Pa of vapour
DIM_HOURS = 1.5  # of the day's length, in which a sensor may read nothing


class Steps(NamedTuple):
    """In order of time."""

    day: np.ndarray  # its row in the result, or -1
    length: np.ndarray  # s
    scale: np.ndarray  # to the working unit, as a daily rate for an amount
    follows: np.ndarray  # whether the step before it is there


class Limits(NamedTuple):
    """In the working unit. A value beyond `least` or `most` marks a gap. Others are clipped."""

    offset: float
    least: float = -np.inf
    most: float = np.inf
    floor: float = -np.inf
    ceiling: float = np.inf


def limits_of(role: str, unit: Conversion, is_stated: bool) -> Limits:
    if role in (*AMOUNTS, "sunshine_fraction"):  # packing leaves them a little below 0
        most = IRRADIANCE.high if role == "rsds" else np.inf
        return Limits(float(unit.offset), IRRADIANCE.low, float(most), 0.0)
    if role not in WEATHER:
        return Limits(float(unit.offset))
    low, high = POSSIBLE[role] if is_stated else _IN_ANY_UNIT
    low = min(low, 0) if is_stated or role in TEMPERATURES else 0
    return Limits(
        float(unit.offset),
        float(low),
        float(high),
        ceiling=1.0 if role == "clt" and is_stated else np.inf,
    )


@kernel
def add_up(values: np.ndarray, steps: Steps, limits: Limits, out: np.ndarray) -> None:
    """From (step, location) to (day, row, location): the integral, extremes and seconds known."""
    offset, least, most, floor, ceiling = limits
    for t in range(len(values)):
        if steps.day[t] < 0:
            continue
        row, scale, length = values[t], steps.scale[t], steps.length[t]
        day = out[steps.day[t]]
        total, high, low, known = day[0], day[1], day[2], day[3]
        for c in range(len(row)):
            x = row[c] * scale + offset
            good = (x >= least) & (x <= most)
            total[c] += min(max(x, floor), ceiling) * length if good else 0.0
            known[c] += length if good else 0.0
            high[c] = x if good & (x > high[c]) else high[c]
            low[c] = x if good & (x < low[c]) else low[c]


def blank_only_at_night(values: np.ndarray, steps: Steps, N: np.ndarray) -> np.ndarray:
    """For (day, location): whether light was seen all day, and every blank lies beside dusk."""
    rate, lit, bright_edge = (
        values * steps.scale[:, None],
        np.zeros(N.shape),
        np.zeros(N.shape, bool),
    )
    blank, apart = ~((rate >= IRRADIANCE.low) & (rate <= IRRADIANCE.high)), ~steps.follows[1:, None]
    beside = np.ones(rate.shape, bool)
    beside[1:] = blank[:-1] | apart
    beside[:-1] |= blank[1:] | apart
    for day, own in _by_day(steps):
        lit[day] = steps.length[own] @ (rate[own] > 0)
        bright_edge[day] = (beside[own] & (rate[own] > DUSK)).any(axis=0)
    return (lit >= 3600 * (N - DIM_HOURS)) & ~bright_edge


def highest_eight_hours(values: np.ndarray, steps: Steps, days: int) -> np.ndarray:
    found = np.full((days, values.shape[1]), np.nan)
    for day, own in _by_day(steps):
        width = max(1, round(8 * 3600 / steps.length[own].min()))
        rolling = pd.DataFrame(values[own]).rolling(width, min_periods=1).mean()
        found[day] = rolling.iloc[min(width, len(rolling)) - 1 :].max()
    return found


def _by_day(steps: Steps) -> Iterator[tuple[int, slice]]:
    days, starts, counts = np.unique(steps.day, return_index=True, return_counts=True)
    return (
        (day, slice(a, a + n)) for day, a, n in zip(days, starts, counts, strict=True) if day >= 0
    )


@dataclass(frozen=True)
class Reducer:
    """Some days of one variable, from the steps `members` of its clock."""

    role: str
    unit: Conversion
    limits: Limits
    axis: int
    clock: Clock
    members: np.ndarray
    days: np.ndarray
    local: np.ndarray | None  # each step's offset in s, if it is the clock's
    small: bool

    def __call__(
        self, values: np.ndarray | Pieces, offset: np.ndarray, lat: np.ndarray, meaning: np.ndarray
    ) -> np.ndarray:
        """The results along a new last axis. `offset` and `lat` are by location."""
        values = np.concatenate(values.parts, self.axis) if isinstance(values, Pieces) else values
        values = np.moveaxis(values, self.axis, 0)
        with np.errstate(all="ignore"), jit.interpreted(self.small):
            flat = values.reshape(len(values), np.size(offset))
            out = self.reduced(flat, np.ravel(offset), np.ravel(lat), np.asarray(meaning).item())
        return np.moveaxis(out.reshape(*out.shape[:2], *values.shape[1:]), (0, 1), (self.axis, -1))

    def reduced(
        self, values: np.ndarray, offset: np.ndarray, lat: np.ndarray, meaning: Meaning
    ) -> np.ndarray:
        """(day, result, location), from (step, location)."""
        middles, lengths = self.clock.spans(meaning)
        first = middles[0] + lengths[0] // 2
        middles, lengths = middles[self.members], lengths[self.members]
        dtype = np.result_type(values.dtype, np.float32)
        values = np.ascontiguousarray(values, dtype)
        if meaning.is_running and len(values):
            values = per_step(values, middles + lengths // 2, lengths, meaning, first)
        scale = self.unit.scale * times_a_day(meaning, self.unit, lengths)
        follows = np.diff(middles, prepend=0) == (lengths + np.roll(lengths, 1)) // 2
        out = np.full(
            (len(self.days), EIGHT_HOURS + (self.role == "o3"), len(offset)), np.nan, dtype
        )
        # Places whose offsets put every step in the same day are reduced together.
        grain = math.gcd(DAY, *np.unique(np.diff(middles)).tolist())
        phase = int(middles[0] % grain) if len(middles) else 0
        offset = (offset + phase) // grain * grain - phase if self.local is None else offset
        for shift in np.unique(offset[np.isfinite(offset)]):
            places = slice(None) if (offset == shift).all() else np.flatnonzero(offset == shift)
            local = int(shift) if self.local is None else self.local[self.members]
            day = positions_of(self.days, (middles + local) // DAY)
            steps, part = (
                Steps(day, lengths.astype(float), scale, follows),
                np.ascontiguousarray(values[:, places]),
            )
            out[..., places] = self._of_one_offset(part, steps, lat[places])
        return out

    def _day_lengths(self) -> np.ndarray:
        """In s: 23 or 25 hours where the clock changes."""
        if self.local is None:
            return np.full(len(self.days), DAY)
        edges = np.searchsorted(
            self.clock.seconds + self.local, [self.days * DAY, (self.days + 1) * DAY]
        )
        start, end = self.local[np.minimum(edges, len(self.local) - 1)]
        return DAY + start - end

    def _of_one_offset(self, values: np.ndarray, steps: Steps, lat: np.ndarray) -> np.ndarray:
        amount, whole = self.role in (*AMOUNTS, "sunshine_fraction"), self._day_lengths()[:, None]
        sums = np.zeros((len(self.days), 4, values.shape[1]))
        sums[:, HIGHEST], sums[:, LOWEST] = -np.inf, np.inf
        add_up(values, steps, self.limits, sums)
        known = sums[:, 3].copy()
        enough = whole - known < self.clock.step if amount else known >= ENOUGH * whole
        if self.role == "rsds" and (partial := (~enough & (known > 0)).any(axis=0)).any():
            N = self.clock.daylight(lat[partial], self.days)[1]
            enough[:, partial] |= blank_only_at_night(values[:, partial], steps, N) & (
                known[:, partial] > 0
            )
        # Some providers have no steps at night, at the same hours of every day.
        if self.role == "sunshine" and (hours := self.clock.covered) < DAY:
            N = self.clock.daylight(lat, self.days)[1]
            enough |= (known >= hours) & (hours >= 3600 * np.maximum(N, LEAST_COVERED))
        sums[:, MEAN] /= DAY if amount else known
        if self.role == "o3":
            sums[:, EIGHT_HOURS] = highest_eight_hours(values, steps, len(self.days))
        return np.where(enough[:, None], sums[:, : EIGHT_HOURS + (self.role == "o3")], np.nan)
