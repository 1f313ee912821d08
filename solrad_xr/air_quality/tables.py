"""The breakpoints of four air quality indices."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Scale:
    """One pollutant's rows: the upper concentration of each, in `unit`."""

    unit: str
    digit: float  # concentrations are truncated to this; 0 where rows meet
    uppers: tuple[float, ...]
    first_row: int = 0  # the rows before this have no index
    start: float = 0.0  # where the first row starts


@dataclass(frozen=True)
class Standard:
    levels: tuple[int, ...]  # the index at the top of each row
    scales: dict[str, Scale]
    # The 1 h ozone scale serves only where the 8 h scale ends, and is no index of its own.
    hourly_ozone_in_reserve: bool = False


_UG = "ug m-3"
_SEVEN = (50, 100, 150, 200, 300, 400, 500)
_CHINA = {
    "o3": Scale(_UG, 0, (100, 160, 215, 265, 800)),
    "o3_1h": Scale(_UG, 0, (160, 200, 300, 400, 800, 1000, 1200)),
    "pm25": Scale(_UG, 0, (35, 75, 115, 150, 250, 350, 500)),
    "pm10": Scale(_UG, 0, (50, 150, 250, 350, 420, 500, 600)),
    "co": Scale("mg m-3", 0, (2, 4, 14, 24, 36, 48, 60)),
    "so2": Scale(_UG, 0, (50, 150, 475, 800, 1600, 2100, 2620)),
    "no2": Scale(_UG, 0, (40, 80, 180, 280, 565, 750, 940)),
}

STANDARDS = {
    "iran": Standard(
        _SEVEN,
        {
            "o3": Scale("ppm", 0.001, (0.059, 0.075, 0.095, 0.115, 0.374)),
            "o3_1h": Scale("ppm", 0.001, (0.164, 0.204, 0.404, 0.504, 0.604), 2, 0.125),
            "pm25": Scale(_UG, 0.1, (15.4, 35.0, 65.4, 150.4, 250.4, 350.4, 500.4)),
            "pm10": Scale(_UG, 1, (54, 154, 254, 354, 424, 504, 604)),
            "co": Scale("ppm", 0.1, (4.4, 9.4, 12.4, 15.4, 30.4, 40.4, 50.4)),
            "so2": Scale("ppm", 0.001, (0.034, 0.144, 0.224, 0.304, 0.604, 0.804, 1.004)),
            "no2": Scale("ppm", 0.001, (0.053, 0.100, 0.360, 0.640, 1.240, 1.640, 2.040)),
        },
    ),
    "epa2024": Standard(
        (50, 100, 150, 200, 300, 500),
        {
            "o3": Scale("ppm", 0.001, (0.054, 0.070, 0.085, 0.105, 0.200)),
            "o3_1h": Scale("ppm", 0.001, (0.164, 0.204, 0.404, 0.604), 2, 0.125),
            "pm25": Scale(_UG, 0.1, (9.0, 35.4, 55.4, 125.4, 225.4, 325.4)),
            "pm10": Scale(_UG, 1, (54, 154, 254, 354, 424, 604)),
            "co": Scale("ppm", 0.1, (4.4, 9.4, 12.4, 15.4, 30.4, 50.4)),
            "so2": Scale("ppb", 1, (35, 75, 185, 304, 604, 1004)),
            "no2": Scale("ppb", 1, (53, 100, 360, 649, 1249, 2049)),
        },
    ),
    "china2012": Standard(_SEVEN, _CHINA, hourly_ozone_in_reserve=True),
    "china2026": Standard(
        _SEVEN,
        _CHINA
        | {
            "pm25": replace(_CHINA["pm25"], uppers=(35, 60, 115, 150, 250, 350, 500)),
            "pm10": replace(_CHINA["pm10"], uppers=(50, 120, 250, 350, 420, 500, 600)),
        },
        hourly_ozone_in_reserve=True,
    ),
}
