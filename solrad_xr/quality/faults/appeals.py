"""Settling each accusation, by the verdict of its hearing."""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.physics import flags
from solrad_xr.quality.faults.accusations import Accusation, accusations
from solrad_xr.quality.faults.check import OF_SCALE, OF_TIMING, OTHERS, Findings, has_neighbours
from solrad_xr.quality.faults.hearing import NOBODY, OURS, PYRANOMETER, UNCLEAR, Fingerprints, hear
from solrad_xr.quality.faults.record import in_the_year
from solrad_xr.quality.faults.segmentation import count_known, mark, only, quantile
from solrad_xr.quality.faults.witnesses import Rows, clearness, is_blind, is_mute, testimony

DENSE = 0.2  # the share of a cluster's days from which it is more than single bad days
GRACE = 15  # days either side of an acquitted spell, whose ends are never sharp
SAME_SEASON = 30  # days beyond a spell's own dates, in other years
BLIND_CAUTION = 6.0  # where the weather `is_blind`; see `hearing.verdict`
NEIGHBOURS_AGREE = 0.4  # the share of a rescaling that must show against the neighbours
THROUGHOUT = 0.3  # the share of the days in doubt from which the whole record gets a hearing
MOSTLY = 0.5  # and from which its other years no longer show what is usual
GROSS = 0.4  # a change of log K that neither a faulty witness nor a blind reference explains


@helper
def compared(day: np.ndarray, case: Accusation, trusted: np.ndarray) -> tuple[np.ndarray, ...]:
    """The days of a spell, and the trusted ones in its season of other years."""
    first, last = day[case.start] - SAME_SEASON, day[case.stop - 1] + SAME_SEASON
    spell = np.zeros(len(day), np.bool_)
    years = trusted & (in_the_year(day - first) <= last - first)
    spell[case.start : case.stop], years[case.start : case.stop] = True, False
    return spell, years


@helper
def neighbours_deny(rows: Rows, found: Findings, case: Accusation) -> bool:
    """Whether a rescaled spell stands beside the neighbours much as the sound days do."""
    if not has_neighbours(rows, OTHERS):
        return False
    ratio = rows[OTHERS] / clearness(rows)
    inside, sound = ratio[case.start : case.stop], only(ratio, found.spell == 0)
    if min(count_known(inside), count_known(sound)) < SAME_SEASON:
        return False
    change = np.log(found.factor[case.start])
    seen = np.log(quantile(inside, 0.5) / quantile(sound, 0.5))
    return seen * change < NEIGHBOURS_AGREE * change**2


@helper
def is_slight(factor: float) -> bool:
    return np.exp(-GROSS) < factor < np.exp(GROSS)


@helper
def settle_scale(rows: Rows, found: Findings, case: Accusation, blind: bool) -> None:
    slight = is_slight(found.factor[case.start])
    if neighbours_deny(rows, found, case) or (blind and slight):
        mark(found.acquitted, OF_SCALE, case.start, case.stop)
    elif slight:  # days with a faulty witness speak neither for it nor against
        for t in range(len(found.witness)):
            if (found.witness[t] or found.acquitted[t]) and is_slight(found.factor[t]):
                found.acquitted[t] |= OF_SCALE


@helper
def settle_timing(found: Findings, case: Accusation, at_fault: int) -> None:
    """A spell stands only if the pyranometer alone is singled out."""
    if at_fault == UNCLEAR:
        mark(found.witness, flags.DISPUTED, case.start, case.stop)
    if at_fault != PYRANOMETER:
        mark(found.acquitted, OF_TIMING, case.start, case.stop)


@helper
def settle_cluster(rows: Rows, found: Findings, case: Accusation, at_fault: int) -> None:
    """Its days stay flagged, unless they are dense and the sunshine's word is in doubt."""
    _, start, stop = case
    unclear = at_fault == UNCLEAR or (at_fault == NOBODY and is_mute(rows, start, stop))
    if unclear and (found.flag[start:stop] > 0).sum() / (stop - start) > DENSE:
        settle_timing(found, case, UNCLEAR)


@helper
def appeal(rows: Rows, found: Findings, day: np.ndarray, prior: Fingerprints, last: bool) -> None:
    """Hear one location's accusations. In the `last` round, a faulty witness is only disputed."""
    accused = accusations(found.flag, found.spell, found.factor)
    if not len(accused):
        return
    change, trusted = testimony(rows, day), np.ones(len(day), np.bool_)
    for fault, start, stop in accused:
        if fault != flags.RESCALED:
            trusted[start:stop] = False
    measured = count_known(change[OURS])
    share = (measured - count_known(only(change[OURS], trusted))) / max(measured, 1)
    if share > THROUGHOUT and not last:
        spell, years = compared(day, Accusation(0, 0, len(day)), trusted)
        _, blamed = hear(change, spell, years, prior, 1.0)
        if blamed:
            mark(found.witness, blamed, 0, len(day))
            return
    if share >= MOSTLY:
        trusted[:] = False
    for case in accused:
        (spell, years), blind = compared(day, case, trusted), is_blind(rows, case.start, case.stop)
        at_fault, blamed = hear(change, spell, years, prior, BLIND_CAUTION if blind else 1.0)
        if blamed:
            mark(found.witness, flags.DISPUTED if last else blamed, case.start, case.stop)
            mark(found.acquitted, OF_TIMING, case.start - GRACE, case.stop + GRACE)
        if case.fault == flags.RESCALED:
            settle_scale(rows, found, case, blind)
        elif case.fault == flags.DEAD:
            settle_timing(found, case, at_fault)
        else:
            settle_cluster(rows, found, case, at_fault)
