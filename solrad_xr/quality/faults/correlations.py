"""The lagged cross-correlations of a station's instruments, on their first differences."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import SUMMING, each, helper_with, kernel
from solrad_xr.kernels.maths import isnan, summed, where
from solrad_xr.physics.flags import AUXILIARY
from solrad_xr.quality.faults.day_checks import clearness
from solrad_xr.quality.faults.record import (
    CLOUD,
    HUMIDITY,
    OTHERS,
    RA,
    RAIN,
    RSDS,
    TMAX,
    TMIN,
    Rows,
    S,
)
from solrad_xr.quality.faults.series import known
from solrad_xr.quality.faults.timing import changes

INSTRUMENTS = ("rsds", *AUXILIARY, "neighbours")
OURS, NEIGHBOURS = 0, len(INSTRUMENTS) - 1
_ROWS = [*enumerate((S, TMAX, TMIN, RAIN, HUMIDITY, CLOUD, OTHERS), 1)]
PRIOR = Path(__file__).with_name("correlations.npz")  # made by training/correlations.py

FEWEST_PAIRS = 8  # of days, for a correlation
SAMPLING_VARIANCE = 1.5  # of a correlation, times its days; over 1, as differences share their days
YEAR_TO_YEAR = 0.06  # how much a station's correlations vary beyond that


class Correlations(NamedTuple):
    """(instrument, other instrument, lag). The other is `lag` later; the middle lag is 0."""

    correlation: np.ndarray
    variance: np.ndarray


def first_differences(rows: Rows, day: np.ndarray) -> np.ndarray:
    """Of each instrument. Those of K are shares of its level, so its scale has no effect."""
    change, K = np.full((len(INSTRUMENTS), len(day)), np.nan), clearness(rows[RSDS], rows[RA])
    change[OURS] = changes(K, day)[1:-1]
    for k, row in _ROWS[: None if len(rows) > OTHERS else -1]:
        values = np.sqrt(rows[row]) if row == RAIN else rows[row]
        np.subtract(values[1:], values[:-1], out=change[k, 1:])
    change[:, 1 + np.flatnonzero(np.diff(day) != 1)] = np.nan
    return change


@helper_with(fastmath=SUMMING)
def _sums(x: np.ndarray, y: np.ndarray) -> tuple[float, ...]:
    count = xy = xx = yy = 0.0
    for t in each(len(y)):
        both = ~isnan(x[t] * y[t])
        a, b = where(both, x[t], 0.0), where(both, y[t], 0.0)
        count, xy = count + summed(both), xy + summed(a * b)
        xx, yy = xx + summed(a * a), yy + summed(b * b)
    return count, xy, xx, yy


@kernel
def _correlate(change: np.ndarray, used: np.ndarray, out: np.ndarray) -> None:
    reach = out.shape[3] // 2
    for a in range(len(used)):
        for b in range(len(used)):
            for lag in range(int(b < a), reach + 1):
                count, xy, xx, yy = _sums(change[a], change[b, lag:])
                if count >= FEWEST_PAIRS and xx * yy > 0:
                    for k, value in enumerate((xy / np.sqrt(xx * yy), SAMPLING_VARIANCE / count)):
                        out[k, used[a], used[b], reach + lag] = value
                        out[k, used[b], used[a], reach - lag] = value


def lagged(change: np.ndarray, steps: np.ndarray, reach: int) -> Correlations:
    """About 0, over the pairs of these steps. It is NaN for instruments with too few."""
    out = np.full((2, len(change), len(change), 2 * reach + 1), np.nan)
    if len(steps) >= FEWEST_PAIRS:
        # Of the steps that are left out, only as many are kept as a lag could span.
        place = np.minimum(steps[1:] - steps[:-1], reach + 1).cumsum()
        spaced = np.zeros(place[-1] + 1, np.intp)  # the first step has no difference
        spaced[0], spaced[place] = steps[0], steps[1:]
        used = np.flatnonzero(known(chosen := change.take(spaced, axis=1)) >= FEWEST_PAIRS)
        _correlate(chosen[used], used, out)
    return Correlations(out[0], out[1])


@functools.cache
def prior() -> Correlations:
    """The mean and the variance over the seasons of healthy stations in all climates."""
    with np.load(PRIOR) as file:
        return Correlations(**file)


def usual(own: Correlations) -> Correlations:
    """What sound instruments show here, from the station's `own` other years and the prior."""
    (mean, variance), unknown = prior(), np.isnan(own.variance)
    share = np.where(unknown, 0, variance / (variance + own.variance))
    mean = np.where(unknown, mean, mean + share * (own.correlation - mean))
    return Correlations(mean, variance * (1 - share) + YEAR_TO_YEAR**2)
