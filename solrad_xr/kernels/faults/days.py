"""The whole check of a record: its spells first, and then single days."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.cache import kernel
from solrad_xr.kernels.faults import following, levels
from solrad_xr.kernels.faults.record import Record, quantile
from solrad_xr.kernels.native import helper

IMPOSSIBLE, ZERO, STUCK, ABOVE_CLEAR_SKY, DARK_SUNNY, BRIGHT_SUNLESS = 1, 2, 4, 8, 16, 32
DEAD, SHIFTED, RESCALED = 64, 128, 256
RSDS, RA, S, Z, TMAX, EXPECTED = range(6)  # the rows that come in
FLAG, SPELL, FACTOR, LIMIT, VALUE = range(5)  # and those that go out
_DAYLIGHT = 1.5  # Ra below which twilight and the sensor's offset swamp K
_NOTHING = 0.05  # MJ m-2 d-1; the darkest real day has several times more
_OFFSET = 0.15  # MJ m-2 d-1 that they may add
_SNOW = 4.0  # the Tmax below which the ground may be white


class Limits(NamedTuple):
    """The thresholds of `SolradAccessor.qc`."""

    clear_sky_margin: float
    stuck_days: float
    sunny: float
    dark: float
    sunless: float
    bright: float
    least_drift: float


@helper
def _mark_stuck(rs: np.ndarray, day: np.ndarray, shortest: float, flag: np.ndarray) -> None:
    """Runs of equal values on consecutive dates."""
    start = 0
    for t in range(1, len(rs) + 1):
        if t == len(rs) or rs[t] != rs[start] or day[t] - day[t - 1] > 1:
            if day[t - 1] - day[start] + 1 >= shortest and rs[start] >= _NOTHING:
                flag[start:t] = STUCK
            start = t


@helper
def _envelope(K: np.ndarray, among: np.ndarray, formula: float, most: float) -> float:
    """The highest believable K: the formula's, unless many of these days crowd around it.

    They do in deserts and above snow. Then the limit follows that crowd's spread, up to `most`.
    """
    crowd, count, near, days = np.empty(len(K)), 0, 0, 0
    for t in range(len(K)):
        if among[t] and K[t] <= 1:
            crowd[count] = K[t]
            count += K[t] > 0.97 * formula
            near += 0.97 * formula < K[t] < 1.03 * formula
            days += 1
    if near < max(0.04 * days, 10) and count < max(0.25 * days, 10):
        return formula
    lower, middle = quantile(crowd[:count], 0.25), quantile(crowd[:count], 0.5)
    return min(max(formula, middle + 4 * (middle - lower)), most)


@helper
def _move_back(record: Record, state: np.ndarray, rs: np.ndarray, marks: np.ndarray) -> None:
    """Put shifted values on their own days, and drop the spells that cannot be mended."""
    before, K, flags = rs.copy(), record.K.copy(), marks[FLAG].copy()
    for t in range(len(rs)):
        if state[t] == following.FOLLOWS or not record.Ra[t] > 0:
            continue
        fault = DEAD if state[t] == following.DEAD else SHIFTED
        at = t + (state[t] == following.LATE) - (state[t] == following.EARLY)
        moved = at != t and 0 <= at < len(rs) and state[at] == state[t]
        marks[SPELL, t] = fault
        if moved and abs(record.day[at] - record.day[t]) == 1:
            rs[t], record.K[t], marks[FLAG, t] = (
                before[at],
                K[at] * record.Ra[at] / record.Ra[t],
                flags[at],
            )
        else:
            record.K[t] = np.nan
        if (
            record.Ra[t] > _DAYLIGHT
            and before[t] == before[t]
            and (not moved or abs(record.day[at] - record.day[t]) != 1 or rs[t] != rs[t])
        ):
            marks[FLAG, t] |= fault


@helper
def _check(rows: np.ndarray, day: np.ndarray, limits: Limits, out: np.ndarray) -> None:
    rs, Ra, s, marks = rows[RSDS], rows[RA], rows[S], np.zeros((2, rows.shape[1]), np.int64)
    z = rows[Z, 0] if rows[Z, 0] == rows[Z, 0] else 0.0
    record = Record(day, np.empty(len(rs)), Ra, rows[EXPECTED], s, 0.75 + 2e-5 * z)
    K, flag, factor = record.K, marks[FLAG], np.ones(len(rs))
    if len(day):
        _mark_stuck(rs, day, limits.stuck_days, flag)
    for t in range(len(rs)):
        flag[t] *= Ra[t] > _DAYLIGHT
        K[t] = rs[t] / Ra[t] if Ra[t] > _DAYLIGHT and rs[t] >= _NOTHING and not flag[t] else np.nan
    if len(day):
        _move_back(record, following.states(record), rs, marks)
    if len(day) and limits.least_drift < np.inf:
        factor = levels.factors(record, limits.least_drift)
    overcast = np.empty(len(rs))
    for t in range(len(rs)):
        if factor[t] != 1 and not marks[SPELL, t] & DEAD:
            marks[SPELL, t] |= RESCALED
            flag[t] |= RESCALED * (factor[t] != factor[t] and rs[t] == rs[t])
        K[t] *= factor[t]
        factor[t] = factor[t] if factor[t] == factor[t] and not marks[SPELL, t] & DEAD else 1.0
        overcast[t] = K[t] if s[t] < 0.05 else np.nan

    cold, most = rows[TMAX] < _SNOW, min(0.84 + 3e-5 * z, 0.97)
    usual = _envelope(K, ~cold, record.clear_sky, most)
    above_snow = max(_envelope(K, cold, record.clear_sky, 0.97), usual)
    # Snow brightens an overcast day, so the rule rises with the station's usual sunless K.
    enough = np.count_nonzero(overcast == overcast) > 100
    lift = 1.5 * max(0.0, quantile(overcast, 0.5) - 0.25) if enough else 0.0
    for t in range(len(rs)):
        value, lit = rs[t] * factor[t], Ra[t] > _DAYLIGHT
        limit = (above_snow if cold[t] else usual) * Ra[t]
        flag[t] |= (
            IMPOSSIBLE * (value < 0 or value > Ra[t] + _OFFSET * (not lit))
            | ZERO * (0 <= rs[t] < _NOTHING and lit)
            | ABOVE_CLEAR_SKY * (value > limit + max(limits.clear_sky_margin * limit, _OFFSET))
            | DARK_SUNNY * (s[t] >= limits.sunny and K[t] < limits.dark)
            | BRIGHT_SUNLESS * (s[t] <= limits.sunless and K[t] > limits.bright + 0.4 * s[t] + lift)
        )
        out[FLAG, t], out[SPELL, t], out[FACTOR, t] = flag[t], marks[SPELL, t], factor[t]
        out[LIMIT, t], out[VALUE, t] = limit, np.nan if flag[t] else value


@kernel
def check(rows: np.ndarray, day: np.ndarray, limits: Limits, out: np.ndarray) -> None:
    """`rows` and `out` are (location, row, step). `day` is empty if the steps are months."""
    for site in range(len(rows)):
        _check(rows[site], day, limits, out[site])
