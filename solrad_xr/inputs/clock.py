"""A time axis finer than days: its stamps in UTC, its steps, and the zone of its clock."""

from __future__ import annotations

import functools
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import DAY, instants, is_time, labels, read_bounds, split, zone_of
from solrad_xr.inputs.steps import CENTRED, ENDING, SUM, Meaning
from solrad_xr.inputs.timeline import find_time
from solrad_xr.physics.geometry import daylight_at

ZONE = "utc_offset"  # a time variable's attribute: the hours by which its stamps are ahead of UTC
SUMMER_TIME = "summer_time"  # a coordinate: the hours by which the clock was ahead of the stamps
_YEARS = {"360_day": 360, "noleap": 365, "all_leap": 366}
_REGULAR = 3  # equal gaps in a row, which are then a step and not a hole


@dataclass(frozen=True)
class Clock:
    """Its arrays are in order of time, and `order` gives their places in the dataset."""

    name: Hashable
    dim: Hashable
    order: np.ndarray
    seconds: np.ndarray  # in UTC: the stamps, or the middles of their bounds
    widths: np.ndarray | None  # s, from the bounds
    zone: np.ndarray | None  # s by which the local clock is ahead, if that is known
    year: tuple[float, float]  # a day on which a year starts, and the days in one

    def daylight(self, lat: np.ndarray, days: np.ndarray) -> list[np.ndarray]:
        """Ra and N as (day, location)."""
        return daylight_at(
            lat, ((days - self.year[0]) / self.year[1] % 1 * 365 + 1).astype(int)[:, None]
        )

    @functools.cached_property
    def step(self) -> int:
        """The shortest, in s."""
        return int((np.diff(self.seconds) if self.widths is None else self.widths).min())

    @functools.cached_property
    def covered(self) -> int:
        """How much of the day the stamps cover, over all days, in s."""
        return len(np.unique(self.seconds % DAY)) * self.step

    def _steps(self, stretching: bool) -> np.ndarray:
        """The step before the first stamp, between stamps, and after the last."""
        gaps = np.diff(self.seconds)
        starts = np.flatnonzero(np.diff(gaps, prepend=-1))
        lengths = np.diff(starts, append=len(gaps))
        regular = (lengths >= _REGULAR).repeat(lengths) & (gaps <= DAY // 2) & stretching
        known = pd.Series(gaps).where(regular | (gaps == self.step))
        steps = np.minimum(np.fmin(known.ffill(), known.bfill()).to_numpy(), gaps)
        return np.pad(steps.astype(np.int64), 1, "edge")

    def spans(self, meaning: Meaning) -> tuple[np.ndarray, np.ndarray]:
        """The middle and the length in s of the step that each value stands for."""
        if self.widths is not None:
            return self.seconds, self.widths
        # Reports that thin out for a while are no longer sums; a forecast's steps only lengthen.
        lengthening = bool((np.diff(self.seconds, 2) >= 0).all())
        steps = self._steps(meaning.statistic != SUM or lengthening)
        if meaning.stamp == ENDING:
            return self.seconds - steps[:-1] // 2, steps[:-1]
        # A stamp in the middle of its step, as MERRA-2's at half past, stays there.
        local = self.seconds[0] + (0 if self.zone is None else self.zone[0])
        halfway = 2 * (local % self.step) == self.step and meaning.reason != "as stated"
        return self.seconds + steps[1:] // 2 * (meaning.stamp != CENTRED and not halfway), steps[1:]


def _zone(ds: xr.Dataset, name: Hashable) -> tuple[np.ndarray | int, np.ndarray | int | None]:
    """In s: how far the stamps as `instants` gives them are ahead of UTC, and the clock is."""
    variable = ds.variables[name]
    if getattr(variable.dtype, "tz", None):
        index = pd.DatetimeIndex(variable.to_index())
        ahead = (
            (index.tz_localize(None) - index.tz_convert(None)).to_numpy("m8[s]").astype(np.int64)
        )
        return ahead, ahead
    if ZONE not in variable.attrs:
        return 0, zone_of(variable) or None
    ahead, summer = round(3600 * float(variable.attrs[ZONE])), ds.variables.get(SUMMER_TIME)
    known = summer is not None and summer.dims == variable.dims
    return ahead, ahead + (
        np.rint(3600 * labels(summer)).astype(np.int64) if known and summer is not None else 0
    )


def read_clock(ds: xr.Dataset, name: Hashable) -> Clock:
    variable, bounds = ds.variables[name], read_bounds(ds, name)
    bounds = bounds if bounds and bounds[1].max() < 1 else None
    dates, (ahead, zone) = split(bounds[0] if bounds else instants(variable)), _zone(ds, name)
    # Times that were stored as fractions of a day are a little off the minute.
    seconds = (dates.seconds - ahead + 15) // 30 * 30
    order = np.argsort(seconds, kind="stable")
    gaps = np.diff(seconds[order])
    exact = np.diff(np.sort(dates.seconds - ahead))
    if variable.ndim != 1 or not dates.known.all() or not gaps.size or not exact.all():
        raise SolradError(
            f"Daily values take a {name!r} of several steps, each dated and none repeated."
        )
    widths = np.rint(bounds[1][order] * DAY / 60).astype(np.int64) * 60 if bounds else None
    zone = None if zone is None else np.broadcast_to(zone, seconds.shape)[order]
    year = dates.seconds[0] // DAY - dates.day_of_year[0] + 1, _YEARS.get(dates.calendar, 365.25)
    clock = Clock(name, variable.dims[0], order, seconds[order], widths, zone, year)
    # Any stamps lie on a grid of half minutes, but even ones have mostly the same gap.
    scattered = clock.step <= 60 and np.unique(gaps, return_counts=True)[1].max() < len(gaps) / 2
    if clock.step <= DAY // 2 and (
        not gaps.all()
        or DAY % clock.step
        or (widths is None and (gaps % clock.step).any())
        or scattered
    ):
        raise SolradError(
            f"The steps of {name!r} are uneven, from {exact.min() / 60:.3g} minutes apart. Put "
            "them on a regular axis that divides the day, with NaN for the gaps."
        )
    return clock


def time_of(ds: xr.Dataset, variable: xr.Variable, given: Hashable = None) -> Hashable:
    """The name of the time along which a variable lies; a dataset may have several."""
    if given in ds.variables and set(ds.variables[given].dims) <= set(variable.dims):
        return given
    apart = [
        k for k, v in ds.variables.items() if is_time(v) and not set(v.dims) <= set(variable.dims)
    ]
    along = ds.drop_vars(apart)
    return find_time(
        along if any(map(is_time, along.variables.values())) else ds,
        given if given not in apart else None,
    )
