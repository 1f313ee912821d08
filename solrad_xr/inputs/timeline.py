"""The time axis: which variable it is, each step's date, and which days each step covers."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, SolradError, listing, unknown, warn
from solrad_xr.inputs import periods
from solrad_xr.inputs.dates import (
    CALENDARS,
    DAY,
    Dates,
    as_instants,
    bounds_name,
    instants,
    instants_at,
    is_time,
    labels,
    read_bounds,
    shifted,
    split,
    zone_of,
)
from solrad_xr.kernels.block import STEP

_SAYS_MONTHLY = re.compile(r"\bmonthly\b|^mon(th)?$|^p1m$", re.IGNORECASE)
_CESM = {"TREFMXAV", "TREFMNAV", "TREFHT", "TREFHTMX", "TREFHTMN", "FSDS"}
DAILY = Fix("words", "ds.solrad.daily()", "--daily")
_DAILY, _MONTHLY = (Fix("option", "step", step) for step in ("daily", "monthly"))


def middle_day(steps: np.ndarray, year_length: int) -> np.ndarray:
    """Of each of a timeline's `steps`, as a day of a real year."""
    return ((steps["first"] + steps["length"] // 2) * 365 // year_length - 1) % 366 + 1


@dataclass(frozen=True)
class Timeline:
    name: Hashable
    dim: Hashable
    dates: Dates
    step: str  # "daily", "monthly", or as in "10-day"
    bounded: bool = False
    # For steps of several days: each one's first day, and its count. `dates` are their middles.
    covered: tuple[np.ndarray, np.ndarray] | None = None

    @functools.cached_property
    def order(self) -> np.ndarray:
        """The dated steps, in order of date."""
        dated = np.flatnonzero(self.dates.known)
        return dated[np.argsort(self.dates.seconds[dated], kind="stable")]

    @functools.cached_property
    def years(self) -> np.ndarray:
        return np.unique(self.dates.year[self.dates.known])

    @functools.cached_property
    def year_index(self) -> np.ndarray:
        """Of each step, its place among `years`."""
        return np.searchsorted(self.years, self.dates.year).clip(max=len(self.years) - 1)

    @functools.cached_property
    def first_days(self) -> np.ndarray:
        """Of each step, counted as `steps` counts days."""
        since = (self.dates.day - 1) * (self.step == "monthly")
        return self.covered[0] if self.covered else self.dates.seconds // DAY - since

    @property
    def year_length(self) -> int:
        """The number of days that the astronomy spreads over one orbit."""
        return 360 if self.dates.calendar == "360_day" else 365

    @functools.cached_property
    def steps(self) -> np.ndarray:
        """The steps as kernels take them, all in group 0 and bin 0."""
        dates, steps = self.dates, np.zeros(len(self.dates.year), STEP)
        monthly = dates.known & (self.step == "monthly")
        steps["day"] = np.where(dates.known, dates.seconds // DAY, -(2**30))
        first = dates.day_of_year - (dates.seconds // DAY - self.first_days)
        steps["first"] = np.where(first > 0, first, first + self.year_length) * dates.known
        steps["length"] = (
            self.covered[1] if self.covered else np.where(monthly, dates.days_in_month, 1)
        )
        return steps

    def period(self, chosen: np.ndarray | bool = True) -> str:
        """The first and last of the chosen dates, as an ISO interval."""
        dates, at = self.dates, np.flatnonzero(chosen & self.dates.known)
        ends = [at[pick(dates.seconds[at])] for pick in (np.argmin, np.argmax)] if at.size else []
        return "/".join(
            f"{dates.year[i]:04d}-{dates.month[i]:02d}-{dates.day[i]:02d}" for i in ends
        )


def _advice_on_dates(ds: xr.Dataset) -> list[Fix]:
    """Only for text, or numbers such as 20200131: pandas would count any others from 1970."""
    for name, variable in ds.variables.items():
        first = str(labels(variable[:1])[0]) if variable.ndim == 1 and variable.size else ""
        if re.match(r"(b')?[12]\d{3}([-/]\d\d[-/]\d\d|[01]\d[0-3]\d(\.0)?$)", first):
            text = f"ds[{name!r}].values{'.astype(int)' * (variable.dtype.kind == 'f')}.astype(str)"
            dates = f"({variable.dims[0]!r}, pandas.to_datetime({text}))"
            call = f"ds.assign_coords({{{name!r}: {dates}}})"
            return [Fix("words", f" Convert {name!r} with {call}.", f" Save {name!r} as such.")]
    for dim in (dim for dim, size in ds.sizes.items() if size == 12):
        call = f"ds.rename({{{dim!r}: 'month'}}).assign_coords(month=range(1, 13))"
        asked = f" If the 12 entries of {dim!r} are the months, "
        return [Fix("words", f"{asked}say so with {call}.", f"{asked}name it month.")]
    return []


def find_time(ds: xr.Dataset, name: Hashable = None) -> Hashable:
    """The name of the time variable."""
    if name is not None:
        if not isinstance(name, Hashable) or name not in ds.variables:
            raise unknown("time variable", name, ds.variables)
        return name
    edges = set(map(bounds_name, ds.variables.values()))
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
        if key not in edges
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


def _stamped_at_the_end(ds: xr.Dataset, name: Hashable, dates: Dates) -> bool:
    """CESM stamps a month with the first instant of the next, and only its bounds say so."""
    firsts = dates.day.size > 0 and (dates.day == 1).all() and not (dates.seconds % DAY).any()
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
        return split(shifted(stamps, -15 * DAY)), 30.0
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
            "calendar": CALENDARS.get(calendar, calendar),
        }
        stamps = shifted(as_instants(raw.values, time.attrs), zone_of(time))
        ds[key] = xr.Variable(raw.dims, stamps, attrs, encoding)
    return ds


def _too_fine(found: str, in_doubt: bool = True) -> SolradError:
    return SolradError(
        f"{found}, but the models need daily or monthly values. Make daily ones first with ",
        DAILY,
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
    if width is not None and 1.5 < width <= periods.LONGEST:
        return f"{round(width)}-day"
    if width is not None and width > 1.5:
        raise SolradError(
            f"Each step of {name!r} spans {width:g} days, but the models need two months or "
            "less. If the bounds are wrong, pass ",
            *(_DAILY, " or ", _MONTHLY, "."),
        )
    if gaps.size and gaps.min() <= 0.5:
        raise _too_fine(f"Some steps of {name!r} are {gaps.min() * 24:.3g} h apart")
    if width is None and (length := periods.spacing(dates)):
        return f"{length}-day"
    if not dates.known.any() or (gaps.size and gaps.min() < 27) or (width or 0) > 0.9:
        return "daily"
    if _says_monthly(ds, name):
        return "monthly"
    day, days = dates.day[dates.known], dates.days_in_month[dates.known]
    if not gaps.size:
        if width is not None or dates.seconds[dates.known][0] % (DAY // 2):
            raise _too_fine(f"The one step of {name!r} seems to be part of a day")
        if day[0] == 1 and ds.attrs.get("frequency") != "day":
            said = f"The one step of {name!r} is on the 1st, and could be a day or a month. Say "
            raise SolradError(said, "which with ", _DAILY, " or ", _MONTHLY, ".")
        return "daily"
    at_an_end = (day == 1).all() or (day == days).all()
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
    several = re.fullmatch(r"(\d+)-day", str(step))
    is_a_period = several and 1 < int(several[1]) <= periods.LONGEST
    if step not in (None, "daily", "monthly") and not is_a_period:
        raise unknown("step", step, ("daily", "monthly", "5-day", "7-day", "10-day"))
    dates, width = read_dates(ds, name)
    gaps = np.diff(np.sort(dates.seconds[dates.known])) / DAY
    if gaps.size and not (dates.seconds // DAY).any():
        raise SolradError(
            f"Every step of {name!r} is on 1970-01-01, as when pandas is given numbers such as "
            "20200131. Convert the numbers to text first."
        )
    gaps = gaps[gaps > 0]
    if gaps.size > 2 and np.median(gaps) <= 0.5:  # no doubt for step= to settle
        found = f"The steps of {name!r} are {np.median(gaps) * 24:.3g} h apart"
        raise _too_fine(found, in_doubt=False)
    step = step or _infer_step(ds, name, dates, width, gaps)
    dim, time = ds.variables[name].dims[0], ds.variables[name]
    if not step.endswith("-day") or not dates.known.all():
        return Timeline(name, dim, dates, step, width is not None)
    if bounds := read_bounds(ds, name):
        days = np.rint(bounds[1]).astype(int).clip(1, periods.LONGEST)
        covered = np.rint(dates.seconds / DAY - days / 2).astype(int), days
    else:
        covered = periods.covered(dates, int(step.removesuffix("-day")))
    middles = split(instants_at(time, DAY * (covered[0] + covered[1] // 2)))
    return Timeline(name, dim, middles, step, width is not None, covered)
