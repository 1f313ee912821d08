"""Reducers that turn rows of cells into sums, which add up across chunks.

Both take rows as (location, member, row, step) and the `edges` of the bins along the steps.
Programs zero every row of a cell that does not count.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from solrad_xr.kernels.compiler.native import doubles, outlined, summing, widest_vectors
from solrad_xr.kernels.jit import kernel, kernel_or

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


@summing
def dot(left: int, right: int, n: int) -> float:
    """The dot product of the n values at two addresses."""
    x, y, total = doubles(left), doubles(right), 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total


@summing
def _twelve_dots(left: int, right: int, pitch: int, n: int) -> tuple[float, ...]:
    """Three rows times four, from seven loads for each step."""
    widest_vectors()
    x0, x1, x2 = doubles(left), doubles(left + pitch), doubles(left + 2 * pitch)
    y0, y1 = doubles(right), doubles(right + pitch)
    y2, y3 = doubles(right + 2 * pitch), doubles(right + 3 * pitch)
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
    for i in range(n):
        a, b, c, p, q, r, s = x0[i], x1[i], x2[i], y0[i], y1[i], y2[i], y3[i]
        a0, a1, a2, a3 = a0 + a * p, a1 + a * q, a2 + a * r, a3 + a * s
        b0, b1, b2, b3 = b0 + b * p, b1 + b * q, b2 + b * r, b3 + b * s
        c0, c1, c2, c3 = c0 + c * p, c1 + c * q, c2 + c * r, c3 + c * s
    return a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3


@outlined
def add_products(first: int, pitch: int, n: int, out: np.ndarray) -> None:
    """Add the products of n values in each of len(out) rows, of which there are at least four.

    BLAS could do this, but its threads stall ours when the machine is busy.
    """
    size = len(out)
    for j in range(0, size, 3):
        for k in range(0, min(j + 3, size), 4):
            top, side = min(j, size - 3), min(k, size - 4)  # the last blocks overlap the others
            dots = _twelve_dots(first + top * pitch, first + side * pitch, pitch, n)
            for row in range(j, min(j + 3, size)):
                for column in range(k, min(k + 4, row + 1)):
                    out[row, column] += dots[4 * (row - top) + column - side]
                    out[column, row] = out[row, column]


def _plain_products(rows: np.ndarray, edges: np.ndarray, size: int) -> np.ndarray:
    parts = (rows[:, :, :size, start:stop] for start, stop in pairwise(edges))
    return np.stack([(part @ part.swapaxes(-1, -2)).sum(axis=1) for part in parts], axis=1)


def _plain_by_variant(rows: np.ndarray, edges: np.ndarray, row: int, variants: int) -> np.ndarray:
    bits, size = rows[:, :, row : row + 1].astype(int), rows.shape[2]
    each = [_plain_products(rows * (bits & v == v), edges, size) for v in range(variants)]
    return np.stack(each, axis=1)


@kernel_or(_plain_products)
def products(rows: np.ndarray, edges: np.ndarray, size: int) -> np.ndarray:
    """The sums of products among the first `size` rows: a matrix per location and bin."""
    out = np.zeros((len(rows), len(edges) - 1, size, size))
    for site in range(len(rows)):
        for member in rows[site]:
            for b in range(len(edges) - 1):
                for start in range(edges[b], edges[b + 1], _SPAN):
                    first, n = np.int64(member.ctypes.data) + 8 * start, edges[b + 1] - start
                    add_products(first, member.strides[0], min(n, _SPAN), out[site, b])
    return out


@kernel_or(_plain_by_variant)
def products_by_variant(rows: np.ndarray, edges: np.ndarray, row: int, variants: int) -> np.ndarray:
    """As `products`, with a variant before the bin: each over the steps that have all its bits.

    Row 0 says whether a step counts, and `row` holds its bits.
    """
    size = rows.shape[2]
    out = np.zeros((len(rows), variants, len(edges) - 1, size, size))
    for site in range(len(rows)):
        for b in range(len(edges) - 1):
            for member in rows[site]:
                used, bits, start = member[0], member[row], edges[b]
                while start < edges[b + 1]:
                    stop, last = start + 1, min(start + _SPAN, edges[b + 1])
                    while (
                        used[start]
                        and stop < last
                        and (bits[stop] == bits[start] or not used[stop])
                    ):
                        stop += 1
                    if used[start]:
                        first, sums = (
                            np.int64(member.ctypes.data) + 8 * start,
                            out[site, int(bits[start]), b],
                        )
                        add_products(first, member.strides[0], stop - start, sums)
                    start = stop
            for variant in range(variants):  # the richer ones still hold only their own steps
                for richer in range(variant + 1, variants):
                    for j in range(size if richer & variant == variant else 0):
                        for k in range(size):
                            out[site, variant, b, j, k] += out[site, richer, b, j, k]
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


@kernel_or(lambda index, share, rows: (share[..., None] * rows[index]).sum(axis=1))
def mixed(index: np.ndarray, share: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each target, the sum of `rows[index]` times their shares."""
    out = np.zeros((len(index), rows.shape[1]))
    for target in range(len(index)):
        total = out[target]
        for k in range(index.shape[1]):
            row, part = rows[index[target, k]], share[target, k]
            for j in range(len(row)):
                total[j] += part * row[j]
    return out
