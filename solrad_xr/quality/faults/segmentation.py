"""Cutting a series into runs, and the robust statistics of a run."""

from __future__ import annotations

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
        left, pivot, below, above = x[:count], x[rank], 0, 0
        for t in range(count):
            below, above = below + (left[t] < pivot), above + (left[t] > pivot)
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
    """The cheapest way through `costs`, as (state, step), with `switch` for a change (Viterbi)."""
    states, steps = costs.shape
    total, least = np.empty((steps + 1, states)), np.empty(steps + 1)  # of the best way so far
    total[0] = lowest = 0.0
    for t in range(steps):
        limit, lowest = lowest + switch, np.inf
        for k in range(states):
            total[t + 1, k] = here = min(total[t, k], limit) + costs[k, t]
            lowest = min(lowest, here)
        least[t + 1] = lowest
    path, state = np.empty(steps, np.int32), -1
    for t in range(steps, 0, -1):
        if state < 0 or total[t, state] > least[t] + switch:
            state = 0
            while total[t, state] > least[t]:
                state += 1
        path[t - 1] = state
    return path


@helper
def run_end(path: np.ndarray, start: int) -> int:
    """Where the run of equal states that begins at `start` stops."""
    stop = start + 1
    while stop < len(path) and path[stop] == path[start]:
        stop += 1
    return stop


@helper
def mark(marks: np.ndarray, bits: int, start: int, stop: int) -> None:
    for t in range(max(start, 0), min(stop, len(marks))):
        marks[t] |= bits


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
