"""The public readers."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.io import downloads, tables
from solrad_xr.io.archive import open_archive
from solrad_xr.io.files import contents, find_files, open_parts
from solrad_xr.io.tables.options import Site, TableOptions


def open_files(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], **options: Any
) -> xr.Dataset:
    """Files, globs or folders as one Dataset, just as the command reads them.

    They may be split by variable, by time or both, and are checked to agree. NetCDF and Zarr stay
    lazy. `options` are those of `read_table`, for any tables among them.
    """
    names = [paths] if isinstance(paths, str | os.PathLike) else paths
    given = TableOptions(**{key: x for key, x in options.items() if x is not None})
    archive = open_archive(find_files(str(os.fspath(name)) for name in names), given)
    archive.ds.set_close(archive.close)
    return archive.ds


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    missing: object = None,
    lat: Site = None,
    lon: Site = None,
    elevation: Site = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    keep_flagged: bool = False,
) -> xr.Dataset:
    """A CSV, text or xlsx table of up to 256 MiB, as a Dataset along time (and station).

    Recognised columns are named after their roles, and converted if their unit is known.
    `columns` maps a role, or "time", "year", "month", "day" or "station", to a column:
    its name, or its position from 1. Many providers' own layouts need none of these options.
    `units` maps a role to a unit such as "0.1 h". `missing` adds marks for gaps. `lat`, `lon`
    and `elevation` are numbers, or mappings by station. The rest is detected where the file
    settles it: `date_order` ("DMY", "MDY", "YMD"), `decimal`, `encoding`, `separator`, `sheet`.
    """
    site, form = (lat, lon, elevation), (date_order, decimal, encoding, separator, sheet)
    options = TableOptions(
        dict(columns or {}), dict(units or {}), missing, *site, *form, keep_flagged
    )
    if not (file := Path(path)).is_file():
        raise SolradError(f"{file.name}: There is no such file. Check the path.")
    if not downloads.is_packed(file):
        return tables.read(file.name, contents(file), options)
    parts = open_parts(file, options)
    return parts[0].ds if len(parts) == 1 else open_archive([file], options).ds
