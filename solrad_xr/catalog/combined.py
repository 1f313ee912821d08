"""Equations in both sunshine and temperature. K is Rs/Ra, and T the daily mean in °C."""

from __future__ import annotations

from functools import partial

from solrad_xr.catalog.sets import FH
from solrad_xr.catalog.user_equations import equation
from solrad_xr.kernels.maths import log, power, sqrt

combined = partial(equation, family="combined", source=FH)


@combined("K = a + b·√ΔT + c·s", alias="E9")
def sunshine_root_range(s: float, dT: float, a: float, b: float, c: float) -> float:
    return a + b * sqrt(dT) + c * s


@combined("K = a + b·T + c·s", alias="E10")
def sunshine_mean(s: float, T: float, a: float, b: float, c: float) -> float:
    return a + b * T + c * s


@combined("K = a + b·ΔT + c·s", alias="E11")
def sunshine_range(s: float, dT: float, a: float, b: float, c: float) -> float:
    return a + b * dT + c * s


@combined("K = a + b·√ΔT + c·T + d·s", alias="E12")
def sunshine_root_range_mean(
    s: float, dT: float, T: float, a: float, b: float, c: float, d: float
) -> float:
    return a + b * sqrt(dT) + c * T + d * s


@combined("K = (a + b·√ΔT + c·s) + (d + e·√ΔT + f·s)·s", alias="E13")
def combined_nested(
    s: float, dT: float, a: float, b: float, c: float, d: float, e: float, f: float
) -> float:
    return (a + b * sqrt(dT) + c * s) + (d + e * sqrt(dT) + f * s) * s


@combined(
    "K = a·ln ΔT + b·s^c + d",
    alias="E14",
    source="Chen and others (2004)",
    search=((0.04, -2, 2), (0.5, -5, 5), (0.8, 0.05, 5), (0.1, -5, 5)),
)
def chen(s: float, dT: float, a: float, b: float, c: float, d: float) -> float:
    return a * log(dT) + b * power(s, c) + d
