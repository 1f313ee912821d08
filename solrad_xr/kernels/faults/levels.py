"""Changes in a sensor's scale, and the factors that undo them.

1. Each half month is compared with what the weather implies, less the usual gap at that season.
2. That series is cut into spans of steady level.
3. The clear sky says which level is the true one, or that the whole record is off.
4. A span is corrected only if it is far from that level, and its clearest days agree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.faults.record import Record, best_path, quantile, run_end
from solrad_xr.kernels.native import helper

# Rso over the 98.5th percentile of Rs is about this at a healthy station, and above the second
# figure at few: twenty-year values run from 0.99 to 1.08, and single years to 1.12.
HEALTHY, DIM, DAZZLING = 1.04, 1.14, 0.78
_SLOTS = 24  # bins in a year
_BIN = 365.25 / _SLOTS
_SWITCH = 9.0  # what a change of level costs, in units of the bins' noise
# From kWh, W m-2, langleys, J cm-2, Wh, kJ and J to MJ, and a misplaced decimal mark.
_UNITS = (3.6, 0.0864, 0.04184, 0.01, 0.0036, 1e-3, 1e-6, 10.0, 0.1, 100.0, 1 / 3.6)


class Bins(NamedTuple):
    """The half months that have enough days. `ratio` and `top` are logarithms."""

    start: np.ndarray  # the first step
    stop: np.ndarray
    slot: np.ndarray  # in the year
    ratio: np.ndarray  # measured over expected
    top: np.ndarray  # of the second clearest day
    sunny: np.ndarray  # the share of days with sunshine


@helper
def _binned(record: Record) -> Bins:
    day, K, Ra, expected, s, _ = record
    whole, real, count, start = np.empty((3, len(day)), np.int64), np.empty((3, len(day))), 0, 0
    while start < len(day):
        number, stop = day[start] // _BIN, start
        end = (number + 1) * _BIN
        days = sunny = measured = implied = first = second = 0.0
        while stop < len(day) and (day[stop] < end or stop == start):
            if K[stop] > 0 and Ra[stop] > 3:
                days, sunny = days + 1, sunny + (s[stop] >= 0)
                measured += K[stop]
                implied += expected[stop] if expected[stop] > 0 else np.nan
                first, second = max(first, K[stop]), max(second, min(first, K[stop]))
            stop += 1
        if days >= 6:
            # A wild day counts as the next; with no weather to go by, the clearest days must do.
            ratio = (measured - max(first - 1.5 * second, 0)) / implied
            ratio = np.log(ratio if ratio > 0 else second / (0.88 * record.clear_sky))
            whole[0, count], whole[1, count], whole[2, count] = start, stop, int(number) % _SLOTS
            real[0, count], real[1, count], real[2, count] = ratio, np.log(second), sunny / days
            count += 1
        start = stop
    places, values = whole[:, :count].copy(), real[:, :count].copy()
    return Bins(places[0], places[1], places[2], values[0], values[1], values[2])


@helper
def _seasonless(values: np.ndarray, slot: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Less the usual departure from the level in each part of the year, if years agree on it."""
    result, near = values.copy(), np.empty(len(values))
    for k in range(_SLOTS):
        count = 0
        for b in range(len(values)):
            near[count] = values[b] - level[b]
            count += abs(slot[b] - k) <= 1 or abs(slot[b] - k) == _SLOTS - 1
        usual = min(max(quantile(near[:count], 0.5), -0.4), 0.4) if count >= 7 else 0.0
        for b in range(len(values)):
            result[b] -= usual * (slot[b] == k)
    return result


@helper
def _noise(values: np.ndarray, sunny: np.ndarray) -> np.ndarray:
    """Each bin's scatter, from the steps between bins, so that changes of level do not count."""
    noise, steps = np.empty(len(values)), np.empty(len(values))
    for with_sunshine, least in ((True, 0.025), (False, 0.05)):
        for b in range(len(values)):
            alike = b > 0 and (sunny[b] > 0.5) == with_sunshine
            steps[b] = abs(values[b] - values[b - 1]) if alike else np.nan
        found = 1.05 * quantile(steps, 0.5)
        for b in range(len(values)):
            if (sunny[b] > 0.5) == with_sunshine:
                noise[b] = found if found > least else least
    return noise


@helper
def _steady(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Each bin's level, from the best path through levels that are close where the values are."""
    ladder, count = np.empty(len(values)), 0
    for value in values:
        rung = np.rint(value / 0.03) * 0.03
        ladder[count] = rung
        count += not (ladder[:count] == rung).any()
    costs = np.empty((len(values), count))
    for b in range(len(values)):
        for k in range(count):
            away = abs(values[b] - ladder[k]) / noise[b]
            costs[b, k] = min(0.5 * away * away, away, 3 + 0.5 * away, 14.0)
    path, level, start = best_path(costs, _SWITCH), np.empty(len(values)), 0
    while start < len(path):
        stop = run_end(path, start)
        middle, total = quantile(values[start:stop], 0.5), 0.0
        for b in range(start, stop):
            total += min(max(values[b] - middle, -2 * noise[b]), 2 * noise[b])
        level[start:stop], start = middle + total / (stop - start), stop
    return level


@helper
def _to_the_day(record: Record, first: int, last: int, before: float, after: float) -> int:
    """The step between `first` and `last` on which the level changes."""
    total, least, found = 0.0, 0.0, first
    for t in range(first, last):
        usual = record.expected[t] if record.expected[t] > 0 else 0.65 * record.clear_sky
        leaning = (np.log(record.K[t] / usual) - (before + after) / 2) / (after - before)
        total += min(max(leaning, -1.0), 1.0) if leaning == leaning else 0.0
        if total < least:
            least, found = total, t + 1
    return found


@helper
def _dimness(record: Record, factor: np.ndarray) -> float:
    """Rso over the clearest days of the record, once it is brought to level 0."""
    steady = record.K * factor
    limit = 1.2 * quantile(steady[::3], 0.9) + 0.05  # wild days must not pass for a clear sky
    for t in range(len(steady)):
        wild = steady[t] > limit or (record.s[t] >= 0 and steady[t] > record.expected[t] + 0.15)
        if wild or not record.Ra[t] > 3:
            steady[t] = np.nan
    return record.clear_sky / quantile(steady, 0.985)


@helper
def _true_level(level: np.ndarray, dimness: float, high_site: bool, least_change: float) -> float:
    """The level of a sound sensor. `dimness` is what the record would have at level 0."""
    best, merit = np.nan, -np.inf
    for b in range(len(level)):
        if b and level[b] == level[b - 1]:
            continue
        alike = np.abs(level - level[b]) < least_change
        support, own = alike.mean(), dimness / np.exp(level[b])
        # Snow and thin air make a sound sensor read above the formula.
        away = np.log(own / HEALTHY) if high_site else abs(np.log(own / HEALTHY))
        score = 1.0 if support > 0.5 else min(support, 0.25) * 0.4 - away
        if (
            DAZZLING < own < DIM + 0.03 * (len(level) < 2 * _SLOTS)
            and alike.sum() >= 4
            and score > merit
        ):
            best, merit = (level * alike).sum() / alike.sum(), score
    return best


@helper
def _snapped(change: float, tolerance: float) -> float:
    """The change of unit that is near this one, or NaN."""
    found = np.nan
    for unit in _UNITS:
        if abs(change - np.log(unit)) < tolerance:
            found, tolerance = np.log(unit), abs(change - np.log(unit))
    return found


@helper
def _whole_record(level: np.ndarray, dimness: float, sunny: float, least_change: float) -> float:
    """The true level where no span has it. Both the clear sky and the weather must say so."""
    usual, clear = quantile(level, 0.5), np.log(dimness / HEALTHY)
    unit = _snapped(0.5 * clear - usual, 0.17)
    if unit == unit:
        return usual + unit
    margin = max(least_change, 0.08 if sunny > 0.5 else 0.1) + 0.3 * (len(level) < 0.9 * _SLOTS)
    if (clear - usual) * usual < 0 and min(abs(usual), abs(clear - usual)) > margin:
        return 0.5 * min(max(clear, -0.08), 0.08)  # between the clear sky's word and the weather's
    return usual


@helper
def factors(record: Record, least_change: float) -> np.ndarray:
    """Each day's factor; NaN where the scale is wrong, and by how much is not clear."""
    bins, factor = _binned(record), np.ones(len(record.K))
    if len(bins.ratio) < 3:
        return factor
    level = np.full(len(bins.ratio), quantile(bins.ratio, 0.5))
    for _ in range(2):
        values = _seasonless(bins.ratio, bins.slot, level)
        noise = _noise(values, bins.sunny)
        before, level = level, _steady(values, noise)
        if np.abs(level - before).max() < 0.03:
            break
    edges, firsts = [0], [0]
    while edges[-1] < len(level):
        b = run_end(level, edges[-1])
        edges.append(b)
        if b < len(level):
            first, last = (
                max(bins.start[max(b - 2, 0)], firsts[-1]),
                bins.stop[min(b + 1, len(level) - 1)],
            )
            firsts.append(_to_the_day(record, first, last, level[b - 1], level[b]))
    firsts.append(len(factor))
    for k in range(len(edges) - 1):
        factor[firsts[k] : firsts[k + 1]] = np.exp(-level[edges[k]])

    dimness = _dimness(record, factor)
    true = _true_level(level, dimness, record.clear_sky > 0.78, least_change)
    throughout = true != true
    if throughout:
        true = _whole_record(level, dimness, bins.sunny.mean(), least_change)
    usual = quantile(level, 0.5) if throughout else true
    tops = _seasonless(bins.top, bins.slot, level + quantile(bins.top - level, 0.5))
    sound = quantile(np.where(np.abs(level - usual) < max(least_change, 0.03), tops, np.nan), 0.7)
    for k in range(len(edges) - 1):
        span = slice(edges[k], edges[k + 1])
        change, count, sunny = (
            usual - level[span][0],
            len(level[span]),
            bins.sunny[span].mean() > 0.5,
        )
        doubt = noise[span].mean() / count**0.48 * (1.5 if len(level) < 2.5 * _SLOTS else 1)
        least = max(least_change * (1 if sunny else 1.5), (8 if sunny else 9) * doubt)
        # A new sunshine recorder, or odd weather, moves the level but not the clearest days.
        clearest = sound - quantile(tops[span], 0.7)
        agrees = not clearest * change < 0.4 * change**2
        if not sunny and count >= _SLOTS and clearest == clearest:  # then they say as much
            change = 0.5 * (change + clearest)
        # In a record that is off throughout, no span has the benefit of the doubt.
        sure = abs(change) > least * (1 if true == usual else 0.4) and (agrees or true != usual)
        change = (change if sure else 0.0) + true - usual
        unit = _snapped(change, 0.12 + 2 * doubt)
        clear = unit == unit or doubt < 0.05 or change == true - usual
        factor[firsts[k] : firsts[k + 1]] = (
            np.exp(unit if unit == unit else change) if clear else np.nan
        )
    return factor
