"""Checking in rounds, so that a measurement changes only if the evidence singles it out.

1. Auxiliary variables that are `stuck` are left out.
2. `check` finds the periods in which the pyranometer disagrees with the weather.
3. `attribute` finds the cause of each. An auxiliary variable at fault is moved back or left out,
   and where the pyranometer is not singled out, its days are cleared.
4. If that changed anything, the record is checked again, with the weather that is left.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from solrad_xr.physics import flags
from solrad_xr.quality.faults.attribution import attribute
from solrad_xr.quality.faults.auxiliary import Mended, mend
from solrad_xr.quality.faults.check import check
from solrad_xr.quality.faults.record import Findings, Rows
from solrad_xr.quality.faults.stuck import stuck
from solrad_xr.quality.faults.suspects import may_have_suspects
from solrad_xr.quality.faults.thresholds import Thresholds

ROUNDS = 2  # of attribution
Remake = Callable[
    [Rows, np.ndarray, np.ndarray], None
]  # of rows, at some records, around some days


def _check_some(
    rows: Rows, day: np.ndarray, limits: Thresholds, found: Findings, some: np.ndarray, search: bool
) -> None:
    if some.all():
        check(rows, day, limits, found, search)
    elif some.any():
        check(rows[:, some], day, limits, part := found.at(some), search)
        for whole, values in zip(found, part, strict=True):
            whole[some] = values


def findings(rows: Rows, day: np.ndarray, limits: Thresholds, remake: Remake) -> Findings:
    """`day` is empty for longer steps. `remake` renews the rows around mended days."""
    found, done = Findings.blank(*rows.shape[1:]), dict[int, Mended]()
    if not len(day):
        check(rows, day, limits, found, search=False)
        return found
    stuck(rows, day, found.witness)
    faulty, again = found.witness.any(axis=1), np.ones(rows.shape[1], bool)
    search = again
    for number in range(ROUNDS + 1):
        for k in np.flatnonzero(faulty).tolist():
            done[k] = mend(rows[:, k], found.witness[k], day, done.get(k))
        if faulty.any():
            remake(rows, np.flatnonzero(faulty), np.asarray(found.witness[faulty].any(axis=0)))
        _check_some(rows, day, limits, found, again & search, search=True)
        _check_some(rows, day, limits, found, again & ~search, search=False)
        witness, cleared = found.witness.copy(), found.cleared.copy()
        if number == ROUNDS:
            break
        for k in np.flatnonzero(again & may_have_suspects(found)).tolist():
            attribute(rows[:, k], found.at(k), day, last=number == ROUNDS - 1)
        faulty = ((found.witness ^ witness) & ~flags.DISPUTED).any(axis=1)
        if not (again := faulty | (found.cleared != cleared).any(axis=1)).any():
            break
        search = faulty | found.spell.any(axis=1)  # with the same weather, no new spell appears
    found.witness[found.smooth[:, 0]] |= flags.SMOOTH_CHANGE
    return found
