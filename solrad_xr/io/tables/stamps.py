"""The times of a table's rows: the date, the hour, the clock's zone, and which end a stamp is."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from solrad_xr.errors import SolradError
from solrad_xr.inputs import calendars
from solrad_xr.inputs.dates import DAY
from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.steps import OVER_TIME
from solrad_xr.inputs.words import month_of
from solrad_xr.io.tables import dates
from solrad_xr.io.tables.header import Header
from solrad_xr.io.tables.numbers import in_ascii
from solrad_xr.io.tables.sheets import distinct

_READINGS = 3  # times of day, up to which they are those at which a day's values were read


class Stamps(NamedTuple):
    times: np.ndarray  # each once, in order
    steps: np.ndarray  # each row's place among them, or -1 if it has no date
    zone: float | None  # the hours by which they are ahead of UTC
    summer: np.ndarray | None  # for each time, the hours by which the clock was further ahead
    ending: tuple[str, ...]  # the roles whose steps end at their stamps
    step: int  # s; a day stands for any that is longer too

    @property
    def fine(self) -> bool:
        return self.step < DAY


def _whole_numbers(cells: pd.Series) -> np.ndarray:
    """A month may be named. Anything else becomes a number that no date has."""
    codes, texts = distinct(cells)
    texts = [re.sub(r"[.,]0+$", "", in_ascii(text)) for text in texts]
    found = [int(x[:5]) if x.isdecimal() else month_of(x) or dates.NONE for x in texts]
    return np.array(found)[codes]


def _dated(parts: Mapping[str, pd.Series], order: str) -> tuple[dates.Dated, np.ndarray]:
    """Some dates, and each row's place among them."""
    cells, rows = parts.get("time"), np.arange(len(next(iter(parts.values()))))
    if cells is None:
        found = {key: _whole_numbers(x) for key, x in parts.items() if key != "hour"}
        year, (month, day, of_year) = found["year"], map(found.get, ("month", "day", "day_of_year"))
        month, day = (None, of_year) if day is None and of_year is not None else (month, day)
        times = calendars.dates_of(year, month, day).astype("M8[s]")
        dates.warn_of_short_years(times[year < 100])
        return dates.Dated(times, rows * np.nan, rows < 0), rows
    if cells.dtype.kind == "M":
        codes, stamps = pd.factorize(cells, use_na_sentinel=False)
        local, zones = stamps.tz_localize(None), np.full(len(stamps), np.nan)
        if stamps.tz:
            zones = (local - stamps.tz_convert(None)).total_seconds().values / 3600
        return dates.Dated(
            local.round("s").to_numpy("M8[s]"), zones, np.zeros(len(zones), bool)
        ), codes
    codes, texts = distinct(cells)
    return dates.parse(texts, order), codes


def _hours(cells: pd.Series) -> tuple[dates.Dated, np.ndarray]:
    """As times of the day from which NumPy counts."""
    codes, texts = distinct(cells)
    digits = 4 if any(re.match(r"\d{3}", text) for text in texts) else 2  # then "30" is 00:30
    texts = [re.sub(r"^\d+", lambda number: number[0].zfill(digits), text) for text in texts]
    return dates.parse(
        [f"1970-01-01 {re.sub('[.h]', ':', x, count=1)}" for x in texts], "YMD"
    ), codes


def _stated_zone(header: Header) -> float | None:
    """Open-Meteo has it under a label above the table, and a logger in the date's heading."""
    for labels, values in pairwise(header.above):
        if "utc_offset_seconds" in labels[: len(values)]:
            return float(values[labels.index("utc_offset_seconds")]) / 3600
    said = re.search(r"(?:GMT|UTC) ?([-+])(\d\d?):(\d\d)", str([c.title for c in header.columns]))
    return float(f"{said[1]}1") * (int(said[2]) + int(said[3]) / 60) if said else None


def read(parts: Mapping[str, pd.Series], order: str, ending: str, header: Header) -> Stamps:
    """`parts` are the columns of the date by key, and `ending` is the dialect's."""
    (times, zones, closing), rows = _dated(parts, order)
    if "hour" in parts and not (times > times.astype("M8[D]")).any():
        clock, at = _hours(parts["hour"])
        if len(np.unique(clock.times[~np.isnat(clock.times)])) > _READINGS:
            minutes = _whole_numbers(parts["minute"]) % dates.NONE if "minute" in parts else 0
            times = times[rows] + clock.times.view("m8[s]")[at] + np.asarray(minutes, "m8[m]")
            zones, closing, rows = clock.zones[at], clock.closing[at], np.arange(len(rows))
    if not (dated := ~np.isnat(times)).any():
        raise SolradError("None of its dates could be read. Write them as in 2020-03-14.")
    gaps = np.diff(each := np.sort(times[dated].view(int)))
    fine = np.count_nonzero(gaps) + 1 > 2 * (np.count_nonzero(np.diff(each // DAY)) + 1)
    zone, summer = _stated_zone(header) if fine else None, np.zeros(len(times))
    if not fine:
        closing = closing | ((ending == "always") & (times == times.astype("M8[D]")))
        times = times - closing.astype("m8[D]")
    elif not np.isnan(zones[dated]).any():
        summer = np.nan_to_num(zones - (zone := float(zones[dated].min())))
        times = times - np.rint(60 * summer).astype("m8[m]")
    steps, seconds = np.full(len(times), -1), times[dated].view(int)
    each, first, steps[dated] = np.unique(seconds, return_index=True, return_inverse=True)
    roles = (*ROLES,) if closing.any() or ending in ("all", "always") else OVER_TIME * bool(ending)
    step = int(np.median(gaps[gaps > 0])) if fine else DAY
    ahead = summer[dated][first] if summer.any() else None
    return Stamps(each.view("M8[s]"), steps[rows], zone, ahead, roles * bool(fine), step)
