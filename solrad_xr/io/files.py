"""Finding the input files, and opening each one."""

from __future__ import annotations

import fnmatch
import functools
import glob
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from solrad_xr.errors import SolradError, listing, optional_import, warn
from solrad_xr.io import downloads, tables
from solrad_xr.io.classic import whole_size
from solrad_xr.io.failures import reading
from solrad_xr.io.grib import open_grib
from solrad_xr.io.limits import check_size
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.tables.original import Original
from solrad_xr.io.tables.site import site_in_note

_NETCDF = (".nc", ".nc4", ".nc3", ".cdf", ".netcdf")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".dat", ".dly", ".wth", ".met", ".epw")
_OF_MODELS = (".pcp", ".tmp", ".slr", ".hmd", ".tnx", ".plu")  # SWAT+'s and AquaCrop's tables
_DOWNLOADS = (".xls", ".parquet", ".gz", ".zip")
_GRIB = (".grib", ".grb", ".grib2", ".grb2")
_HIDDEN = (".", "~$")
_OTHER_FORMATS = (b"PK", b"GRIB", b"\x1f\x8b")  # downloads that are often called .nc


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zmetadata"))


def _in_folder(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(_HIDDEN):
            continue
        if path.is_file() or is_zarr(path):
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _in_folder(path)


def _data_among(paths: list[Path]) -> list[Path]:
    known = _NETCDF + _GRIB + _TABLES + _OF_MODELS + _DOWNLOADS
    return [path for path in paths if path.is_dir() or path.suffix.lower() in known]


def _data_in(folder: Path) -> list[Path]:
    found = _data_among(paths := list(_in_folder(folder)))
    others = [x.name for x in sorted({*paths} - {*found}) if not downloads.is_note(x.name)]
    if not found:
        raise SolradError(
            f"The folder {folder} holds no NetCDF file, Zarr store or table. Check the path."
        )
    if others:
        warn(
            f"In {folder}, {listing(others)} are of no known kind, and are not read. If they hold "
            f"data, give the files by name, as in '{folder / '*'}'."
        )
    return found


def find_files(names: Iterable[str]) -> list[Path]:
    """The files and stores behind names, globs and folders."""
    found: dict[Path, Path] = {}
    for name in names:
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))
        if not matches:
            raise SolradError(f"No file matches {name!r}. Check the path.")
        for match in map(Path, matches):
            is_folder = match.is_dir() and not is_zarr(match)
            found |= {path.resolve(): path for path in (_data_in(match) if is_folder else [match])}
    return list(found.values())


def would_find(name: str, path: Path, is_store: bool) -> bool:
    """Whether `find_files` would give `path` for this name, once it exists."""
    pattern = os.path.realpath(name)

    def is_named(place: Path) -> bool:
        if os.path.exists(name):
            return str(place) == pattern
        if "**" in name:
            return fnmatch.fnmatch(str(place), pattern.replace(f"**{os.sep}", "*"))
        return place.match(pattern)

    for folder in filter(is_named, path.parents):
        hidden = any(part.startswith(_HIDDEN) for part in path.relative_to(folder).parts)
        if not hidden and (is_store or _data_among([path])):
            return True
    return is_named(path)


class Opened(NamedTuple):
    """A file whose values are not yet read. Reading reopens it, so `close` may be called again."""

    ds: xr.Dataset
    close: Callable[[], None]
    is_table: bool = False
    label: str = ""  # its name within a download
    as_it_is: bool = False  # whether it is in memory or lazy already
    original: Callable[[], Original | None] | None = None  # gives a table as it was written


def _table(name: str, content: bytes, options: TableOptions) -> Opened:
    ds = tables.read(name, content, options)
    return Opened(ds, ds.close, True, original=functools.partial(tables.original, content, options))


def _open_stored(source: Any, **options: Any) -> xr.Dataset:
    options |= {"cache": False, "decode_timedelta": False}
    try:
        return xr.open_dataset(source, **options)
    except ValueError:  # "months since" is left for the timeline to read
        return xr.open_dataset(source, decode_times=False, **options)


def contents(path: Path) -> bytes:
    """Of a table."""
    try:
        check_size(path.stat().st_size)
    except SolradError as error:
        raise SolradError(f"{path.name}: ", *error.parts) from None
    return path.read_bytes()


def open_file(path: Path, table_options: TableOptions | None = None) -> Opened:
    """One NetCDF file, Zarr store or table."""
    with reading(path, OSError, ValueError, TypeError, KeyError, RuntimeError):
        if path.is_dir():
            optional_import("zarr", "zarr", "Reading a Zarr store")
            ds = _open_stored(path.resolve(), engine="zarr", consolidated=False)
            return Opened(ds, ds.close)
        with path.open("rb") as file:
            magic = file.read(4)
        named = path.suffix.lower() in _NETCDF and not magic.startswith(_OTHER_FORMATS)
        if magic[:3] != b"CDF" and magic != b"\x89HDF" and not named:
            return _table(path.name, contents(path), table_options or TableOptions())
        if magic[:3] == b"CDF" and path.stat().st_size < whole_size(path):
            raise ValueError("it is cut short")
        # With the engine's class given, xarray does not import every other engine to find it.
        store = xr.backends.NetCDF4DataStore.open(path.resolve())
        return Opened(_open_stored(store, engine=xr.backends.StoreBackendEntrypoint), store.close)


def _in_memory(member: downloads.Member, options: TableOptions) -> list[Opened]:
    if not member.content.startswith((b"CDF", b"\x89HDF", b"GRIB")):
        return [_table(member.name, member.content, options)._replace(label=member.name)]
    with tempfile.TemporaryDirectory(prefix="solrad-") as folder:  # their libraries want a file
        (path := Path(folder, "member")).write_bytes(member.content)
        found = open_parts(path, options)
        try:
            if sum(part.ds.nbytes for part in found) > 4 * downloads.MOST_BYTES:
                raise SolradError(f"{member.name} is too large to hold in memory. Unzip it first.")
            return [
                Opened(part.ds.load(), lambda: None, False, member.name, True) for part in found
            ]
        finally:
            for part in found:
                part.close()


def with_site(options: TableOptions, notes: Iterable[downloads.Member]) -> TableOptions:
    """With the position that a file of notes gives, as DWD's does, where the caller gives none."""
    sites = [site for note in notes if (site := site_in_note(note.content))]
    site = sites[0] if len(sites) == 1 else {}
    return replace(options, noted_site=site) if site else options


def open_parts(path: Path, options: TableOptions) -> list[Opened]:
    """What one input holds: it may be a download of several files, or GRIB with several parts."""
    if path.is_dir():
        return [open_file(path)]
    try:
        with path.open("rb") as file:
            is_grib, is_packed = file.read(4) == b"GRIB", downloads.is_packed(path)
    except (OSError, zipfile.BadZipFile):
        is_grib = is_packed = False  # and `open_file` says why
    if is_grib:
        return [Opened(ds, ds.close, as_it_is=True) for ds in open_grib(path)]
    if not is_packed:
        return [open_file(path, options)]
    try:
        members = downloads.unpacked(path)
        notes = [m for m in members if downloads.is_note(m.name)] if members[1:] else []
        if not (data := [member for member in members if member not in notes]):
            raise SolradError("It holds no data. Check the download.")
        if zipfile.is_zipfile(path) and any(m.name.lower().endswith(_NETCDF + _GRIB) for m in data):
            raise SolradError(
                f"It is a zip archive of {listing(member.name for member in data)}. Unzip it, and "
                "give those files: grids are read piece by piece, which a zip does not allow."
            )
        options = replace(
            with_site(options, notes), one_of_several=options.one_of_several or len(data) > 1
        )
        return [part for member in data for part in _in_memory(member, options)]
    except SolradError as error:
        raise SolradError(f"{path.name}: ", *error.parts) from error.__cause__
