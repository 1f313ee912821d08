"""Cutting a series into runs, and the robust statistics of a run."""

from __future__ import annotations

from itertools import pairwise
from math import isnan

import numpy as np

from solrad_xr.kernels.jit import helper


@helper
def quantile(values: np.ndarray, q: float) -> float:
    """Of the values that are not NaN; NaN if there are none.

    This is Hoare's selection, with no branch on a value: the processor would guess half wrong.
    """
    x, count = np.empty(len(values)), 0
    for value in values:
        x[count] = value
        count += not isnan(value)
    rank = int(q * (count - 1) + 0.5)
    while count:
        left, pivot = x[:count], x[rank]
        below, above = (left < pivot).sum(), (left > pivot).sum()
        if below <= rank < count - above:
            return pivot
        side, rank = (1.0, rank) if rank < below else (-1.0, rank - (count - above))
        count = 0
        for value in left:
            x[count] = value
            count += side * value < side * pivot
    return np.nan


@helper
def best_path(costs: np.ndarray, switch: float) -> np.ndarray:
    """The state of each row that has the least cost, with `switch` for each change (Viterbi)."""
    steps, states = costs.shape
    total, path = np.zeros(states), np.zeros(steps, np.int64)
    stayed, best, least = np.empty((steps, states), np.bool_), 0, 0.0
    for t in range(steps):
        path[t], limit, least = best, least + switch, np.inf
        for k in range(states):
            stayed[t, k] = total[k] <= limit
            total[k] = min(total[k], limit) + costs[t, k]
            if total[k] < least:
                best, least = k, total[k]
    for t in range(steps - 1, -1, -1):
        path[t], best = best, best if stayed[t, best] else path[t]
    return path


@helper
def run_end(path: np.ndarray, start: int) -> int:
    """Where the run of equal states that begins at `start` stops."""
    stop = start + 1
    while stop < len(path) and path[stop] == path[start]:
        stop += 1
    return stop


def runs(marks: np.ndarray) -> list[slice]:
    """The runs of equal marks other than 0."""
    edges = [0, *(np.flatnonzero(np.diff(marks)) + 1).tolist(), len(marks)]
    return [slice(start, stop) for start, stop in pairwise(edges) if marks[start]]


@helper
def count_known(values: np.ndarray) -> int:
    return len(values) - int(np.isnan(values).sum())


@helper
def only(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """NaN in place of the others. `np.where` would take seconds to compile."""
    found = values.copy()
    for t in range(len(found)):
        found[t] = values[t] if among[t] else np.nan
    return found


@helper
def limited(value: float, most: float) -> float:
    return min(max(value, -most), most)
