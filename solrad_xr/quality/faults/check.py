"""The whole check of a record: its spells first, and then single days."""

from __future__ import annotations

from math import isnan
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper, patient_kernel
from solrad_xr.physics.atmosphere import clear_sky
from solrad_xr.quality import flags
from solrad_xr.quality.faults import day_checks, neighbours, scale, timing
from solrad_xr.quality.faults.day_checks import DAYLIGHT, NOTHING, Limits
from solrad_xr.quality.faults.record import Record
from solrad_xr.quality.faults.segmentation import count_known

# The rows that come in: terms, the weather's K, the neighbours' with and without the station's own
# weather, and the bits of what each day has been ACQUITTED of.
TERMS = ("rsds", "Ra", "s", "z", "tan_lat", "n", "Tmax", "Tmin", "P", "RH", "C")
RSDS, RA, S, Z, TAN_LAT, HOURS, TMAX, TMIN, RAIN, HUMIDITY, CLOUD = range(len(TERMS))
EXPECTED, BLEND, OTHERS, ACQUITTED = range(len(TERMS), len(TERMS) + 4)
FLAG, SPELL, FACTOR, LIMIT, VALUE, WITNESS = range(6)  # the rows that go out
OF_TIMING, OF_SCALE = 1, 2


class Findings(NamedTuple):
    """As they stand so far: by (location, day), or by day once `one_of` has picked a location."""

    rs: np.ndarray
    K: np.ndarray
    factor: np.ndarray
    flag: np.ndarray
    spell: np.ndarray


@helper
def one_of(found: Findings, k: int) -> Findings:
    return Findings(found.rs[k], found.K[k], found.factor[k], found.flag[k], found.spell[k])


@helper
def elevation(rows: np.ndarray) -> float:
    return 0.0 if isnan(rows[Z, 0]) else rows[Z, 0]


@helper
def record_of(rows: np.ndarray, day: np.ndarray, K: np.ndarray, reference: int) -> Record:
    return Record(day, K, rows[RA], rows[reference], rows[S], clear_sky(elevation(rows)))


@helper
def move_back(record: Record, state: np.ndarray, acquitted: np.ndarray, found: Findings) -> None:
    """Put shifted values on their own days, and drop the spells that cannot be mended."""
    for t in range(len(state)):
        if int(acquitted[t]) & OF_TIMING or found.spell[t] & (flags.DEAD | flags.SHIFTED):
            state[t] = timing.FOLLOWS
    rs, K, flag, Ra = found.rs.copy(), found.K.copy(), found.flag.copy(), record.Ra
    for t in range(len(rs)):
        if state[t] == timing.FOLLOWS or not Ra[t] > 0:
            continue
        found.spell[t] = flags.DEAD if state[t] == timing.DEAD else flags.SHIFTED
        at = t + int(state[t] == timing.LATE) - int(state[t] == timing.EARLY)
        moved = 0 <= at < len(rs) and state[at] == state[t]
        moved = moved and abs(record.day[at] - record.day[t]) == 1
        found.K[t] = K[at] * Ra[at] / Ra[t] if moved else np.nan
        if moved:
            found.rs[t], found.flag[t] = rs[at], flag[at]
        if Ra[t] > DAYLIGHT and not isnan(rs[t]) and (not moved or isnan(rs[at])):
            found.flag[t] |= found.spell[t]


@helper
def rescale(factor: np.ndarray, acquitted: np.ndarray, found: Findings) -> None:
    """Apply the factors to K. A day whose factor is unclear is dropped, and keeps a factor of 1."""
    for t in range(len(factor)):
        if factor[t] == 1 or int(acquitted[t]) & OF_SCALE:
            continue
        found.K[t] *= factor[t]
        if found.spell[t] & flags.DEAD:
            continue
        found.spell[t] |= flags.RESCALED
        if not isnan(factor[t]):
            found.factor[t] *= factor[t]
        elif not isnan(found.rs[t]):
            found.flag[t] |= flags.RESCALED


@patient_kernel
def begin(sites: np.ndarray, day: np.ndarray, limits: Limits, findings: Findings) -> None:
    """K is known on the days that can speak of the sensor."""
    for k in range(len(sites)):
        rows, found = sites[k], one_of(findings, k)
        stuck = day_checks.stuck(rows[RSDS], day, limits.stuck_days)
        for t in range(len(stuck)):
            rs, Ra = rows[RSDS, t], rows[RA, t]
            found.rs[t], found.flag[t] = rs, flags.STUCK * (stuck[t] and Ra > DAYLIGHT)
            found.K[t] = rs / Ra if Ra > DAYLIGHT and rs >= NOTHING and not stuck[t] else np.nan


@patient_kernel
def by_neighbours(sites: np.ndarray, day: np.ndarray, rescaling: bool, findings: Findings) -> None:
    for k in range(len(sites)):
        rows, found = sites[k], one_of(findings, k)
        record = record_of(rows, day, found.K, EXPECTED)
        state, factor = neighbours.against_neighbours(record, rows[BLEND], rescaling)
        move_back(record, state, rows[ACQUITTED], found)
        rescale(factor, rows[ACQUITTED], found)


@patient_kernel
def by_timing(sites: np.ndarray, day: np.ndarray, findings: Findings) -> None:
    for k in range(len(sites)):
        rows, found = sites[k], one_of(findings, k)
        record = record_of(rows, day, found.K, BLEND if count_known(rows[BLEND]) else EXPECTED)
        move_back(record, timing.states(record), rows[ACQUITTED], found)


@patient_kernel
def by_scale(sites: np.ndarray, day: np.ndarray, least_drift: float, findings: Findings) -> None:
    """Days that are acquitted of their scale have no say in that of the others."""
    for k in range(len(sites)):
        rows, found = sites[k], one_of(findings, k)
        K, impaired = found.K.copy(), False
        for t in range(len(K)):
            if int(rows[ACQUITTED, t]) & OF_SCALE:
                K[t], impaired = np.nan, True
        factor = scale.factors(record_of(rows, day, K, EXPECTED), least_drift, impaired)
        rescale(factor, rows[ACQUITTED], found)


@patient_kernel
def by_days(sites: np.ndarray, limits: Limits, findings: Findings, outs: np.ndarray) -> None:
    for k in range(len(sites)):
        rows, out, (rs, K, factor, flagged, spell) = sites[k], outs[k], one_of(findings, k)
        clearest = day_checks.clear_sky_limit(K, rows[TMAX], elevation(rows))
        lift = day_checks.snow_lift(K, rows[S])
        for t in range(len(rs)):
            Ra, value, limit = rows[RA, t], rs[t] * factor[t], clearest[t] * rows[RA, t]
            s = np.nan if int(rows[ACQUITTED, t]) & OF_TIMING else rows[S, t]
            flag = (
                flagged[t]
                | flags.IMPOSSIBLE * day_checks.impossible(value, Ra)
                | flags.ZERO * day_checks.zero(rs[t], Ra)
                | flags.ABOVE_CLEAR_SKY * day_checks.above_clear_sky(value, limit, limits)
                | flags.DARK_SUNNY * day_checks.dark_sunny(K[t], s, limits)
                | flags.BRIGHT_SUNLESS * day_checks.bright_sunless(K[t], s, lift, limits)
            )
            out[FLAG, t], out[SPELL, t], out[FACTOR, t] = flag, spell[t], factor[t]
            out[LIMIT, t], out[VALUE, t] = limit, np.nan if flag else value


def check(sites: np.ndarray, day: np.ndarray, limits: Limits, outs: np.ndarray) -> None:
    """`sites` and `outs` are (location, row, step). `day` is empty if the steps are months.

    Each stage is a kernel of its own, so that one which is not needed is never compiled.
    """
    shape, rescaling = sites[:, RSDS].shape, limits.least_drift < np.inf
    found = Findings(*np.ones((3, *shape)), *np.zeros((2, *shape), np.int16))
    begin(sites, day, limits, found)
    if len(day):
        if not np.isnan(sites[:, BLEND]).all():
            by_neighbours(sites, day, rescaling, found)
        by_timing(sites, day, found)
        if rescaling:
            by_scale(sites, day, limits.least_drift, found)
    by_days(sites, limits, found, outs)
