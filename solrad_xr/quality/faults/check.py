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
    """For each day, as they stand so far."""

    rs: np.ndarray
    flag: np.ndarray
    spell: np.ndarray


@helper
def move_back(record: Record, state: np.ndarray, found: Findings) -> None:
    """Put shifted values on their own days, and drop the spells that cannot be mended."""
    rs, K, flag = found.rs.copy(), record.K.copy(), found.flag.copy()
    for t in range(len(rs)):
        if state[t] == timing.FOLLOWS or not record.Ra[t] > 0:
            continue
        found.spell[t] = flags.DEAD if state[t] == timing.DEAD else flags.SHIFTED
        at = t + int(state[t] == timing.LATE) - int(state[t] == timing.EARLY)
        moved = 0 <= at < len(rs) and state[at] == state[t]
        moved = moved and abs(record.day[at] - record.day[t]) == 1
        record.K[t] = K[at] * record.Ra[at] / record.Ra[t] if moved else np.nan
        if moved:
            found.rs[t], found.flag[t] = rs[at], flag[at]
        if record.Ra[t] > DAYLIGHT and not isnan(rs[t]) and (not moved or isnan(rs[at])):
            found.flag[t] |= found.spell[t]


@helper
def rescale(record: Record, factor: np.ndarray, found: Findings) -> None:
    """Apply the factors to K. A day whose factor is unclear is dropped, and keeps a factor of 1."""
    for t in range(len(factor)):
        dead = found.spell[t] & flags.DEAD
        if factor[t] != 1 and not dead:
            found.spell[t] |= flags.RESCALED
            found.flag[t] |= flags.RESCALED * (isnan(factor[t]) and not isnan(found.rs[t]))
        record.K[t] *= factor[t]
        factor[t] = 1.0 if dead or isnan(factor[t]) else factor[t]


@helper
def mend(
    record: Record, state: np.ndarray, factor: np.ndarray, acquitted: np.ndarray, found: Findings
) -> None:
    for t in range(len(state)):
        if acquitted[t] & OF_SCALE:
            factor[t] = 1.0
        if acquitted[t] & OF_TIMING or found.spell[t] & (flags.DEAD | flags.SHIFTED):
            state[t] = timing.FOLLOWS
    move_back(record, state, found)
    rescale(record, factor, found)


@helper
def check_one(rows: np.ndarray, day: np.ndarray, limits: Limits, out: np.ndarray) -> None:
    rs, Ra, s, z = rows[RSDS].copy(), rows[RA], rows[S], 0.0 if isnan(rows[Z, 0]) else rows[Z, 0]
    stuck, factor = day_checks.stuck(rs, day, limits.stuck_days), np.ones(len(rs))
    K, found = (
        np.empty(len(rs)),
        Findings(rs, np.zeros(len(rs), np.int64), np.zeros(len(rs), np.int64)),
    )
    for t in range(len(rs)):
        lit = Ra[t] > DAYLIGHT
        found.flag[t] = flags.STUCK * (stuck[t] and lit)
        K[t] = rs[t] / Ra[t] if lit and rs[t] >= NOTHING and not stuck[t] else np.nan
    record = Record(day, K, Ra, rows[EXPECTED], s, clear_sky(z))
    acquitted, rescaling = rows[ACQUITTED].astype(np.int64), limits.least_drift < np.inf
    best = record
    if len(day) and count_known(rows[BLEND]):
        best = Record(day, K, Ra, rows[BLEND], s, clear_sky(z))
        state, factor = neighbours.against_neighbours(record, rows[BLEND], rescaling)
        mend(record, state, factor, acquitted, found)
    if len(day):
        mend(record, timing.states(best), np.ones(len(rs)), acquitted, found)
    if len(day) and rescaling:
        struck = acquitted & OF_SCALE > 0
        heard = Record(day, np.where(struck, np.nan, K), Ra, record.expected, s, clear_sky(z))
        more = scale.factors(heard, limits.least_drift, struck.any())
        mend(record, np.zeros(len(rs), np.int64), more, acquitted, found)
        factor *= more
    clearest, lift = day_checks.clear_sky_limit(K, rows[TMAX], z), day_checks.snow_lift(K, s)
    for t in range(len(rs)):
        value, limit = rs[t] * factor[t], clearest[t] * Ra[t]
        sunshine = np.nan if acquitted[t] & OF_TIMING else s[t]
        flag = (
            found.flag[t]
            | flags.IMPOSSIBLE * day_checks.impossible(value, Ra[t])
            | flags.ZERO * day_checks.zero(rs[t], Ra[t])
            | flags.ABOVE_CLEAR_SKY * day_checks.above_clear_sky(value, limit, limits)
            | flags.DARK_SUNNY * day_checks.dark_sunny(K[t], sunshine, limits)
            | flags.BRIGHT_SUNLESS * day_checks.bright_sunless(K[t], sunshine, lift, limits)
        )
        out[FLAG, t], out[SPELL, t], out[FACTOR, t] = flag, found.spell[t], factor[t]
        out[LIMIT, t], out[VALUE, t] = limit, np.nan if flag else value


@patient_kernel
def check(rows: np.ndarray, day: np.ndarray, limits: Limits, out: np.ndarray) -> None:
    """`rows` and `out` are (location, row, step). `day` is empty if the steps are months."""
    for site in range(len(rows)):
        check_one(rows[site], day, limits, out[site])
