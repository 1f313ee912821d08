"""Auxiliary variables that hold one value for longer than any weather does."""

from __future__ import annotations

import numpy as np

from solrad_xr.physics import flags
from solrad_xr.quality.faults.auxiliary import ROWS, is_over_snow
from solrad_xr.quality.faults.day_checks import clearness
from solrad_xr.quality.faults.record import HOURS, RA, RAIN, RSDS, YEAR, Rows, S, part_of_year
from solrad_xr.quality.faults.series import only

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


def long_runs(x: np.ndarray, shortest: int, low: float, high: float) -> list[tuple[int, slice]]:
    """Where a record holds one value from `low` to `high`, for the `shortest` known steps."""
    at = np.flatnonzero(there := ~np.isnan(x))
    values, changes = x[there], np.ones(len(at) + 1, bool)
    changes[1:-1] = values[1:] != values[:-1]
    changes[np.count_nonzero(there, axis=1).cumsum()] = True
    edges = np.flatnonzero(changes)
    long = np.flatnonzero(np.diff(edges) >= shortest)
    long = long[(values[edges[long]] >= low) & (values[edges[long]] <= high)]
    (record, first), last = np.divmod(at[edges[long]], x.shape[1]), at[edges[long + 1] - 1]
    return [(k, slice(a, b + 1)) for k, a, b in zip(record, first, last % x.shape[1], strict=True)]


def sunless_in_sunshine(rows: Rows, bits: np.ndarray) -> None:
    """Mark the runs without sunshine in which too many days were bright."""
    for k, days in long_runs(rows[HOURS], SUNLESS_DAYS, 0, 0):
        bright = clearness(rows[RSDS, k, days], rows[RA, k, days]) > BRIGHT
        many = bright.sum() >= max(FEWEST_BRIGHT, BRIGHT_SHARE * len(bright))
        if many and not is_over_snow(rows[:, k], days):
            bits[k, days] |= flags.FAULTY["sunshine"]


def dry_in_the_rains(rain: np.ndarray, day: np.ndarray, bits: np.ndarray) -> None:
    """Mark the runs of one slight amount, or none, on dates that are usually wet in this record."""
    date, chances = part_of_year(day, YEAR), {}
    for k, days in long_runs(rain, MISSED_RAIN, 0, MOST_DEW):
        if k not in chances:
            chances[k] = np.bincount(date, rain[k] > 0) / np.bincount(date, ~np.isnan(rain[k]))
        if chances[k][date[days][~np.isnan(rain[k, days])]].sum() >= MISSED_RAIN:
            bits[k, days] |= flags.FAULTY["pr"]


def stuck(rows: Rows, day: np.ndarray, bits: np.ndarray) -> None:
    """Set the bits of the variables that hold one value."""
    for name, rule in STUCK.items():
        # Hours that were cut to the length of the day no longer show what the recorder said.
        values = only(rows[HOURS], rows[S] < 1) if name == "sunshine" else rows[ROWS[name]]
        for k, days in long_runs(values, *rule):
            bits[k, days] |= flags.FAULTY[name]
    sunless_in_sunshine(rows, bits)
    dry_in_the_rains(rows[RAIN], day, bits)
