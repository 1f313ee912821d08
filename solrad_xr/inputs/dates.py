"""Times as files hold them, in any calendar: decoding them and their bounds, and making more."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.lazy import read_here

DAY = 86400
_JULIAN_DAY_1970 = 2440588  # puts cftime's Gregorian dates on datetime64's count
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(-?\d+)(?:-(\d+))?", re.IGNORECASE)
_ABSOLUTE = re.compile(r"\s*(day|month) as %Y%m", re.IGNORECASE)  # as CDO writes it
_ZONE = re.compile(r"(?<=\d)(?<!-\d\d)(?:\s*utc)?\s*([-+])(\d\d?):?(\d\d)?\s*$", re.IGNORECASE)
_SKIPPED_IN_1582 = re.compile(r"since +1582-10-(0?[5-9]|1[0-4])\b")
# IRI counts "months since" in a calendar called 360, and means real months.
CALENDARS = {"360": "standard", "365": "noleap"}


@dataclass(frozen=True)
class Dates:
    """Dates in any calendar, as integer arrays. An undated step has day_of_year 0."""

    seconds: np.ndarray  # since an epoch at midnight
    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    day_of_year: np.ndarray
    days_in_month: np.ndarray
    calendar: str = "standard"

    @property
    def known(self) -> np.ndarray:
        return self.day_of_year > 0


def is_time(variable: xr.Variable) -> bool:
    units = str(variable.attrs.get("units", ""))
    if variable.dtype.kind == "M" or _SINCE.match(units) or _ABSOLUTE.match(units):
        return True
    if isinstance(variable.dtype, pd.PeriodDtype):
        return True
    if variable.dtype != object or variable.ndim > 2 or not variable.size or variable.chunks:
        return False
    return hasattr(variable.values.flat[0], "timetuple") or isinstance(
        variable.values.flat[0], pd.Period
    )


def bounds_name(variable: xr.Variable) -> Hashable:
    said = variable.encoding | variable.attrs
    return said.get("bounds", said.get("climatology"))


def dating(variable: xr.Variable) -> dict[Any, Any]:
    """The part of a variable's encoding that says how dates are stored."""
    return {
        key: variable.encoding[key] for key in ("units", "calendar") if key in variable.encoding
    }


def as_instants(values: np.ndarray, attrs: dict[Any, Any]) -> np.ndarray:
    """Raw or decoded times as datetime64[s], or as cftime objects."""
    if values.dtype.kind in "iuf" and values.size:
        return _decode(values, str(attrs.get("units", "")), str(attrs.get("calendar", "standard")))
    if values.dtype == object and values.size:
        if hasattr(values.flat[0], "calendar"):
            return values
        stamps = [x.start_time if isinstance(x, pd.Period) else x for x in values.ravel()]
        values = pd.DatetimeIndex(stamps).tz_localize(None).to_numpy().reshape(values.shape)
    return values.astype("datetime64[s]")


def _decode(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    import cftime

    since, absolute = _SINCE.match(units), _ABSOLUTE.match(units)
    calendar = CALENDARS.get(calendar.lower(), calendar)
    try:
        if not np.isfinite(values).all():
            raise ValueError("some values are missing")
        if absolute:
            stamps = [
                cftime.datetime(n // 10000, n // 100 % 100, n % 100, calendar=calendar.lower())
                + datetime.timedelta(seconds=round(x % 1 * DAY))
                for x in (values if absolute[1] == "day" else values // 1 * 100 + 15).flat
                for n in [int(x)]
            ]
            return np.array(stamps).reshape(values.shape)
        if _SKIPPED_IN_1582.search(units) and calendar.lower() in ("standard", "gregorian"):
            calendar = "proleptic_gregorian"  # the only one that has such a day
        if not since or not since[1].lower().startswith("month"):
            return np.asarray(cftime.num2date(values, units, calendar.lower()))
        months = int(since[2]) * 12 + int(since[3] or 1) - 1 + np.floor(values + 1e-3).astype(int)
        firsts = [
            cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar.lower()) for m in months.flat
        ]
        return np.array(firsts).reshape(values.shape)
    except (ValueError, OverflowError) as error:
        raise SolradError(
            f"Times in {units!r} cannot be read as dates ({error}). Give the time axis real dates."
        ) from error


def split(instants: np.ndarray) -> Dates:
    if instants.dtype == object:
        rows = [
            (
                (t.toordinal() - _JULIAN_DAY_1970) * DAY + t.hour * 3600 + t.minute * 60 + t.second,
                *(t.year, t.month, t.day, t.dayofyr, t.daysinmonth),
            )
            for t in instants
        ]
        seconds, year, month, day, day_of_year, length = np.array(rows, np.int64).T
        return Dates(seconds, year, month, day, day_of_year, length, instants[0].calendar)
    known = ~np.isnat(instants)
    seconds = np.where(known, instants.view(np.int64), 0)
    days = seconds // DAY
    # Calendar arithmetic is slow, so do it for each month rather than for each step.
    ends = np.array([days.min(), days.max()] if days.size else [0, 0]).astype("M8[D]")
    first, last = ends.astype("M8[Y]").view(np.int64)
    months = np.arange(12 * first, 12 * last + 13).astype("M8[M]")
    starts = months.astype("M8[D]").view(np.int64)
    at = np.searchsorted(starts, days, "right") - 1
    year, month = np.divmod(months.view(np.int64)[at], 12)
    day_of_year = (days - starts[at - month] + 1) * known
    return Dates(
        seconds, year + 1970, month + 1, days - starts[at] + 1, day_of_year, np.diff(starts)[at]
    )


def labels(variable: xr.Variable) -> np.ndarray:
    """Values that are read at once, whatever scheduler is set: they are labels, not data."""
    if hasattr(variable.dtype, "tz"):
        return pd.DatetimeIndex(variable.to_index()).tz_localize(None).to_numpy()
    return np.asarray(read_here(variable) if variable.chunks else variable)


def instants(variable: xr.Variable, like: xr.Variable | None = None) -> np.ndarray:
    """A time variable, or bounds `like` one, as datetime64[s] or as cftime objects."""
    attrs = (like.encoding | like.attrs if like is not None else {}) | variable.attrs
    return as_instants(np.atleast_1d(labels(variable)), attrs)


def shifted(stamps: np.ndarray, seconds: float) -> np.ndarray:
    span = datetime.timedelta(seconds=seconds)
    return (
        stamps + (span if stamps.dtype == object else np.timedelta64(span, "s"))
        if seconds
        else stamps
    )


def instants_at(time: xr.Variable, seconds: np.ndarray) -> np.ndarray:
    """Instants in the calendar of `time`, from seconds as Dates count them."""
    first = instants(time)[0]
    if not hasattr(first, "calendar"):
        return seconds.astype("M8[s]")
    return np.asarray(
        first + (seconds - split(np.array([first])).seconds[0]).astype("m8[s]").astype(object)
    )


def zone_of(variable: xr.Variable) -> int:
    """Seconds east of UTC, where the units name a zone. Decoding leaves the times in UTC."""
    units = str((variable.encoding | variable.attrs).get("units", ""))
    found = _ZONE.search(units) if re.search(r"\d:\d", units) else None
    return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0)) if found else 0


def read_bounds(ds: xr.Dataset, name: Hashable) -> tuple[np.ndarray, np.ndarray] | None:
    """The middle of each step and its width in days, if bounds that belong to the stamps say."""
    variable = ds.variables[name]
    stamps, bounds = instants(variable), ds.variables.get(bounds_name(variable))
    if bounds is None or not bounds.size == 2 * stamps.size > 0:
        return None
    ends = instants(bounds.transpose(*variable.dims, ...), variable).reshape(-1, 2)
    if ends.dtype != stamps.dtype:
        return None
    middle = ends[:, 0] + (ends[:, 1] - ends[:, 0]) / 2
    width, away = (
        np.abs(np.array(span, "timedelta64[s]").astype(float)) / DAY
        for span in (ends[:, 1] - ends[:, 0], middle - stamps)
    )
    if (
        "climatology" in variable.encoding | variable.attrs
    ):  # from one year's start to another's end
        first, last = (split(side) for side in ends.T)
        year = 360 if first.calendar == "360_day" else 365
        return stamps, ((last.day_of_year - first.day_of_year - 1) % year + 1.0)
    return (middle, width) if (width > 0).all() and (away <= width / 2 + 1).all() else None
