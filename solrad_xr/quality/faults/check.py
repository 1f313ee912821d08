"""The whole check of a record: its spells first, and then single days."""

from __future__ import annotations

from math import isnan
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper, kernel
from solrad_xr.physics import flags
from solrad_xr.physics.atmosphere import clear_sky
from solrad_xr.quality.faults import day_checks, neighbours, scale, timing
from solrad_xr.quality.faults.day_checks import DAYLIGHT, NOTHING, Limits
from solrad_xr.quality.faults.record import Record
from solrad_xr.quality.faults.segmentation import count_known, only

# The rows of a record: terms and the weather's K. Only if the neighbours were asked, their K
# follows, with and without the station's own weather.
TERMS = ("rsds", "Ra", "s", "z", "N", "n", "Tmax", "Tmin", "P", "RH", "C")
RSDS, RA, S, Z, DAYLENGTH, HOURS, TMAX, TMIN, RAIN, HUMIDITY, CLOUD = range(len(TERMS))
EXPECTED, BLEND, OTHERS = range(len(TERMS), len(TERMS) + 3)
OF_TIMING, OF_SCALE = 1, 2


class Batch(NamedTuple):
    """The records that are checked together."""

    rows: np.ndarray  # (location, row, step)
    day: np.ndarray  # of each step; empty if they are months
    limits: Limits


class Findings(NamedTuple):
    """As they stand so far: by (location, day), or by day once `one_of` has picked a location."""

    rsds: np.ndarray  # as measured; `by_days` applies the factors and the flags
    K: np.ndarray
    factor: np.ndarray
    clear_sky: np.ndarray
    flag: np.ndarray
    spell: np.ndarray
    smooth: np.ndarray  # 1 where a smooth change of level was kept
    # What the appeals have settled, which outlasts a check.
    witness: np.ndarray  # the bits of the witnesses at fault, and of disputes
    acquitted: np.ndarray  # OF_TIMING and OF_SCALE

    @classmethod
    def blank(cls, locations: int, steps: int) -> Findings:
        return cls(*np.empty((4, locations, steps)), *np.zeros((5, locations, steps), np.int16))


@helper
def one_of(found: Findings, k: int) -> Findings:
    a, b, c, d, e, f, g, h, i = found
    return Findings(a[k], b[k], c[k], d[k], e[k], f[k], g[k], h[k], i[k])


@helper
def has_neighbours(rows: np.ndarray, row: int) -> bool:
    return row < len(rows) and count_known(rows[row]) > 0


@helper
def elevation(rows: np.ndarray) -> float:
    return 0.0 if isnan(rows[Z, 0]) else rows[Z, 0]


@helper
def record_of(rows: np.ndarray, day: np.ndarray, K: np.ndarray, reference: int) -> Record:
    return Record(day, K, rows[RA], rows[reference], rows[S], clear_sky(elevation(rows)))


@helper
def move_back(record: Record, state: np.ndarray, found: Findings) -> None:
    """Put shifted values on their own days, and drop the spells that cannot be mended."""
    if not state.max():
        return
    for t in range(len(state)):
        if found.acquitted[t] & OF_TIMING or found.spell[t] & (flags.DEAD | flags.SHIFTED):
            state[t] = timing.FOLLOWS
    rs, K, flag, Ra = found.rsds.copy(), found.K.copy(), found.flag.copy(), record.Ra
    for t in range(len(rs)):
        if state[t] == timing.FOLLOWS or not Ra[t] > 0:
            continue
        found.spell[t] = flags.DEAD if state[t] == timing.DEAD else flags.SHIFTED
        at = t + int(state[t] == timing.LATE) - int(state[t] == timing.EARLY)
        moved = 0 <= at < len(rs) and state[at] == state[t]
        moved = moved and abs(record.day[at] - record.day[t]) == 1
        found.K[t] = K[at] * Ra[at] / Ra[t] if moved else np.nan
        if moved:
            found.rsds[t], found.flag[t] = rs[at], flag[at]
        if Ra[t] > DAYLIGHT and not isnan(rs[t]) and (not moved or isnan(rs[at])):
            found.flag[t] |= found.spell[t]


@helper
def rescale(factor: np.ndarray, found: Findings) -> None:
    """Apply the factors to K. A day whose factor is unclear is dropped, and keeps a factor of 1."""
    for t in range(len(factor)):
        if factor[t] == 1 or found.acquitted[t] & OF_SCALE:
            continue
        found.K[t] *= factor[t]
        if found.spell[t] & flags.DEAD:
            continue
        found.spell[t] |= flags.RESCALED
        if not isnan(factor[t]):
            found.factor[t] *= factor[t]
        elif not isnan(found.rsds[t]):
            found.flag[t] |= flags.RESCALED


@helper
def begin(batch: Batch, rows: np.ndarray, found: Findings) -> None:
    """K is known on the days that can speak of the sensor."""
    stuck = day_checks.stuck(rows[RSDS], batch.day, batch.limits.stuck_days)
    for t in range(len(stuck)):
        rs, Ra = rows[RSDS, t], rows[RA, t]
        found.rsds[t], found.factor[t], found.spell[t] = rs, 1, 0
        found.flag[t] = flags.STUCK * (stuck[t] and Ra > DAYLIGHT)
        found.K[t] = rs / Ra if Ra > DAYLIGHT and rs >= NOTHING and not stuck[t] else np.nan


@helper
def by_neighbours(batch: Batch, rows: np.ndarray, found: Findings) -> None:
    record = record_of(rows, batch.day, found.K, EXPECTED)
    rescaling = batch.limits.least_drift < np.inf
    state, factor = neighbours.against_neighbours(record, rows[BLEND], rescaling)
    move_back(record, state, found)
    rescale(factor, found)


@helper
def by_timing(batch: Batch, rows: np.ndarray, found: Findings) -> None:
    reference = BLEND if has_neighbours(rows, BLEND) else EXPECTED
    record = record_of(rows, batch.day, found.K, reference)
    move_back(record, timing.states(record), found)


@helper
def by_scale(batch: Batch, rows: np.ndarray, found: Findings) -> None:
    """Days that are acquitted of their scale have no say in that of the others."""
    speaks = (found.acquitted & OF_SCALE) == 0
    record = record_of(rows, batch.day, only(found.K, speaks), EXPECTED)
    found.smooth[:] = 0
    rescale(scale.factors(record, batch.limits.least_drift, not speaks.all(), found.smooth), found)


@helper
def by_days(batch: Batch, rows: np.ndarray, found: Findings) -> None:
    limits = batch.limits
    clearest = day_checks.clear_sky_limit(found.K, rows[TMAX], elevation(rows))
    lift = day_checks.snow_lift(found.K, rows[S])
    for t in range(len(clearest)):
        rs, K, Ra = found.rsds[t], found.K[t], rows[RA, t]
        value, limit = rs * found.factor[t], clearest[t] * Ra
        s = np.nan if found.acquitted[t] & OF_TIMING else rows[S, t]
        found.flag[t] |= (
            flags.IMPOSSIBLE * day_checks.impossible(value, Ra)
            | flags.ZERO * day_checks.zero(rs, Ra)
            | flags.ABOVE_CLEAR_SKY * day_checks.above_clear_sky(value, limit, limits)
            | flags.DARK_SUNNY * day_checks.dark_sunny(K, s, limits)
            | flags.BRIGHT_SUNLESS * day_checks.bright_sunless(K, s, lift, limits)
        )
    for t in range(len(clearest)):  # apart, since one loop with all these stores is slower
        found.clear_sky[t] = clearest[t] * rows[RA, t]
        found.rsds[t] = np.nan if found.flag[t] else found.rsds[t] * found.factor[t]


@helper
def check(batch: Batch, rows: np.ndarray, found: Findings, searched: bool) -> None:
    """Renew one location's findings. It gets spells only if it is `searched`."""
    begin(batch, rows, found)
    if searched:
        if has_neighbours(rows, BLEND):
            by_neighbours(batch, rows, found)
        by_timing(batch, rows, found)
        if batch.limits.least_drift < np.inf:
            by_scale(batch, rows, found)
    by_days(batch, rows, found)


@kernel
def check_months(batch: Batch, findings: Findings) -> None:
    """They have no spells and no witnesses, so the search for those need not be compiled."""
    for k in range(len(batch.rows)):
        rows, found = batch.rows[k], one_of(findings, k)
        begin(batch, rows, found)
        by_days(batch, rows, found)
