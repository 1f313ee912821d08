"""Finding the header among titles and notes, and what it says of each column."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from solrad_xr.errors import SolradError
from solrad_xr.inputs import words
from solrad_xr.inputs.roles import ROLE_OF_NAME, ROLES, plain
from solrad_xr.inputs.units import EXAMPLES, conversion
from solrad_xr.io.tables.cells import Sheet
from solrad_xr.io.tables.dates import looks_dated
from solrad_xr.io.tables.marks import ELEMENT_NAMES, VALUE_NAMES, month_of

_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_WIDE_BRACKETS = str.maketrans("（）［］【】{}", "()[][]()")
_WEAK = {name: role for role, marks in ROLES.items() for name in marks.weak_names.split()}


@dataclass
class Column:
    index: int
    title: str  # as written
    name: str  # without its unit
    units: str = ""
    description: str = ""
    traces: list[float] = field(default_factory=list)  # numbers that mean "almost 0"
    # In a table with a row for each date and element: the column that names those, and this one's.
    element: tuple[int, str] | None = None

    @property
    def key(self) -> str:
        """Which part of the date or label it is, if any. Titles may be in two languages."""
        names = [self.name, *self.name.split("/")]
        key = next((key for name in names if (key := words.whole(name)[0]) in words.KEYS), "")
        return "time" if key == "date" else key

    @property
    def is_known(self) -> bool:
        return bool(self.key or plain(self.name) in ROLE_OF_NAME or words.read(self.name).role)


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    above: list[str]
    preamble: list[list[str]]  # the same lines, as cells
    first_row: int
    width: int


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


def _column(index: int, text: str, title: str = "") -> Column:
    text = " ".join(text.lstrip("# ").split())
    title, text = title or text, text.translate(_WIDE_BRACKETS)
    name = _BRACKETS.sub("", text).strip()
    if name != text and plain(text).endswith(("latitudey", "longitudex")):
        return Column(index, title, name)
    if name != text:  # brackets that hold no known unit are reported, not ignored
        aside = _BRACKETS.findall(text)[-1].strip()
        if not (unit := unit_in(text)) and words.read(aside).statistic:  # as in "Temperature (max)"
            return _column(index, f"{name} {aside}", title)
        return Column(index, title, name, unit or aside, name)
    if plain(name) not in ROLE_OF_NAME:
        for gap in re.finditer(r"[ _,/]+(?:in )?", text):  # as in "tmax_degC"
            stem, unit = text[: gap.start()], text[gap.end() :]
            role = ROLE_OF_NAME.get(plain(stem)) or _WEAK.get(plain(stem)) or words.read(stem).role
            unit = re.sub(r"(?i)(?<=j|h|w|g)_?(c?m[23])(?:_?(d|day))?$", r"/\1", unit)
            if role and conversion(unit, ROLES[role].kind, 1.0) and not unit.strip().isdigit():
                return Column(index, title, stem, unit, stem)
    return Column(index, title, name, words.read(name).unit, name)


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


def _by_element(columns: list[Column], rows: list[list[str]]) -> list[Column]:
    """A column for each element, in place of one that names elements and one that holds values."""
    names, values, units = (
        [column.index for column in columns if plain(column.name) in known]
        for known in (ELEMENT_NAMES, VALUE_NAMES, ("unit", "units"))
    )
    if not names or len(values) != 1:
        return columns
    found = {row[names[0]]: row for row in rows if len(row) > max(*names, *values, *units)}
    columns = [column for column in columns if column.index not in (names[0], *values, *units)]
    for element, row in list(found.items())[:200]:
        column = replace(_column(values[0], element), element=(names[0], element))
        column.units = column.units or (row[units[0]] if units else "")
        columns.append(column)
    return columns


def _refuse_a_matrix(columns: list[Column]) -> None:
    months = {month_of(c.name) for c in columns if not c.is_known or len(c.name) == 3}
    days = {re.sub(r"^(day|d|value|dia|tag)?0?", "", plain(c.name)) for c in columns}
    if len(months - {None}) > 10 or days >= set(map(str, range(1, 29))):
        unit = "month" if len(months) > 10 else "day of the month"
        raise SolradError(
            f"It is a matrix, with a column for each {unit}. Reshape it to a row for each date and "
            "a column for each variable, or download it in that form."
        )


def with_keys_in_the_header(sheet: Sheet) -> Sheet:
    """Where the date's heading stands in a row of its own or among station names, move it."""
    first = next((k for k, row in enumerate(sheet.rows[:2000]) if looks_dated(row)), 0)
    start = max(first - 3, 0)
    above = [[_column(*entry) for entry in enumerate(row)] for row in sheet.rows[start:first]]
    keyed = [k for k, row in enumerate(above) if row and row[0].key not in ("", "station")]
    named = [k for k, row in enumerate(above) if any(c.is_known and not c.key for c in row)]
    if len(keyed) != 1 or len(named) != 1 or keyed == named or above[named[0]][0].is_known:
        return sheet
    rows, source, target = list(sheet.rows), start + keyed[0], start + named[0]
    count = len(list(itertools.takewhile(lambda column: column.key, above[keyed[0]])))
    rows[target] = rows[source][:count] + rows[target][count:]
    rows[source] = [""] * count + rows[source][count:]
    same_width = len(rows[target]) == len(rows[first]) and sheet.separator != " "
    return replace(sheet, rows=rows) if same_width else sheet


def find_header(sheet: Sheet, named: Iterable[str | int]) -> Header | None:
    """The row just above dated rows that has the most known names."""
    rows, wanted = sheet.rows[:2000], set(map(plain, named))
    dated = [looks_dated(row) for row in rows]
    best: tuple[tuple[int, ...], int, list[Column]] | None = None
    for k, row in enumerate(rows):
        if dated[k] or not any(dated[k + 1 : k + 6]) or sum(map(bool, row)) < 2 or len(row) > 5000:
            continue
        columns = [_column(*entry) for entry in enumerate(row)]
        known = sum(bool(c.is_known or {plain(c.title), plain(c.name)} & wanted) for c in columns)
        misfit = abs(len(row) - len(rows[dated.index(True, k)]))
        score = any(c.key not in ("", "station") for c in columns) and misfit < 2, known, -misfit
        if best is None or score > best[0]:
            best = score, k, columns
    by_position = wanted and all(name.isdecimal() for name in wanted) and any(dated)
    if by_position and (best is None or best[0][2] < 0):  # at most a title
        first, width = dated.index(True), max(map(len, itertools.compress(rows, dated)))
        return Header(
            [Column(k, f"column {k + 1}", "") for k in range(width)], [], [], first, width
        )
    if best is None:
        return None
    _, k, columns = best
    first = dated.index(True, k)
    upper = rows[k - 1] if k and not dated[k - 1] else []
    columns = _with_more_rows(columns, upper, rows[k + 1 : first], sheet.separator)
    _refuse_a_matrix(columns)
    width, columns = len(columns), _by_element(columns, sheet.rows[k + 1 :])
    above = [
        f"{sheet.separator or ' '}".join(row).rstrip(sheet.separator + " ") for row in rows[:k]
    ]
    for column in columns:
        _read_legend(column, above)
    return Header(columns, above, rows[:k], k + 1, width)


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
        lower, groups = [[""] * (width - len(row)) + row for row in lower], [""] * width
    for column, group, title in zip(columns, groups, titles, strict=True):
        cells = [row[column.index] for row in lower if column.index < len(row)]
        cells = [cell.strip("()[]") if cell[:1] in "([" else cell for cell in cells]
        cells = [cell for cell in cells if cell.strip("-")]
        said = [x for x in cells if (h := words.read(x)).statistic or h.ruled_out or h.role]
        # "Min" is a statistic, but for sunshine it is minutes.
        sunny = "sunshine" in (words.read(column.name).role, ROLE_OF_NAME.get(plain(column.name)))
        said = [x for x in said if not _is_unit(x) or (x.lower() == "min" and not sunny)]
        if said and not column.key:
            column = _column(column.index, " ".join([title, *said]))
        if (
            not column.key
            and not words.read(column.name).role
            and _column(0, group).is_known
            and len(upper) > 2
        ):
            joined = _column(column.index, f"{group} {column.title}")
            column = (
                joined
                if words.read(joined.name).role and words.read(column.name).statistic
                else column
            )
        units = [x for x in cells if _is_unit(x) and x not in said]
        column.units = (
            units[0]
            if units and column.units in ("", words.read(column.name).unit)
            else column.units
        )
        found.append(column)
    return found


def stacked_by_station(
    sheet: Sheet, header: Header, named: Iterable[str | int]
) -> tuple[Sheet, Header]:
    """A table with stations side by side, named in the row above, as one with a column for them."""
    keys = [column for column in header.columns if column.key]
    names = _spread(header.preamble[-1], header.width) if header.preamble else []
    groups: dict[str, list[Column]] = defaultdict(list)
    for column in header.columns if names and not list(named) else ():
        groups[names[column.index]] += [] if column.key else [column]
    groups = {name: own for name, own in groups.items() if own}
    titles = [{column.title for column in own if column.is_known} for own in groups.values()]
    if len(groups) < 2 or "" in groups or not set.intersection(*titles):
        return sheet, header
    layout = {column.title: column for own in groups.values() for column in own}
    rows, lines = [], []
    for name, own in groups.items():
        at = {column.title: column.index for column in own}
        order = [*(column.index for column in keys), *(at.get(title, -1) for title in layout)]
        for row, line in zip(
            sheet.rows[header.first_row :], sheet.lines[header.first_row :], strict=True
        ):
            rows.append([*(row[k] if 0 <= k < len(row) else "" for k in order), name])
            lines.append(line)
    columns = [*keys, *layout.values(), _column(0, "station")]
    columns = [replace(column, index=k) for k, column in enumerate(columns)]
    dated = [k for k, row in enumerate(rows) if looks_dated(row[: len(keys)] or row)]
    sheet = replace(sheet, rows=[rows[k] for k in dated], lines=[lines[k] for k in dated])
    return sheet, replace(header, columns=columns, first_row=0, width=len(columns))
