"""A station's position, from the lines above its table or a file beside it."""

from __future__ import annotations

import contextlib
import re
from itertools import pairwise

import numpy as np

from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs import words
from solrad_xr.inputs.roles import ROLE_OF_NAME, SITE_ROLES, plain
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.formats import encoding_of
from solrad_xr.io.tables.header import Header
from solrad_xr.io.tables.numbers import in_ascii
from solrad_xr.io.tables.sheets import Sheet
from solrad_xr.physics.ranges import SAME_STATION

_NUMBER = r"\d+(?:[.,]\d+)?"
_SOUTH_OR_WEST = ("s", "south", "sur", "sul", "sud", "w", "west", "oeste", "ouest")
_ANGLE = (
    rf"([-+]?{_NUMBER})(?:\s*[°ºo:]\s*({_NUMBER})\s*['′’:]\s*(?:({_NUMBER})\s*(?:[\"″”]|''|′′)?)?)?"
)


def _in_a_sentence(above: list[str], role: str) -> float | None:
    """Stated once, as in "Latitude: 53.4" or "Lat 53°24'N"."""
    names = "|".join(words.listed(role))
    pattern = (
        rf"\b(?:{names})\.?(?: *\((?!f|[sw]\)|rad)[^)]*\))?[\s:=,;]+{_ANGLE}"
        r"(?![\d:]|\.\d)(?!\s*[°º]?\s*\d)\s*[°º]?\s*(?:deg\w*)?\s*(\w*)"
    )
    found = re.findall(pattern, words.folded(in_ascii("\x00".join(above).replace("º", "°"))))
    if len(found) != 1 or re.search("(?i)lat\\w*/lon", " ".join(above)):
        return None
    *parts, suffix = found[0]
    value = sum(abs(float(x.replace(",", ".") or 0)) / 60**k for k, x in enumerate(parts))
    value *= -1 if parts[0].startswith("-") or suffix in _SOUTH_OR_WEST else 1
    return value * 0.3048 if suffix in ("ft", "feet") else value


def _role(label: str) -> str:
    return ROLE_OF_NAME.get(plain(label)) or words.whole(label)[0]


def site_in_note(content: bytes) -> dict[str, float]:
    """The position in a small table of one station's places, of which the last is the latest."""
    try:
        labels, *rows = Sheet.of_text(content, encoding_of(content)).rows
    except (SolradError, ValueError):
        return {}
    rows = [row for row in rows if len(row) == len(labels)]
    if len({row[0] for row in rows}) != 1:
        return {}
    found = {role: _under_its_label([labels, rows[-1]], role) for role in SITE_ROLES}
    return {role: value for role, value in found.items() if value is not None}


def _under_its_label(rows: list[list[str]], role: str) -> float | None:
    for k, (labels, values) in enumerate(pairwise(rows)):
        roles = list(map(_role, labels))
        several = any(
            len(later) == len(values) and re.match(r"-?\d", later[0]) for later in rows[k + 2 :][:1]
        )
        if {"lat", "lon", role} <= set(roles) and not several:
            with contextlib.suppress(ValueError, IndexError):
                return float(values[roles.index(role)].replace(",", "."))
    return None


def site_in(header: Header, dialect: Dialect, role: str, noted: float | None) -> float | None:
    text = "\n".join(header.notes)
    found = re.search(dialect.site[role], text, re.I | re.M) if role in dialect.site else None
    if found:
        return float(found[1].replace(",", "."))
    value = _under_its_label(header.above, role)
    value = _in_a_sentence(header.notes, role) if value is None else value
    return noted if value is None or value in dialect.missing.get("", ()) else value


def wind_height_in(header: Header, dialect: Dialect) -> float:
    """DSSAT has it under a label."""
    stated = (dict(zip(*rows, strict=False)).get("WNDHT", "") for rows in pairwise(header.above))
    return next(
        (float(x) for x in stated if re.fullmatch(r"[1-9]\d*\.?\d*", x)), dialect.wind_height
    )


def position(body: Body, role: str, values: np.ndarray) -> np.ndarray:
    """Each station's last, from a column's values as (time, station)."""
    if (moved := np.fmax.reduce(values) - np.fmin.reduce(values) > SAME_STATION[role]).any():
        said = f"The {role} of station {body.stations[moved.argmax()]!r} changes from row to row. "
        said += "Name the column that tells stations apart with "
        raise SolradError(said, body.telling_apart(), ", or pass ", Fix("number", role), ".")
    return values[-1 - np.isfinite(values[::-1]).argmax(axis=0), np.arange(values.shape[1])]
