"""Places as points in space, so that distances have no seam at the date line or at a pole."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from solrad_xr.fits.placing import site_value
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import SITE_ROLES
from solrad_xr.kernels.threads import share

EARTH_RADIUS = 6371.0  # km
PLACE = "_place"
_BATCH = 20_000


def places(
    inputs: Inputs, sizes: Mapping[Hashable, int] | None = None, purpose: str = "A transfer"
) -> xr.Variable:
    """Latitude, longitude and elevation (NaN if unknown) along a last dimension."""
    inputs.require((("lat",),), purpose)
    inputs.require((("lon",),), purpose)
    found = [site_value(inputs, role) for role in SITE_ROLES]
    values = [
        xr.Variable((), np.nan) if v is None else v.compute(scheduler="synchronous") for v in found
    ]
    sizes = sizes or {dim: size for value in values for dim, size in value.sizes.items()}
    return xr.Variable(
        (*sizes, PLACE), np.stack([value.set_dims(dict(sizes)).values for value in values], -1)
    )


def in_space(sites: np.ndarray, km_per_metre: float) -> np.ndarray:
    """Rows of (lat, lon, elevation) as points in four dimensions, in km. The last is height."""
    lat, lon = np.radians(sites[:, :2].T)
    ground = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.column_stack([EARTH_RADIUS * ground.T, km_per_metre * sites[:, 2]])


def nearest(
    sources: np.ndarray, targets: np.ndarray, count: int, reach: float = np.inf
) -> np.ndarray:
    """For each target point, the `count` nearest source points in order; -1 where there is none."""
    from scipy.spatial import KDTree

    found = np.full((len(targets), count), -1, np.int16 if len(sources) < 2**15 else np.int32)
    usable = np.flatnonzero(np.isfinite(sources).all(axis=1))
    tree, numbers = KDTree(sources[usable]), np.append(usable, -1)

    def some(start: int, stop: int) -> None:
        for first in range(start, stop, _BATCH):
            rows = first + np.flatnonzero(
                np.isfinite(targets[first : min(first + _BATCH, stop)]).all(1)
            )
            at = tree.query(targets[rows], [*range(1, count + 1)], distance_upper_bound=reach)[1]
            found[rows] = numbers[at]

    share(some, len(targets), 10 * len(targets))
    return found
