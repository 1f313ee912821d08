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
from solrad_xr.io.files import contents, find_files
from solrad_xr.io.places import placed
from solrad_xr.io.tables.options import Site, TableOptions


def open_files(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], **options: Any
) -> xr.Dataset:
    """Open files as one Dataset, just as the command reads them.

    They may be split by variable, by time or by station, and are checked to agree.

    Parameters
    ----------
    paths : str, path or list of them
        Files, globs or folders of NetCDF, Zarr, GRIB or tables.
    **options
        Those of `read_table`. A position holds for any kind of file, and the rest for tables.

    Returns
    -------
    xarray.Dataset
        Lazy for NetCDF, Zarr and GRIB.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("station.csv").write_text("Date,Sunshine (h)\\n2020-06-29,11.4")
    >>> list(solrad_xr.open_files("station.csv", lat=35.7))
    ['sunshine']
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
    """Read a table of one station or many. Most need no option but a latitude.

    Parameters
    ----------
    path : str or path
        CSV, text, xlsx, xls or Parquet, perhaps gzipped or in a zip. It may have 256 MiB, and
        100 million cells.
    columns : mapping, optional
        For a role, or "time", "year", "month", "day" or "station": its column's name, or its
        position from 1.
    units : mapping, optional
        For a role: its unit, such as "0.1 h".
    missing : number, str or list of them, optional
        More marks for gaps.
    lat, lon, elevation : float or mapping by station, optional
        In degrees north, degrees east and m. By default what the file says. One number never
        replaces the positions of several stations.
    date_order : {"DMY", "MDY", "YMD"}, optional
        Needed where the dates do not settle it.
    decimal, encoding, separator, sheet : str, optional
        Detected by default.
    keep_flagged : bool, default False
        Keep the values that the provider marks as failed.

    Returns
    -------
    xarray.Dataset
        Along time, and station if there are several. Recognised columns are named after their
        roles, and converted if their unit is known.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("station.csv").write_text("Date,Sunshine (h)\\n2020-06-29,11.4")
    >>> list(solrad_xr.read_table("station.csv", lat=35.7))
    ['sunshine']
    """
    site, form = (lat, lon, elevation), (date_order, decimal, encoding, separator, sheet)
    options = TableOptions(
        dict(columns or {}), dict(units or {}), missing, *site, *form, keep_flagged
    )
    if not (file := Path(path)).is_file():
        raise SolradError(f"{file.name}: There is no such file. Check the path.")
    if not downloads.is_packed(file):
        return placed(tables.read(file.name, contents(file), options), options.sites)
    return open_archive([file], options).ds
