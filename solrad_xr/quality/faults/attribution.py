"""Fault attribution: what follows from the cause of each suspect period, in one record."""

from __future__ import annotations

import numpy as np

from solrad_xr.physics import flags
from solrad_xr.quality.faults.auxiliary import is_over_snow, sunshine_repeats
from solrad_xr.quality.faults.correlations import first_differences, lagged, usual
from solrad_xr.quality.faults.hypotheses import NOBODY, PYRANOMETER, UNCLEAR, cause
from solrad_xr.quality.faults.record import SCALE, TIMING, YEAR, Findings, Rows
from solrad_xr.quality.faults.suspects import suspects

DENSE = 0.2  # the share of a cluster's days from which it is more than single bad days
UNSHARP_ENDS = 15  # days either side of another instrument's fault, which are cleared with it
SAME_SEASON = 30  # days beyond a period's own dates, in other years
GROSS = 0.4  # a change of log K that neither a faulty auxiliary variable nor snow explains


def same_season(day: np.ndarray, period: slice, sound: np.ndarray) -> np.ndarray:
    """The `sound` steps in a period's season of other years."""
    first, last = day[period][[0, -1]] + [-SAME_SEASON, SAME_SEASON]
    years = (day - first) * (1 / YEAR)
    chosen = sound & (years - np.floor(years) <= (last - first) / YEAR)
    chosen[period] = False
    return np.flatnonzero(chosen)


def settle_scale(rows: Rows, found: Findings, days: slice) -> None:
    slight = (np.exp(-GROSS) < found.factor) & (found.factor < np.exp(GROSS))
    if slight[days.start] and is_over_snow(rows, days):
        found.cleared[days] |= SCALE
    elif slight[days.start]:  # days with another faulty instrument count neither for nor against
        found.cleared[slight & (found.witness | found.cleared > 0)] |= SCALE


def settle_timing(found: Findings, days: slice, at_fault: int) -> None:
    """A spell stands only if the pyranometer alone is singled out."""
    if at_fault == UNCLEAR:
        found.witness[days] |= flags.DISPUTED
    if at_fault != PYRANOMETER:
        found.cleared[days] |= TIMING


def settle_cluster(rows: Rows, found: Findings, days: slice, at_fault: int) -> None:
    """Its days stay flagged, unless they are dense and the sunshine is in doubt."""
    unclear = at_fault == UNCLEAR or (at_fault == NOBODY and sunshine_repeats(rows, days))
    if unclear and (found.flag[days] > 0).mean() > DENSE:
        settle_timing(found, days, UNCLEAR)


def attribute(rows: Rows, found: Findings, day: np.ndarray, last: bool) -> None:
    """In the `last` round, a fault of another instrument is only marked as disputed."""
    if not (periods := suspects(found)):
        return
    change, steps = first_differences(rows, day), np.arange(len(day))
    sound = np.ones(len(day), bool)
    for fault, days in periods:
        sound[days] &= fault == flags.RESCALED
    for fault, days in periods:
        expected = usual(lagged(change, same_season(day, days, sound), 2))
        at_fault, bits = cause(lagged(change, steps[days], 1), expected, is_over_snow(rows, days))
        if bits:
            found.witness[days] |= flags.DISPUTED if last else bits
            found.cleared[max(days.start - UNSHARP_ENDS, 0) : days.stop + UNSHARP_ENDS] |= TIMING
        if fault == flags.RESCALED:
            settle_scale(rows, found, days)
        elif fault == flags.DEAD:
            settle_timing(found, days, at_fault)
        else:
            settle_cluster(rows, found, days, at_fault)
