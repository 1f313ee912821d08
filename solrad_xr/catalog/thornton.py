"""Thornton and Running's model, the method behind Daymet: Rs = Ra·Tt·Tf, with nothing to fit."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from solrad_xr.catalog.model import Equation, Weights, limited_clearness, register
from solrad_xr.catalog.terms import Need, needs_of
from solrad_xr.kernels.maths import clip, cos, exp, given, known, log, or_else, sqrt, where
from solrad_xr.kernels.program import Builder, Expr, dot
from solrad_xr.physics.atmosphere import pressure_ratio, saturation

WINDOW = 30  # days, up to this one, over which the usual range is taken
DRY_TRANSMITTANCE = 0.87  # of dry air at sea level, with the Sun overhead
VAPOUR_LOSS = 0.061  # of transmittance, per kPa of vapour pressure
WET_DAY_SHARE = 0.75
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)  # over the hours from noon to sunset


def sun_height(share: float, N: float, cos_lat: float, tan_lat: float, declination: float) -> float:
    """The cosine of the zenith angle, a `share` of the way from noon to sunset."""
    sin_declination = cos(np.pi / 2 - declination)
    hour_angle = share * N * np.pi / 24
    height = cos_lat * (tan_lat * sin_declination + cos(declination) * cos(hour_angle))
    return clip(height, 1e-12, 1.0)


def beam(h: float, p: float) -> float:
    """Dry air's transmittance at the pressure ratio p, by Young's (1994) air mass at height h."""
    m = (1.002432 * h**2 + 0.148386 * h + 0.0096467) / (
        h**3 + 0.149864 * h**2 + 0.0102963 * h + 0.000303978
    )
    return exp(p * m * log(DRY_TRANSMITTANCE))


def thornton_running(dry: float, usual_dT: float, dT: float, Tmin: float, P: float) -> float:
    """Tt passes the clear air, and Tf the clouds. The dew point is taken to be Tmin."""
    Tt = dry - VAPOUR_LOSS * saturation(Tmin)
    B = 0.031 + 0.201 * exp(-0.185 * usual_dT)
    Tf = (1 - 0.9 * exp(-B * dT * sqrt(dT))) * given(P, where(P > 0, WET_DAY_SHARE, 1.0))
    return Tt * Tf


@dataclass(frozen=True, kw_only=True)
class ThorntonRunning(Equation):
    """Its two means, over the day and over the last 30 days, are written out term by term."""

    @functools.cached_property
    def needs(self) -> tuple[Need, ...]:
        return needs_of(("dT", "z", "P"))

    def radiation(self, code: Builder, weights: Weights) -> Expr:
        def mean(values: list[Expr], shares: list[Expr]) -> Expr:
            return code.let(dot(values, shares) / sum(shares))

        p = code.call(pressure_ratio)
        heights = [code.call(sun_height, share=(node + 1) / 2) for node in _NODES]
        irradiance = [h * w for w, h in zip(_WEIGHTS, heights, strict=True)]
        dry = mean([code.call(beam, h=h, p=p) for h in heights], irradiance)
        ranges = [code.term("dT", -back) for back in range(WINDOW)]
        usual = mean(
            [code.call(or_else, x=x, other=0.0) for x in ranges],
            [code.call(known, x=x) for x in ranges],
        )
        return code.call(limited_clearness, value=code.call(self.formula, dry=dry, usual_dT=usual))


register(
    ThorntonRunning(
        name="thornton_running",
        text="Rs = Ra·Tt·Tf",
        formula=thornton_running,
        family="temperature",
        source="Thornton and Running (1999)",
        step="daily",
    )
)
