"""Rows as a workbook or as Parquet, whose cells have types."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solrad_xr.errors import SolradError
from solrad_xr.io.tables.numbers import is_gap
from solrad_xr.io.tables.original import METHOD_SHEET
from solrad_xr.io.writing.rows import Rows

_MOST_ROWS = 2**20  # of a worksheet
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?|-?\.\d+", re.ASCII)  # so 007 stays text


def _number(cell: object, decimal: str) -> object:
    text = cell.strip().replace(decimal, ".") if isinstance(cell, str) else ""
    return (float if "." in text else int)(text) if _NUMBER.fullmatch(text) else cell


def _columns(rows: Rows, frame: pd.DataFrame) -> list[pd.Series]:
    """With the numbers of a user's text as numbers."""
    columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
    for k, cells in enumerate(columns[: rows.texts]):
        codes, found = pd.factorize(cells)
        typed = [_number(x, rows.original.decimal if rows.original else ".") for x in found]
        columns[k] = pd.Series(np.array([*typed, None], object)[codes], frame.index)
    return columns


def _cell(sheet: Any, value: Any, bold: bool = False) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    if pd.isna(value) or value == "":
        return None
    if isinstance(value, datetime.datetime) and value.year >= 1900 and not value.tzinfo:
        return value if value.time() != datetime.time() else value.date()
    if isinstance(value, int | float | np.number | datetime.time):
        return value
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
    cell.data_type = "s"  # never a formula
    if bold:
        cell.font = Font("Calibri", 11, bold=True)
    return cell


def _widen(sheet: Any, widths: Iterable[int]) -> None:
    from openpyxl.utils import get_column_letter

    for k, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(k)].width = min(max(width + 3, 12), 60)


def save_workbook(path: Path, rows: Rows, method: Sequence[Sequence[object]] = ()) -> None:
    import openpyxl

    table, top = rows.original, rows.top or [rows.titles]
    if rows.size + len(top) > _MOST_ROWS:
        raise SolradError(
            f"A worksheet cannot hold {rows.size:,} rows. Write .csv, .parquet or .nc."
        )
    book, heading = openpyxl.Workbook(write_only=True), table.heading if table else len(top) - 1
    name = table.sheet.name if table and table.sheet.name.lower() != METHOD_SHEET.lower() else ""
    sheet = book.create_sheet(name or "Data")
    words = (24 if x.endswith(("source", "substitutes")) else len(x) for x in rows.titles)
    _widen(sheet, words)
    sheet.freeze_panes = f"A{len(top) + 1}" if len(top) < 10 else None
    for k, row in enumerate(top):
        cells = row if k == heading else [_number(x, ".") for x in row]
        sheet.append([_cell(sheet, x, k == heading) for x in cells])
    for frame in rows.frames:
        for values in zip(*(x.tolist() for x in _columns(rows, frame)), strict=True):
            sheet.append([_cell(sheet, x) for x in values])
    if method:
        sheet = book.create_sheet(METHOD_SHEET)
        _widen(sheet, [30, 40])
        for line in method:
            sheet.append([_cell(sheet, x, len(line) == 1) for x in line])
    book.save(path)


def _of_one_type(cells: pd.Series) -> pd.Series:
    """Numbers, if all that are no gaps are; else dates; else text."""
    if cells.dtype != object:
        return cells
    words = [x for x in cells.dropna().unique() if isinstance(x, str)]
    known = cells.mask(cells.isin([x for x in words if is_gap(x)]))
    if pd.api.types.infer_dtype(known) in (
        "integer",
        "floating",
        "mixed-integer-float",
        "datetime",
    ):
        return known.infer_objects()
    return cells.map(str, na_action="ignore").astype("string")


def save_parquet(path: Path, rows: Rows) -> None:
    import pyarrow
    import pyarrow.parquet

    titles = [
        x if x and rows.titles.index(x) == k else f"{x} {k + 1}".strip()
        for k, x in enumerate(rows.titles)
    ]
    tables = (
        pyarrow.table([pyarrow.array(_of_one_type(x)) for x in _columns(rows, frame)], titles)
        for frame in rows.frames
    )
    with pyarrow.parquet.ParquetWriter(path, (first := next(tables)).schema) as file:
        file.write_table(first)
        for table in tables:
            file.write_table(table)
