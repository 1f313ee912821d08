"""A station's latitude, longitude or elevation, from the lines above its table."""

from __future__ import annotations

import contextlib
import re
from itertools import pairwise

from solrad_xr.inputs.roles import ROLE_OF_NAME, plain
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.header import Header
from solrad_xr.io.tables.vocabulary import in_ascii

_WORDS = {
    "lat": r"lat(?:itude)?",
    "lon": r"lon(?:g|gitude)?",
    "elevation": r"(?:elevation|altitude|station height)",
}


def _in_a_sentence(above: list[str], role: str) -> float | None:
    """Stated once, as in "Latitude: 53.4"."""
    pattern = (
        rf"\b{_WORDS[role]}(?: *\((?:m\w*|°|deg\w*)\))?[\s:=,;]+([-+]?\d+(?:[.,]\d+)?)(?![\d.:])"
        r"(?!\s*[°º]?\s*\d)\s*[°º]?\s*(?:deg\w*)?\s*(\w*)"
    )
    found = re.findall(pattern, in_ascii("\x00".join(above)), re.IGNORECASE)
    if len(found) != 1 or re.search("(?i)lat\\w*/lon", " ".join(above)):
        return None
    value, suffix = float(found[0][0].replace(",", ".")), found[0][1].lower()
    if suffix in ("s", "south", "w", "west"):
        return -abs(value)
    return value * 0.3048 if suffix in ("ft", "feet") else value


def _under_its_label(rows: list[list[str]], role: str) -> float | None:
    for k, (labels, values) in enumerate(pairwise(rows)):
        roles = [ROLE_OF_NAME.get(plain(label)) for label in labels]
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
