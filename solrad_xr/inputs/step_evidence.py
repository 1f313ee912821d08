"""Holding what is said of hourly or finer amounts against their values, once for each variable.

The values come from an excerpt that depends on the variable's shape, and never on its chunks.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError, warn
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.clock import Clock
from solrad_xr.inputs.dates import DAY
from solrad_xr.inputs.steps import (
    AMOUNTS,
    ENDING,
    HOUR,
    INSTANT,
    MEAN,
    RUNNING_MEAN,
    RUNNING_SUM,
    SUM,
    Meaning,
    statement,
)
from solrad_xr.inputs.units import Conversion, conversion
from solrad_xr.physics.ranges import GAP_NUMBERS, RADIATION

WHOLE_RECORD = 20_000_000  # values, up to which all steps are looked at
WINDOWS, WINDOW_DAYS = 3, 10  # of a larger variable
LOCATIONS = 100
PERIODS = (24 * HOUR, 12 * HOUR, 6 * HOUR)  # after which models and loggers start anew
FEWEST_HELD, FEWEST_HELD_ELSEWHERE = 6, 24  # steps without a fall: for a usual restart, and any
MOST_FALLS = 0.02  # of those steps. Amounts per step fall about as often as they rise
PACKING_NOISE = 1e-4  # of the largest value
TWILIGHT = 2.0  # MJ m-2 d-1 beyond Ra, for twilight and for days that are not local
TOO_BRIGHT_SHARE = 0.2  # of the days
DARK = 0.15  # of the day's highest value, which the night is below
POLAR = 60  # degrees of latitude, beyond which summer nights are not dark
FEWEST_DAYS = 3  # to tell a dull sky from a short span
COARSE = 3 * HOUR  # steps beyond which instants miss the shape of a day
PEAK_DAYS = 20  # among which two have a bright hour in any climate
BRIGHT = 0.4, 1.1  # such an hour's radiation, over that of noon at the top of the atmosphere
_UNITS = "W m-2", "MJ m-2", "kJ m-2", "J cm-2", "W h m-2", "kW m-2", "langley", "J m-2"


class Excerpt(NamedTuple):
    """(step, location), on a clock of its own."""

    values: np.ndarray
    lat: np.ndarray  # of each location; NaN if unknown
    clock: Clock


def excerpt_index(variable: xr.Variable, clock: Clock) -> tuple[dict[Hashable, Any], Clock]:
    """What to take of the variable, and the clock of that."""
    steps, places = np.arange(len(clock.order)), [d for d in variable.dims if d != clock.dim]
    if variable.size > WHOLE_RECORD:
        length = WINDOW_DAYS * DAY // clock.step
        starts = len(steps) * np.arange(WINDOWS) // WINDOWS
        steps = np.unique(np.minimum(starts[:, None] + np.arange(length), len(steps) - 1))
    each = LOCATIONS ** (1 / max(sum(variable.sizes[dim] > 1 for dim in places), 1))
    strides = {dim: math.ceil(variable.sizes[dim] / each) for dim in places}
    index: dict[Hashable, Any] = {dim: slice(n // 2, None, n) for dim, n in strides.items()}
    widths, zone = (None if x is None else x[steps] for x in (clock.widths, clock.zone))
    own = replace(
        clock, order=np.arange(len(steps)), seconds=clock.seconds[steps], widths=widths, zone=zone
    )
    return index | {clock.dim: clock.order[steps]}, own


def units_by_peaks(excerpt: Excerpt) -> list[str]:
    """Those in which the radiation's brightest hours come near the top of the atmosphere's."""
    values, lat, clock = excerpt
    days, starts = np.unique(clock.seconds // DAY, return_index=True)
    Ra, N = clock.daylight(lat, days)
    with np.errstate(all="ignore"):
        noon = np.where(N > 4, Ra * 24 / N * np.pi / 2, np.nan)  # of half a sine, as a daily rate
        values = np.where(np.isin(values, GAP_NUMBERS), np.nan, values)
        shares = np.fmax.reduceat(values, starts) / noon
    shares = shares[:, np.isfinite(shares).sum(axis=0) >= PEAK_DAYS]
    if not shares.size or clock.step > HOUR:
        return []
    found, peak = dict[float, str](), np.nanquantile(shares, 0.95)
    for units in _UNITS:
        unit = conversion(units, "radiation")
        assert unit is not None
        scale = unit.scale * (DAY / clock.step if unit.per == "step" else 1)
        if BRIGHT[0] < peak * scale < BRIGHT[1]:
            found.setdefault(round(math.log(scale), 6), units)  # W h in an hour is W
    return list(found.values())


def elapsed(meaning: Meaning, ends: np.ndarray, first: int) -> np.ndarray:
    """Seconds since a running value last started anew. `first` is the record's first stamp."""
    if meaning.period is None:
        return ends - first - meaning.phase
    return (ends - meaning.phase - 1) % meaning.period + 1


def _candidates(meaning: Meaning, clock: Clock) -> Iterator[tuple[Meaning, int]]:
    """Ways in which the values might run, the likeliest first, and the evidence that each takes."""
    kind = RUNNING_SUM if meaning.statistic in (SUM, RUNNING_SUM) else RUNNING_MEAN
    running = replace(meaning, statistic=kind, stamp=ENDING, reason="by its values")
    expected = meaning.is_running or meaning.stamp == ENDING
    usual = FEWEST_HELD if expected else FEWEST_HELD_ELSEWHERE
    yield replace(running, phase=-clock.step), usual
    if kind == RUNNING_MEAN:  # the first stamp may be the forecast's start
        yield running, usual
    for period in (p for p in PERIODS if p >= (2 if expected else 3) * clock.step and p > 2 * HOUR):
        for phase in range(0, period, max(clock.step, HOUR)) if clock.step <= 6 * HOUR else ():
            yield (
                replace(running, period=period, phase=phase),
                FEWEST_HELD_ELSEWHERE if phase else usual,
            )


class _Run(NamedTuple):
    """The evidence for one way in which values might run. Steps that follow a 0 say nothing."""

    meaning: Meaning
    held: int  # steps at which a total could have fallen
    falls: int
    level: int
    needed: int


def _runs(meaning: Meaning, excerpt: Excerpt) -> Iterator[_Run]:
    """The ways under which the totals rise at times, and almost never fall."""
    values, _, clock = excerpt
    middles, lengths = clock.spans(replace(meaning, stamp=ENDING, statistic=RUNNING_SUM))
    ends = middles + lengths // 2
    follows = np.diff(ends) == lengths[1:]
    for candidate, needed in _candidates(meaning, clock):
        since = elapsed(candidate, ends, ends[0])
        totals = values * (since[:, None] if candidate.statistic == RUNNING_MEAN else 1)
        within = follows & (since[1:] > lengths[1:])
        before, change = totals[:-1][within], np.diff(totals, axis=0)[within]
        noise = PACKING_NOISE * np.fmax.reduce(totals, axis=None, initial=0)
        change = change[(before > noise) & ~np.isnan(change)]
        falls, level = int((change < -noise).sum()), int((abs(change) <= noise).sum())
        # At an odd hour of restart it must rise twice, since any block of equal values would pass.
        odd = (
            candidate.period and candidate.phase and not _starts_at_midnight(candidate, clock.step)
        )
        rises = ((change if odd else np.diff(totals, axis=0)[within]) > noise).any()
        if rises and change.size and falls <= MOST_FALLS * len(change):
            yield _Run(candidate, len(change), falls, level, needed)


def running(choice: Choice, meaning: Meaning, excerpt: Excerpt, unit: Conversion) -> Meaning | None:
    """The way in which the values run, if they do. Where they only might, it asks.

    A total that runs stays level at night and between showers. Sums of many hours may rise all
    day by chance, and a single shower may last until midnight.
    """
    runs = [x for x in _runs(meaning, excerpt) if x.level or x.meaning.statistic == RUNNING_SUM]
    if not runs:
        return None
    step = excerpt.clock.step
    too_bright = (
        choice.role == "rsds"
        and not meaning.is_running
        and _too_bright(*_days(meaning, excerpt, unit))
    )
    usual = [run for run in runs if _starts_at_midnight(run.meaning, step)]
    sure = [x for x in runs if x.held >= x.needed or (x in usual and x.level >= FEWEST_HELD)]
    sure = [x for x in sure if x.level or step <= COARSE or too_bright or meaning.is_running]
    if sure:
        return max(sure, key=lambda run: (-run.falls, run.level)).meaning
    likely = [x for x in usual if x.held >= (FEWEST_HELD if step > COARSE else 2)]
    likely += [x for x in runs if x.level >= FEWEST_HELD and x.meaning.statistic == RUNNING_SUM]
    if likely and not meaning.is_running:
        raise SolradError(
            f"{choice.name!r} ({choice.role}) never falls within a day, so it may be a running "
            "total, or each step's own. Say which with ",
            *(statement(choice, meaning.statistic), " or ", statement(choice, RUNNING_SUM), "."),
        )
    return None


def _starts_at_midnight(meaning: Meaning, step: int) -> bool:
    """With the step that ends at 00:00, or with the one after it."""
    return meaning.period == DAY and meaning.phase in (0, DAY - max(step, HOUR))


def _too_bright(total: np.ndarray, Ra: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    most, varied = np.where(np.isnan(Ra), RADIATION.high, Ra + TWILIGHT), high > low
    return bool((varied & (total > most)).sum() > TOO_BRIGHT_SHARE * varied.sum())


def per_step(
    values: np.ndarray, ends: np.ndarray, lengths: np.ndarray, meaning: Meaning, first: int
) -> np.ndarray:
    """Running values as (step, location), turned into each step's own sum or mean."""
    since = elapsed(meaning, ends, first)
    scale = since[:, None] if meaning.statistic == RUNNING_MEAN else np.ones((1, 1), values.dtype)
    totals = values * scale
    amounts = np.diff(totals, axis=0, prepend=np.full_like(totals[:1], np.nan))
    if meaning.period is None:  # one that falls by half has been started anew
        np.copyto(amounts[1:], totals[1:], where=2 * totals[1:] < totals[:-1])
    amounts[1:][np.diff(ends) != lengths[1:]] = np.nan
    anew = since <= lengths
    amounts[anew] = totals[anew]
    amounts[since <= 0] = np.nan
    np.maximum(amounts, 0, out=amounts)
    return amounts / lengths[:, None] if meaning.statistic == RUNNING_MEAN else amounts


def rates(meaning: Meaning, excerpt: Excerpt, unit: Conversion) -> np.ndarray:
    """In the working unit for a day."""
    values, _, clock = excerpt
    middles, lengths = clock.spans(meaning)
    if meaning.is_running:
        ends = middles + lengths // 2
        values = per_step(values, ends, lengths, meaning, ends[0])
    return values * unit.scale * np.reshape(times_a_day(meaning, unit, lengths), (-1, 1))


def times_a_day(meaning: Meaning, unit: Conversion, lengths: np.ndarray) -> np.ndarray:
    """What turns each step's value into a daily rate."""
    spans = (
        np.minimum(lengths, meaning.span or lengths)
        if meaning.statistic != MEAN
        else meaning.span or lengths
    )
    return np.broadcast_to(DAY / spans if unit.per == "step" else 1.0, lengths.shape)


def _days(meaning: Meaning, excerpt: Excerpt, unit: Conversion) -> tuple[np.ndarray, ...]:
    """For the days of UTC with all their steps: the total, Ra, and the lowest and highest rate."""
    middles, lengths = excerpt.clock.spans(meaning)
    days, starts = np.unique(middles // DAY, return_index=True)
    rate, whole = rates(meaning, excerpt, unit), np.add.reduceat(lengths, starts) >= DAY
    total = np.add.reduceat(rate * lengths[:, None] / DAY, starts)
    Ra = excerpt.clock.daylight(excerpt.lat, days)[0]
    low, high = (extreme.reduceat(rate, starts) for extreme in (np.minimum, np.maximum))
    return tuple(x[whole] for x in (total, Ra, low, high))


def _span(
    choice: Choice, meaning: Meaning, excerpt: Excerpt, unit: Conversion, lead: Meaning | None
) -> Meaning:
    """Whether sums cover their whole step, or only the hour that their provider works in."""
    hourly = replace(meaning, span=meaning.usual_span, reason="by its values")
    if lead is not None:
        return replace(meaning, span=lead.span, reason="as the radiation")
    total, Ra, *_ = _days(hourly, excerpt, unit) if choice.role == "rsds" else (np.zeros(0),) * 2
    known = np.isfinite(total + Ra) & (Ra > TWILIGHT)
    if (total > Ra + TWILIGHT)[known].sum() > TOO_BRIGHT_SHARE * known.sum() or not (
        excerpt.values > 0
    ).any():
        return meaning
    step = f"{excerpt.clock.step / HOUR:g} h"
    if known.sum(axis=0).max(initial=0) < FEWEST_DAYS or excerpt.clock.step > COARSE:
        raise SolradError(
            f"{choice.name!r} has steps of {step}, and each value may cover one hour, as in ERA5, "
            "or the whole step. Say which with ",
            *(statement(choice, "sum over 1 h"), " or ", statement(choice, "sum"), "."),
        )
    warn(
        f"Each value of {choice.name!r} covers one hour in {step}, as in ERA5, so the hours "
        "between are guessed. Download every hour; or if they cover the whole step, pass ",
        statement(choice, "sum"),
        ".",
    )
    return hourly


def _hold_against_the_sun(
    choice: Choice, meaning: Meaning, excerpt: Excerpt, unit: Conversion
) -> None:
    total, Ra, low, high = _days(meaning, excerpt, unit)
    varied, said = high > low, f"{choice.name!r} (rsds) is read as '{meaning}'"
    advice = (
        " Check its unit, or say what it stands for, as in ",
        statement(choice, "running sum"),
        ".",
    )
    insisted = meaning.reason == "as stated"
    excess = _too_bright(total, Ra, low, high)
    if excess and (not insisted or unit.per != "day" or (total > RADIATION.high).any()):
        said += ", but its days then exceed the top of the atmosphere, which takes a tilted sensor."
        tilted = statement(choice, meaning.statistic)
        raise SolradError(said, *advice, " For such a sensor, insist with ", tilted, ".")
    nightless = varied & (low > DARK * high) & (abs(excerpt.lat) < POLAR)
    if 2 * nightless.sum() > varied.sum() and not insisted:
        raise SolradError(f"{said}, but it is not dark at night.", *advice)
    if meaning.statistic == INSTANT and excerpt.clock.step > COARSE and not insisted:
        raise SolradError(
            f"{said}. Instants {excerpt.clock.step / HOUR:g} h apart can miss a total by a "
            "quarter. Give shorter steps, or insist with ",
            statement(choice, "instant"),
            ".",
        )


def decided(
    choice: Choice,
    meaning: Meaning,
    unit: Conversion,
    excerpt: Excerpt,
    lead: Meaning | None,
) -> Meaning:
    """The meaning that the values bear out. `lead` is that of the same provider's radiation."""
    if choice.role not in AMOUNTS:
        return meaning
    with np.errstate(all="ignore"):
        sums = meaning.statistic == SUM and unit.per == "step"
        may_run = sums or (
            meaning.statistic == MEAN and unit.per == "day" and meaning.stamp == ENDING
        )
        if lead is not None and lead.is_running and sums and not meaning.settled:
            meaning = replace(lead, statistic=RUNNING_SUM, reason="as the radiation")
        elif meaning.is_running or (may_run and not meaning.settled):
            default = replace(meaning, phase=-excerpt.clock.step) if meaning.is_running else meaning
            meaning = running(choice, meaning, excerpt, unit) or default
        thinned = excerpt.clock.step > (meaning.usual_span or DAY) and excerpt.clock.widths is None
        if thinned and sums and not (meaning.is_running or meaning.settled):
            meaning = _span(choice, meaning, excerpt, unit, lead)
        if choice.role == "rsds":
            _hold_against_the_sun(choice, meaning, excerpt, unit)
    return meaning
