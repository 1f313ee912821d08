"""Dead and shifted spells: whether a sensor follows the weather, and on the right day.

Only changes from day to day are compared, as shares of the days' level. So neither the sensor's
scale nor a bias of the reference in this climate has any effect.

1. The `changes` of the measured and of the expected K.
2. Their `agreement`, on the same day and a day either side.
3. The `reliability` of agreement at this station, and from it each state's `costs`.
4. Change-point detection among the states, whose spells must then be `confirmed`.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.jit import each, kernel
from solrad_xr.kernels.maths import isnan, or_else
from solrad_xr.quality.faults.record import Records, part_of_year
from solrad_xr.quality.faults.series import best_path, runs

FOLLOWS, LATE, EARLY, DEAD, UNSURE = range(5)  # UNSURE: a day off, but not clearly enough to move

USUAL_CHANGE = 0.1  # of K from day to day, as a share of two days' sum; assumed at the ends
FORGETTING = 0.07  # per day, so that the usual change is that of about two weeks either side
LEAST_RESPONSE = 0.1  # of the weather's change; a sensor that moves less does not agree
HALF_AGREEMENT = 0.7  # the product of two changes that counts half, over that of usual ones

SEASONS = 6  # each with its own reliability: by a winter sea, the weather shows little
SEASON_PRIOR = 25.0  # in squared agreement, about 100 days: how far a season leans on the year
ALLOWANCE = 1.1  # since faults that are not yet found have lowered the usual agreement
NEAR_CERTAIN = 2.0  # log odds: the most for one day, and from which sunshine counts more
LEAST_RELIABILITY = 0.8, 1.5  # what any climate allows, without sunshine and with it
MOST_RELIABILITY = 5.0

PENALTY = 6.5  # of a change of state
END_COST = 0.6 * PENALTY  # of a fault at either end, as if beside a sound record
CLEAR_EVIDENCE = 8.0  # beyond which a shifted spell is moved back
ALIVE_CORRELATION = 0.25, 0.6  # half or more of a sound sensor's, without sunshine and with it


def changes(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """From the day before, as a share of the two days' level. NaN pads both ends."""
    found = np.full((*values.shape[:-1], len(day) + 2), np.nan)
    today, before = values[..., 1:], values[..., :-1]
    np.divide(today - before, today + before, out=found[..., 2:-1])
    found[..., 2 + np.flatnonzero(np.diff(day) != 1)] = np.nan
    return found


@kernel
def _usual_size(change: np.ndarray, out: np.ndarray) -> None:
    """Add half of an exponential mean of the days behind, and half of one of the days ahead."""
    for record in range(len(change)):
        past = future = USUAL_CHANGE
        for t in range(change.shape[1]):
            behind, ahead = abs(change[record, t]), abs(change[record, -1 - t])
            past = past if isnan(behind) else (1 - FORGETTING) * past + FORGETTING * behind
            future = future if isnan(ahead) else (1 - FORGETTING) * future + FORGETTING * ahead
            out[record, t] += past / 2
            out[record, -1 - t] += future / 2


def usual_size(change: np.ndarray) -> np.ndarray:
    """How large the changes are in the weeks around each day."""
    _usual_size(change, out := np.zeros(change.shape))
    return out


@kernel
def _agreement(
    measured: np.ndarray, weather: np.ndarray, usual: np.ndarray, out: np.ndarray
) -> None:
    for record in range(len(out)):
        for state in range(DEAD):
            own, size = measured[record, 1:], usual[record, 1:]
            other = weather[record, 1 + (state == EARLY) - (state == LATE) :]
            for t in each(out.shape[2]):
                product = (own[t] - LEAST_RESPONSE * other[t]) * other[t]
                value = product / (abs(product) + HALF_AGREEMENT * size[t])
                out[record, state, t] = or_else(value, 0.0)


def agreement(measured: np.ndarray, weather: np.ndarray) -> np.ndarray:
    """From -1 to 1: how each day's change agrees with the weather's, in each state but DEAD."""
    out = np.empty((len(measured), DEAD, measured.shape[1] - 2))
    _agreement(measured, weather, usual_size(measured) * usual_size(weather), out)
    return out


@kernel
def _by_kind(agreed: np.ndarray, kind: np.ndarray, paths: np.ndarray, out: np.ndarray) -> None:
    """Add up the agreement and its square, on the days that follow the weather."""
    for record in range(len(kind)):
        for t in range(kind.shape[1]):
            value = agreed[record, FOLLOWS, t] * (paths[record, t] == FOLLOWS)
            out[0, record, kind[record, t]] += value
            out[1, record, kind[record, t]] += value * value


def reliability(agreed: np.ndarray, kind: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """The log odds for a unit of agreement, for each kind of day."""
    _by_kind(agreed, kind, paths, sums := np.zeros((2, len(kind), 2 * SEASONS)))
    total, squares = sums.reshape(2, -1, 2, SEASONS)
    usual = total.sum(axis=2, keepdims=True) / (squares.sum(axis=2, keepdims=True) + 1)
    own = 2 * ALLOWANCE * (total + SEASON_PRIOR * usual) / (squares + SEASON_PRIOR)
    own[:, 1] *= 1 + np.maximum(own[:, 1] - NEAR_CERTAIN, 0)
    return own.clip(np.reshape(LEAST_RELIABILITY, (2, 1)), MOST_RELIABILITY).reshape(len(kind), -1)


@kernel
def _costs(agreed: np.ndarray, kind: np.ndarray, reliable: np.ndarray, out: np.ndarray) -> None:
    for record in range(len(out)):
        for t in each(out.shape[2]):
            for state in range(DEAD):
                odds = reliable[record, kind[record, t]] * agreed[record, state, t]
                odds = np.minimum(odds, NEAR_CERTAIN)
                out[record, state, t] = (odds / 8 - 0.5) * odds  # about log((1 + exp(-odds)) / 2)
            out[record, DEAD, t] = 0


def costs(agreed: np.ndarray, kind: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """Of each day in each state, over that of DEAD, given the `paths` that were found so far."""
    out = np.empty((len(agreed), DEAD + 1, kind.shape[1]))
    _costs(agreed, kind, reliability(agreed, kind, paths), out)
    out[:, FOLLOWS, 0] -= END_COST
    out[:, FOLLOWS, -1] -= END_COST
    return out


def is_alive(measured: np.ndarray, weather: np.ndarray, s: np.ndarray, spell: slice) -> bool:
    """Whether a spell's changes correlate after all. Weather is harder to read in some months."""
    x, y = measured[1:][spell], weather[1:][spell]
    both = ~np.isnan(x * y)
    x, y, sunny = x[both], y[both], 2 * np.count_nonzero(s[spell][both] >= 0) > both.sum()
    least = ALIVE_CORRELATION[int(sunny)]
    ours, theirs = (x * x).sum(), (y * y).sum()
    return bool((x * y).sum() > least * np.sqrt(max(ours, LEAST_RESPONSE * theirs) * theirs))


def confirmed(cost: np.ndarray, state: int) -> int:
    """The state of a spell with these costs, which seems to be LATE or EARLY."""
    return UNSURE if min(cost[FOLLOWS].sum(), 0) - cost[state].sum() < CLEAR_EVIDENCE else state


def states(records: Records) -> np.ndarray:
    """Each day's state."""
    ours, theirs = changes(records.K, records.day), changes(records.expected, records.day)
    agreed = agreement(ours, theirs)
    # A day's kind is its season. Those with sunshine are numbered on from the others.
    kind = np.uint8(part_of_year(records.day, SEASONS)) + np.uint8(SEASONS) * (records.s >= 0)
    paths = best_path(costs(agreed, kind, np.zeros(kind.shape, np.int16)), PENALTY)
    if not (faulty := np.flatnonzero(paths.any(axis=1))).size:
        return paths
    # Once more, since the faults that were found no longer lower the reliability.
    again = costs(agreed[faulty], kind[faulty], paths[faulty])
    paths[faulty] = best_path(again, PENALTY)
    for k, cost in zip(faulty, again, strict=True):
        for spell in runs(path := paths[k]):
            state = path[spell.start]
            if state == DEAD and is_alive(ours[k], theirs[k], records.s[k], spell):
                path[spell] = FOLLOWS
            elif state in (LATE, EARLY):
                path[spell] = confirmed(cost[:, spell], state)
    return paths
