"""Mixing stations' fitted weights at other places, so that predictions are a weighted mean."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from solrad_xr.calibration.solvers.nonlinear import match, with_start
from solrad_xr.catalog import made_up_days
from solrad_xr.catalog.model import Equation, Model
from solrad_xr.catalog.perceptrons import MOST_INPUTS, Perceptron
from solrad_xr.catalog.regression import Regression
from solrad_xr.fits.groups import Grouping
from solrad_xr.kernels.formulas import evaluated
from solrad_xr.kernels.sums import mixed
from solrad_xr.spatial.donors import DONORS, DonorSearch, Neighbours

MIRRORED_BEYOND = 30  # degrees of latitude across the equator; nearer places share their seasons
PERCEPTRON_DONORS = 4  # each adds its hidden units to the result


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
    terms = grid if set(model.terms) <= set(grid) else made_up_days.weather(model.terms)[0]
    terms = {name: terms[name] for name in model.terms}
    curves = evaluated(
        model.formula, **terms, **dict(zip(model.coefficients, weights.T[..., None], strict=True))
    )
    defined = np.isfinite(curves[np.isfinite(weights).all(axis=1)]).all(axis=0)
    terms, curves = {name: x[defined] for name, x in terms.items()}, curves[:, defined]
    wanted = near.mean(curves)
    rows = np.flatnonzero(np.isfinite(near.share[:, 0]))
    result = np.full((len(wanted), weights.shape[1]), np.nan)
    for start in range(0, len(rows), 20_000):
        result[rows[start : start + 20_000]] = match(
            with_start(model), terms, wanted[rows[start : start + 20_000]]
        )
    return np.where(near.share[:, :1] > 1 - 1e-6, weights[near.index[:, 0]], result)


def _join_perceptrons(weights: np.ndarray, near: Neighbours) -> np.ndarray:
    """One wide perceptron that holds all the donors' units gives exactly their weighted mean."""
    layers = np.nan_to_num(weights[near.index, :-1]).reshape(*near.index.shape, MOST_INPUTS + 2, -1)
    layers[:, :, -1] *= near.share[..., None]
    return np.column_stack(
        [layers.swapaxes(1, 2).reshape(len(layers), -1), near.mean(weights[:, -1])]
    )


def mixed_width(model: Model, width: int) -> int:
    return (width - 1) * PERCEPTRON_DONORS + 1 if isinstance(model, Perceptron) else width


def both_hemispheres(model: Model, grouping: Grouping, weights: np.ndarray) -> np.ndarray:
    """The donors' weights, then the same as they apply across the equator."""
    return np.concatenate([weights, _half_a_year_later(model, grouping, weights)])


def by_group(search: DonorSearch, weights: np.ndarray, count: int = DONORS) -> Iterator[Neighbours]:
    """Each group's donors, as rows of `both_hemispheres`."""
    before = None
    for valid in np.isfinite(weights).all(axis=2).T:
        if not np.array_equal(valid, before):  # type: ignore[arg-type]
            near, before = search.among(valid, count), valid
            for index in near.index.T:
                theirs, ours = search.donors[index, 0], search.targets[:, 0]
                index[(theirs * ours < 0) & (abs(theirs - ours) > MIRRORED_BEYOND)] += len(weights)
        yield near


def mix(model: Model, grouping: Grouping, search: DonorSearch, weights: np.ndarray) -> np.ndarray:
    """Weights as (donor, group, weight) moved to (target, group, weight)."""
    both = both_hemispheres(model, grouping, weights).swapaxes(0, 1)
    if isinstance(model, Perceptron):
        parts = list(map(_join_perceptrons, both, by_group(search, weights, PERCEPTRON_DONORS)))
    elif isinstance(model, Equation) and model.search:
        parts = [_refit(model, *pair) for pair in zip(both, by_group(search, weights), strict=True)]
    else:
        parts = list(map(Neighbours.mean, by_group(search, weights), both))
    return np.stack(parts, axis=1) if parts[1:] else parts[0][:, None]


def expanded(both: np.ndarray, compact: np.ndarray) -> np.ndarray:
    """Weights from (…, group, the donors' rows and then their shares)."""
    groups = compact.shape[-2]
    rows = (
        compact[..., :DONORS].astype(np.int32) * groups + np.arange(groups, dtype=np.int32)[:, None]
    )
    shares = np.ascontiguousarray(compact[..., DONORS:]).reshape(-1, DONORS)
    weights = mixed(rows.reshape(-1, DONORS), shares, both.reshape(-1, both.shape[-1]))
    return weights.reshape(*compact.shape[:-1], -1)
