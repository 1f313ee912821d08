"""The time axis: which variable it is, each step's date, and whether steps are days or months."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import Fix, SolradError, listing, unknown, warn
from solrad_xr.kernels.block import STEP

_DAY = 86400
_JULIAN_DAY_1970 = 2440588  # puts cftime's Gregorian dates on datetime64's count
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(-?\d+)(?:-(\d+))?", re.IGNORECASE)
_SAYS_MONTHLY = re.compile(r"\bmonthly\b|^mon(th)?$|^p1m$", re.IGNORECASE)
_ABSOLUTE = re.compile(r"\s*(day|month) as %Y%m", re.IGNORECASE)  # as CDO writes it
_ZONE = re.compile(r"(?<=\d)(?<!-\d\d)(?:\s*utc)?\s*([-+])(\d\d?):?(\d\d)?\s*$", re.IGNORECASE)
# IRI counts "months since" in a calendar called 360, and means real months.
_CALENDARS = {"360": "standard", "365": "noleap"}
_CESM = {"TREFMXAV", "TREFMNAV", "TREFHT", "TREFHTMX", "TREFHTMN", "FSDS"}
_DAILY, _MONTHLY = (Fix("option", "step", step) for step in ("daily", "monthly"))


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


@dataclass(frozen=True)
class Timeline:
    name: Hashable
    dim: Hashable
    dates: Dates
    step: str

    @property
    def year_length(self) -> int:
        """The number of days that the astronomy spreads over one orbit."""
        return 360 if self.dates.calendar == "360_day" else 365

    @functools.cached_property
    def steps(self) -> np.ndarray:
        """The steps as kernels take them, all in group 0 and bin 0."""
        dates, steps = self.dates, np.zeros(len(self.dates.year), STEP)
        monthly = dates.known & (self.step == "monthly")
        steps["day"] = np.where(dates.known, dates.seconds // _DAY, -(2**30))
        steps["first"] = dates.day_of_year - monthly * (dates.day - 1)
        steps["length"] = np.where(monthly, dates.days_in_month, 1)
        return steps

    def period(self, chosen: np.ndarray | bool = True) -> str:
        """The first and last of the chosen dates, as an ISO interval."""
        dates, at = self.dates, np.flatnonzero(chosen & self.dates.known)
        ends = [at[pick(dates.seconds[at])] for pick in (np.argmin, np.argmax)] if at.size else []
        return "/".join(
            f"{dates.year[i]:04d}-{dates.month[i]:02d}-{dates.day[i]:02d}" for i in ends
        )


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


def _advice_on_dates(ds: xr.Dataset) -> list[Fix]:
    """Only for text, or numbers such as 20200131: pandas would count any others from 1970."""
    for name, variable in ds.variables.items():
        first = str(labels(variable[:1])[0]) if variable.ndim == 1 and variable.size else ""
        if re.match(r"(b')?[12]\d{3}([-/]\d\d[-/]\d\d|[01]\d[0-3]\d(\.0)?$)", first):
            text = f"ds[{name!r}].values{'.astype(int)' * (variable.dtype.kind == 'f')}.astype(str)"
            call = f"ds.assign_coords({{{name!r}: ({variable.dims[0]!r}, pandas.to_datetime({text}))}})"
            return [Fix("words", f" Convert {name!r} with {call}.", f" Save {name!r} as such.")]
    return []


def find_time(ds: xr.Dataset, name: Hashable = None) -> Hashable:
    """The name of the time variable."""
    if name is not None:
        if not isinstance(name, Hashable) or name not in ds.variables:
            raise unknown("time variable", name, ds.variables)
        return name
    ranks = {
        key: (
            variable.ndim,
            key == "valid_time",
            variable.attrs.get("standard_name") != "forecast_reference_time",
            key in ds.dims,
            any(set(variable.dims) <= set(ds.variables[other].dims) for other in ds.data_vars),
            variable.attrs.get("standard_name") == "time" or variable.attrs.get("axis") == "T",
            key == "time",
        )
        for key, variable in ds.variables.items()
        if variable.ndim <= 1 and (is_time(variable) or (key == "time" and not variable.size))
    }
    if not ranks:
        raise SolradError(
            f"No time axis among {listing(ds.variables)}. One must hold dates, or numbers with "
            "units such as 'days since 2000-01-01'.",
            *_advice_on_dates(ds),
        )
    best = [key for key, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        raise SolradError(
            f"{listing(best)} could each be the time. Name one, as in ",
            Fix("variable", "time", best[0]),
            ".",
        )
    return best[0]


def _instants(values: np.ndarray, attrs: dict[Any, Any]) -> np.ndarray:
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
    calendar = _CALENDARS.get(calendar.lower(), calendar)
    try:
        if not np.isfinite(values).all():
            raise ValueError("some values are missing")
        if absolute:
            stamps = [
                cftime.datetime(n // 10000, n // 100 % 100, n % 100, calendar=calendar.lower())
                + datetime.timedelta(seconds=round(x % 1 * _DAY))
                for x in (values if absolute[1] == "day" else values // 1 * 100 + 15).flat
                for n in [int(x)]
            ]
            return np.array(stamps).reshape(values.shape)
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
                (t.toordinal() - _JULIAN_DAY_1970) * _DAY
                + t.hour * 3600
                + t.minute * 60
                + t.second,
                *(t.year, t.month, t.day, t.dayofyr, t.daysinmonth),
            )
            for t in instants
        ]
        seconds, year, month, day, day_of_year, length = np.array(rows, np.int64).T
        return Dates(seconds, year, month, day, day_of_year, length, instants[0].calendar)
    known = ~np.isnat(instants)
    seconds = np.where(known, instants.view(np.int64), 0)
    days = seconds // _DAY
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
    return np.asarray(variable.compute(scheduler="synchronous") if variable.chunks else variable)


def instants(variable: xr.Variable, like: xr.Variable | None = None) -> np.ndarray:
    """A time variable, or bounds `like` one, as datetime64[s] or as cftime objects."""
    attrs = (like.encoding | like.attrs if like is not None else {}) | variable.attrs
    return _instants(np.atleast_1d(labels(variable)), attrs)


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
        np.abs(np.array(span, "timedelta64[s]").astype(float)) / _DAY
        for span in (ends[:, 1] - ends[:, 0], middle - stamps)
    )
    if (
        "climatology" in variable.encoding | variable.attrs
    ):  # from one year's start to another's end
        first, last = (split(side) for side in ends.T)
        year = 360 if first.calendar == "360_day" else 365
        return stamps, ((last.day_of_year - first.day_of_year - 1) % year + 1.0)
    return (middle, width) if (width > 0).all() and (away <= width / 2 + 1).all() else None


def _stamped_at_the_end(ds: xr.Dataset, name: Hashable, dates: Dates) -> bool:
    """CESM stamps a month with the first instant of the next, and only its bounds say so."""
    firsts = dates.day.size > 0 and (dates.day == 1).all() and not (dates.seconds % _DAY).any()
    signs = bool(_CESM & ds.variables.keys()), bounds_name(ds.variables[name]) is not None
    return firsts and sum(signs) + (dates.month[0] == 2 and dates.month[-1] == 1) >= 2


def read_dates(ds: xr.Dataset, name: Hashable) -> tuple[Dates, float | None]:
    """The local dates, at the middle of their bounds if they have any, and their width in days."""
    variable = ds.variables[name]
    if variable.size and not is_time(variable):
        raise SolradError(
            f"{name!r} does not hold dates. Name a variable that does with ",
            Fix("variable", "time"),
            ".",
        )
    if bounds := read_bounds(ds, name):
        return split(shifted(bounds[0], zone_of(variable))), float(np.median(bounds[1]))
    stamps = shifted(instants(variable), zone_of(variable))
    if _stamped_at_the_end(ds, name, dates := split(stamps)):
        warn(
            f"The months of {name!r} seem to be stamped at their ends, as CESM does, so each is "
            "taken for the month before its stamp. Keep the time bounds, which settle that."
        )
        return split(shifted(stamps, -15 * _DAY)), 30.0
    return dates, None


def decoded(ds: xr.Dataset, name: Hashable) -> xr.Dataset:
    """The dataset with dates for raw times, so that files with other origins can be joined."""
    time = ds.variables[name]
    if time.dtype.kind not in "iuf":
        return ds
    ds = ds.assign_attrs(frequency="mon") if _says_monthly(ds, name) else ds.copy()
    for key in {name, bounds_name(time)} & ds.variables.keys():
        raw = ds.variables[key]
        attrs = {k: v for k, v in raw.attrs.items() if k not in ("units", "calendar")}
        calendar = str(time.attrs.get("calendar", "standard"))
        encoding = {
            "units": "days since 1900-01-01",
            "calendar": _CALENDARS.get(calendar, calendar),
        }
        stamps = shifted(_instants(raw.values, time.attrs), zone_of(time))
        ds[key] = xr.Variable(raw.dims, stamps, attrs, encoding)
    return ds


def _too_fine(found: str, in_doubt: bool = True) -> SolradError:
    return SolradError(
        f"{found}, but the models need daily or monthly values. Make daily ones first with ",
        Fix("words", "ds.solrad.daily()", "--daily"),
        ", which knows how to resample each role.",
        *((" If the values are daily already, pass ", _DAILY, ".") if in_doubt else ()),
    )


def _says_monthly(ds: xr.Dataset, name: Hashable) -> bool:
    keys = ("frequency", "time_coverage_resolution")
    texts = [ds.attrs.get(key, "") for key in keys]
    texts += [ds.variables[key].attrs.get("long_name", "") for key in ds.data_vars]
    units = str(ds.variables[name].attrs.get("units", ""))
    return units.lower().startswith("month") or any(_SAYS_MONTHLY.search(str(t)) for t in texts)


def _infer_step(
    ds: xr.Dataset, name: Hashable, dates: Dates, width: float | None, gaps: np.ndarray
) -> str:
    if width is not None and 27 < width < 32:
        return "monthly"
    if width is not None and width > 1.5:
        raise SolradError(
            f"Each step of {name!r} spans {width:g} days, but the models need daily or monthly "
            "values. If the bounds are wrong, pass ",
            *(_DAILY, " or ", _MONTHLY, "."),
        )
    if gaps.size and gaps.min() <= 0.5:
        raise _too_fine(f"Some steps of {name!r} are {gaps.min() * 24:.3g} h apart")
    if not dates.known.any() or (gaps.size and gaps.min() < 27) or (width or 0) > 0.9:
        return "daily"
    if _says_monthly(ds, name):
        return "monthly"
    day, length = dates.day[dates.known], dates.days_in_month[dates.known]
    if not gaps.size:
        if width is not None or dates.seconds[dates.known][0] % (_DAY // 2):
            raise _too_fine(f"The one step of {name!r} seems to be part of a day")
        if day[0] == 1 and ds.attrs.get("frequency") != "day":
            said = f"The one step of {name!r} is on the 1st, and is taken for a day. For a month, pass "
            warn(said, _MONTHLY, ".")
        return "daily"
    at_an_end = (day == 1).all() or (day == length).all()
    if gaps.min() < 32 and (at_an_end or (abs(day - 15.5) < 2).all()):
        return "monthly"
    if (at_an_end and gaps.size > 1) or (gaps.size > 10 and gaps.max() < 32):
        raise SolradError(
            f"The steps of {name!r} are a month or more apart, and could be single days or "
            "monthly means. Say which with ",
            *(_DAILY, " or ", _MONTHLY, "."),
        )
    return "daily"


def read_timeline(ds: xr.Dataset, name: Hashable, step: str | None = None) -> Timeline:
    """The timeline of the one-dimensional variable `name`."""
    if step not in (None, "daily", "monthly"):
        raise unknown("step", step, ("daily", "monthly"))
    dates, width = read_dates(ds, name)
    gaps = np.diff(np.sort(dates.seconds[dates.known])) / _DAY
    if gaps.size and not (dates.seconds // _DAY).any():
        raise SolradError(
            f"Every step of {name!r} is on 1970-01-01, as when pandas is given numbers such as "
            "20200131. Convert the numbers to text first."
        )
    gaps = gaps[gaps > 0]
    if gaps.size > 2 and np.median(gaps) <= 0.5:  # no doubt for step= to settle
        found = f"The steps of {name!r} are {np.median(gaps) * 24:.3g} h apart"
        raise _too_fine(found, in_doubt=False)
    step = step or _infer_step(ds, name, dates, width, gaps)
    return Timeline(name, ds.variables[name].dims[0], dates, step)
