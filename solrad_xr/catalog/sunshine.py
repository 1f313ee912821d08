"""Equations in relative sunshine s = n/N, and the one in Ra alone. K is Rs/Ra."""

from __future__ import annotations

from functools import partial

from solrad_xr.catalog.sets import FH, FK, NTZ
from solrad_xr.catalog.user_equations import equation
from solrad_xr.kernels.maths import exp

sunshine = partial(equation, family="sunshine")


@sunshine(
    "K = a + b·s",
    alias="E1",
    source="Ångström (1924); Prescott (1940)",
    default=("fao56", (0.25, 0.50)),
)
def angstrom(s: float, a: float, b: float) -> float:
    return a + b * s


@sunshine("K = (a + b·s) + (c + d·s)·s", alias="E2", source=f"Rietveld (1978), in {FK}")
def angstrom_nested(s: float, a: float, b: float, c: float, d: float) -> float:
    return (a + b * s) + (c + d * s) * s


@sunshine("K = a + b·s + c·s²", alias="E3", source="Akinoglu and Ecevit (1990)")
def quadratic(s: float, a: float, b: float, c: float) -> float:
    return a + b * s + c * s**2


@sunshine(
    "K = a + b·s + c·s² + d·s³",
    alias="E4",
    source="Bahel and others (1986); Abdallah (1994)",
    default=("bahel", (0.16, 0.87, -0.61, 0.34)),
)
def cubic(s: float, a: float, b: float, c: float, d: float) -> float:
    return a + b * s + c * s**2 + d * s**3


@sunshine(
    "K = a·exp(b·s)",
    alias="E5",
    source="Elagib and Mansell (2000)",
    search=((0.25, 1e-4, 1), (1.2, -5, 10)),
)
def exponential(s: float, a: float, b: float) -> float:
    return a * exp(b * s)


@sunshine("Rs = a + b·s", source=NTZ)
def linear_sunshine(s: float, a: float, b: float) -> float:
    return a + b * s


@sunshine(
    "K = (−0.27 + 1.75·s − 1.34·s²) + (1.32 − 2.9·s + 2.3·s²)·s",
    source=f"Frère, in {NTZ}",
    step="monthly",
)
def frere(s: float) -> float:
    return (-0.27 + 1.75 * s - 1.34 * s**2) + (1.32 - 2.9 * s + 2.3 * s**2) * s


@sunshine("K = a·cos φ + b·s", source=f"McCulloch, in {NTZ}", default=("mcculloch", (0.29, 0.52)))
def mcculloch(s: float, cos_lat: float, a: float, b: float) -> float:
    return a * cos_lat + b * s


@equation("Rs = a·Ra + b", family="astronomy", source=f"Allen and others (1998), in {FH}")
def linear_ra(Ra: float, a: float, b: float) -> float:
    return a * Ra + b
