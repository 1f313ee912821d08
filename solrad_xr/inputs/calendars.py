"""Dates from their parts, in the Gregorian or the Jalali calendar."""

from __future__ import annotations

import datetime
import re

import numpy as np
import pandas as pd

from solrad_xr.errors import Fix, SolradError, warn

NOMINAL_YEAR = 2001  # for dates that are of no one year; it has 365 days
_FIRST, _GREGORIAN, _LAST = 1250, 1500, 2299  # years; no Gregorian record is as old as the first
_SPREADSHEET_S_START = np.datetime64("1899-12-30")
Parts = tuple[np.ndarray, np.ndarray, np.ndarray]


def _parts(days: np.ndarray) -> Parts:
    index = pd.DatetimeIndex(days.astype("M8[s]"))
    return index.year.values, index.month.values, index.day.values


def of_days_of_the_year(year: np.ndarray, day: np.ndarray) -> Parts:
    """The month is 0 where the year has no such day."""
    found, month, day = _parts((year - 1970).astype("M8[Y]") + (day - 1).astype("m8[D]"))
    return year, month * (found == year), day


def of_serials(serial: np.ndarray) -> tuple[Parts, np.ndarray]:
    """A spreadsheet's day numbers as dates, and the seconds since midnight to the minute."""
    days, minutes = np.divmod(np.rint(serial * 1440).astype(int), 1440)
    return _parts(_SPREADSHEET_S_START + days.astype("m8[D]")), 60 * minutes


def _with_centuries(year: np.ndarray) -> np.ndarray:
    """Years of two digits as the latest record that is unbroken, and not in the future."""
    seen, now = np.unique(year[year < 100]), datetime.date.today().year
    last = seen[np.diff(seen, append=seen[0] + 100).argmax()]
    return np.where(year < 100, now - (now - last) % 100 - (last - year) % 100, year)


def is_jalali(year: np.ndarray) -> np.ndarray:
    return (year >= _FIRST) & (year < _GREGORIAN)


def jalali_span(text: str) -> tuple[str, str] | None:
    """The first and last Gregorian date of a Jalali year, month or day, such as "1390/07"."""
    parts = [int(x) for x in re.findall(r"\d+", text)]
    if not 0 < len(parts) < 4 or not is_jalali(np.array(parts[0])):
        return None
    month, day = np.mgrid[1:13, 1:32].reshape(2, -1)
    within = np.all([x == part for x, part in zip((month, day), parts[1:], strict=False)], axis=0)
    dates = dates_of(np.full(len(day), parts[0]), month, day)
    if not len(dates := dates[~np.isnat(dates) & within]):
        raise SolradError(
            f"{text!r} is no Jalali date. Write it as in 1390, 1390/07 or 1390/07/01."
        )
    return str(dates[0]), str(dates[-1])


def dates_of(year: np.ndarray, month: np.ndarray | None, day: np.ndarray | None) -> np.ndarray:
    """NaT where there is no such date. Without months, the days are those of the year."""
    year = _with_centuries(year) if (year < 100).any() else year
    jalali = is_jalali(year)
    if day is None and jalali.any():
        raise SolradError(
            "It holds Jalali months, which do not line up with the Gregorian ones that monthly "
            "astronomy uses. Add a day column with 15 in it, and pass ",
            Fix("words", "step='daily'", "--step daily"),
            ".",
        )
    # The months since New Year at which each date's month, or year, starts and ends.
    edges = np.stack([year * 0, year * 0 + 12] if month is None else [month - 1, month])
    start, end = (12 * (year - 1970) + edges).astype("M8[M]").astype("M8[D]")
    for number in np.unique(year[jalali]).tolist():
        import jdatetime

        first, last = (jdatetime.date(number + k, 1, 1).togregorian() for k in (0, 1))
        months = edges[:, year == number]
        days = (30 * months + months.clip(max=6)).astype("m8[D]")  # the first six have 31
        found = np.minimum(np.datetime64(first) + days, np.datetime64(last))
        start[year == number], end[year == number] = found
    dates = start + np.asarray(0 if day is None else day - 1).astype("m8[D]")
    real = (year >= _FIRST) & (year <= _LAST) & (edges[0] >= 0) & (edges[1] <= 12)
    return np.where(real & (dates >= start) & (dates < end), dates, np.datetime64("NaT", "D"))


def in_one_year(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """A typical year takes each month from another year. Other times stay as they are."""
    if (abs(np.diff(times.tz_localize(None))) < np.timedelta64(300, "D")).all():
        return times
    warn(f"Its months are of different years, as in a typical year. All are dated {NOMINAL_YEAR}.")
    day = times.day - ((times.month == 2) & (times.day == 29))
    dates = dates_of(np.full(len(times), NOMINAL_YEAR), times.month.values, day.values)
    return (pd.DatetimeIndex(dates) + (times - times.normalize())).tz_localize(times.tz)
