"""A sensor's level through time: the log of measured over expected radiation, in steady spans.

1. `half_months` compares each with what the weather implies.
2. `seasonless` takes away the usual gap at that season.
3. `steady` finds the change points of that series, as far as its `noise` allows.
4. `to_the_day` finds the day on which each span starts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solrad_xr.quality.faults.record import YEAR, Records
from solrad_xr.quality.faults.series import best_path, edges_of, known, median, only

SLOTS = 24  # half months in a year
HIGH_SUN = 3.0  # Ra in MJ m-2 d-1, below which K says little of the scale
FEWEST_DAYS = 6  # for a half month to count
WILD_DAY = 1.5  # times the second clearest day, beyond which the clearest is cut back
USUAL_SKY, SECOND_CLEAREST = 0.65, 0.88  # of the clear sky, where there is no weather to go by

FEWEST_FOR_A_SEASON = 7  # half months in a slot and its neighbours: over two years
LEAST_NOISE = 0.05, 0.025  # of a half month's level, without sunshine and with it
NOISE_PER_STEP = 1.05  # a normal series' standard deviation, over its median step

RUNG = 0.03  # between the levels that are tried
PENALTY = 9.0  # of a change of level
MOST_COST = 14.0  # of one half month
LARGE = 0.7  # a change of level by which each day shows its own
_FAR = 1e6  # a level that fills the place of one that a record does not need
TRIMMED = 2.0  # times the noise, beyond which a half month pulls its span's level no further


class HalfMonths(NamedTuple):
    """Those with too few days are NaN."""

    edges: np.ndarray  # the steps between them
    slot: np.ndarray  # in the year
    ratio: np.ndarray  # the log of measured over expected
    top: np.ndarray  # the log of the second clearest day's K
    sunny: np.ndarray  # the share of days with sunshine

    def at(self, index: Any) -> HalfMonths:
        return HalfMonths(self.edges, self.slot, *(x[index] for x in self[2:]))


class Levels(NamedTuple):
    """Of each half month."""

    value: np.ndarray  # its ratio, without the season
    level: np.ndarray  # that of its span
    noise: np.ndarray


def half_months(records: Records) -> HalfMonths:
    number = np.floor(records.day / (YEAR / SLOTS)).astype(int)
    edges, used = edges_of(number), (records.K > 0) & (records.Ra > HIGH_SUN)

    def total(values: np.ndarray, dtype: type = float) -> np.ndarray:
        return np.add.reduceat(values, edges[:-1], axis=1, dtype=dtype)

    K, days = np.where(used, records.K, 0), total(used, np.int16)
    first = np.maximum.reduceat(K, edges[:-1], axis=1)
    below = first.repeat(np.diff(edges), axis=1) > K
    second = np.maximum.reduceat(K * below, edges[:-1], axis=1)
    second = np.where(total(~below, np.int16) > 1, first, second)
    ratio = total(K) - np.maximum(first - WILD_DAY * second, 0)
    ratio /= total(np.where(used, records.expected, 0))
    ratio = np.where(ratio > 0, ratio, second / (SECOND_CLEAREST * records.clear_sky))
    found = np.log(ratio), np.log(second), total(used & (records.s >= 0), np.int16) / days
    return HalfMonths(
        edges, number[edges[:-1]] % SLOTS, *only(np.array(found), days >= FEWEST_DAYS)
    )


def seasonless(values: np.ndarray, slot: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Less the usual departure from the level in each part of the year, if years agree on it."""
    order = np.argsort(slot, kind="stable")
    year = np.arange(len(slot)) - np.searchsorted(slot[order], slot[order])
    table = np.full((*values.shape[:-1], SLOTS + 2, year.max() + 1), np.nan)
    table[..., slot[order] + 1, year] = (values - level)[..., order]
    table[..., [0, -1], :] = table[..., [-2, 1], :]
    near = np.concatenate([table[..., k : k + SLOTS, :] for k in range(3)], axis=-1)
    return values - np.where(known(near) >= FEWEST_FOR_A_SEASON, median(near), 0)[..., slot]


def noise(values: np.ndarray, sunny: np.ndarray) -> np.ndarray:
    """Each half month's scatter, from the steps between them, so that changes do not count."""
    latest = np.maximum.accumulate(np.arange(values.shape[1]) * ~np.isnan(values), axis=1)
    steps = abs(values[:, 1:] - np.take_along_axis(values, latest[:, :-1], 1))
    kinds = (median(only(steps, (sunny[:, 1:] > 0.5) == kind)) for kind in (False, True))
    plain, with_sun = np.fmax(NOISE_PER_STEP * np.array([*kinds]).T, LEAST_NOISE).T[..., None]
    return np.where(sunny > 0.5, with_sun, plain)


def misfit(departure: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """The cost of a half month: quadratic near its level, and linear for an outlier."""
    half = abs(departure) * (0.5 / scatter)
    return np.minimum(2 * half * np.minimum(half, 1), MOST_COST)


def steady(values: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """Each half month's level. The states of the search are the levels near the values."""
    there, ladder = ~np.isnan(values), np.sort(np.rint(values / RUNG))
    ladder[:, 1:][ladder[:, 1:] == ladder[:, :-1]] = np.nan
    ladder = np.sort(ladder)[:, : max(known(ladder).max(), 1)] * RUNG
    ladder = np.where(np.isnan(ladder), _FAR, ladder)
    departures = np.where(there, values, 0)[:, None] - ladder[..., None]
    paths = best_path(misfit(departures, np.where(there, scatter, np.inf)[:, None]), PENALTY)
    edges = edges_of((paths + ladder.shape[1] * np.arange(len(paths))[:, None])[there])
    x, most, sizes, level = values[there], TRIMMED * scatter[there], np.diff(edges), values.copy()
    ordered = x[np.lexsort((x, np.arange(len(sizes)).repeat(sizes)))]
    middle = ordered[edges[:-1] + sizes // 2]
    pull = np.add.reduceat((x - middle.repeat(sizes)).clip(-most, most), edges[:-1])
    level[there] = (middle + pull / sizes).repeat(sizes)
    return level


def levels_of(bins: HalfMonths) -> Levels:
    """The seasons are found again from the levels, where those are not all one."""

    def given(level: np.ndarray, some: HalfMonths) -> np.ndarray:
        values = seasonless(some.ratio, some.slot, level)
        scatter = noise(values, some.sunny)
        return np.array([values, steady(values, scatter), scatter])

    found = given(usual := median(bins.ratio)[:, None], bins)
    if (moved := (abs(found[1] - usual) >= RUNG).any(axis=1)).any():
        found[:, moved] = given(found[1, moved], bins.at(moved))
    return Levels._make(found)


def daily_levels(record: Records, days: slice) -> np.ndarray:
    expected = record.expected[days]
    return np.log(record.K[days] / np.where(expected > 0, expected, USUAL_SKY * record.clear_sky))


def to_the_day(record: Records, first: int, last: int, before: float, after: float) -> int:
    """The step between `first` and `last` on which the level changes, by a cumulative sum."""
    leaning = (daily_levels(record, slice(first, last)) - (before + after) / 2) / (after - before)
    return first + int(np.append(0, np.nancumsum(leaning.clip(-1, 1))).argmin())


def spans(record: Records, starts: np.ndarray, stops: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The steps between the spans of steady level, given those of each known half month.

    The largest changes are placed first, as they are the surest, and the others lie between them.
    """
    changes = edges_of(level)[1:-1]
    steps = np.array([0, *[-1] * len(changes), len(record.K)])
    for k in np.argsort(-abs(level[changes] - level[changes - 1]), kind="stable"):
        b, earlier, later = changes[k], steps[: k + 1].max(), steps[k + 2 :]
        following = later[later >= 0][0]
        first = min(max(starts[max(b - 2, 0)], earlier), following)
        last = min(stops[min(b + 1, len(level) - 1)], following)
        steps[k + 1] = to_the_day(record, first, last, level[b - 1], level[b])
    return steps


def level_of_days(record: Records, days: slice, level: float) -> float:
    """For a short span, whose half months also held days of another level."""
    found = median(daily_levels(record, days)) if abs(level) > LARGE else 0
    return found if abs(found) > LARGE else level
