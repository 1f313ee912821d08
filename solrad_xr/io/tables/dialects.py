"""Providers' tables, one record each. docs/inputs.md lists them from here."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from solrad_xr.inputs.roles import plain
from solrad_xr.io.tables import rewriting
from solrad_xr.io.tables.cells import Sheet
from solrad_xr.io.tables.header import Header

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_MJ = "MJ m-2 d-1"


@dataclass(frozen=True)
class Dialect:
    """Names are patterns for a column's name as `plain` leaves it.

    A table is in this dialect if its first lines match `says`, and it has a column for each of
    `has`. `columns` gives a role's name and, after a colon, its unit where the file states none.
    Other columns are recognised as in any table, unless they are `unrelated`.
    """

    name: str
    says: str = ""
    has: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    unrelated: str = ""
    missing: Mapping[str, float] = field(default_factory=dict)  # by role; "" stands for all
    site: Mapping[str, str] = field(default_factory=dict)  # patterns for the lines above the table
    monthly_totals: tuple[str, ...] = ()  # the roles that are sums, where rows are months
    date_order: str | None = None
    rewrite: Callable[[Sheet], Sheet] | None = None  # gives a layout without a header one

    def fits(self, sheet: Sheet, header: Header | None = None) -> bool:
        names = [plain(column.name) for column in header.columns] if header else []
        found = (any(re.fullmatch(wanted, name) for name in names) for wanted in self.has.split())
        return bool(re.search(self.says, sheet.opening, re.I | re.M)) and all(found)


_GHCN = {"sunshine": "tsun:min", "sunshine_fraction": "psun:%", "hurs": "rhav:%", "clt": "acsh:%"}
_GHCN_TENTHS = _GHCN | {
    "tasmax": "tmax:0.1 degC",
    "tasmin": "tmin:0.1 degC",
    "tas": "tavg:0.1 degC",
    "tdps": "adpt:0.1 degC",
    "pr": "prcp:0.1 mm",
}
_STATION_ID = r"[A-Z]{2}[\w-]{9}"
_PCSE = Dialect(
    "PCSE",
    has="day irrad vap",
    columns={
        "time": "day",
        "rsds": "irrad:kJ m-2 d-1",
        "tasmax": "tmax:degC",
        "tasmin": "tmin:degC",
        "vp": "vap:kPa",
        "pr": "rain:mm",
    },
    missing={"": -99},
)

# The first that fits is taken.
DIALECTS = (
    Dialect(
        "NOAA Global Summary of the Day",
        has="max min (frshtt|dewp|maxattributes)",
        columns={
            "tasmax": "max:degF",
            "tasmin": "min:degF",
            "tas": "temp:degF",
            "tdps": "dewp:degF",
            "pr": "prcp:inch",
        },
        missing={"": 9999.9, "pr": 99.99},
    ),
    Dialect(
        "GHCN-Daily, fixed width (.dly)",
        says=rf"^{_STATION_ID}\d{{6}}[A-Z]{{2}}\w\w[ -]",
        columns=_GHCN_TENTHS,
        rewrite=rewriting.ghcn_months,
    ),
    Dialect(
        "GHCN-Daily, by year or by station",
        says=rf"\A(?:.*\n){{0,3}}(?:{_STATION_ID} [-\d/.]{{8,10}} [A-Z]{{2}}\w\w -?\d+\b.*\n){{2}}",
        columns=_GHCN_TENTHS,
        rewrite=rewriting.ghcn_days,
    ),
    # These two come in tenths, in metric or in US units without saying which, so the values decide.
    Dialect(
        "GHCN-Daily, from the web service", says="datatype", has="attributes station", columns=_GHCN
    ),
    Dialect(
        "NOAA Climate Data Online",
        says=rf"^(GHCND:)?{_STATION_ID} ",
        has="station date (tmax|tmin|tsun)",
        columns=_GHCN,
        unrelated="tobs",
    ),
    Dialect(
        "ECA&D",
        has="souid date",
        columns={
            "tasmax": "tx:0.1 degC",
            "tasmin": "tn:0.1 degC",
            "tas": "tg:0.1 degC",
            "sunshine": "ss:0.1 h",
            "pr": "rr:0.1 mm",
            "rsds": "qq:W m-2",
            "clt": "cc:oktas",
            "hurs": "hu:%",
        },
        unrelated="souid|dd",
        missing={"": -9999},
    ),
    Dialect(
        "Meteostat",
        has="tsun (wpgt|wspd|pres) (tavg|temp)",
        columns={
            "tasmax": "tmax:degC",
            "tasmin": "tmin:degC",
            "tas": "tavg|temp:degC",
            "sunshine": "tsun:min",
            "pr": "prcp:mm",
            "hurs": "rhum:%",
            "clt": "cldc:oktas",
        },
        monthly_totals=("sunshine", "pr"),
    ),
    Dialect(
        "NASA POWER",
        says="NASA/POWER",
        columns={"tas": "t2m:degC", "pr": "prectot(corr)?:mm", "hurs": "rh2m:%"},
        missing={"": -999},
        site={
            "lat": rf"Location: +Latitude +{_NUMBER}",
            "lon": rf"Location:.* Longitude +{_NUMBER}",
            "elevation": rf"^Elevation from.*?= *{_NUMBER} meters",
        },
    ),
    Dialect(
        "Open-Meteo",
        says=r"\butc_offset_seconds\b",
        columns={"pr": "precipitation(sum)?", "tdps": "dewpoint2m(mean)?", "station": "locationid"},
    ),
    Dialect(
        "Met Office historic stations",
        has="yyyy mm af sun",
        columns={
            "tasmax": "tmax:degC",
            "tasmin": "tmin:degC",
            "sunshine": "sun:h",
            "pr": "rain:mm",
        },
        site={  # a station that has moved lists its last place last
            "lat": rf"(?s).*\bLat +{_NUMBER}",
            "lon": rf"(?s).*\bLon +{_NUMBER}",
            "elevation": rf"(?s).*\b(?<![\d.]){_NUMBER} ?m(?:etres)? amsl",
        },
        monthly_totals=("sunshine", "pr"),
    ),
    Dialect(
        "INMET (BDMEP)",
        has="data(medi..o)? (tempmaxima|temperaturam.xima.*|insola..o.*)",
        columns={
            "time": "data(medi..o)?",
            "station": "esta..o",
            "tasmax": "tempmaxima|temperaturam.ximadi.ria.*:degC",
            "tasmin": "tempminima|temperaturam.nimadi.ria.*:degC",
            "tas": "tempcompmedia|temperaturam.dia.*:degC",
            "sunshine": "insola..o.*:h",
            "pr": "precipita..o.*:mm",
            "hurs": "umidaderelativa(doar)?m.dia.*:%",
        },
        site={
            role: rf"^{word}\s*(?:\(\w+\))?\s*: *{_NUMBER}"
            for role, word in (("lat", "Latitude"), ("lon", "Longitude"), ("elevation", "Altitude"))
        },
        date_order="DMY",
    ),
    Dialect(
        "IRIMO",
        has="(sshn|radglo24|rrr24) (um|nm|ewm|ff|ffm|radglo24|rrr24|p0)",
        columns={
            "tasmax": "tmax:degC",
            "tasmin": "tmin:degC",
            "tas": "tm?:degC",
            "sunshine": "sshn:h",
            "rsds": "radglo24:J cm-2",
            "pr": "rrr(24)?:mm",
            "hurs": "um:%",
            "tdps": "tdm?:degC",
            "clt": "nm:oktas",
        },
        unrelated="dd|ss|ss24|p|p0",
        monthly_totals=("pr",),
    ),
    Dialect(
        "DSSAT (.WTH)",
        says=r"^@ ?INSI\b",
        columns={
            "tasmax": "tmax:degC",
            "tasmin": "tmin:degC",
            "rsds": f"srad:{_MJ}",
            "pr": "rain:mm",
            "hurs": "rhum:%",
            "tdps": "dewp:degC",
        },
        unrelated="sunh",
        missing={"": -99},
        rewrite=rewriting.dssat,
    ),
    Dialect(
        "APSIM (.met)",
        has="maxt mint (radn|rain)",
        says=r"^\[weather|^latitude *=",
        columns={
            "tasmax": "maxt:degC",
            "tasmin": "mint:degC",
            "rsds": f"radn:{_MJ}",
            "pr": "rain:mm",
            "vp": "vp:hPa",
        },
        site={"lat": rf"^latitude *= *{_NUMBER}", "lon": rf"^longitude *= *{_NUMBER}"},
    ),
    replace(
        _PCSE,
        name="CABO",
        says=r"\A(?:\*.*\n)+(?:[-\d.]+ ){4}[-\d.]+\n(?:[-\d.]+ ){8}[-\d.]+$",
        has="",
        columns={key: x for key, x in _PCSE.columns.items() if key != "time"}
        | {"sunshine": "sun:h"},
        rewrite=rewriting.cabo,
    ),
    replace(
        _PCSE,
        name="PCSE, with sunshine",
        says=r"HasSunshine[^a-z]*true",
        columns={key: x for key, x in _PCSE.columns.items() if key != "rsds"}
        | {"sunshine": "irrad:h"},
    ),
    _PCSE,
    Dialect(
        "pyfao56 (.wth)",
        has="yeardoy srad",
        columns={
            "time": "yeardoy",
            "tasmax": "tmax:degC",
            "tasmin": "tmin:degC",
            "rsds": f"srad:{_MJ}",
            "pr": "rain:mm",
            "vp": "vapr:kPa",
            "tdps": "tdew:degC",
        },
        site={
            "lat": rf"^{_NUMBER} Weather station latitude",
            "elevation": rf"^{_NUMBER} Weather station elevation",
        },
    ),
    Dialect(
        "Deutscher Wetterdienst",
        has="stationsid messdatum",
        columns={
            "tasmax": "txk:degC",
            "tasmin": "tnk:degC",
            "tas": "tmk:degC",
            "sunshine": "sdk|sdstrahl:h",
            "rsds": "fgstrahl:J cm-2",
            "pr": "rsk:mm",
            "clt": "nm:oktas",
            "hurs": "upm:%",
            "vp": "vpm:hPa",
        },
        missing={"": -999},
    ),
    Dialect(
        "KNMI",
        has="stn yyyymmdd (tx|sq|q)",
        columns={
            "tasmax": "tx:0.1 degC",
            "tasmin": "tn:0.1 degC",
            "tas": "tg|t:0.1 degC",
            "sunshine": "sq:0.1 h",
            "rsds": "q:J cm-2",
            "pr": "rh:0.1 mm",
            "clt": "ng:oktas",
            "hurs": "ug|u:%",
        },
    ),
)
GENERAL = Dialect("Any other table")
