"""The check of records with its appeals: a measurement changes only if the evidence singles it out.

1. Witnesses that are `stuck` are left out.
2. `check` finds the spells in which the pyranometer disagrees with the weather.
3. Each of those `accusations` gets a `hearing`. A witness at fault is moved back or left out, and
   where the pyranometer is not singled out, its days are acquitted.
4. If that changed anything, the record is checked again, with the weather that is left.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from math import isnan

import numpy as np
from numpy.typing import DTypeLike

from solrad_xr.kernels.jit import patient_kernel
from solrad_xr.quality import flags
from solrad_xr.quality.faults import hearing
from solrad_xr.quality.faults.check import (
    ACQUITTED,
    BLEND,
    CLOUD,
    FACTOR,
    FLAG,
    HOURS,
    HUMIDITY,
    OF_SCALE,
    OF_TIMING,
    OTHERS,
    RA,
    RAIN,
    RSDS,
    SPELL,
    TMAX,
    TMIN,
    WITNESS,
    S,
    check,
)
from solrad_xr.quality.faults.day_checks import DAYLIGHT, NOTHING, SNOW, Limits
from solrad_xr.quality.faults.record import YEAR

MOST_DEW = 1.0  # mm; such amounts may repeat for days
ROWS = dict(zip(flags.WITNESSES, (HOURS, TMAX, TMIN, RAIN, HUMIDITY, CLOUD), strict=True))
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
CLUSTER, CLUSTER_GAP = 3, 20  # days flagged against sunshine, each within so many of the last
BY_CHANCE = 400  # days more, times the share of such days elsewhere, which cluster by chance
DENSE = 0.2  # the share of a cluster's days from which it is more than single bad days
GRACE = 15  # days either side of an acquitted spell, whose ends are never sharp
SAME_SEASON = 30  # days beyond a spell's own dates, in other years
BLIND_SHARE, BLIND_CAUTION = 0.6, 6.0  # of a spell's days below freezing; see `hearing.verdict`
NEIGHBOURS_AGREE = 0.4  # the share of a rescaling that must show against the neighbours
THROUGHOUT = 0.3  # the share of the days in doubt from which the whole record gets a hearing
GROSS = 0.4  # a change of log K that neither a faulty witness nor a blind reference explains
ROUNDS = 3
Rows = np.ndarray  # (row, day) of one location, or with a first axis for many


@patient_kernel
def long_runs(values: np.ndarray, shortest: int, low: float, high: float) -> np.ndarray:
    """Where rows hold one value from `low` to `high` for the `shortest` number of known steps."""
    found = np.zeros(values.shape, np.bool_)
    for row in range(len(values)):
        x, start, last, count = values[row], 0, 0, 0
        for t in range(len(x) + 1):
            if t == len(x) or not isnan(x[t]):
                if t == len(x) or x[t] != x[start]:
                    if count >= shortest and low <= x[start] <= high:
                        found[row, start : last + 1] = True
                    start, count = t, 0
                last, count = t, count + 1
    return found


def runs(marks: np.ndarray) -> list[slice]:
    """The runs of equal marks other than 0."""
    edges = [0, *(np.flatnonzero(np.diff(marks)) + 1).tolist(), len(marks)]
    return [slice(start, stop) for start, stop in pairwise(edges) if marks[start]]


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
            found[site, run] = many and not is_blind(rows[site], run)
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


def in_the_year(days: np.ndarray) -> np.ndarray:
    """What is left beyond whole years. NumPy's % is slow on floats."""
    return days - YEAR * np.floor(days / YEAR)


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
    """Locations' rows with late witnesses moved back, and faulty ones left out."""
    rows, following = rows.copy(), np.append(np.diff(day) == 1, False)
    for name, row in ROWS.items():
        moved = np.where(following, np.roll(rows[:, row], -1, axis=1), np.nan)
        rows[:, row] = np.where(bits & flags.LATE[name], moved, rows[:, row])
        rows[:, row][bits & flags.FAULTY[name] > 0] = np.nan
    rows[:, BLEND] = np.where(bits & ~flags.DISPUTED, rows[:, OTHERS], rows[:, BLEND])
    return rows


def accusations(out: Rows) -> list[tuple[int, slice]]:
    """Each spell with its fault, and the clusters of days that contradict the sunshine."""
    spell = out[SPELL].astype(int)
    found = [(flags.DEAD, run) for run in runs(spell & (flags.DEAD | flags.SHIFTED))]
    found += [(flags.RESCALED, run) for run in runs((spell == flags.RESCALED) * out[FACTOR])]
    days = np.flatnonzero(out[FLAG].astype(int) & (flags.DARK_SUNNY | flags.BRIGHT_SUNLESS))
    first = np.flatnonzero(np.diff(days, prepend=-np.inf) > CLUSTER_GAP)
    size = np.diff(first, append=len(days))
    many = size >= CLUSTER + (BY_CHANCE * (len(days) - size)) // len(spell)
    clusters = zip(days[first[many]], days[(first + size - 1)[many]], strict=True)
    return found + [(flags.DARK_SUNNY, slice(start, last + 1)) for start, last in clusters]


def same_season(day: np.ndarray, spell: slice) -> np.ndarray:
    first, length = day[spell.start], day[spell.stop - 1] - day[spell.start]
    return in_the_year(day - first + SAME_SEASON) <= length + 2 * SAME_SEASON


def neighbours_deny(rows: Rows, out: Rows, spell: slice) -> bool:
    """Whether a rescaled spell stands beside the neighbours much as the sound days do."""
    K, others, sound = clearness(rows), rows[OTHERS], out[SPELL] == 0
    if min(np.isfinite(K + others)[among].sum() for among in (spell, sound)) < SAME_SEASON:
        return False
    change = np.log(out[FACTOR, spell.start])
    seen = np.log(np.nanmedian((others / K)[spell]) / np.nanmedian((others / K)[sound]))
    return bool(seen * change < NEIGHBOURS_AGREE * change**2)


def bits_of(found: hearing.Suspicion) -> int:
    marks = flags.LATE if found.lateness == 1 else flags.FAULTY
    return sum(marks.get(name, 0) for name in found.instruments)


def appeal(
    rows: Rows, out: Rows, day: np.ndarray, bits: np.ndarray, acquitted: np.ndarray, last: bool
) -> None:
    """Hear one location's accusations, and mark its witnesses' `bits` and the days `acquitted`."""
    if not (accused := accusations(out)):
        return
    change, doubted = testimony(rows, day), np.zeros(len(day), bool)
    for fault, spell in accused:
        doubted[spell] |= fault != flags.RESCALED
    share = doubted[np.isfinite(change[0])].sum() / max(np.isfinite(change[0]).sum(), 1)
    if share > THROUGHOUT and not last:
        found = hearing.verdict(change, np.ones_like(doubted), np.zeros_like(doubted))
        if found and bits_of(found):
            bits |= bits_of(found)
            return
    slight = abs(np.log(out[FACTOR])) < GROSS
    for fault, spell in accused:
        among, blind = np.zeros(len(day), bool), is_blind(rows, spell)
        among[spell] = True
        other_years = same_season(day, spell) & ~doubted & ~among & (share < 0.5)
        found = hearing.verdict(change, among, other_years, BLIND_CAUTION if blind else 1)
        near = slice(max(spell.start - GRACE, 0), spell.stop + GRACE)
        if found and bits_of(found):
            bits[spell] |= flags.DISPUTED if last else bits_of(found)
            acquitted[near] |= OF_TIMING
        if fault == flags.DARK_SUNNY and found == hearing.NOBODY and is_mute(rows, spell):
            found = None
        if fault == flags.RESCALED:
            if neighbours_deny(rows, out, spell) or (blind and slight[spell.start]):
                acquitted[spell] |= OF_SCALE
            elif slight[spell.start]:  # days with a faulty witness speak neither for it nor against
                acquitted[slight & ((bits > 0) | (acquitted > 0))] |= OF_SCALE
        elif found is None and (fault == flags.DEAD or (out[FLAG, spell] > 0).mean() > DENSE):
            bits[spell] |= flags.DISPUTED
            acquitted[spell] |= OF_TIMING
        elif fault == flags.DEAD and found and found.instruments != (hearing.PYRANOMETER,):
            acquitted[spell] |= OF_TIMING


def tried(
    rows: Rows,
    day: np.ndarray,
    limits: Limits,
    rows_of: Callable[[Rows, np.ndarray], Rows],
    dtype: DTypeLike,
) -> Rows:
    """The rows that go out. `rows_of` remakes the terms and reference around the mended days."""
    out = np.empty((len(rows), WITNESS + 1, rows.shape[-1]), dtype)
    if not len(day):
        check(rows, day, limits, out)
        out[:, WITNESS] = 0
        return out
    bits, sites = stuck(rows, day), np.arange(len(rows))
    acquitted = np.zeros(bits.shape, np.int8)
    for attempt in range(ROUNDS + 1):
        current, found = (rows[sites], out[sites]) if attempt else (rows, out)
        if (hurt := np.flatnonzero((bits[sites] & ~flags.DISPUTED).any(axis=1))).size:
            current = current if attempt else rows.copy()
            theirs = bits[sites[hurt]]
            current[hurt] = rows_of(mended(current[hurt], theirs, day), theirs.max(axis=0) > 0)
        if attempt:
            current[:, ACQUITTED] = acquitted[sites]
        check(current, day, limits, found)
        if attempt:
            out[sites] = found
        before = bits[sites], acquitted[sites]
        flagged, last = np.count_nonzero(found[:, FLAG], axis=1), attempt == ROUNDS - 1
        suspects = (found[:, SPELL].any(axis=1) | (flagged >= CLUSTER)) & (attempt < ROUNDS)
        for k in np.flatnonzero(suspects):
            appeal(current[k], found[k], day, bits[sites[k]], acquitted[sites[k]], last)
        sites = sites[((bits[sites] != before[0]) | (acquitted[sites] != before[1])).any(axis=1)]
        if not sites.size:
            break
    out[:, WITNESS] = bits
    return out
