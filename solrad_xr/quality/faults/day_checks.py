"""The checks of single days. The last three rules are Bayat and Mirlatifi's (2012), in K and s."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.physics.atmosphere import clear_sky
from solrad_xr.quality.faults.segmentation import count_known, only, quantile

DAYLIGHT = 1.5  # Ra in MJ m-2 d-1, below which twilight and the sensor's offset swamp K
OFFSET = 0.15  # MJ m-2 d-1 that they may add
NOTHING = 0.05  # MJ m-2 d-1; the darkest real day has several times more

SNOW = 4.0  # °C: the Tmax below which the ground may be white
CLEAREST_AIR, CLEARER_PER_METRE = 0.84, 3e-5  # the highest K without snow, and its rise with height
CLEAREST_OVER_SNOW = 0.97
NEAR_CLEAR = 0.03  # of the formula's K, either side
CROWD_NEAR, CROWD_ABOVE, FEWEST_IN_A_CROWD = 0.04, 0.25, 10  # shares of all days; days
CROWD_REACH = 4.0  # times the distance from the crowd's lower quartile to its median

BRIGHTER_PER_SUNSHINE = 0.4  # the slope of the rule bright_sunless, in K for each unit of s
SUNLESS = 0.05  # s, below which a day is overcast
USUAL_OVERCAST, SNOW_LIFT = 0.25, 1.5  # K of such days, and the rule's rise per unit beyond that
FEWEST_OVERCAST = 100  # days


class Limits(NamedTuple):
    """The thresholds of `SolradAccessor.qc`."""

    clear_sky_margin: float
    stuck_days: float
    sunny: float
    dark: float
    sunless: float
    bright: float
    least_drift: float


@helper
def stuck(rs: np.ndarray, day: np.ndarray, shortest: float) -> np.ndarray:
    """Runs of equal values on consecutive dates."""
    found, start = np.zeros(len(rs), np.bool_), 0
    for t in range(1, len(day) + 1):
        if t == len(rs) or rs[t] != rs[start] or day[t] - day[t - 1] > 1:
            if day[t - 1] - day[start] + 1 >= shortest and rs[start] >= NOTHING:
                found[start:t] = True
            start = t
    return found


@helper
def impossible(rs: float, Ra: float) -> bool:
    return (rs < 0) | (rs > Ra + OFFSET * (Ra <= DAYLIGHT))


@helper
def zero(rs: float, Ra: float) -> bool:
    return (rs >= 0) & (rs < NOTHING) & (Ra > DAYLIGHT)


@helper
def above_clear_sky(rs: float, limit: float, limits: Limits) -> bool:
    return rs > limit + max(limits.clear_sky_margin * limit, OFFSET)


@helper
def dark_sunny(K: float, s: float, limits: Limits) -> bool:
    return (s >= limits.sunny) & (limits.dark > K)


@helper
def bright_sunless(K: float, s: float, lift: float, limits: Limits) -> bool:
    return (s <= limits.sunless) & (limits.bright + BRIGHTER_PER_SUNSHINE * s + lift < K)


@helper
def envelope(K: np.ndarray, among: np.ndarray, formula: float, most: float) -> float:
    """The highest believable K: the formula's, unless many of these days crowd around it.

    They do in deserts and above snow. Then the limit follows that crowd's spread, up to `most`.
    """
    crowd, count, near, days = np.empty(len(K)), 0, 0, 0
    low, high = (1 - NEAR_CLEAR) * formula, (1 + NEAR_CLEAR) * formula
    for t in range(len(K)):
        if among[t] and K[t] <= 1:
            crowd[count] = K[t]
            count += K[t] > low
            near += low < K[t] < high
            days += 1
    few_near = near < max(CROWD_NEAR * days, FEWEST_IN_A_CROWD)
    if few_near and count < max(CROWD_ABOVE * days, FEWEST_IN_A_CROWD):
        return formula
    lower, middle = quantile(crowd[:count], 0.25), quantile(crowd[:count], 0.5)
    return min(max(formula, middle + CROWD_REACH * (middle - lower)), most)


@helper
def clear_sky_limit(K: np.ndarray, Tmax: np.ndarray, z: float) -> np.ndarray:
    """Each day's highest believable K."""
    cold, most = Tmax < SNOW, min(CLEAREST_AIR + CLEARER_PER_METRE * z, CLEAREST_OVER_SNOW)
    usual = envelope(K, ~cold, clear_sky(z), most)
    return np.maximum(usual, cold * envelope(K, cold, clear_sky(z), CLEAREST_OVER_SNOW))


@helper
def snow_lift(K: np.ndarray, s: np.ndarray) -> float:
    """Snow brightens an overcast day, so bright_sunless rises with the usual K of such days."""
    overcast = only(K, s < SUNLESS)
    if count_known(overcast) <= FEWEST_OVERCAST:
        return 0.0
    return SNOW_LIFT * max(0.0, quantile(overcast, 0.5) - USUAL_OVERCAST)
