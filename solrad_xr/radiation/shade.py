"""The Sun's way across the sky in each step, and what a cell's horizon and slope make of it.

A way is a few stretches. The light from the Sun and from around it (Perez and others 1990) comes
along them, and is blocked while the Sun is below the horizon. The rest comes from the whole sky.
"""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.jit import helper, long_kernel
from solrad_xr.radiation import sky, transposition
from solrad_xr.radiation.sky import HOUR, TINY, Day, Shape
from solrad_xr.radiation.transposition import LOW_SUN, NODES

# Of each stretch: where the Sun is at its start, its direction in the middle, the light that faces
# it, and the stretch's `WEIGHT` in the time that a cell is lit. A last row has the way's end.
ELEVATION, TURNS, EAST, NORTH, UP, BEAM, WEIGHT = range(7)
COLUMNS = 7
# Of each step, on the open horizontal: all light, its parts from the Sun and from around it, that
# from the even sky, and that from the horizon's band as a wall would get it.
GLOBAL, SUN, EVEN, BAND = range(4)
DAY_STRETCHES, HOUR_STRETCHES = 2 * NODES, 4
_MOST_BEAM = 1500.0  # W m-2, where an hour's light and its geometry disagree at dawn


@helper
def _direction(
    sin_lat: float, cos_lat: float, declination: float, angle: float
) -> tuple[float, float, float]:
    """Towards the Sun at this hour angle: east, north and up."""
    polar, equatorial = np.sin(declination), np.cos(declination)
    outward = equatorial * np.cos(angle)
    return (
        -equatorial * np.sin(angle),
        cos_lat * polar - sin_lat * outward,
        sin_lat * polar + cos_lat * outward,
    )


@helper
def _trace(
    sin_lat: float, cos_lat: float, declination: float, first: float, last: float, way: np.ndarray
) -> None:
    """Fill the way's geometry, between two hour angles with the Sun up."""
    width = (last - first) / (len(way) - 1)
    for k in range(len(way)):
        east, north, up = _direction(sin_lat, cos_lat, declination, first + k * width)
        way[k, ELEVATION] = np.degrees(np.arcsin(min(max(up, 1e-6), 1.0)))
        way[k, TURNS] = np.arctan2(east, north) / (2 * np.pi) % 1
        east, north, up = _direction(sin_lat, cos_lat, declination, first + (k + 0.5) * width)
        way[k, EAST], way[k, NORTH], way[k, UP] = east, north, max(up, TINY)


@long_kernel
def days(rows: np.ndarray, shape: Shape, ways: np.ndarray, parts: np.ndarray) -> None:
    """From the rows of `sky` as (place, row, day). A stretch's WEIGHT is its hours."""
    work = np.empty((4, NODES))
    for place in range(len(rows)):
        own = rows[place]
        for t in range(own.shape[1]):
            day, way, part = sky.day_of(own, t), ways[place, t], parts[place, t]
            if not np.isfinite(day.sunset):
                way[:, WEIGHT], part[GLOBAL] = np.nan, np.nan
                continue
            cos_lat, span = own[sky.COS_LAT, t], 2 * day.sunset / HOUR / NODES
            _trace(
                own[sky.TAN_LAT, t] * cos_lat,
                cos_lat,
                own[sky.DECLINATION, t],
                -day.sunset,
                day.sunset,
                way,
            )
            way[:, WEIGHT], part[GLOBAL], part[EVEN] = span / 2, own[sky.RS, t], day.twilight
            if not day.direct + day.diffuse > 0:
                continue
            transposition.at_nodes(day, shape, work)
            for k in range(NODES):
                height, direct, diffuse = work[1, k], work[2, k], work[3, k]
                halo, band = transposition.perez(day, height, direct, diffuse)
                halo /= max(height, LOW_SUN)
                way[NODES + k, BEAM] = way[NODES - 1 - k, BEAM] = (
                    span / 2 * (direct / height + diffuse * halo)
                )
                part[EVEN] += span * diffuse * (1 - halo * height)
                part[BAND] += span * diffuse * band


@long_kernel
def hours(
    light: np.ndarray,
    lat: np.ndarray,
    sun: np.ndarray,
    angles: np.ndarray,
    ways: np.ndarray,
    parts: np.ndarray,
) -> None:
    """From (place, global or diffuse, hour) in W m-2. A stretch's WEIGHT is its share of the beam.

    `sun` has each hour's declination and irradiance, and `angles` the hour angle of its start.
    """
    for place in range(len(light)):
        sin_lat, cos_lat = np.sin(lat[place]), np.cos(lat[place])
        for t in range(light.shape[2]):
            total, diffuse, way, part = (
                light[place, 0, t],
                light[place, 1, t],
                ways[place, t],
                parts[place, t],
            )
            part[GLOBAL], part[EVEN], declination = total, total, sun[0, t]
            sunset = np.arccos(min(max(-sin_lat / cos_lat * np.tan(declination), -1.0), 1.0))
            start = (angles[place, t] + HOUR / 2 + np.pi) % (2 * np.pi) - np.pi - HOUR / 2
            limit = sunset if sunset < np.pi else 2 * np.pi
            first, last = max(start, -limit), min(start + HOUR, limit)
            if not (last > first and total > 0):
                continue
            _trace(sin_lat, cos_lat, declination, first, last, way)
            heights, share = way[:-1, UP].sum(), (last - first) / HOUR
            height = min(heights / HOUR_STRETCHES, 1.0)
            direct = min(total - diffuse, _MOST_BEAM * height * share)
            day = Day(0.0, 0.0, sunset, sun[1, t], 0.0, 0.0, 0.0)
            halo, band = transposition.perez(day, height, direct / share, (total - direct) / share)
            part[SUN] = direct + (total - direct) * halo * height / max(height, LOW_SUN)
            part[EVEN], part[BAND] = total - part[SUN], (total - direct) * band
            for k in range(HOUR_STRETCHES):
                way[k, BEAM], way[k, WEIGHT] = part[SUN] / heights, way[k, UP] / heights


@helper
def _share_above(before: np.float32, after: np.float32) -> np.float32:
    """Of a stretch, given how far the Sun is above an obstacle at its two ends."""
    zero = np.float32(0)
    above = (before if before > 0 else zero) + (after if after > 0 else zero)
    return np.float32(above / (abs(before) + abs(after) + np.float32(1e-30)))


@long_kernel
def shine(
    ways: np.ndarray,
    horizon: np.ndarray,
    normal: np.ndarray,
    gain: np.ndarray,
    lost: np.ndarray,
) -> None:
    """Add to `gain` the beam that a plane gets beyond the open horizontal's, and to `lost` the
    WEIGHT of the time in the horizon's shade.

    `horizon` is (place, azimuth, cell) in degrees, `normal` (place, east north or up, cell), and
    the results (step, place, cell). Flat and open ground adds exactly 0 to both.
    """
    azimuths, cells = horizon.shape[1:]
    before, zero, one = np.zeros(cells, np.float32), np.float32(0), np.float32(1)
    for place in range(len(ways)):
        east, north, up = normal[place, 0], normal[place, 1], normal[place, 2]
        for t in range(ways.shape[1]):
            way, gained, shaded = ways[place, t], gain[t, place], lost[t, place]
            for k in range(len(way) if way[0, WEIGHT] > 0 else 0):
                position, elevation = way[k, TURNS] * azimuths, way[k, ELEVATION]
                a, share = int(position), np.float32(position % 1)
                left, right = horizon[place, a % azimuths], horizon[place, (a + 1) % azimuths]
                sun = way[max(k - 1, 0)]  # of the stretch that ends here
                x, y, z, used = sun[EAST], sun[NORTH], sun[UP], one if k else zero
                beam, weight = used * sun[BEAM], used * sun[WEIGHT]
                for j in range(np.uint64(cells)):
                    above = elevation - (left[j] + share * (right[j] - left[j]))
                    seen, facing = (
                        _share_above(before[j], above),
                        east[j] * x + north[j] * y + up[j] * z,
                    )
                    gained[j] += beam * ((facing if facing > 0 else zero) * seen - z)
                    shaded[j] += weight * (one - seen)
                    before[j] = above
