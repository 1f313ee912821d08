"""A record's auxiliary variables: when they cannot be used, and how to mend them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.physics import flags
from solrad_xr.quality.faults.day_checks import SNOW
from solrad_xr.quality.faults.record import BACKED, BLEND, CLOUD, HOURS, OTHERS, TMAX, Rows, S
from solrad_xr.quality.faults.series import known

READINGS = slice(HOURS, CLOUD + 1)
ROWS = dict(zip(flags.AUXILIARY, range(HOURS, CLOUD + 1), strict=True))
_BITS = np.array([[*flags.LATE.values()], [*flags.FAULTY.values()]])
SNOWY_SHARE = 0.6  # of a period's days that are cold enough for snow


class Mended(NamedTuple):
    days: np.ndarray
    given: np.ndarray  # the READINGS that those days had at first


def is_over_snow(rows: Rows, days: slice) -> bool:
    """Then the weather says little of the sky, and even overcast days are bright."""
    return bool((rows[TMAX, days] < SNOW).sum() > SNOWY_SHARE * known(rows[TMAX, days]))


def sunshine_repeats(rows: Rows, days: slice) -> bool:
    """Whether it mostly has the value of the day before."""
    s = rows[S, days][~np.isnan(rows[S, days])]
    return bool(2 * (s[1:] == s[:-1]).sum() >= len(s) > 1)


def mend(rows: Rows, bits: np.ndarray, day: np.ndarray, before: Mended | None = None) -> Mended:
    """Move late variables back and leave faulty ones out, in place of what was done `before`."""
    readings = rows[READINGS]
    if before:
        readings[:, before.days] = before.given
    days = np.flatnonzero(bits & ~flags.DISPUTED > 0)
    given, after = readings[:, days], np.minimum(days + 1, len(day) - 1)
    moved = np.where(day[after] - day[days] == 1, readings[:, after], np.nan)
    late, faulty = bits[days] & _BITS[..., None]
    readings[:, days] = np.where(faulty, np.nan, np.where(late, moved, given))
    rows[BLEND:OTHERS, days] = rows[OTHERS:BACKED, days]  # if they are there
    return Mended(days, given)
