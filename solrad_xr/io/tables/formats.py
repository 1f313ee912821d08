"""The files that hold tables: text, workbooks old and new, Parquet, and those that pvlib reads."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from solrad_xr.errors import SolradError, optional_import, unknown
from solrad_xr.inputs import calendars
from solrad_xr.io.limits import check_cells, check_size
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.tables.sheets import Sheet, as_lines

_NOT_TABLES = {
    (b"GRIB", b"\x89HDF", b"CDF\x01", b"CDF\x02"): "It is NetCDF or GRIB. Open it with open_files.",
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "It is a TIFF image, such as a GeoTIFF, which holds "
    "no dates. Open it in Python with rioxarray and give it its time, as docs/recipes.md shows.",
}


def _sheet(name: str, cells: Iterable[Sequence[object]]) -> Sheet:
    """pandas' own reader would pad each row to the farthest cell before the size was checked."""
    rows, width = [], 0
    for row in cells:
        if row[width:].count(None) < len(row[width:]):
            width = next(k for k in range(len(row), 0, -1) if row[k - 1] is not None)
        rows.append(row[:width])
        check_cells(len(rows) * width)
    padded = [[*row, *[None] * (width - len(row))] for row in rows]
    return Sheet.of_frame(pd.DataFrame(padded, dtype=object), [], name)


def _chosen(pages: dict[str, Iterable[Sequence[object]]], sheet: str | None) -> list[Sheet]:
    if sheet not in (None, *pages):
        raise unknown("sheet", sheet, pages)
    return [_sheet(name, cells) for name, cells in pages.items() if sheet in (None, name)]


def _xlsx(raw: bytes, sheet: str | None) -> list[Sheet]:
    openpyxl = optional_import("openpyxl", "excel", "Reading xlsx")
    check_size(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()))
    pages = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
    for page in pages:
        page.reset_dimensions()  # some writers declare them wrongly
    return _chosen({page.title: page.iter_rows(values_only=True) for page in pages}, sheet)


def _xls(raw: bytes, sheet: str | None) -> list[Sheet]:
    xlrd = optional_import("xlrd", "excel", "Reading xls")
    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_EMPTY) else cell.value

    return _chosen({x.name: (list(map(value, row)) for row in x) for x in book.sheets()}, sheet)


def _parquet(raw: bytes, sheet: str | None) -> list[Sheet]:
    parquet = optional_import("pyarrow.parquet", "parquet", "Reading Parquet")
    about = parquet.read_metadata(io.BytesIO(raw))
    check_cells(about.num_rows * about.num_columns)
    table = parquet.read_table(io.BytesIO(raw), read_dictionary=about.schema.names)
    frame = table.to_pandas(ignore_metadata=True, date_as_object=False)
    return [Sheet.of_frame(frame, [table.column_names])]


def _whole_year(text: str) -> io.BytesIO:
    """pvlib reads just 8760 rows of PVGIS. To repeat the last one changes nothing."""
    rows = re.findall(r"(?m)^\d{8}:.*\n", text + "\n")
    head = text.partition(rows[0].strip())[0]
    return io.BytesIO("".join([head, *rows, *rows[-1:] * (8760 - len(rows))]).encode())


# How each starts, and its reader. As pvlib gives them, only TMY3's stamps end their hours.
_PUBLISHED = {
    "EPW": (r"LOCATION,.*\nDESIGN CONDITIONS", "read_epw"),
    "TMY3": (r".*\nDate \(MM/DD/YYYY\),Time \(HH:MM\)", "read_tmy3"),
    "NSRDB": (r"Source,Location ID,", "read_nsrdb_psm4"),
    "PVGIS": (r"Latitude \(decimal (.*\n){3,4}month,year", "read_pvgis_tmy"),
}


def _by_pvlib(text: str, name: str) -> list[Sheet]:
    pvlib = optional_import("pvlib.iotools", "pvlib", f"Reading {name}")
    given = (_whole_year(text), "csv") if name == "PVGIS" else (io.StringIO(text),)
    headings = {} if name == "EPW" else {"map_variables": False}
    frame, about = getattr(pvlib, _PUBLISHED[name][1])(*given, **headings)
    about = {key.lower(): str(x) for key, x in (about | about.get("inputs", {})).items()}
    times = calendars.in_one_year(frame.index - pd.Timedelta(hours=int(name == "TMY3")))
    frame = frame.loc[:, ~frame.columns.str.match(r"(?i)(year|month|day|hour|minute|date|time)\b")]
    # An EPW file that has no rain record has 0 throughout.
    frame = frame.drop(columns=[x for x in frame if x.startswith("liquid") and not frame[x].any()])
    frame = frame.set_axis(times.rename("time")).reset_index()
    place = [about["latitude"], about["longitude"], about.get("altitude") or about["elevation"]]
    above = [[f"{name} by pvlib"], ["latitude", "longitude", "elevation"], place, list(frame)]
    return [Sheet.of_frame(frame, above)]


def encoding_of(raw: bytes) -> str:
    """Lines of plain ASCII say nothing of it, and would mislead."""
    import chardet

    lines = () if raw.isascii() else io.BytesIO(raw)
    sample = raw if 0 in raw else b"".join(line for line in lines if not line.isascii())
    kinds: Any = {"encoding_era": chardet.EncodingEra.MODERN_WEB, "prefer_superset": True}
    kinds |= {"compat_names": False, "exclude_encodings": ["big5"]}  # in which °C is one letter
    if not (encoding := chardet.detect(sample, **kinds)["encoding"]):
        raise SolradError("It is no text table or workbook. Save it as CSV or xlsx.")
    return encoding


_READERS = {b"PK\x03\x04": _xlsx, b"\xd0\xcf\x11\xe0": _xls, b"PAR1": _parquet}


def read_sheets(raw: bytes, options: TableOptions) -> tuple[list[Sheet], str]:
    """The sheets, and the encoding if it is text."""
    check_size(len(raw))
    for said in (said for marks, said in _NOT_TABLES.items() if raw.startswith(marks)):
        raise SolradError(said)
    encoding = "" if raw[:4] in _READERS else options.encoding or encoding_of(raw)
    text = as_lines(raw, encoding).read(2000) if encoding else ""
    name = next((name for name, (start, _) in _PUBLISHED.items() if re.match(start, text)), "")
    if encoding and not name:
        return [Sheet.of_text(raw, encoding, options.separator)], encoding
    try:
        if name:
            return _by_pvlib(as_lines(raw, encoding).read(), name), encoding
        return _READERS[raw[:4]](raw, options.sheet), encoding
    except (SolradError, MemoryError, Warning):
        raise
    except Exception as error:  # the libraries' errors share no base
        raise SolradError(f"It is damaged or encrypted ({error}). Save it again as CSV.") from error
