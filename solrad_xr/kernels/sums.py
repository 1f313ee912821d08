"""Reducers that turn rows of cells into sums, which add up across chunks.

They take rows as (location, member, row, step) and the `edges` of the bins along the steps.
Programs zero every row of a cell that does not count.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.jit import SUMMING, each, helper_with, in_python, kernel
from solrad_xr.kernels.maths import summed, where

_SPAN = 1024  # steps whose rows stay in the cache
MOMENTS = (
    "count",
    "mean_x",
    "mean_y",
    "xx",
    "yy",
    "xy",
    "absolute",
    "square",
    "relative",
    "nonzero",
)


@helper_with(fastmath=SUMMING)
def _twelve_dots(rows: np.ndarray, top: int, side: int, start: int, stop: int) -> tuple[float, ...]:
    """Three rows times four, from seven loads for each step."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
    for i in range(np.uint32(start), np.uint32(stop)):
        a, b, c = rows[top, i], rows[top + 1, i], rows[top + 2, i]
        p, q, r, s = rows[side, i], rows[side + 1, i], rows[side + 2, i], rows[side + 3, i]
        a0, a1, a2, a3 = a0 + a * p, a1 + a * q, a2 + a * r, a3 + a * s
        b0, b1, b2, b3 = b0 + b * p, b1 + b * q, b2 + b * r, b3 + b * s
        c0, c1, c2, c3 = c0 + c * p, c1 + c * q, c2 + c * r, c3 + c * s
    return a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3


@in_python(
    lambda rows, start, stop, out: np.add(
        out, rows[: len(out), start:stop] @ rows[: len(out), start:stop].T, out
    ),
    forceinline=False,
)
def _add_products(rows: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """Add the products among the first len(out) rows, of which there are at least four.

    BLAS could do this, but its threads stall ours when the machine is busy.
    """
    size = len(out)
    for first in range(start, stop, _SPAN):
        for j in range(0, size, 3):
            for k in range(0, min(j + 3, size), 4):
                top, side = min(j, size - 3), min(k, size - 4)  # the last blocks overlap the others
                dots = _twelve_dots(rows, top, side, first, min(first + _SPAN, stop))
                for row in range(j, min(j + 3, size)):
                    for column in range(k, min(k + 4, row + 1)):
                        out[row, column] += dots[4 * (row - top) + column - side]
                        out[column, row] = out[row, column]


@kernel
def add_runs(rows: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    """Each run is a location, a member, a start, a stop, and its bin in `out`."""
    for k in range(len(runs)):
        site, member, start, stop, at = runs[k, 0], runs[k, 1], runs[k, 2], runs[k, 3], runs[k, 4]
        _add_products(rows[site, member], start, stop, out[site, at])


def products(rows: np.ndarray, edges: np.ndarray, size: int) -> np.ndarray:
    """The sums of products among the first `size` rows: a matrix per location and bin."""
    out = np.zeros((len(rows), len(edges) - 1, size, size))
    site, member, b = np.indices((*rows.shape[:2], len(edges) - 1)).reshape(3, -1)
    add_runs(rows, np.column_stack([site, member, edges[b], edges[b + 1], b]), out)
    return out


@helper_with(fastmath=SUMMING)
def _moments(used: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[float, ...]:
    count = sum_x = sum_y = 0.0
    for i in each(len(x)):
        count, sum_x, sum_y = count + summed(used[i]), sum_x + summed(x[i]), sum_y + summed(y[i])
    mean_x, mean_y = sum_x / max(count, 1.0), sum_y / max(count, 1.0)
    xx = yy = xy = absolute = square = relative = nonzero = 0.0
    for i in each(len(x)):
        dx, dy, error = used[i] * (x[i] - mean_x), used[i] * (y[i] - mean_y), y[i] - x[i]
        xx, yy, xy = xx + summed(dx * dx), yy + summed(dy * dy), xy + summed(dx * dy)
        absolute, square = absolute + summed(abs(error)), square + summed(error * error)
        relative += summed(where(x[i] != 0, error / x[i], 0.0))
        nonzero += summed(x[i] != 0)
    return count, mean_x, mean_y, xx, yy, xy, absolute, square, relative, nonzero


@kernel
def moments(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The MOMENTS of the rows (used, observed x, estimated y), centred on each bin's own means."""
    out = np.empty((len(rows), len(edges) - 1, len(MOMENTS)))
    for site in range(len(rows)):
        used, x, y = rows[site, 0, 0], rows[site, 0, 1], rows[site, 0, 2]
        for b in range(len(edges) - 1):
            start, stop = edges[b], edges[b + 1]
            for k, value in enumerate(_moments(used[start:stop], x[start:stop], y[start:stop])):
                out[site, b, k] = value
    return out


@kernel
def mixed(index: np.ndarray, share: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each target, the sum of `rows[index]` times their shares."""
    out = np.zeros((len(index), rows.shape[1]))
    for target in range(len(index)):
        total = out[target]
        for k in range(index.shape[1]):
            row, part = rows[index[target, k]], share[target, k]
            for j in each(len(row)):
                total[j] += part * row[j]
    return out
