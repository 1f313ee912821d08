"""The checks of single days. The last three rules are Bayat and Mirlatifi's (2012), in K and s."""

from __future__ import annotations

import numpy as np

from solrad_xr.quality.faults.record import Records
from solrad_xr.quality.faults.series import edges_of, known, median, only, quantile
from solrad_xr.quality.faults.thresholds import Thresholds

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


def clearness(rs: np.ndarray, Ra: np.ndarray) -> np.ndarray:
    """K, on the days that can say something of the sensor."""
    return only(rs / Ra, (Ra > DAYLIGHT) & (rs >= NOTHING))


def stuck(rs: np.ndarray, day: np.ndarray, shortest: float) -> np.ndarray:
    """Runs of equal values on consecutive dates."""
    found, repeated = np.zeros(rs.shape, bool), np.zeros(rs.shape, bool)
    if len(day):
        repeated[:, 1:] = (rs[:, 1:] == rs[:, :-1]) & (np.diff(day) <= 1) & (rs[:, 1:] >= NOTHING)
    edges = edges_of(np.append(repeated, False))[1:-1]
    (record, first), last = np.divmod(edges[::2] - 1, rs.shape[1]), (edges[1::2] - 1) % rs.shape[1]
    for k in np.flatnonzero(day[last] - day[first] + 1 >= shortest):
        found[record[k], first[k] : last[k] + 1] = True
    return found


def impossible(rs: np.ndarray, Ra: np.ndarray) -> np.ndarray:
    return (rs < 0) | (rs > Ra + OFFSET) | ((rs > Ra) & (Ra > DAYLIGHT))


def zero(rs: np.ndarray, Ra: np.ndarray) -> np.ndarray:
    return (rs >= 0) & (rs < NOTHING) & (Ra > DAYLIGHT)


def above_clear_sky(rs: np.ndarray, limit: np.ndarray, limits: Thresholds) -> np.ndarray:
    return (rs > limit * (1 + limits.clear_sky_margin)) & (rs > limit + OFFSET)


def dark_sunny(K: np.ndarray, s: np.ndarray, limits: Thresholds) -> np.ndarray:
    return (s >= limits.sunny) & (limits.dark > K)


def bright_sunless(
    K: np.ndarray, s: np.ndarray, lift: np.ndarray, limits: Thresholds
) -> np.ndarray:
    return (s <= limits.sunless) & (BRIGHTER_PER_SUNSHINE * s + (limits.bright + lift) < K)


def envelope(K: np.ndarray, among: np.ndarray, formula: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The highest believable K: the formula's, unless many of these days crowd around it.

    They do in deserts and above snow. Then the limit follows that crowd's spread, up to `most`.
    """
    days = among & (K <= 1)
    crowd = days & ((1 - NEAR_CLEAR) * formula < K)
    near = crowd & ((1 + NEAR_CLEAR) * formula > K)
    total, count, close = (np.count_nonzero(x, axis=1) for x in (days, crowd, near))
    many = close >= np.maximum(CROWD_NEAR * total, FEWEST_IN_A_CROWD)
    many |= count >= np.maximum(CROWD_ABOVE * total, FEWEST_IN_A_CROWD)
    limit, values = formula.copy(), only(K[many], crowd[many])
    lower, middle = quantile(values, 0.25)[:, None], median(values)[:, None]
    limit[many] = np.clip(middle + CROWD_REACH * (middle - lower), formula[many], most[many])
    return limit


def clear_sky_limit(records: Records, Tmax: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Each day's highest believable K."""
    cold, over_snow = Tmax < SNOW, np.full_like(z, CLEAREST_OVER_SNOW)
    most = np.minimum(CLEAREST_AIR + CLEARER_PER_METRE * z, over_snow)
    usual = envelope(records.K, ~cold, records.clear_sky, most)
    snowy = envelope(records.K, cold, records.clear_sky, over_snow)
    return np.where(cold, np.maximum(usual, snowy), usual)


def snow_lift(K: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Snow brightens an overcast day, so bright_sunless rises with the usual K of such days."""
    overcast = only(K, s < SUNLESS)
    lift = SNOW_LIFT * np.fmax(0, median(overcast) - USUAL_OVERCAST)
    return (lift * (known(overcast) > FEWEST_OVERCAST))[:, None]
