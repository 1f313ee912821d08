"""Asking which instrument is wrong, when the pyranometer and the weather disagree in a spell.

Each pair of instruments has a `fingerprint`: the correlation of their changes from day to day, on
the same day and a day either side. A dead instrument wipes out its pairs' fingerprints, and a late
one shifts them, while the other pairs keep theirs. Each `Suspicion` is scored by how well it
explains what is seen, given what is `usual` in other years and at other stations.
"""

from __future__ import annotations

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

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


class Fingerprints(NamedTuple):
    """(instrument, other instrument, lag). The other is `lag` later; the middle lag is 0."""

    correlation: np.ndarray
    variance: np.ndarray


def changes(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Of each instrument from the day before, as (instrument, day)."""
    return np.where(np.diff(day, prepend=day[0]) == 1, np.diff(values, prepend=np.nan), np.nan)


def fingerprint(change: np.ndarray, among: np.ndarray, reach: int = 1) -> Fingerprints:
    """Over the chosen days. It is NaN for a pair with too few."""
    near = among.copy()  # with a few blank days after each run, so that no lag spans a gap
    for lag in range(1, reach + 1):
        near[lag:] |= among[:-lag]
    chosen = change.compress(near, axis=1)
    known = ~np.isnan(chosen) & among[near]
    x = np.where(known, chosen, 0)
    terms = np.concatenate([known, x, x * x])
    used = np.flatnonzero(terms.any(axis=1))
    terms, sums = terms[used], np.zeros((len(terms), len(terms), 2 * reach + 1))
    for lag in range(reach + 1):
        products = terms[:, : max(x.shape[1] - lag, 0)] @ terms[:, lag:].T
        sums[used[:, None], used, reach + lag] = sums[used, used[:, None], reach - lag] = products
    sums = sums.reshape(3, len(change), 3, len(change), -1)
    count, shared, sizes = sums[0, :, 0], sums[1, :, 1], sums[2, :, 0] * sums[0, :, 2]
    usable = np.where((count >= FEWEST_PAIRS) & (sizes > 0), 1, np.nan)
    return Fingerprints(shared / np.sqrt(usable * sizes), SAMPLING_VARIANCE / (usable * count))


@functools.cache
def prior() -> Fingerprints:
    """The mean and the variance over the seasons of healthy stations in all climates."""
    with np.load(PRIOR) as file:
        return Fingerprints(**file)


def usual(change: np.ndarray, other_years: np.ndarray) -> Fingerprints:
    """What sound instruments show here, for lags of up to two days."""
    own, general = fingerprint(change, other_years, reach=2), prior()
    share = np.nan_to_num(general.variance / (general.variance + own.variance))
    mean = general.correlation + share * np.nan_to_num(own.correlation - general.correlation)
    return Fingerprints(mean, (1 - share) * general.variance + YEAR_TO_YEAR**2)


def lost_memory(seen: Fingerprints, sound: Fingerprints) -> np.ndarray:
    """Each instrument's evidence of giving noise: one day's value no longer foretells the next."""
    own, noise = (np.diagonal(x[..., 2]) for x in seen)
    mean, variance = (np.diagonal(x[..., 3]) for x in sound)
    variance = variance + noise / 2
    return np.fmax(((own - mean) ** 2 - (own - NO_MEMORY) ** 2) / (2 * variance), 0)


def costs(seen: Fingerprints, sound: Fingerprints) -> np.ndarray:
    """Minus the log likelihood of each of the SUSPICIONS."""
    one, other, lag = np.nonzero(np.isfinite(seen.correlation))
    one, other, lag = (k[one < other] for k in (one, other, lag))
    usual_lag = lag + 1 + _LATENESS[:, one] - _LATENESS[:, other]
    wiped = _DEAD[:, one] != _DEAD[:, other]
    mean = np.where(wiped, 0, sound.correlation[one, other, usual_lag])
    variance = np.where(wiped, CHANCE**2, sound.variance[one, other, usual_lag])
    variance += seen.variance[one, other, lag] * (1 - mean**2) ** 2
    each = (seen.correlation[one, other, lag] - mean) ** 2 / variance + np.log(variance)
    total = np.nansum(each, axis=1) / 2 - _DEAD @ lost_memory(seen, sound)
    return total + [s.cost for s in SUSPICIONS]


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
