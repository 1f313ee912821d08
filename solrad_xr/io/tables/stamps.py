"""The times of a table's rows: the hour of the day, the clock's zone, and which end a stamp is."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.steps import OVER_TIME
from solrad_xr.io.tables import dates
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.header import Header

_CLOCK = re.compile(r"(\d\d?)(?:[:.h]?(\d\d))?(?::00)?(?: ?([ap])m)?(?: UTC)?", re.IGNORECASE)
_READINGS = 3  # times of day, up to which they are those at which a day's values were read
_DAY = np.timedelta64(1, "D")


class Stamps(NamedTuple):
    times: np.ndarray
    zone: float | None = None  # the hours by which they are ahead of UTC
    summer: np.ndarray | None = None  # for each row, the hours by which the clock was further ahead
    ending: tuple[str, ...] = ()  # the roles whose steps end at their stamps


def _minutes(cells: list[str]) -> np.ndarray | None:
    clocks = {cell: _CLOCK.fullmatch(cell) for cell in set(cells)}
    if len(clocks) <= _READINGS or not all(clocks.values()):
        return None
    hundreds = any(len(cell) > 2 for cell in clocks)  # then "0" and "30" are in the first hour
    minutes = {}
    for cell, found in clocks.items():
        assert found is not None
        hour, minute = (
            divmod(int(cell), 100)
            if hundreds and cell.isdigit()
            else (int(found[1]), int(found[2] or 0))
        )
        minutes[cell] = (
            60 * (hour % 12 + 12 * (found[3].lower() == "p") if found[3] else hour) + minute
        )
    return np.array([minutes[cell] for cell in cells], "m8[m]")


def read(
    times: np.ndarray, texts: list[str], hours: list[str], header: Header, dialect: Dialect
) -> Stamps:
    """`times` are what the `texts` say, and `hours` are the cells of a column for those."""
    last = (
        np.array([dates.ends_the_day(text) for text in texts])
        if any("24" in text[8:] for text in texts)
        else np.zeros(len(texts), bool)
    )
    if (times == times.astype("M8[D]")).all() and (minutes := _minutes(hours)) is not None:
        times, last = times + minutes, minutes == _DAY
    at_midnight = times == times.astype("M8[D]")
    if len(np.unique(times)) <= 2 * len(np.unique(times.astype("M8[D]"))):  # days
        return Stamps(
            times
            - _DAY
            * (
                last
                | (at_midnight & (dialect.ending == "all") & any(":" in text for text in texts))
            )
        )
    ending = (
        (*ROLES,) if last.any() or dialect.ending == "all" else OVER_TIME * bool(dialect.ending)
    )
    zones = np.array([dates.zone(text) for text in texts])
    if np.isnan(zones).any():
        return Stamps(times, _stated_zone(header), None, ending)
    summer = zones - zones.min()
    times = times - np.rint(60 * summer).astype("m8[m]")
    return Stamps(times, float(zones.min()), summer if summer.any() else None, ending)


def _stated_zone(header: Header) -> float | None:
    """Open-Meteo has it under a label above the table."""
    for labels, values in pairwise(header.preamble):
        if "utc_offset_seconds" in labels[: len(values)]:
            return float(values[labels.index("utc_offset_seconds")]) / 3600
    return None
