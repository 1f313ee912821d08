"""Rescaled spells: which of a sensor's levels is true, and the factors that undo the others.

1. The `dimness` of the clearest days says which is the `true_level`, or that the `whole_record`
   is off.
2. A span gets a `correction` only if it is far from that level, and its clearest days agree.
3. A factor near a change of unit is `snapped` to it.
4. If a `trend` that is slow enough for the sky fits better, all is done again without it.
"""

from __future__ import annotations

from itertools import pairwise
from math import isnan
from typing import NamedTuple

import numpy as np

from solrad_xr.quality.faults.levels import (
    HIGH_SUN,
    RUNG,
    SLOTS,
    HalfMonths,
    Levels,
    half_months,
    level_of_days,
    levels_of,
    seasonless,
    spans,
)
from solrad_xr.quality.faults.record import YEAR, Records
from solrad_xr.quality.faults.series import edges_of, known, median, only, quantile, runs
from solrad_xr.quality.faults.trend import BEYOND_THE_SKY, trend

# Dimness is Rso over the CLEAREST quantile of Rs. Healthy stations' twenty-year values run from
# 0.99 to 1.08, and single years reach 1.12.
CLEAREST = 0.985
HEALTHY, DIM, DAZZLING = 1.04, 1.14, 0.78
SHORT_RECORD_DIMNESS = 0.03  # more, under two years
BRIGHT_DAYS, WILD_RATIO, WILD_EXCESS = 0.9, 1.2, 0.05  # a quantile of K, and a wild day over it

FEWEST_HALF_MONTHS = 3  # to judge a record's scale at all
FEWEST_FOR_TRUTH = 4  # half months, for a level to be the true one

# From kWh, W m-2, langleys, J cm-2, Wh, kJ and J to MJ, and a misplaced decimal mark.
UNITS = (3.6, 0.0864, 0.04184, 0.01, 0.0036, 1e-3, 1e-6, 10.0, 0.1, 100.0, 1 / 3.6)
_LOG_UNITS = np.log(UNITS).tolist()
NEAR_A_UNIT, WHOLE_NEAR_A_UNIT = 0.12, 0.17  # for a span, beyond its error; for a whole record
WHOLE_MARGIN = 0.1, 0.08  # by which a whole record must be off, without sunshine and with it
PART_YEAR, PART_YEAR_MARGIN = 0.9, 0.3  # years, and what the margin grows by below that
MOST_COMPROMISE = 0.08  # of the clear sky's level against the weather's

ERROR_DECAY = 0.48  # the power of a span's length: a little under 1/2, as errors persist
SHORT_RECORD, SHORT_RECORD_ERROR = 2.5, 1.5  # years, and a factor on the error below that
IMPAIRED_ERROR = 1.5  # another such factor; see `factors`
STANDARD_ERRORS = 9.0, 8.0  # by which a span must be off, without sunshine and with it
DRIFT_FACTOR = 2.25, 1.0  # on `least_drift`, likewise
MOST_ERROR = 0.05  # beyond which a factor is unclear, and its span is dropped
TOP_QUANTILE = 0.7  # of half months' clearest days
TOP_AGREEMENT = 0.4  # the share of a change that the clearest days must show
EXCURSION = 0.15  # in log K: no trend explains a span that leaves the level so far, and returns
ONSET = 0.25  # of the threshold, by which a span must pass it to be corrected in full
THROUGHOUT = 0.4  # of the usual threshold, for the spans of a record that is off throughout


def dimness(records: Records, factor: np.ndarray) -> np.ndarray:
    """Rso over the clearest days of each record, once the factor brings it to level 0."""
    K = records.K * factor
    limit = WILD_RATIO * quantile(K[..., ::3], BRIGHT_DAYS)[..., None] + WILD_EXCESS
    K[(limit < K) | ~(records.Ra > HIGH_SUN)] = np.nan
    return records.clear_sky[..., 0] / quantile(K, CLEAREST)


def is_healthy(dim: np.ndarray, half_months: np.ndarray | int) -> np.ndarray:
    return (dim > DAZZLING) & (dim < DIM + SHORT_RECORD_DIMNESS * (half_months < 2 * SLOTS))


def true_level(level: np.ndarray, dim: float, least_drift: float) -> float:
    """The level of a sound sensor, or NaN. `dim` is the record's dimness at level 0."""
    choices = level[edges_of(level)[:-1]]
    alike, own = abs(level - choices[:, None]) < least_drift, dim / np.exp(choices)
    possible = is_healthy(own, len(level)) & (alike.sum(axis=1) >= FEWEST_FOR_TRUTH)
    # The level of most of the record, or else the one whose clearest days are most as usual.
    away = np.where(alike.mean(axis=1) > 0.5, -1, abs(np.log(own / HEALTHY)))
    best = np.where(possible, away, np.inf).argmin()
    return level[alike[best]].mean() if possible.any() else np.nan


def snapped(change: float, tolerance: float) -> float:
    """The change of unit that is near this one, or NaN."""
    nearest = min(_LOG_UNITS, key=lambda unit: abs(change - unit))
    return nearest if abs(change - nearest) < tolerance else np.nan


def whole_record(level: np.ndarray, dim: float, sunny: bool, least_drift: float) -> float:
    """The true level where no span has it. Both the clear sky and the weather must show it."""
    usual, clear = median(level), np.log(dim / HEALTHY)
    if not isnan(unit := snapped(clear / 2 - usual, WHOLE_NEAR_A_UNIT)):
        return usual + unit
    margin = max(least_drift, WHOLE_MARGIN[int(sunny)])
    margin += PART_YEAR_MARGIN * (len(level) < PART_YEAR * SLOTS)
    if (clear - usual) * usual < 0 and min(abs(usual), abs(clear - usual)) > margin:
        return np.clip(clear, -MOST_COMPROMISE, MOST_COMPROMISE) / 2
    return usual


class Span(NamedTuple):
    """What is known of a span of steady level."""

    change: float  # that would bring it to the record's usual level
    clearest: float  # the same, by its clearest days
    error: float  # the standard error of `change`
    sunny: bool
    half_months: int


def correction(span: Span, throughout: float, least_drift: float, detrended: bool = False) -> float:
    """A span's factor, or NaN if it is unclear. `throughout` is the change that all need."""
    change, clearest, sunny = span.change, span.clearest, int(span.sunny)
    # Once a trend is set aside, a span has only to confirm what the record as it is has shown.
    least_drift *= 1.0 if detrended else DRIFT_FACTOR[sunny]
    least = max(least_drift, STANDARD_ERRORS[sunny] * span.error)
    # A new sunshine recorder, or odd weather, moves the level but not the clearest days.
    # Without sunshine the reference is weak, so those days must show the drift themselves.
    shown = max(TOP_AGREEMENT * abs(change), least_drift * (1 - sunny))
    agrees = not clearest * np.sign(change) < shown
    if not sunny and span.half_months >= SLOTS and not isnan(clearest):  # then they say as much
        change = (change + clearest) / 2
    sure = abs(change) > least * THROUGHOUT if throughout else abs(change) > least and agrees
    # A correction sets in gradually, so that a month more cannot tip it over the threshold.
    share = 1.0 if throughout else min((abs(change) / least - 1) / ONSET, 1.0)
    change = change * share * sure + throughout
    if not isnan(unit := snapped(change, NEAR_A_UNIT + 2 * span.error)):
        return np.exp(unit)
    return np.exp(change) if span.error < MOST_ERROR or not sure else np.nan


def step_factors(
    record: Records,
    bins: HalfMonths,
    found: Levels,
    least_drift: float,
    impaired: bool,
    detrended: bool = False,
) -> np.ndarray:
    """Each day's factor, for one record."""
    there = ~np.isnan(found.level)
    level, noise, sunny = found.level[there], found.noise[there], bins.sunny[there]
    steps = spans(record, bins.edges[:-1][there], bins.edges[1:][there], level)
    parts = [*runs(level)]
    for part, days in zip(parts, pairwise(steps), strict=True):
        if len(level[part]) < FEWEST_FOR_TRUTH:
            level[part] = level_of_days(record, slice(*days), level[part.start])
    own = level[[part.start for part in parts]]
    dim = float(dimness(record, np.exp(-own).repeat(np.diff(steps))))
    usual = true = true_level(level, dim, least_drift)
    if isnan(true):
        usual, true = median(level), whole_record(level, dim, sunny.mean() > 0.5, least_drift)
    tops = seasonless(top := bins.top[there], bins.slot[there], level + median(top - level))
    sound_top = quantile(tops[abs(level - usual) < max(least_drift, RUNG)], TOP_QUANTILE)
    noise *= SHORT_RECORD_ERROR if len(level) < SHORT_RECORD * SLOTS else 1.0
    noise *= IMPAIRED_ERROR if impaired else 1.0

    def factor(part: slice) -> float:
        count, change = part.stop - part.start, usual - level[part.start]
        clearest = sound_top - quantile(tops[part], TOP_QUANTILE)
        error = noise[part].mean() / count**ERROR_DECAY
        span = Span(change, clearest, error, sunny[part].mean() > 0.5, count)
        return correction(span, true - usual, least_drift, detrended)

    return np.repeat([*map(factor, parts)], np.diff(steps))


def keep_excursions(plain: np.ndarray, factor: np.ndarray) -> None:
    """Take the `plain` factor for a span that leaves the level and returns."""
    for span in [*runs(plain == 1)][1:-1]:
        away = abs(np.log(plain[span.start]))
        is_one_span = isnan(away) or (plain[span] == plain[span.start]).all()
        undone = away < BEYOND_THE_SKY or factor[(span.start + span.stop) // 2] == 1
        if is_one_span and undone and not away < EXCURSION:
            factor[span] = plain[span]


def with_trend(
    record: Records, plain: np.ndarray, slope: float, least_drift: float, impaired: bool
) -> tuple[np.ndarray, bool]:
    """The factors if the sky has this trend, and whether it adds up to more than `least_drift`.

    The trend moves as months are added, so a slight correction is only as large as is needed both
    with the trend and without it.
    """
    log_sky = only(slope * record.day / YEAR, record.K > 0)
    sky = np.exp(log_sky - np.nanmax(log_sky))
    record = record._replace(K=record.K / sky)
    bins = half_months(record.at(None))
    found = Levels._make(x[0] for x in levels_of(bins))
    factor = step_factors(record, bins.at(0), found, least_drift, impaired, detrended=True)
    if 0 < abs(np.log(median(factor))) < BEYOND_THE_SKY:
        factor /= median(sky)  # what is off throughout is so beside its usual sky
    needed = factor.clip(np.fmin(plain, 1), np.fmax(plain, 1))  # the median of the two and 1
    factor = np.where((abs(np.log(factor)) < BEYOND_THE_SKY) & ~np.isnan(plain), needed, factor)
    keep_excursions(plain, factor)
    return factor, -np.log(np.nanmin(sky)) > least_drift


def factors(records: Records, least_drift: float, impaired: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each day's factor, which is NaN where it is unclear; and the records with a smooth change.

    A record is `impaired` if days were taken from it, which unsettles its noise and usual level.
    """
    factor, smooth = np.ones(records.K.shape), np.zeros((len(records.K), 1), bool)
    levels = levels_of(bins := half_months(records))
    low, high = np.fmin.reduce(levels.level, axis=1), np.fmax.reduce(levels.level, axis=1)
    count, dim = known(levels.level), dimness(records, np.exp(-low)[:, None]) / np.exp(low)
    sound = (low == high) & is_healthy(dim, count) & (count >= FEWEST_FOR_TRUTH)
    for k in np.flatnonzero(~sound & (count >= FEWEST_HALF_MONTHS)):
        record, found = records.at(k), Levels._make(x[k] for x in levels)
        factor[k] = step_factors(record, bins.at(k), found, least_drift, impaired[k])
        there = ~np.isnan(found.level)
        years = (record.day[bins.edges[:-1][there]] - record.day[0]) / YEAR
        if slope := trend(years, Levels._make(x[there] for x in found)):
            factor[k], smooth[k] = with_trend(record, factor[k], slope, least_drift, impaired[k])
    return factor, smooth
