"""Equations in the daily temperature range ΔT (°C). K is Rs/Ra, and z the elevation in m."""

from __future__ import annotations

import functools

from solrad_xr.catalog.sets import BM
from solrad_xr.catalog.user_equations import equation
from solrad_xr.kernels.maths import exp, power, sqrt

temperature = functools.partial(equation, family="temperature")
_MAHMOOD = f"Mahmood and Hubbard (2002), in {BM}"


@temperature(
    "K = a·√ΔT", alias="E6", source="Hargreaves and Samani (1982)", default=("interior", (0.16,))
)
def hargreaves(dT: float, a: float) -> float:
    return a * sqrt(dT)


@temperature("K = a·√ΔT + b", alias="E7", source="Hargreaves, Hargreaves and Riley (1985)")
def hargreaves_intercept(dT: float, a: float, b: float) -> float:
    return a * sqrt(dT) + b


@temperature(
    "K = a·(1 − exp(−b·ΔT^c))",
    alias="E8",
    source="Bristow and Campbell (1984)",
    search=((0.75, 0.5, 1), (0.08, 1e-6, 10), (1.1, 0.05, 6)),
)
def bristow_campbell(dT: float, a: float, b: float, c: float) -> float:
    return a * (1 - exp(-b * power(dT, c)))


@temperature(
    "K = a·(1 + 2.7e-5·z)·√ΔT", source="Annandale and others (2002)", default=("annandale", (0.16,))
)
def annandale(dT: float, z: float, a: float) -> float:
    return a * (1 + 2.7e-5 * z) * sqrt(dT)


@temperature("Rs = a·ΔT^0.69·Ra^0.91", source=_MAHMOOD, default=("mahmood-hubbard", (0.18,)))
def mahmood_hubbard(dT: float, Ra: float, a: float) -> float:
    return a * power(dT, 0.69) * power(Ra, 0.91)


@temperature(
    "Rs = (a·ΔT^0.69·Ra^0.91 − 2.4999)/0.8023",
    source=_MAHMOOD,
    default=("mahmood-hubbard", (0.18,)),
)
def mahmood_hubbard_corrected(dT: float, Ra: float, a: float) -> float:
    return (a * power(dT, 0.69) * power(Ra, 0.91) - 2.4999) / 0.8023


@equation("Rs = Ra·(a·√ΔT + b·√(1 − C)) + c", family="cloud", source="Supit and van Kappel (1998)")
def supit(Ra: float, dT: float, C: float, a: float, b: float, c: float) -> float:
    return Ra * (a * sqrt(dT) + b * sqrt(1 - C)) + c
