"""The table of output formats, and which of them an output's name asks for."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from solrad_xr.engine.workers import Workers
from solrad_xr.errors import SolradError, listing, optional_import
from solrad_xr.io.chunks.netcdf import NetCDFFile
from solrad_xr.io.chunks.zarr import ZarrStore
from solrad_xr.io.writing.series import Result, Span, Store, join
from solrad_xr.io.writing.text import write_csv
from solrad_xr.io.writing.workspace import Workspace


@dataclass(frozen=True)
class Format:
    """`write` makes the output, at a path, of a result whose years lie finished in some spans.

    A format without it keeps each year as a file of its own.
    """

    write: Callable[[Path, Result, Sequence[Span], Workers], None] | None
    store: type[Store] = NetCDFFile  # of the years
    has_record: bool = True  # then the output is such a store too
    extra: str = ""  # that it needs


def _stored(path: Path, result: Result, years: Sequence[Span], workers: Workers) -> None:
    join(result, years, type(years[0].store)(path), workers)


def _csv(path: Path, result: Result, years: Sequence[Span], _: Workers) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, result.held_in(years))


def _printed(_: Path, result: Result, years: Sequence[Span], workers: Workers) -> None:
    write_csv(sys.stdout, result.held_in(years))


FORMATS = {
    ".nc": Format(_stored),
    ".zarr": Format(_stored, ZarrStore, extra="zarr"),
    ".csv": Format(_csv, has_record=False),
}
FOLDER, STANDARD_OUTPUT = Format(None), Format(_printed, has_record=False)


def destination(name: str) -> tuple[Format, Workspace]:
    if name == "-":
        return STANDARD_OUTPUT, Workspace.of(None)
    path = Path(name)
    if found := FORMATS.get(path.suffix.lower()):
        if found.extra:
            optional_import(found.extra, found.extra, f"Writing {path.name}")
        return found, Workspace.of(path)
    if path.suffix and not (name.endswith(("/", "\\")) or path.is_dir()):
        raise SolradError(
            f"No format that can be written ends in {path.suffix}. End the output in one of "
            f"{listing(FORMATS)}, or in / for a folder of years."
        )
    return FOLDER, Workspace.of(path, is_folder=True)
