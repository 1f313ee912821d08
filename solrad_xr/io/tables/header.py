"""Finding the header among titles and notes, and what it says of each column."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from solrad_xr.inputs.roles import ROLE_OF_NAME, ROLES, plain
from solrad_xr.inputs.units import EXAMPLES, conversion
from solrad_xr.io.tables.cells import Sheet
from solrad_xr.io.tables.dates import looks_dated
from solrad_xr.io.tables.vocabulary import KEY_OF_NAME, in_ascii

_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_WIDE_BRACKETS = str.maketrans("（）［］【】{}", "()[][]()")
_WEAK = {name: role for role, marks in ROLES.items() for name in marks.weak_names.split()}
_SITE_WORDS = {
    "lat": r"lat(?:itude)?",
    "lon": r"lon(?:g|gitude)?",
    "elevation": r"(?:elevation|altitude|station height)",
}


@dataclass
class Column:
    index: int
    title: str  # as written
    name: str  # without its unit
    units: str = ""
    description: str = ""
    traces: list[float] = field(
        default_factory=list
    )  # numbers that its legend says mean "almost 0"

    @property
    def key(self) -> str:
        """Which part of the date or label it is, if any. Titles may be in two languages."""
        names = [self.name, *self.name.split("/")]
        return next((KEY_OF_NAME[plain(name)] for name in names if plain(name) in KEY_OF_NAME), "")


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    above: list[str]
    first_row: int


def _is_unit(text: str) -> bool:
    return bool(text) and any(conversion(text, kind, 1.0) for kind in EXAMPLES)


def unit_in(text: str) -> str:
    """The first unit in brackets, as in "Sunshine (in 0.1 hour)"."""
    for inside in _BRACKETS.findall(text):
        before = " 0.1" if re.search(rf"in 0[.,]1 [(\[]{re.escape(inside)}", text) else ""
        for candidate in (inside, inside.rpartition(",")[0]):
            if _is_unit(unit := before + re.sub(r"^in (?=\S)", "", candidate.strip())):
                return unit.strip()
    return ""


def _column(index: int, title: str) -> Column:
    title = " ".join(title.lstrip("# ").split())
    text = title.translate(_WIDE_BRACKETS)
    name = _BRACKETS.sub("", text).strip()
    if name != text and plain(text).endswith(("latitudey", "longitudex")):
        return Column(index, title, name)
    if name != text:  # brackets that hold no known unit are reported, not ignored
        return Column(
            index, title, name, unit_in(text) or _BRACKETS.findall(text)[-1].strip(), name
        )
    if plain(name) not in ROLE_OF_NAME:
        for gap in re.finditer(r"[ _,/]+(?:in )?", title):  # as in "tmax_degC"
            stem, unit = title[: gap.start()], title[gap.end() :]
            role = ROLE_OF_NAME.get(plain(stem)) or _WEAK.get(plain(stem))
            unit = re.sub(r"(?i)(?<=j|h|w|g)_?(c?m[23])(?:_?(d|day))?$", r"/\1", unit)
            if role and conversion(unit, ROLES[role].kind, 1.0):
                return Column(index, title, stem, unit, stem)
    return Column(index, title, name, "", name)


def _read_legend(column: Column, above: list[str]) -> None:
    """Use a line such as "SQ = Sunshine duration (in 0.1 hour)" above the table."""
    start = rf"[#\s]*(?:\d+-\s*\d+\s+)?{re.escape(column.name)}"  # perhaps after its positions
    entry = re.compile(rf"{start}(?:\s*[:=]|\s+-|\s{{2,}})[-\s]*(.+)", re.IGNORECASE)
    for line in above if column.name else ():
        if found := entry.match(line):
            column.description = _BRACKETS.sub("", found[1]).strip()
            bare = f"({column.description.rpartition(' in ')[2]})"
            column.units = column.units or unit_in(found[1]) or unit_in(bare)
            column.traces = [float(x) for x in re.findall(r"(-\d+) \w+ <", found[1])]


def find_header(sheet: Sheet, named: Iterable[str]) -> Header | None:
    """The row just above dated rows that has the most known names."""
    rows, wanted = sheet.rows[:2000], set(map(plain, named))
    dated = [looks_dated(row) for row in rows]
    best: tuple[tuple[int, ...], int, list[Column]] | None = None
    for k, row in enumerate(rows):
        if dated[k] or not any(dated[k + 1 : k + 6]) or sum(map(bool, row)) < 2 or len(row) > 5000:
            continue
        columns = [_column(*entry) for entry in enumerate(row)]
        known = sum(
            bool(c.key or plain(c.name) in ROLE_OF_NAME or {plain(c.title), plain(c.name)} & wanted)
            for c in columns
        )
        misfit = abs(len(row) - len(rows[dated.index(True, k)]))
        score = any(c.key not in ("", "station") for c in columns) and misfit < 2, known, -misfit
        if best is None or score > best[0]:
            best = score, k, columns
    if best is None:
        return None
    _, k, columns = best
    first = dated.index(True, k)
    above = [
        f"{sheet.separator or ' '}".join(row).rstrip(sheet.separator + " ") for row in rows[:k]
    ]
    for column in columns:
        for row in rows[k + 1 : first]:  # a row of units
            if sheet.separator == " ":  # the dates, which come first, have none
                row = [""] * (len(columns) - len(row)) + row
            cell = row[column.index].strip("()[]") if column.index < len(row) else ""
            column.units = column.units or (cell if cell.strip("-") and _is_unit(cell) else "")
        _read_legend(column, above)
    return Header(columns, above, k + 1)


def site_in(above: list[str], role: str) -> float | None:
    """A latitude, longitude or elevation that the titles state once, as in "Latitude: 53.4"."""
    pattern = (
        rf"\b{_SITE_WORDS[role]}(?: ?\((?:m|°|deg\w*)\))?[\s:=,;]+([-+]?\d+(?:[.,]\d+)?)(?![\d.:])"
        r"(?!\s*[°º]?\s*\d)\s*[°º]?\s*(?:deg\w*)?\s*(\w*)"
    )
    found = re.findall(pattern, in_ascii("\x00".join(above)), re.IGNORECASE)
    if len(found) != 1 or re.search("(?i)lat\\w*/lon", " ".join(above)):
        return None
    value, suffix = float(found[0][0].replace(",", ".")), found[0][1].lower()
    if suffix in ("s", "south", "w", "west"):
        return -abs(value)
    return value * 0.3048 if suffix in ("ft", "feet") else value
