"""Dates as people write them, in the Gregorian or the Jalali calendar.

A text's shape has 0 for each digit. A column has few shapes, and each is read once, for all rows.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from solrad_xr.errors import Fix, SolradError, joined, warn
from solrad_xr.inputs import calendars, words
from solrad_xr.inputs.dates import DAY
from solrad_xr.io.tables.numbers import in_ascii, is_gap

ORDERS = ("YMD", "DMY", "MDY")
NONE = 9999  # a part of no date
_ZEROS = str.maketrans("123456789", "0" * 9)
_AFTER = r"\s*(?:(?P<half>[ap])\.?m?\.?)?\s*(?P<zone>z|utc|gmt|[-+](?P<H>00):?(?P<M>00)?)?(/.*)?$"
_CLOCKS = (  # with colons; none; without colons
    rf"(?:[t_-]|,?\s+)(?P<h>00?):(?P<m>00)(?::(?P<s>00)(?:\.0+)?)?{_AFTER}",
    r"(?<=0{6})\.0$|$",
    rf"(?:(?<=^0{{8}})|[t_:]|\s+)(?P<h>00)(?::?(?P<m>00)(?P<s>00)?)?(?:\.0)?{_AFTER}",
)
_IDLE = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=0)(st|nd|rd|th)\b|\bde\b|[年月日년월일']"
# In each of the orders. J is the day of the year, and S a spreadsheet's count of days.
_COMPACT = ("YYYYMMDD DDMMYYYY MMDDYYYY", "YYYYMM", "YYYYJJJ", "YYYY-JJJ", "SSSSS")
_YEAR = r"(1[2-9]|2[0-2])\d\d"
_OF_DIGITS = rf"{_YEAR}(-?\d{{3}}|\d\d|\d{{4,}})(\.0+)?|[0-3]\d{{3}}(19|20)\d\d"
Places = dict[str, Any]  # of each part's digits, as a range; or a month's number, if it is named


class Dated(NamedTuple):
    times: np.ndarray
    zones: np.ndarray  # the hours by which each says that it is ahead of UTC, or NaN
    closing: np.ndarray  # whether each is stamped 24:00


def as_text(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.15g}" if isinstance(value, float) else str(value)


def _orders(shape: str, any_order: bool) -> dict[str, Places]:
    """The ways to read a date without its clock."""
    shape = re.sub(_IDLE, lambda found: " " * len(found[0]), shape)
    for forms in map(str.split, _COMPACT):
        if re.sub("[A-Z]", "0", forms[0]) == re.sub(r"(?<=^0{5})[.,]0+$", "", shape.strip()):
            forms = [" " * shape.index("0") + form for form in forms]
            spans = [{x[1]: range(*x.span()) for x in re.finditer(r"(\w)\1+", f)} for f in forms]
            return dict(zip(ORDERS, spans, strict=False))
    found = re.finditer(r"0+|[^\W\d_]+", shape)
    parts = [range(*x.span()) if x[0][0] == "0" else words.month_of(x[0]) for x in found]
    if not all(parts) or not re.fullmatch(r"(?!-?0*[.,]?0+$)[\w\s,./-]+", shape):
        return {}
    kinds = "".join("M" if isinstance(x, int) else "_.._Y_"[min(len(x), 5)] for x in parts if x)
    orders = [
        x
        for x in (*ORDERS, "YM", "MY")
        if re.fullmatch(kinds, x) and kinds not in ("..", ".M", "M.")
    ]
    if "DMY" in orders and not any_order and ("M" in kinds or shape.count(".") == 2):
        orders = ["DMY"]  # nobody writes these in another order
    return {order: dict(zip(order, parts, strict=True)) for order in orders}


@functools.lru_cache(4096)
def _layout(shape: str, any_order: bool = False) -> tuple[dict[str, Places], re.Match[str] | None]:
    for clock in filter(None, (re.search(x, shape) for x in _CLOCKS if len(shape) < 60)):
        if orders := _orders(shape[: clock.start()], any_order):
            return orders, clock
    return {}, None


def is_whole_date(text: str) -> bool:
    if re.fullmatch(r"\d+([.,]\d+)?|\d{4}-\d{3}", text := in_ascii(text)):
        return bool(re.fullmatch(_OF_DIGITS, text))
    return bool(_layout(text.lower().translate(_ZEROS))[0])


def looks_dated(row: Sequence[str]) -> bool:
    """Whether a row has a date, a year or a spreadsheet's day number, and is not mostly words."""
    cells = [in_ascii(cell) for cell in row[:50] if not is_gap(cell)]
    if cells and re.search(r"[^\W\d]: ?($|\d)", cells[0]):  # a note, such as the time of a download
        return False
    dated = (is_whole_date(x) or re.fullmatch(rf"({_YEAR}|[1-7]\d{{4}})(\.\d+)?", x) for x in cells)
    return any(dated) and 4 * sum(x.lstrip("-+.'")[:1].isdecimal() for x in cells) >= len(cells)


def warn_of_short_years(dates: np.ndarray) -> None:
    if (years := dates[~np.isnat(dates)].astype("M8[Y]")).size:
        warn(f"Years have two digits. They are read as Gregorian, {years.min()} to {years.max()}.")


def _settle(readings: dict[str, np.ndarray], texts: Sequence[str], short: bool) -> np.ndarray:
    """The one order that fits the most dates. With short years, that gives a run of days too."""
    days = {k: np.unique(x[~np.isnat(x)]).view(int) for k, x in readings.items()}
    runs = {k: np.count_nonzero(np.diff(x) == 1) * (short and len(x) > 12) for k, x in days.items()}
    ranks = {order: (np.count_nonzero(~np.isnat(x)), runs[order]) for order, x in readings.items()}
    best = [order for order in readings if ranks[order] == max(ranks.values())]
    best.sort(key=lambda order: np.diff(days[order]).max(initial=0))  # the likeliest first
    first, *others = (readings[order] for order in best)
    for other in others:
        for k in np.flatnonzero(other.view(int) != first.view(int))[:1]:
            raise SolradError(
                f"The date {texts[k]!r} is ambiguous: it could be {first[k]} or {other[k]}, and no "
                "other date settles the order of day and month. Pass ",
                *(*joined((Fix("option", "date_order", order) for order in best), " or "), "."),
            )
    return first


def _number(digits: np.ndarray, starts: np.ndarray, place: range | int) -> Any:
    if isinstance(place, int):
        return place
    return sum((digits[starts + k] - np.int64(ord("0"))) * 10 ** (place[-1] - k) for k in place)


def parse(texts: Sequence[str], order: str) -> Dated:
    """NaT where a text is no date."""
    whole = in_ascii("\0".join(texts)).lower()
    codes, shapes = pd.factorize(np.array(whole.translate(_ZEROS).split("\0"), object))
    sizes = np.array([len(shape) + 1 for shape in shapes])[codes]
    starts, digits = np.cumsum(sizes) - sizes, np.frombuffer(whole.encode("ascii", "replace"), "u1")
    layouts = [_layout(shape, bool(order)) for shape in shapes]
    orders = [order] if order else [x for x in ORDERS if any(x in found for found, _ in layouts)]
    fields = {x: np.full((3, len(codes)), NONE) for x in orders or ORDERS[:1]}  # year, month, day
    seconds, zones, seen = np.zeros(len(codes), int), np.full(len(codes), np.nan), set()
    for k, rows in pd.Series(codes).groupby(codes).indices.items():
        (found, clock), number = layouts[k], functools.partial(_number, digits, starts[rows])
        for candidate, parts in fields.items() if found else ():
            places = found.get(candidate) or next(iter(found.values()))
            seen |= {*places, "short" * (len(places.get("Y", "YYYY")) < 3)}
            year, month, day = (number(places.get(part, 1)) for part in "YMD")
            if "J" in places:
                year, month, day = calendars.of_days_of_the_year(year, number(places["J"]))
            elif "S" in places:
                serial = np.array(
                    [re.split(r"[^\d.]", texts[x].replace(",", "."))[0] or 0 for x in rows], float
                )
                (year, month, day), seconds[rows] = calendars.of_serials(serial)
            parts[:, rows] = np.broadcast_arrays(year, month, day)
        if clock and (said := clock.groupdict()):
            h, m, s, H, M = (number(range(*clock.span(x))) for x in "hmsHM")
            h = h % 12 + 12 * (said["half"] == "p") if said["half"] else h
            seconds[rows] = 3600 * h + 60 * m + s
            if said["zone"]:
                zones[rows] = (H + M / 60) * (-1 if "-" in said["zone"] else 1)
    daily = not seen.isdisjoint("DJS")
    readings = {
        x: calendars.dates_of(y, m, d if daily else None) for x, (y, m, d) in fields.items()
    }
    days = _settle(readings, texts, "short" in seen)
    warn_of_short_years(days if "short" in seen else days[:0])
    times = np.where(
        seconds > DAY + 3599, np.datetime64("NaT", "s"), days + seconds.astype("m8[s]")
    )
    return Dated(times, zones, seconds == DAY)
