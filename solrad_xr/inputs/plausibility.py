"""Values that cannot be right. Each check takes an excerpt, and gives its findings."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from solrad_xr.catalog.extended import WET_DAY
from solrad_xr.errors import Fix, Part, SolradError, joined, listing
from solrad_xr.inputs.excerpt import DRIED, FEWEST, Excerpt, Finding
from solrad_xr.inputs.infer_units import summer, warmest_month
from solrad_xr.inputs.objections import MOST, OUT_OF_ORDER, oversteps
from solrad_xr.inputs.reading import LEAST_BRIGHT_DAY
from solrad_xr.inputs.roles import ROLES
from solrad_xr.physics.geometry import day_length_at
from solrad_xr.physics.ranges import DRIZZLE, POSSIBLE, SUNSHINE_HOURS

EXTREMES = ("tasmax", "tasmin")
WEATHER = (*EXTREMES, "tas", "tdps", "sunshine", "sunshine_fraction", "pr", "clt", "hurs")
MANY = 0.1  # of the values
SEASON = 20  # steps, after which dull weather no longer explains low values
UNHEARD_OF_WARMTH = 33  # K over the warmest month that a latitude has anywhere
YEARS_APART = 10  # K between a year's mean and the usual one, which only a unit explains
DAYS_APART = 36  # K, likewise for one day; a mean of few days has its share of the weather
NARROW_RANGE, WIDE_RANGE = 2.5, 27  # K; a day's range over land is seldom outside these
WRONG_SUMMER, STRONG_SEASONS = -6, 8  # K by which summer is warmer than winter
TROPICS = 25  # degrees of latitude, within which the seasons may be either way round
OVERLONG_SHARE = 0.015  # of the days, on which sunshine may outlast the day by an hour
SUNNY = 0.15  # s, which some day of any year exceeds
LOW_SUN = 3  # Ra in MJ m-2 d-1, below which K says little
USUAL_DRIZZLE = 0.3  # a share of days with drizzle that few gauges reach


def _check_units(role: str, part: Excerpt, example: str = "") -> list[Part]:
    fix = Fix("units", role, subject=part.names[role])
    return [f"Check its unit{f', which may be {example}' * bool(example)}; ", fix, " sets it."]


def _often(part: Excerpt, found: np.ndarray, values: np.ndarray, share: float = MANY) -> np.ndarray:
    """The years in which more than this share of the values, and two at least, are `found`."""
    count, known = part.by_year(found), part.by_year(~np.isnan(values))
    return (count > np.maximum(share * known, 1)) & (known.sum(axis=0) >= FEWEST)


def _impossible(part: Excerpt, values: np.ndarray, odd: np.ndarray) -> np.ndarray:
    """The years in another unit. Marks for gaps are impossible too, but they repeat."""
    if not odd.any():
        return np.zeros((1, 1), bool)
    distinct, counts = np.unique(values[odd], return_counts=True)
    repeated = distinct[counts > max(odd.sum() / 4, 1)]
    found = _often(part, odd := odd & ~np.isin(values, repeated), values)
    beside = np.pad(found, ((1, 1), (0, 0)))  # the change may fall within a year
    return found | ((beside[2:] | beside[:-2]) & (part.by_year(odd) > 0))


def _unlike_other_years(part: Excerpt, values: np.ndarray) -> np.ndarray:
    known = part.by_year(~np.isnan(values))
    whole = (known >= 0.9 * known.max(axis=0)) & (known > 0)
    means = np.where(whole, part.by_year(np.nan_to_num(values)) / known, np.nan)
    middle = np.take_along_axis(np.sort(means, axis=0), whole.sum(0, keepdims=True) // 2, axis=0)
    days = part.days_by_year(~np.isnan(values)).max(axis=0)
    apart = np.maximum(YEARS_APART, DAYS_APART / np.sqrt(days))
    return (abs(means - middle) > apart) & (whole.sum(axis=0) > 2)


def other_units(part: Excerpt) -> Iterator[Finding]:
    for role in filter(part.names.__contains__, WEATHER):
        values, (low, high) = part[role], POSSIBLE[role]
        is_temperature = ROLES[role].kind == "temperature"
        if is_temperature:
            high = np.fmin(high, warmest_month(part["lat"][:1]) + UNHEARD_OF_WARMTH)
        found = _impossible(part, values, (values < low) | (values > high))
        if is_temperature and part.years > 2:
            found = found | _unlike_other_years(part, values)
        summed = role == "sunshine" and part.steps["length"].max() > 1
        example = "degF or K" if is_temperature else "a total for each step" * bool(summed)
        roles = (role, *(x for x in EXTREMES if role in EXTREMES and x != role))
        said = f"{part.names[role]!r} ({role}) has impossible values"
        yield Finding(roles, found, said, _check_units(role, part, example))


def no_sunshine(part: Excerpt) -> Iterator[Finding]:
    """A year without any where other years have it, or means of many days without any."""
    daily = part.steps["length"].max() == 1
    if "sunshine" in part.names and (not daily or len(part.steps) > 2 * SEASON * part.years):
        s = part["sunshine"] / np.where(part.daylight[1] > 8, part.daylight[1], np.nan)
        bright, known = part.by_year(s > SUNNY / (1 if daily else 3)), part.by_year(s > 0)
        others = (bright.sum(axis=0) > SEASON) & (part.by_year(s >= 0) > 5 * SEASON)
        found = (bright == 0) & (others if daily else known > 3)
        said = f"{part.names['sunshine']!r} (sunshine) is near 0 throughout"
        yield Finding(("sunshine",), found, said, _check_units("sunshine", part))


def odd_range(part: Excerpt) -> Iterator[Finding]:
    if not part.names.keys() >= {*EXTREMES}:
        return
    spread, pair = (
        part["tasmax"] - part["tasmin"],
        " and ".join(repr(part.names[x]) for x in EXTREMES),
    )
    swap = (Fix("variable", a, part.names[b]) for a, b in (EXTREMES, EXTREMES[::-1]))
    yield Finding(
        EXTREMES,
        _often(part, spread < -1e-4, spread, 0.9),
        f"{pair} put Tmax below Tmin",
        ["If they are swapped, pass ", *joined(swap), "."],
    )
    known = part.in_all(spread > -1e-4)
    least = np.where((known >= SEASON) & (np.ptp(part.steps["day"]) >= SEASON), NARROW_RANGE, 0.01)
    yield Finding(
        EXTREMES,
        (part.in_all(spread > least) < MANY * known) & (known >= FEWEST),
        f"{pair} are seldom over {least.max():g} °C apart, so the sky would seem dark",
        ["Over land, give the extremes of whole days; ERA5's span an hour."],
        refused_over=0.9,
    )
    wide = (part.in_all(spread > WIDE_RANGE) > (1 - MANY) * known) & (known >= FEWEST)
    said = f"{pair} are usually over {WIDE_RANGE} °C apart, which no climate is"
    yield Finding(EXTREMES, wide, said, _check_units("tasmax", part))


def unlike_the_air(part: Excerpt) -> Iterator[Finding]:
    for role, beyond in oversteps(part.values):
        known = part.in_all(~np.isnan(beyond))
        found = (part.in_all(beyond > 0) > MOST * known) & (known >= FEWEST)
        said = f"{part.names[role]!r} ({role}) {OUT_OF_ORDER[role]}"
        yield Finding((role,), found, said, _check_units(role, part))


def _summer_less_winter(part: Excerpt, lat: np.ndarray) -> np.ndarray:
    """In K, by regression; NaN unless the values cover both."""
    T = (part["tasmax"] + part["tasmin"]) / 2
    known = abs(T) < -POSSIBLE["tas"].low
    T, x = np.where(known, T, 0), known * summer(lat, part.day).astype(np.float32)
    count, mean = part.in_all(known), part.in_all(x) / part.in_all(known)
    variance = part.in_all(x * x) / count - mean**2
    slope = (part.in_all(x * T) - mean * part.in_all(T)) / count / variance
    return np.where((count >= FEWEST) & (variance > 0.09), slope, np.nan)  # a year's is 0.125


def _overlong(part: Excerpt, lat: np.ndarray) -> np.ndarray:
    """The share of days on which the sunshine outlasts the day. It needs few of the steps."""
    some = slice(None, None, 1 + part["sunshine"].size // 50_000 // 6 * 6)
    hours, N = part["sunshine"][some], day_length_at(lat[some], part.day[some])
    known = hours <= SUNSHINE_HOURS.high
    refraction = np.where(abs(lat[some]) < 60, 1, 3)  # h; it lengthens polar days
    over, count = part.in_all(known & (hours > N + refraction)), part.in_all(known)
    return np.where((over >= 3) & (count >= FEWEST), over / count, 0)


def wrong_latitude(part: Excerpt) -> Iterator[Finding]:
    """Only where the weather fits the same number with another sign, or in radians."""
    lat = part["lat"]
    in_radians = np.nanmax(abs(lat), initial=0) <= np.pi / 2
    tests = []
    if part.names.keys() >= {*EXTREMES}:
        swing, north = _summer_less_winter(part, lat), part.in_all(abs(lat) > TROPICS)
        doubted = (swing < WRONG_SUMMER) & (2 * north > part.in_all(lat == lat))
        doubted = (abs(swing) > STRONG_SEASONS) & lat.any() if in_radians else doubted
        said = "The temperatures have seasons that do not belong to this latitude"
        tests.append((doubted, lambda other: _summer_less_winter(part, other) > 0, said))
    if "sunshine" in part.names:
        said = f"{part.names['sunshine']!r} (sunshine) is longer than the day at this latitude"
        doubted = _overlong(part, lat) > OVERLONG_SHARE
        tests.insert(0, (doubted, lambda other: _overlong(part, other) < OVERLONG_SHARE / 3, said))
    others = (np.degrees(lat), -np.degrees(lat)) if in_radians else (-lat,)
    for doubted, fits, said in tests:
        for other in others if doubted.any() else ():
            lone = round(float(other.flat[0]), 2)
            fix = Fix("variable", "lat") if np.ptp(other) else Fix("option", "lat", lone)
            cause = "It may be in radians" if in_radians else "Its sign may be lost"
            yield Finding(
                WEATHER, doubted & fits(other), said, [f"{cause}. If so, pass ", fix, "."]
            )


def drizzle(part: Excerpt) -> Iterator[Finding]:
    """Climate models have it, and the sky would then seem too dark."""
    rain, known = part["pr"], part.in_all(~np.isnan(part["pr"]))
    dry, light = part.in_all(rain <= WET_DAY), part.in_all((rain > WET_DAY) & (rain < DRIZZLE))
    if "pr" in part.names and part.steps["length"].max() == 1:
        long = (known >= 3 * SEASON) & (np.ptp(part.steps["day"]) >= 3 * SEASON)
        said = f"{part.names['pr']!r} (pr) has drizzle, under {DRIZZLE} mm, and few dry days"
        found = long & (light >= np.maximum(2 * dry, USUAL_DRIZZLE * known))
        yield Finding(("pr",), found, said, [], DRIED)


def no_real_sky(part: Excerpt) -> Iterator[Finding]:
    if "rsds" not in part.names:
        return
    rs, Ra, name = part["rsds"], part.daylight[0], part.names["rsds"]
    K = rs / np.where(Ra > LOW_SUN, Ra, np.nan)
    advice = [*_check_units("rsds", part), " qc finds and repairs such periods."]
    said = f"{name!r} (rsds) is negative or above the top of the atmosphere"
    yield Finding(("rsds",), _impossible(part, rs, (K > 1) | (K < 0)), said, advice)
    known, days = part.in_all(K > 0), part.days_by_year(K > 0)
    hourly = part.in_all((K > LEAST_BRIGHT_DAY / 24) & (K < 1 / 24)) > MANY * known
    hourly &= (part.in_all(K > 1 / 24) < MANY * known) & (days.sum(axis=0) >= FEWEST)
    yield Finding(
        ("rsds",),
        hourly,
        f"{name!r} is about 1/24 of a day's radiation, as a daily mean of hourly amounts is",
        ["To say so, pass ", Fix("step", "rsds", "mean over 1 h", name), "."],
    )
    dark = ~_often(part, K > LEAST_BRIGHT_DAY, K) & (days > 5 * SEASON)
    seldom_bright = part.in_all(K > LEAST_BRIGHT_DAY) < MANY * known
    dark = dark | (seldom_bright & (days.sum(axis=0) > 2 * SEASON))
    yield Finding(("rsds",), dark, f"{name!r} (rsds) is darker than any climate", advice)


def unsettled(
    roles: list[str], names: Mapping[str, Hashable], units: list[str], possible: bool
) -> SolradError:
    """The error for values that do not settle their unit."""
    found = f"could be in {' or '.join(units)}" if possible else f"fit none of {listing(units)}"
    advice: list[Part] = []
    for unit in units if possible else ["…"]:
        fixes = joined(Fix("units", role, unit, names[role]) for role in roles[:2])
        advice += [f" For {unit}, pass " if possible else " Set them with ", *fixes, "."]
    return SolradError(
        f"No units are declared for {listing(repr(names[role]) for role in roles)}, and at this "
        f"place and season the values {found}.",
        *advice,
    )
