"""Net radiation and reference evapotranspiration, with the numbers of FAO-56's equations.

Temperatures are in °C, vapour pressures in kPa, radiation in MJ m-2 d-1 and wind in m s-1.
"""

from __future__ import annotations

from solrad_xr.kernels.maths import INF, clip, log, or_else, power, sqrt, where
from solrad_xr.physics.atmosphere import LAPSE_RATE, saturation

GRASS_ALBEDO = 0.23
STEFAN_BOLTZMANN = 4.903e-9  # MJ K-4 m-2 d-1
KELVIN = 273.16  # as FAO-56 has it
MM_PER_MJ = 0.408  # of water evaporated, for each MJ m-2
USUAL_WIND = 2.0  # m s-1, where none was measured
REFERENCE_HEIGHT = 2.0  # m
DULLEST = 0.3  # of Rs/Rso. Below it the sky would warm the ground (ASCE-EWRI 2005, equation 18)
SOIL_HEAT = 0.14  # MJ m-2 d-1, for each K that a month is warmer than the one before (43 and 44)


def psychrometric_constant(z: float) -> float:
    """In kPa K-1, at z m (7 and 8)."""
    return 0.665e-3 * 101.3 * power((293 - LAPSE_RATE * z) / 293, 5.26)


def wind_factor(height: float) -> float:
    """From the wind at this height in m to that at 2 m (47)."""
    return where(height == REFERENCE_HEIGHT, 1.0, 4.87 / log(67.8 * height - 5.42))


def from_humidity(at_max: float, at_min: float, high: float, low: float, mean: float) -> float:
    """The vapour pressure, from the best of the relative humidities that are there (17 to 19).

    `at_max` and `at_min` are those of saturation at Tmax and Tmin.
    """
    both = (at_min * high + at_max * low) / 2
    return or_else(both, or_else(mean * (at_max + at_min) / 2, at_min * high))


def net_radiation(
    Rs: float, Rso: float, Tmax: float, Tmin: float, ea: float, albedo: float
) -> float:
    """38 to 40."""
    high, low = (Tmax + KELVIN) ** 2, (Tmin + KELVIN) ** 2
    emitted = STEFAN_BOLTZMANN * (high * high + low * low) / 2
    clear = clip(Rs / where(Rso > 0, Rso, 1.0), DULLEST, 1.0)
    return (1 - albedo) * Rs - emitted * (0.34 - 0.14 * sqrt(ea)) * (1.35 * clear - 0.35)


def penman_monteith(
    available: float, Tmax: float, Tmin: float, deficit: float, u2: float, gamma: float
) -> float:
    """ET0 in mm d-1, from the `available` energy Rn − G and the vapour `deficit` es − ea (6)."""
    T = (Tmax + Tmin) / 2
    slope = 4098 * saturation(T) / ((T + 237.3) * (T + 237.3))  # 13
    drying = gamma * 900 / (T + 273) * u2 * deficit
    return clip(
        (MM_PER_MJ * slope * available + drying) / (slope + gamma * (1 + 0.34 * u2)), 0.0, INF
    )
