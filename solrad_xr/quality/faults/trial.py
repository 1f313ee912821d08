"""The check of records with its appeals: a measurement changes only if the evidence singles it out.

1. Witnesses that are `stuck` are left out.
2. `check` finds the spells in which the pyranometer disagrees with the weather.
3. Each of those `accusations` gets a `hearing` in the `appeals`. A witness at fault is moved back
   or left out, and where the pyranometer is not singled out, its days are acquitted.
4. If that changed anything, the record is checked again, with the weather that is left.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from solrad_xr.quality import flags
from solrad_xr.quality.faults import hearing
from solrad_xr.quality.faults.accusations import CLUSTER
from solrad_xr.quality.faults.appeals import appeals
from solrad_xr.quality.faults.check import Batch, Findings, check
from solrad_xr.quality.faults.stuck import stuck
from solrad_xr.quality.faults.witnesses import READINGS, Rows, mend

ROUNDS = 3
Remake = Callable[[Rows, np.ndarray, np.ndarray], None]  # of rows, at some sites, around some days


def tried(batch: Batch, remake: Remake) -> Findings:
    """`remake` renews the terms and the reference around mended days."""
    rows, day, _ = batch
    found, sites = Findings.blank(*rows[:, 0].shape), np.arange(len(rows))
    if not len(day):  # months have no spells, and no witnesses
        check(batch, sites, sites[:0], found)
        return found
    found.witness[:] = stuck(rows, day)
    as_given = functools.cache(lambda k: rows[k, READINGS].copy())
    searched, mended = sites, sites[found.witness.max(axis=1) > 0]
    for attempt in range(ROUNDS + 1):
        for k in mended:
            mend(rows[k], as_given(k), found.witness[k], day)
        if mended.size:
            remake(rows, mended, found.witness[mended].max(axis=0) > 0)
        check(batch, sites, searched, found)
        spells = found.spell.max(axis=1) > 0
        sites = sites[spells[sites] | ((found.flag[sites] > 0).sum(axis=1) >= CLUSTER)]
        if attempt == ROUNDS or not sites.size:
            break
        witness, acquitted = found.witness[sites], found.acquitted[sites]
        appeals(batch, sites, found, hearing.prior(), attempt == ROUNDS - 1)
        blamed = ((found.witness[sites] ^ witness) & ~flags.DISPUTED).any(axis=1)
        cleared = (found.acquitted[sites] != acquitted).any(axis=1)
        # With the same weather, a record that had no spells will have none.
        mended, searched = sites[blamed], sites[blamed | (cleared & spells[sites])]
        if not (sites := sites[blamed | cleared]).size:
            break
    return found
