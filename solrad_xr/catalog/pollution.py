"""Ångström's equation corrected by the air quality index. K is Rs/Ra."""

from __future__ import annotations

from functools import partial

from solrad_xr.catalog.sets import MBR
from solrad_xr.catalog.user_equations import equation
from solrad_xr.kernels.maths import NAN, exp, log, where

pollution = partial(equation, family="pollution", source=MBR)


@pollution("K = a + b·s + c·g + d·s·g, g = AQI/100")
def aqi_linear(s: float, AQI: float, a: float, b: float, c: float, d: float) -> float:
    g = AQI / 100
    return a + b * s + c * g + d * s * g


@pollution("K = a + b·s + c·g + d·s·g, g = exp(AQI/100)")
def aqi_exponential(s: float, AQI: float, a: float, b: float, c: float, d: float) -> float:
    g = exp(AQI / 100)
    return a + b * s + c * g + d * s * g


@pollution("K = a + b·s + c·g + d·s·g, g = ln(AQI/100)")
def aqi_logarithmic(s: float, AQI: float, a: float, b: float, c: float, d: float) -> float:
    g = log(where(AQI > 0, AQI / 100, NAN))
    return a + b * s + c * g + d * s * g
