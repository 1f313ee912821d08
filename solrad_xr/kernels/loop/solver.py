"""Bounded nonlinear least squares (Levenberg-Marquardt) for many locations at once.

The model is a program that gives the residuals at a point, and at a small step along each
coefficient. Its sources are the rows of data, then the coefficients, then the stepped ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.compiler.native import doubles, outlined, run_program
from solrad_xr.kernels.jit import kernel
from solrad_xr.kernels.loop.rows import STORE
from solrad_xr.kernels.loop.sums import dot

_TILE = 256
_STEP = 1e-7
_MOST_ITERATIONS = 200
START, LOWER, UPPER, LOGARITHMIC = range(4)  # the rows of `Curve.limits`


class Curve(NamedTuple):
    """The compiled residuals, the slot behind each of their rows, and where to search."""

    program: int
    slots: np.ndarray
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


@outlined
def _normal_equations(curve: Curve, days: Days, x: np.ndarray, gram: np.ndarray) -> None:
    """Fill `gram` with the products of the Jacobian's columns and the residual, which is last."""
    program, slots, limits = curve
    (rows, spans, thinning), logarithmic = days, limits[LOGARITHMIC]
    p, data = len(x), rows.shape[1]
    work = np.empty((3 * p + 1, _TILE + 8))
    pitch, arguments = 8 * work.shape[1], np.full(len(slots) + 1, STORE)
    own = np.int64(work.ctypes.data)
    out = own + 2 * p * pitch
    for j in range(p):
        work[j] = np.exp(x[j]) if logarithmic[j] else x[j]
        work[p + j] = np.exp(x[j] + _STEP) if logarithmic[j] else x[j] + _STEP
    gram[:] = 0.0
    for member in range(len(rows)):
        for span in spans:
            for start in range(span[0], span[1], _TILE * thinning):
                n = min(_TILE, span[1] - start)
                first = np.int64(rows[member].ctypes.data) + 8 * start
                for j, slot in enumerate(slots):
                    in_data = first + 8 * slot * rows.shape[2]
                    arguments[j] = in_data if slot < data else own + (slot - data) * pitch
                run_program(program, np.int64(arguments.ctypes.data), n, 0)
                residual = doubles(out + p * pitch)
                for j in range(p):
                    column = work[2 * p + j]
                    for i in range(n):
                        column[i] = (residual[i] - column[i]) * (1 / _STEP)
                for j in range(p + 1):
                    for k in range(j + 1):
                        gram[j, k] += dot(out + j * pitch, out + k * pitch, n)
                        gram[k, j] = gram[j, k]


@outlined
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


@outlined
def _minimise(curve: Curve, days: Days, tolerance: float, x: np.ndarray, gram: np.ndarray) -> bool:
    """Move x to the minimum, leaving its normal equations in `gram`. True if it converged."""
    p, lower, upper = len(x), curve.limits[LOWER], curve.limits[UPPER]
    step, trial, trial_gram = np.empty(p), np.empty(p), np.empty_like(gram)
    free = np.empty(p, np.bool_)
    _normal_equations(curve, days, x, gram)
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
        _normal_equations(curve, days, trial, trial_gram)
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
def solve(curve: Curve, rows: np.ndarray, spans: np.ndarray, fits: Fits) -> None:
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
                    _minimise(curve, Days(rows[site], parts, 5), 1e-3, x, gram)
                tolerance = 1e-6 if subset else 1e-12
                days = Days(rows[site], parts, 1)
                fits.converged[at] = _minimise(curve, days, tolerance, x, gram)
