"""Witnesses that hold one value for longer than any weather does."""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.physics import flags
from solrad_xr.quality.faults.check import HOURS, RAIN, S
from solrad_xr.quality.faults.record import YEAR, in_the_year
from solrad_xr.quality.faults.segmentation import mark, only
from solrad_xr.quality.faults.witnesses import ROWS, Rows, clearness, is_blind

MOST_DEW = 1.0  # mm; such amounts may repeat for days
# Days of one value that no weather gives, and the range of values for which that holds.
STUCK = {
    "sunshine": (7, 0.1, 23.0),
    "tasmax": (15, -np.inf, np.inf),
    "tasmin": (25, -np.inf, np.inf),
    "pr": (7, MOST_DEW, np.inf),
    "hurs": (10, 0.0, 0.97),
    "clt": (20, 0.01, 0.99),
}
SUNLESS_DAYS = 10  # in a row, from which a sunshine recorder may be dead
BRIGHT, FEWEST_BRIGHT = 0.5, 3  # it is, if so many of them have a K that only sunshine gives
BRIGHT_SHARE = 0.1  # and at least this share
MISSED_RAIN = 30  # days that are wet in a usual year, from which a dry gauge is a dead one

_RULES = tuple((ROWS[name], flags.FAULTY[name], *rule) for name, rule in STUCK.items())
_NO_SUNSHINE, _NO_RAIN = flags.FAULTY["sunshine"], flags.FAULTY["pr"]


@helper
def long_runs(x: np.ndarray, shortest: int, low: float, high: float) -> list[tuple[int, int]]:
    """Where one value from `low` to `high` is held for the `shortest` number of known steps."""
    found, start = [(0, 0)][:0], 0  # from which numba learns the type
    while start + shortest <= len(x):
        ahead = start + shortest - 1
        if abs(x[ahead] - x[ahead - 1]) > 0:  # which any long run from before would span
            start = ahead
            continue
        while start < len(x) - 1 and isnan(x[start]):
            start += 1
        stop, last, count = start + 1, start, 1
        while stop < len(x) and (x[stop] == x[start] or isnan(x[stop])):
            if x[stop] == x[start]:
                last, count = stop, count + 1
            stop += 1
        if count >= shortest and low <= x[start] <= high:
            found.append((start, last + 1))
        start = stop
    return found


@helper
def sunless_in_sunshine(rows: Rows, bits: np.ndarray) -> None:
    """Mark the runs without sunshine in which too many days were bright."""
    sunless = long_runs(rows[HOURS], SUNLESS_DAYS, 0.0, 0.0)
    if not sunless:
        return
    bright = clearness(rows) > BRIGHT
    for start, stop in sunless:
        many = bright[start:stop].sum() >= max(FEWEST_BRIGHT, BRIGHT_SHARE * (stop - start))
        if many and not is_blind(rows, start, stop):
            mark(bits, _NO_SUNSHINE, start, stop)


@helper
def dry_in_the_rains(rain: np.ndarray, day: np.ndarray, bits: np.ndarray) -> None:
    """Mark the runs of one slight amount, or none, on dates that are usually wet in this record."""
    dry = long_runs(rain, MISSED_RAIN, 0.0, MOST_DEW)
    if not dry:
        return
    wet, known = np.zeros(int(YEAR) + 1), np.zeros(int(YEAR) + 1)  # days, by date
    for t in range(len(rain)):
        date = int(in_the_year(day[t]))
        wet[date] += rain[t] > 0
        known[date] += not isnan(rain[t])
    for start, stop in dry:
        missed = 0.0
        for t in range(start, stop):
            date = int(in_the_year(day[t]))
            missed += 0.0 if isnan(rain[t]) else wet[date] / known[date]
        if missed >= MISSED_RAIN:
            mark(bits, _NO_RAIN, start, stop)


@helper
def stuck(rows: Rows, day: np.ndarray, bits: np.ndarray) -> None:
    """Set the bits of the witnesses that hold one value."""
    # Hours that were cut to the length of the day no longer show what the recorder said.
    hours = only(rows[HOURS], rows[S] < 1)
    for row, bit, shortest, low, high in _RULES:
        for start, stop in long_runs(hours if row == HOURS else rows[row], shortest, low, high):
            mark(bits, bit, start, stop)
    sunless_in_sunshine(rows, bits)
    dry_in_the_rains(rows[RAIN], day, bits)
