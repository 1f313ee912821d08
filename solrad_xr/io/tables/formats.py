"""The files that hold tables: text, workbooks old and new, and Parquet."""

from __future__ import annotations

import datetime
import io
import math
import zipfile
from collections.abc import Iterable
from typing import Any

from solrad_xr.errors import SolradError, optional_import, unknown
from solrad_xr.io.tables.cells import Sheet, check_size, read_text
from solrad_xr.io.tables.options import TableOptions


def _as_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return ""
    if isinstance(value, float):  # an exponent marks it as a number that no locale can touch
        return (
            str(int(value))
            if value.is_integer()
            else f"{value!r}" + "e0" * ("e" not in repr(value))
        )
    return "" if value is None else str(value)


def _read_xlsx(raw: bytes, sheet: str | None) -> list[Sheet]:
    openpyxl = optional_import("openpyxl", "excel", "Reading xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise unknown("sheet", sheet, book.sheetnames)
        sheets = []
        for page in book.worksheets if sheet is None else [book[sheet]]:
            page.reset_dimensions()  # some writers declare them wrongly
            sheets.append(_sheet(page.title, page.iter_rows(values_only=True)))
        return sheets
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise SolradError(
            f"It is not a whole xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error


def _read_xls(raw: bytes, sheet: str | None) -> list[Sheet]:
    xlrd = optional_import("xlrd", "excel", "Reading xls")
    try:
        book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())
    except Exception as error:  # its errors share no base
        raise SolradError(
            f"It is an encrypted or damaged Excel file ({error}). Save it as xlsx or CSV."
        ) from error
    if sheet is not None and sheet not in book.sheet_names():
        raise unknown("sheet", sheet, book.sheet_names())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    pages = book.sheets() if sheet is None else [book.sheet_by_name(sheet)]
    return [_sheet(page.name, (map(value, row) for row in page.get_rows())) for page in pages]


def _read_parquet(raw: bytes, sheet: str | None) -> list[Sheet]:
    parquet = optional_import("pyarrow.parquet", "parquet", "Reading Parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns)
        table = file.read()
    except SolradError:
        raise
    except (OSError, ValueError) as error:
        raise SolradError(f"It is a damaged Parquet file ({error}). Fetch it again.") from error
    columns = (column.to_pylist() for column in table.columns)
    return [_sheet("", [table.column_names, *zip(*columns, strict=True)])]


def _sheet(name: str, rows: Iterable[Iterable[object]]) -> Sheet:
    return Sheet.of(name, enumerate((list(map(_as_text, row)) for row in rows), 1))


_READERS = {b"PK\x03\x04": _read_xlsx, b"\xd0\xcf\x11\xe0": _read_xls, b"PAR1": _read_parquet}


def read_sheets(raw: bytes, options: TableOptions) -> list[Sheet]:
    check_size(len(raw))
    if reader := _READERS.get(raw[:4]):
        return reader(raw, options.sheet)
    return [read_text(raw, options.encoding, options.separator)]
