"""The text of each crop model's weather file, from one station's days."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solrad_xr.inputs.words import folded
from solrad_xr.physics.evaporation import REFERENCE_HEIGHT

_MISSING = -99.0  # in DSSAT
_KM_A_DAY = 86.4  # in 1 m s-1


@dataclass(frozen=True)
class Station:
    """`days` has a row for every date, in the working units. Wind is at 2 m."""

    name: str  # with nothing that has a meaning in a header
    code: str  # four letters or digits
    lat: float
    lon: float
    elevation: float
    days: pd.DataFrame
    note: str

    @property
    def climate(self) -> tuple[float, float]:
        """The mean of the twelve months' mean temperatures, and their range. NaN without all."""
        T = (self.days.tasmax + self.days.tasmin) / 2
        months = T.groupby(T.index.month).mean().reindex(range(1, 13)).to_numpy()
        return months.mean(), np.ptp(months)

    @property
    def angstrom(self) -> tuple[float, float]:
        """From the dullest and the clearest days, within the limits that PCSE accepts."""
        K = (self.days.rsds / self.days.ra)[self.days.ra > 3].dropna()
        dull, clear = K.quantile([0.05, 0.98]) if len(K) > 200 else (0.25, 0.75)
        a = np.clip(dull, 0.11, 0.39)
        return a, np.clip(np.clip(clear, 0.62, 0.88) - a, 0.31, 0.69)


def plain_text(text: object) -> str:
    """The models read ASCII, and take some signs for comments or for the end of a value."""
    return " ".join(re.sub(r"[^\w.,:+-]", " ", str(text), flags=re.ASCII).split())


def code_of(name: str) -> str:
    return re.sub("[^a-z0-9]", "", folded(name))[:4].upper().ljust(4, "0")


def _dssat(station: Station) -> Iterator[str]:
    days = station.days
    columns = {"SRAD": days.rsds, "TMAX": days.tasmax, "TMIN": days.tasmin, "RAIN": days.pr}
    optional = {"DEWP": days.tdps, "WIND": days.sfcWind * _KM_A_DAY, "RHUM": days.hurs * 100}
    table = pd.DataFrame(columns | {k: x for k, x in optional.items() if x.notna().any()})
    height = REFERENCE_HEIGHT if "WIND" in table else _MISSING
    site = station.lat, station.lon, station.elevation, *station.climate
    lat, lon, elevation, mean, spread = np.nan_to_num(site, nan=_MISSING)
    yield from (f"$WEATHER DATA : {station.name}", "", f"! {station.note}", "")
    yield "@ INSI      LAT     LONG  ELEV   TAV   AMP REFHT WNDHT"
    yield (
        f"  {station.code} {lat:8.3f} {lon:8.3f} {elevation:5.0f} {mean:5.1f} {spread:5.1f} "
        f"{REFERENCE_HEIGHT:5.1f} {height:5.1f}"
    )
    yield "@  DATE" + "".join(f"{name:>6}" for name in table)
    for date, row in zip(days.index.strftime("%Y%j"), table.fillna(_MISSING).values, strict=True):
        yield date + "".join(f" {x:5.{int(x < 999.9)}f}" for x in row)


def _rows(table: pd.DataFrame, separator: str) -> list[str]:
    return table.to_csv(sep=separator, index=False, header=False, na_rep="NaN").splitlines()


def _apsim(station: Station) -> Iterator[str]:
    days, (mean, spread) = station.days, station.climate
    columns = {
        ("year", ""): days.index.year,
        ("day", ""): days.index.day_of_year,
        ("radn", "MJ/m^2"): days.rsds,
        ("maxt", "oC"): days.tasmax,
        ("mint", "oC"): days.tasmin,
        ("rain", "mm"): days.pr,
    }
    columns |= {("vp", "hPa"): days.vapour * 10} if days.humid.any() else {}
    columns |= {("wind", "m/s"): days.wind} if days.sfcWind.notna().any() else {}
    yield from ("[weather.met.weather]", f"! {station.name}", f"! {station.note}")
    for name, value, unit in (
        ("latitude", station.lat, "DECIMAL DEGREES"),
        ("longitude", station.lon, "DECIMAL DEGREES"),
        ("elevation", station.elevation, "m"),
        ("tav", round(mean, 2), "oC"),
        ("amp", round(spread, 2), "oC"),
    ):
        yield from [f"{name} = {value:g} ({unit})"] * bool(np.isfinite(value))
    yield " ".join(name for name, _ in columns)
    yield " ".join(f"({unit})" for _, unit in columns)
    yield from _rows(pd.DataFrame(columns).round(2), " ")


def _pcse(station: Station) -> Iterator[str]:
    days, (a, b) = station.days, station.angstrom
    columns = {
        "DAY": days.index.strftime("%Y%m%d"),
        "IRRAD": (days.rsds * 1000).round(),
        "TMIN": days.tasmin.round(2),
        "TMAX": days.tasmax.round(2),
        "VAP": days.vapour.round(3),
        "WIND": days.wind.round(2),
        "RAIN": days.pr.round(2),
        "SNOWDEPTH": np.nan,
    }
    yield "## Site Characteristics"
    about = {"Country": "", "Station": station.name, "Description": station.note}
    for key, text in (about | {"Source": "solrad-xr", "Contact": ""}).items():
        yield f"{key} = '{text.replace(',', '')}'"
    yield (
        f"Longitude = {station.lon:g}; Latitude = {station.lat:g}; "
        f"Elevation = {station.elevation:g}; AngstromA = {a:.3f}; AngstromB = {b:.3f}; "
        "HasSunshine = False"
    )
    yield from ("## Daily weather observations (missing values are NaN)", ",".join(columns))
    yield from _rows(pd.DataFrame(columns), ",")


def _by_name(station: Station) -> str:
    return re.sub(r"[^\w-]+", "_", station.name).strip("_-") or station.code


def _by_code(station: Station) -> str:
    """Then the first year, and the number of years."""
    first, last = station.days.index.year[[0, -1]]
    return f"{station.code}{first % 100:02}{min(last - first + 1, 99):02}"


@dataclass(frozen=True)
class Layout:
    title: str
    suffix: str
    lines: Callable[[Station], Iterator[str]]
    stem: Callable[[Station], str]
    sites: tuple[str, ...] = ("lat",)  # without which it cannot be opened
    needs_a_year: bool = True  # for its header


LAYOUTS = {
    "dssat": Layout("DSSAT", ".WTH", _dssat, _by_code),
    "apsim": Layout("APSIM", ".met", _apsim, _by_name),
    "pcse": Layout("PCSE", ".csv", _pcse, _by_name, ("lat", "lon", "elevation"), False),
}
