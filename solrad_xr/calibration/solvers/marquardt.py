"""Bounded nonlinear least squares (Levenberg-Marquardt) for many locations at once.

The model is a program. Its outputs are the residuals at a small step along each coefficient, and
last at the point itself. Its sources are the rows of data, the coefficients, and the stepped ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solrad_xr.kernels.jit import SUMMING, each, helper, helper_with, kernel
from solrad_xr.kernels.maths import summed
from solrad_xr.kernels.program import PITCH

_TILE = 256
_STEP = 1e-7
_MOST_ITERATIONS = 200
START, LOWER, UPPER, LOGARITHMIC = range(4)  # the rows of `Curve.limits`


class Curve(NamedTuple):
    """The program's buffer, and where to search."""

    buffer: np.ndarray
    used: np.ndarray  # the rows of data that it reads, which are its first sources
    limits: np.ndarray  # logarithms, for the coefficients that are marked so


class Days(NamedTuple):
    """One fit's data: `spans` of steps in (member, row, step), taking one tile in `thinning`."""

    rows: np.ndarray
    spans: np.ndarray
    thinning: int


class Fits(NamedTuple):
    """Arrays that start with (location, group, subset). The solver fills all but the first."""

    wanted: np.ndarray
    x: np.ndarray
    gram: np.ndarray
    converged: np.ndarray


@helper_with(fastmath=SUMMING)
def _dot(x: np.ndarray, y: np.ndarray, n: int) -> float:
    total = 0.0
    for i in each(n):
        total += summed(x[i] * y[i])
    return total


@helper
def _normal_equations(
    program: Any, curve: Curve, days: Days, x: np.ndarray, gram: np.ndarray
) -> None:
    """Fill `gram` with the products of the Jacobian's columns and the residual, which is last."""
    (buffer, used, limits), (rows, spans, thinning), p = curve, days, len(x)
    for j in range(2 * p):
        value = x[j % p] + _STEP * (j >= p)
        start = (p + 1 + len(used) + j) * PITCH
        buffer[start : start + _TILE] = np.exp(value) if limits[LOGARITHMIC, j % p] else value
    gram[:] = 0.0
    residual = buffer[p * PITCH :]
    for member in range(len(rows)):
        for span in range(len(spans)):
            for start in range(spans[span, 0], spans[span, 1], _TILE * thinning):
                n = min(_TILE, spans[span, 1] - start)
                for k in range(len(used)):
                    row, data = buffer[(p + 1 + k) * PITCH :], rows[member, used[k], start:]
                    for i in each(n):
                        row[i] = data[i]
                program(buffer, n, residual)
                for j in range(p + 1):
                    column = buffer[j * PITCH :]
                    for i in each(n if j < p else 0):
                        column[i] = (residual[i] - column[i]) * (1 / _STEP)
                    for k in range(j + 1):
                        gram[j, k] += _dot(column, buffer[k * PITCH :], n)
                        gram[k, j] = gram[j, k]


@helper
def _damped_step(gram: np.ndarray, free: np.ndarray, damping: float, step: np.ndarray) -> float:
    """Solve for the free coefficients by elimination. Returns the fall in cost to expect."""
    p = len(step)
    system = np.zeros((p, p + 1))
    for j in range(p):
        for k in range(p + 1):
            if free[j] and (k == p or free[k]):
                system[j, k] = gram[j, k]
        system[j, j] = gram[j, j] * (1 + damping) if free[j] else 1.0
    for j in range(p):
        for i in range(p):
            if i != j:
                ratio = system[i, j] / system[j, j]
                for k in range(j, p + 1):
                    system[i, k] -= ratio * system[j, k]
    gain = 0.0
    for j in range(p):
        step[j] = system[j, p] / system[j, j]
        gain += step[j] * gram[j, p]
    return gain


@helper
def _minimise(
    program: Any, curve: Curve, days: Days, tolerance: float, x: np.ndarray, gram: np.ndarray
) -> bool:
    """Move x to the minimum, leaving its normal equations in `gram`. True if it converged."""
    p, lower, upper = len(x), curve.limits[LOWER], curve.limits[UPPER]
    step, trial, trial_gram = np.empty(p), np.empty(p), np.empty_like(gram)
    free = np.empty(p, np.bool_)
    _normal_equations(program, curve, days, x, gram)
    damping = 1e-6
    for _ in range(_MOST_ITERATIONS):
        for j in range(p):
            held = x[j] <= lower[j] if gram[j, p] < 0 else x[j] >= upper[j]
            free[j] = gram[j, j] > 0 and not held
        if _damped_step(gram, free, 1e-10, step) <= tolerance * gram[p, p] + 1e-22:
            return True
        _damped_step(gram, free, damping, step)
        for j in range(p):  # one that the others drag over its bound must not steer them
            if (x[j] <= lower[j] and step[j] < 0) or (x[j] >= upper[j] and step[j] > 0):
                free[j] = False
                _damped_step(gram, free, damping, step)
        for j in range(p):
            trial[j] = min(max(x[j] + step[j], lower[j]), upper[j])
        _normal_equations(program, curve, days, trial, trial_gram)
        if trial_gram[p, p] < gram[p, p]:
            for j in range(p + 1):
                for k in range(p + 1):
                    gram[j, k] = trial_gram[j, k]
            for j in range(p):
                x[j] = trial[j]
            damping = max(damping / 10, 1e-12)
        elif damping > 1e6:  # no step helps: x is a minimum to within rounding
            return np.isfinite(gram[p, p])
        else:
            damping = max(damping * 10, 1e-4)
    return False


@kernel
def solve(program: Any, curve: Curve, rows: np.ndarray, spans: np.ndarray, fits: Fits) -> None:
    """Fit every wanted (location, group, subset) to its `spans` of steps.

    `rows` is (location, member, row, step). Subset 0 is all of a group's data; the others start
    from its solution.
    """
    for site in range(len(rows)):
        for group in range(len(spans)):
            for subset in range(spans.shape[1]):
                at = site, group, subset
                if not fits.wanted[at]:
                    continue
                x, gram, parts = fits.x[at], fits.gram[at], spans[group, subset]
                for j in range(len(x)):
                    x[j] = fits.x[site, group, 0, j] if subset else curve.limits[START, j]
                if subset == 0 and rows.shape[3] > 8 * _TILE:  # get close on a fifth of the days
                    _minimise(program, curve, Days(rows[site], parts, 5), 1e-3, x, gram)
                tolerance = 1e-6 if subset else 1e-12
                days = Days(rows[site], parts, 1)
                fits.converged[at] = _minimise(program, curve, days, tolerance, x, gram)
