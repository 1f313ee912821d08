"""What the other instruments in a record say, when they cannot be heard, and how to mend them."""

from __future__ import annotations

import numpy as np

from solrad_xr.quality import flags
from solrad_xr.quality.faults import hearing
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

Rows = np.ndarray  # (row, day) of one location, or with a first axis for many
ROWS = dict(zip(flags.WITNESSES, (HOURS, TMAX, TMIN, RAIN, HUMIDITY, CLOUD), strict=True))
BLIND_SHARE = 0.6  # of a spell's days below freezing


def clearness(rows: Rows) -> np.ndarray:
    return np.where((rows[RA] > DAYLIGHT) & (rows[RSDS] >= NOTHING), rows[RSDS], np.nan) / rows[RA]


def is_blind(rows: Rows, spell: slice) -> bool:
    """Over snow and ice the weather says little of the sky, and even overcast days are bright."""
    high = rows[TMAX, spell]
    return bool((high < SNOW).sum() > BLIND_SHARE * np.isfinite(high).sum())


def is_mute(rows: Rows, spell: slice) -> bool:
    """A sunshine recorder that mostly repeats itself cannot be heard, and so convicts nobody."""
    s = rows[S, spell]
    return bool(np.median(abs(np.diff(s[np.isfinite(s)]))) == 0)


def testimony(rows: Rows, day: np.ndarray) -> np.ndarray:
    """The changes of `hearing.INSTRUMENTS`. K is relative to its level, so its scale has no say."""
    values = rows[[RSDS, S, TMAX, TMIN, RAIN, HUMIDITY, CLOUD, OTHERS]]
    values[0], values[4] = clearness(rows), np.sqrt(values[4])
    change = hearing.changes(values, day)
    change[0] /= 2 * values[0] - change[0]
    return change


def mended(rows: Rows, bits: np.ndarray, day: np.ndarray) -> Rows:
    """Locations' rows, in which late witnesses are now moved back and faulty ones left out."""
    following, any_day = np.append(np.diff(day) == 1, False), np.bitwise_or.reduce(bits, axis=None)
    for name, row in ROWS.items():
        if any_day & flags.LATE[name]:
            moved = np.where(following, np.roll(rows[:, row], -1, axis=1), np.nan)
            rows[:, row] = np.where(bits & flags.LATE[name], moved, rows[:, row])
        rows[:, row][bits & flags.FAULTY[name] > 0] = np.nan
    rows[:, BLEND] = np.where(bits & ~flags.DISPUTED, rows[:, OTHERS], rows[:, BLEND])
    return rows
