"""A station's position, from the lines above its table or a file beside it."""

from __future__ import annotations

import contextlib
import re
from itertools import pairwise

from solrad_xr.errors import SolradError
from solrad_xr.inputs import words
from solrad_xr.inputs.roles import ROLE_OF_NAME, SITE_ROLES, plain
from solrad_xr.io.tables.cells import read_text
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.header import Header
from solrad_xr.io.tables.marks import in_ascii

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"([-+]?{_NUMBER})(?:\s*[°ºo:]\s*({_NUMBER})\s*['′’:]\s*(?:({_NUMBER})\s*(?:[\"″”]|''|′′)?)?)?"
)


def _in_a_sentence(above: list[str], role: str) -> float | None:
    """Stated once, as in "Latitude: 53.4" or "Lat 53°24'N"."""
    names = "|".join(words.listed(role))
    pattern = (
        rf"\b(?:{names})\.?(?: *\((?:m\w*|°|deg\w*|graus)\))?[\s:=,;]+{_ANGLE}"
        r"(?![\d.:])(?!\s*[°º]?\s*\d)\s*[°º]?\s*(?:deg\w*)?\s*(\w*)"
    )
    found = re.findall(pattern, words.folded(in_ascii("\x00".join(above).replace("º", "°"))))
    if len(found) != 1 or re.search("(?i)lat\\w*/lon", " ".join(above)):
        return None
    *parts, suffix = found[0]
    value = sum(abs(float(x.replace(",", ".") or 0)) / 60**k for k, x in enumerate(parts))
    if parts[0].startswith("-") or suffix in (
        "s",
        "south",
        "sur",
        "sul",
        "sud",
        "w",
        "west",
        "oeste",
        "ouest",
    ):
        value = -value
    return value * 0.3048 if suffix in ("ft", "feet") else value


def _role(label: str) -> str:
    return ROLE_OF_NAME.get(plain(label)) or words.whole(label)[0]


def site_in_note(content: bytes) -> dict[str, float]:
    """The position in a small table of one station's places, of which the last is the latest."""
    try:
        labels, *rows = read_text(content[:100_000], None, None).rows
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


def site_in(header: Header, dialect: Dialect, role: str) -> float | None:
    text = "\n".join(" ".join(filter(None, row)) for row in header.preamble)
    found = re.search(dialect.site[role], text, re.I | re.M) if role in dialect.site else None
    if found:
        return float(found[1].replace(",", "."))
    value = _under_its_label(header.preamble, role)
    value = _in_a_sentence(header.above, role) if value is None else value
    return None if value == dialect.missing.get("") else value
