"""Telling a smooth change of level, which aerosols can make, from a sensor's step or drift.

A linear trend is taken out before change points are sought, if that explains the record better.
"""

from __future__ import annotations

from math import isnan

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.quality.faults.levels import SLOTS, SWITCH_COST, TRIMMED, HalfMonths, misfit, steady
from solrad_xr.quality.faults.record import YEAR
from solrad_xr.quality.faults.segmentation import limited, only, quantile, run_end

FASTEST_SKY = 0.013  # a year, in log K; dimming and brightening reach about 0.01
FEWEST_YEARS = 4
BEYOND_THE_SKY = 0.25  # in log K from the usual level: such a span has no say in the trend
NEAR_YEARS = 4  # apart; few such pairs of years have a step between them


@helper
def theil_sen(years: np.ndarray, values: np.ndarray, farthest: int) -> float:
    """The median slope between the yearly medians that are at most so many years apart."""
    count = len(values) // SLOTS
    x, y, slopes = np.empty(count), np.empty(count), np.full(count * count, np.nan)
    for k in range(count):
        x[k], y[k] = years[k * SLOTS + SLOTS // 2], quantile(values[k * SLOTS :][:SLOTS], 0.5)
        for j in range(max(k - farthest, 0), k):
            slopes[k * count + j] = (y[k] - y[j]) / (x[k] - x[j])
    return quantile(slopes, 0.5)


@helper
def slope_within(
    years: np.ndarray, values: np.ndarray, level: np.ndarray, scatter: np.ndarray
) -> float:
    """By least squares within the spans of steady level, so that their steps have no part in it."""
    products, squares, start = 0.0, 0.0, 0
    while start < len(level):
        stop = run_end(level, start)
        middle = years[start:stop].mean()
        for b in range(start, stop):
            products += (years[b] - middle) * limited(values[b] - level[b], TRIMMED * scatter[b])
            squares += (years[b] - middle) ** 2
        start = stop
    return products / squares if squares else 0.0


@helper
def cost_of(values: np.ndarray, level: np.ndarray, scatter: np.ndarray) -> float:
    total = 0.0
    for b in range(len(values)):
        total += misfit(values[b] - level[b], scatter[b])
        total += SWITCH_COST * (b > 0 and level[b] != level[b - 1])
    return total


@helper
def trend(
    day: np.ndarray, bins: HalfMonths, values: np.ndarray, level: np.ndarray, scatter: np.ndarray
) -> float:
    """In log K a year; 0 unless it is slow enough for the sky, and fits as well as steps do."""
    if len(values) < FEWEST_YEARS * SLOTS or level.min() == level.max():
        return 0.0
    years = (day[bins.start] - day[0]) / YEAR
    usual = only(values, np.abs(level - quantile(level, 0.5)) < BEYOND_THE_SKY)
    found, least = 0.0, cost_of(values, level, scatter) + SWITCH_COST
    for farthest in (len(values), NEAR_YEARS):
        slope = theil_sen(years, usual, farthest)
        if isnan(slope) or abs(slope) > FASTEST_SKY:
            break
        flat = values - slope * years
        slope += slope_within(years, flat, steady(flat, scatter), scatter)
        flat = values - slope * years
        cost = cost_of(flat, steady(flat, scatter), scatter)
        if cost < least and abs(slope) < FASTEST_SKY:
            found, least = slope, cost - SWITCH_COST
    return found
