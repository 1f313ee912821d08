"""Published coefficients. An equation's default stands with the equation, and joins this table."""

from __future__ import annotations

from dataclasses import dataclass

FAO = "Allen and others (1998), FAO-56"
FK = "Fooladmand and Karimi (2016)"
FH = "Fooladmand and Hadipour (2013)"
MBR = "Mostafazadeh, Behmanesh and Rezaverdinejad (2020)"
NTZ = "Noori, Teymourtash and Zafarmand (2019)"
BM = "Bayat and Mirlatifi (2012)"
_QUOTED = f"quoted in {FH}"


@dataclass(frozen=True)
class PublishedSet:
    source: str
    place: str
    values: dict[str, tuple[float, ...]]
    step: str = "daily"
    astronomy: str = "fao56"
    overcast: str = ""  # the set that is for days without sunshine, if this study had one


def _bayat(place: str, *values: tuple[float, ...]) -> PublishedSet:
    names = ("angstrom", "cubic", "hargreaves", "annandale")
    return PublishedSet(BM, place, dict(zip(names, values, strict=True)))


def _polluted(place: str, *values: tuple[float, ...]) -> PublishedSet:
    names = ("angstrom", "aqi_linear", "aqi_exponential", "aqi_logarithmic")
    return PublishedSet(MBR, place, dict(zip(names, values, strict=True)))


SETS: dict[str, PublishedSet] = {
    "fao56": PublishedSet(FAO, "general", {}),
    "interior": PublishedSet(FAO, "inland sites", {}),
    "coastal": PublishedSet(FAO, "coastal sites", {"hargreaves": (0.19,)}),
    "shiraz-fooladmand": PublishedSet(
        FK,
        "Shiraz, whole year",
        {
            "angstrom": (0.25, 0.53),
            "angstrom_nested": (0.25, -0.19, 0.81, -0.11),  # b is printed without its sign
            "quadratic": (0.25, 0.62, -0.11),
            "cubic": (0.26, 0.54, 0.10, -0.13),
            "exponential": (0.24, 1.26),
            "hargreaves": (0.16,),
            "hargreaves_intercept": (0.16, 0.03),
            "bristow_campbell": (0.71, 0.03, 1.60),
            "sunshine_root_range": (0.18, 0.02, 0.49),
            "sunshine_mean": (0.23, 0.0, 0.52),
            "sunshine_range": (0.23, 0.0, 0.50),
            "sunshine_root_range_mean": (0.19, 0.02, 0.0, 0.50),
            "combined_nested": (-0.24, 0.18, 0.48, 0.38, -0.20, 0.27),
            "chen": (0.08, 0.43, 0.95, 0.10),
        },
    ),
    "shiraz-fooladmand-autumn": PublishedSet(
        FK, "Shiraz, autumn", {"sunshine_root_range": (0.14, 0.02, 0.49)}
    ),
    "rasht": PublishedSet(
        FH,
        "Rasht, days with sunshine",
        {
            "angstrom": (0.28, 0.48),
            "hargreaves": (0.164,),
            "hargreaves_intercept": (0.19, -0.09),
            "sunshine_root_range": (0.05, 0.09, 0.38),
            "sunshine_mean": (0.35, -0.004, 0.49),
            "sunshine_range": (0.19, 0.01, 0.39),
            "sunshine_root_range_mean": (0.13, 0.08, -0.003, 0.40),
            "combined_nested": (0.19, 0.04, 0.12, 0.02, 0.11, -0.13),
            "linear_ra": (0.52, 0.43),
        },
        overcast="rasht-overcast",
    ),
    "rasht-overcast": PublishedSet(
        FH,
        "Rasht, days without sunshine",
        {"hargreaves": (0.073,), "hargreaves_intercept": (0.03, 0.10), "linear_ra": (0.17, -0.40)},
        overcast="rasht-overcast",
    ),
    "urmia": _polluted(
        "Urmia",
        (0.26, 0.43),
        (0.2275, 0.5215, 0.042, -0.05059),
        (0.2347, 0.5155, 0.0113, -0.0148),
        (0.2703, 0.4694, 0.0306, -0.039),
    ),
    "tabriz": _polluted(
        "Tabriz",
        (0.26, 0.49),
        (0.2907, 0.5403, 0.0718, -0.0909),
        (0.2704, 0.5577, 0.0303, -0.0366),
        (0.3594, 0.4516, 0.0328, -0.0418),
    ),
    "bojnord": PublishedSet(
        NTZ,
        "Bojnord",
        {"angstrom": (0.416475406, 0.278189235), "linear_sunshine": (11.3479, 9.5264)},
        step="monthly",
        astronomy="cooper",
    ),
    "ramsar": _bayat("Ramsar", (0.25, 0.55), (0.22, 1.27, -1.81, 1.17), (0.18,), (0.18,)),
    "shiraz-bayat": _bayat("Shiraz", (0.30, 0.44), (0.26, 0.83, -0.81, 0.47), (0.16,), (0.16,)),
    "karaj": _bayat("Karaj", (0.29, 0.39), (0.26, 0.65, -0.39, 0.16), (0.16,), (0.15,)),
    "bajgah": PublishedSet(_QUOTED, "Bajgah", {"angstrom": (0.31, 0.60), "hargreaves": (0.1715,)}),
    "mollasani": PublishedSet(_QUOTED, "Mollasani", {"angstrom": (0.22, 0.41)}),
    "isfahan": PublishedSet(_QUOTED, "Isfahan", {"angstrom": (0.27, 0.49)}),
    "mashhad": PublishedSet(_QUOTED, "Mashhad", {"angstrom": (0.23, 0.44)}),
    "iran": PublishedSet(_QUOTED, "Iran", {"angstrom": (0.25, 0.45)}),
    "spain": PublishedSet(_QUOTED, "Spain", {"angstrom": (0.22, 0.55)}),
    "northeast-england": PublishedSet(_QUOTED, "North-east England", {"angstrom": (0.19, 0.62)}),
}
