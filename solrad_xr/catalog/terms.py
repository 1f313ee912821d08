"""The symbols that equations use, each computed from the inputs or from other symbols.

Inputs arrive in h, °C, mm, m, MJ m-2 d-1 and fractions of 1; an absent one is NaN. A value
that cannot be true becomes NaN here, so no equation checks its own inputs. Ra, N, cos_lat,
tan_lat, declination, year_cos and year_sin come from the shared loop.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from solrad_xr.kernels.block import GEOMETRY
from solrad_xr.kernels.maths import NAN, clip, exp, isnan, where
from solrad_xr.kernels.program import Builder, Formula, parameters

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


def or_zero(x: float) -> float:
    return where(isnan(x), 0.0, x)


def known(x: float) -> float:
    """1 where x is a number, else 0."""
    return where(isnan(x), 0.0, 1.0)


@term
def n(sunshine: float, sunshine_fraction: float, N: float) -> float:
    """Sunshine hours. Up to two hours more than daylight is a recorder's error, and means N."""
    hours = where(isnan(sunshine), sunshine_fraction * N, sunshine)
    return where((hours >= 0) & (hours <= N + 2), clip(hours, 0.0, N), NAN)


@term
def s(n: float, N: float) -> float:
    """Relative sunshine n/N; 0 in polar night."""
    return n / where(N == 0, 1.0, N)


@term
def dT(tasmax: float, tasmin: float) -> float:
    """The daily range. The allowance is float32's rounding of equal values in different units."""
    valid = (tasmin >= -95) & (tasmax <= 65) & (tasmax - tasmin > -2e-5)
    return where(valid, clip(tasmax - tasmin, 0.0, 160.0), NAN)


@term
def Tmax(tasmax: float, dT: float) -> float:
    return where(isnan(dT), NAN, tasmax)


@term
def Tmin(tasmax: float, tasmin: float) -> float:
    reversed_range = (tasmax - tasmin <= -2e-5) & (tasmax >= -95)
    return where(reversed_range | (tasmin < -95) | (tasmin > 65), NAN, tasmin)


@term
def Tmean(tas: float) -> float:
    """The measured daily mean."""
    return where((tas >= -95) & (tas <= 65), tas, NAN)


@term
def T(tas: float, Tmean: float, tasmin: float, dT: float) -> float:
    """The daily mean, or the middle of the range where none is given."""
    return where(isnan(tas), tasmin + dT / 2, Tmean)


@term
def P(pr: float) -> float:
    """Precipitation. Archives mark a trace with a value just below 0."""
    return where((pr > -0.11) & (pr < 2000), clip(pr, 0.0, 2000.0), NAN)


@term
def C(clt: float) -> float:
    """Cloud fraction. Nine oktas, a hidden sky, is overcast."""
    return where((clt >= 0) & (clt < 1.13), clip(clt, 0.0, 1.0), NAN)


def saturation(T: float) -> float:
    """The saturation vapour pressure in kPa (FAO-56, equation 11)."""
    return 0.6108 * exp(17.27 * T / (T + 237.3))


@term
def RH(hurs: float, tdps: float, vp: float, tasmax: float, tasmin: float) -> float:
    """Mean relative humidity as a fraction: as measured, or else from the vapour in the air.

    That is set against saturation at the middle of the range. Sensors in fog read a little over 1.
    """
    vapour = where(isnan(tdps), vp, saturation(tdps))
    derived = vapour / saturation((tasmax + tasmin) / 2)
    value = where(isnan(hurs), where(derived < 1.5, clip(derived, 0.0, 1.0), NAN), hurs)
    return where((value > 0.005) & (value < 1.1), clip(value, 0.0, 1.0), NAN)


@term
def z(elevation: float) -> float:
    return where((elevation > -500) & (elevation < 9000), elevation, NAN)


@term
def AQI(aqi: float) -> float:
    return where(aqi >= 0, aqi, NAN)


@term
def Rs(rsds: float, Ra: float) -> float:
    """Measured radiation that a fit may use."""
    return where((rsds > 0) & (rsds <= Ra), rsds, NAN)


@term
def Rso(z: float, Ra: float) -> float:
    """FAO-56's clear-sky radiation, valid below 3000 m."""
    return (0.75 + 2e-5 * z) * Ra


def dullness(K: float) -> float:
    return clip((0.45 - K) / 0.3, 0.0, 1.0)


def brightness(K: float) -> float:
    return clip((K - 0.45) / 0.3, 0.0, 1.0)


def sky_shares(code: Builder, K: str) -> list[str]:
    """Write the weights that interpolate between the skies with K = 0.15, 0.45 and 0.75."""
    dull, bright = code.call(dullness, K=K), code.call(brightness, K=K)
    return [dull, code.let(f"1 - {dull} - {bright}"), bright]
