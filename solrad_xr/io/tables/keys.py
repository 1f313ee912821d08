"""Which columns hold the date and the station, and what to propose where no heading says."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from solrad_xr.errors import Fix, Options, Part, SolradError, Undated, unknown
from solrad_xr.inputs import words
from solrad_xr.inputs.roles import plain
from solrad_xr.io.tables.dates import is_whole_date
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.header import Column
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.tables.sheets import Sheet

KEYS = ("time", *words.KEYS[1:])
_YEAR, _MONTH, _DAY, _CLOCK = (
    re.compile(pattern).fullmatch
    for pattern in (r"(1[2-9]|2[0-2])\d\d", r"0?\d|1[0-2]", r"\d{1,3}", r"(?i)\d\d?:[\d: .apm]+")
)
# The parts of a date beside its year, each with its distance from that. The first that fit count.
_BESIDE_THE_YEAR = (
    {"month": (1, _MONTH), "day": (2, _DAY)},
    {"month": (-1, _MONTH), "day": (-2, _DAY)},
    {"month": (1, _MONTH)},
    {"day_of_year": (1, _DAY)},
)


def named(columns: list[Column], roles: Sequence[str], options: TableOptions) -> dict[str, Column]:
    """The columns that the caller names for any of these roles or keys."""
    chosen: dict[str, Column] = {}
    for role, name in ((role, str(x)) for role, x in options.columns.items() if role in roles):
        found = (
            [c for c in columns if name in (c.title, c.name)]
            or [c for c in columns if plain(name) in map(plain, (c.title, *c.names))]
            or [c for c in columns if str(c.index + 1) == name]
        )
        if len(found) > 1:
            said = f"Several columns are called {name!r}. Name one by its position, as in "
            raise SolradError(said, Fix("column", role, found[0].index + 1), ".")
        if not found and not options.one_of_several:
            raise unknown(f"column for {role}:", name, (column.title for column in columns))
        chosen |= dict(zip([role], found, strict=False))
    return chosen


def _mostly(sheet: Sheet, index: int, test: Callable[[str], object]) -> bool:
    return sum(map(bool, map(test, cells := sheet.cells(index)))) > 0.6 * len(cells)


def _proposal(sheet: Sheet, labels: Sequence[str | int]) -> Part:
    """The column that holds whole dates, or else a year and its neighbours, by their cells."""
    found = [{"time": k} for k in range(len(labels)) if _mostly(sheet, k, is_whole_date)]
    found.sort(key=lambda keys: -len(set(sheet.cells(keys["time"]))))
    for k in (k for k in range(len(labels)) if _mostly(sheet, k, _YEAR)):
        for parts in _BESIDE_THE_YEAR:
            if all(k + x < len(labels) and _mostly(sheet, k + x, fit) for x, fit in parts.values()):
                found.append({"year": k} | {key: k + away for key, (away, _) in parts.items()})
    fixes = [Options(tuple(Fix("column", x, labels[k]) for x, k in keys.items())) for keys in found]
    return fixes[0] if fixes else Fix("column", "time")


def no_header(sheets: list[Sheet]) -> SolradError:
    said = "No header with dated rows under it was found."
    if not (sheet := next((sheet for sheet in sheets if any(sheet.dated)), None)):
        return Undated(f"{said} If it is a table, check its separator and its encoding.")
    return SolradError(
        f"{said} If there is none, name the date's and each role's column by its position, as in ",
        Fix("words", "columns={'time': 1, 'tasmax': 2}", "--input time=1 --input tasmax=2"),
        *(". For the date, try ", _proposal(sheet, range(1, 100)), "."),
    )


def find_keys(
    sheet: Sheet, columns: list[Column], dialect: Dialect, options: TableOptions
) -> dict[str, Column]:
    """Those that the caller names, the dialect's, and those whose headings say what they are."""
    given, spoken = named(columns, KEYS, options), set(map(str, options.columns.values()))
    keys = dialect.coded(columns, KEYS) | given
    free = [c for c in columns if c not in keys.values() and spoken.isdisjoint((c.title, c.name))]
    for column in sorted(free, key=lambda c: (not words.whole(c.name)[0], words.whole(c.name)[1])):
        if column.key and not dialect.disowns(column):
            is_clock = column.key == "time" and _mostly(sheet, column.index, _CLOCK)
            keys.setdefault("hour" if is_clock else column.key, column)
    free = [column for column in free if column not in keys.values()]
    headed = [keys[key] for key in ("time", "day", "month") if key in keys and "year" not in given]
    if whole := [column for column in headed if _mostly(sheet, column.index, is_whole_date)]:
        keys["time"] = whole[0]
    elif "year" in keys and keys.keys() & {"month", "day", "day_of_year"}:
        if (other := keys.pop("time", None)) and "month" in keys:  # as where "Date" is the day
            keys.setdefault("hour" if "day" in keys else "day", other)
    elif "time" not in keys:
        if len(whole := [c for c in free if _mostly(sheet, c.index, is_whole_date)]) != 1:
            advice = _proposal(sheet, [column.title or column.index + 1 for column in columns])
            raise SolradError(
                "No one column was recognised as the date. Name it with ", advice, "."
            )
        keys["time"] = whole[0]
    # Times of day that rise through the first rows of one date need no heading.
    steady = [sheet.cells(c.index)[:4] for key, c in keys.items() if key != "hour"]
    for column in free if all(len(set(cells)) == 1 for cells in steady) else ():
        first = [cell.zfill(5) for cell in sheet.cells(column.index)[:4]]
        if _mostly(sheet, column.index, _CLOCK) and len(first) == 4 and first == sorted({*first}):
            keys.setdefault("hour", column)
    return keys
