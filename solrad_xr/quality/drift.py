"""One pyranometer's correction factor over time.

1. Each month is compared with the station's own fit to sunshine, or without sunshine with
   the same month's clearest days in other years.
2. That series is cut into spans of steady level.
3. The clear sky says which level is the true one, or that the whole record is low.
4. A span is corrected only if it is far from that level, and its clearest days agree.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

# Rso over the 98.5th percentile of Rs is about this at a healthy station, and above the
# second figure at none: twenty-year values run from 0.99 to 1.08, and single years to 1.12.
HEALTHY, DIM = 1.04, 1.14
_SHORTEST = 4  # months in a span
_SHORTEST_WITHOUT_SUNSHINE = 18  # one dull year looks just like a dull sensor
_MOST_IF_BRIEF = 1.4  # Bayat and Mirlatifi's limit; to go past it takes a year of evidence
_CUT_COST = 30.0  # in units of chi-square; months are correlated, so this is well above BIC


def _row_quantile(table: np.ndarray, q: float, fewest: int) -> np.ndarray:
    """Each row's quantile, or NaN where it has under `fewest` values."""
    ordered, count = np.sort(table, axis=1), np.isfinite(table).sum(axis=1)
    position, rows = q * np.maximum(count - 1, 0), np.arange(len(table))
    below, above = ordered[rows, position.astype(int)], ordered[rows, np.ceil(position).astype(int)]
    return np.where(count >= fewest, below + (above - below) * (position % 1), np.nan)


def _against_sunshine(K: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The log ratio of K to the station's own fit, on days bright enough for it to be steady."""
    known = np.isfinite(K + s)
    if known.sum() < 300:
        return np.full(K.shape, np.nan)
    columns = [np.ones(K.shape), s, np.sqrt(s)]
    if known.sum() > 600:  # with less, a season could not be told from a drift
        angle = 2 * np.pi * np.arange(K.size).reshape(K.shape) / (12 * 31)
        columns += [np.cos(angle), np.sin(angle), s * np.cos(angle), s * np.sin(angle)]
    design = np.stack(columns, axis=-1)
    for _ in range(2):  # the second time without outliers
        x = design[known]
        expected = design @ np.linalg.lstsq(x.T @ x, x.T @ K[known], rcond=1e-10)[0]
        known &= abs(K - expected) < 0.18
    return np.log(K / np.where((expected > 0.05) & (s > 0.1), expected, np.nan))


def _against_other_years(K: np.ndarray) -> np.ndarray:
    """K over the usual K of the clearest days in that calendar month."""
    usual = _row_quantile(_row_quantile(K, 0.92, 15).reshape(-1, 12).T, 0.5, 1)
    return K / np.tile(usual, len(K) // 12)[:, None]


def _noise(series: np.ndarray, least: float) -> float:
    """The scatter of a series, from its steps, so that changes of level do not count."""
    steps = np.abs(np.diff(series[np.isfinite(series)]))
    return max(least, 1.05 * float(np.median(steps))) if steps.size else least


def _cuts(values: np.ndarray, weights: np.ndarray) -> list[int]:
    """The ends of the spans that minimise the squared error plus a cost per cut."""
    w, wx = (np.concatenate([[0], np.cumsum(x)]) for x in (weights, weights * values))
    cost, previous = np.full(len(w), np.inf), np.zeros(len(w), int)
    cost[0] = 0
    for stop in range(_SHORTEST, len(w)):
        last = stop - _SHORTEST + 1
        total = cost[:last] - (wx[stop] - wx[:last]) ** 2 / (w[stop] - w[:last])
        previous[stop] = total.argmin()
        cost[stop] = total[previous[stop]] + _CUT_COST
    ends = [len(values)]
    while ends[0]:
        ends.insert(0, int(previous[ends[0]]))
    return ends


def _to_the_day(ratio: np.ndarray, first: int, last: int, before: float, after: float) -> int:
    """The day between `first` and `last` on which the level changes."""
    leaning = np.clip((ratio[first:last] - (before + after) / 2) / (after - before + 1e-12), -1, 1)
    if not np.isfinite(leaning).any():
        return (first + last) // 2
    return first + int(np.concatenate([[0], np.nancumsum(leaning)]).argmin())


def _true_level(
    levels: np.ndarray,
    months: np.ndarray,
    dimness: np.ndarray,
    least_change: float,
    high_site: bool,
) -> float:
    """The level of a sound sensor. `dimness` is Rso over each span's clearest days."""
    alike = abs(levels[:, None] - levels) < least_change
    support = alike @ months / months.sum()
    if dimness.min() > DIM + 0.03 * (months.sum() < 24):  # low throughout
        return float(levels[dimness.argmin()] + np.log(dimness.min() / HEALTHY))
    if support.max() > 0.5 and dimness[support.argmax()] < DIM:
        chosen = support.argmax()
    else:  # snow and thin air make a sound sensor read above the formula
        chosen = dimness.argmin() if high_site else abs(np.log(dimness / HEALTHY)).argmin()
    return float(np.average(levels, weights=months * alike[chosen]))


def sensor_factor(
    K: np.ndarray, s: np.ndarray, clear_sky: float, least_change: float
) -> np.ndarray:
    """The factor for each entry of K, which is laid out as (month, day) over whole years."""
    factor = np.ones(K.size)
    if np.isfinite(K).sum() < 330:
        return factor.reshape(K.shape)
    ratio, seasonless = _against_sunshine(K, s), _against_other_years(K)
    sunny, clearest = _row_quantile(ratio, 0.5, 6), np.log(_row_quantile(seasonless, 0.92, 15))
    has_sun, both = np.isfinite(sunny), np.isfinite(sunny + clearest)
    clearest += np.median((sunny - clearest)[both]) if both.any() else 0
    used = np.flatnonzero(has_sun | np.isfinite(clearest))
    if len(used) < 11:
        return factor.reshape(K.shape)
    values = np.where(has_sun, sunny, clearest)[used]
    noise = np.where(has_sun, _noise(sunny, 0.02), _noise(clearest, 0.05))[used]
    around = np.median(
        np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, "reflect"), 7), axis=1
    )
    values, weights = np.clip(values, around - 2 * noise, around + 2 * noise), noise**-2

    ends = _cuts(values, weights)
    spans = [slice(*pair) for pair in pairwise(ends)]
    levels = np.array([np.average(values[span], weights=weights[span]) for span in spans])
    changes = [
        _to_the_day(ratio.ravel(), 31 * used[end - 1], 31 * (used[end] + 1), before, after)
        for end, (before, after) in zip(ends[1:-1], pairwise(levels), strict=True)
    ]
    days = [slice(*pair) for pair in pairwise([0, *changes, K.size])]
    level = np.repeat(levels, [day.stop - day.start for day in days])

    # Single wild days must not pass for a clear sky, so they are left out of the percentile.
    steady = K.ravel() / np.exp(level)
    steady = steady[steady < 1.2 * np.nanquantile(steady, 0.9) + 0.05]
    dimness = clear_sky / np.quantile(steady, 0.985) / np.exp(levels)
    if has_sun.any() and np.count_nonzero(s > 0.75) < 15:  # no clear days to judge by
        dimness = np.minimum(dimness, HEALTHY)
    true = _true_level(levels, np.diff(ends), dimness, least_change, clear_sky > 0.78)
    low_throughout = true > levels.max() + 1e-9

    tops = np.array([np.log(np.nanquantile(seasonless.ravel()[day], 0.95)) for day in days])
    sound = abs(levels - true) < least_change
    for span, day, own, top in zip(spans, days, levels, tops, strict=True):
        change, judged_by_sun = true - own, has_sun[used[span]].mean() > 0.5
        long_enough = judged_by_sun or span.stop - span.start >= _SHORTEST_WITHOUT_SUNSHINE
        least = max(least_change * (1 if judged_by_sun else 1.5), 5 / np.sqrt(weights[span].sum()))
        # A change in the sunshine recorder moves the ratio too, but not the clearest days.
        agrees = (
            not sound.any()
            or (np.average(tops[sound], weights=np.diff(ends)[sound]) - top) * change
            > 0.4 * change**2
        )
        if low_throughout and not long_enough:
            change = true - np.average(levels, weights=np.diff(ends))
        if low_throughout or (long_enough and abs(change) > least and agrees):
            factor[day] = min(
                np.exp(change), _MOST_IF_BRIEF if span.stop - span.start < 12 else np.inf
            )
    measured = np.flatnonzero(np.isfinite(K))
    factor[: measured[0]] = factor[measured[-1] + 1 :] = 1
    return factor.reshape(K.shape)
