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
MARGIN = 1.0  # in cost, by which one suspicion must beat the others to be singled out
MARGIN_TO_NAME = 4.0  # the same for a witness, since a pyranometer was accused and it was not
COINCIDENCE = 4.0  # the cost of two instruments failing alike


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


class Fingerprints(NamedTuple):
    """(instrument, other instrument, lag). The other is `lag` later; the middle lag is 0."""

    correlation: np.ndarray
    variance: np.ndarray


def changes(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Of each instrument from the day before, as (instrument, day)."""
    return np.where(np.diff(day, prepend=day[0]) == 1, np.diff(values, prepend=np.nan), np.nan)


def fingerprint(change: np.ndarray, among: np.ndarray, reach: int = 1) -> Fingerprints:
    """Over the chosen days. It is NaN for a pair with too few."""
    steps = np.flatnonzero(among)
    known = ~np.isnan(chosen := change.take(steps, axis=1))
    a, has_a = np.where(known, chosen, 0), known * 1.0
    correlations, variances = [], []
    for lag in range(-reach, reach + 1):
        later = np.searchsorted(steps, steps + lag).clip(max=len(steps) - 1)
        has_b = has_a.take(later, axis=1) * (steps[later] == steps + lag)
        b = a.take(later, axis=1) * has_b
        count, size = has_a @ has_b.T, (a * a) @ has_b.T * (has_a @ (b * b).T)
        usable = (count >= FEWEST_PAIRS) & (size > 0)
        correlations.append(a @ b.T / np.sqrt(np.where(usable, size, np.nan)))
        variances.append(SAMPLING_VARIANCE / np.where(usable, count, np.nan))
    return Fingerprints(np.stack(correlations, -1), np.stack(variances, -1))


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


@functools.cache
def _expectations() -> tuple[np.ndarray, np.ndarray]:
    """For each suspicion and pair: the usual lag that each lag shows, and whether one is dead."""
    accused = np.array([[name in s.instruments for name in INSTRUMENTS] for s in SUSPICIONS])
    lateness = accused * np.array([[s.lateness or 0] for s in SUSPICIONS])
    dead = accused * np.array([[s.lateness is None] for s in SUSPICIONS])
    lags = np.arange(1, 4) + (lateness[:, :, None] - lateness[:, None])[..., None]
    return lags, (dead[:, :, None] != dead[:, None])[..., None]


def lost_memory(seen: Fingerprints, sound: Fingerprints) -> np.ndarray:
    """Each instrument's evidence of giving noise: one day's value no longer foretells the next."""
    own, noise = (np.diagonal(x[..., 2]) for x in seen)
    mean, variance = (np.diagonal(x[..., 3]) for x in sound)
    variance = variance + noise / 2
    return np.fmax(((own - mean) ** 2 - (own - NO_MEMORY) ** 2) / (2 * variance), 0)


def costs(seen: Fingerprints, sound: Fingerprints) -> np.ndarray:
    """Minus the log likelihood of each of the SUSPICIONS."""
    lags, wiped = _expectations()
    mean, variance = (np.take_along_axis(x[None], lags, -1) for x in sound)
    mean, variance = np.where(wiped, 0, mean), np.where(wiped, CHANCE**2, variance)
    variance = variance + seen.variance * (1 - mean**2) ** 2
    each = (seen.correlation - mean) ** 2 / variance + np.log(variance)
    pairs = np.triu(np.ones((len(INSTRUMENTS),) * 2, bool), 1)
    dead = np.array(
        [[s.lateness is None and x in s.instruments for x in INSTRUMENTS] for s in SUSPICIONS]
    )
    total = np.nansum(each[:, pairs], axis=(1, 2)) / 2 - dead @ lost_memory(seen, sound)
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
    ours = np.array([s.instruments == (PYRANOMETER,) for s in SUSPICIONS])
    theirs = np.array([not present.isdisjoint(s.instruments) for s in SUSPICIONS]) & ~ours
    pyranometer, witness = (np.where(side, cost, np.inf) for side in (ours, theirs))
    if pyranometer.min() < min(witness.min() - MARGIN, cost[0] - caution * MARGIN):
        return SUSPICIONS[pyranometer.argmin()]
    if witness.min() + MARGIN_TO_NAME < min(pyranometer.min(), cost[0]):
        found = SUSPICIONS[witness.argmin()]
        return found._replace(instruments=tuple(x for x in found.instruments if x in present))
    return NOBODY if cost[0] < min(pyranometer.min(), witness.min()) + MARGIN else None
