"""Spells that stand out against the neighbours. They saw each day's cloud, so weeks are enough.

Each day gets a cost in each state, from how far it lies from the neighbours' K in that state. A
spell off scale must show against the station's own weather too, since fog can be local.
"""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.quality.faults.record import YEAR, Records, part_of_year
from solrad_xr.quality.faults.scale import snapped
from solrad_xr.quality.faults.series import best_path, known, median, quantile, runs
from solrad_xr.quality.faults.timing import (
    DEAD,
    EARLY,
    FOLLOWS,
    LATE,
    PENALTY,
    UNSURE,
    changes,
    is_alive,
)

SCALES = (0.1, 1 / 3.6, 0.45, 0.6, 0.72, 1.4, 2.0, 3.6)  # of the truth; the states after DEAD
FEWEST_DAYS = 60  # beside the neighbours, to learn how the station follows them
LEAST_NOISE = 0.035  # in K
WITHIN_ONE_SPREAD = 0.72  # a little over a normal's share, as the errors have long tails
SEASONS, FEWEST_YEARS = 12, 3  # parts of the year with a ratio of their own, and what that takes
SKIES = 4  # equal shares of the days, from dull to clear, each with its own noise
LINEAR_BEYOND, MOST_COST = 1.5, 5.0  # in noises, where a day's cost stops curving; and its end
LEAST_VARIETY = 1.5  # times the noise: the spread of a dead sensor's K
EDGE_COST, MOST_REACH = 2.0, 10  # the cost, and the days, within which a spell's end is unsure
LEAST_CHANGE = 0.27  # in log K; less than this is left to the longer view of `scale`
OWN_AGREEMENT = 0.5  # the share of a change that must show against the station's own weather
NEAR_A_UNIT = 0.15
FEWEST_BACKED = 21  # days in a spell, since a background can miss weeks of local fog, or snow


def huber(away: np.ndarray) -> np.ndarray:
    """The cost of a day that is so many noises away."""
    away = abs(away)
    near = np.minimum(away, LINEAR_BEYOND)
    return np.minimum(near * (away - near / 2), MOST_COST)


def spread(values: np.ndarray) -> float:
    """About 0, from a quantile that a faulty spell does not reach."""
    return np.fmax(quantile(abs(values), WITHIN_ONE_SPREAD), LEAST_NOISE)


def usual_ratio(ratio: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The median for each day's part of the year, where several years agree on one."""
    usual, season = np.full(SEASONS, median(ratio)), part_of_year(day, SEASONS)
    counts = np.bincount(season, ~np.isnan(ratio), SEASONS)
    for k in np.flatnonzero(counts > FEWEST_YEARS * YEAR / SEASONS):
        usual[k] = median(ratio[season == k])
    return usual[season]


def noise_by_sky(K: np.ndarray, implied: np.ndarray) -> np.ndarray:
    """Each day's spread of K about `implied`. It is far smaller where all saw a clear sky."""
    sky = sum(implied >= quantile(implied, k / SKIES) for k in range(1, SKIES))
    errors = K - implied
    return np.array([spread(errors[sky == k]) for k in range(SKIES)])[sky]


def costs(K: np.ndarray, implied: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Of each day in the states of `timing`, and then at each of the SCALES."""
    found, noise = np.empty((DEAD + 1 + len(SCALES), len(K))), noise_by_sky(K, implied)
    usual, width, scales = median(K), np.log(noise), np.array(SCALES)[:, None]
    variety = max(spread(K - usual), LEAST_VARIETY * median(noise))
    found[: DEAD + 1] = huber((K - usual) / variety) + np.log(variety)
    for state, ours, theirs in (
        (FOLLOWS, np.s_[:], np.s_[:]),
        (LATE, np.s_[1:], np.s_[:-1]),
        (EARLY, np.s_[:-1], np.s_[1:]),
    ):
        cost = huber((K[ours] - implied[theirs]) / noise[theirs]) + width[theirs]
        np.copyto(
            found[state, ours], cost, where=(abs(day[ours] - day[theirs]) <= 1) & ~np.isnan(cost)
        )
    found[DEAD + 1 :] = huber((K / scales - implied) / noise) + width + np.log(scales)
    found[:, np.isnan(K + implied)] = 0
    return found


def log_ratio(above: np.ndarray, below: np.ndarray) -> float:
    """Of two series' sums, over the days that both have."""
    both = ~np.isnan(above + below)
    return np.log(above[both].sum() / below[both].sum())


def reach(extra: np.ndarray) -> int:
    """How many days a spell may well go on, given the `extra` cost of each beyond its end."""
    return np.flatnonzero(np.append(0, extra[:MOST_REACH]).cumsum() < EDGE_COST)[-1]


def against_neighbours(
    record: Records, neighbours: np.ndarray, backed: np.ndarray, rescaling: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's state of `timing`, and its factor, for one record.

    On the `backed` days, a background stands in for the neighbours.
    """
    K, path, factor = record.K, np.zeros(len(record.K), np.int32), np.ones(len(record.K))
    if known(K + neighbours) < FEWEST_DAYS:
        return path, factor
    implied = neighbours * usual_ratio(K / neighbours, record.day)
    [best] = best_path((cost := costs(K, implied, record.day))[None], PENALTY)
    if not best.any():
        return path, factor
    own = record.expected * median(K / record.expected)
    ours, theirs = changes(K, record.day), changes(implied, record.day)
    for spell in runs(best):
        if backed[spell].mean() > 0.5 and known((K + implied)[spell]) < FEWEST_BACKED:
            continue
        if (state := best[spell.start]) >= DEAD:
            change, seen = (log_ratio(x[spell], K[spell]) for x in (implied, own))
            off_scale = abs(change) > LEAST_CHANGE and not seen / change < OWN_AGREEMENT
            alive = is_alive(ours, theirs, record.s, spell)
            if off_scale and (alive or state > DEAD) and rescaling:
                unit = snapped(change, NEAR_A_UNIT)
                factor[spell], state = np.exp(change if isnan(unit) else unit), FOLLOWS
            elif not alive and cost[DEAD, spell].sum() < cost[FOLLOWS, spell].sum():
                state = DEAD
        if FOLLOWS < state <= DEAD:
            extra, doubtful = cost[state] - cost[FOLLOWS], DEAD if state == DEAD else UNSURE
            before = path[spell.start - reach(extra[: spell.start][::-1]) : spell.start]
            before[before == FOLLOWS], path[spell] = doubtful, state
            path[spell.stop :][: reach(extra[spell.stop :])] = doubtful
    return path, factor
