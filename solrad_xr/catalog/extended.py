"""This project's own models, and the terms that only they use.

The features were chosen by cross-validation within the training years of the stations in
docs/accuracy.md. Terms are scaled to vary by about 1, so that one ridge penalty suits all,
and those without natural limits saturate, so that a fit cannot run away in another climate.

Stored fits name their features. To change what a term means, give it a new name.
"""

from __future__ import annotations

from solrad_xr.catalog.model import register
from solrad_xr.catalog.regression import NEIGHBOURS, Regression
from solrad_xr.catalog.terms import term
from solrad_xr.kernels.maths import clip, given, log, sqrt, where

WET_DAY = 0.05  # mm, below the least that a gauge reports


@term
def root_s(s: float) -> float:
    return sqrt(s)


@term
def any_sun(s: float) -> float:
    return given(s, where(s > 0, 1.0, 0.0))


@term
def high_sun(Ra: float, N: float) -> float:
    """About the mean cosine of the zenith angle in daylight."""
    return Ra / (4.9 * where(N == 0, 1.0, N))


@term
def root_range(dT: float) -> float:
    return sqrt(dT) / 3


@term
def wide_range(dT: float) -> float:
    return dT**2 / (dT**2 + 64)


@term
def warmth(Tmax: float, dT: float) -> float:
    x = Tmax - dT / 2 - 10
    return x / sqrt(x**2 + 400)


@term
def skew(Tmean: float, Tmax: float, dT: float) -> float:
    """How far the mean lies above the middle of the range."""
    x = Tmean - (Tmax - dT / 2)
    return x / sqrt(x**2 + 4)


@term
def cooling(Tmax: float, Tmin_after: float) -> float:
    """The fall into the next morning, which is large under a clear sky."""
    return sqrt(clip(Tmax - Tmin_after, 0.0, 160.0) / 10)


@term
def max_rise(Tmax: float, Tmax_before: float) -> float:
    x = Tmax - Tmax_before
    return x / sqrt(x**2 + 25)


@term
def min_rise(Tmin: float, Tmin_before: float, dT: float) -> float:
    x = given(dT, Tmin - Tmin_before)
    return x / sqrt(x**2 + 25)


@term
def wet(P: float) -> float:
    return given(P, where(P > WET_DAY, 1.0, 0.0))


@term
def rain(P: float) -> float:
    return log(1 + P)


@term
def clear(C: float) -> float:
    return sqrt(1 - C)


_EXTENDED = """
    1 s root_s s*s any_sun high_sun s_after
    year_cos year_sin s*year_cos s*year_sin root_s*year_cos root_s*year_sin
    root_range root_range*s warmth warmth*s warmth*root_s cooling cooling*root_range
    max_rise max_rise*s max_rise*root_s max_rise_after*year_cos
    min_rise min_rise*root_s min_rise*min_rise
    wet rain rain*s max_rise_after*wet max_rise*rain_before
    C clear C*root_s
"""
_EXTENDED_TEMPERATURE = """
    1 root_range wide_range wide_range*wide_range warmth warmth*warmth
    year_cos year_sin root_range*year_cos root_range*year_sin warmth*year_cos
    cooling cooling*year_cos root_range_before root_range_before*year_sin root_range_after*year_cos
    max_rise max_rise*max_rise max_rise*year_cos
    max_rise_after max_rise_after*max_rise_after max_rise_after*wide_range
    min_rise min_rise*min_rise
    min_rise_after min_rise_after*min_rise_after min_rise_after*root_range_before
    skew skew*skew skew*wide_range skew*year_cos
    wet rain wet*wide_range wet*year_cos rain*year_cos rain*year_sin rain_before rain_after
    wet*wet_before wet*rain_after rain*rain_after wet_before*wide_range wet_before*max_rise
    C clear C*C*C C*wide_range C*year_cos
"""

register(
    Regression(
        name="extended",
        text="K = Σ wᵢ·xᵢ(s, season; temperature, rain, cloud, neighbouring days)",
        family="extended",
        source="solrad-xr",
        step="daily",
        required="s",
        features=tuple(_EXTENDED.split()),
        options=("temperature", "rain", "cloud", NEIGHBOURS),
    )
)
register(
    Regression(
        name="extended_temperature",
        text="K = Σ wᵢ·xᵢ(ΔT, season; mean temperature, rain, cloud, neighbouring days)",
        family="extended",
        source="solrad-xr",
        step="daily",
        required="dT",
        features=tuple(_EXTENDED_TEMPERATURE.split()),
        options=("mean", "rain", "cloud", NEIGHBOURS),
    )
)
