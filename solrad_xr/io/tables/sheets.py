"""A file's cells: its first rows as text, and the rest as pandas reads them."""

from __future__ import annotations

import csv
import functools
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TextIO

import numpy as np
import pandas as pd

from solrad_xr.errors import SolradError, listing
from solrad_xr.io.limits import MOST_CELLS, check_cells
from solrad_xr.io.tables import numbers
from solrad_xr.io.tables.dates import as_text, looks_dated

_OPENING, _MOST_ROWS, _DATED_ROWS = 1_000_000, 2000, 40  # within which the header is sought
_SPARE = 2  # columns beyond the header, in which a row that is too long shows
_SEPARATORS = "\t;,|،؛ "
_TIDY_CELL = re.compile(r"[-+−]?\d*[.,٫]?\d+|\d+[-/.]\w+[-/.]\d+([ T][\d:.+Z-]+( ?[A-Z]{2,3})?)?")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')  # a unit stays with its owner
_IS_ISO = re.compile(r"(1[7-9]|2[01])\d\d-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?").fullmatch
_BLANKS = " \t\xa0\ufeff\u200b\u200e\u200f\x1a\r\n"
Rows = Iterator[tuple[int, list[str]]]


def as_lines(raw: bytes, encoding: str) -> TextIO:
    return io.TextIOWrapper(io.BytesIO(raw), encoding)


class _Headed(io.TextIOBase):
    """A text with one more line in front. pandas pads or cuts all rows to the length of that."""

    def __init__(self, line: str, text: TextIO) -> None:
        self._pending, self._text = [f"{line}\n"], text

    def read(self, size: int | None = -1) -> str:
        return self._pending.pop() if self._pending else self._text.read(size or -1)


@dataclass
class Sheet:
    """`rows` are the first that are not empty. All cells are in `raw`, or typed in `frame`."""

    name: str = ""
    separator: str = ""
    raw: bytes = b""
    encoding: str = ""
    frame: pd.DataFrame | None = None  # by line number and position
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    dated: list[bool] = field(default_factory=list)

    def _starting_with(self, numbered: Rows) -> Sheet:
        for line, row in itertools.islice(numbered, _MOST_ROWS):
            if any(cells := [cell.strip(_BLANKS) for cell in row]):
                self.rows.append(cells)
                self.lines.append(line)
                self.dated.append(looks_dated(cells))
            if sum(self.dated[-_DATED_ROWS:]) == _DATED_ROWS:
                break
        return self

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, above: list[list[str]], name: str = "") -> Sheet:
        frame = frame.set_axis(range(frame.shape[1]), axis=1)
        frame.index = pd.RangeIndex(len(frame)) + len(above) + 1
        own = (list(map(as_text, row)) for row in frame.head(_MOST_ROWS).itertuples(index=False))
        return cls(name, frame=frame)._starting_with(enumerate(itertools.chain(above, own), 1))

    @classmethod
    def of_text(cls, raw: bytes, encoding: str = "utf-8", separator: str | None = None) -> Sheet:
        lines = as_lines(raw, encoding).read(_OPENING).split("\n", _MOST_ROWS)[:_MOST_ROWS]
        some = list(filter(None, lines))[:: 1 + len(lines) // _DATED_ROWS]
        used = [mark for mark in _SEPARATORS if mark in "".join(some)]
        separator = separator or max(used, key=functools.partial(_tidiness, some), default=",")
        return cls("", separator, raw, encoding)._starting_with(_split(lines, separator))

    @functools.cached_property
    def opening(self) -> str:
        """The first rows, with a space for whatever separates their cells."""
        return "".join(" ".join(" ".join(row).split()) + "\n" for row in self.rows[:80])

    @property
    def sample(self) -> str:
        rows = self.rows[max([*self.dated, True].index(True) - 1, 0) :][: 3 * any(self.dated)]
        return "\nIt has:" * bool(rows) + "".join(f"\n  {listing(row, 30)}"[:300] for row in rows)

    @functools.cached_property
    def decimal_marks(self) -> set[str]:
        cells = {cell for row in itertools.compress(self.rows, self.dated) for cell in row}
        return numbers.decimal_marks(
            cells, persian=bool(re.search("[\u0600-\u06ff]", self.opening))
        )

    def cells(self, index: int) -> list[str]:
        """Of one column, in the first dated rows."""
        return [x[index] for x in itertools.compress(self.rows, self.dated) if 0 <= index < len(x)]

    def body(
        self, first: int, width: int, keys: Mapping[str, int] | None, decimal: str | None = None
    ) -> pd.DataFrame:
        """From the row `first`, by line number and position. `keys` are the labels' positions.

        With None, every cell of a text stays as it is written.
        """
        line, names, row = self.lines[first], range(width + _SPARE), self.rows[first]
        if self.frame is not None:
            return self.frame.loc[line:].reindex(columns=names).infer_objects()
        text, separator = as_lines(self.raw, self.encoding), self.separator
        count = self.raw.count(b"\n" if b"\n" in self.raw else b"\r") - line + 1
        check_cells(count * width)
        if len(self.raw) > MOST_CELLS and separator != " ":  # rows may be wider than the header
            check_cells(self.raw.count(separator.encode()))
        for _ in range(line - 1):
            text.readline()
        if separator == " " and len(row) > width:  # a time stays with its date
            text = io.StringIO(re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", text.read()))
        if not separator.isascii():
            text, separator = io.StringIO(text.read().replace(separator, "\x1f")), "\x1f"
        comma = (decimal or "".join(self.decimal_marks)) == "," != separator
        words = {k for k in names[: len(row)] if numbers.is_word(row[k])}
        words, keys = ({*names}, {}) if keys is None else (words | {*keys.values()}, keys)
        gaps = [""] if separator == " " else ["", "NA", "NaN", "nan", "NAN", "-"]
        iso = [k for k in range(len(row)) if k == keys.get("time") and _IS_ISO(row[k])]
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    _Headed(separator.join(map(str, names)), text),
                    sep=r"\s+" if separator == " " else separator,
                    decimal="," if comma else ".",
                    dtype=dict.fromkeys(words - {*iso}, str),
                    na_values={k: [""] if k in words else gaps for k in names},
                    keep_default_na=False,
                    parse_dates=iso,  # which stay text if any is of another form
                    usecols=names,
                    index_col=False,
                    skipinitialspace=f"{separator} "
                    in as_lines(self.raw, self.encoding).read(_OPENING),
                    skip_blank_lines=False,
                )
        except pd.errors.ParserError as error:
            raise SolradError(f"Its quoting is broken ({error}). Save it again as CSV.") from error
        frame = frame.set_axis(names, axis=1).set_axis(pd.RangeIndex(len(frame)) + line)
        for at, cell in frame.astype(object).stack().items() if len(frame) < count else ():
            if any(looks_dated(row) for _, row in _split(str(cell).split("\n")[1:], separator)):
                raise SolradError(f"Line {at[0]} opens a quote that swallows later rows. Close it.")
        return frame


def distinct(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the texts. The last is empty, so that -1 stands for no cell."""
    codes, found = pd.factorize(cells)
    texts = found.astype(object) if found.inferred_type == "string" else map(as_text, found)
    return codes, [*map(str.strip, texts, itertools.repeat(_BLANKS)), ""]


def _split(lines: list[str], separator: str) -> Rows:
    """A stray quote in a title must not swallow the table, so quotes span only a few lines."""
    number = 0
    while number < len(lines):
        line, taken = lines[number], 1
        if separator == " ":
            cells = [quoted or bare for quoted, bare in _WORD.findall(line.lstrip("# "))]
        else:
            later = lines[number + 1 : number + 4] if line.count('"') % 2 else []
            taken = next((k for k, text in enumerate(later, 2) if text.count('"') % 2), 1)
            record = io.StringIO(
                "\n".join(lines[number : number + taken])[: csv.field_size_limit()]
            )
            cells = next(csv.reader(record, delimiter=separator, skipinitialspace=True), [])
        yield number + 1, cells
        number += taken


def _tidiness(lines: list[str], separator: str) -> float:
    """How well a separator cuts lines into numbers and dates."""
    total = 0.0
    for _, row in _split(lines, separator):
        cells = [cell.strip() for cell in row[:50] if cell.strip()]
        tidy = [cell for cell in cells if _TIDY_CELL.fullmatch(cell)]
        total += sum(map(len, tidy)) * len(tidy) / len(cells) if len(row) > 1 and cells else 0
    return total * (0.6 if separator == " " else 1)
