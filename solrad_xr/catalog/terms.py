"""The symbols that equations use, each computed from the inputs or from other symbols.

Inputs arrive in h, °C, mm, m, MJ m-2 d-1 and fractions of 1; an absent one is NaN. A value
that cannot be true becomes NaN here, so no equation checks its own inputs. Ra, N, cos_lat,
tan_lat, declination, year_cos and year_sin come from the shared loop.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from solrad_xr.kernels.maths import INF, NAN, clip, given, isnan, or_else, where
from solrad_xr.kernels.program import Builder, Expr, Formula, parameters
from solrad_xr.physics.atmosphere import clear_sky, saturation
from solrad_xr.physics.geometry import GEOMETRY
from solrad_xr.physics.ranges import (
    CLOUD,
    ELEVATION,
    HUMIDITY,
    PRECIPITATION,
    SUNSHINE_EXCESS,
    TEMPERATURE,
)

F = TypeVar("F", bound=Formula)
Need = tuple[tuple[str, ...], ...]  # alternatives, each a set of roles that is enough

TERMS: dict[str, Formula] = {}
SUNSHINE: Need = (("sunshine",), ("sunshine_fraction",))
# Terms that can do without some of their parameters.
_ALTERNATIVES: dict[str, Need] = {
    "n": SUNSHINE,
    "s": SUNSHINE,
    "T": (("tas",), ("tasmax", "tasmin")),
    "Tmin": (("tasmin",),),
    "RH": (("hurs",), ("tdps", "tasmax", "tasmin"), ("vp", "tasmax", "tasmin")),
}


_ROUNDING = 2e-5  # K: float32's, of equal temperatures in different units
_MOST_DERIVED_HUMIDITY = 1.5  # the middle of the range is only near the day's mean temperature
SKIES = DULL, MIXED, BRIGHT = 0.15, 0.45, 0.75  # the values of K at which errors are tabulated


def within(x: float, low: float, high: float) -> float:
    return where((x >= low) & (x <= high), x, NAN)


def term(formula: F) -> F:
    TERMS[formula.__name__] = formula
    return formula


def builder() -> Builder:
    return Builder(TERMS, GEOMETRY)


def needs_of(names: Iterable[str]) -> tuple[Need, ...]:
    """The inputs without which these terms cannot be computed."""
    found: list[Need] = []
    for name in names:
        name = name.removesuffix("_before").removesuffix("_after")
        if name in _ALTERNATIVES:
            found.append(_ALTERNATIVES[name])
        elif name in TERMS:
            found.extend(needs_of(parameters(TERMS[name])))
        elif name not in GEOMETRY:
            found.append(((name,),))
    return tuple(dict.fromkeys(found))


def describe_needs(needs: Iterable[Need]) -> str:
    return ", ".join(" or ".join(" + ".join(roles) for roles in need) for need in needs)


@term
def n(sunshine: float, sunshine_fraction: float, N: float) -> float:
    """Sunshine hours. A little more than daylight is a recorder's error, and means N."""
    hours = or_else(sunshine, sunshine_fraction * N)
    return where((hours >= 0) & (hours <= N + SUNSHINE_EXCESS), clip(hours, 0.0, N), NAN)


@term
def s(n: float, N: float) -> float:
    """Relative sunshine n/N; 0 in polar night."""
    return n / where(N == 0, 1.0, N)


@term
def dT(tasmax: float, tasmin: float) -> float:
    """The daily range."""
    valid = (
        (tasmin >= TEMPERATURE.low) & (tasmax <= TEMPERATURE.high) & (tasmax - tasmin > -_ROUNDING)
    )
    return where(valid, clip(tasmax - tasmin, 0.0, INF), NAN)


@term
def Tmax(tasmax: float, dT: float) -> float:
    return given(dT, tasmax)


@term
def Tmin(tasmax: float, tasmin: float) -> float:
    reversed_range = (tasmax - tasmin <= -_ROUNDING) & (tasmax >= TEMPERATURE.low)
    return where(reversed_range, NAN, within(tasmin, TEMPERATURE.low, TEMPERATURE.high))


@term
def Tmean(tas: float) -> float:
    """The measured daily mean."""
    return within(tas, TEMPERATURE.low, TEMPERATURE.high)


@term
def T(tas: float, Tmean: float, tasmin: float, dT: float) -> float:
    """The daily mean, or the middle of the range where none is given."""
    return where(isnan(tas), tasmin + dT / 2, Tmean)


@term
def P(pr: float) -> float:
    """Precipitation."""
    return where((pr > PRECIPITATION.low) & (pr < PRECIPITATION.high), clip(pr, 0.0, INF), NAN)


@term
def C(clt: float) -> float:
    """Cloud fraction. A hidden sky is overcast."""
    return where((clt >= CLOUD.low) & (clt < CLOUD.high), clip(clt, 0.0, 1.0), NAN)


@term
def RH(hurs: float, tdps: float, vp: float, tasmax: float, tasmin: float) -> float:
    """Mean relative humidity as a fraction: as measured, or else from the vapour in the air.

    That is set against saturation at the middle of the range.
    """
    vapour = where(isnan(tdps), vp, saturation(tdps))
    derived = vapour / saturation((tasmax + tasmin) / 2)
    value = where(
        isnan(hurs), where(derived < _MOST_DERIVED_HUMIDITY, clip(derived, 0.0, 1.0), NAN), hurs
    )
    return where((value > HUMIDITY.low) & (value < HUMIDITY.high), clip(value, 0.0, 1.0), NAN)


@term
def z(elevation: float) -> float:
    return where((elevation > ELEVATION.low) & (elevation < ELEVATION.high), elevation, NAN)


@term
def AQI(aqi: float) -> float:
    return where(aqi >= 0, aqi, NAN)


@term
def Rs(rsds: float, Ra: float) -> float:
    """Measured radiation that a fit may use."""
    return where((rsds > 0) & (rsds <= Ra), rsds, NAN)


@term
def Rso(z: float, Ra: float) -> float:
    """Clear-sky radiation."""
    return clear_sky(z) * Ra


def dullness(K: float) -> float:
    return clip((MIXED - K) / (MIXED - DULL), 0.0, 1.0)


def brightness(K: float) -> float:
    return clip((K - MIXED) / (BRIGHT - MIXED), 0.0, 1.0)


def sky_shares(code: Builder, K: Expr) -> list[Expr]:
    """Write the weights that interpolate between the SKIES."""
    dull, bright = code.call(dullness, K=K), code.call(brightness, K=K)
    return [dull, code.let(1 - dull - bright), bright]
