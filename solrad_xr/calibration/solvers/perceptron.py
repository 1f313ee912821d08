"""Training the perceptrons with scikit-learn, and keeping only their weights."""

from __future__ import annotations

import functools
import math
import threading
import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

from solrad_xr.calibration.solvers import problem as common
from solrad_xr.calibration.solvers.problem import FIRST_OWN, TARGET, USED, Problem
from solrad_xr.catalog.perceptrons import MOST_INPUTS, Perceptron
from solrad_xr.catalog.terms import builder
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import optional_import
from solrad_xr.kernels.program import Program

_ITERATIONS = 300
_DECAY = 0.1
_TRAINING = threading.Lock()  # the warning filter and the BLAS limit below are process-wide


@functools.cache
def _program(model: Perceptron, side: int | None) -> Program:
    code = builder()
    inputs = [code.term(name) for name in model.terms]
    rows = common.with_common_rows(code, model, "radiation", side, sum(inputs), inputs)
    return code.finish(*rows)


def _train(x: np.ndarray, y: np.ndarray, size: int, seed: int) -> tuple[np.ndarray, float]:
    """The layers as (inputs + 2, size) and the output's bias, with the scaling folded in."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor
    from threadpoolctl import threadpool_limits

    centre, scale = x.mean(axis=0), np.where(x.std(axis=0) > 1e-9, x.std(axis=0), 1.0)
    net = MLPRegressor(
        hidden_layer_sizes=(size,),
        activation="tanh",
        solver="lbfgs",
        alpha=_DECAY,
        max_iter=_ITERATIONS,
        tol=1e-6,
        random_state=seed,
    )
    with _TRAINING, warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early also regularises
        net.fit((x - centre) / scale, (y - y.mean()) / y.std())
    hidden = net.coefs_[0] / scale[:, None]
    layers = np.vstack([hidden, net.intercepts_[0] - centre @ hidden, net.coefs_[1].T * y.std()])
    return layers, float(net.intercepts_[1][0] * y.std() + y.mean())


def _squares(layers: np.ndarray, bias: float, x: np.ndarray, y: np.ndarray) -> float:
    return float(((np.tanh(x @ layers[:-2] + layers[-2]) @ layers[-1] + bias - y) ** 2).sum())


def _best_size(x: np.ndarray, y: np.ndarray, sizes: tuple[int, ...], seed: int) -> int:
    """The size that does best on a fifth of the days, held out at random."""
    if len(sizes) == 1:
        return sizes[0]
    held = np.random.default_rng(seed).permutation(len(y)) < len(y) // 5
    return min(
        sizes, key=lambda size: _squares(*_train(x[~held], y[~held], size, seed), x[held], y[held])
    )


def _fit(
    rows: np.ndarray, edges: np.ndarray, problem: Problem, advance: Callable[[], object] | None
) -> np.ndarray:
    sums = common.common_sums(rows, edges, problem.subsets)
    good = common.worth_fitting(sums, problem.fewest)
    good &= good[..., :1]
    group, fold = np.divmod(
        np.repeat(np.arange(len(edges) - 1), np.diff(edges)), problem.fold_count
    )
    widest = max(problem.hidden)  # smaller ones are padded with units that do nothing
    squares, values = np.zeros(good.shape), np.zeros((*good.shape, 2 + (MOST_INPUTS + 2) * widest))
    for site, location in enumerate(rows):
        for g, subset in np.argwhere(good[site]):
            days = (location[:, USED] > 0) & (group == g) & (problem.subsets[subset, fold] > 0)
            x, y = np.moveaxis(location, 1, -1)[days][:, FIRST_OWN:], location[:, TARGET][days]
            size = int(values[site, g, 0, 0]) or _best_size(x, y, problem.hidden, problem.seed)
            layers, bias = _train(x, y, size, problem.seed)
            padded = np.zeros((MOST_INPUTS + 2, widest))
            padded[: x.shape[1], :size], padded[-2:, :size] = layers[:-2], layers[-2:]
            values[site, g, subset] = size, *padded.ravel(), bias
            squares[site, g, subset] = _squares(layers, bias, x, y)
        if advance:
            advance()
    return common.answer(sums, good, squares, values)


def solve(problem: Problem, sample: Sample, side: int | None) -> xr.Variable:
    from tqdm.auto import tqdm

    model = problem.model
    assert isinstance(model, Perceptron)
    optional_import("sklearn", "networks", f"Training {model.name}")
    total = math.prod(sample.sizes[dim] for dim in sample.locations if dim not in problem.pooled)
    lazy = sample.chunks is not None  # then dask's own progress bars apply
    with tqdm(
        total=total,
        desc=f"Training {model.name}",
        unit="location",
        delay=2,
        leave=False,
        disable=lazy or None,
    ) as bar:
        reducer = functools.partial(_fit, problem=problem, advance=None if lazy else bar.update)
        return problem.on_whole_records(
            _program(model, side), sample, reducer, 1 + (MOST_INPUTS + 2) * max(problem.hidden)
        )
