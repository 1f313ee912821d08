"""What values are possible, in the working units, and the numbers that archives write for gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Possible(NamedTuple):
    low: float
    high: float


TEMPERATURE = Possible(-95, 65)  # °C; the records are -89 and 57
SUNSHINE_EXCESS = 2  # h that a recorder may count beyond the day's length
SUNSHINE_HOURS = Possible(0, 24 + SUNSHINE_EXCESS)
PRECIPITATION = Possible(-0.11, 2000)  # mm in a day; archives mark a trace as just below 0
DRIZZLE = 1  # mm in a day, under which a weather model rains too often
CLOUD = Possible(0, 1.13)  # nine oktas stand for a hidden sky
HUMIDITY = Possible(0.005, 1.1)  # sensors in fog read a little over 1
WIND = Possible(0, 50)  # m s-1, as a day's mean
ELEVATION = Possible(-500, 9000)  # m
RADIATION = Possible(0, 50)  # MJ m-2 d-1; Ra is at most 48.5, at the South Pole

IRRADIANCE = Possible(-2.5, 160)  # as a daily rate; a cloud's edge can give 1800 W m-2

POSSIBLE = {
    **dict.fromkeys(("tasmax", "tasmin", "tas", "tdps"), TEMPERATURE),
    "sunshine": SUNSHINE_HOURS,
    "sunshine_fraction": Possible(0, 1.5),
    "pr": PRECIPITATION,
    "clt": CLOUD,
    **dict.fromkeys(("hurs", "hursmax", "hursmin"), HUMIDITY),
    "sfcWind": WIND,
    "vp": Possible(0, np.inf),
    **dict.fromkeys(("rsds", "background"), RADIATION),
    **dict.fromkeys(("lat", "lon"), Possible(-180, 360)),
    "elevation": ELEVATION,
    "aqi": Possible(0, 2000),
    **dict.fromkeys(("pm25", "pm10"), Possible(0, 9000)),  # µg m-3
    **dict.fromkeys(("o3", "o3_1h", "no2", "so2", "co"), Possible(0, 2e5)),
}

SAME_STATION = {"lat": 0.2, "lon": 0.2, "elevation": 200}  # how far one may have moved

# Each marks a gap, unless it is a possible value in the variable's unit.
GAP_NUMBERS = (
    -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768,
    99, 99.9, 99.99, 999, 999.9, 8888, 9999, 9999.9, 99999, 999999, 32766, 32767,
)  # fmt: skip
