"""Places as points in space, so that distances have no seam at the date line or at a pole."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from solrad_xr.engine.sample import LATITUDE, LONGITUDE
from solrad_xr.fits.placing import site_value
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import SITE_ROLES
from solrad_xr.kernels import jit
from solrad_xr.kernels.threads import in_turns

EARTH_RADIUS = 6371.0  # km
PLACE = "_place"
_BATCH = 8192  # targets
_RUN = 32  # consecutive targets that share one search
_MANY = 100_000  # targets, for which that is worth compiling


def places(
    inputs: Inputs, sizes: Mapping[Hashable, int] | None = None, purpose: str = "A transfer"
) -> xr.Variable:
    """Latitude, longitude and elevation (NaN if unknown) along a last dimension."""
    inputs.require(LATITUDE, purpose)
    inputs.require(LONGITUDE, purpose)
    found = [site_value(inputs, role) for role in SITE_ROLES]
    values = [xr.Variable((), np.nan) if v is None else read_here(v) for v in found]
    sizes = sizes or {dim: size for value in values for dim, size in value.sizes.items()}
    return xr.Variable(
        (*sizes, PLACE), np.stack([value.set_dims(dict(sizes)).values for value in values], -1)
    )


def in_space(sites: np.ndarray, km_per_metre: float) -> np.ndarray:
    """Rows of (lat, lon, elevation) as points in four dimensions, in km. The last is height."""
    lat, lon = np.radians(sites[:, 0]), np.radians(sites[:, 1])
    cos_lat = np.cos(lat)
    ground = cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(lat)
    return np.column_stack([*(EARTH_RADIUS * x for x in ground), km_per_metre * sites[:, 2]])


def number_type(sources: int) -> type[np.integer]:
    """Of the result of `nearest`."""
    return np.int16 if sources < 2**15 else np.int32


@jit.helper
def _square(point: np.ndarray, others: np.ndarray, k: int) -> float:
    total = 0.0
    for axis in range(4):
        total += (point[axis] - others[k, axis]) ** 2
    return total


@jit.long_kernel
def _among(
    sources: np.ndarray, targets: np.ndarray, lists: np.ndarray, reach: float, out: np.ndarray
) -> np.ndarray:
    """Fill `out` from the sources listed for each run of targets. Gives where that may be wrong.

    A list is in order from the middle of its run, and so is nearly in order for each target.
    """
    unsure, count = np.ones(len(targets), np.bool_), out.shape[1]
    squares = np.empty(lists.shape[1])
    for run, order in enumerate(lists):
        middle = targets[run * _RUN + _RUN // 2]
        listed = np.sqrt(_square(middle, sources, order[-1]))  # all that are nearer to it
        for target in range(run * _RUN, (run + 1) * _RUN):
            point = targets[target]
            for k in range(len(order)):  # an insertion sort
                source, at = order[k], k
                square = _square(point, sources, source)
                while at > 0 and squares[at - 1] > square:
                    order[at], squares[at], at = order[at - 1], squares[at - 1], at - 1
                order[at], squares[at] = source, square
            for k in range(count):
                out[target, k] = order[k] if squares[k] < reach**2 else len(sources)
            furthest = np.sqrt(squares[count - 1]) + np.sqrt(_square(middle, targets, target))
            unsure[target] = not furthest < listed
    return unsure


def nearest(
    sources: np.ndarray, targets: np.ndarray, count: int, reach: float = np.inf
) -> np.ndarray:
    """For each target point, the `count` nearest source points in order; -1 where there is none.

    On a fine grid one search serves a whole run of cells. Any that it may not serve get their own.
    """
    from scipy.spatial import KDTree

    found = np.full((len(targets), count), -1, number_type(len(sources)))
    usable = np.flatnonzero(np.isfinite(sources).all(axis=1))
    tree, numbers = KDTree(sources[usable]), np.append(usable, -1).astype(found.dtype)
    listed = count + count // 3 + 2
    in_runs = len(targets) > _MANY and listed <= tree.n

    def batch(first: int) -> None:
        rows = first + np.flatnonzero(np.isfinite(sum(targets[first : first + _BATCH].T)))
        points = targets.take(rows, axis=0).astype(np.float64)
        at, unsure = np.empty((len(points), count), np.intp), np.ones(len(points), bool)
        if in_runs and (runs := len(points) // _RUN):
            lists = tree.query(points[_RUN // 2 :: _RUN][:runs], listed)[1].astype(np.uint32)
            unsure = _among(tree.data, points, lists, float(reach), at)
        ranks = [*range(1, count + 1)]
        at[unsure] = tree.query(points[unsure], ranks, distance_upper_bound=reach)[1]
        found[rows] = numbers.take(at)

    in_turns(batch, range(0, len(targets), _BATCH), 10 * len(targets))
    return found
