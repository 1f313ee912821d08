"""Reducers that turn rows of cells into sums, which add up across chunks.

Both take rows as (location, member, row, step) and the `edges` of the bins along the steps.
Programs zero every row of a cell that does not count.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.cache import kernel
from solrad_xr.kernels.native import doubles, summing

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


@summing
def dot(left: int, right: int, n: int) -> float:
    """The dot product of the n values at two addresses."""
    x, y, total = doubles(left), doubles(right), 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total


@kernel
def products(rows: np.ndarray, edges: np.ndarray, size: int) -> np.ndarray:
    """The sums of products among the first `size` rows: a matrix per location and bin."""
    locations, members, _, steps = rows.shape
    out = np.zeros((locations, len(edges) - 1, size, size))
    for site in range(locations):
        for member in range(members):
            for b in range(len(edges) - 1):
                first, n = (
                    np.int64(rows[site, member].ctypes.data) + 8 * edges[b],
                    edges[b + 1] - edges[b],
                )
                for j in range(size):
                    for k in range(j + 1):
                        out[site, b, j, k] += dot(first + 8 * j * steps, first + 8 * k * steps, n)
                        out[site, b, k, j] = out[site, b, j, k]
    return out


@summing
def _moments(used: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    count = sum_x = sum_y = 0.0
    for i in range(len(x)):
        count += used[i]
        sum_x += x[i]
        sum_y += y[i]
    mean_x, mean_y = sum_x / max(count, 1.0), sum_y / max(count, 1.0)
    xx = yy = xy = absolute = square = relative = nonzero = 0.0
    for i in range(len(x)):
        dx, dy, error = used[i] * (x[i] - mean_x), used[i] * (y[i] - mean_y), y[i] - x[i]
        xx += dx * dx
        yy += dy * dy
        xy += dx * dy
        absolute += abs(error)
        square += error * error
        relative += error / x[i] if x[i] != 0 else 0.0
        nonzero += x[i] != 0
    for k, value in enumerate(
        (count, mean_x, mean_y, xx, yy, xy, absolute, square, relative, nonzero)
    ):
        out[k] = value


@kernel
def moments(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The MOMENTS of the rows (used, observed x, estimated y), centred on each bin's own means."""
    out = np.zeros((len(rows), len(edges) - 1, len(MOMENTS)))
    for site in range(len(rows)):
        used, x, y = rows[site, 0, 0], rows[site, 0, 1], rows[site, 0, 2]
        for b in range(len(edges) - 1):
            start, stop = edges[b], edges[b + 1]
            _moments(used[start:stop], x[start:stop], y[start:stop], out[site, b])
    return out
