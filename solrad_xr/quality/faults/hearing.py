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

from solrad_xr.kernels.jit import helper, patient_kernel
from solrad_xr.quality.flags import WITNESSES

INSTRUMENTS = ("rsds", *WITNESSES, "neighbours")
PYRANOMETER = "rsds"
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


NOBODY = Suspicion((), 0)
SUSPICIONS = (
    NOBODY,
    *(Suspicion((name,), lateness) for name in INSTRUMENTS for lateness in (None, 1, -1)),
    Suspicion(("tasmax", "pr"), 1),  # morning readings
    *(Suspicion(("tasmax", "tasmin"), lateness, COINCIDENCE) for lateness in (None, 1, -1)),
    *(Suspicion(tuple(WITNESSES), lateness, COINCIDENCE) for lateness in (1, -1)),
)
_ACCUSED = np.array([[name in s.instruments for name in INSTRUMENTS] for s in SUSPICIONS])
_LATENESS = _ACCUSED * np.array([[s.lateness or 0] for s in SUSPICIONS])
_DEAD = _ACCUSED * np.array([[s.lateness is None] for s in SUSPICIONS])
_COSTS = np.array([s.cost for s in SUSPICIONS])


class Fingerprints(NamedTuple):
    """(instrument, other instrument, lag). The other is `lag` later; the middle lag is 0."""

    correlation: np.ndarray
    variance: np.ndarray


def changes(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Of each instrument from the day before, as (instrument, day)."""
    change = np.empty_like(values)
    np.subtract(values[:, 1:], values[:, :-1], out=change[:, 1:])
    change[:, [0, *np.flatnonzero(np.diff(day) != 1) + 1]] = np.nan
    return change


def fingerprint(change: np.ndarray, among: np.ndarray, reach: int = 1) -> Fingerprints:
    """Over the chosen days. It is NaN for a pair with too few."""
    from solrad_xr.kernels.loop.pairs import paired

    later = paired(change, among, reach)
    earlier = later.swapaxes(1, 2)[..., :0:-1]  # the same pairs, seen from the other instrument
    count, shared, xx, yy = np.concatenate([earlier, later], axis=-1)
    usable = np.where((count >= FEWEST_PAIRS) & (xx * yy > 0), 1, np.nan)
    return Fingerprints(shared / np.sqrt(usable * xx * yy), SAMPLING_VARIANCE / (usable * count))


@functools.cache
def prior() -> Fingerprints:
    """The mean and the variance over the seasons of healthy stations in all climates."""
    with np.load(PRIOR) as file:
        return Fingerprints(**file)


def usual(change: np.ndarray, other_years: np.ndarray) -> Fingerprints:
    """What sound instruments show here, for lags of up to two days."""
    own, general = fingerprint(change, other_years, reach=2), prior()
    share = np.fmax(general.variance / (general.variance + own.variance), 0)  # 0 with no own days
    departure = np.where(share > 0, own.correlation - general.correlation, 0)
    return Fingerprints(
        general.correlation + share * departure, (1 - share) * general.variance + YEAR_TO_YEAR**2
    )


@helper
def lost_memory(seen: Fingerprints, sound: Fingerprints, k: int) -> float:
    """The evidence that an instrument gives noise: one day's value no longer foretells the next."""
    own, mean = seen.correlation[k, k, 2], sound.correlation[k, k, 3]  # at a lag of one day
    variance = sound.variance[k, k, 3] + seen.variance[k, k, 2] / 2
    evidence = ((own - mean) ** 2 - (own - NO_MEMORY) ** 2) / (2 * variance)
    return evidence if evidence > 0 else 0.0


@helper
def surprise(seen: float, noise: float, mean: float, variance: float) -> float:
    """Minus the log likelihood of a correlation, or 0 where there is none."""
    variance += noise * (1 - mean**2) ** 2
    cost = ((seen - mean) ** 2 / variance + np.log(variance)) / 2
    return 0.0 if isnan(cost) else cost


@patient_kernel
def costs(seen: Fingerprints, sound: Fingerprints) -> np.ndarray:
    """Minus the log likelihood of each of the SUSPICIONS."""
    total = _COSTS.copy()
    for one in range(len(INSTRUMENTS)):
        lost = lost_memory(seen, sound, one)
        for k in range(len(total)):
            total[k] -= lost * _DEAD[k, one]
        for other in range(one + 1, len(INSTRUMENTS)):
            for lag in range(3):
                r, noise = seen.correlation[one, other, lag], seen.variance[one, other, lag]
                for k in range(0 if isnan(r) else len(total)):
                    if _DEAD[k, one] != _DEAD[k, other]:
                        total[k] += surprise(r, noise, 0.0, CHANCE**2)
                    else:
                        at = one, other, lag + 1 + _LATENESS[k, one] - _LATENESS[k, other]
                        total[k] += surprise(r, noise, sound.correlation[at], sound.variance[at])
    return total


def verdict(
    change: np.ndarray, spell: np.ndarray, other_years: np.ndarray, caution: float = 1
) -> Suspicion | None:
    """Who is at fault, which may be NOBODY; or None if it cannot be told.

    `caution` multiplies the evidence that it takes to believe that the pyranometer is not sound.
    """
    seen = fingerprint(change, spell)
    cost = costs(seen, usual(change, other_years))
    heard = np.isfinite(seen.correlation[..., 1]).sum(axis=0) > 1
    present = {name for name, there in zip(INSTRUMENTS, heard, strict=True) if there}
    ours = _ACCUSED[:, INSTRUMENTS.index(PYRANOMETER)]
    theirs = _ACCUSED[:, heard].any(axis=1) & ~ours
    pyranometer, witness = (np.where(side, cost, np.inf) for side in (ours, theirs))
    margin = SLIM_MARGIN if "neighbours" in present else MARGIN
    if pyranometer.min() < min(witness.min() - margin, cost[0] - caution * SLIM_MARGIN):
        return SUSPICIONS[pyranometer.argmin()]
    if witness.min() + MARGIN < min(pyranometer.min(), cost[0]):
        found = SUSPICIONS[witness.argmin()]
        return found._replace(instruments=tuple(x for x in found.instruments if x in present))
    return NOBODY if cost[0] < min(pyranometer.min(), witness.min()) + SLIM_MARGIN else None
