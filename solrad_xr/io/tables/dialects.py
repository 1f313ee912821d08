"""What providers' tables do not say in words, one record each. docs/tables.md lists them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from solrad_xr.inputs import words
from solrad_xr.inputs.roles import ROLE_OF_NAME, plain
from solrad_xr.io.tables import rewriting
from solrad_xr.io.tables.cells import Sheet
from solrad_xr.io.tables.header import Header


@dataclass(frozen=True)
class Dialect:
    """Names are patterns for a column's name as `plain` leaves it.

    A table is in this dialect if its first lines match `says`, and it has a column for each of
    `has`. `codes` lists groups such as "tx tn: 0.1 degC", with their unit where the file states
    none. A code that does not tell its role has it in front, as in "pr=rh".
    """

    name: str
    says: str = ""
    has: str = ""
    codes: str = ""
    unrelated: str = ""
    missing: Mapping[str, float] = field(default_factory=dict)  # by role; "" stands for all
    site: Mapping[str, str] = field(default_factory=dict)  # patterns for the lines above the table
    monthly_totals: tuple[str, ...] = ()  # the roles that are sums, where rows are months
    flags: tuple[str, str] | None = None  # the name of {}'s flag, and the marks of a failed value
    ending: str = ""  # whether stamps end their step for "sums" and extremes, or for "all" values
    date_order: str | None = None
    rewrite: Callable[[Sheet], Sheet] | None = None  # gives a layout without a header one

    @property
    def entries(self) -> Iterator[tuple[str, str, str]]:
        """Each role with its code and unit."""
        for codes, _, unit in (group.partition(":") for group in self.codes.split(";")):
            for role, _, code in (entry.rpartition("=") for entry in codes.split()):
                yield role or ROLE_OF_NAME.get(code) or words.read(code).role, code, unit.strip()

    def fits(self, sheet: Sheet, header: Header | None = None) -> bool:
        names = [plain(column.name) for column in header.columns] if header else []
        found = (any(re.fullmatch(wanted, name) for name in names) for wanted in self.has.split())
        return bool(re.search(self.says, sheet.opening, re.I | re.M)) and all(found)


_NUMBER, _STATION_ID = r"([-+]?\d+(?:[.,]\d+)?)", r"[A-Z]{2}[\w-]{9}"
_GHCN = "tsun: min; psun hurs=rhav clt=acsh: %"
_TENTHS = f"{_GHCN}; tmax tmin tavg tdps=adpt: 0.1 degC; prcp: 0.1 mm"
_GHCN_FLAGS = "qflag|{}attributes|attributes", r"[A-Z]|[^,]*,[A-Z](,.*)?"
_PCSE = "tmax tmin: degC; vp=vap: kPa; rain: mm"
_CROPS = "tmax tmin: degC; srad: MJ m-2 d-1; rain: mm"

# The first that fits is taken. Two of GHCN's come in tenths, in metric or in US units without
# saying which, so the values decide.
DIALECTS = (
    Dialect("NOAA Global Summary of the Day", has="max min (frshtt|dewp|maxattributes)",
            codes="tasmax=max tasmin=min tas=temp dewp: degF; prcp: inch",
            missing={"": 9999.9, "pr": 99.99}, flags=("(?=prcp){}attributes", "[HI]")),
    Dialect("GHCN-Daily, fixed width (.dly)", rf"^{_STATION_ID}\d{{6}}[A-Z]{{2}}\w\w[ -]",
            codes=_TENTHS, flags=_GHCN_FLAGS, rewrite=rewriting.ghcn_months),
    Dialect("GHCN-Daily, by year or by station",
            rf"\A(?:.*\n){{0,3}}(?:{_STATION_ID} [-\d/.]{{8,10}} [A-Z]{{2}}\w\w -?\d+\b.*\n){{2}}",
            codes=_TENTHS, flags=_GHCN_FLAGS, rewrite=rewriting.ghcn_days),
    Dialect("GHCN-Daily, from the web service", "datatype", "attributes station", _GHCN,
            flags=_GHCN_FLAGS),
    Dialect("NOAA Climate Data Online", rf"^(GHCND:)?{_STATION_ID} ", "station date t(max|min|sun)",
            _GHCN, "tobs", flags=("{}attributes", r"[^,]*,[A-Z](,.*)?")),
    Dialect("NOAA USCRN", has="wbanno tdailymax", unrelated="tdailyavg", missing={"": -9999},
            codes="tdailymax tdailymin tdailymean: degC; pr=pdailycalc: mm; solaraddaily: MJ m-2"),
    Dialect("ECA&D", has="souid date", unrelated="souid|dd", missing={"": -9999},
            codes="tx tn tg: 0.1 degC; ss: 0.1 h; rr: 0.1 mm; qq: W m-2; clt=cc: oktas; hurs=hu: %",
            flags=("q{}", "1")),
    Dialect("Meteostat", has="tsun (wpgt|wspd|pres) (tavg|temp)", monthly_totals=("sunshine", "pr"),
            codes="tmax tmin tas=tavg|temp: degC; tsun: min; prcp: mm; rhum: %; clt=cldc: oktas"),
    Dialect("NASA POWER", "NASA/POWER", codes="tas=t2m: degC; pr=prectot(corr)?: mm; rh2m: %",
            missing={"": -999},
            site={"lat": rf"^Location: +Latitude +{_NUMBER}", "lon": rf"\bLongitude +{_NUMBER}",
                  "elevation": rf"^Elevation from.*?= *{_NUMBER} meters"}),
    Dialect("Open-Meteo", r"\butc_offset_seconds\b", codes="station=locationid", ending="sums"),
    Dialect("Met Office historic stations", has="yyyy mm af sun", monthly_totals=("sunshine", "pr"),
            codes="tmax tmin: degC; sun: h; rain: mm",
            site={"lat": rf"(?s).*\bLat +{_NUMBER}", "lon": rf"(?s).*\bLon +{_NUMBER}",  # the last
                  "elevation": rf"(?s).*\b(?<![\d.]){_NUMBER} ?m(?:etres)? amsl"}),
    Dialect("INMET (BDMEP)", has="data(medi..o)? (tempmaxima|temperaturam.xima.*|insola..o.*)",
            codes="tasmax=tempmaxima|temperaturam.xima.* tasmin=tempminima|temperaturam.nima.* "
            "tas=tempcompmedia|temperatura(m.dia|doar).*: degC; sunshine=insola..o.*: h; "
            "pr=precipita..o.*: mm; hurs=umidaderelativa(doar)?(m.dia|hor.ria).*: %",
            ending="sums", date_order="DMY"),
    Dialect("IRIMO", has="(sshn|radglo24|rrr24) (um|nm|ewm|ff|ffm|radglo24|rrr24|p0)",
            codes="tmax tmin tas=tm? tdps=tdm?: degC; sshn: h; radglo24: J cm-2; pr=rrr(24)?: mm; "
            "hurs=um: %; clt=nm: oktas", unrelated="dd|ss|ss24|p|p0", monthly_totals=("pr",)),
    Dialect("DSSAT (.WTH)", r"^@ ?INSI\b", codes=f"{_CROPS}; rhum: %; dewp: degC", unrelated="sunh",
            missing={"": -99}, rewrite=rewriting.dssat),
    Dialect("APSIM (.met)", r"^\[weather|^latitude *=", "maxt mint (radn|rain)",
            "maxt mint: degC; radn: MJ m-2 d-1; rain: mm; vp=vp: hPa"),
    Dialect("CABO", r"\A(?:\*.*\n)+(?:[-\d.]+ ){4}[-\d.]+\n(?:[-\d.]+ ){8}[-\d.]+$",
            codes=f"{_PCSE}; rsds=irrad: kJ m-2 d-1; sun: h", missing={"": -99},
            rewrite=rewriting.cabo),
    Dialect("PCSE, with sunshine", "HasSunshine[^a-z]*true", "day irrad vap",
            f"{_PCSE}; time=day; sunshine=irrad: h", missing={"": -99}),
    Dialect("PCSE", "", "day irrad vap", f"{_PCSE}; time=day; rsds=irrad: kJ m-2 d-1",
            missing={"": -99}),
    Dialect("pyfao56 (.wth)", "", "yeardoy srad", f"{_CROPS}; time=yeardoy; vp=vapr: kPa; tdew: C",
            site={"lat": rf"^{_NUMBER} Weather station latitude",
                  "elevation": rf"^{_NUMBER} Weather station elevation"}),
    Dialect("Deutscher Wetterdienst", has="stationsid messdatum", missing={"": -999}, ending="sums",
            codes="txk tnk tmk: degC; sdk sdstrahl: h; fgstrahl: J cm-2; rsk: mm; clt=nm: oktas; "
            "upm: %; vp=vpm: hPa"),
    Dialect("KNMI", has="stn yyyymmdd (tx|sq|q)", ending="sums",
            codes="tx tn tas=tg|t: 0.1 degC; sq: 0.1 h; rsds=q: J cm-2; pr=rh: 0.1 mm; "
            "clt=ng: oktas; hurs=ug|u: %"),
    Dialect("Météo-France", has="numposte aaaammjj", flags=("q{}", "2"), unrelated="dg|q.*|h.*",
            codes="tx tn tm: degC; rr: mm; sunshine=inst: min; rsds=glot: J cm-2; hurs=um: %"),
    Dialect("AEMET", "", "fecha indicativo", "tmax tmin tmed: degC; prec: mm; sol: h; hrmedia: %"),
    Dialect("Japan Meteorological Agency", "品質情報", flags=("{}品質情報", "[0-4]"), ending="all"),
    Dialect("Campbell Scientific (TOA5)", has="timestamp record", ending="all"),
    Dialect("solrad hourly", "", "rsds diffuse directnormal", "rsds: W m-2"),
)  # fmt: skip
GENERAL = Dialect("Any other table")
