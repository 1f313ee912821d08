"""Finding the header among titles and notes, and what it says of each column."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from solrad_xr.errors import SolradError
from solrad_xr.inputs import words
from solrad_xr.inputs.roles import ROLE_OF_NAME, ROLES, plain
from solrad_xr.inputs.units import conversion, is_unit
from solrad_xr.io.tables.numbers import is_number
from solrad_xr.io.tables.sheets import Sheet

_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_WIDE_BRACKETS = str.maketrans("（）［］【】{}", "()[][]()")
_GAP = 12  # rows of units and notes that may stand under the header
_WEAK = {name: role for role, marks in ROLES.items() for name in marks.weak_names.split()}


@dataclass(eq=False)
class Column:
    index: int
    title: str  # as written
    name: str  # without its unit
    units: str = ""
    description: str = ""
    traces: list[float] = field(default_factory=list)  # numbers that mean "almost 0"
    element: int | None = None  # which it holds, in a table with a row for each date and element
    station: str = ""  # whose it is, in a table with stations side by side

    @property
    def names(self) -> list[str]:
        """A heading may be in two languages."""
        return [self.name, *re.split("[/,]", self.name)]

    @functools.cached_property
    def key(self) -> str:
        """Which part of the date or label it is, if any."""
        key = next((key for x in self.names if (key := words.whole(x)[0]) in words.KEYS), "")
        return "time" if key == "date" else key

    @property
    def is_known(self) -> bool:
        return bool(self.key or plain(self.name) in ROLE_OF_NAME or words.read(self.name).role)


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    above: list[list[str]]
    first: int  # the first row of values

    @property
    def notes(self) -> list[str]:
        return [" ".join(filter(None, row)) for row in self.above]


def unit_in(text: str) -> str:
    """The first unit in brackets, as in "Sunshine (in 0.1 hour)"."""
    for inside in _BRACKETS.findall(text):
        before = " 0.1" if re.search(rf"in 0[.,]1 [(\[]{re.escape(inside)}", text) else ""
        for candidate in (inside, inside.rpartition(",")[0]):
            if is_unit(unit := before + re.sub(r"^in (?=\S)", "", candidate.strip())):
                return unit.strip()
    return ""


def column_of(index: int, text: str, title: str = "") -> Column:
    text = " ".join(text.lstrip("# ").split())
    title, text = title or text, text.translate(_WIDE_BRACKETS)
    name, aside = _BRACKETS.sub("", text).strip(), "".join(_BRACKETS.findall(text)[-1:]).strip()
    if plain(text).endswith(("latitudey", "longitudex")) or re.fullmatch(r"\w\(\w\)", text):
        return Column(index, title, name if len(name) > 1 else text)  # as in G(h)
    if unit := unit_in(text):
        return Column(index, title, name, unit, name)
    if (said := words.read(aside)).statistic or (
        said.ruled_out and words.read(name).role
    ):  # as in "Temperature (max)"
        return column_of(index, f"{name} {_BRACKETS.sub('', aside)}", title)
    for gap in re.finditer(r"[ _,/]+(?:in )?", name) if plain(name) not in ROLE_OF_NAME else ():
        stem, unit = name[: gap.start()], name[gap.end() :]  # as in "tmax_degC"
        role = ROLE_OF_NAME.get(plain(stem)) or _WEAK.get(plain(stem)) or words.read(stem).role
        unit = re.sub(r"(?i)(?<=j|h|w|g)_?(c?m[23])(?:_?(d|day))?$", r"/\1", unit)
        code = unit.strip().isdigit() or (len(stem) < 3 and re.fullmatch("(?i)[abd-z]", unit))
        if role and conversion(unit, ROLES[role].kind, 1.0) and not code:
            return Column(index, title, stem, unit, stem)
    # Brackets that hold no known unit are reported, not ignored.
    return Column(index, title, name, aside or words.read(name).unit, name)


def _columns(row: list[str]) -> list[Column]:
    return list(itertools.starmap(column_of, enumerate(row)))


def _read_legend(column: Column, lines: list[str]) -> None:
    """Use a line such as "SQ = Sunshine duration (in 0.1 hour)" above the table."""
    start = rf"[#\s]*(?:\d+-\s*\d+\s+)?{re.escape(column.name)}"  # perhaps after its positions
    for line in (line for line in lines if column.name and column.name.lower() in line.lower()):
        if found := re.match(rf"(?i){start}(?:\s*[:=]|\s+-|\s{{2,}})[-\s]*(.+)", line):
            column.description = _BRACKETS.sub("", found[1]).strip()
            bare = f"({column.description.rpartition(' in ')[2]})"
            column.units = column.units or unit_in(found[1]) or unit_in(bare)
            column.traces = [float(x) for x in re.findall(r"(-\d+) \w+ <", found[1])]


def _refuse_a_matrix(columns: list[Column]) -> None:
    months = {words.month_of(c.name) for c in columns if not c.is_known or len(c.name) == 3}
    days = {re.sub(r"^(day|d|value|dia|tag)?0?", "", plain(c.name)) for c in columns}
    if len(months - {None}) > 10 or days >= set(map(str, range(1, 29))):
        unit = "month" if len(months) > 10 else "day of the month"
        raise SolradError(
            f"It is a matrix, with a column for each {unit}. Reshape it to a row for each date and "
            "a column for each variable, or download it in that form."
        )


def _with_keys_in_the_header(sheet: Sheet) -> list[list[str]]:
    """Where the date's heading stands in a row of its own or among station names, move it."""
    rows, first = list(sheet.rows), sheet.dated.index(True)
    above = {k: _columns(rows[k]) for k in range(first)[-3:]}
    keyed = [k for k, row in above.items() if row[0].key not in ("", "station")]
    named = [k for k, row in above.items() if any(c.is_known and not c.key for c in row)]
    if len(keyed) != 1 or len(named) != 1 or above[named[0]][0].is_known or sheet.separator == " ":
        return rows
    [source], [target] = keyed, named
    count = len(list(itertools.takewhile(lambda column: column.key, above[source])))
    rows[target] = rows[source][:count] + rows[target][count:]
    rows[source] = [""] * count + rows[source][count:]
    return rows if len(rows[target]) == len(rows[first]) else sheet.rows


def _score(row: list[str], below: list[str], wanted: set[str]) -> tuple[bool, int, int]:
    columns, misfit = _columns(row), abs(len(row) - len(below))
    known = sum(bool(c.is_known or {plain(c.title), plain(c.name)} & wanted) for c in columns)
    return any(c.key not in ("", "station") for c in columns) and misfit < 2, known, -misfit


def find_header(sheet: Sheet, named: Collection[str | int], names: str = "") -> Header | None:
    """The row just above dated rows that has the most known names, unless `names` are known."""
    if not any(dated := sheet.dated):
        return None
    rows, wanted = _with_keys_in_the_header(sheet), set(map(plain, named))
    scores = {
        k: _score(row, rows[dated.index(True, k)], wanted)
        for k, row in enumerate(rows)
        if not dated[k] and any(dated[k : k + _GAP]) and any(row[1:])
        if 2 * sum(map(is_number, row)) < sum(map(bool, row))
    }
    k = max(scores, key=scores.__getitem__, default=-1)
    by_position = wanted and all(re.fullmatch(r"(column)?\d+", name) for name in wanted)
    if names or (by_position and (k < 0 or scores[k][2] < 0)):  # at most a title
        width, first = max(map(len, itertools.compress(rows, dated))), dated.index(True)
        titles = [*names.split(), *(f"column {k + 1}" for k in range(len(names.split()), width))]
        return Header([Column(k, x, x) for k, x in enumerate(titles)], rows[:first], first)
    if k < 0:
        return None
    numeric = [2 * sum(map(is_number, row)) > len(row) for row in rows]  # though its date is lost
    first = next(at for at in range(k + 1, len(rows)) if dated[at] or numeric[at])
    upper = rows[k - 1] if k and not dated[k - 1] else []
    lower = [row for row in rows[k + 1 : first] if row[0][:1] != "#" or len(row) == len(rows[k])]
    columns = _with_more_rows(_columns(rows[k]), upper, lower, sheet.separator)
    _refuse_a_matrix(columns)
    legend = [(sheet.separator or " ").join(row).rstrip(f"{sheet.separator} ") for row in rows[:k]]
    for column in columns:
        _read_legend(column, legend)
    # Stations side by side are named in the row above, and have headings in common.
    own = {c: x for c, x in zip(columns, _spread(upper, len(columns)), strict=True) if not c.key}
    known = [(name, column.title) for column, name in own.items() if column.is_known]
    groups = [{title for name, title in known if name == x} for x in set(own.values())]
    for column in own if groups[1:] and all(own.values()) and set.intersection(*groups) else ():
        column.station = own[column]
    return Header(columns, rows[:k], first)


def _spread(cells: list[str], width: int) -> list[str]:
    """A merged cell is written once, over the first of its columns."""
    spread = [*cells, *[""] * width][:width]
    for k in range(1, width):
        spread[k] = spread[k] or spread[k - 1]
    return spread


def _with_more_rows(
    columns: list[Column], upper: list[str], lower: list[list[str]], separator: str
) -> list[Column]:
    """A header may have a row of quantities above it, and rows of units or statistics below."""
    width, found = len(columns), []
    groups, titles = _spread(upper, width), _spread([column.title for column in columns], width)
    if separator == " ":  # the dates, which come first, have no units
        lower = [re.findall(r"\([^)]*\)|\S+", " ".join(row)) for row in lower]
        lower, groups = [[""] * (width - len(row)) + row for row in lower], [""] * width
    for column, group, title in zip(columns, groups, titles, strict=True):
        cells = [row[column.index] for row in lower if column.index < len(row)]
        cells = [cell.strip("()[]") if cell[:1] in "([" else cell for cell in cells]
        # "Min" is a statistic, but for sunshine it is minutes.
        sunny = "sunshine" in (words.read(column.name).role, ROLE_OF_NAME.get(plain(column.name)))
        units = [x for x in cells if x.strip("-") and is_unit(x) and (sunny or x.lower() != "min")]
        said = [x for x in cells if x not in units and not title.lower().endswith(x.lower())]
        said = [x for x in said if (h := words.read(x)).statistic or h.ruled_out or h.role]
        if said and not column.key:
            column = column_of(column.index, " ".join([title, *said]))
        own = words.read(column.name)
        if own.statistic and not own.role and len(upper) > 2 and column_of(0, group).is_known:
            joined = column_of(column.index, f"{group} {column.title}")
            column = joined if words.read(joined.name).role else column
        if units and column.units in ("", words.read(column.name).unit):
            column.units = units[0]
        found.append(column)
    return found
