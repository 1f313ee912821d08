"""One check of a batch of records: their spells first, and then single days."""

from __future__ import annotations

import numpy as np

from solrad_xr.physics import flags
from solrad_xr.quality.faults import day_checks, scale, timing
from solrad_xr.quality.faults.day_checks import DAYLIGHT
from solrad_xr.quality.faults.neighbours import against_neighbours
from solrad_xr.quality.faults.record import (
    BACKED,
    BLEND,
    RA,
    RSDS,
    SCALE,
    TIMING,
    TMAX,
    Findings,
    Records,
    Rows,
    elevation,
)
from solrad_xr.quality.faults.series import only
from solrad_xr.quality.faults.thresholds import Thresholds


def move_back(records: Records, state: np.ndarray, found: Findings) -> None:
    """Put shifted values on their own days, and drop the spells that cannot be mended."""
    if not state.any():
        return
    state[(found.cleared & TIMING) | (found.spell & (flags.DEAD | flags.SHIFTED)) > 0] = (
        timing.FOLLOWS
    )
    here = k, t = np.nonzero((state != timing.FOLLOWS) & (records.Ra > 0))
    own, Ra = state[here], records.Ra[here]
    there = k, (t + (own == timing.LATE) - (own == timing.EARLY)).clip(0, len(records.day) - 1)
    moved = (state[there] == own) & (abs(records.day[there[1]] - records.day[t]) == 1)
    lost = (Ra > DAYLIGHT) & ~np.isnan(found.rsds[here]) & (~moved | np.isnan(found.rsds[there]))
    found.spell[here] = spell = np.where(own == timing.DEAD, flags.DEAD, flags.SHIFTED)
    found.K[here] = only(found.K[there] * records.Ra[there] / Ra, moved)
    found.rsds[here] = np.where(moved, found.rsds[there], found.rsds[here])
    found.flag[here] = np.where(moved, found.flag[there], found.flag[here]) | spell * lost


def rescale(factor: np.ndarray, found: Findings) -> None:
    """Apply the factors to K. A day whose factor is unclear is dropped, and keeps a factor of 1."""
    if not (changed := (factor != 1) & (found.cleared & SCALE == 0)).any():
        return
    found.K[changed] *= factor[changed]
    changed &= found.spell & flags.DEAD == 0
    found.spell[changed] |= flags.RESCALED
    found.factor[changed] *= np.nan_to_num(factor[changed], nan=1)
    found.flag[changed & np.isnan(factor) & ~np.isnan(found.rsds)] |= flags.RESCALED


def by_spells(rows: Rows, records: Records, limits: Thresholds, found: Findings) -> None:
    rescaling, reference = limits.least_drift < np.inf, records.expected
    if len(rows) > BLEND:
        backed = rows[BACKED] if len(rows) > BACKED else np.zeros(rows.shape[1:])
        each = (
            against_neighbours(records.at(k), x, backed[k], rescaling)
            for k, x in enumerate(rows[BLEND])
        )
        state, factor = map(np.array, zip(*each, strict=True))
        move_back(records, state, found)
        rescale(factor, found)
        reference = np.where(np.isnan(rows[BLEND]), reference, rows[BLEND])
    move_back(records, timing.states(records._replace(expected=reference)), found)
    if rescaling:
        # Days that are cleared of a wrong scale have no part in the scale of the others.
        cleared = found.cleared & SCALE > 0
        records = records._replace(K=only(found.K, ~cleared)) if cleared.any() else records
        factor, found.smooth[:] = scale.factors(records, limits.least_drift, cleared.any(axis=1))
        rescale(factor, found)


def by_days(rows: Rows, records: Records, limits: Thresholds, found: Findings) -> None:
    (_, K, Ra, _, s, _), value = records, found.rsds * found.factor
    highest = day_checks.clear_sky_limit(records, rows[TMAX], elevation(rows))
    np.multiply(highest, Ra, out=found.clear_sky)
    broken = {
        flags.IMPOSSIBLE: day_checks.impossible(value, Ra),
        flags.ZERO: day_checks.zero(found.rsds, Ra),
        flags.ABOVE_CLEAR_SKY: day_checks.above_clear_sky(value, found.clear_sky, limits),
    }
    if not np.isnan(s).all():
        lift, usable = day_checks.snow_lift(K, s), found.cleared & TIMING == 0
        broken[flags.DARK_SUNNY] = day_checks.dark_sunny(K, s, limits) & usable
        broken[flags.BRIGHT_SUNLESS] = day_checks.bright_sunless(K, s, lift, limits) & usable
    for bit, days in broken.items():
        found.flag[:] |= days * np.int16(bit)
    found.rsds[:] = value
    found.rsds[found.flag > 0] = np.nan


def check(rows: Rows, day: np.ndarray, limits: Thresholds, found: Findings, search: bool) -> None:
    """Renew the findings. Only with a `search` do they get spells."""
    stuck = day_checks.stuck(rows[RSDS], day, limits.stuck_days)
    found.rsds[:], found.factor[:], found.spell[:] = rows[RSDS], 1, 0
    found.flag[:] = (stuck & (rows[RA] > DAYLIGHT)) * np.int16(flags.STUCK)
    found.K[:] = day_checks.clearness(rows[RSDS], rows[RA])
    found.K[stuck] = np.nan
    records = Records.of(rows, day, found.K)
    if search:
        by_spells(rows, records, limits, found)
    by_days(rows, records, limits, found)
