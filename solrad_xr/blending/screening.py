"""Leaving out the reports that would spoil a map, or the training of a net.

Each station is compared with its own first guess. This is quicker and stricter than `qc`:
a sound day that is left out costs them almost nothing.
"""

from __future__ import annotations

import functools

import numpy as np

from solrad_xr.kernels.running import in_parts

LEAST_K, MOST_K = 0.015, 0.97  # a measurement outside these is no real sky's
HALF_WINDOW = 15  # days either side, over which a sensor is judged
MARGIN = 10  # steps around a bad window's middle that go with it
FEWEST_DAYS, FEWEST_TO_FOLLOW = 3, 15
LEVEL_TOLERANCE, LEVEL_NOISE = 0.3, 0.8  # in log K: for any span, and more as 1/√days
LEAST_SLOPE = 0.25  # of K on its guess: near 1 for a sound sensor, and 0 for a dead or late one
LIVELY = 0.06  # the spread of a guess's K, from which a sound sensor visibly follows it
DULLEST_MONTH, FEWEST_FOR_DULLNESS = 0.25, 7  # the K that a week's brightest day exceeds anywhere
_CELLS = 50_000  # that are judged at once


def _faulty(
    K: np.ndarray, guess: np.ndarray, first: np.ndarray, last: np.ndarray, tolerance: float
) -> np.ndarray:
    """Whether each window is off scale, does not follow its guess, or has no bright day."""
    both = (K > 0) & (guess > 0)
    x, y = np.where(both, K, 0), np.where(both, guess, 0)
    totals = np.zeros((7, len(K), K.shape[1] + 1))
    for total, values in zip(
        totals, (K > 0, K > DULLEST_MONTH, both, x, y, y * y, x * y), strict=True
    ):
        total[:, 1:] = values
    np.cumsum(totals, axis=-1, out=totals)
    known, bright, count, *sums = (totals.take(last, -1) - totals.take(first, -1)).astype(
        np.float32
    )
    x, y, yy, xy = sums / count
    off_scale = abs(np.log(x / y)) > tolerance + LEVEL_NOISE / np.sqrt(count)
    variance, covariance = yy - y * y, xy - x * y
    unrelated = (variance > LIVELY**2) & (covariance < LEAST_SLOPE * variance)
    return (
        (off_scale & (count >= FEWEST_DAYS))
        | (unrelated & (count >= FEWEST_TO_FOLLOW))
        | ((known >= FEWEST_FOR_DULLNESS) & (bright == 0))
    )


def screened(
    K: np.ndarray, guess: np.ndarray, days: np.ndarray, tolerance: float = LEVEL_TOLERANCE
) -> np.ndarray:
    """K as (day, station) on sorted `days`, with NaN where it cannot be believed."""
    K = np.ascontiguousarray(np.where((K > LEAST_K) & (K < MOST_K), K, np.nan).T, np.float32)
    first = np.searchsorted(days, days - HALF_WINDOW)
    last = np.searchsorted(days, days + HALF_WINDOW, "right")

    def judge(count: int, start: int) -> None:
        stations = slice(start, start + count)
        with np.errstate(all="ignore"):
            own = np.ascontiguousarray(guess[:, stations].T, np.float32)
            station, middle = np.nonzero(_faulty(K[stations], own, first, last, tolerance))
        near = middle + np.arange(-MARGIN, MARGIN + 1)[:, None]
        K[stations][station, near.clip(first[middle], last[middle] - 1)] = np.nan

    in_parts(
        lambda count: functools.partial(judge, count),
        len(K),
        max(_CELLS // len(days), 1),
        10 * K.size,
    )
    return K.T
