"""Witnesses that hold one value for longer than any weather does."""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.jit import patient_kernel
from solrad_xr.quality import flags
from solrad_xr.quality.faults.check import HOURS, RAIN, S
from solrad_xr.quality.faults.record import in_the_year
from solrad_xr.quality.faults.segmentation import runs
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


@patient_kernel
def long_runs(values: np.ndarray, shortest: int, low: float, high: float) -> np.ndarray:
    """Where rows hold one value from `low` to `high` for the `shortest` number of known steps."""
    found = np.zeros(values.shape, np.bool_)
    for row in range(len(values)):
        x, start = values[row], 0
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
                found[row, start : last + 1] = True
            start = stop
    return found


def stuck(rows: Rows, day: np.ndarray) -> np.ndarray:
    """The bits of the witnesses that hold one value, as (location, day)."""
    bits = np.zeros(rows[:, 0].shape, np.int16)
    readings = {name: rows[:, row] for name, row in ROWS.items()}
    # Hours that were cut to the length of the day no longer show what the recorder said.
    readings["sunshine"] = np.where(rows[:, S] < 1, rows[:, HOURS], np.nan)
    for name, rule in STUCK.items():
        bits[long_runs(readings[name], *rule)] |= flags.FAULTY[name]
    bits[sunless_in_sunshine(rows)] |= flags.FAULTY["sunshine"]
    bits[dry_in_the_rains(rows[:, RAIN], day)] |= flags.FAULTY["pr"]
    return bits


def sunless_in_sunshine(rows: Rows) -> np.ndarray:
    """The runs without sunshine in which too many days were bright, as (location, day)."""
    found = long_runs(rows[:, HOURS], SUNLESS_DAYS, 0.0, 0.0)
    for site in np.flatnonzero(found.any(axis=1)):
        bright = clearness(rows[site]) > BRIGHT
        for run in runs(found[site]):
            many = bright[run].sum() >= max(FEWEST_BRIGHT, BRIGHT_SHARE * len(bright[run]))
            found[site, run] = many and not is_blind(rows[site], run.start, run.stop)
    return found


def dry_in_the_rains(rain: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The runs of one slight amount, or none, on dates that are usually wet in this record."""
    found = long_runs(rain, MISSED_RAIN, 0.0, MOST_DEW)
    date = in_the_year(day).astype(int)
    for site in np.flatnonzero(found.any(axis=1)):
        known = np.isfinite(rain[site])
        chance = np.bincount(date, rain[site] > 0) / np.bincount(date, known).clip(1)
        for run in runs(found[site]):
            found[site, run] = chance[date[run]] @ known[run] >= MISSED_RAIN
    return found
