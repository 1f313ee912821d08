"""Joining files that are split by variable, by time or both into one lazy Dataset."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError, listing, warn
from solrad_xr.inputs.timeline import Dates, bounds_name, dating, decoded, find_time, read_dates
from solrad_xr.io.agreement import Agreement
from solrad_xr.io.chunks import StoredArray
from solrad_xr.io.files import Opened, open_file, stamp

BLOCK_CELLS = 2_000_000
_DAY = 86400


@dataclass(frozen=True)
class Member:
    path: Path
    stamp: str
    years: range | None  # None for a file without time, which feeds every year


@dataclass(frozen=True)
class Archive:
    ds: xr.Dataset
    members: list[Member]
    files: list[Opened]

    @property
    def has_tables(self) -> bool:
        return any(file.is_table for file in self.files)

    def close(self) -> None:
        """Close the files that blocks have opened again."""
        for file in self.files:
            file.close()


@dataclass(frozen=True)
class _Piece:
    """One file's part of a variable, with a key for the date of each step."""

    path: Path
    variable: xr.Variable
    keys: np.ndarray


def block_shape(variable: xr.Variable, time: Hashable) -> dict[Hashable, int]:
    """Whole chunks of the file, gathered to a useful size: across space first, then time."""
    own = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
    own = own if own and len(own) == variable.ndim else [1] * variable.ndim
    shape = {
        dim: max(1, min(n, size))
        for (dim, size), n in zip(variable.sizes.items(), own, strict=True)
    }
    for dim in [*(dim for dim in variable.dims[::-1] if dim != time), time]:
        times = max(1, BLOCK_CELLS // math.prod(shape.values()))
        shape[dim] = max(1, min(variable.sizes[dim], shape[dim] * times))
    return shape


def _lazy(path: Path, name: Hashable, variable: xr.Variable, time: Hashable) -> xr.Variable:
    import dask.array

    data = dask.array.from_array(
        StoredArray(path, str(name), variable),
        tuple(block_shape(variable, time).values()),
        name=f"read-{dask.base.tokenize(str(path.resolve()), stamp(path), name)}",
        meta=np.empty((0,) * variable.ndim, variable.dtype),
        fancy=False,
    )
    return xr.Variable(variable.dims, data, variable.attrs)


def _keys(dates: Dates) -> np.ndarray:
    """Dates, so that a day's stamps at 00:00 and 12:00 meet; or instants, for parts of a day."""
    midnights = dates.seconds // _DAY * _DAY
    lone_instant = len(midnights) == 1 and dates.seconds[0] % (_DAY // 2)
    finer = lone_instant or len(np.unique(midnights)) < len(np.unique(dates.seconds))
    return dates.seconds if finer else midnights


def _like_the_others(part: xr.Variable, others: list[xr.Variable]) -> xr.Variable:
    """Dates as cftime if any others are: files before and after 2262 decode differently."""
    models = [other.values.flat[0] for other in others if other.dtype == object and other.size]
    if part.dtype.kind != "M" or not models:
        return part
    fields = ("year", "month", "day", "hour", "minute", "second")
    stamps = part.values.astype("M8[s]").ravel().tolist()
    dates = [models[0].replace(**{key: getattr(t, key) for key in fields}) for t in stamps]
    return part.copy(data=np.reshape(dates, part.shape))


class _Joiner:
    def __init__(self, time_name: Hashable) -> None:
        self._given = time_name
        self._time: Hashable = None
        self._dim: Hashable = None
        self._agreement = Agreement()
        self._pieces: dict[Hashable, list[_Piece]] = defaultdict(list)
        self._labels: set[Hashable] = set()  # what each variable's file may say again of its steps
        self._coords: set[Hashable] = set()
        self._attrs: dict[Any, Any] = {}

    def add(self, path: Path, ds: xr.Dataset, in_memory: bool) -> range | None:
        """Take in one file, and say which years it has."""
        try:
            time = find_time(ds, self._given)
        except SolradError:  # elevation, say; if no file has a time, the first call will tell
            time = None
        ds, dates = (ds, None) if time is None else self._dated(path, ds, time)
        self._coords |= set(ds.coords)
        self._attrs = ds.attrs | self._attrs
        for dim in ds.sizes.keys() - {self._dim}:
            self._agreement.on(f"the size of {dim!r}", ds.sizes[dim], path, "grids")
        for name, variable in ds.variables.items():
            if dates is None or self._dim not in variable.dims:
                self._agreement.on_fixed(name, variable, path)
                continue
            keys, variable = _keys(dates), variable.to_base_variable()
            if name not in self._labels:
                self._agreement.on_series(name, variable, keys.tolist(), path)
            if name in self._labels or in_memory or variable.ndim == 1:
                variable = variable.compute()
            else:
                variable = _lazy(path, name, variable, self._dim)
            self._pieces[name].append(_Piece(path, variable, keys))
        return range(dates.year.min(), dates.year.max() + 1) if dates and dates.year.size else None

    def _dated(self, path: Path, ds: xr.Dataset, time: Hashable) -> tuple[xr.Dataset, Dates]:
        ds = decoded(ds.set_coords(time), time)
        if not ds[time].ndim:  # a file per day
            edges = {bounds_name(v) for name, v in ds.variables.items() if name != time}
            daily = [name for name, v in ds.data_vars.items() if v.ndim and name not in edges]
            ds = ds.drop_vars([time]).assign(ds[daily].expand_dims(time))
        if self._time is None:
            self._time, self._dim = time, ds[time].dims[0]
        ds = ds.rename({time: self._time}) if time != self._time else ds
        dates, _ = read_dates(ds, self._time)
        if not dates.known.all():
            raise SolradError(f"{path} has steps without a date. Repair its time axis.")
        calendar = dates.calendar.replace("proleptic_gregorian", "standard")
        self._agreement.on("time", calendar, path, "calendars")
        self._labels |= {*ds.coords, bounds_name(ds.variables[self._time])}
        spatial = any(
            v.ndim > 1 and self._dim in v.dims and k not in self._labels for k, v in ds.items()
        )
        for name, variable in ds.data_vars.items():  # such as a day of the year beside a grid
            if variable.dtype.kind not in "iufm" or (spatial and variable.ndim == 1):
                self._labels.add(name)
        return ds, dates

    def _along_time(self, name: Hashable, keys: np.ndarray) -> xr.Variable:
        """One variable at the steps that `keys` stand for."""
        pieces = sorted(self._pieces[name], key=lambda piece: piece.keys[:1].tolist())
        parts = [piece.variable for piece in pieces]
        parts = [_like_the_others(part, parts).transpose(*parts[0].dims) for part in parts]
        joined = xr.Variable.concat(parts, self._dim) if len(parts) > 1 else parts[0]
        own = np.concatenate([piece.keys for piece in pieces])
        known, first = np.unique(own, return_index=True)
        if np.array_equal(np.sort(own), keys):
            order = np.argsort(own, kind="stable")
            joined = joined if np.array_equal(own, keys) else joined.isel({self._dim: order})
        elif len(known) < len(own) and name not in self._labels:
            files = listing(piece.path for piece in pieces)
            raise SolradError(
                f"{name!r} has repeated dates in {files}. Drop them, to join it to others."
            )
        else:
            dated = xr.DataArray(joined.isel({self._dim: first}), {self._dim: known})
            joined = dated.reindex({self._dim: keys}).variable
        joined.encoding = dating(pieces[0].variable)
        return joined

    def joined(self) -> xr.Dataset:
        variables, short = dict(self._agreement.fixed), []
        times = [piece.keys for piece in self._pieces.get(self._time, [])]
        keys = np.unique(np.concatenate(times)) if len(times) > 1 else np.sort(times, axis=None)
        for name, pieces in self._pieces.items():
            lacking = len(np.setdiff1d(keys, np.concatenate([piece.keys for piece in pieces])))
            if not (lacking and name in self._labels):
                variables[name] = self._along_time(name, keys)
                short += [f"{name!r} lacks {lacking}"] if lacking else []
        if short:
            warn(
                f"Of {len(keys)} time steps, {listing(short)}. They count as missing; check for "
                "absent files."
            )
        ds = xr.Dataset(variables, attrs=self._attrs)
        return ds.set_coords([name for name in variables if name in self._coords])


def open_archive(
    paths: Sequence[Path], table_options: Mapping[str, Any] | None = None, time: Hashable = None
) -> Archive:
    joiner, members, files = _Joiner(time), [], []
    for path in paths:
        files.append(file := open_file(path, table_options or {}))
        try:
            members.append(Member(path, stamp(path), joiner.add(path, file.ds, file.is_table)))
        except (OSError, RuntimeError) as error:
            raise SolradError(
                f"{path} is damaged ({error}). Fetch it again, or leave it out."
            ) from error
        finally:
            file.close()
    return Archive(joiner.joined(), members, files)
