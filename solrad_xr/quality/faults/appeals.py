"""The check of records with its appeals: a measurement changes only if the evidence singles it out.

1. Witnesses that are `stuck` are left out.
2. `check` finds the spells in which the pyranometer disagrees with the weather.
3. Each of those `accusations` gets a `hearing`. A witness at fault is moved back or left out, and
   where the pyranometer is not singled out, its days are acquitted.
4. If that changed anything, the record is checked again, with the weather that is left.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from solrad_xr.quality import flags
from solrad_xr.quality.faults import hearing
from solrad_xr.quality.faults.check import (
    ACQUITTED,
    FACTOR,
    FLAG,
    OF_SCALE,
    OF_TIMING,
    OTHERS,
    SPELL,
    WITNESS,
    check,
)
from solrad_xr.quality.faults.day_checks import Limits
from solrad_xr.quality.faults.record import in_the_year
from solrad_xr.quality.faults.segmentation import runs
from solrad_xr.quality.faults.stuck import stuck
from solrad_xr.quality.faults.witnesses import Rows, clearness, is_blind, is_mute, mended, testimony

CLUSTER, CLUSTER_GAP = 3, 20  # days flagged against sunshine, each within so many of the last
BY_CHANCE = 400  # days more, times the share of such days elsewhere, which cluster by chance
DENSE = 0.2  # the share of a cluster's days from which it is more than single bad days
GRACE = 15  # days either side of an acquitted spell, whose ends are never sharp
SAME_SEASON = 30  # days beyond a spell's own dates, in other years
BLIND_CAUTION = 6.0  # where the weather `is_blind`; see `hearing.verdict`
NEIGHBOURS_AGREE = 0.4  # the share of a rescaling that must show against the neighbours
THROUGHOUT = 0.3  # the share of the days in doubt from which the whole record gets a hearing
GROSS = 0.4  # a change of log K that neither a faulty witness nor a blind reference explains
ROUNDS = 3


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
