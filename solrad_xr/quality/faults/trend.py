"""Telling a smooth change of level, which aerosols can make, from a sensor's step or drift.

A linear trend is taken out before change points are sought, if that explains the record better.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.quality.faults.levels import PENALTY, SLOTS, TRIMMED, Levels, misfit, steady
from solrad_xr.quality.faults.series import edges_of, median, only

FASTEST_SKY = 0.013  # a year, in log K; dimming and brightening reach about 0.01
FEWEST_YEARS = 4
BEYOND_THE_SKY = 0.25  # in log K from the usual level: such a span has no part in the trend
NEAR_YEARS = 4  # apart; few such pairs of years have a step between them


def theil_sen(years: np.ndarray, values: np.ndarray, farthest: int) -> float:
    """The median slope between the yearly medians that are at most so many years apart."""
    count = len(values) // SLOTS
    x, y = years[SLOTS // 2 :: SLOTS][:count], median(values[: count * SLOTS].reshape(-1, SLOTS))
    apart = np.subtract.outer(range(count), range(count))
    slopes = np.subtract.outer(y, y) / np.subtract.outer(x, x)
    return median(slopes[(apart > 0) & (apart <= farthest)])


def slope_within(years: np.ndarray, found: Levels) -> float:
    """By least squares within the spans of steady level, so that their steps have no part in it."""
    edges, most = edges_of(found.level), TRIMMED * found.noise
    x = years - (np.add.reduceat(years, edges[:-1]) / np.diff(edges)).repeat(np.diff(edges))
    return x @ (found.value - found.level).clip(-most, most) / (x @ x) if x.any() else 0.0


def cost_of(found: Levels) -> float:
    changes = np.count_nonzero(np.diff(found.level))
    return misfit(found.value - found.level, found.noise).sum() + PENALTY * changes


def trend(years: np.ndarray, plain: Levels) -> float:
    """In log K a year; 0 unless it is slow enough for the sky, and fits as well as steps do."""
    if len(years) < FEWEST_YEARS * SLOTS or not np.ptp(plain.level):
        return 0.0

    def without(slope: float) -> Levels:
        flat = plain.value - slope * years
        return Levels(flat, steady(flat[None], plain.noise[None])[0], plain.noise)

    usual = only(plain.value, abs(plain.level - median(plain.level)) < BEYOND_THE_SKY)
    found, least = 0.0, cost_of(plain) + PENALTY
    for farthest in (len(years), NEAR_YEARS):
        if not abs(slope := theil_sen(years, usual, farthest)) <= FASTEST_SKY:
            break
        slope += slope_within(years, without(slope))
        if (cost := cost_of(without(slope))) < least and abs(slope) < FASTEST_SKY:
            found, least = slope, cost - PENALTY
    return found
