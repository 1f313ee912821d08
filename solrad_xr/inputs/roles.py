"""The roles that a variable can play, and the marks by which each is recognised."""

from __future__ import annotations

import functools
import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """Names are providers' codes, as `plain` leaves them; `vocabulary` has the words.

    Lists are separated by spaces."""

    kind: str
    unit: str  # assumed where none is declared; "" if there is no convention
    standard_names: str = ""
    names: str = ""
    weak_names: str = ""  # names with other common meanings, which need fitting units too
    statistic: str = ""  # the cell method that must go with the standard name
    molar_mass: float = 0.0
    pattern: str = ""  # of a heading, for a role that has no words in `vocabulary`

    @property
    def cf_attrs(self) -> dict[str, str]:
        """The attributes by which any CF reader would know this role."""
        names = self.standard_names.split()
        attrs = {"standard_name": names[0]} if names and self.kind != "gas" else {}
        return attrs | ({"cell_methods": f"time: {self.statistic}"} if self.statistic else {})


def plain(name: object) -> str:
    """A name without case, spaces or punctuation."""
    return _plain(str(name))


@functools.lru_cache(16384)
def _plain(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold().replace("ي", "ی").replace("ك", "ک")
    return re.sub(r"[\W_]+", "", text)


def _temperature(statistic: str, names: str, weak_names: str = "") -> Role:
    return Role("temperature", "degC", "air_temperature", names, weak_names, statistic)


_AMOUNTS = "mass_concentration", "mole_fraction", "mass_fraction"


def _pollutant(species: str, names: str, molar_mass: float = 0.0) -> Role:
    standard = " ".join(f"{form}_of_{species}_in_air" for form in _AMOUNTS)
    if molar_mass:
        return Role("gas", "", standard if species else "", names, molar_mass=molar_mass)
    return Role("mass concentration", "ug m-3", standard, names)


_WIND = "wind|viento|vento|\\bvent\\b|r[uü]zgar|ветр|ветер|باد|رياح|風速|风速|풍속"
_NO_MEAN_WIND = (
    "dir|richt|gust|peak|chill|high|max|m[ií]n(?!ute)|racha|rajada|rafale|ward|component|جهت|حداکثر"
    "|最大|최대|[uv] ?wind"
)

ROLES: dict[str, Role] = {
    "sunshine": Role(
        "duration",
        "h",
        "duration_of_sunshine",
        "sunshine sund ssd sshn sun ss sq sdk sdu sdur sundur tsun sdstrahl sumsshr sre000d0 ssh",
        "n sd so inst insol insolation sol sa soh",
    ),
    "sunshine_fraction": Role(
        "fraction",
        "1",
        "",
        "sunshinefraction srelm sreld srel psun",
        "sp nn",
    ),
    "tasmax": _temperature(
        "maximum",
        "tasmax tmax t2max t2mmax trefmxav trefhtmx tx txk tmx tmmx mx2t maxtp tmaxd tmaxm",
        "max high",
    ),
    "tasmin": _temperature(
        "minimum",
        "tasmin tmin t2min t2mmin trefmnav trefhtmn tn tnk tmn tmmn mn2t mintp tmind tminm",
        "min low",
    ),
    "tas": _temperature(
        "mean",
        "tas tmean tavg trefht t2mean tg tmk tm tave tabsd tabsm",
        "t2m t2 temperature2m temp temperature airtemperature tmp ta t",
    ),
    "pr": Role(
        "precipitation",
        "mm",
        "lwe_thickness_of_precipitation_amount precipitation_amount precipitation_flux "
        "lwe_precipitation_rate thickness_of_rainfall_amount rainfall_amount rainfall_flux "
        "rainfall_rate",
        "pr prcp prec precip precipitation rr rsk ppt rrr24 rhiresd prectot prectotcorr prect",
        "tp rh p pre",
    ),
    "clt": Role(
        "fraction",
        "%",
        "cloud_area_fraction",
        "clt tcc cloud cloudcover cld tcdc cldtot cloudamt",
        "cc ng nm",
    ),
    "hurs": Role(
        "fraction",
        "%",
        "relative_humidity",
        "hurs relativehumidity humidity rh2m rhrefht hursmean upm ure200d0",
        "rh hu ug um hr",
    ),
    "hursmax": Role("fraction", "%", "relative_humidity", "hursmax rhmax umax", "ux", "maximum"),
    "hursmin": Role("fraction", "%", "relative_humidity", "hursmin rhmin umin", "un", "minimum"),
    "sfcWind": Role(
        "speed",
        "m s-1",
        "wind_speed",
        "sfcwind wind windspeed wspd ws2m ws10m si10 ffm",
        "ws u2 ff vs",
        pattern=rf"(?!.*(?:{_NO_MEAN_WIND})).*(?:{_WIND})",
    ),
    "tdps": Role(
        "temperature",
        "degC",
        "dew_point_temperature",
        "tdps tdew dewp dewpt dewpoint d2m t2mdew tdmean",
        "td dpt",
    ),
    "vp": Role(
        "pressure",
        "kPa",
        "water_vapor_partial_pressure_in_air water_vapor_pressure",
        "vapourpressure vaporpressure watervapourpressure watervaporpressure",
        "vp vap vapr ea pv vpm",
    ),
    "aqi": Role("index", "1", "", "aqi airqualityindex"),
    "rsds": Role(
        "radiation",
        "MJ m-2 d-1",
        "surface_downwelling_shortwave_flux_in_air surface_downwelling_shortwave_flux "
        "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air "
        "integral_of_surface_downwelling_shortwave_flux_in_air_wrt_time",
        "rsds qq radglo24 radglo rs ssrd ghi srad glorad globalradiation solarradiation radiation "
        "fgstrahl swdown dswrf allskysfcswdwn "
        "gre000d0 swgdn fsds",
        "q rad grad rg sr sis gh glo glob glot gsr solar",
    ),
    "background": Role("radiation", "MJ m-2 d-1"),  # only ever given, never looked for
    "lat": Role(
        "angle",
        "degrees_north",
        "latitude",
        "lat latitude lats navlat xlat stationlatitude stationlat",
    ),
    "lon": Role(
        "angle",
        "degrees_east",
        "longitude",
        "lon longitude lons long lng navlon xlong stationlongitude stationlon",
    ),
    "elevation": Role(
        "length",
        "m",
        "surface_altitude height_above_mean_sea_level altitude",
        "elevation elev altitude alt orog hgt orography dem hsurf stationelevation stationheight "
        "stationaltitude",
        "z",
    ),
    "pm25": _pollutant("pm2p5_ambient_aerosol_particles", "pm25 pm2p5 초미세먼지 초미세먼지농도"),
    "pm10": _pollutant("pm10_ambient_aerosol_particles", "pm10 미세먼지 미세먼지농도"),
    "o3": _pollutant("ozone", "o3 ozone o38h 오존 오존농도", 48.00),
    "o3_1h": _pollutant("", "o31h ozone1h", 48.00),
    "no2": _pollutant("nitrogen_dioxide", "no2 nitrogendioxide 이산화질소 이산화질소농도", 46.01),
    "so2": _pollutant(
        "sulfur_dioxide", "so2 sulfurdioxide sulphurdioxide 아황산가스 아황산가스농도", 64.07
    ),
    "co": _pollutant("carbon_monoxide", "co carbonmonoxide 일산화탄소 일산화탄소농도", 28.01),
}

SITE_ROLES = ("lat", "lon", "elevation")
TEMPERATURES = ("tasmax", "tasmin", "tas", "tdps")
WEATHER = (*TEMPERATURES, "vp", "pr", "hurs", "clt", "sunshine", "sunshine_fraction", "rsds")
FOR_EVAPORATION = ("sfcWind", "hursmax", "hursmin")  # no model of radiation reads these
# A fault in these need not stop a call.
DISPENSABLE = ("tas", "pr", "clt", "hurs", "tdps", "vp", *FOR_EVAPORATION)
POLLUTANTS = ("pm25", "pm10", "o3", "o3_1h", "no2", "so2", "co")
ROLE_OF_NAME = {name: role for role, marks in ROLES.items() for name in marks.names.split()}

# A variable with such a standard name plays no role, whatever it is called.
FOREIGN = re.compile(
    r"^grid_|^projection|^surface_net_|^soil_|^sea_|^toa_"
    r"|clear_sky| (status_flag|standard_error|number_of_observations)$"
)
# These are often given to the air's temperature by mistake, so a clear name or description wins.
NEAR = ("surface_temperature",)
MISLEADING = re.compile(r"(?i)\brotated|skin temp|\bradiative\b.*temp")  # the same, for long names
ROTATED_NAMES = ("rlat", "rlon", "gridlatitude", "gridlongitude")
# CF also marks these coordinates by their units alone.
AXIS_UNITS = {"lat": r"degrees?_?(north|n)", "lon": r"degrees?_?(east|e)"}


def role_attrs(role: str) -> dict[str, str]:
    """For a variable of this role in its usual unit."""
    return ROLES[role].cf_attrs | {"units": ROLES[role].unit}
