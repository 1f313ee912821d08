"""The air: what a clear sky lets through, its pressure, and the vapour that it can hold."""

from __future__ import annotations

from solrad_xr.kernels.maths import exp, power

LAPSE_RATE = 0.0065  # K m-1, in the standard atmosphere


def clear_sky(z: float) -> float:
    """K under a clear sky at z m (FAO-56, equation 37), which holds below 3000 m."""
    return 0.75 + 2e-5 * z


def saturation(T: float) -> float:
    """The saturation vapour pressure in kPa at T °C (FAO-56, equation 11)."""
    return 0.6108 * exp(17.27 * T / (T + 237.3))


def pressure_ratio(z: float) -> float:
    """The standard atmosphere's pressure at z m, over that at sea level."""
    return power(1 - LAPSE_RATE * z / 288.15, 5.25588)
