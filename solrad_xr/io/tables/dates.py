"""Dates as people write them, in the Gregorian or the Jalali calendar."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

import numpy as np

from solrad_xr.errors import Fix, SolradError, unknown, warn
from solrad_xr.errors import joined as joined_fixes
from solrad_xr.io.tables.marks import GAP_MARKS, GAPS, in_ascii, month_of

ORDERS = ("YMD", "DMY", "MDY")
ANY_ORDER = joined_fixes((Fix("option", "date_order", order) for order in ORDERS[::-1]), " or ")
DAY = 1440  # minutes
_JALALI_YEARS = range(1250, 1500)  # no Gregorian weather record is so old
_CLOCK = re.compile(
    r"(?:T|,?\s+)(\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$",
    re.I,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.I)
_YEAR = re.compile(r"(1[2-9]|2[0-2])\d\d(\.0+)?")
_COMPACT = re.compile(r"((?:1[2-9]|2[0-2])\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?(?:\.0+)?")
_ORDINAL = re.compile(r"((?:1[7-9]|2[0-2])\d\d)-?([0-3]\d\d)")  # a year and its day
Parts = tuple[tuple[int, ...], tuple[str, ...], int]  # numbers, the orders they may be in, minutes


def split(text: str) -> Parts | None:
    """A date's numbers, or None if the text is no date."""
    text, minutes = _WEEKDAY.sub("", in_ascii(text).strip("' ")), 0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
        text, minutes = text[: clock.start()], min(60 * hour + int(clock[2]), DAY)
    if ordinal := _ORDINAL.fullmatch(text):
        date = datetime.date(int(ordinal[1]), 1, 1) + datetime.timedelta(int(ordinal[2]) - 1)
        return (
            ((date.year, date.month, date.day), ("YMD",), minutes)
            if date.year == int(ordinal[1])
            else None
        )
    if compact := _COMPACT.fullmatch(text):
        numbers = tuple(int(x) for x in compact.groups()[:3] if x)
        minutes += 60 * int(compact[4] or 0) + int(compact[5] or 0)
        return numbers, ("YMD",), min(minutes, DAY)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日년월일]", " ", text)
    if (
        len(text) > 30
        or not re.fullmatch(r"[\w\s,./-]+", text)
        or re.fullmatch(r"-?\d*[.,]?\d+", text)
    ):
        return None
    words = re.findall(r"\d+|[^\W\d_]+", text.lower())
    named = [k for k, word in enumerate(words) if not word.isdigit()]
    values = [int(word) if word.isdigit() else month_of(word) or -1 for word in words]
    years = [k for k, word in enumerate(words) if word.isdigit() and len(word) > 2]
    if -1 in values or len(named) > 1 or len(years) > 1 or any(len(words[k]) != 4 for k in years):
        return None
    if len(words) == 2 and years:
        return (values[years[0]], values[1 - years[0]]), ("YMD",), minutes
    orders = tuple(
        o
        for o in ORDERS
        if all(o.index("Y") == k for k in years) and all(o.index("M") == k for k in named)
    )
    if "DMY" in orders and (named or text.count(".") == 2):  # nobody writes these in another order
        orders = ("DMY",)
    return (tuple(values), orders, minutes) if len(words) == 3 and orders else None


def zone(text: str) -> float:
    """The hours by which a stamp says that it is ahead of UTC, or NaN."""
    clock = _CLOCK.search(in_ascii(text).strip("' "))
    if not clock or not clock[4]:
        return np.nan
    digits = re.sub(r"\D", "", clock[4]).ljust(4, "0")
    return (int(digits[:2]) + int(digits[2:]) / 60) * (-1 if clock[4][0] == "-" else 1)


def ends_the_day(text: str) -> bool:
    """Whether it is stamped 24:00."""
    return bool((found := split(text)) and found[2] == DAY)


def looks_dated(row: Sequence[str]) -> bool:
    """Whether a row has a date, a year or a spreadsheet's day number, and is not mostly words."""
    cells = [
        in_ascii(cell) for cell in row[:50] if cell.strip(GAP_MARKS) and cell.lower() not in GAPS
    ]
    if cells and re.search(r"[^\W\d]: ?($|\d)", cells[0]):  # a note, such as the time of a download
        return False
    numeric = sum(bool(re.match(r"[-+.]?\d", cell)) for cell in cells)
    return 3 * numeric >= len(cells) and any(
        split(c) or _YEAR.fullmatch(c) or re.fullmatch(r"[1-7]\d{4}", c) for c in cells
    )


def _date(numbers: tuple[int, ...], order: str) -> datetime.date | None:
    parts = dict(zip(order if len(numbers) == 3 else "YM", numbers, strict=True))
    year, month, day = parts["Y"], parts["M"], parts.get("D", 1)
    if year < 100:
        year += 2000 if year <= datetime.date.today().year % 100 else 1900
    if year in _JALALI_YEARS and "D" not in parts:
        raise SolradError(
            "It holds Jalali months, which do not line up with the Gregorian ones that monthly "
            "astronomy uses. Add a day column with 15 in it, and pass ",
            Fix("option", "step", "daily"),
            ".",
        )
    try:
        if year not in _JALALI_YEARS:
            return datetime.date(year, month, day)
        import jdatetime

        return jdatetime.date(year, month, day).togregorian()
    except ValueError:
        return None


def _settle(parts: dict[str, Parts], order: str | None) -> dict[str, datetime.date | None]:
    """Read all dates in the one order that fits the most of them."""
    readings = {
        candidate: {
            text: _date(n, candidate if candidate in orders else orders[0])
            for text, (n, orders, _) in parts.items()
        }
        for candidate in ([order] if order else ORDERS)
        if order or any(candidate in orders for _, orders, _ in parts.values())
    }
    valid = {
        name: sum(date is not None for date in dates.values()) for name, dates in readings.items()
    }
    best = [dates for name, dates in readings.items() if valid[name] == max(valid.values())]
    if len(parts) > 12:  # two-digit years fit several orders, but only one gives a run of days
        runs = [
            np.count_nonzero(np.diff(np.unique([d.toordinal() for d in dates.values() if d])) == 1)
            for dates in best
        ]
        short = all(max(numbers) < 100 for numbers, _, _ in parts.values())
        best = [
            dates for dates, run in zip(best, runs, strict=True) if run == max(runs) or not short
        ]
    for other in best[1:]:
        if text := next((text for text in parts if other[text] != best[0][text]), None):
            raise SolradError(
                f"The date {text!r} is ambiguous: it could be {best[0][text]} or {other[text]}, "
                "and no other date settles the order of day and month. Pass ",
                *ANY_ORDER,
                ".",
            )
    return best[0] if best else {}


def parse(texts: Sequence[str], order: str | None) -> np.ndarray:
    """The dates as datetime64, and NaT where a text is none."""
    if order is not None and str(order).upper() not in ORDERS:
        raise unknown("date_order", order, ORDERS)
    distinct = dict.fromkeys(texts)
    parts = {text: found for text in distinct if (found := split(text))}
    if order:  # the caller knows better than the convention for dots
        parts = {
            t: (n, ("DMY", "MDY") if o == ("DMY",) and t.count(".") == 2 else o, m)
            for t, (n, o, m) in parts.items()
        }
    if short := next((text for text, found in parts.items() if max(found[0]) < 100), None):
        warn(
            f"Years have two digits, as in {short!r}. They are read as Gregorian, within the last "
            "hundred years."
        )
    known = {
        text: np.datetime64(date, "s") + np.timedelta64(parts[text][2], "m")
        for text, date in _settle(parts, order.upper() if order else None).items()
        if date
    }
    if not known:  # a spreadsheet's day numbers
        serial = [text for text in distinct if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text)]
        known = {
            t: np.datetime64("1899-12-30", "s")
            + np.timedelta64(round(float(t.replace(",", ".")) * 86400), "s")
            for t in serial
        }
    return np.array([known.get(text, "NaT") for text in texts], "M8[s]")


def joined(year: str, month: str, day: str | None) -> str:
    """One text from the cells of a date, in the order that `split` cannot mistake."""
    cells = [year, month] if day is None else [year, month, day or "?"]
    return "-".join(re.sub(r"[.,]0+$", "", in_ascii(cell)) for cell in cells)


def from_day_of_year(years: Sequence[str], days: Sequence[str]) -> np.ndarray:
    starts = parse([joined(year, "1", "1") for year in years], "YMD")
    days = [re.sub(r"[.,]0+$", "", day) for day in days]
    numbers = np.array([int(day) if day.isdecimal() and len(day) < 4 else 0 for day in days])
    dates = starts + (numbers - 1).astype("m8[D]")
    same_year = (dates.astype("M8[Y]") == starts.astype("M8[Y]")) | (
        starts != starts.astype("M8[Y]")
    )
    return np.where((numbers > 0) & (numbers <= 366) & same_year, dates, np.datetime64("NaT", "s"))
