"""The usual K of a place that has no first guess: kriging of all the stations' means.

The covariance is smooth and no station is left out, so a map has no peaks and no edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.blending.kriging import KM_PER_METRE
from solrad_xr.kernels.threads import in_turns

# Standard deviations of a mean K: between networks, climates and districts, and of one station.
NETWORK_SPREAD, CLIMATE_SPREAD, DISTRICT_SPREAD, STATION_SPREAD = 0.1, 0.05, 0.015, 0.025
CLIMATE_REACH, DISTRICT_REACH = 800.0, 150.0  # km, at which the correlation is a half
# Above the low clouds and the haze, K rises with height. The stations can show another rate.
HAZE_TOP = 1000.0  # m
USUAL_RISE, RISE_SPREAD = 0.06, 0.015  # of K, for each km above it
MOST_POINTS = 600  # beyond which stations that are near one another are pooled
_PAIRS_AT_ONCE = 2**16


class Levels(NamedTuple):
    points: np.ndarray  # of the pools of stations
    weights: np.ndarray  # of their covariances with a place
    left_out: np.ndarray  # for each station, as the other pools give it; NaN if it has no mean


def _km_above_the_haze(points: np.ndarray) -> np.ndarray:
    return np.maximum(points[:, 3] / KM_PER_METRE - HAZE_TOP, 0) / 1000


def _covariance(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    squares = cdist(places[:, :3], points[:, :3], "sqeuclidean")
    total = (CLIMATE_SPREAD * CLIMATE_REACH) ** 2 / (squares + CLIMATE_REACH**2)
    total += (DISTRICT_SPREAD * DISTRICT_REACH) ** 2 / (squares + DISTRICT_REACH**2)
    total += np.outer(RISE_SPREAD**2 * _km_above_the_haze(places), _km_above_the_haze(points))
    return total + NETWORK_SPREAD**2


def _pools(points: np.ndarray) -> np.ndarray:
    """Each station's pool: the smallest cubes that leave few enough."""
    pool, km = np.arange(len(points)), 5.0
    while pool.max(initial=0) >= MOST_POINTS:
        pool, km = np.unique(points // km, axis=0, return_inverse=True)[1].ravel(), km * 1.5
    return pool


def levels_of(stations: np.ndarray, means: np.ndarray) -> Levels:
    """`means` are of K less USUAL_K, or NaN."""
    known = np.isfinite(means) & np.isfinite(stations).all(axis=1)
    pool = _pools(stations[known])
    count = np.bincount(pool)
    rows = [*stations[known].T, means[known] - USUAL_RISE * _km_above_the_haze(stations[known])]
    *axes, values = (np.bincount(pool, row) / count for row in rows)
    points, noise = np.column_stack(axes), STATION_SPREAD**2 / count
    shared, misses = _covariance(points, points), np.zeros(len(count))
    for _ in range(2):  # the second time, a station counts less if it is unlike the others
        inverse = np.linalg.inv(shared + np.diag(noise * (1 + (misses / 2) ** 2)))
        weights = inverse @ values
        misses = weights / np.sqrt(np.diag(inverse))  # in standard deviations
    left_out = np.full(len(stations), np.nan)
    left_out[known] = (values - weights / np.diag(inverse))[pool]
    return Levels(points, weights, left_out)


def level_at(levels: Levels, places: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
    """K less USUAL_K at points along a last axis, each without its `own` station."""
    flat = places.reshape(-1, 4)
    level, size = np.empty(len(flat)), _PAIRS_AT_ONCE // (len(levels.points) + 1)

    def some(first: int) -> None:
        part = slice(first, first + size)
        level[part] = np.einsum("ij,j->i", _covariance(flat[part], levels.points), levels.weights)

    in_turns(some, range(0, len(flat), size), len(flat) * len(levels.points))
    if own is not None:
        without = levels.left_out[np.broadcast_to(own, places.shape[:-1]).ravel()]
        level = np.where(np.isnan(without), level, without)
    level += USUAL_RISE * _km_above_the_haze(flat)
    return np.nan_to_num(level).astype(np.float32).reshape(places.shape[:-1])
