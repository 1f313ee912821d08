"""The Sun's declination and distance for each day of the year, by three methods."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solrad_xr.errors import SolradError, unknown

Orbit = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


MJ_PER_DAY_IN_A_WATT = 86400 / 1e6


def _fao56(J: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angle = 2 * np.pi * J / 365
    return 0.409 * np.sin(angle - 1.39), 1 + 0.033 * np.cos(angle)


def _cooper(J: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.radians(23.45) * np.sin(2 * np.pi * (284 + J) / 365), _fao56(J)[1]


def _spencer(J: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angle = 2 * np.pi * (J - 1) / 365

    def series(mean: float, *harmonics: tuple[float, float]) -> np.ndarray:
        waves = [
            a * np.cos(k * angle) + b * np.sin(k * angle) for k, (a, b) in enumerate(harmonics, 1)
        ]
        return mean + np.sum(waves, axis=0)

    return (
        series(0.006918, (-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148)),
        series(1.000110, (0.034221, 0.001280), (0.000719, 0.000077)),
    )


# Each method's declination (radians) and inverse squared distance, and its solar constant (W m-2).
METHODS: dict[str, tuple[Orbit, float]] = {
    "fao56": (_fao56, 0.0820e6 / 60),
    "cooper": (_cooper, 1353.0),
    "spencer": (_spencer, 1361.0),
}


@dataclass(frozen=True)
class Sun:
    """An astronomy method with its solar constant in W m-2."""

    method: str
    solar_constant: float

    @classmethod
    def named(cls, method: str | None = None, solar_constant: float | None = None) -> Sun:
        method = "fao56" if method is None else method
        if not isinstance(method, str) or method not in METHODS:
            raise unknown("astronomy", method, METHODS)
        if solar_constant is None:
            return cls(method, METHODS[method][1])
        if not isinstance(solar_constant, numbers.Real) or not 1000 <= solar_constant <= 2000:
            raise SolradError(
                f"solar_constant is {solar_constant!r}. Give it in W m-2, such as 1361 "
                "(0.0820 MJ m-2 min-1 is 1366.7 W m-2)."
            )
        return cls(method, float(solar_constant))

    def overridden(self, method: str | None, solar_constant: float | None) -> Sun:
        """This, unless the caller asks for something else."""
        if method in (None, self.method) and solar_constant is None:
            return self
        return Sun.named(method or self.method, solar_constant)

    def declination(self, J: np.ndarray) -> np.ndarray:
        return METHODS[self.method][0](J)[0]

    def irradiance(self, J: np.ndarray) -> np.ndarray:
        """Above the air and facing the Sun, in MJ m-2 d-1."""
        return self.solar_constant * MJ_PER_DAY_IN_A_WATT * METHODS[self.method][0](J)[1]


def equation_of_time(J: np.ndarray) -> np.ndarray:
    """How far the Sun is ahead of the mean Sun, in radians (Spencer 1971)."""
    angle = 2 * np.pi * (J - 1) / 365
    yearly = 0.001868 * np.cos(angle) - 0.032077 * np.sin(angle)
    return 0.0000075 + yearly - 0.014615 * np.cos(2 * angle) - 0.040849 * np.sin(2 * angle)
