"""Which units a variable could be in, judged by its values, the place and the season."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from solrad_xr.inputs.roles import ROLES, TEMPERATURES
from solrad_xr.inputs.sampling import Probe
from solrad_xr.inputs.units import conversion
from solrad_xr.physics.atmosphere import LAPSE_RATE
from solrad_xr.physics.ranges import GAP_NUMBERS, SUNSHINE_HOURS

IMPOSSIBLE, POSSIBLE, USUAL = range(3)
# Monthly means at sea level in °C, by latitude: the coldest, the warmest, and the coldest by a sea.
_LATITUDES = (0, 15, 25, 35, 45, 55, 65, 72, 80, 90)
_WINTER = (
    (16, 12, 4, -6, -22, -32, -47, -42, -42, -45),
    (31, 31, 27, 21, 14, 9, 5, 1, -5, -15),
    (24, 20, 14, 7, -2, -5, -12, -20, -25, -30),
)
_SUMMER = (
    (16, 16, 16, 15, 10, 7, 2, -2, -4, -6),
    (32, 37, 40, 41, 31, 25, 20, 14, 7, 3),
    (24, 23, 20, 16, 11, 6, 2, 1, 0, -1),
)


Values = Mapping[str, np.ndarray]


def quantile(values: np.ndarray, q: float) -> float:
    values = values[np.isfinite(values)]
    return float(np.quantile(values, q)) if values.size else np.nan


def warmest_month(lat: np.ndarray) -> np.ndarray:
    return np.interp(abs(lat), _LATITUDES, _SUMMER[1])


def summer(lat: np.ndarray, day: np.ndarray) -> np.ndarray:
    """From 0 in the coldest weeks of the place's year to 1 in the warmest."""
    return 0.5 + 0.5 * np.sign(lat) * np.cos(2 * np.pi * (day - 200) / 365)


def _temperature(values: Values, probe: Probe) -> int:
    air = [values[role] for role in TEMPERATURES[:3] if role in values] or [values["tdps"] + 5]
    spread = quantile(values.get("tasmax", probe.N * np.nan) - values.get("tasmin", np.nan), 0.5)
    mean, lat, warm, z = (
        np.mean(air[:2], axis=0),
        abs(probe["lat"]),
        summer(probe["lat"], probe.day),
        probe["elevation"],
    )
    low, high, sea = (
        (1 - share) * np.interp(lat, _LATITUDES, cold) + share * np.interp(lat, _LATITUDES, hot)
        # The bitterest cold lasts only while the snow does.
        for cold, hot, share in zip(_WINTER, _SUMMER, (warm**0.7, warm, warm), strict=True)
    )
    z = np.where(np.isnan(z), np.where(lat > 66.5, 2500, 600), z)  # it may be on an ice sheet
    # Only the sea keeps the daily range so small, and it keeps the air mild too.
    low = sea if 0 < spread < 4 else low - LAPSE_RATE * z
    colder = quantile(np.nan_to_num(low, nan=-45) - mean, 0.75)
    warmer = quantile(mean - np.nan_to_num(high, nan=39), 0.75)
    if colder > 30 or warmer > 10 or spread > 32 or quantile(air[0], 0.9) > 60:
        return IMPOSSIBLE
    unusual = max(colder, warmer) > 3 or 0 < spread < 2.5 or spread > 23
    return POSSIBLE if unusual else USUAL


def _by_high_values(high: float, steps: int, usual: tuple[float, float, float], most: float) -> int:
    """`usual` is the least high value of a few days, that of two months, and the greatest."""
    if usual[steps >= 60] <= high <= usual[2]:
        return USUAL
    return POSSIBLE if high <= most else IMPOSSIBLE


def _sunshine(values: Values, probe: Probe) -> int:
    hours = values["sunshine"]
    share = quantile(hours / np.nan_to_num(probe.N, nan=14).clip(4), 0.9)
    return _by_high_values(share, probe.steps, (0, 0.25, 1.3), 9) * (
        quantile(hours, 0.9) <= SUNSHINE_HOURS.high
    )


def _radiation(values: Values, probe: Probe) -> int:
    K = quantile(values["rsds"] / np.nan_to_num(probe.Ra, nan=40).clip(3), 0.9)
    return _by_high_values(K, probe.steps, (0.1, 0.45, 0.88), 1.1) * (K > 0.05)


def _fraction(values: Values, probe: Probe) -> int:
    [share] = values.values()
    return _by_high_values(quantile(share, 0.98), probe.steps, (0.13, 0.5, 1.13), 1.5)


def _vapour(values: Values, probe: Probe) -> int:
    return _by_high_values(quantile(values["vp"], 0.9), probe.steps, (0.1, 0.45, 4.4), 6)


class Family(NamedTuple):
    """Roles that are judged together. Where `lenient`, the first unit wins a tie."""

    units: tuple[str, ...]
    rating: Callable[[Values, Probe], int]
    lenient: bool = False


_ENERGY = "MJ m-2 d-1", "J cm-2", "langley", "W m-2", "kWh m-2", "Wh m-2", "kJ m-2", "J m-2"
FAMILIES = {
    TEMPERATURES: Family(("degC", "degF", "K", "0.1 degC"), _temperature),
    ("sunshine",): Family(("h", "0.1 h", "min", "s", "h/month"), _sunshine, lenient=True),
    ("rsds",): Family(_ENERGY, _radiation),
    ("sunshine_fraction",): Family(("1", "%"), _fraction, lenient=True),
    ("clt",): Family(("%", "1", "oktas", "tenths"), _fraction, lenient=True),
    ("hurs",): Family(("%", "1"), _fraction, lenient=True),
    ("vp",): Family(("kPa", "hPa", "Pa"), _vapour),
}
# Rain says little of its own unit, so it follows the temperatures'.
RAIN_BESIDE = {"degF": "inch", "0.1 degC": "0.1 mm"}


def units_for(role: str) -> tuple[str, ...]:
    """Those that may be inferred; the usual one is first."""
    found = [family.units for members, family in FAMILIES.items() if role in members]
    return found[0] if found else (ROLES[role].unit, *RAIN_BESIDE.values())


def to_working(role: str, units: str) -> tuple[float, float]:
    """The scale and the offset."""
    unit = conversion(units, ROLES[role].kind)
    assert unit is not None
    return unit.scale, unit.offset


def readings(family: Family, roles: list[str], probe: Probe) -> tuple[list[str], bool]:
    """The likeliest units of the stored values in the probe, and whether any is possible."""
    stored = {role: probe[role] for role in roles}
    stored = {
        r: np.where(np.isin(x.round(2), GAP_NUMBERS) | (abs(x) > 1e19), np.nan, x)
        for r, x in stored.items()
    }
    stored = {role: x for role, x in stored.items() if np.isfinite(x).any()}
    if not any(np.nan_to_num(x).any() for x in stored.values()):  # nothing, in any unit
        return [family.units[0]], True
    ratings, whole = {}, not any(np.nan_to_num(x % 1).any() for x in stored.values())
    for units in family.units:
        unit = conversion(units, ROLES[roles[0]].kind)
        if units.startswith("0.1") and not whole:
            continue
        if unit and (unit.per != "month" or probe.length.max() > 1):
            scale = unit.scale / (probe.length if unit.per == "month" else 1)
            ratings[units] = family.rating(
                {r: x * scale + unit.offset for r, x in stored.items()}, probe
            )
    best = [units for units, rating in ratings.items() if rating == max(ratings.values())]
    if best == ["0.1 degC"]:  # whole °F look much the same, so even an odd climate is a reading
        best = [units for units, rating in ratings.items() if rating > IMPOSSIBLE] or best
    possible = ratings[best[0]] > IMPOSSIBLE
    return best[:1] if possible and family.lenient and best[0] == family.units[
        0
    ] else best, possible
