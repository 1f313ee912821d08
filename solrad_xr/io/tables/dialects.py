"""What providers' tables do not say in words, one record each. docs/tables.md lists them."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from solrad_xr.inputs import words
from solrad_xr.inputs.roles import ROLE_OF_NAME, ROLES, plain
from solrad_xr.inputs.units import conversion
from solrad_xr.io.tables import rewriting
from solrad_xr.io.tables.header import Column
from solrad_xr.io.tables.sheets import Sheet


@dataclass(frozen=True)
class Dialect:
    """Names are patterns for a column's name as `plain` leaves it.

    A table is in this dialect if its first lines match `says`, and it has a column for each of
    `has`. `codes` lists groups such as "tx tn: 0.1 degC", with their unit where the file states
    none. A code that does not tell its role has it in front, as in "pr=rh", and the first that is
    there counts. Beside codes, another column plays a role only if it states its unit.
    """

    name: str
    says: str = ""
    has: str = ""
    codes: str = ""
    unrelated: str = ""
    missing: Mapping[str, Collection[Any]] = field(default_factory=dict)  # by role; "" for all
    trace: float = float("nan")  # the number for almost no rain or sunshine
    site: Mapping[str, str] = field(default_factory=dict)  # patterns for the lines above the table
    monthly_totals: tuple[str, ...] = ()  # the roles that are sums, where rows are months
    flags: tuple[str, str] = ("", "")  # the name of {}'s flag, and the marks of a failed value
    ending: str = (
        ""  # stamps end their steps: for "sums", for "all" values, or "always" in days too
    )
    date_order: str = ""
    wind_height: float = 10.0  # m, where a code names the wind
    names: str = ""  # of the columns, where there is no header
    rewrite: Callable[[list[str]], Iterable[str]] | None = None  # gives another layout a header

    def coded(
        self, columns: list[Column], roles: Collection[str], given: Mapping[str, Column] = {}
    ) -> dict[str, Column]:
        """The `given` columns, and those with a code for another role. Each gets its unit."""
        found, names = dict(given), {column: plain(column.name) for column in columns}
        for codes, _, unit in (group.partition(":") for group in self.codes.split(";")):
            for role, _, code in (entry.rpartition("=") for entry in codes.split()):
                role = role or ROLE_OF_NAME.get(code) or words.read(code).role
                for column in (
                    c for c in columns if role in roles and re.fullmatch(code, names[c])
                ):
                    if column not in found.values():
                        found.setdefault(role, column)
                    stated = role in ROLES and conversion(column.units or "?", ROLES[role].kind)
                    if found.get(role) is column and not stated:
                        column.units = unit.strip()
        return found

    def disowns(self, column: Column) -> bool:
        return bool(self.unrelated and re.fullmatch(self.unrelated, plain(column.name)))

    def fits(self, sheet: Sheet, columns: Iterable[Column] = ()) -> bool:
        names = " ".join(plain(column.name) for column in columns) if self.has else ""
        found = (re.search(rf"(?<!\S)(?:{wanted})(?!\S)", names) for wanted in self.has.split())
        return all(found) and bool(re.search(self.says, sheet.opening, re.I | re.M))


_NUMBER, _STATION_ID = r"([-+]?\d+(?:[.,]\d+)?)", r"[A-Z]{2}[\w-]{9}"
_GHCN = "tsun: min; psun hurs=rhav clt=acsh: %"
_TENTHS = f"{_GHCN}; tmax tmin tavg tdps=adpt: 0.1 degC; prcp: 0.1 mm; sfcWind=awnd: 0.1 m/s"
_ANY_UNITS = f"{_GHCN}; tmax tmin tavg prcp"
_POWER = "tasmax=t2mmax tasmin=t2mmin tas=t2m t2mdew: degC; pr=prectot(corr)?: mm; rh2m: %"
_POWER_SITE = {"lat": rf"^Location: +Latitude +{_NUMBER}", "lon": rf"\bLongitude +{_NUMBER}",
               "elevation": rf"^Elevation from.*?= *{_NUMBER} meters"}  # fmt: skip
_FLUX = "(pi)?f?(111|1)?"  # qualifiers: filled by the site's team, filled, and the top sensor
_GHCN_FLAGS = "qflag|{}attributes|attributes", r"[A-Z]|[^,]*,[A-Z](,.*)?"
_PCSE = "tmax tmin: degC; vp=vap: kPa; rain: mm; wind: m s-1"
_CROPS = "tmax tmin: degC; srad: MJ m-2 d-1; rain: mm"

# The first that fits is taken. Two of GHCN's come in tenths, in metric or in US units without
# saying which, so the values decide.
DIALECTS = (
    Dialect("NOAA Global Summary of the Day", has="max min (frshtt|dewp|maxattributes)",
            codes="tasmax=max tasmin=min tas=temp dewp: degF; prcp: inch; sfcWind=wdsp: knots",
            missing={"": [9999.9], "pr": [99.99]}, flags=("(?=prcp){}attributes", "[HI]")),
    Dialect("GHCN-Daily, fixed width (.dly)", rf"^{_STATION_ID}\d{{6}}[A-Z]{{2}}\w\w[ -]",
            codes=_TENTHS, flags=_GHCN_FLAGS, rewrite=rewriting.ghcn_months),
    Dialect("GHCN-Daily, by year or by station",
            rf"\A(?:.*\n){{0,3}}(?:{_STATION_ID} [-\d/.]{{8,10}} [A-Z]{{2}}\w\w -?\d+\b.*\n){{2}}",
            codes=_TENTHS, flags=_GHCN_FLAGS,
            names="station date element value mflag qflag sflag obstime"),
    Dialect("GHCN-Daily, from the web service", "datatype", "attributes station", _ANY_UNITS,
            flags=_GHCN_FLAGS),
    Dialect("NOAA Climate Data Online", rf"^(GHCND:)?{_STATION_ID} ", "station date t(max|min|sun)",
            _ANY_UNITS, "tobs", flags=("{}attributes", r"[^,]*,[A-Z](,.*)?")),
    Dialect("NOAA USCRN", has="wbanno tdailymax", unrelated="tdailyavg", missing={"": [-9999]},
            codes="tdailymax tdailymin tdailymean: degC; pr=pdailycalc: mm; hurs=rhdailyavg: %; "
            "solaraddaily: MJ m-2"),
    Dialect("ECA&D", has="souid date", unrelated="dd", missing={"": [-9999]},
            codes="tx tn tg: 0.1 degC; ss: 0.1 h; rr: 0.1 mm; qq: W m-2; clt=cc: oktas; "
            "hurs=hu: %; sfcWind=fg: 0.1 m/s",
            flags=("q{}", "1")),
    Dialect("Meteostat", has="tsun (wpgt|wspd|pres) (tavg|temp)", monthly_totals=("sunshine", "pr"),
            codes="tmax tmin tas=tavg|temp tdps=dwpt: degC; tsun: min; prcp: mm; rhum: %; "
            "clt=cldc: oktas; wspd: km/h"),
    Dialect("NASA POWER, in MJ for each hour", r"NASA/POWER(?s:.*)\(MJ/hr\)", missing={"": [-999]},
            codes=f"{_POWER}; allskysfcswdwn: MJ m-2 h-1", site=_POWER_SITE),
    Dialect("NASA POWER", "NASA/POWER", codes=_POWER, missing={"": [-999]}, site=_POWER_SITE),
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
            "hurs=um umax umin: %; clt=nm: oktas; ffm: m/s",
            unrelated="dd|ss|ss24|p|p0", monthly_totals=("pr",)),
    Dialect("DSSAT (.WTH)", r"^@ ?INSI\b", codes=f"{_CROPS}; rhum: %; dewp: degC; wind: km/day",
            unrelated="sunh", missing={"": [-99]}, wind_height=2, rewrite=rewriting.dssat),
    Dialect("APSIM (.met)", r"^\[weather|^latitude *=", "maxt mint (radn|rain)",
            "maxt mint: degC; radn: MJ m-2 d-1; rain: mm; vp=vp: hPa; wind: m s-1", wind_height=2),
    Dialect("CABO", r"\A(?:\*.*\n)+(?:[-\d.]+ ){4}[-\d.]+\n(?:[-\d.]+ ){8}[-\d.]+$",
            codes=f"{_PCSE}; rsds=irrad: kJ m-2 d-1; sun: h", missing={"": [-99]},
            rewrite=rewriting.cabo, wind_height=2),
    Dialect("PCSE, with sunshine", "HasSunshine[^a-z]*true", "day irrad vap",
            f"{_PCSE}; time=day; sunshine=irrad: h", missing={"": [-99]}, wind_height=2),
    Dialect("PCSE", "", "day irrad vap", f"{_PCSE}; time=day; rsds=irrad: kJ m-2 d-1",
            missing={"": [-99]}, wind_height=2),
    Dialect("pyfao56 (.wth)", "", "yeardoy srad", f"{_CROPS}; time=yeardoy; vp=vapr: kPa; tdew: C",
            site={"lat": rf"^{_NUMBER} Weather station latitude",
                  "elevation": rf"^{_NUMBER} Weather station elevation"}),
    Dialect("Deutscher Wetterdienst", has="stationsid messdatum", missing={"": [-999]},
            ending="sums", codes="txk tnk tmk tas=tttu|tt10|tt tdps=td|td10: degC; "
            "sdk sdstrahl sunshine=sd10: h; sunshine=sdso|sdlberg: min; "
            "fgstrahl rsds=fglberg|gs10: J cm-2; "
            "rsk pr=rs|r1|rws10: mm; clt=nm|vn: oktas; upm hurs=rftu|rf10: %; vp=vpm: hPa; "
            "sfcWind=fm: m/s"),
    Dialect("KNMI", has="stn yyyymmdd (tx|sq|q|t|rh)", ending="sums", trace=-1,
            codes="tx tn tas=tg|t tdps=td: 0.1 degC; sq: 0.1 h; rsds=q: J cm-2; pr=rh: 0.1 mm; "
            "clt=ng|n: oktas; hurs=ug|u hursmax=ux hursmin=un: %; sfcWind=fg|fh: 0.1 m/s"),
    Dialect("Météo-France", has="numposte aaaammjj", flags=("q{}", "2"), unrelated="dg|q.*|h.*",
            codes="tx tn tm: degC; rr: mm; sunshine=inst: min; rsds=glot: J cm-2; hurs=um: %; "
            "vp=tsvm: hPa; hursmax=ux hursmin=un: %; ffm: m/s"),
    Dialect("AEMET", "", "fecha indicativo", missing={"": ["Acum"]},
            codes="tmax tmin tmed: degC; prec: mm; sunshine=sol: h; hrmedia: %; "
            "sfcWind=velmedia: m/s"),
    Dialect("Japan Meteorological Agency", "品質情報", flags=("{}品質情報", "[0-4]"), ending="all"),
    Dialect("Campbell Scientific (TOA5)", has="timestamp record", unrelated=".*tm[xn]",
            ending="always", missing={"": [-7999, 7999, -6999]}),
    Dialect("FLUXNET and AmeriFlux", "(?-i:TIMESTAMP)", f"timestamp(start)? (ta|swin){_FLUX}",
            f"time=timestamp(start)?; tas=taf tas=ta{_FLUX}: degC; pr=pf pr=p{_FLUX}: mm; "
            f"rsds=swinf rsds=swin{_FLUX}: W m-2; hurs=rh{_FLUX}: %", missing={"": [-9999]}),
    Dialect("MeteoSwiss", has=r"(tre200|gre000|sre000|rre150)[dhsm]\w", ending="all",
            codes="station=stationabbr|stationlocation|stn; tasmax=tre200[dh]x|tre2dymx "
            "tasmin=tre200[dh]n|tre2dymn tas=tre200.0 tdps=tde200.0: degC; hurs=ure200.0 "
            "clt=nto000[dm]0: %; pr=rka150d0 pr=rre150.0: mm; sunshine=sre000.0: min; "
            "rsds=gre000.0: W m-2; vp=pva200.0: hPa", monthly_totals=("sunshine", "pr")),
    Dialect("Davis WeatherLink", r"^Temp Hi Low .*\nDate Time Out Temp Temp\b", ending="all",
            codes="tas=tempout tasmax=hitemp tasmin=lowtemp tdps=dewpt pr=rain; hurs=outhum: %; "
            "rsds=solarrad: W m-2", unrelated="windtx", rewrite=rewriting.davis),
    Dialect("AgriMet", has="mn mx (sr|ym|pp|etrs)", missing={"": [998877, "NO RECORD"]},
            codes="tasmax=mx tasmin=mn tas=mm tdps=ym: degF; rsds=sr: langley; pr=pp: inch; "
            "hurs=ta: %"),
    Dialect("CHMI", has="tma tmi", codes="tasmax=tma tasmin=tmi tas=tavg|t: degC; pr=sra: mm; "
            "sunshine=ssv: h; hurs=havg|h: %"),
    Dialect("SWAT+", r"^nbyr tstep lat lon elev$", missing={"": [-99]}, rewrite=rewriting.swat,
            codes="tmax tmin: degC; pr=pcp: mm; rsds=slr: MJ m-2 d-1; hurs=hmd: 1"),
    Dialect("AquaCrop", r"^\d : .*records \(1=daily", rewrite=rewriting.aquacrop),
    Dialect("GeoSphere Austria", has="tlmax|cglo(j)?|soh", trace=-1,
            codes="tasmax=tlmax tasmin=tlmin tas=tlmittel|tl: degC; rr: mm; sunshine=soh: h; "
            "rsds=cgloj: J cm-2; rsds=cglo: W m-2; hurs=rfmittel|rf: %"),
    Dialect("Finnish Meteorological Institute", has="observationstation year", trace=-1),
    Dialect("CAMS", has="observationperiod toa", monthly_totals=("rsds",),
            codes="time=observationperiod; ghi: W h m-2"),
    Dialect("EPW", "^EPW by pvlib", codes="tas=tempair tdps=tempdew: degC; relativehumidity: %; "
            "ghi: W m-2; pr=liquidprecipitationdepth: mm; clt=totalskycover: tenths"),
    Dialect("TMY3", "^TMY3 by pvlib", missing={"": [-9900]},
            codes="tas=drybulb dewpoint: degC; rhum: %; ghi: W m-2; pr=lprecipdepth: mm; "
            "clt=totcld: tenths"),
    Dialect("NSRDB", "^NSRDB by pvlib",
            codes="tas=temperature dewpoint: degC; relativehumidity: %; ghi: W m-2"),
    Dialect("PVGIS", "^PVGIS by pvlib", codes="tas=t2m: degC; hurs=rh: %; rsds=gh: W m-2"),
    Dialect("solrad hourly", "", "rsds diffuse directnormal", "rsds: W m-2"),
)  # fmt: skip
GENERAL = Dialect("Any other table")
