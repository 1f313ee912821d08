"""The roles that a variable can play, and the marks by which each is recognised."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """Names are compared as `plain` leaves them. Lists are separated by spaces."""

    kind: str
    unit: str  # assumed where none is declared; "" if there is no convention
    standard_names: str = ""
    names: str = ""
    weak_names: str = ""  # names with other common meanings, which need fitting units too
    described: str = ""  # a pattern for a long name; needs fitting units too
    statistic: str = ""  # the cell method that must go with the standard name
    molar_mass: float = 0.0

    @property
    def cf_attrs(self) -> dict[str, str]:
        """The attributes by which any CF reader would know this role."""
        names = self.standard_names.split()
        attrs = {"standard_name": names[0]} if names and self.kind != "gas" else {}
        return attrs | ({"cell_methods": f"time: {self.statistic}"} if self.statistic else {})


def plain(name: object) -> str:
    """A name without case, spaces or punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().replace("ي", "ی").replace("ك", "ک")
    return re.sub(r"[\W_]+", "", text)


def _temperature(statistic: str, names: str, weak_names: str = "") -> Role:
    words = {"maximum": "max(imum)?|highest", "minimum": "min(imum)?|lowest"}.get(statistic)
    short = {"maximum": "max maximum", "minimum": "min minimum", "mean": "mean avg average"}
    forms = (
        "t{0} {0}t temp{0} {0}temp temperature{0} {0}temperature {0}airtemperature {0}airtemp "
        "airtemperature{0} airtemp{0} t2m{0} temperature2m{0} daily{0}temperature ta{0} tair{0}"
    )
    spelt = " ".join(forms.format(word) for word in short[statistic].split())
    pattern = rf"(?=.*\b({words})\b)" if words else r"(?!.*\b(max|min))(?=.*\b(mean|average)\b)"
    other = (
        "soil|sea|grass|ground|skin|dew|wet|water|anomaly|hour|time|record|normal|flag|quality| cm"
    )
    return Role(
        "temperature",
        "degC",
        "air_temperature",
        f"{names} {spelt}",
        weak_names,
        rf"^(?!.*({other})){pattern}.*temp",
        statistic,
    )


_AMOUNTS = "mass_concentration", "mole_fraction", "mass_fraction"


def _pollutant(species: str, names: str, molar_mass: float = 0.0) -> Role:
    standard = " ".join(f"{form}_of_{species}_in_air" for form in _AMOUNTS)
    if molar_mass:
        return Role("gas", "", standard if species else "", names, molar_mass=molar_mass)
    return Role("mass concentration", "ug m-3", standard, names)


ROLES: dict[str, Role] = {
    "sunshine": Role(
        "duration",
        "h",
        "duration_of_sunshine",
        "sunshine sund ssd sshn sun ss sq sdk sdu sdur sundur sunhours sunhour sunhrs sunh tsun "
        "sunshinehours sunshinehour sunshineduration sunduration durationofsunshine "
        "hoursofsunshine brightsunshine sdstrahl sumsshr sre000d0 sonnenscheindauer ساعتآفتابی "
        "ساعاتآفتابی 합계일조시간",
        "n sd so inst insol insolation sol sa soh",
        r"^(?!.*(max|possible|potential|flag|quality)).*sunshine",
    ),
    "sunshine_fraction": Role(
        "fraction",
        "1",
        "",
        "sunshinefraction srelm sreld srel relativesunshine relativesunshineduration sunfraction "
        "sunshinepercent sunshineratio psun",
        "sp nn",
        r"(?=.*(relative|percent|fraction)).*sunshine",
    ),
    "tasmax": _temperature(
        "maximum",
        "tasmax t2max trefmxav trefhtmx tx txk tmx tmmx mx2t maxtp tmaxd tmaxm دمایبیشینه "
        "حداکثردما بیشینهدما 최고기온",
        "max high",
    ),
    "tasmin": _temperature(
        "minimum",
        "tasmin t2min trefmnav trefhtmn tn tnk tmn tmmn mn2t mintp tmind tminm دمایکمینه "
        "حداقلدما کمینهدما 최저기온",
        "min low",
    ),
    "tas": _temperature(
        "mean",
        "tas trefht t2mean tg tmk tm tave tabsd tabsm میانگیندما دمایمیانگین 평균기온",
        "t2m t2 temperature2m temp temperature airtemperature tmp ta t",
    ),
    "pr": Role(
        "precipitation",
        "mm",
        "precipitation_amount precipitation_flux lwe_thickness_of_precipitation_amount "
        "lwe_precipitation_rate thickness_of_rainfall_amount rainfall_amount rainfall_flux "
        "rainfall_rate",
        "pr prcp prec precip precipitation precipitationamount precipitationsum totalprecipitation "
        "totalprecip rain rainfall rr rsk ppt rrr24 rhiresd prectot prectotcorr prect "
        "precipitationflux "
        "بارش بارندگی 일강수량",
        "tp rh p pre",
        r"^(daily |total )*(precipitation|rainfall)( amount| sum| total)?$",
    ),
    "clt": Role(
        "fraction",
        "%",
        "cloud_area_fraction",
        "clt tcc cloud cloudcover totalcloudcover cloudfraction cloudiness cloudamount cld "
        "tcdc cldtot cloudamt cloudcovermean",
        "cc ng nm",
        r"^(daily |mean |total )*cloud (cover|amount|fraction)",
    ),
    "hurs": Role(
        "fraction",
        "%",
        "relative_humidity",
        "hurs relativehumidity humidity relhum rhum rhmean rhavg meanrh rh2m rhrefht "
        "relativehumidity2m hursmean relativehumidity2mmean "
        "meanrelativehumidity humiditymean upm ure200d0 umidaderelativamedia رطوبتنسبی "
        "평균상대습도",
        "rh hu ug um hr",
        r"^(?!.*(max|min|soil|flag|quality| at \d+ ?(h|utc)))(?=.*\brelative\b).*humidity",
    ),
    "tdps": Role(
        "temperature",
        "degC",
        "dew_point_temperature",
        "tdps tdew dewp dewpt dewpoint dewpointtemperature d2m t2mdew dewpoint2mmean tdmean "
        "평균이슬점온도",
        "td dpt",
        r"^(?!.*(max|min|depress|flag|quality)).*dew ?point",
    ),
    "vp": Role(
        "pressure",
        "kPa",
        "water_vapor_partial_pressure_in_air water_vapor_pressure",
        "vapourpressure vaporpressure watervapourpressure watervaporpressure",
        "vp vap vapr ea pv vpm",
        r"^(?!.*(max|min|saturat|deficit|flag|quality)).*vapou?r pressure",
    ),
    "aqi": Role("index", "1", "", "aqi airqualityindex"),
    "rsds": Role(
        "radiation",
        "MJ m-2 d-1",
        "surface_downwelling_shortwave_flux_in_air surface_downwelling_shortwave_flux "
        "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air "
        "integral_of_surface_downwelling_shortwave_flux_in_air_wrt_time",
        "rsds qq radglo24 radglo rs ssrd ghi srad glorad globalradiation solarradiation radiation "
        "globalsolarradiation fgstrahl swdown dswrf allskysfcswdwn shortwaveradiationsum "
        "gre000d0 fsds solarradiationflux shortwaveradiation "
        "globalstrahlung تابش 합계일사량",
        "q rad grad rg sis glo glot gsr solar",
        r"^(?!.*(net|clear|diffuse|direct|top of|extraterr))"
        r".*(global (solar )?(ir)?radia|solar (radiation|exposure))",
    ),
    "lat": Role(
        "angle",
        "degrees_north",
        "latitude",
        "lat latitude lats navlat xlat stationlatitude stationlat geobreite breite latitud "
        "عرضجغرافیایی 위도",
    ),
    "lon": Role(
        "angle",
        "degrees_east",
        "longitude",
        "lon longitude lons long lng navlon xlong stationlongitude stationlon geolaenge longitud "
        "طولجغرافیایی 경도",
    ),
    "elevation": Role(
        "length",
        "m",
        "surface_altitude height_above_mean_sea_level altitude",
        "elevation elev altitude alt orog hgt orography dem hsurf stationelevation stationheight "
        "stationaltitude stationshoehe ارتفاع",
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
POLLUTANTS = ("pm25", "pm10", "o3", "o3_1h", "no2", "so2", "co")
ROLE_OF_NAME = {name: role for role, marks in ROLES.items() for name in marks.names.split()}

# A variable with such a standard name plays no role, whatever it is called.
FOREIGN = re.compile(
    r"^grid_|^projection|^surface_net_|^soil_|^sea_|^toa_"
    r"|clear_sky| (status_flag|standard_error|number_of_observations)$"
)
# These are often given to the air's temperature by mistake, so a clear name or description wins.
NEAR = ("surface_temperature",)
MISLEADING = re.compile(
    r"(?i)\brotated|daylight average|skin temp|\bradiative\b.*temp"
)  # the same, for long names
ROTATED_NAMES = ("rlat", "rlon", "gridlatitude", "gridlongitude")
# CF also marks these coordinates by their units alone.
AXIS_UNITS = {"lat": r"degrees?_?(north|n)", "lon": r"degrees?_?(east|e)"}
