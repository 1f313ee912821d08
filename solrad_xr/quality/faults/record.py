"""The days of some locations, as the checks see them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solrad_xr.physics.atmosphere import clear_sky

YEAR = 365.25  # days
# The rows of a record: terms, and the K that the weather implies. Only if the neighbours were
# asked, their K follows, with and without the station's own weather. A background stands in for
# them, and then a last row is 1 on its days.
TERMS = ("rsds", "Ra", "s", "z", "N", "n", "Tmax", "Tmin", "P", "RH", "C")
RSDS, RA, S, Z, DAYLENGTH, HOURS, TMAX, TMIN, RAIN, HUMIDITY, CLOUD = range(len(TERMS))
EXPECTED, BLEND, OTHERS, BACKED = range(len(TERMS), len(TERMS) + 4)
Rows = np.ndarray  # (row, day) of one record, or (row, record, day)
TIMING, SCALE = 1, 2  # the bits of `Findings.cleared`


def elevation(rows: Rows) -> np.ndarray:
    return np.where(np.isnan(z := rows[Z, ..., :1]), 0, z)


def part_of_year(day: np.ndarray, parts: float) -> np.ndarray:
    return ((day - YEAR * np.floor(day / YEAR)) * (parts / YEAR)).astype(np.intp)  # % is slower


class Records(NamedTuple):
    """In order of date. `K` is NaN on days that say nothing of the sensor."""

    day: np.ndarray
    K: np.ndarray
    Ra: np.ndarray
    expected: np.ndarray  # the reference for K, or NaN
    s: np.ndarray
    clear_sky: np.ndarray  # FAO-56's K at each one's elevation

    @classmethod
    def of(cls, rows: Rows, day: np.ndarray, K: np.ndarray) -> Records:
        formula: Any = clear_sky
        return cls(day, K, rows[RA], rows[EXPECTED], rows[S], formula(elevation(rows)))

    def at(self, index: Any) -> Records:
        return Records(self.day, *(x[index] for x in self[1:]))


class Findings(NamedTuple):
    """As they stand so far."""

    rsds: np.ndarray
    K: np.ndarray
    factor: np.ndarray
    clear_sky: np.ndarray
    flag: np.ndarray
    spell: np.ndarray
    smooth: np.ndarray  # for each record, whether a smooth change of level was kept
    # What the attribution of faults has settled, which outlasts a check.
    witness: np.ndarray  # the bits of the auxiliary variables at fault, and of disputes
    cleared: np.ndarray  # of which faults the pyranometer is cleared: TIMING and SCALE

    @classmethod
    def blank(cls, records: int, steps: int) -> Findings:
        flag, spell, witness, cleared = np.zeros((4, records, steps), np.int16)
        smooth = np.zeros((records, 1), bool)
        return cls._make([*np.empty((4, records, steps)), flag, spell, smooth, witness, cleared])

    def at(self, index: Any) -> Findings:
        return Findings._make(x[index] for x in self)
