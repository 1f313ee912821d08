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
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.timeline import Dates, bounds_name, decoded, find_time, read_dates
from solrad_xr.inputs.units import EXAMPLES, conversion
from solrad_xr.io.chunks import StoredArray
from solrad_xr.io.files import open_file, stamp

BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class Member:
    path: Path
    stamp: str
    years: range | None  # None for a file without time, which feeds every year


@dataclass(frozen=True)
class Archive:
    ds: xr.Dataset
    members: list[Member]
    has_tables: bool


@dataclass(frozen=True)
class _Piece:
    """One file's part of a variable, with the date of each step."""

    path: Path
    variable: xr.Variable
    keys: np.ndarray
    stored: bool


def block_shape(variable: xr.Variable, time: Hashable) -> dict[Hashable, int]:
    """Whole chunks of the file, gathered to a useful size: across space first, then through time."""
    own = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
    own = own if own and len(own) == variable.ndim else [1] * variable.ndim
    shape = {
        dim: max(1, min(n, size))
        for (dim, size), n in zip(variable.sizes.items(), own, strict=True)
    }
    for dim in sorted(reversed(variable.dims), key=lambda dim: dim == time):
        times = max(1, BLOCK_CELLS // math.prod(shape.values()))
        shape[dim] = max(1, min(variable.sizes[dim], shape[dim] * times))
    return shape


def _lazy(piece: _Piece, name: Hashable, time: Hashable) -> xr.Variable:
    variable = piece.variable
    if (
        piece.stored
        and variable.dtype.kind in "iuf"
        and set(variable.dims) != {time}
        and variable.ndim
    ):
        import dask.array

        data = dask.array.from_array(
            StoredArray(piece.path, str(name), variable), tuple(block_shape(variable, time).values()),
            name=f"read-{dask.base.tokenize(str(piece.path.resolve()), stamp(piece.path), name)}",
            meta=np.empty((0,) * variable.ndim, variable.dtype), fancy=False,
        )  # fmt: skip
        variable = xr.Variable(variable.dims, data, variable.attrs)
    return variable if time in variable.dims else variable.set_dims((time, *variable.dims))


def _same(first: xr.Variable, second: xr.Variable) -> bool:
    if first.sizes != second.sizes:
        return False
    a, b = first.values, second.transpose(*first.dims).values
    if a.dtype.kind == "f" and b.dtype.kind in "fiu":  # to float32's precision
        return np.allclose(a, b, rtol=3e-7, atol=1e-6, equal_nan=True)
    return np.array_equal(a, b)


def _same_units(first: xr.Variable, second: xr.Variable) -> bool:
    a, b = units_of(first.attrs), units_of(second.attrs)
    readings = [[conversion(units, kind, 1.0) for kind in EXAMPLES] for units in (a, b)]
    return a == b or any(x and y and x[:2] == y[:2] for x, y in zip(*readings, strict=True))


class _Joiner:
    def __init__(self, time_name: Hashable) -> None:
        self._given, self.time, self.dim = time_name, None, None
        self._calendar: tuple[str, Path] | None = None
        self._fixed: dict[Hashable, tuple[xr.Variable, Path]] = {}
        self._sizes: dict[Hashable, tuple[int, Path]] = {}
        self._pieces: dict[Hashable, list[_Piece]] = defaultdict(list)
        self._labels: set[Hashable] = (
            set()
        )  # coordinates and bounds, which several files may repeat
        self._coords: set[Hashable] = set()
        self._attrs: dict[Any, Any] = {}

    def add(self, path: Path, ds: xr.Dataset, stored: bool) -> range | None:
        """Take in one file, and say which years it has."""
        try:
            time = find_time(ds, self._given)
        except SolradError:
            time = None
        dates = None
        if time is not None:
            ds, dates = self._timed(path, ds, time)
        self._coords |= set(ds.coords)
        self._attrs = ds.attrs | self._attrs
        for dim, size in ds.sizes.items():
            first, home = self._sizes.setdefault(dim, (size, path))
            if dim != self.dim and size != first:
                raise SolradError(
                    f"{home} and {path} are on different grids: {dim!r} has {first} and {size} entries. Run them apart."
                )
        for name, variable in ds.variables.items():
            if dates is not None and self.dim in variable.dims:
                days = dates.seconds // 86400  # so that a day's stamps at 00:00 and 12:00 meet
                finer = len(np.unique(days)) < len(np.unique(dates.seconds)) or self._is_instant(
                    dates
                )
                self._pieces[name].append(
                    _Piece(
                        path,
                        variable,
                        dates.seconds if finer else days * 86400,
                        stored and name not in self._labels,
                    )
                )
            else:
                self._add_fixed(path, name, variable, name in ds.coords)
        return (
            range(dates.year.min(), dates.year.max() + 1)
            if dates is not None and dates.year.size
            else None
        )

    @staticmethod
    def _is_instant(dates: Dates) -> bool:
        return len(dates.seconds) == 1 and bool(dates.seconds[0] % 43200)

    def _timed(self, path: Path, ds: xr.Dataset, time: Hashable) -> tuple[xr.Dataset, Dates]:
        ds = decoded(ds.set_coords(time), time)
        if not ds[time].ndim:  # a file per day
            weather = [
                k
                for k, v in ds.data_vars.items()
                if v.ndim
                and "grid_mapping_name" not in v.attrs
                and not str(k).endswith(("bnds", "bounds"))
            ]
            ds = ds.assign({name: ds[name].expand_dims(time) for name in weather})
        if self.time is None:
            self.time, self.dim = time, ds[time].dims[0]
        ds = ds.rename({time: self.time}) if time != self.time else ds
        dates, _ = read_dates(ds, self.time)
        if not dates.known.all():
            raise SolradError(
                f"{path} has steps without a date. Remove them, or repair its time axis."
            )
        calendar, home = self._calendar = self._calendar or (dates.calendar, path)
        if (
            len(
                {
                    name.replace("proleptic_gregorian", "standard")
                    for name in (calendar, dates.calendar)
                }
            )
            > 1
        ):
            raise SolradError(
                f"{home} uses the {calendar} calendar and {path} the {dates.calendar} one. Run them apart."
            )
        self._labels |= {*ds.coords, bounds_name(ds.variables[self.time])}
        return ds, dates

    def _add_fixed(self, path: Path, name: Hashable, variable: xr.Variable, is_coord: bool) -> None:
        variable = variable.compute()
        first, home = self._fixed.setdefault(name, (variable, path))
        if first is variable:
            return
        # A scalar such as a sensor's height may differ. A place or a projection may not.
        places = variable.ndim or (
            is_coord and str(name).lower().startswith(("lat", "lon", "station"))
        )
        mapping = "grid_mapping_name" in variable.attrs
        keys = first.attrs.keys() & variable.attrs.keys() if mapping else ()
        if (places and not mapping and not _same(first, variable)) or any(
            not np.array_equal(first.attrs[k], variable.attrs[k]) for k in keys
        ):
            raise SolradError(
                f"{home} and {path} are on different grids or stations: their {name!r} differs. Run them apart."
            )

    def _check(self, name: Hashable, pieces: list[_Piece]) -> None:
        owner: dict[int, Path] = {}
        for piece in pieces:
            if not _same_units(pieces[0].variable, piece.variable):
                both = " and ".join(
                    f"{units_of(p.variable.attrs)!r} in {p.path}" for p in (pieces[0], piece)
                )
                raise SolradError(
                    f"The units of {name!r} are {both}. Convert one, or run them apart."
                )
            if set(piece.variable.dims) != set(pieces[0].variable.dims):
                raise SolradError(
                    f"{name!r} has different dimensions in {pieces[0].path} and {piece.path}. Run them apart."
                )
            keys = piece.keys.tolist()
            if shared := [owner[key] for key in keys if key in owner]:
                raise SolradError(
                    f"{shared[0]} and {piece.path} overlap: both hold {name!r} for {len(shared)} steps. Leave one out."
                )
            owner |= dict.fromkeys(keys, piece.path)

    def _along_time(self, name: Hashable, pieces: list[_Piece], keys: np.ndarray) -> xr.Variable:
        parts = [_lazy(piece, name, self.dim).to_base_variable() for piece in pieces]
        if name in self._labels and len({part.dtype == object for part in parts}) > 1:
            parts = [_as_cftime(part, parts) for part in parts]
        joined = (
            xr.Variable.concat([part.transpose(*parts[0].dims) for part in parts], self.dim)
            if len(parts) > 1
            else parts[0]
        )
        own = np.concatenate([piece.keys for piece in pieces])
        if np.array_equal(own, keys):
            return joined
        known, first = np.unique(own, return_index=True)
        if name not in self._labels and len(known) < len(own):
            raise SolradError(
                f"{name!r} has repeated dates in {listing(p.path for p in pieces)}, so cannot be joined to other files. Drop the repeats."
            )
        ordered = xr.DataArray(joined.isel({self.dim: first}), {self.dim: known})
        return ordered.reindex({self.dim: keys}).variable

    def joined(self) -> xr.Dataset:
        variables = {name: variable for name, (variable, _) in self._fixed.items()}
        if self.time is not None:
            stamps = self._pieces[self.time]
            keys = (
                np.sort(stamps[0].keys)
                if len(stamps) == 1
                else np.unique(np.concatenate([p.keys for p in stamps]))
            )
            short = []
            for name, pieces in self._pieces.items():
                if name not in self._labels and not self._is_site(pieces):
                    self._check(name, pieces)
                pieces = sorted(pieces, key=lambda piece: piece.keys.min(initial=2**62))
                if len(stamps) == 1:
                    order = np.argsort(stamps[0].keys, kind="stable")
                    variable = _lazy(pieces[0], name, self.dim)
                    variables[name] = (
                        variable
                        if (np.diff(order) == 1).all()
                        else variable.isel({self.dim: order})
                    )
                elif (count := len(np.unique(np.concatenate([p.keys for p in pieces])))) == len(
                    keys
                ) or name not in self._labels:
                    variables[name] = self._along_time(name, pieces, keys)
                    short += [f"{name!r} lacks {len(keys) - count}"] * (count < len(keys))
                if name in self._labels and name in variables:
                    variables[name].encoding = {
                        k: v
                        for k, v in pieces[0].variable.encoding.items()
                        if k in ("units", "calendar")
                    }
            if short:
                warn(
                    f"Of {len(keys)} time steps, {listing(short)}. They count as missing; check for absent files."
                )
        return xr.Dataset(variables, attrs=self._attrs).set_coords(
            [name for name in variables if name in self._coords]
        )

    @staticmethod
    def _is_site(pieces: list[_Piece]) -> bool:
        """Bookkeeping that each variable's file repeats, such as a date written as text."""
        return pieces[0].variable.dtype.kind not in "iuf"


def _as_cftime(part: xr.Variable, others: list[xr.Variable]) -> xr.Variable:
    """Files before and after 2262 decode differently, though their calendar is the same."""
    if part.dtype == object:
        return part
    kind = next(other.values.flat[0] for other in others if other.dtype == object)
    stamps = [
        kind.replace(
            **dict(
                zip(
                    ("year", "month", "day", "hour", "minute", "second"),
                    t.timetuple(),
                    strict=False,
                )
            )
        )
        for t in part.values.astype("M8[s]").ravel().tolist()
    ]
    return part.copy(data=np.reshape(stamps, part.shape))


def open_archive(
    paths: Sequence[Path], table_options: Mapping[str, Any] | None = None, time: Hashable = None
) -> Archive:
    joiner, members, has_tables = _Joiner(time), [], False
    for path in paths:
        ds, is_table = open_file(path, table_options or {})
        has_tables |= is_table
        with ds:  # a block opens it again if it must
            try:
                members.append(Member(path, stamp(path), joiner.add(path, ds, not is_table)))
            except (OSError, RuntimeError) as error:
                raise SolradError(
                    f"{path} is damaged ({error}). Fetch it again, or leave it out."
                ) from error
    return Archive(joiner.joined(), members, has_tables)
