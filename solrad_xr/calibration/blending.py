"""Blending a network's weights at other places, so that predictions are a weighted mean."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solrad_xr.calibration.solvers.nonlinear import match, with_start
from solrad_xr.catalog.networks import MOST_INPUTS, Network
from solrad_xr.catalog.probing import made_up_days
from solrad_xr.catalog.record import Equation, Model
from solrad_xr.catalog.regression import Regression
from solrad_xr.fits.groups import Grouping
from solrad_xr.kernels.formulas import evaluated

EARTH_RADIUS = 6371.0
KM_PER_METRE_OF_HEIGHT = 0.2
DONORS = 8
NETWORK_DONORS = 4  # each adds its hidden units to the result
FAR_KM, FAR_HEIGHT = 600.0, 500.0


@dataclass(frozen=True)
class Neighbours:
    """For each target, its donors and their shares, which add up to 1 (NaN if it has none)."""

    index: np.ndarray
    share: np.ndarray
    distance: np.ndarray  # km along the ground to the nearest donor
    height_gap: np.ndarray  # m above the highest donor or below the lowest

    @property
    def far(self) -> np.ndarray:
        return (self.distance > FAR_KM) | (self.height_gap > FAR_HEIGHT)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of the donors' rows of `values`."""
        total = np.zeros((len(self.index), *values.shape[1:]))
        for index, share in zip(self.index.T, self.share.T, strict=True):
            total += np.nan_to_num(values[index]) * share.reshape(-1, *[1] * (values.ndim - 1))
        return total


def _in_space(places: np.ndarray) -> np.ndarray:
    """Rows of (lat, lon, elevation) as points in four dimensions, in km."""
    lat, lon = np.radians(places[:, :2].T)
    ground = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.column_stack([EARTH_RADIUS * ground.T, KM_PER_METRE_OF_HEIGHT * places[:, 2]])


def find_neighbours(
    donors: np.ndarray,
    valid: np.ndarray,
    targets: np.ndarray,
    count: int = DONORS,
    others_only: bool = False,
) -> Neighbours:
    """Shares fall with the square of distance, and reach 0 at the first donor not taken.

    So a map has no seams, and a target at a donor gets that donor's fit. With `others_only`
    the targets are the donors, and none may draw on itself.
    """
    from scipy.spatial import KDTree

    usable = np.flatnonzero(valid & np.isfinite(donors[:, :2]).all(axis=1))
    source, target = _in_space(donors[usable]), _in_space(targets)
    index, span = (
        np.zeros((len(targets), count + 2), int),
        np.full((len(targets), count + 2), np.inf),
    )
    known = np.isfinite(source[:, 3])
    source[~known, 3] = np.median(source[known, 3]) if known.any() else np.nan
    placed, has_height = (
        np.isfinite(target[:, :3]).all(axis=1),
        np.isfinite(target[:, 3]) & known.any(),
    )
    for rows, axes in ((placed & has_height, 4), (placed & ~has_height, 3)):
        if usable.size and rows.any():
            span[rows], found = KDTree(source[:, :axes]).query(target[rows, :axes], count + 2)
            index[rows] = usable[np.minimum(found, usable.size - 1)]
    if others_only:
        span[index == np.arange(len(targets))[:, None]] = np.inf
        order = np.argsort(span, axis=1, kind="stable")
        index, span = np.take_along_axis(index, order, 1), np.take_along_axis(span, order, 1)
    closeness = 1 / (span + 1e-3)
    share = (closeness[:, :count] - closeness[:, count : count + 1] * (1 - 1e-6)) ** 2
    share /= np.where(share[:, :1] > 0, share.sum(axis=1, keepdims=True), np.nan)
    index, taken = index[:, :count], share > 0

    ground = _in_space(donors)[:, :3]
    chords = np.column_stack(
        [np.linalg.norm(ground[column] - target[:, :3], axis=1) for column in index.T]
    )
    chord = np.fmin.reduce(np.where(taken, chords, np.nan), axis=1)
    heights = np.where(taken, donors[index, 2], np.nan) - targets[:, 2:]
    gap = np.maximum(np.fmin.reduce(heights, axis=1), -np.fmax.reduce(heights, axis=1))
    distance = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))
    return Neighbours(index, share, distance, np.maximum(gap, 0))


def _half_a_year_later(model: Model, grouping: Grouping, weights: np.ndarray) -> np.ndarray:
    """Weights as (donor, group, weight), as they apply in the other hemisphere."""
    weights = np.roll(weights, grouping.calendar_groups // 2, axis=1)
    if not isinstance(model, Regression):
        return weights
    return weights * np.tile(
        [(-1) ** feature.count("year_") for feature in model.features], len(model.variants)
    )


def _refit(model: Equation, weights: np.ndarray, near: Neighbours) -> np.ndarray:
    """Averaged coefficients can predict what no donor does, so fit the averaged curves instead."""
    s, dT = np.meshgrid(np.linspace(0, 1, 6), [2.0, 4, 6, 8, 11, 14, 18])
    grid = {"s": s.ravel(), "dT": dT.ravel()}
    terms = grid if set(model.terms) <= set(grid) else made_up_days(model.terms)[0]
    terms = {name: terms[name] for name in model.terms}
    curves = evaluated(
        model.formula, **terms, **dict(zip(model.coefficients, weights.T[..., None], strict=True))
    )
    defined = np.isfinite(curves[np.isfinite(weights).all(axis=1)]).all(axis=0)
    terms, curves = {name: x[defined] for name, x in terms.items()}, curves[:, defined]
    blended = near.mean(curves)
    rows = np.flatnonzero(np.isfinite(near.share[:, 0]))
    result = np.full((len(blended), weights.shape[1]), np.nan)
    for start in range(0, len(rows), 20_000):
        result[rows[start : start + 20_000]] = match(
            with_start(model), terms, blended[rows[start : start + 20_000]]
        )
    return np.where(near.share[:, :1] > 1 - 1e-6, weights[near.index[:, 0]], result)


def _join_networks(weights: np.ndarray, near: Neighbours) -> np.ndarray:
    """One wide network that holds all the donors' units gives exactly their weighted mean."""
    layers = np.nan_to_num(weights[near.index, :-1]).reshape(*near.index.shape, MOST_INPUTS + 2, -1)
    layers[:, :, -1] *= near.share[..., None]
    return np.column_stack(
        [layers.swapaxes(1, 2).reshape(len(layers), -1), near.mean(weights[:, -1])]
    )


def blended_width(model: Model, width: int) -> int:
    return (width - 1) * NETWORK_DONORS + 1 if isinstance(model, Network) else width


def blend(
    model: Model, grouping: Grouping, weights: np.ndarray, donors: np.ndarray, targets: np.ndarray,
    others_only: bool = False, near_only: bool = False,
) -> np.ndarray:  # fmt: skip
    """Weights as (donor, group, weight) moved to (target, group, weight)."""
    combine: Callable[[np.ndarray, Neighbours], np.ndarray]
    if isinstance(model, Network):
        combine, count = _join_networks, NETWORK_DONORS
    elif isinstance(model, Equation) and model.search:
        combine, count = functools.partial(_refit, model), DONORS
    else:
        combine, count = (lambda values, near: near.mean(values)), DONORS
    both = np.concatenate([weights, _half_a_year_later(model, grouping, weights)])
    result = np.empty((len(targets), weights.shape[1], blended_width(model, weights.shape[2])))
    for group in range(weights.shape[1]):
        valid = np.isfinite(weights[:, group]).all(axis=1)
        near = find_neighbours(donors, valid, targets, count, others_only)
        lat = donors[near.index, 0]
        opposite = (lat * targets[:, :1] < 0) & (abs(lat - targets[:, :1]) > 30)
        share = np.where(near_only & near.far[:, None], np.nan, near.share)
        near = Neighbours(
            near.index + opposite * len(weights), share, near.distance, near.height_gap
        )
        result[:, group] = combine(both[:, group], near)
    return result
