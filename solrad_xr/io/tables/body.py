"""The dated rows under a table's header, column by column."""

from __future__ import annotations

import collections
import functools
import re
from dataclasses import replace

import numpy as np

from solrad_xr.errors import Fix, SolradError, listing
from solrad_xr.inputs.roles import ROLES, plain
from solrad_xr.inputs.units import conversion
from solrad_xr.io.tables import dates, numbers, stamps
from solrad_xr.io.tables.cells import Sheet
from solrad_xr.io.tables.columns import assign
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.header import Column, Header
from solrad_xr.io.tables.marks import TRACES, in_ascii
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.physics.ranges import GAP_NUMBERS, POSSIBLE

_USUAL_MOST_RAIN = 900  # mm in a day, beyond which 999 is likelier a mark than a flood


class Body:
    def __init__(
        self, sheet: Sheet, header: Header, dialect: Dialect, options: TableOptions
    ) -> None:
        self.header, self.dialect, self.options = header, dialect, options
        self.chosen = assign(header, dialect, options)
        self._gap_texts = {in_ascii(str(marker)).strip().lower() for marker in options.markers}
        self._gap_numbers = [
            float(text.replace(",", ".")) for text in self._gap_texts if numbers.is_number(text)
        ]
        self._rows, self.lines = sheet.rows[header.first_row :], sheet.lines[header.first_row :]
        texts, times = self._times(header, options.date_order or dialect.date_order)
        dated = np.flatnonzero(~np.isnat(times))
        self._check_undated(texts, times)
        if not dated.size:
            raise SolradError(
                f"No date could be read, for example from {texts[0]!r}. Name their column with ",
                Fix("column", "time"),
                ".",
            )
        self.times = times[dated]
        self._rows = [self._rows[k] for k in dated]
        self.lines = [self.lines[k] for k in dated]
        self._check_widths(header, sheet.separator)
        self.clock = stamps.read(
            self.times, [texts[k] for k in dated], self._hours(), header, dialect
        )
        self.times, self.flagged = self.clock.times, collections.Counter[str]()
        if len(self.times) > 1 and (self.times == self.times.astype("M8[M]")).all():
            for role in (set(dialect.monthly_totals) & self.chosen.keys()) - options.units.keys():
                self.chosen[role].units += "/month"

    def _hours(self) -> list[str]:
        """A column called time beside that of the date holds the time of day."""
        clocks = [
            c for c in self.header.columns if c.key == "time" and c is not self.chosen.get("time")
        ]
        column = self.chosen.get("hour") or next(
            (c for c in clocks if ":" in self.cells(c)[0][:3]), None
        )
        return self.cells(column) if column else []

    def failed(self, column: Column) -> np.ndarray:
        """Which of a column's values its provider marks as failed."""
        if not self.dialect.flags:
            return np.zeros(len(self.times), bool)
        name, marks = self.dialect.flags
        wanted = name.format(re.escape(plain(column.name)))
        found = [c for c in self.header.columns if re.fullmatch(wanted, plain(c.name))]
        cells = (
            self.cells(replace(found[0], element=column.element))
            if found
            else [None] * len(self.times)
        )
        failed = {cell for cell in set(cells) if cell and re.fullmatch(marks, cell)}
        return np.array([cell in failed for cell in cells])

    def cells(self, column: Column) -> list[str]:
        at, element = column.element or (0, None)
        return [
            row[column.index]
            if max(column.index, at) < len(row) and element in (None, row[at])
            else ""
            for row in self._rows
        ]

    def _times(self, header: Header, order: str | None) -> tuple[list[str], np.ndarray]:
        part = {
            key: self.cells(self.chosen[key])
            for key in ("time", "year", "month", "day", "day_of_year")
            if key in self.chosen
        }
        whole = [
            texts
            for key in ("time", "day", "month")
            if (texts := part.get(key)) and any(map(dates.split, texts[:20]))
        ]
        if whole:
            return whole[0], dates.parse(whole[0], order)
        if "day" in part and "month" not in part:
            part.setdefault("day_of_year", part.pop("day"))
        if {"year", "day_of_year"} <= part.keys() and "day" not in part:
            return part["year"], dates.from_day_of_year(part["year"], part["day_of_year"])
        if {"year", "month"} <= part.keys():
            days = part.get("day", part.get("time", [None] * len(self._rows)))
            texts = list(map(dates.joined, part["year"], part["month"], days))
            return texts, dates.parse(texts, "YMD")
        if "time" in part:
            return part["time"], dates.parse(part["time"], order)
        free = [c for c in header.columns if c not in self.chosen.values()]
        found = [
            c
            for c in free
            if sum(bool(dates.split(x)) for x in self.cells(c)[:20]) > 0.6 * len(self._rows[:20])
        ]
        if len(found) != 1:
            raise SolradError(
                f"No one column among {listing(c.title for c in header.columns)} was recognised "
                "as the date. Name it with ",
                Fix("column", "time"),
                ", or name year, month and day so.",
            )
        return self.cells(found[0]), dates.parse(self.cells(found[0]), order)

    def _check_undated(self, texts: list[str], times: np.ndarray) -> None:
        """Notes, totals and rows of units are passed over, but a day's values are never dropped."""
        last = np.flatnonzero(~np.isnat(times)).max(initial=-1)
        measured = [column.index for role, column in self.chosen.items() if role in ROLES]
        for k in np.flatnonzero(np.isnat(times)):
            row, text = self._rows[k], texts[k]
            has_values = any(numbers.is_number(row[i]) for i in measured if i < len(row))
            meant_as_date = re.match(r"\d", in_ascii(text)) or (
                k < last and not re.match("(?i)total|mean|sum|av|max|min", text)
            )
            if has_values and meant_as_date and not row[0].startswith(("#", "!")):
                raise SolradError(
                    f"Line {self.lines[k]} has values, but {text!r} is not a date like the others. "
                    "Correct it, or set the order with ",
                    *dates.ANY_ORDER,
                    ".",
                )

    def _check_widths(self, header: Header, separator: str) -> None:
        width = header.width
        for row, line in zip(self._rows, self.lines, strict=True):
            remark = separator == " " and not any(map(numbers.is_number, row[width:]))
            too_long = any(row[width:]) and not remark
            if separator and (too_long or (separator == " " and len(row) < width)):
                raise SolradError(
                    f"Line {line} has {len(row)} cells under a header of {width}, so its values "
                    "cannot be told apart. Check the separator (",
                    Fix("option", "separator"),
                    "), quote cells that contain it, and mark every gap.",
                )

    @functools.cached_property
    def _marks(self) -> set[str]:
        return numbers.decimal_marks({in_ascii(cell) for row in self._rows[:5000] for cell in row})

    def values_if_numbers(self, column: Column) -> np.ndarray | None:
        try:
            return self.values(column, "")
        except SolradError:
            return None

    def values(self, column: Column, role: str) -> np.ndarray:
        cells, zeros = self.cells(column), TRACES if role == "pr" else ()
        try:
            values = numbers.parse(cells, self.options.decimal, self._marks, self._gap_texts, zeros)
        except numbers.NotANumber as error:
            raise SolradError(
                f"Line {self.lines[cells.index(error.args[0])]} has {error.args[0]!r} under "
                f"{column.title!r}, which is not a number. Correct it, or if it marks a gap pass ",
                Fix("list", "missing", error.args[0]),
                ".",
            ) from None
        gaps = [*self._gap_numbers, *_impossible_markers(role, column.units)]
        gaps += [x for owner, x in self.dialect.missing.items() if owner in ("", role)]
        values[np.isin(values, gaps)] = np.nan
        values[np.isin(values, column.traces)] = 0
        if role and not self.options.keep_flagged:
            failed = self.failed(column) & np.isfinite(values)
            values[failed] = np.nan
            self.flagged[role] += int(failed.sum())
        return values


def _impossible_markers(role: str, units: str) -> list[float]:
    """Those of the usual gap numbers that cannot be a value: -99 can, in tenths of a degree."""
    wildest = [marker for marker in GAP_NUMBERS if marker <= -999 or marker > 32000]
    if not role:
        return [marker for marker in wildest if marker < 0]
    marks = ROLES[role]
    unit = conversion(units, marks.kind, marks.molar_mass) if units else None
    low, high = POSSIBLE[role]
    high = _USUAL_MOST_RAIN if role == "pr" else high
    if unit is None or unit.per == "month":
        return [x for x in GAP_NUMBERS if x in wildest or x < low or (x >= 9999 and role != "rsds")]
    return [x for x in GAP_NUMBERS if not low <= x * unit.scale + unit.offset <= high]
