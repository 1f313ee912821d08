"""Whether a sensor follows the weather: on the right day, a day off, or not at all.

Only changes from day to day are compared, as shares of the days' level. So neither the sensor's
scale nor a bias of the reference in this climate has any say.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.faults.record import Record, best_path, run_end
from solrad_xr.kernels.native import helper

FOLLOWS, LATE, EARLY, DEAD, UNSURE = range(5)  # UNSURE: a day off, but not clearly enough to move
_SWITCH = 6.5  # what a change of state costs, as a log likelihood
_CLEAR = 8.0  # the evidence beyond which a shifted spell is moved back
_SURE = 1.1  # on the usual agreement, which faults that are not yet found have lowered
_LEAST_SUNSHINE, _LEAST_OTHER = 1.5, 0.8  # the least trust: what any climate allows
_MOST_TRUST = 5.0
_SEASONS = 6
_ALIVE_SUNSHINE, _ALIVE_OTHER = 0.6, 0.25  # half or more of a sound sensor's correlation
_CALM = 0.05  # changes below this are partly the instruments' noise


@helper
def _changes(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """From the day before, as a share of the two days' level. NaN pads both ends."""
    changes = np.full(len(day) + 2, np.nan)
    for t in range(1, len(day)):
        if day[t] - day[t - 1] == 1:
            changes[t + 1] = (values[t] - values[t - 1]) / (values[t] + values[t - 1])
    return changes


@helper
def _usual_size(changes: np.ndarray) -> np.ndarray:
    """How large the changes are in the weeks around each day."""
    size, ahead, behind = np.empty(len(changes)), 0.1, 0.1
    for t in range(len(changes)):
        behind += 0.07 * (abs(changes[t]) - behind) if changes[t] == changes[t] else 0.0
        size[t] = behind
    for t in range(len(changes) - 1, -1, -1):
        ahead += 0.07 * (abs(changes[t]) - ahead) if changes[t] == changes[t] else 0.0
        size[t] = max(0.5 * (size[t] + ahead), _CALM)
    return size


@helper
def _agreement(measured: np.ndarray, weather: np.ndarray) -> np.ndarray:
    """From -1 to 1: how each day's change agrees with the weather's, in each state but DEAD."""
    ours, theirs = _usual_size(measured), _usual_size(weather)
    agreement = np.empty((3, len(measured) - 2))
    for state, lag in ((FOLLOWS, 0), (LATE, -1), (EARLY, 1)):
        own, other, out = measured[1:], weather[1 + lag :], agreement[state]
        for t in range(len(out)):
            # A sensor that barely moves must not seem to agree.
            product = (own[t] - 0.1 * other[t]) * other[t]
            value = product / (abs(product) + 0.7 * ours[t + 1] * theirs[t + 1])
            out[t] = value if value == value else 0.0
    return agreement


@helper
def _costs(record: Record, agreement: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Minus the log likelihood of each state, over that of DEAD.

    How far the weather can be trusted to show in the radiation is learnt from the days that
    `path` has following it: by season, and with and without sunshine. It is little by a winter sea.
    """
    day, s = record.day, record.s
    kind, sums = np.empty(len(day), np.int64), np.zeros((2, 2 * _SEASONS))
    for t in range(len(day)):
        year = day[t] * (1 / 365.25)
        kind[t] = int((year - np.floor(year)) * _SEASONS) + _SEASONS * (s[t] >= 0)
        value = agreement[FOLLOWS, t] * (path[t] == FOLLOWS)
        sums[0, kind[t]] += value
        sums[1, kind[t]] += value * value
    trust, costs = np.empty(2 * _SEASONS), np.zeros((len(day), 4))
    for k in range(2 * _SEASONS):
        group = sums[:, k // _SEASONS * _SEASONS :][:, :_SEASONS]
        usual = group[0].sum() / (group[1].sum() + 1)
        own = 2 * _SURE * (sums[0, k] + 25 * usual) / (sums[1, k] + 25)
        if k >= _SEASONS:  # that falls short where agreement is nearly certain
            own *= 1 + max(own - 2, 0)
        trust[k] = min(max(own, _LEAST_OTHER if k < _SEASONS else _LEAST_SUNSHINE), _MOST_TRUST)
    for t in range(len(day)):
        for state in range(3):
            odds = min(trust[kind[t]] * agreement[state, t], 2.0)
            costs[t, state] = (0.125 * odds - 0.5) * odds  # near log((1 + exp(-odds)) / 2)
    if len(day):  # a record starts and ends as if beside a sound one, but less surely
        costs[0, FOLLOWS] -= _SWITCH * 0.6
        costs[-1, FOLLOWS] -= _SWITCH * 0.6
    return costs


@helper
def _is_alive(measured: np.ndarray, weather: np.ndarray, s: np.ndarray) -> bool:
    """Whether a spell's changes correlate after all. Weather is harder to read in some months."""
    count = shared = ours = theirs = sunny = 0.0
    for t in range(len(s)):
        x, y = measured[t], weather[t]
        if x * y == x * y:
            count, shared, sunny = count + 1, shared + x * y, sunny + (s[t] >= 0)
            ours, theirs = ours + x * x, theirs + y * y
    least = max(_ALIVE_SUNSHINE if 2 * sunny > count else _ALIVE_OTHER, 2 / np.sqrt(count + 1))
    return shared > least * np.sqrt(max(ours, 0.1 * theirs) * theirs)


@helper
def states(record: Record) -> np.ndarray:
    """Each day's state."""
    ours, theirs = _changes(record.K, record.day), _changes(record.expected, record.day)
    agreement, path, start = _agreement(ours, theirs), np.zeros(len(record.day), np.int64), 0
    for _ in range(2):  # faults that were found no longer lower the trust
        costs = _costs(record, agreement, path)
        path = best_path(costs, _SWITCH)
        if not path.any():
            break
    measured = np.count_nonzero(record.K == record.K)
    while start < len(path):
        stop, state = run_end(path, start), path[start]
        if state == DEAD and _is_alive(
            ours[start + 1 :], theirs[start + 1 :], record.s[start:stop]
        ):
            path[start:stop] = FOLLOWS
        elif state in (LATE, EARLY):
            own, K = costs[start:stop, state].sum(), record.K[start:stop]
            rival = min(costs[start:stop, FOLLOWS].sum(), 0.0)
            # Thermometers that are read in the morning make a whole sound record seem early.
            usual = state == EARLY and np.count_nonzero(K == K) > 0.8 * measured
            if usual and not (record.s[start:stop] >= 0).any():
                path[start:stop] = FOLLOWS
            elif rival - own < _CLEAR:
                path[start:stop] = UNSURE
        start = stop
    return path
