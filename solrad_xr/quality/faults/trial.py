"""The check of records with its appeals: a measurement changes only if the evidence singles it out.

1. Witnesses that are `stuck` are left out.
2. `check` finds the spells in which the pyranometer disagrees with the weather.
3. Each of those `accusations` gets a `hearing` in the `appeal`. A witness at fault is moved back
   or left out, and where the pyranometer is not singled out, its days are acquitted.
4. If that changed anything, the record is checked again, with the weather that is left.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from solrad_xr.kernels.jit import helper, kernel
from solrad_xr.physics import flags
from solrad_xr.quality.faults import hearing
from solrad_xr.quality.faults.appeals import appeal
from solrad_xr.quality.faults.check import Batch, Findings, check, check_months, one_of
from solrad_xr.quality.faults.hearing import Fingerprints
from solrad_xr.quality.faults.stuck import stuck
from solrad_xr.quality.faults.witnesses import Mended, Rows, mend

ROUNDS = 3  # of appeals
OPENING, CLOSED = -1, ROUNDS + 1  # before the first round, and after the last check
Remake = Callable[[Rows, np.ndarray, np.ndarray], None]  # of rows, at some sites, around some days


@helper
def standing(found: Findings) -> tuple[int, int]:
    """Sums that grow whenever a witness is blamed, and whenever a day is acquitted."""
    return (found.witness & ~flags.DISPUTED).sum(), found.acquitted.sum()


@helper
def proceed(batch: Batch, rows: Rows, found: Findings, prior: Fingerprints, first: int) -> int:
    """Try one location from its `first` round, up to one that needs a witness mended first."""
    if first == OPENING:
        stuck(rows, batch.day, found.witness)
        if found.witness.sum():
            return 0
    searched = True
    for number in range(max(first, 0), CLOSED):
        check(batch, rows, found, searched)
        blamed, acquitted = standing(found)
        if number < ROUNDS:
            appeal(rows, found, batch.day, prior, number == ROUNDS - 1)
        now_blamed, now_acquitted = standing(found)
        if now_blamed > blamed:
            return number + 1
        if now_acquitted == acquitted:
            break
        searched = found.spell.sum() > 0  # with the same weather, a record that had none gets none
    return CLOSED


@kernel
def _proceed(batch: Batch, findings: Findings, prior: Fingerprints, rounds: np.ndarray) -> None:
    for k in range(len(rounds)):
        rounds[k] = proceed(batch, batch.rows[k], one_of(findings, k), prior, rounds[k])


def tried(batch: Batch, remake: Remake) -> Findings:
    """`remake` renews the terms and the reference around mended days."""
    rows, day, _ = batch
    found, rounds = Findings.blank(*rows[:, 0].shape), np.full(len(rows), OPENING)
    if not len(day):
        check_months(batch, found)
        return found
    done: dict[int, Mended] = {}
    while True:
        _proceed(batch, found, hearing.prior(), rounds)
        if not (waiting := np.flatnonzero(rounds < CLOSED)).size:
            found.witness[found.smooth > 0] |= flags.SMOOTH_CHANGE
            return found
        for k in waiting.tolist():
            done[k] = mend(rows[k], found.witness[k], day, done.get(k))
        remake(rows, waiting, found.witness[waiting].max(axis=0) > 0)
