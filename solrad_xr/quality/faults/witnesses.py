"""What the other instruments in a record say, when they cannot be heard, and how to mend them."""

from __future__ import annotations

from math import isnan
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.physics import flags
from solrad_xr.quality.faults.check import (
    BLEND,
    CLOUD,
    HOURS,
    HUMIDITY,
    OTHERS,
    RA,
    RAIN,
    RSDS,
    TMAX,
    TMIN,
    S,
)
from solrad_xr.quality.faults.day_checks import DAYLIGHT, NOTHING, SNOW
from solrad_xr.quality.faults.segmentation import count_known, only

Rows = np.ndarray  # (row, day) of one location, or with a first axis for many
READINGS = slice(HOURS, CLOUD + 1)
ROWS = dict(zip(flags.WITNESSES, range(HOURS, CLOUD + 1), strict=True))
_BITS = np.array([[*flags.LATE.values()], [*flags.FAULTY.values()]])
BLIND_SHARE = 0.6  # of a spell's days below freezing
HEARD = (RSDS, S, TMAX, TMIN, RAIN, HUMIDITY, CLOUD, OTHERS)  # the rows of `hearing.INSTRUMENTS`


class Mended(NamedTuple):
    days: np.ndarray
    given: np.ndarray  # the READINGS that those days had at first


@helper
def clearness(rows: Rows) -> np.ndarray:
    return only(rows[RSDS] / rows[RA], (rows[RA] > DAYLIGHT) & (rows[RSDS] >= NOTHING))


@helper
def is_blind(rows: Rows, start: int, stop: int) -> bool:
    """Over snow and ice the weather says little of the sky, and even overcast days are bright."""
    high = rows[TMAX, start:stop]
    return (high < SNOW).sum() > BLIND_SHARE * count_known(high)


@helper
def is_mute(rows: Rows, start: int, stop: int) -> bool:
    """A sunshine recorder that mostly repeats itself cannot be heard, and so convicts nobody."""
    last, known, repeats = np.nan, 0, 0
    for s in rows[S, start:stop]:
        if not isnan(s):
            last, known, repeats = s, known + 1, repeats + (s == last)
    return 2 * repeats >= known > 1


@helper
def testimony(rows: Rows, day: np.ndarray) -> np.ndarray:
    """Each instrument's changes from the day before. Those of K are shares, so scale has no say."""
    change = np.empty((len(HEARD), len(day)))
    K, rain = clearness(rows), np.sqrt(rows[RAIN])
    for k, row in enumerate(HEARD):
        if row >= len(rows):
            change[k] = np.nan
            continue
        values = K if row == RSDS else rain if row == RAIN else rows[row]
        change[k, 0] = np.nan
        for t in range(len(day) - 1):
            step = values[t + 1] - values[t]
            change[k, t + 1] = step if day[t + 1] - day[t] == 1 else np.nan
    for t in range(len(day) - 1):
        change[0, t + 1] /= K[t + 1] + K[t]
    return change


def mend(rows: Rows, bits: np.ndarray, day: np.ndarray, before: Mended | None = None) -> Mended:
    """Move late witnesses back and leave faulty ones out, in place of what was done `before`."""
    readings = rows[READINGS]
    if before:
        readings[:, before.days] = before.given
    days = np.flatnonzero(bits & ~flags.DISPUTED > 0)
    given, after = readings[:, days], np.minimum(days + 1, len(day) - 1)
    moved = np.where(day[after] - day[days] == 1, readings[:, after], np.nan)
    late, faulty = bits[days] & _BITS[..., None]
    readings[:, days] = np.where(faulty, np.nan, np.where(late, moved, given))
    rows[BLEND:OTHERS, days] = rows[OTHERS:, days]  # if they are there
    return Mended(days, given)
