"""A day's light on a plane: the beam, the sky of Perez and others (1990), and the ground."""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.jit import helper, long_kernel
from solrad_xr.radiation.sky import (
    COS_LAT,
    DECLINATION,
    DIFFUSE,
    HOUR,
    RS,
    TAN_LAT,
    TINY,
    Day,
    Shape,
    day_of,
    most_direct,
    proportions,
)

SLOPE, ASPECT, ALBEDO = range(7, 10)  # the rows that follow those of `sky`

ZENITH_WEIGHT = 1.041  # Perez's κ, for radians
NODES = 16  # from noon to sunset
LOW_SUN = 0.087  # the cosine of 85°, below which Perez does not let the Sun's halo sink

# Perez and others (1990), table 6: the upper limit of the sky's clearness, then the terms of
# F1 and of F2 in 1, the sky's brightness and the zenith angle.
PEREZ = np.array(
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


@helper
def air_mass(height: float) -> float:
    """Kasten and Young (1989), from the cosine of the zenith angle."""
    return 1 / (height + 0.50572 * (96.07995 - np.degrees(np.arccos(height))) ** -1.6364)


@helper
def perez(day: Day, height: float, direct: float, diffuse: float) -> tuple[float, float]:
    """Perez's shares of the diffuse light that come from around the Sun and from the horizon."""
    zenith = np.arccos(height)
    clearness = 1 + direct / height / max(diffuse, 1e-12) / (1 + ZENITH_WEIGHT * zenith**3)
    brightness, k = diffuse * air_mass(height) / day.top, 0
    while clearness >= PEREZ[k, 0]:
        k += 1
    halo = max(PEREZ[k, 1] + PEREZ[k, 2] * brightness + PEREZ[k, 3] * zenith, 0.0)
    return min(halo, 1.0), PEREZ[k, 4] + PEREZ[k, 5] * brightness + PEREZ[k, 6] * zenith


@helper
def at_nodes(day: Day, shape: Shape, work: np.ndarray) -> None:
    """Fill the rows: the hour angle's cosine, the Sun's height, and direct and diffuse light."""
    direct_sum = diffuse_sum = 1e-300
    for k in range(NODES):
        work[0, k] = np.cos((k + 0.5) / NODES * day.sunset)
        work[1, k] = min(max(day.mean + day.swing * work[0, k], TINY), 1.0)
        work[2, k], work[3, k] = proportions(day, shape, work[1, k])
        direct_sum += work[2, k]
        diffuse_sum += work[3, k]
    span = 2 * day.sunset / HOUR / NODES
    for k in range(NODES):
        direct = day.direct * (work[2, k] / direct_sum) / span
        both = direct + day.diffuse * (work[3, k] / diffuse_sum) / span
        work[2, k] = min(direct, most_direct(day, work[1, k]))
        work[3, k] = both - work[2, k]


@helper
def on_plane(rows: np.ndarray, t: int, shape: Shape, work: np.ndarray) -> float:
    day, slope, aspect = day_of(rows, t), rows[SLOPE, t], rows[ASPECT, t]
    up, aside = np.cos(slope), np.sin(slope)
    north, east = aside * np.cos(aspect), aside * np.sin(aspect)
    cos_lat, declination = rows[COS_LAT, t], rows[DECLINATION, t]
    polar, equatorial = cos_lat * np.sin(declination), np.cos(declination)
    total = (day.twilight * (1 + up) + rows[ALBEDO, t] * rows[RS, t] * (1 - up)) / 2
    if not day.direct + day.diffuse > 0:
        return total
    at_nodes(day, shape, work)
    span = 2 * day.sunset / HOUR / NODES  # the hours that a node stands for, with its mirror
    for k in range(NODES):
        turn, height, direct, diffuse = work[0, k], work[1, k], work[2, k], work[3, k]
        facing = up * height + north * (polar - rows[TAN_LAT, t] * cos_lat * equatorial * turn)
        sideways = east * equatorial * np.sqrt(1 - turn * turn)
        incidence = (max(facing + sideways, 0.0) + max(facing - sideways, 0.0)) / 2
        halo, horizon = perez(day, height, direct, diffuse)
        halo /= max(height, LOW_SUN)
        sky = (1 - halo * height) * (1 + up) / 2 + halo * incidence + horizon * aside
        total += span * (direct * incidence / height + diffuse * max(sky, 0.0))
    return total


@long_kernel
def planes(rows: np.ndarray, shape: Shape, out: np.ndarray) -> None:
    """`rows` is (location, row, day), and `out` (location, day)."""
    work = np.empty((4, NODES))
    for site in range(len(rows)):
        own = rows[site]
        for t in range(own.shape[1]):
            known = np.isfinite(own[DIFFUSE, t] + own[SLOPE, t] + own[ASPECT, t] + own[ALBEDO, t])
            out[site, t] = on_plane(own, t, shape, work) if known else np.nan
