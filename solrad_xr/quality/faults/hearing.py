"""Asking which instrument is wrong, when the pyranometer and the weather disagree in a spell.

Each pair of instruments has a `fingerprint`: the correlation of their changes from day to day, on
the same day and a day either side. A dead instrument wipes out its pairs' fingerprints, and a late
one shifts them, while the other pairs keep theirs. Each `Suspicion` is scored by how well it
explains what is seen, given what is `usual` in other years and at other stations.
"""

from __future__ import annotations

import functools
from math import isnan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.physics.flags import FAULTY, LATE, WITNESSES
from solrad_xr.quality.faults.pairs import correlations
from solrad_xr.quality.faults.segmentation import count_known

INSTRUMENTS = ("rsds", *WITNESSES, "neighbours")
OURS, NEIGHBOURS = 0, len(INSTRUMENTS) - 1
PRIOR = Path(__file__).with_name("fingerprints.npz")  # made by training/fingerprints.py

FEWEST_PAIRS = 8  # of days, for a correlation
SAMPLING_VARIANCE = 1.5  # of a correlation, times its days; over 1, as changes share their days
YEAR_TO_YEAR = 0.06  # how much a station's correlations vary beyond that
CHANCE = 0.05  # and how far a dead instrument's stray from 0
NO_MEMORY = -0.5  # the correlation of successive changes of pure noise
MARGIN = 4.0  # in cost, by which an instrument is singled out from the others
SLIM_MARGIN = 1.0  # enough where the search for spells, or the neighbours, have spoken too
COINCIDENCE = 7.0  # the cost of two instruments failing alike; over MARGIN, or it would always tie


class Suspicion(NamedTuple):
    instruments: tuple[str, ...]
    lateness: int | None  # in days; None for dead
    cost: float = 0.0


SUSPICIONS = (
    Suspicion((), 0),
    *(Suspicion((name,), lateness) for name in INSTRUMENTS for lateness in (None, 1, -1)),
    Suspicion(("tasmax", "pr"), 1),  # morning readings
    *(Suspicion(("tasmax", "tasmin"), lateness, COINCIDENCE) for lateness in (None, 1, -1)),
    *(Suspicion(tuple(WITNESSES), lateness, COINCIDENCE) for lateness in (1, -1)),
)
_ACCUSED = np.array([[name in s.instruments for name in INSTRUMENTS] for s in SUSPICIONS])
_LATENESS = _ACCUSED * np.array([[s.lateness or 0] for s in SUSPICIONS])
_DEAD = _ACCUSED * np.array([[s.lateness is None] for s in SUSPICIONS])
_COSTS = np.array([s.cost for s in SUSPICIONS])
_BITS = _ACCUSED * np.array(
    [[(LATE if s.lateness == 1 else FAULTY).get(x, 0) for x in INSTRUMENTS] for s in SUSPICIONS]
)
NOBODY, PYRANOMETER, ANOTHER, UNCLEAR = range(4)


class Verdict(NamedTuple):
    at_fault: int  # one of the four above
    blamed: int  # the bits of the witnesses


class Fingerprints(NamedTuple):
    """(instrument, other instrument, lag). The other is `lag` later; the middle lag is 0."""

    correlation: np.ndarray
    variance: np.ndarray


@helper
def fingerprint(change: np.ndarray, among: np.ndarray, reach: int) -> Fingerprints:
    """Over the chosen days. It is NaN for a pair with too few."""
    found = correlations(change, among, reach, FEWEST_PAIRS)
    return Fingerprints(found[0], SAMPLING_VARIANCE / found[1])


@functools.cache
def prior() -> Fingerprints:
    """The mean and the variance over the seasons of healthy stations in all climates."""
    with np.load(PRIOR) as file:
        return Fingerprints(**file)


@helper
def usual(own: Fingerprints, general: Fingerprints) -> Fingerprints:
    """What sound instruments show here, from the station's `own` other years and the prior."""
    correlation, variance = general.correlation.copy(), general.variance.copy()
    for at in np.ndindex(variance.shape):
        if not isnan(own.variance[at]):
            share = variance[at] / (variance[at] + own.variance[at])
            correlation[at] += share * (own.correlation[at] - correlation[at])
            variance[at] *= 1 - share
        variance[at] += YEAR_TO_YEAR**2
    return Fingerprints(correlation, variance)


@helper
def lost_memory(seen: Fingerprints, sound: Fingerprints, k: int) -> float:
    """The evidence that an instrument gives noise: one day's value no longer foretells the next."""
    own, mean = seen.correlation[k, k, 2], sound.correlation[k, k, 3]  # at a lag of one day
    variance = sound.variance[k, k, 3] + seen.variance[k, k, 2] / 2
    evidence = ((own - mean) ** 2 - (own - NO_MEMORY) ** 2) / (2 * variance)
    return evidence if evidence > 0 else 0.0


@helper
def surprise(seen: float, noise: float, mean: float, variance: float) -> float:
    """Minus the log likelihood of a correlation."""
    variance += noise * (1 - mean**2) ** 2
    return ((seen - mean) ** 2 / variance + np.log(variance)) / 2


@helper
def pair_cost(seen: Fingerprints, sound: Fingerprints, one: int, other: int, k: int) -> float:
    """The surprise at two instruments' fingerprint, if suspicion `k` is true."""
    total, shift = 0.0, _LATENESS[k, one] - _LATENESS[k, other]
    for lag in range(3):
        r, noise = seen.correlation[one, other, lag], seen.variance[one, other, lag]
        if isnan(r):
            continue
        if _DEAD[k, one] != _DEAD[k, other]:
            total += surprise(r, noise, 0.0, CHANCE**2)
        else:
            at = one, other, lag + 1 + shift
            total += surprise(r, noise, sound.correlation[at], sound.variance[at])
    return total


@helper
def costs(seen: Fingerprints, sound: Fingerprints) -> np.ndarray:
    """Minus the log likelihood of each of the SUSPICIONS."""
    total = _COSTS.copy()
    present = [k for k in range(len(INSTRUMENTS)) if not isnan(seen.correlation[k, k, 1])]
    for place, one in enumerate(present):
        lost, later = lost_memory(seen, sound, one), present[place + 1 :]
        for k in range(len(total)):
            total[k] -= lost * _DEAD[k, one]
            for other in later:
                total[k] += pair_cost(seen, sound, one, other, k)
    return total


@helper
def verdict(seen: Fingerprints, sound: Fingerprints, caution: float) -> Verdict:
    """`caution` multiplies the evidence that it takes to find the pyranometer at fault."""
    cost, heard = costs(seen, sound), np.empty(len(INSTRUMENTS), np.bool_)
    for one in range(len(heard)):
        heard[one] = count_known(seen.correlation[one, :, 1].copy()) > 1  # beside itself
    nobody, ours, theirs, blamed = cost[0], np.inf, np.inf, 0
    for k in range(1, len(cost)):
        if _ACCUSED[k, OURS]:
            ours = min(ours, cost[k])
        elif cost[k] < theirs and (_ACCUSED[k] & heard).any():
            theirs, blamed = cost[k], (_BITS[k] * heard).sum()
    margin = SLIM_MARGIN if heard[NEIGHBOURS] else MARGIN
    if ours < min(theirs - margin, nobody - caution * SLIM_MARGIN):
        return Verdict(PYRANOMETER, 0)
    if theirs + MARGIN < min(ours, nobody):
        return Verdict(ANOTHER, blamed)
    return Verdict(NOBODY if nobody < min(ours, theirs) + SLIM_MARGIN else UNCLEAR, 0)


@helper
def hear(
    change: np.ndarray, spell: np.ndarray, years: np.ndarray, general: Fingerprints, caution: float
) -> Verdict:
    """On the days of a `spell`, beside those of other `years`. A late pair needs a lag more."""
    sound = usual(fingerprint(change, years, 2), general)
    return verdict(fingerprint(change, spell, 1), sound, caution)
