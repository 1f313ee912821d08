"""Spells that stand out against the neighbours. They saw each day's cloud, so weeks are enough.

Each day gets a cost in each state, from how far it lies from the neighbours' K in that state. A
spell off scale must show against the station's own weather too, since fog can be local.
"""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.quality.faults.record import Record
from solrad_xr.quality.faults.scale import snapped
from solrad_xr.quality.faults.segmentation import best_path, count_known, quantile, run_end
from solrad_xr.quality.faults.timing import DEAD, EARLY, FOLLOWS, LATE

SCALES = (0.1, 1 / 3.6, 0.45, 0.6, 0.72, 1.4, 2.0, 3.6)  # of the truth; the states after DEAD
FEWEST_DAYS = 60  # beside the neighbours, to learn how the station follows them
LEAST_NOISE = 0.035  # in K
MAD_TO_SPREAD = 1.7  # a little over a normal's 1.48, as the errors have long tails
LINEAR_BEYOND, MOST_COST = 1.5, 5.0  # in noises, where a day's cost stops curving; and its end
MOST_SQUEEZE = 0.5  # the most that a day gains for lying among squeezed values
LEAST_VARIETY = 1.5  # times the noise: the spread of a dead sensor's K
SWITCH_COST = 10.0
LEAST_CHANGE = 0.27  # in log K; less than this is left to the longer view of `scale`
OWN_AGREEMENT = 0.5  # the share of a change that must show against the station's own weather
NEAR_A_UNIT = 0.15


@helper
def surprise(away: float) -> float:
    """Huber's cost of a day that is so many noises away."""
    away = abs(away)
    cost = away * away / 2 if away < LINEAR_BEYOND else LINEAR_BEYOND * (away - LINEAR_BEYOND / 2)
    return min(cost, MOST_COST)


@helper
def spread(values: np.ndarray) -> float:
    return max(MAD_TO_SPREAD * quantile(np.abs(values - quantile(values, 0.5)), 0.5), LEAST_NOISE)


@helper
def costs(K: np.ndarray, implied: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Of each day in the states of `timing`, and then at each of the SCALES."""
    found, noise = np.zeros((len(K), DEAD + 1 + len(SCALES))), spread(K - implied)
    usual, variety = quantile(K, 0.5), max(np.nanstd(implied), LEAST_VARIETY * noise)
    widths = np.log(np.array(SCALES))  # a scale squeezes the noise with the values
    for t in range(len(K)):
        if isnan(K[t] + implied[t]):
            continue
        found[t, DEAD] = surprise((K[t] - usual) / variety) + np.log(variety / noise)
        for state, at in ((FOLLOWS, t), (LATE, t - 1), (EARLY, t + 1)):
            there = 0 <= at < len(K) and abs(day[at] - day[t]) <= 1 and not isnan(implied[at])
            found[t, state] = surprise((K[t] - implied[at]) / noise) if there else found[t, DEAD]
        for k in range(len(SCALES)):
            found[t, DEAD + 1 + k] = surprise((K[t] / SCALES[k] - implied[t]) / noise) + max(
                widths[k], -MOST_SQUEEZE
            )
    return found


@helper
def log_ratio(above: np.ndarray, below: np.ndarray) -> float:
    """Of two series' sums, over the days that both have."""
    top = bottom = 0.0
    for t in range(len(above)):
        if not isnan(above[t] + below[t]):
            top, bottom = top + above[t], bottom + below[t]
    return np.log(top / bottom) if bottom > 0 else np.nan


@helper
def against_neighbours(
    record: Record, neighbours: np.ndarray, rescaling: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's state of `timing`, and its factor."""
    K, path, factor = record.K, np.zeros(len(record.K), np.int64), np.ones(len(record.K))
    if count_known(K + neighbours) < FEWEST_DAYS:
        return path, factor
    implied = neighbours * quantile(K / neighbours, 0.5)
    own = record.expected * quantile(K / record.expected, 0.5)
    path, start = best_path(costs(K, implied, record.day), SWITCH_COST), 0
    while start < len(path):
        stop = run_end(path, start)
        if path[start] > DEAD:
            change, seen = (
                log_ratio(implied[start:stop], K[start:stop]),
                log_ratio(own[start:stop], K[start:stop]),
            )
            path[start:stop] = FOLLOWS
            if rescaling and abs(change) > LEAST_CHANGE and not seen / change < OWN_AGREEMENT:
                unit = snapped(change, NEAR_A_UNIT)
                factor[start:stop] = np.exp(change if isnan(unit) else unit)
        start = stop
    return path, factor
