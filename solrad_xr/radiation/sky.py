"""Spreading a day's direct and diffuse light over its hours.

Each keeps its daily total. Diffuse light follows a power of the Sun's height, and direct light
its height and its path through the air.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper, long_kernel

# The rows that come in. Angles are in radians, and radiation in MJ m-2 d-1.
RS, DIFFUSE, RA, TAN_LAT, COS_LAT, DECLINATION, DAY_LENGTH = range(7)
K_BEFORE, K_AFTER, LONGITUDE = range(7, 10)  # for hours
HOUR = np.pi / 12
TINY = 1e-9  # keeps a ratio finite where the Sun barely rises
BEAM_HORIZON = 0.05  # added to the Sun's height, since the path through the air is finite there
CLEANEST_DEPTH, CLEANEST_HORIZON = 0.07, 0.03  # the same two numbers for the cleanest air
GLOW_SHARPNESS = 20  # how closely twilight gathers around noon in polar night


class Shape(NamedTuple):
    """Fitted by benchmarks/daylight.py. `share` is the day's diffuse share."""

    depth: float  # of the air, for the beam
    depth_by_share: float
    power: float  # of the Sun's height, for diffuse light
    power_by_share: float
    lean: float  # towards the clearer of the days before and after
    bend: float  # towards dawn and dusk, if both of those are clearer


class Day(NamedTuple):
    """The Sun's height is `mean` + `swing`·cos ω, at the hour angle ω."""

    mean: float
    swing: float
    sunset: float
    top: float  # the irradiance above the air, facing the Sun, in MJ m-2 h-1
    direct: float
    diffuse: float
    twilight: float  # what was measured beyond Ra, around polar night


@helper
def day_of(rows: np.ndarray, t: int) -> Day:
    cos_lat, declination = rows[COS_LAT, t], rows[DECLINATION, t]
    mean, swing = rows[TAN_LAT, t] * cos_lat * np.sin(declination), cos_lat * np.cos(declination)
    sunset = rows[DAY_LENGTH, t] * HOUR / 2
    height = (mean * sunset + swing * np.sin(sunset)) * 2 / HOUR
    Rs, Ra = rows[RS, t], rows[RA, t] * (height > TINY)
    twilight = max(Rs - Ra, 0.0)
    direct = min(Rs - rows[DIFFUSE, t], Rs - twilight)
    return Day(
        mean, swing, sunset, Ra / max(height, TINY), direct, Rs - twilight - direct, twilight
    )


@helper
def proportions(day: Day, shape: Shape, height: float) -> tuple[float, float]:
    """Direct and diffuse light at this height of the Sun, in proportion to the rest of the day."""
    share = day.diffuse / max(day.direct + day.diffuse, 1e-12)
    depth = shape.depth + shape.depth_by_share * share
    return height * np.exp(-depth / (height + BEAM_HORIZON)), height ** (
        shape.power + shape.power_by_share * share
    )


@helper
def most_direct(day: Day, height: float) -> float:
    """What the cleanest air lets through. Any more is counted as diffuse."""
    return day.top * height * np.exp(-CLEANEST_DEPTH / (height + CLEANEST_HORIZON))


@helper
def lit(day: Day, start: float) -> tuple[float, float]:
    """The share of the hour from the angle `start` with the Sun up, and its mean height then."""
    angle = total = 0.0
    for turn in (-2 * np.pi, 0.0, 2 * np.pi):
        first, last = max(start, turn - day.sunset), min(start + HOUR, turn + day.sunset)
        if last > first:
            angle += last - first
            total += day.mean * (last - first) + day.swing * (np.sin(last) - np.sin(first))
    return angle / HOUR, max(total / angle, TINY) if angle > 0 else 0.0


@helper
def hours_of(rows: np.ndarray, t: int, midnight: float, shape: Shape, out: np.ndarray) -> None:
    """Fill (global, diffuse, direct normal; hour) in MJ m-2, from the hour angle `midnight` on."""
    day, K = day_of(rows, t), rows[RS, t] / rows[RA, t]
    before, after = rows[K_BEFORE, t] - K, rows[K_AFTER, t] - K
    before, after = before if abs(before) < 1 else 0.0, after if abs(after) < 1 else 0.0
    direct_sum = diffuse_sum = glow_sum = 1e-300
    for hour in range(24):
        start = midnight + hour * HOUR
        share, height = lit(day, start)
        direct, diffuse = proportions(day, shape, height) if share else (0.0, 0.0)
        x = min(max((start + HOUR / 2) / np.pi, -0.5), 0.5)
        change = np.exp(shape.lean * (after - before) * x + shape.bend * (after + before) * x * x)
        glow = (
            np.exp(GLOW_SHARPNESS * day.swing * np.cos(start + HOUR / 2)) if day.twilight else 0.0
        )
        out[0, hour], out[1, hour] = share * direct * change**2, share * diffuse * change
        out[2, hour], out[3, hour], out[4, hour] = glow, share, height
        direct_sum += out[0, hour]
        diffuse_sum += out[1, hour]
        glow_sum += glow
    for hour in range(24):
        share, height = out[3, hour], out[4, hour]
        direct = day.direct * (out[0, hour] / direct_sum)
        total = (
            direct
            + day.diffuse * (out[1, hour] / diffuse_sum)
            + day.twilight * (out[2, hour] / glow_sum)
        )
        direct = min(direct, share * most_direct(day, height))
        out[0, hour], out[1, hour], out[2, hour] = total, total - direct, direct / max(height, TINY)


class Clock(NamedTuple):
    """For each day: its local midnight in hours, and the equation of time in radians.

    `position` gives the place in the result of each hour of UTC, on the same count, or -1.
    """

    midnight: np.ndarray
    equation: np.ndarray
    position: np.ndarray


@long_kernel
def hours(rows: np.ndarray, clock: Clock, shape: Shape, out: np.ndarray) -> None:
    """`rows` is (location, row, day), and `out` (location, result, hour) in W m-2."""
    work = np.empty((5, 24))
    for site in range(len(rows)):
        own = rows[site]
        for t in range(own.shape[1]):
            longitude = own[LONGITUDE, t]
            if not np.isfinite(own[DIFFUSE, t] + longitude):
                continue
            zone = np.floor(longitude / HOUR + 0.5)
            places = clock.position[clock.midnight[t] - int(zone) :][:24]
            if places.max() >= 0:
                hours_of(own, t, longitude - zone * HOUR + clock.equation[t] - np.pi, shape, work)
                for hour in range(24):
                    for k in range(3 if places[hour] >= 0 else 0):
                        out[site, k, places[hour]] = work[k, hour] * (1e6 / 3600)
