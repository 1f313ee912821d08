"""Leaving out the reports that would poison a map. Each station is judged on its own.

This is quicker and harsher than `qc`: a sound day that is left out costs a map almost nothing.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from solrad_xr.kernels.jit import helper, patient_kernel

LEAST_K, MOST_K = 0.015, 0.97  # a measurement outside these is no real sky's
HALF_WINDOW = 15  # days either side, over which a sensor is judged
MARGIN = 10  # days around a bad window's middle that go with it
FEWEST_DAYS, FEWEST_TO_FOLLOW = 3, 15
LEVEL_TOLERANCE, LEVEL_NOISE = 0.3, 0.8  # in log K: for any span, and more as 1/√days
LEAST_SLOPE = 0.25  # of K on its guess: near 1 for a sound sensor, and 0 for a dead or late one
LIVELY = 0.06  # the spread of a guess's K, from which a sound sensor visibly follows it
DULLEST_MONTH, FEWEST_FOR_DULLNESS = 0.25, 7  # the K that a week's brightest day exceeds anywhere


@helper
def is_faulty(count: float, sums: np.ndarray) -> bool:
    """Whether a window is off scale, or does not follow its guess.

    `sums` are of K, of the guess, of the guess's square, and of their product.
    """
    if count < FEWEST_DAYS:
        return False
    K, guess = sums[0] / count, sums[1] / count
    if abs(np.log(K / guess)) > LEVEL_TOLERANCE + LEVEL_NOISE / sqrt(count):
        return True
    variance, covariance = sums[2] / count - guess * guess, sums[3] / count - K * guess
    return (
        count >= FEWEST_TO_FOLLOW and variance > LIVELY**2 and covariance < LEAST_SLOPE * variance
    )


@patient_kernel
def _screen(K: np.ndarray, guess: np.ndarray, days: np.ndarray, out: np.ndarray) -> None:
    sums = np.empty(4)
    for station in range(len(K)):
        x, y, count, known, bright, first, last = K[station], guess[station], 0, 0, 0, 0, 0
        sums[:] = 0
        for t in range(len(days)):
            while first < last or last < len(days):
                if first < last and days[first] < days[t] - HALF_WINDOW:
                    at, sign, first = first, -1, first + 1
                elif last < len(days) and days[last] <= days[t] + HALF_WINDOW:
                    at, sign, last = last, 1, last + 1
                else:
                    break
                a, b = float(x[at]), float(y[at])
                known, bright = known + sign * (a > 0), bright + sign * (a > DULLEST_MONTH)
                if a > 0 and b > 0:
                    count += sign
                    sums[0] += sign * a
                    sums[1] += sign * b
                    sums[2] += sign * b * b
                    sums[3] += sign * a * b
            if (known >= FEWEST_FOR_DULLNESS and not bright) or is_faulty(count, sums):
                for near in range(max(first, t - MARGIN), min(last, t + MARGIN + 1)):
                    out[station, near] = np.nan


def screened(K: np.ndarray, guess: np.ndarray, days: np.ndarray) -> np.ndarray:
    """K as (day, station) on sorted `days`, with NaN where it cannot be believed."""
    K = np.ascontiguousarray(np.where((K > LEAST_K) & (K < MOST_K), K, np.nan).T, np.float32)
    out = K.copy()
    _screen(K, np.ascontiguousarray(guess.T, np.float32), days.astype(np.int64), out)
    return out.T
