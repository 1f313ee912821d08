"""Sums over pairs of steps, from which rows with gaps get their correlations at a few lags."""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.compiler.native import summing
from solrad_xr.kernels.jit import kernel_or


def _plain(values: np.ndarray, among: np.ndarray, reach: int) -> np.ndarray:
    known = among & ~np.isnan(values)
    ones, x, steps = known.astype(float), np.where(known, values, 0), len(among)
    factors = ((ones, ones), (x, x), (x * x, ones), (ones, x * x))
    sums = [
        [left[:, : max(steps - lag, 0)] @ right[:, lag:].T for lag in range(reach + 1)]
        for left, right in factors
    ]
    return np.moveaxis(np.array(sums), 1, -1)


@summing
def _sums(
    x: np.ndarray, has_x: np.ndarray, y: np.ndarray, has_y: np.ndarray, out: np.ndarray
) -> None:
    count = xy = xx = yy = 0.0
    for t in range(len(y)):
        count += has_x[t] * has_y[t]
        xy += x[t] * y[t]
        xx += x[t] * x[t] * has_y[t]
        yy += y[t] * y[t] * has_x[t]
    out[0], out[1], out[2], out[3] = count, xy, xx, yy


@kernel_or(_plain)
def paired(values: np.ndarray, among: np.ndarray, reach: int) -> np.ndarray:
    """The count, Σxy, Σx² and Σy², each as (row of x, row of y, lag from 0 to `reach`).

    y is `lag` steps after x. A pair counts if both are known, and both steps are `among` them.
    """
    rows, size, since = len(values), 0, reach
    steps, out = np.empty(len(among), np.int64), np.zeros((4, rows, rows, reach + 1))
    for t in range(len(among)):  # a gap is kept only as far as a lag could span it
        since = 0 if among[t] else since + 1
        steps[size] = t
        size += since <= reach
    x, has, counts = np.empty((rows, size)), np.empty((rows, size)), np.zeros(rows, np.int64)
    for row in range(rows):
        for k in range(size):
            value = values[row, steps[k]]
            known = among[steps[k]] and not isnan(value)
            x[row, k], has[row, k] = value if known else 0.0, known
            counts[row] += known
    for a in range(rows):
        for b in range(rows):
            for lag in range(reach + 1 if counts[a] and counts[b] else 0):
                _sums(x[a], has[a], x[b, lag:], has[b, lag:], out[:, a, b, lag])
    return out
