"""Rows as CSV. A user's own text keeps its separator and its decimal mark."""

from __future__ import annotations

import csv
import datetime
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from solrad_xr.io.tables.numbers import is_number
from solrad_xr.io.writing.rows import Rows


def _as_text(value: object, decimal: str = ".") -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    if isinstance(value, datetime.datetime) and value is not pd.NaT:
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float) and not pd.isna(value):
        return f"{value:.15g}".replace(".", decimal)
    if not isinstance(value, str) or not value.strip("-+ ") or is_number(value):
        return value
    return f"'{value}" if value.lstrip()[0] in "=+-@" or value[0] in "\t\r" else value


def write_csv(file: TextIO, rows: Rows) -> None:
    table = rows.original
    separator = table.sheet.separator if table and table.sheet.separator.strip(" ") else ","
    decimal = table.decimal if table and separator != "," else "."
    top: list[list[object]] = [
        [_as_text(cell) for cell in row] for row in rows.top or [rows.titles]
    ]
    for frame in rows.frames:
        frame, texts = (
            frame.set_axis(range(frame.shape[1]), axis=1),
            [str(x) for row in top for x in row],
        )
        for name in (name for name in frame if frame[name].dtype.kind not in "iufbM"):
            codes, found = pd.factorize(frame[name])
            safe = [*(_as_text(value, decimal) for value in found), None]
            frame[name] = pd.Series(safe, dtype=object).to_numpy()[codes]
            texts += (x for x in safe if isinstance(x, str))
        # Python quotes a cell for its carriage return only if lines end with one.
        quoting: Any = csv.QUOTE_ALL if "\r" in "".join(texts) else csv.QUOTE_MINIMAL
        csv.writer(file, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(top)
        digits = "%.15g" if table else None
        frame.to_csv(file, sep=separator, decimal=decimal, float_format=digits, index=False,
                     header=False, lineterminator="\n", quoting=quoting)  # fmt: skip
        top = []


def save_csv(path: Path, rows: Rows) -> None:
    """Excel needs a mark to see that a text is UTF-8. One that came without it goes without."""
    table = rows.original
    marked = (
        table
        and table.sheet.encoding not in ("utf-8", "ascii")
        and not table.sheet.opening.isascii()
    )
    with path.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file:
        write_csv(file, rows)
