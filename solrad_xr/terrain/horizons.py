"""The horizon of each cell: the steepest line to the ground along each azimuth.

A ray meets the ground where it crosses a row or a column, between two cells. Neighbouring cells
share those offsets, so they are scanned side by side. Runs of steps that lie too low are skipped.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import FUSING, helper, helper_with, long_kernel
from solrad_xr.spatial.distance import EARTH_RADIUS

PAD = 3  # cells of NaN around the heights, so that no read needs a test
RUN = 16  # steps that are skipped together, and the side of the squares in `tops`
_NEAR = 8  # steps within which a straight line between two cells would stand too high in a hollow
_MARGIN = 0.01  # m, by which rounding may lift a height above its cells'


class Rays(NamedTuple):
    """By (azimuth, step): the first of the two cells, and the share of the second."""

    row: np.ndarray
    column: np.ndarray
    share: np.ndarray
    per_metre: np.ndarray  # 1 over the distance
    drop: np.ndarray  # m, by the Earth's curve
    steps: np.ndarray  # by azimuth: how many lie within the reach
    across_rows: np.ndarray  # by azimuth: whether the second cell is in the next row

    @classmethod
    def of(cls, metres: np.ndarray, azimuths: np.ndarray, reach: float, longest: int) -> Rays:
        """`metres` are (east, north) for a step of (row, column), and `azimuths` in radians."""
        heading = np.linalg.solve(metres, [np.sin(azimuths), np.cos(azimuths)])
        length = 1 / abs(heading).max(axis=0)
        steps = np.minimum(reach / length + 1e-6, longest).astype(np.int64)
        k = np.arange(1, steps.max() + 1)
        whole, part = np.divmod(np.round((heading * length)[..., None] * k, 6), 1)
        distance = length[:, None] * k
        rows = part.sum(axis=0), 1 / distance, distance**2 / (2000 * EARTH_RADIUS)
        share, per_metre, drop = (np.ascontiguousarray(x, np.float32) for x in rows)
        row, column = np.ascontiguousarray(whole, np.int64)
        return cls(row, column, share, per_metre, drop, steps, abs(heading[0]) < abs(heading[1]))


def tops_of(z: np.ndarray) -> np.ndarray:
    """The greatest height in each square of RUN × RUN cells."""
    for axis in (1, 0):
        z = np.fmax.reduceat(z, np.arange(0, z.shape[axis], RUN), axis)
    return np.ascontiguousarray(np.where(np.isnan(z), -np.inf, z + _MARGIN), np.float32)


@helper
def _top(tops: np.ndarray, top: int, bottom: int, left: int, right: int) -> float:
    found = np.float32(-np.inf)
    for i in range(max(top, 0) // RUN, min(bottom // RUN + 1, tops.shape[0])):
        for j in range(max(left, 0) // RUN, min(right // RUN + 1, tops.shape[1])):
            found = max(found, tops[i, j])
    return float(found)


@helper_with(forceinline=True, fastmath=FUSING)
def _between(z: np.ndarray, at: np.uint64, stride: np.uint64, share: np.float32) -> np.float32:
    height: np.float32 = z[at] + share * (z[at + stride] - z[at])
    return height


@helper_with(forceinline=True)
def _sag(z: np.ndarray, at: np.uint64, stride: np.uint64, share: np.float32) -> np.float32:
    """How far a cubic through four cells lies below that line. It never lifts the ground."""
    one, two = np.float32(1), np.float32(2)
    first = z[at - stride] - two * z[at] + z[at + stride]
    second = z[at] - two * z[at + stride] + z[at + stride + stride]
    sag: np.float32 = (
        share * (one - share) * ((two - share) * first + (one + share) * second) / np.float32(6)
    )
    return sag if sag > 0 else np.float32(0)


@long_kernel
def scan(z: np.ndarray, tops: np.ndarray, rays: Rays, top: int, left: int, out: np.ndarray) -> None:
    """Raise the tangents in `out`, as (azimuth, row, column), for the cells from (top, left)."""
    (height, width), flat, count = z.shape, z.ravel(), out.shape[2]
    for a in range(len(out)):
        for i in range(top, top + out.shape[1]):
            best, own = out[a, i - top], z[i, left : left + count]
            for first in range(0, rays.steps[a], RUN):
                last = min(first + RUN, rays.steps[a]) - 1
                rows = i + rays.row[a, first], i + rays.row[a, last]
                columns = left + rays.column[a, first], left + rays.column[a, last]
                if not (0 < rows[0] < height and -count < columns[0] < width):
                    break
                peak = np.float32(
                    _top(tops, min(rows), max(rows) + 1, min(columns), max(columns) + count)
                )
                peak, per_metre, rises = peak - rays.drop[a, first], rays.per_metre[a, first], False
                for j in range(np.uint64(count)):
                    rises |= (peak - own[j]) * per_metre > best[j]
                for k in range(first, last + 1 if rises else first):
                    row, column = i + rays.row[a, k], left + rays.column[a, k]
                    if not PAD <= row < height - PAD:
                        break
                    share, drop, per_metre = rays.share[a, k], rays.drop[a, k], rays.per_metre[a, k]
                    stride = np.uint64((width if rays.across_rows[a] else 1) if share > 0 else 0)
                    start = np.uint64(max(PAD - column, 0))
                    stop = np.uint64(max(min(count, width - PAD - column), 0))
                    origin = np.uint64(row * width + column)
                    if k < _NEAR:
                        for j in range(start, stop):
                            ground = _between(flat, origin + j, stride, share) - _sag(
                                flat, origin + j, stride, share
                            )
                            tangent = (ground - drop - own[j]) * per_metre
                            best[j] = tangent if tangent > best[j] else best[j]
                    else:
                        for j in range(start, stop):
                            tangent = (
                                _between(flat, origin + j, stride, share) - drop - own[j]
                            ) * per_metre
                            best[j] = tangent if tangent > best[j] else best[j]
