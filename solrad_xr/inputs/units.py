"""Units as archives spell them.

A general units library would read "C" as coulomb, reject "j/cm sq.", and take longer to load
than a station file does. The few kinds of quantity that occur here fit in some tables.
"""

from __future__ import annotations

import functools
import html
import math
import re
import unicodedata
from typing import NamedTuple

from solrad_xr.errors import SolradError
from solrad_xr.inputs.vocabulary import LANGUAGES

DAY = 86400.0
AIR = 28.9647  # g/mol


class Conversion(NamedTuple):
    """working value = value·scale + offset. `per` says what period an amount is summed over.

    It is "day" for rates, "month", "step" for a bare amount, and "" if the question is void.
    """

    scale: float
    offset: float = 0.0
    per: str = ""


# Each symbol's size in SI, and its dimension. Matching ignores case.
_SYMBOLS: dict[str, tuple[float, dict[str, int]]] = {
    spelling: (size, dimension)
    for spellings, size, dimension in (
        ("j joule joules", 1.0, {"J": 1}),
        ("kj", 1e3, {"J": 1}),
        ("mj megajoule megajoules", 1e6, {"J": 1}),
        ("cal calorie calories", 4.184, {"J": 1}),
        ("kcal", 4184.0, {"J": 1}),
        ("wh", 3600.0, {"J": 1}),
        ("kwh", 3.6e6, {"J": 1}),
        ("ly langley langleys", 41840.0, {"J": 1, "m": -2}),
        ("w watt watts", 1.0, {"J": 1, "s": -1}),
        ("kw", 1e3, {"J": 1, "s": -1}),
        ("m meter meters metre metres masl gpm", 1.0, {"m": 1}),
        ("km kilometer kilometers kilometre kilometres", 1e3, {"m": 1}),
        ("cm", 1e-2, {"m": 1}),
        ("mm millimeter millimeters millimetre millimetres", 1e-3, {"m": 1}),
        ("in inch inches", 0.0254, {"m": 1}),
        ("ft foot feet", 0.3048, {"m": 1}),
        ("mi mile miles", 1609.344, {"m": 1}),
        ("kt kts kn knot knots", 1852 / 3600, {"m": 1, "s": -1}),
        ("mph", 1609.344 / 3600, {"m": 1, "s": -1}),
        ("kph kmh kmph", 1 / 3.6, {"m": 1, "s": -1}),
        ("l", 1e-3, {"m": 3}),
        ("s sec secs second seconds", 1.0, {"s": 1}),
        ("ns nanosecond nanoseconds", 1e-9, {"s": 1}),
        ("microsecond microseconds", 1e-6, {"s": 1}),
        ("millisecond milliseconds", 1e-3, {"s": 1}),
        ("min mins minute minutes", 60.0, {"s": 1}),
        ("h hr hrs hour hours", 3600.0, {"s": 1}),
        ("d day days", 1.0, {"day": 1}),
        ("mon month months", 1.0, {"month": 1}),
        ("pa pascal pascals", 1.0, {"Pa": 1}),
        ("hpa mb mbar millibar millibars", 100.0, {"Pa": 1}),
        ("kpa", 1e3, {"Pa": 1}),
        ("kg", 1.0, {"kg": 1}),
        ("g", 1e-3, {"kg": 1}),
        ("mg", 1e-6, {"kg": 1}),
        ("ug microgram micrograms", 1e-9, {"kg": 1}),
        ("% percent pct percentage", 1e-2, {}),
        ("fraction ratio dimensionless unitless", 1.0, {}),
        ("okta oktas octa octas octant octants eighths", 1 / 8, {}),
        ("tenth tenths", 0.1, {}),
        ("ppm ppmv", 1e-6, {}),
        ("ppb ppbv", 1e-9, {}),
        ("mol mole", 1.0, {"mol": 1}),
        ("umol", 1e-6, {"mol": 1}),
        ("nmol", 1e-9, {"mol": 1}),
    )
    for spelling in spellings.split()
}

_FOREIGN = dict(pair.split("=") for x in LANGUAGES.values() for pair in x.get("units", "").split())

# For each kind: the dimensions it may have, and the size in SI of one working unit.
_KINDS: dict[str, list[tuple[dict[str, int], float]]] = {
    "duration": [({"s": 1}, 3600.0)],
    "radiation": [({"J": 1, "m": -2}, 1e6), ({"J": 1, "m": -2, "s": -1}, 1e6 / DAY)],
    "precipitation": [
        ({"m": 1}, 1e-3),
        ({"m": 1, "s": -1}, 1e-3 / DAY),
        ({"kg": 1, "m": -2}, 1.0),
        ({"kg": 1, "m": -2, "s": -1}, 1 / DAY),
    ],
    "pressure": [({"Pa": 1}, 1e3)],
    "length": [({"m": 1}, 1.0)],
    "speed": [({"m": 1, "s": -1}, 1.0), ({"m": 1, "day": -1}, DAY)],
    "fraction": [({}, 1.0)],
    "mass concentration": [({"kg": 1, "m": -3}, 1e-9)],
}
_AMOUNTS = ("duration", "radiation", "precipitation")

# Kinds that are matched whole, once "degrees" and the spaces are gone.
# Files that were saved twice have one or two other signs in place of the degree sign.
_DEGREES = r"^[^ -~]{1,2}(?=[cf]$)|°|º|deg(?:rees?)?|graden|grad"
_WHOLE: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {
        "|c|celsius|celcius|centigrade|oc": (1.0, 0.0),
        "k|kelvins?": (1.0, -273.15),
        "f|fahrenheit": (5 / 9, -32 * 5 / 9),
    },
    "angle": {
        "|n|north|e|east|decimal": (1.0, 0.0),
        "s|south|w|west": (-1.0, 0.0),
        "rad|radians?": (180 / math.pi, 0.0),
    },
    "index": {"|-|index|aqi|none|dimensionless|unitless": (1.0, 0.0)},
}

_OUTPUT_UNITS = (
    "MJ m-2 d-1",
    "W m-2",
    "kW h m-2 d-1",
    "W h m-2 d-1",
    "J cm-2 d-1",
    "kJ m-2 d-1",
    "J m-2 d-1",
    "langley d-1",  # UDUNITS has another calorie
)

EXAMPLES = {
    "duration": "h, min or s",
    "radiation": "MJ m-2 d-1, W m-2, J cm-2 or kWh m-2 d-1",
    "precipitation": "mm or kg m-2 s-1",
    "length": "m or ft",
    "speed": "m s-1, km/h, km/day or knots",
    "pressure": "hPa, kPa or Pa",
    "fraction": "%, 1 or oktas",
    "temperature": "degC, K or degF",
    "angle": "degrees_north or radians",
    "index": "1",
    "mass concentration": "ug m-3 or mg m-3",
    "gas": "ppm, ppb, ug m-3 or mg m-3",
}


def _tidy(text: str) -> tuple[float, str]:
    """Split off a leading factor, as in "0.1 h", and bring the rest to plain lower case."""
    text = (
        unicodedata.normalize("NFKC", html.unescape(text).replace("º", "°").replace("Â", ""))
        .lower()
        .strip()
    )
    text = re.sub("[μµ]", "u", re.sub("[−–∕]", lambda m: "/" if m[0] == "∕" else "-", text))
    text = re.sub(r"[^\W\d_]+", lambda word: _FOREIGN.get(word[0], word[0]), text)
    text = re.sub(r"\bm ?[*x] ?m\b", "m2", re.sub(r"\bkw-hr?\b", "kwh", text))
    text = re.sub(r"^tenths? of (?:an? )?", "0.1 ", text.replace("10分比", "tenths"))
    text = re.sub(r"^\(?0 ?(?:-|\.\.|to) ?1\)?$", "1", re.sub(r"(?<=[a-z])-(?=[a-z])", " ", text))
    factor = re.match(r"(?:1/(10+|8)|(\d*[.,]?\d+(?:e[-+]?\d+)?))\s*\*?", text)
    if not factor:
        return 1.0, text
    size = 1 / float(factor[1]) if factor[1] else float(factor[2].replace(",", "."))
    return size, text[factor.end() :].strip()


def _parse(text: str) -> tuple[float, dict[str, int]] | None:
    """The size in SI and the dimension of a product of symbols."""
    text = re.sub(r"\b(?:square|sq\.?) ?(\w+)|(\w+) sq\b\.?", lambda m: f"{m[1] or m[2]}2", text)
    text = re.sub(r"\bper\b", "/", re.sub(r"\*\*|[\^{}]", "", text.replace("_", " ")))
    text = re.sub(r"\b([mk]?j|w|k?wh|cal|kg|[um]g)(c?m-?\d)", r"\1 \2", text)  # as in "Wm-2"
    text = re.sub(r"\bms-1", "m s-1", text)
    text = re.sub(r"\b(?:a\.?s\.?l|a?msl|above (?:mean )?sea level)\b", "", text)
    size, sign = 1.0, 1
    dimension: dict[str, int] = {}
    for slash, symbol, exponent, stray in re.findall(r"(/)|([^\W\d]+|%)(-?\d)?|([^\s.*·()])", text):
        if slash:  # all that follows divides, as in "MJ/m2 day"
            sign = -1
            continue
        if stray or symbol not in _SYMBOLS:
            return None
        times = int(exponent or 1)
        times = times if times < 0 else times * sign
        size *= _SYMBOLS[symbol][0] ** times
        for base, n in _SYMBOLS[symbol][1].items():
            dimension[base] = dimension.get(base, 0) + n * times
    return size, {base: n for base, n in dimension.items() if n}


@functools.lru_cache(512)
def conversion(text: str, kind: str, molar_mass: float = 0.0) -> Conversion | None:
    """How to reach the working unit of `kind`, or None if `text` is no unit of that kind.

    The working units are h, °C, MJ m-2 d-1, mm, m, m s-1, kPa, degrees, µg m-3 and fractions of 1.
    """
    factor, rest = _tidy(text)
    if factor == 0:
        return None
    if kind in _WHOLE:
        bare = re.sub(rf"{_DEGREES}|[\s_.]", "", rest)
        for spellings, (scale, offset) in _WHOLE[kind].items():
            if re.fullmatch(spellings, bare) and (rest or kind == "index"):
                return Conversion(scale * factor, offset)
        return None
    parsed = _parse("" if rest == "-" else rest)
    if parsed is None:
        return None
    size, dimension = parsed
    if kind == "gas":
        if not dimension:  # a fraction of the moles or of the mass, at 24.45 L/mol
            molar_mass = AIR if re.search(r"\b[kmu]?g\b", rest) else molar_mass
            return None if "%" in rest else Conversion(factor * size * 1e9 * molar_mass / 24.45)
        kind = "mass concentration"
    per = ""
    if kind == "duration" and dimension == {"day": 1}:  # as xarray writes whole days
        size, dimension = size * DAY, {"s": 1}
    if kind in _AMOUNTS:
        periods = [period for period in ("day", "month") if dimension.get(period) == -1]
        per = periods[0] if periods else "day" if dimension.get("s", 0) < 0 else "step"
        dimension = {base: n for base, n in dimension.items() if base not in periods[:1]}
    for allowed, unit in _KINDS[kind]:
        if dimension == allowed:
            scale = factor * size / unit
            return Conversion(1.0 if math.isclose(scale, 1) else scale, 0.0, per)
    return None


def is_unit(text: str) -> bool:
    """Of any kind."""
    return bool(text) and any(conversion(text, kind, 1.0) for kind in EXAMPLES)


def output_scale(units: str) -> float:
    """What to multiply MJ m-2 d-1 by, to get `units`."""
    found = conversion(units, "radiation") if isinstance(units, str) else None
    if found is None or found.per == "month":
        raise SolradError(
            f"{units!r} is not a unit of daily radiation. Use {EXAMPLES['radiation']}."
        )
    return 1 / found.scale


def standard_spelling(units: str) -> str:
    """A unit of daily radiation as UDUNITS reads it rightly: as it is given, if that will do."""
    if re.fullmatch(r"W( m-2|/m\^?2)|[Mk]?J( c?m-2 (d|day)-1|/c?m\^?2/(d|day))", units):
        return units
    scale = output_scale(units)
    known = [name for name in _OUTPUT_UNITS if math.isclose(output_scale(name), scale)]
    return known[0] if known else f"{1 / scale:.12g} MJ m-2 d-1"
