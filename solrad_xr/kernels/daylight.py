"""Spreading a day's direct and diffuse light over its hours, and onto a plane.

Each keeps its daily total. Diffuse light follows a power of the Sun's height, and direct light
its height and its path through the air.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.cache import kernel
from solrad_xr.kernels.native import helper, inline

# The rows that come in. Angles are in radians, and radiation in MJ m-2 d-1.
RS, DIFFUSE, RA, TAN_LAT, COS_LAT, DECLINATION = range(6)
K_BEFORE, K_AFTER, LONGITUDE = range(6, 9)  # for hours
SLOPE, ASPECT, ALBEDO = range(6, 9)  # for planes
_HOUR = np.pi / 12
_NODES = 16  # from noon to sunset
_LOW_SUN = 0.087  # the cosine of 85°, below which Perez does not let the Sun's halo sink

# Perez and others (1990), table 6: the upper limit of the sky's clearness, then the terms of
# F1 and of F2 in 1, the sky's brightness and the zenith angle.
_PEREZ = np.array(
    [
        [1.065, -0.008, 0.588, -0.062, -0.060, 0.072, -0.022],
        [1.23, 0.130, 0.683, -0.151, -0.019, 0.066, -0.029],
        [1.5, 0.330, 0.487, -0.221, 0.055, -0.064, -0.026],
        [1.95, 0.568, 0.187, -0.295, 0.109, -0.152, -0.014],
        [2.8, 0.873, -0.392, -0.362, 0.226, -0.462, 0.001],
        [4.5, 1.132, -1.237, -0.412, 0.288, -0.823, 0.056],
        [6.2, 1.060, -1.600, -0.359, 0.264, -1.127, 0.131],
        [np.inf, 0.678, -0.327, -0.250, 0.156, -1.377, 0.251],
    ]
)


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
def _day(rows: np.ndarray, t: int) -> Day:
    cos_lat, declination = rows[COS_LAT, t], rows[DECLINATION, t]
    mean, swing = rows[TAN_LAT, t] * cos_lat * np.sin(declination), cos_lat * np.cos(declination)
    sunset = np.arccos(min(max(-mean / swing, -1.0), 1.0))
    height = (mean * sunset + swing * np.sin(sunset)) * 2 / _HOUR
    Rs, Ra = rows[RS, t], rows[RA, t] * (height > 1e-9)
    twilight = max(Rs - Ra, 0.0)
    direct = min(Rs - rows[DIFFUSE, t], Rs - twilight)
    return Day(
        mean, swing, sunset, Ra / max(height, 1e-9), direct, Rs - twilight - direct, twilight
    )


@inline
def _weights(day: Day, shape: Shape, height: float) -> tuple[float, float]:
    """Direct and diffuse light at this height of the Sun, in proportion to the rest of the day."""
    share = day.diffuse / max(day.direct + day.diffuse, 1e-12)
    depth = shape.depth + shape.depth_by_share * share
    return height * np.exp(-depth / (height + 0.05)), height ** (
        shape.power + shape.power_by_share * share
    )


@inline
def _most_direct(day: Day, height: float) -> float:
    """What the cleanest air lets through. Any more is counted as diffuse."""
    return day.top * height * np.exp(-0.07 / (height + 0.03))


@helper
def _lit(day: Day, start: float) -> tuple[float, float]:
    """The share of the hour from the angle `start` with the Sun up, and its mean height then."""
    angle = total = 0.0
    for turn in (-2 * np.pi, 0.0, 2 * np.pi):
        first, last = max(start, turn - day.sunset), min(start + _HOUR, turn + day.sunset)
        if last > first:
            angle += last - first
            total += day.mean * (last - first) + day.swing * (np.sin(last) - np.sin(first))
    return angle / _HOUR, max(total / angle, 1e-9) if angle > 0 else 0.0


@helper
def _one_day(rows: np.ndarray, t: int, midnight: float, shape: Shape, out: np.ndarray) -> None:
    """Fill (global, diffuse, direct normal; hour) in MJ m-2, from the hour angle `midnight` on."""
    day, K = _day(rows, t), rows[RS, t] / rows[RA, t]
    before, after = rows[K_BEFORE, t] - K, rows[K_AFTER, t] - K
    before, after = before if abs(before) < 1 else 0.0, after if abs(after) < 1 else 0.0
    direct_sum = diffuse_sum = glow_sum = 1e-300
    for hour in range(24):
        start = midnight + hour * _HOUR
        share, height = _lit(day, start)
        direct, diffuse = _weights(day, shape, height) if share else (0.0, 0.0)
        x = min(max((start + _HOUR / 2) / np.pi, -0.5), 0.5)
        change = np.exp(shape.lean * (after - before) * x + shape.bend * (after + before) * x * x)
        glow = np.exp(20 * day.swing * np.cos(start + _HOUR / 2)) if day.twilight else 0.0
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
        direct = min(direct, share * _most_direct(day, height))
        out[0, hour], out[1, hour], out[2, hour] = total, total - direct, direct / max(height, 1e-9)


class Clock(NamedTuple):
    """For each day: its local midnight in hours, and the equation of time in radians.

    `position` gives the place in the result of each hour of UTC, on the same count, or -1.
    """

    midnight: np.ndarray
    equation: np.ndarray
    position: np.ndarray


@kernel
def hours(rows: np.ndarray, clock: Clock, shape: Shape, out: np.ndarray) -> None:
    """`rows` is (location, row, day), and `out` (location, result, hour) in W m-2."""
    work = np.empty((5, 24))
    for site in range(len(rows)):
        own = rows[site]
        for t in range(own.shape[1]):
            longitude = own[LONGITUDE, t]
            if not np.isfinite(own[DIFFUSE, t] + longitude):
                continue
            zone = np.floor(longitude / _HOUR + 0.5)
            places = clock.position[clock.midnight[t] - int(zone) :][:24]
            if places.max() >= 0:
                _one_day(own, t, longitude - zone * _HOUR + clock.equation[t] - np.pi, shape, work)
                for hour in range(24):
                    for k in range(3 if places[hour] >= 0 else 0):
                        out[site, k, places[hour]] = work[k, hour] * (1e6 / 3600)


@helper
def _sky(day: Day, height: float, direct: float, diffuse: float) -> tuple[float, float]:
    """Perez's shares of the diffuse light that come from around the Sun and from the horizon."""
    zenith = np.arccos(height)
    mass = 1 / (height + 0.50572 * (96.07995 - np.degrees(zenith)) ** -1.6364)  # Kasten and Young
    clearness = 1 + direct / height / max(diffuse, 1e-12) / (1 + 1.041 * zenith**3)
    brightness, k = diffuse * mass / day.top, 0
    while clearness >= _PEREZ[k, 0]:
        k += 1
    halo = max(_PEREZ[k, 1] + _PEREZ[k, 2] * brightness + _PEREZ[k, 3] * zenith, 0.0)
    return min(halo, 1.0), _PEREZ[k, 4] + _PEREZ[k, 5] * brightness + _PEREZ[k, 6] * zenith


@helper
def _on_plane(rows: np.ndarray, t: int, shape: Shape, work: np.ndarray) -> float:
    day, slope, aspect = _day(rows, t), rows[SLOPE, t], rows[ASPECT, t]
    up, aside = np.cos(slope), np.sin(slope)
    north, east = aside * np.cos(aspect), aside * np.sin(aspect)
    cos_lat, declination = rows[COS_LAT, t], rows[DECLINATION, t]
    polar, equatorial = cos_lat * np.sin(declination), np.cos(declination)
    total = (day.twilight * (1 + up) + rows[ALBEDO, t] * rows[RS, t] * (1 - up)) / 2
    if not day.direct + day.diffuse > 0:
        return total
    direct_sum = diffuse_sum = 1e-300
    for k in range(_NODES):
        work[0, k] = np.cos((k + 0.5) / _NODES * day.sunset)
        work[1, k] = min(max(day.mean + day.swing * work[0, k], 1e-9), 1.0)
        work[2, k], work[3, k] = _weights(day, shape, work[1, k])
        direct_sum += work[2, k]
        diffuse_sum += work[3, k]
    span = 2 * day.sunset / _HOUR / _NODES  # the hours that a node stands for, with its mirror
    for k in range(_NODES):
        turn, height = work[0, k], work[1, k]
        direct = day.direct * (work[2, k] / direct_sum) / span
        both = direct + day.diffuse * (work[3, k] / diffuse_sum) / span
        direct = min(direct, _most_direct(day, height))
        facing = up * height + north * (polar - rows[TAN_LAT, t] * cos_lat * equatorial * turn)
        sideways = east * equatorial * np.sqrt(1 - turn * turn)
        incidence = (max(facing + sideways, 0.0) + max(facing - sideways, 0.0)) / 2
        halo, horizon = _sky(day, height, direct, both - direct)
        halo /= max(height, _LOW_SUN)
        sky = (1 - halo * height) * (1 + up) / 2 + halo * incidence + horizon * aside
        total += span * (direct * incidence / height + (both - direct) * max(sky, 0.0))
    return total


@kernel
def planes(rows: np.ndarray, shape: Shape, out: np.ndarray) -> None:
    """`rows` is (location, row, day), and `out` (location, day)."""
    work = np.empty((4, _NODES))
    for site in range(len(rows)):
        own = rows[site]
        for t in range(own.shape[1]):
            known = np.isfinite(own[DIFFUSE, t] + own[SLOPE, t] + own[ASPECT, t] + own[ALBEDO, t])
            out[site, t] = _on_plane(own, t, shape, work) if known else np.nan
