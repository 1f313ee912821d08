"""Change points, runs and robust statistics, along the last axis of series that have gaps."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from solrad_xr.kernels.jit import kernel


def known(values: np.ndarray) -> Any:
    """How many are not NaN."""
    return values.shape[-1] - np.isnan(values).sum(axis=-1, dtype=np.int32)


def only(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """NaN in place of the others."""
    return np.where(among, values, np.nan)


def quantile(values: np.ndarray, q: float) -> Any:
    """The nearest of the values that are not NaN; NaN if there are none."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)[()]
    ordered, rank = np.sort(values), (q * (known(values) - 1) + 0.5).astype(np.intp)
    if values.ndim == 1:
        return ordered[rank]
    return np.take_along_axis(ordered, rank[..., None], -1)[..., 0]


def median(values: np.ndarray) -> Any:
    return quantile(values, 0.5)


def edges_of(values: np.ndarray) -> np.ndarray:
    """Where each run of equal values starts, and where the last one stops."""
    changes = np.ones(len(values) + 1, bool)
    changes[1:-1] = values[1:] != values[:-1]
    return np.flatnonzero(changes)


def runs(values: np.ndarray) -> Iterator[slice]:
    return (slice(*ends) for ends in pairwise(edges_of(values).tolist()))


@kernel
def _viterbi(costs: np.ndarray, penalty: float, total: np.ndarray, paths: np.ndarray) -> None:
    """`total` has the cost of the best way to each step and state, and last the least of those."""
    states, steps = costs.shape[1:]
    for record in range(len(costs)):
        lowest = 0.0
        for t in range(steps):
            limit, lowest = lowest + penalty, np.inf
            for k in range(states):
                total[t + 1, k] = here = min(total[t, k], limit) + costs[record, k, t]
                lowest = min(lowest, here)
            total[t + 1, states] = lowest
        state = -1
        for t in range(steps, 0, -1):
            if state < 0 or total[t, state] > total[t, states] + penalty:
                state = 0
                while total[t, state] > total[t, states]:
                    state += 1
            paths[record, t - 1] = state


def best_path(costs: np.ndarray, penalty: float) -> np.ndarray:
    """Change-point detection by Viterbi's algorithm, from costs as (record, state, step).

    It gives the states with the least total cost, when each change of state adds the `penalty`.
    """
    records, states, steps = costs.shape
    paths = np.empty((records, steps), np.int16)
    _viterbi(np.ascontiguousarray(costs), penalty, np.zeros((steps + 1, states + 1)), paths)
    return paths
