"""Spells that stand out against the neighbours. They saw each day's cloud, so weeks are enough.

Each day gets a cost in each state, from how far it lies from the neighbours' K in that state. A
spell off scale must show against the station's own weather too, since fog can be local.
"""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.quality.faults.record import YEAR, Record, in_the_year
from solrad_xr.quality.faults.scale import snapped
from solrad_xr.quality.faults.segmentation import best_path, count_known, quantile, run_end
from solrad_xr.quality.faults.timing import DEAD, EARLY, FOLLOWS, LATE, UNSURE, changes, is_alive

SCALES = (0.1, 1 / 3.6, 0.45, 0.6, 0.72, 1.4, 2.0, 3.6)  # of the truth; the states after DEAD
FEWEST_DAYS = 60  # beside the neighbours, to learn how the station follows them
LEAST_NOISE = 0.035  # in K
WITHIN_ONE_SPREAD = 0.72  # a little over a normal's share, as the errors have long tails
SEASONS, FEWEST_YEARS = 12, 3  # parts of the year with a ratio of their own, and what that takes
SKIES = 4  # equal shares of the days, from dull to clear, each with its own noise
LINEAR_BEYOND, MOST_COST = 1.5, 5.0  # in noises, where a day's cost stops curving; and its end
MOST_SQUEEZE = 0.8  # the most that a day gains for lying among squeezed values
LEAST_VARIETY = 1.5  # times the noise: the spread of a dead sensor's K
SWITCH_COST = 6.5
EDGE_DOUBT, MOST_REACH = 2.0, 10  # the cost, and the days, within which a spell's end is unsure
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
    """About 0, from a quantile that a faulty spell does not reach."""
    found = quantile(np.abs(values), WITHIN_ONE_SPREAD)
    return found if found > LEAST_NOISE else LEAST_NOISE


@helper
def usual_ratio(ratio: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The median for each day's part of the year, where several years agree on one."""
    found, season = (
        np.full(len(day), quantile(ratio, 0.5)),
        (in_the_year(day) * (SEASONS / YEAR)).astype(np.int64),
    )
    for k in range(SEASONS):
        steps = np.flatnonzero(season == k)
        if count_known(ratio[steps]) > FEWEST_YEARS * YEAR / SEASONS:
            found[steps] = quantile(ratio[steps], 0.5)
    return found


@helper
def noise_by_sky(K: np.ndarray, implied: np.ndarray) -> np.ndarray:
    """Each day's spread of K about `implied`. It is far smaller where all saw a clear sky."""
    noise, errors = np.empty(len(K)), np.empty(len(K))
    low, high = -np.inf, np.inf
    for sky in range(SKIES):
        high = quantile(implied, (sky + 1) / SKIES) if sky < SKIES - 1 else np.inf
        for t in range(len(K)):
            errors[t] = K[t] - implied[t] if low <= implied[t] < high else np.nan
        found = spread(errors)
        for t in range(len(K)):
            noise[t] = found if low <= implied[t] < high or sky == 0 else noise[t]
        low = high
    return noise


@helper
def costs(K: np.ndarray, implied: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Of each day in the states of `timing`, and then at each of the SCALES."""
    found, noise = np.zeros((DEAD + 1 + len(SCALES), len(K))), noise_by_sky(K, implied)
    usual, variety = (
        quantile(K, 0.5),
        max(spread(K - quantile(K, 0.5)), LEAST_VARIETY * quantile(noise, 0.5)),
    )
    widths, squeezes = np.log(noise), np.maximum(np.log(np.array(SCALES)), -MOST_SQUEEZE)
    for t in range(len(K)):
        if isnan(K[t] + implied[t]):
            continue
        found[DEAD, t] = surprise((K[t] - usual) / variety) + np.log(variety)
        for state, at in ((FOLLOWS, t), (LATE, t - 1), (EARLY, t + 1)):
            there = 0 <= at < len(K) and abs(day[at] - day[t]) <= 1 and not isnan(implied[at])
            found[state, t] = found[DEAD, t]
            if there:
                found[state, t] = surprise((K[t] - implied[at]) / noise[at]) + widths[at]
        for k in range(len(SCALES)):
            away = (K[t] / SCALES[k] - implied[t]) / noise[t]
            found[DEAD + 1 + k, t] = surprise(away) + widths[t] + squeezes[k]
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
def reach(cost: np.ndarray, state: int, end: int, direction: int) -> int:
    """How far a spell may well go beyond its likeliest end."""
    extra, found = 0.0, end
    for t in range(end + direction, end + direction * (MOST_REACH + 1), direction):
        if 0 <= t < cost.shape[1]:
            extra += cost[state, t] - cost[FOLLOWS, t]
            found = t if extra < EDGE_DOUBT else found
    return found


@helper
def against_neighbours(
    record: Record, neighbours: np.ndarray, rescaling: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's state of `timing`, and its factor."""
    K, path, factor = record.K, np.zeros(len(record.K), np.int32), np.ones(len(record.K))
    if count_known(K + neighbours) < FEWEST_DAYS:
        return path, factor
    implied = neighbours * usual_ratio(K / neighbours, record.day)
    own = record.expected * quantile(K / record.expected, 0.5)
    ours, theirs = changes(K, record.day), changes(implied, record.day)
    cost = costs(K, implied, record.day)
    best, start = best_path(cost, SWITCH_COST), 0
    while start < len(path):
        stop, state = run_end(best, start), best[start]
        if state >= DEAD:
            change = log_ratio(implied[start:stop], K[start:stop])
            seen = log_ratio(own[start:stop], K[start:stop])
            off_scale = abs(change) > LEAST_CHANGE and not seen / change < OWN_AGREEMENT
            alive = is_alive(ours[start + 1 :], theirs[start + 1 :], record.s[start:stop])
            if off_scale and (alive or state > DEAD) and rescaling:
                unit = snapped(change, NEAR_A_UNIT)
                factor[start:stop], state = np.exp(change if isnan(unit) else unit), FOLLOWS
            elif not alive and cost[DEAD, start:stop].sum() < cost[FOLLOWS, start:stop].sum():
                state = DEAD
        if FOLLOWS < state <= DEAD:
            path[start:stop] = state
            doubtful = DEAD if state == DEAD else UNSURE
            for t in range(reach(cost, state, start, -1), start):
                path[t] = doubtful if path[t] == FOLLOWS else path[t]
            path[stop : reach(cost, state, stop - 1, 1) + 1] = doubtful
        start = stop
    return path, factor
