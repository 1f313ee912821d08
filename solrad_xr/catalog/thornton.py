"""Thornton and Running's model, the method behind Daymet: Rs = Ra·Tt·Tf, with nothing to fit."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from solrad_xr.catalog.record import Equation, Weights, limited_clearness, register
from solrad_xr.catalog.terms import Need, known, needs_of, or_zero
from solrad_xr.kernels.maths import clip, cos, exp, log, power, sqrt, where
from solrad_xr.kernels.program import Builder

_WINDOW = 30
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)  # over the hours from noon to sunset


def sun_height(share: float, N: float, cos_lat: float, tan_lat: float, declination: float) -> float:
    """The cosine of the zenith angle, a `share` of the way from noon to sunset."""
    sin_declination = cos(np.pi / 2 - declination)
    hour_angle = share * N * np.pi / 24
    height = cos_lat * (tan_lat * sin_declination + cos(declination) * cos(hour_angle))
    return clip(height, 1e-12, 1.0)


def pressure_ratio(z: float) -> float:
    """The standard atmosphere's pressure over that at sea level."""
    return power(1 - 0.0065 * z / 288.15, 5.25588)


def beam(h: float, p: float) -> float:
    """0.87^(p·m), with Young's (1994) optical air mass m for a sun at height h."""
    m = (1.002432 * h**2 + 0.148386 * h + 0.0096467) / (
        h**3 + 0.149864 * h**2 + 0.0102963 * h + 0.000303978
    )
    return exp(p * m * log(0.87))


def thornton_running(dry: float, usual_dT: float, dT: float, Tmin: float, P: float) -> float:
    vapour_pressure = 610.8 * exp(17.27 * Tmin / (Tmin + 237.3))
    Tt = dry - 6.1e-5 * vapour_pressure
    B = 0.031 + 0.201 * exp(-0.185 * usual_dT)
    Tf = (1 - 0.9 * exp(-B * dT * sqrt(dT))) * where(P > 0, 0.75, 1 + 0 * P)
    return Tt * Tf


@dataclass(frozen=True, kw_only=True)
class ThorntonRunning(Equation):
    """Its two means, over the day and over the last 30 days, are written out term by term."""

    @functools.cached_property
    def needs(self) -> tuple[Need, ...]:
        return needs_of(("dT", "z", "P"))

    def radiation(self, code: Builder, weights: Weights) -> str:
        def mean(values: list[str], shares: list[str]) -> str:
            weighted = " + ".join(f"{x} * {w}" for x, w in zip(values, shares, strict=True))
            return code.let(f"({weighted}) / ({' + '.join(shares)})")

        p = code.call(pressure_ratio)
        heights = [code.call(sun_height, share=str((node + 1) / 2)) for node in _NODES]
        irradiance = [f"{w} * {h}" for w, h in zip(_WEIGHTS, heights, strict=True)]
        dry = mean([code.call(beam, h=h, p=p) for h in heights], irradiance)
        ranges = [code.term("dT", -back) for back in range(_WINDOW)]
        usual = mean(*([code.call(f, x=x) for x in ranges] for f in (or_zero, known)))
        return code.call(limited_clearness, value=code.call(self.formula, dry=dry, usual_dT=usual))


register(
    ThorntonRunning(
        name="thornton_running",
        text="Rs = Ra·Tt·Tf",
        formula=thornton_running,
        family="temperature",
        source="Thornton and Running (1999)",
        step="daily",
        assumes={"pr": 0.0},
    )
)
