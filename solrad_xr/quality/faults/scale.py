"""Rescaled spells: which of a sensor's levels is true, and the factors that undo the others.

1. The `dimness` of the clearest days says which is the `true_level`, or that the `whole_record`
   is off.
2. A span gets a `correction` only if it is far from that level, and its clearest days agree.
3. A factor near a change of unit is `snapped` to it.
4. If a `trend` that is slow enough for the sky fits better, all is done again without it.
"""

from __future__ import annotations

from math import isnan
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.quality.faults.climate import BEYOND_THE_SKY, trend
from solrad_xr.quality.faults.levels import (
    HIGH_SUN,
    RUNG,
    SLOTS,
    half_months,
    level_of_days,
    levels_of,
    seasonless,
    spans,
)
from solrad_xr.quality.faults.record import YEAR, Record
from solrad_xr.quality.faults.segmentation import limited, only, quantile, run_end

# Dimness is Rso over the CLEAREST quantile of Rs. Healthy stations' twenty-year values run from
# 0.99 to 1.08, and single years reach 1.12.
CLEAREST = 0.985
HEALTHY, DIM, DAZZLING = 1.04, 1.14, 0.78
SHORT_RECORD_DIMNESS = 0.03  # more, under two years
HIGH_SITE = 0.78  # the clear sky's K from 1500 m up, where snow and thin air lift a sound sensor
BRIGHT_DAYS, WILD_RATIO, WILD_EXCESS = 0.9, 1.2, 0.05  # a quantile of K, and a wild day over it
WILD_OVER_SUNSHINE = 0.15  # in K

FEWEST_HALF_MONTHS = 3  # to judge a record's scale at all
FEWEST_FOR_TRUTH = 4  # half months, for a level to be the true one
AMPLE_SUPPORT, SUPPORT_WORTH = 0.25, 0.4  # a share of the record, and its worth against dimness

# From kWh, W m-2, langleys, J cm-2, Wh, kJ and J to MJ, and a misplaced decimal mark.
UNITS = (3.6, 0.0864, 0.04184, 0.01, 0.0036, 1e-3, 1e-6, 10.0, 0.1, 100.0, 1 / 3.6)
NEAR_A_UNIT, WHOLE_NEAR_A_UNIT = 0.12, 0.17  # for a span, beyond its doubt; for a whole record
WHOLE_MARGIN = 0.1, 0.08  # by which a whole record must be off, without sunshine and with it
PART_YEAR, PART_YEAR_MARGIN = 0.9, 0.3  # years, and what the margin grows by below that
MOST_COMPROMISE = 0.08  # of the clear sky's word against the weather's

DOUBT_DECAY = 0.48  # the power of a span's length: a little under 1/2, as errors persist
SHORT_RECORD, SHORT_RECORD_DOUBT = 2.5, 1.5  # years, and the factor on doubt below that
IMPAIRED_DOUBT = 1.5  # another such factor; see `factors`
DOUBTS = 9.0, 8.0  # by which a span must be off, without sunshine and with it
DRIFT_FACTOR = 2.25, 1.0  # on `least_drift`, likewise
MOST_DOUBT = 0.05  # beyond which a factor is unclear, and its span is dropped
TOP_QUANTILE = 0.7  # of half months' clearest days
TOP_AGREEMENT = 0.4  # the share of a change that the clearest days must show
EXCURSION = 0.15  # in log K: no trend explains a span that leaves the level so far, and returns
ONSET = 0.25  # of the threshold, by which a span must pass it to be corrected in full
NO_BENEFIT = 0.4  # of the usual threshold, for the spans of a record that is off throughout


@helper
def dimness(record: Record, factor: np.ndarray) -> float:
    """Rso over the clearest days of the record, once it is brought to level 0."""
    K = record.K * factor
    limit = WILD_RATIO * quantile(K[::3], BRIGHT_DAYS) + WILD_EXCESS
    for t in range(len(K)):
        too_bright = record.s[t] >= 0 and K[t] > record.expected[t] + WILD_OVER_SUNSHINE
        if K[t] > limit or too_bright or not record.Ra[t] > HIGH_SUN:
            K[t] = np.nan
    return record.clear_sky / quantile(K, CLEAREST)


@helper
def true_level(level: np.ndarray, dim: float, high_site: bool, least_drift: float) -> float:
    """The level of a sound sensor, or NaN. `dim` is the record's dimness at level 0."""
    best, merit = np.nan, -np.inf
    dimmest = DIM + SHORT_RECORD_DIMNESS * (len(level) < 2 * SLOTS)
    for b in range(len(level)):
        if b and level[b] == level[b - 1]:
            continue
        alike = np.abs(level - level[b]) < least_drift
        support, own = alike.mean(), dim / np.exp(level[b])
        away = np.log(own / HEALTHY) if high_site else abs(np.log(own / HEALTHY))
        score = 1.0 if support > 0.5 else min(support, AMPLE_SUPPORT) * SUPPORT_WORTH - away
        if DAZZLING < own < dimmest and alike.sum() >= FEWEST_FOR_TRUTH and score > merit:
            best, merit = (level * alike).sum() / alike.sum(), score
    return best


@helper
def snapped(change: float, tolerance: float) -> float:
    """The change of unit that is near this one, or NaN."""
    found = np.nan
    for unit in UNITS:
        if abs(change - np.log(unit)) < tolerance:
            found, tolerance = np.log(unit), abs(change - np.log(unit))
    return found


@helper
def whole_record(level: np.ndarray, dim: float, sunny: bool, least_drift: float) -> float:
    """The true level where no span has it. Both the clear sky and the weather must say so."""
    usual, clear = quantile(level, 0.5), np.log(dim / HEALTHY)
    unit = snapped(clear / 2 - usual, WHOLE_NEAR_A_UNIT)
    if not isnan(unit):
        return usual + unit
    margin = max(least_drift, WHOLE_MARGIN[int(sunny)])
    margin += PART_YEAR_MARGIN * (len(level) < PART_YEAR * SLOTS)
    if (clear - usual) * usual < 0 and min(abs(usual), abs(clear - usual)) > margin:
        return limited(clear, MOST_COMPROMISE) / 2
    return usual


class Span(NamedTuple):
    """What is known of a span of steady level."""

    change: float  # that would bring it to the record's usual level
    clearest: float  # the same, by its clearest days
    doubt: float  # the standard error of `change`
    sunny: bool
    half_months: int


@helper
def correction(span: Span, throughout: float, least_drift: float, detrended: bool = False) -> float:
    """A span's factor, or NaN if it is unclear. `throughout` is the change that all need."""
    change, clearest, sunny = span.change, span.clearest, int(span.sunny)
    # Once a trend is set aside, a span has only to confirm what the record as it is has shown.
    least_drift *= 1.0 if detrended else DRIFT_FACTOR[sunny]
    least = max(least_drift, DOUBTS[sunny] * span.doubt)
    # A new sunshine recorder, or odd weather, moves the level but not the clearest days.
    # Without sunshine the weather is a weak witness, so those days must show the drift themselves.
    shown = max(TOP_AGREEMENT * abs(change), least_drift * (1 - sunny))
    agrees = not clearest * np.sign(change) < shown
    if not sunny and span.half_months >= SLOTS and not isnan(clearest):  # then they say as much
        change = (change + clearest) / 2
    sure = abs(change) > least * NO_BENEFIT if throughout else abs(change) > least and agrees
    # A correction sets in gradually, so that a month more cannot tip it over the threshold.
    share = 1.0 if throughout else limited((abs(change) / least - 1) / ONSET, 1.0)
    change = change * share * sure + throughout
    unit = snapped(change, NEAR_A_UNIT + 2 * span.doubt)
    if not isnan(unit):
        return np.exp(unit)
    return np.exp(change) if span.doubt < MOST_DOUBT or not sure else np.nan


@helper
def sky_of(record: Record, slope: float) -> np.ndarray:
    """A trend's factor on K. It is 1 at its brightest, and NaN where nothing was measured."""
    log_sky = only(slope * record.day / YEAR, record.K > 0)
    return np.exp(log_sky - quantile(log_sky, 1.0))


@helper
def step_factors(
    record: Record, least_drift: float, impaired: bool, given: float
) -> tuple[np.ndarray, float]:
    """Each day's factor if the sky has the `given` trend, and the `trend` that would fit better."""
    day, K, Ra, expected, s, clear_sky = record
    record = Record(day, K / sky_of(record, given) if given else K, Ra, expected, s, clear_sky)
    bins, factor = half_months(record), np.ones(len(record.K))
    if len(bins.ratio) < FEWEST_HALF_MONTHS:
        return factor, 0.0
    values, level, noise = levels_of(bins)
    slope = 0.0 if given else trend(day, bins, values, level, noise)
    edges, steps = spans(record, bins, level)
    for k in range(len(edges) - 1):
        first, last = edges[k], edges[k + 1]
        if last - first < FEWEST_FOR_TRUTH:
            level[first:last] = level_of_days(record, steps[k], steps[k + 1], level[first])
        factor[steps[k] : steps[k + 1]] = np.exp(-level[first])
    dim = dimness(record, factor)
    usual = true = true_level(level, dim, record.clear_sky > HIGH_SITE, least_drift)
    if isnan(true):
        usual = quantile(level, 0.5)
        true = whole_record(level, dim, bins.sunny.mean() > 0.5, least_drift)
    tops = seasonless(bins.top, bins.slot, level + quantile(bins.top - level, 0.5))
    sound = only(tops, np.abs(level - usual) < max(least_drift, RUNG))
    sound_top = quantile(sound, TOP_QUANTILE)
    wariness = SHORT_RECORD_DOUBT if len(level) < SHORT_RECORD * SLOTS else 1.0
    wariness *= IMPAIRED_DOUBT if impaired else 1.0
    for k in range(len(edges) - 1):
        first, last = edges[k], edges[k + 1]
        span = Span(
            usual - level[first],
            sound_top - quantile(tops[first:last], TOP_QUANTILE),
            noise[first:last].mean() / (last - first) ** DOUBT_DECAY * wariness,
            bins.sunny[first:last].mean() > 0.5,
            last - first,
        )
        factor[steps[k] : steps[k + 1]] = correction(span, true - usual, least_drift, given != 0)
    return factor, slope


@helper
def keep_excursions(plain: np.ndarray, factor: np.ndarray) -> None:
    """Take the `plain` factor for a span that leaves the level and returns."""
    start, sound = 0, plain == 1
    while start < len(plain):
        stop = run_end(sound, start)
        away = abs(np.log(plain[start]))
        is_one_span = isnan(away) or run_end(plain, start) == stop
        returns = start > 0 and stop < len(plain) and is_one_span and not away < EXCURSION
        if returns and (away < BEYOND_THE_SKY or factor[(start + stop) // 2] == 1):
            factor[start:stop] = plain[start:stop]
        start = stop


@helper
def factors(record: Record, least_drift: float, impaired: bool, smooth: np.ndarray) -> np.ndarray:
    """Each day's factor; NaN where the scale is wrong, and by how much is not clear.

    A record is `impaired` if days were struck from it, which unsettles its noise and usual level.
    `smooth` is set if it has a trend beyond `least_drift`. The trend moves as months are added, so
    a slight correction is only as large as is needed both with the trend and without it.
    """
    plain, slope = step_factors(record, least_drift, impaired, 0.0)
    smooth[:] = False
    if not slope:
        return plain
    sky = sky_of(record, slope)
    smooth[:] = -np.log(quantile(sky, 0.0)) > least_drift
    factor = step_factors(record, least_drift, impaired, slope)[0]
    if 0 < abs(np.log(quantile(factor, 0.5))) < BEYOND_THE_SKY:
        factor /= quantile(sky, 0.5)  # what is off throughout is so beside its usual sky
    for t in range(len(factor)):
        if abs(np.log(factor[t])) < BEYOND_THE_SKY:  # the median of the two and 1
            factor[t] = max(min(factor[t], plain[t]), min(max(factor[t], plain[t]), 1.0))
    keep_excursions(plain, factor)
    return factor
