"""The Sun's daily path at a place: sunset, day length and the radiation above the air (FAO-56)."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from solrad_xr.errors import Fix, SolradError
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.maths import arccos, clip, sqrt
from solrad_xr.kernels.program import Builder, Program
from solrad_xr.physics.sun import Sun

DEGREES_PER_HOUR = 15.0
# The terms that follow from the place and the date. A neighbouring day shares the day's own.
GEOMETRY = frozenset({"Ra", "N", "cos_lat", "tan_lat", "declination", "year_cos", "year_sin"})


def cos_sunset(tan_lat: float, tan_sun: float) -> float:
    """Of the sunset hour angle (equation 25): 1 in polar night, and -1 in polar day."""
    return clip(-tan_lat * tan_sun, -1.0, 1.0)


def sunset(tan_lat: float, tan_sun: float) -> float:
    """The hour angle in radians. `tan_sun` is that of the declination."""
    return arccos(cos_sunset(tan_lat, tan_sun))


def extraterrestrial(
    tan_lat: float, cos_lat: float, tan_sun: float, beam: float, angle: float
) -> float:
    """Ra (equation 21). `beam` is the irradiance times cos δ / π, and `angle` the sunset's."""
    cosine = cos_sunset(tan_lat, tan_sun)
    sine = sqrt((1 - cosine) * (1 + cosine))
    return clip(beam * cos_lat * (sine + tan_lat * tan_sun * angle), 0.0, np.inf)


def day_length(angle: float) -> float:
    """N in hours (equation 34)."""
    return angle * (24 / np.pi)


def check_latitude(lat: np.ndarray) -> None:
    outside = np.abs(lat) > 90
    if outside.any():
        raise SolradError(
            f"A latitude is {lat[outside].flat[0]:g}, outside -90 to 90. Check that it is not "
            "swapped with the longitude, or give degrees north with ",
            Fix("number", "lat"),
            ".",
        )


@functools.cache
def _program() -> Program:
    code = Builder({}, frozenset())
    angle = code.call(sunset)
    outputs = code.call(extraterrestrial, angle=angle), code.call(day_length, angle=angle)
    return code.finish(*outputs)


@dataclass(frozen=True)
class Geometry:
    """The yearly cycle of a block: an astronomy, spread over a calendar's year."""

    sun: Sun
    year_length: int = 365
    names = ("Ra", "N")

    @property
    def program(self) -> Program:
        return _program()

    def of_sites(self, block: Block) -> dict[str, np.ndarray]:
        values, scale, _ = block.fields.get("lat", (block.along_time(np.nan), 1.0, 0.0))
        lat = values.astype(np.float64) * scale
        check_latitude(lat)
        if lat.shape[block.axis] > 1:  # files joined along time repeat it
            first = lat.take([0], block.axis)
            if ((lat == first) | (np.isnan(lat) & np.isnan(first))).all():
                lat = first
        tangent = np.tan(lat * (np.pi / 180))
        return {"tan_lat": tangent, "cos_lat": 1 / np.sqrt(1 + tangent * tangent)}

    def of_days(self, days: np.ndarray) -> dict[str, np.ndarray]:
        J = np.where(days > 0, days * (365 / self.year_length), np.nan)
        declination = self.sun.declination(J)
        beam = self.sun.irradiance(J) / np.pi * np.cos(declination)
        return {"tan_sun": np.tan(declination), "beam": beam}

    def of_steps(self, name: str, steps: np.ndarray) -> np.ndarray | None:
        if name not in ("declination", "year_cos", "year_sin"):
            return None
        J = (steps["first"] + (steps["length"] - 1) / 2) * 365 / self.year_length
        wave = np.cos if name == "year_cos" else np.sin
        return self.sun.declination(J) if name == "declination" else wave(2 * np.pi * J / 365)


def day_length_at(lat: np.ndarray, day: np.ndarray) -> Any:
    """N by FAO-56, at latitudes in degrees on days of the year."""
    return day_length(sunset(np.tan(np.radians(lat)), _fao56()["tan_sun"][day]))


def daylight_at(lat: np.ndarray, day: np.ndarray) -> list[np.ndarray]:
    """Likewise Ra and N."""
    (tan_sun, beam), N = (x[day] for x in _fao56().values()), day_length_at(lat, day)
    given: Any = np.tan(np.radians(lat)), np.cos(np.radians(lat)), tan_sun, beam, N * (np.pi / 24)
    return [np.asarray(extraterrestrial(*given)), np.asarray(N)]


@functools.cache
def _fao56() -> dict[str, Any]:
    return Geometry(Sun.named()).of_days(np.arange(368))
