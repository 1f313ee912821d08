"""Dead and shifted spells: whether a sensor follows the weather, and on the right day.

Only changes from day to day are compared, as shares of the days' level. So neither the sensor's
scale nor a bias of the reference in this climate has any say.

1. `changes` of the measured and of the expected K.
2. Their `agreement`, on the same day and a day either side.
3. The `trust` that agreement deserves at this station, and from it each state's `costs`.
4. The cheapest path through the states, whose spells must then be `confirmed`.
"""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.quality.faults.record import YEAR, Record, in_the_year
from solrad_xr.quality.faults.segmentation import best_path, run_end

FOLLOWS, LATE, EARLY, DEAD, UNSURE = range(5)  # UNSURE: a day off, but not clearly enough to move

USUAL_CHANGE = 0.1  # of K from day to day, as a share of two days' sum; assumed at the ends
CALM_CHANGE = 0.05  # below which changes are partly the instruments' noise
FORGETTING = 0.07  # per day, so that the usual change is that of about two weeks either side
LEAST_RESPONSE = 0.1  # of the weather's change; a sensor that moves less does not agree
HALF_AGREEMENT = 0.7  # the product of two changes that counts half, over that of usual ones

SEASONS = 6  # each with its own trust: by a winter sea, the weather shows little
SEASON_PRIOR = 25.0  # in squared agreement, about 100 days: how far a season leans on the year
TRUST_ALLOWANCE = 1.1  # since faults that are not yet found have lowered the usual agreement
NEAR_CERTAIN = 2.0  # log odds: where the trust from moments falls short, and the most for one day
LEAST_TRUST = 0.8, 1.5  # what any climate allows, without sunshine and with it
MOST_TRUST = 5.0

SWITCH_COST = 6.5  # of a change of state
END_COST = 0.6 * SWITCH_COST  # of a fault at either end, as if beside a sound record
CLEAR_EVIDENCE = 8.0  # beyond which a shifted spell is moved back
ALIVE_CORRELATION = 0.25, 0.6  # half or more of a sound sensor's, without sunshine and with it
SIGNIFICANT = 2.0  # standard errors


@helper
def changes(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """From the day before, as a share of the two days' level. NaN pads both ends."""
    found = np.full(len(day) + 2, np.nan)
    for t in range(len(day) - 1):
        change = (values[t + 1] - values[t]) / (values[t + 1] + values[t])
        found[t + 2] = change if day[t + 1] - day[t] == 1 else np.nan
    return found


@helper
def updated(usual: float, change: float) -> float:
    weight, size = (0.0, 0.0) if isnan(change) else (FORGETTING, abs(change))
    return (1 - weight) * usual + weight * size


@helper
def usual_size(change: np.ndarray) -> np.ndarray:
    """How large the changes are in the weeks around each day."""
    behind, ahead = np.empty(len(change)), np.empty(len(change))
    past = future = USUAL_CHANGE
    for t in range(len(change)):
        behind[t] = past = updated(past, change[t])
        ahead[-1 - t] = future = updated(future, change[-1 - t])
    for t in range(len(change)):
        behind[t] = max((behind[t] + ahead[t]) / 2, CALM_CHANGE)
    return behind


@helper
def agreement(measured: np.ndarray, weather: np.ndarray) -> np.ndarray:
    """From -1 to 1: how each day's change agrees with the weather's, in each state but DEAD."""
    ours, theirs = usual_size(measured)[1:], usual_size(weather)[1:]
    found = np.empty((3, len(measured) - 2))
    for state, lag in ((FOLLOWS, 0), (LATE, -1), (EARLY, 1)):
        own, other, out = measured[1:], weather[1 + lag :], found[state]
        for t in range(len(out)):
            product = (own[t] - LEAST_RESPONSE * other[t]) * other[t]
            value = product / (abs(product) + HALF_AGREEMENT * ours[t] * theirs[t])
            out[t] = 0.0 if isnan(value) else value
    return found


@helper
def kinds(record: Record) -> np.ndarray:
    """Each day's season; they are numbered on for the days with sunshine."""
    season = in_the_year(record.day) * (SEASONS / YEAR) + SEASONS * (record.s >= 0)
    return season.astype(np.int32)


@helper
def trust(kind: np.ndarray, agreed: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Each day's log odds for a unit of agreement, from the days of its kind that follow."""
    sums, total, squares = np.zeros((2, 2 * SEASONS)), 0.0, 0.0
    for t in range(len(path)):
        value = agreed[t] if path[t] == FOLLOWS else 0.0
        total, squares = total + value, squares + value * value
        if t == len(path) - 1 or kind[t + 1] != kind[t]:
            sums[0, kind[t]] += total
            sums[1, kind[t]] += squares
            total = squares = 0.0
    by_kind = np.empty(2 * SEASONS)
    for k in range(2 * SEASONS):
        sunny = k // SEASONS
        whole_year = sums[:, sunny * SEASONS :][:, :SEASONS]
        usual = whole_year[0].sum() / (whole_year[1].sum() + 1)
        own = (
            2 * TRUST_ALLOWANCE * (sums[0, k] + SEASON_PRIOR * usual) / (sums[1, k] + SEASON_PRIOR)
        )
        own *= 1 + sunny * max(own - NEAR_CERTAIN, 0)
        by_kind[k] = min(max(own, LEAST_TRUST[sunny]), MOST_TRUST)
    found = np.empty(len(kind))
    for t in range(len(kind)):
        found[t] = by_kind[kind[t]]
    return found


@helper
def costs(agreed: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Of each day in each state, over that of DEAD."""
    found = np.zeros((DEAD + 1, len(trusted)))
    for state in range(DEAD):
        for t in range(len(trusted)):
            odds = min(trusted[t] * agreed[state, t], NEAR_CERTAIN)
            found[state, t] = (odds / 8 - 0.5) * odds  # the series of log((1 + exp(-odds)) / 2)
    found[FOLLOWS, 0] -= END_COST
    found[FOLLOWS, -1] -= END_COST
    return found


@helper
def is_alive(measured: np.ndarray, weather: np.ndarray, s: np.ndarray) -> bool:
    """Whether a spell's changes correlate after all. Weather is harder to read in some months."""
    count = shared = ours = theirs = sunny = 0.0
    for t in range(len(s)):
        x, y = measured[t], weather[t]
        if not isnan(x * y):
            count, shared, sunny = count + 1, shared + x * y, sunny + (s[t] >= 0)
            ours, theirs = ours + x * x, theirs + y * y
    least = max(ALIVE_CORRELATION[int(2 * sunny > count)], SIGNIFICANT / np.sqrt(count + 1))
    return shared > least * np.sqrt(max(ours, LEAST_RESPONSE * theirs) * theirs)


@helper
def confirmed(cost: np.ndarray, state: int, start: int, stop: int) -> int:
    """The state of a spell that seems to be LATE or EARLY."""
    rival = min(cost[FOLLOWS, start:stop].sum(), 0.0)
    return UNSURE if rival - cost[state, start:stop].sum() < CLEAR_EVIDENCE else state


@helper
def states(record: Record) -> np.ndarray:
    """Each day's state."""
    ours, theirs = changes(record.K, record.day), changes(record.expected, record.day)
    agreed, path, start = agreement(ours, theirs), np.zeros(len(record.day), np.int32), 0
    kind = kinds(record)
    for _ in range(2):  # faults that were found no longer lower the trust
        cost = costs(agreed, trust(kind, agreed[FOLLOWS], path))
        path = best_path(cost, SWITCH_COST)
        if path.max() == FOLLOWS:
            return path
    while start < len(path):
        stop, state = run_end(path, start), path[start]
        if state == DEAD and is_alive(ours[start + 1 :], theirs[start + 1 :], record.s[start:stop]):
            path[start:stop] = FOLLOWS
        elif state in (LATE, EARLY):
            path[start:stop] = confirmed(cost, state, start, stop)
        start = stop
    return path
