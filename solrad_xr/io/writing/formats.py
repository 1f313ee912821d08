"""The table of output formats, and which of them an output's name asks for."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from solrad_xr.engine.workers import Workers
from solrad_xr.errors import SolradError, listing, optional_import
from solrad_xr.io.chunks.netcdf import NetCDFFile
from solrad_xr.io.chunks.zarr import ZarrStore
from solrad_xr.io.writing.rows import Rows, beside, listed
from solrad_xr.io.writing.series import Result, Span, Store, join
from solrad_xr.io.writing.text import save_csv, write_csv
from solrad_xr.io.writing.typed import save_parquet, save_workbook
from solrad_xr.io.writing.workspace import Workspace


@dataclass(frozen=True)
class Format:
    """`write` makes the output, at a path, of a result whose years lie finished in some spans.

    A format without it keeps each year as a file of its own.
    """

    write: Callable[[Path, Result, Sequence[Span], Workers], None] | None
    store: type[Store] = NetCDFFile  # of the years
    has_record: bool = True  # then the output is such a store too
    library: tuple[str, str] | None = None  # that it needs, and the extra that brings it

    def check(self, name: str) -> Format:
        if self.library:
            optional_import(*self.library, f"Writing {name}")
        return self


def _stored(path: Path, result: Result, years: Sequence[Span], workers: Workers) -> None:
    join(result, years, type(years[0].store)(path), workers)


def _rows(result: Result, years: Sequence[Span], readable: bool) -> Rows:
    table, held = result.original(), result.held_in(years)
    return beside(table, held) if table else listed(held, readable or result.readable)


def _csv(path: Path, result: Result, years: Sequence[Span], _: Workers) -> None:
    save_csv(path, _rows(result, years, False))


def _printed(_: Path, result: Result, years: Sequence[Span], workers: Workers) -> None:
    write_csv(sys.stdout, _rows(result, years, False))


def _workbook(path: Path, result: Result, years: Sequence[Span], _: Workers) -> None:
    rows = _rows(result, years, True)
    earlier = [[], *rows.original.method] if rows.original and rows.original.method else []
    earlier = [[x for x in row if x] if not any(row[1:]) else row for row in earlier]
    save_workbook(path, rows, [*result.method(), *earlier])


def _parquet(path: Path, result: Result, years: Sequence[Span], _: Workers) -> None:
    save_parquet(path, _rows(result, years, True))


FORMATS = {
    ".nc": Format(_stored),
    ".zarr": Format(_stored, ZarrStore, library=("zarr", "zarr")),
    ".csv": Format(_csv, has_record=False),
    ".xlsx": Format(_workbook, has_record=False, library=("openpyxl", "excel")),
    ".parquet": Format(_parquet, has_record=False, library=("pyarrow", "parquet")),
}
FOLDER, STANDARD_OUTPUT = Format(None), Format(_printed, has_record=False)
_OF_FRAMES: dict[str, Callable[[Path, Rows], None]] = {
    ".csv": save_csv,
    ".xlsx": save_workbook,
    ".parquet": save_parquet,
}


def check_table(name: str) -> None:
    """Before the work that `save_table` will end."""
    if name != "-" and Path(name).suffix.lower() not in _OF_FRAMES:
        raise SolradError(f"This is a table, so {name!r} must end in one of {listing(_OF_FRAMES)}.")
    if name != "-":
        FORMATS[Path(name).suffix.lower()].check(name)


def save_table(frame: pd.DataFrame, name: str) -> None:
    """A table that is no series, such as scores. "-" prints it."""
    if name == "-":
        return write_csv(sys.stdout, Rows.of(frame))
    with (work := Workspace.of(Path(name))).held(), work.writing() as draft:
        _OF_FRAMES[Path(name).suffix.lower()](draft, Rows.of(frame))


def destination(name: str) -> tuple[Format, Workspace]:
    if name == "-":
        return STANDARD_OUTPUT, Workspace.of(None)
    path = Path(name)
    if found := FORMATS.get(path.suffix.lower()):
        return found.check(path.name), Workspace.of(path)
    if path.suffix and not (name.endswith(("/", "\\")) or path.is_dir()):
        raise SolradError(
            f"No format that can be written ends in {path.suffix}. End the output in one of "
            f"{listing(FORMATS)}, or in / for a folder of years."
        )
    return FOLDER, Workspace.of(path, is_folder=True)
