"""The worldwide network: what it is told of a day and the month around it, and its layers.

The shipped weights were trained on exactly these features. Other features need other weights,
under a new name, and these must stay for the fits that rest on them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.cache import kernel
from solrad_xr.kernels.lanes import (
    BYTES,
    WIDTH,
    Lanes,
    at_least,
    clip,
    exceeds,
    known,
    load,
    magnitude,
    multiply_add,
    or_zero,
    rounded,
    spread,
    sqrt,
    store,
)
from solrad_xr.kernels.native import address_of, helper, inline, singles

# The running sums of a window. Each of the first five is a count of the days that have a value.
DAYS, PAIRS, P_DAYS, RH_DAYS, C_DAYS = range(5)
ROOT, RANGE, TMAX, TMIN, MAX_CHANGE, MIN_CHANGE, RAIN, HUMIDITY, CLOUD, SUMS = range(5, 15)


class Weather(NamedTuple):
    """The address of each term as float32 (step, location), or 0; and the bytes in a step."""

    Ra: int
    N: int
    Tmax: int
    Tmin: int
    P: int
    RH: int
    s: int
    C: int
    z: int
    pitch: int


class Day(NamedTuple):
    """A step, its neighbours (-1: none), and its window as a range of the dated steps."""

    step: int
    before: int
    after: int
    first: int
    last: int


class Layers(NamedTuple):
    """Each is (unit, input + 1) with the bias last, and the hidden ones have units in fours."""

    first: np.ndarray
    second: np.ndarray
    output: np.ndarray


class Strip(NamedTuple):
    """The locations being worked on: their offset within a step, and their window's sums."""

    weather: Weather
    offset: int
    sums: int


@inline
def _read(strip: Strip, term: int, step: int) -> Lanes:
    if step < 0:
        return spread(np.nan)
    return load(term + step * strip.weather.pitch + strip.offset)


@inline
def _root(high: Lanes, low: Lanes) -> Lanes:
    return sqrt(clip(high - low, 0, 30))


@inline
def _rain(P: Lanes) -> Lanes:
    return 1 - 2 / (sqrt(P) + 2)


@inline
def _add(strip: Strip, row: int, sign: float, x: Lanes) -> None:
    """Sums of multiples of 2⁻¹² are exact, so they do not depend on where a chunk began."""
    address = strip.sums + row * BYTES
    store(address, multiply_add(rounded(or_zero(x) * 4096), sign / 4096, load(address)))


@helper
def _slide(strip: Strip, step: int, before: int, sign: float) -> None:
    """Add a step to the window, or take it out."""
    weather = strip.weather
    high, low = _read(strip, weather.Tmax, step), _read(strip, weather.Tmin, step)
    root, change = _root(high, low), high - _read(strip, weather.Tmax, before)
    _add(strip, DAYS, sign, known(high))
    _add(strip, ROOT, sign, root)
    _add(strip, RANGE, sign, root * root)
    _add(strip, TMAX, sign, high)
    _add(strip, TMIN, sign, low)
    _add(strip, PAIRS, sign, known(change))
    _add(strip, MAX_CHANGE, sign, clip(magnitude(change), 0, 10))
    _add(strip, MIN_CHANGE, sign, clip(magnitude(low - _read(strip, weather.Tmin, before)), 0, 10))
    for term, count, total in (
        (weather.P, P_DAYS, RAIN),
        (weather.RH, RH_DAYS, HUMIDITY),
        (weather.C, C_DAYS, CLOUD),
    ):
        if term:
            x = _read(strip, term, step)
            _add(strip, count, sign, known(x))
            _add(strip, total, sign, _rain(x) if total == RAIN else x)


@inline
def _sum(strip: Strip, row: int) -> Lanes:
    return load(strip.sums + row * BYTES)


@inline
def _put(address: int, features: tuple[Lanes, ...]) -> int:
    """Write features, as 0 where they are not known, and give the address of the next."""
    for k, feature in enumerate(features):
        store(address + k * BYTES, or_zero(feature))
    return address + len(features) * BYTES


@inline
def _temperature(strip: Strip, day: Day, at: int) -> int:
    weather, share, pair = strip.weather, 1 / _sum(strip, DAYS), 1 / _sum(strip, PAIRS)
    high, low = _read(strip, weather.Tmax, day.step), _read(strip, weather.Tmin, day.step)
    before, after = _read(strip, weather.Tmax, day.before), _read(strip, weather.Tmax, day.after)
    usual = _sum(strip, ROOT) * share
    features = (
        _read(strip, weather.Ra, day.step) * 0.05 - 1.5,
        clip(_read(strip, weather.N, day.step) * 0.25 - 3, -2, 2),
        _root(high, low) - 3,
        usual - 3,
        clip(high * (1 / 12) - 1.5, -3, 2.3),
        clip((high - _sum(strip, TMAX) * share) * 0.25, -3, 3),
        clip((low - _sum(strip, TMIN) * share) * 0.25, -3, 3),
        clip((high - before) * 0.25, -3, 3),
        clip((low - _read(strip, weather.Tmin, day.before)) * 0.25, -3, 3),
        clip((high - after) * 0.25, -3, 3),
        clip((low - _read(strip, weather.Tmin, day.after)) * 0.25, -3, 3),
        1 - known(before),
        1 - known(after),
        _sum(strip, MAX_CHANGE) * pair * (2 / 3) - 1.5,
        _sum(strip, MIN_CHANGE) * pair * (2 / 3) - 1.5,
        sqrt(at_least(_sum(strip, RANGE) * share - usual * usual, 0) + 0.01) * 4 - 2,
        1 - _sum(strip, DAYS) * (1 / 31),
    )
    return _put(at, features)


@helper
def _describe(strip: Strip, day: Day, at: int) -> None:
    """Write the day's features. All of an optional input's are 0 on a day that lacks it."""
    weather, at = strip.weather, _temperature(strip, day, at)
    if weather.P:
        P = _read(strip, weather.P, day.step)
        before = _rain(_read(strip, weather.P, day.before)) * 3 + 0 * P
        after = _rain(_read(strip, weather.P, day.after)) * 3 + 0 * P
        usual = _sum(strip, RAIN) / _sum(strip, P_DAYS) * 6 + 0 * P
        at = _put(at, (known(P), _rain(P) * 3, exceeds(P, 0.05), before, after, usual))
    if weather.RH:
        RH = _read(strip, weather.RH, day.step)
        before = (RH - _read(strip, weather.RH, day.before)) * 8
        after = (RH - _read(strip, weather.RH, day.after)) * 8
        usual = (RH - _sum(strip, HUMIDITY) / _sum(strip, RH_DAYS)) * 8
        at = _put(at, (known(RH), RH * 5 - 3.5, before, after, usual))
    sunless = spread(1)
    if weather.s:
        s = _read(strip, weather.s, day.step)
        at = _put(at, (known(s), s * 3 - 1.5, sqrt(s) * 3 - 2, known(s) - exceeds(s, 0)))
        sunless = 1 - known(s)
    if weather.C:  # beside sunshine, it only told the training networks apart
        C = _read(strip, weather.C, day.step) + 0 / sunless
        usual = _sum(strip, CLOUD) / _sum(strip, C_DAYS) * 4 - 2.5 + 0 * C
        at = _put(at, (known(C), C * 3 - 2, sqrt(1 - C) * 3 - 1.5, usual))
    if weather.z:
        z = _read(strip, weather.z, day.step)
        _put(at, (known(z), clip(z, 0, 4000) * 0.001))


@inline
def _activate(x: Lanes) -> Lanes:
    """A smooth ramp that needs no exponential."""
    return x * clip(multiply_add(x, 0.25, 0.5), 0, 1)


@helper
def _layer(weights: np.ndarray, inputs: int, out: int) -> None:
    """Four units at a time, which keeps the processor's multipliers busy."""
    size = weights.shape[1] - 1
    for j in range(0, len(weights), 4):
        a, b = spread(weights[j, size]), spread(weights[j + 1, size])
        c, d = spread(weights[j + 2, size]), spread(weights[j + 3, size])
        for k in range(size):
            x = load(inputs + k * BYTES)
            a, b = multiply_add(x, weights[j, k], a), multiply_add(x, weights[j + 1, k], b)
            c, d = multiply_add(x, weights[j + 2, k], c), multiply_add(x, weights[j + 3, k], d)
        store(out + j * BYTES, _activate(a))
        store(out + (j + 1) * BYTES, _activate(b))
        store(out + (j + 2) * BYTES, _activate(c))
        store(out + (j + 3) * BYTES, _activate(d))


@inline
def _clearness(layers: Layers, features: int) -> Lanes:
    """From 0 to 0.9. The hidden units follow the features in memory."""
    first = features + layers.first.shape[1] * BYTES
    second = first + len(layers.first) * BYTES
    _layer(layers.first, features, first)
    _layer(layers.second, first, second)
    total = spread(layers.output[0, -1])
    for k in range(len(layers.second)):
        total = multiply_add(load(second + k * BYTES), layers.output[0, k], total)
    return 0.45 + 0.45 * total / sqrt(1 + total * total)


@kernel
def run(
    weather: Weather, days: np.ndarray, dated: np.ndarray, layers: Layers, out: np.ndarray
) -> float:
    """Fill `out`, which is (step, 1, location), with K; or, if it is wider, with the features.

    `days` has the fields of a Day in each row, and `dated` a step and the one before it. Both
    are in order of date. There are at least WIDTH locations.
    """
    rows = SUMS + layers.first.shape[1] + len(layers.first) + len(layers.second) + 1
    work = np.empty(rows * WIDTH, np.float32)
    sums = (address_of(work) + 63) // 64 * 64
    features, locations = sums + SUMS * BYTES, out.shape[2]
    for start in range(0, locations, WIDTH):
        strip = Strip(weather, 4 * min(start, locations - WIDTH), sums)
        first = last = -1
        for i in range(len(days)):
            day = Day(days[i, 0], days[i, 1], days[i, 2], days[i, 3], days[i, 4])
            if day.first >= last:
                first = last = day.first
                for k in range(SUMS * WIDTH):
                    singles(sums)[k] = 0
            for k in range(first, day.first):
                _slide(strip, dated[k, 0], dated[k, 1], -1.0)
            for k in range(last, day.last):
                _slide(strip, dated[k, 0], dated[k, 1], 1.0)
            first, last = day.first, day.last
            _describe(strip, day, features)
            target = address_of(out) + day.step * out.strides[0] + strip.offset
            if out.shape[1] == 1:
                store(
                    target, _clearness(layers, features) + 0 * _read(strip, weather.Tmax, day.step)
                )
            for k in range(out.shape[1] if out.shape[1] > 1 else 0):
                store(target + k * out.strides[1], load(features + k * BYTES))
    return work[0]  # used by address, so this keeps it alive
