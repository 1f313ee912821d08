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
from typing import Any, NamedTuple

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
MOSTLY = 0.5  # and from which its other years no longer show what is usual
GROSS = 0.4  # a change of log K that neither a faulty witness nor a blind reference explains
ROUNDS = 3


class Marks(NamedTuple):
    """What the appeals have settled, by day or by (location, day)."""

    bits: np.ndarray  # of the witnesses at fault, and of disputes
    acquitted: np.ndarray  # OF_TIMING and OF_SCALE

    def at(self, index: Any) -> Marks:
        return Marks(self.bits[index], self.acquitted[index])


def clusters(flag: np.ndarray) -> list[slice]:
    """Of days that contradict the sunshine, if they are more than chance would gather."""
    days = np.flatnonzero(flag.astype(np.int16) & (flags.DARK_SUNNY | flags.BRIGHT_SUNLESS))
    edges = [0, *(np.flatnonzero(np.diff(days) > CLUSTER_GAP) + 1).tolist(), len(days)]
    return [
        slice(days[first], days[stop - 1] + 1)
        for first, stop in pairwise(edges)
        if stop - first >= CLUSTER + BY_CHANCE * (len(days) - (stop - first)) // len(flag)
    ]


def accusations(out: Rows) -> list[tuple[int, slice]]:
    """Each spell with its fault. DEAD stands for SHIFTED too, and DARK_SUNNY for a cluster."""
    spell, found = out[SPELL].astype(np.int16), []
    if spell.any():
        found += [(flags.DEAD, run) for run in runs(spell & (flags.DEAD | flags.SHIFTED))]
        found += [(flags.RESCALED, run) for run in runs((spell == flags.RESCALED) * out[FACTOR])]
    return found + [(flags.DARK_SUNNY, run) for run in clusters(out[FLAG])]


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


def bits_of(found: hearing.Suspicion | None) -> int:
    """Of the witnesses that a verdict blames."""
    marks = flags.LATE if found and found.lateness == 1 else flags.FAULTY
    return sum(marks.get(name, 0) for name in found.instruments) if found else 0


def settle_scale(rows: Rows, out: Rows, spell: slice, marks: Marks) -> None:
    slight = abs(np.log(out[FACTOR])) < GROSS
    if neighbours_deny(rows, out, spell) or (is_blind(rows, spell) and slight[spell.start]):
        marks.acquitted[spell] |= OF_SCALE
    elif slight[spell.start]:  # days with a faulty witness speak neither for it nor against
        marks.acquitted[slight & ((marks.bits > 0) | (marks.acquitted > 0))] |= OF_SCALE


def settle_timing(found: hearing.Suspicion | None, spell: slice, marks: Marks) -> None:
    """A spell stands only if the pyranometer alone is singled out."""
    if found is None:
        marks.bits[spell] |= flags.DISPUTED
    if found is None or found.instruments != (hearing.PYRANOMETER,):
        marks.acquitted[spell] |= OF_TIMING


def settle_cluster(
    found: hearing.Suspicion | None, rows: Rows, out: Rows, spell: slice, marks: Marks
) -> None:
    """Its days stay flagged, unless they are dense and the sunshine's word is in doubt."""
    unclear = found is None or (found == hearing.NOBODY and is_mute(rows, spell))
    if unclear and (out[FLAG, spell] > 0).mean() > DENSE:
        settle_timing(None, spell, marks)


def appeal(rows: Rows, out: Rows, day: np.ndarray, marks: Marks, last: bool) -> None:
    """Hear one location's accusations. In the `last` round, a faulty witness is only disputed."""
    if not (accused := accusations(out)):
        return
    change, doubted = testimony(rows, day), np.zeros(len(day), bool)
    for fault, spell in accused:
        doubted[spell] |= fault != flags.RESCALED
    measured = np.isfinite(change[0])
    share = np.count_nonzero(doubted & measured) / (np.count_nonzero(measured) or 1)
    if share > THROUGHOUT and not last:
        every_day = np.ones_like(doubted)
        if blamed := bits_of(hearing.verdict(change, every_day, ~every_day)):
            marks.bits[:] |= blamed
            return
    trusted = ~doubted & (share < MOSTLY)
    for fault, spell in accused:
        among = np.zeros_like(doubted)
        among[spell] = True
        caution = BLIND_CAUTION if is_blind(rows, spell) else 1
        found = hearing.verdict(change, among, same_season(day, spell) & trusted & ~among, caution)
        if blamed := bits_of(found):
            marks.bits[spell] |= flags.DISPUTED if last else blamed
            marks.acquitted[max(spell.start - GRACE, 0) : spell.stop + GRACE] |= OF_TIMING
        if fault == flags.RESCALED:
            settle_scale(rows, out, spell, marks)
        elif fault == flags.DEAD:
            settle_timing(found, spell, marks)
        else:
            settle_cluster(found, rows, out, spell, marks)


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
    marks = Marks(bits, np.zeros(bits.shape, np.int8))
    for attempt in range(ROUNDS + 1):
        before = marks.at(sites)
        hurt = np.flatnonzero((before.bits & ~flags.DISPUTED).any(axis=1))
        current, found = (rows[sites], out[sites]) if attempt or hurt.size else (rows, out)
        if hurt.size:
            theirs = before.bits[hurt]
            current[hurt] = rows_of(mended(current[hurt], theirs, day), theirs.max(axis=0) > 0)
        if attempt:
            current[:, ACQUITTED] = before.acquitted
        check(current, day, limits, found)
        if found is not out:
            out[sites] = found
        if attempt == ROUNDS:
            break
        many = np.count_nonzero(found[:, FLAG], axis=1) >= CLUSTER
        for k in np.flatnonzero(many | found[:, SPELL].any(axis=1)):
            appeal(current[k], found[k], day, marks.at(sites[k]), attempt == ROUNDS - 1)
        now = marks.at(sites)
        sites = sites[((now.bits != before.bits) | (now.acquitted != before.acquitted)).any(axis=1)]
        if not sites.size:
            break
    out[:, WITNESS] = bits
    return out
