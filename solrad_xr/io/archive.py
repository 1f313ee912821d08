"""Joining files that are split by variable, by time or both into one lazy Dataset."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError, listing, warn
from solrad_xr.inputs.dates import DAY, Dates, bounds_name, dating, is_time
from solrad_xr.inputs.layouts import conformed
from solrad_xr.inputs.matching import Matcher
from solrad_xr.inputs.roles import ROLE_OF_NAME, ROLES, SITE_ROLES, plain
from solrad_xr.inputs.timeline import decoded, read_dates
from solrad_xr.inputs.validity import RANGE_ATTRS, valid
from solrad_xr.io.agreement import Agreement, FilePart, in_units_of
from solrad_xr.io.files import Opened, find_files, open_file, stamp
from solrad_xr.io.preparing import prepared
from solrad_xr.io.tables.options import TableOptions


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


def _keys(dates: Dates) -> np.ndarray:
    """Dates, so that a day's stamps at 00:00 and 12:00 meet; or instants, for parts of a day."""
    midnights = dates.seconds // DAY * DAY
    lone_instant = len(midnights) == 1 and dates.seconds[0] % (DAY // 2)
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
    def __init__(self, named: Mapping[str, object]) -> None:
        self._named = named
        self._clashes: dict[Hashable, SolradError] = {}  # these matter only if a role is at stake
        self._time: Hashable = None
        self._dim: Hashable = None
        self._agreement = Agreement()
        self._pieces: dict[Hashable, list[FilePart]] = defaultdict(list)
        self._labels: set[Hashable] = set()  # what each variable's file may say again of its steps
        self._coords: set[Hashable] = set()
        self._attrs: dict[Any, Any] = {}

    def add(self, path: Path, file: Opened) -> range | None:
        """Take in one file, and say which years it has."""
        ds, time = prepared(path, file, None if file.is_table else self._named.get("time"))
        ds, dates = (ds, None) if time is None else self._dated(path, ds, time)
        self._coords |= set(ds.coords)
        self._attrs = ds.attrs | self._attrs
        for dim in ds.sizes.keys() - {self._dim}:
            self._agreement.on(f"the size of {dim!r}", ds.sizes[dim], path, "grids")
        for name, variable in ds.variables.items():
            if variable.dtype.kind in "iuf" and name in ds.data_vars and not is_time(variable):
                variable = valid(variable.to_base_variable())
            if dates is None or self._dim not in variable.dims:
                self._agreement.on_fixed(name, variable, path)
                continue
            keys, variable = _keys(dates), variable.to_base_variable()
            variable.attrs = {k: x for k, x in variable.attrs.items() if k not in RANGE_ATTRS}
            part = FilePart(
                path, name, variable if variable.chunks else variable.compute(), dates, keys
            )
            try:
                if name in self._labels:
                    part = replace(part, variable=part.variable.compute())
                elif model := self._pieces[name][:1]:
                    part = replace(part, variable=in_units_of(model[0], part, self._dim))
                    part.variable.attrs = model[0].variable.attrs
                if name not in self._labels:
                    self._agreement.on_series(name, variable, keys.tolist(), path)
            except SolradError as error:
                self._clashes.setdefault(name, error)
            self._pieces[name].append(part)
        return range(dates.year.min(), dates.year.max() + 1) if dates and dates.year.size else None

    def _dated(self, path: Path, ds: xr.Dataset, time: Hashable) -> tuple[xr.Dataset, Dates]:
        ds = decoded(ds.set_coords(time), time)
        if not ds[time].ndim:  # a file per day
            edges = {bounds_name(v) for name, v in ds.variables.items() if name != time}
            edges |= {name for name in ds.data_vars if ROLE_OF_NAME.get(plain(name)) in SITE_ROLES}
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
        known, at = np.unique(own, return_index=True)
        if np.array_equal(np.sort(own), keys):
            order = np.argsort(own, kind="stable")
            joined = joined if np.array_equal(own, keys) else joined.isel({self._dim: order})
        elif len(known) < len(own) and name not in self._labels:
            files = listing(piece.path for piece in pieces)
            raise SolradError(
                f"{name!r} has repeated dates in {files}. Drop them, to join it to others."
            )
        else:
            dated = xr.DataArray(joined.isel({self._dim: at}), {self._dim: known})
            joined = dated.reindex({self._dim: keys}).variable
        first = pieces[0].variable
        joined.encoding = dating(first) | {
            k: x for k, x in first.encoding.items() if k == "grid_mapping"
        }
        return joined

    def _settle_clashes(self) -> None:
        """A count or a flag may stand in every file. It is dropped, since nothing reads it."""
        matcher = Matcher({name: parts[0].variable.attrs for name, parts in self._pieces.items()})
        wanted = {name for role in ROLES for name in matcher.best(role)[0]} | {
            *self._named.values()
        }
        for name, error in self._clashes.items():
            if name in wanted:
                raise error
            del self._pieces[name]

    def _complete_bounds(self) -> None:
        """Give the files without time bounds those of their calendar days or months."""
        times = self._pieces.get(self._time, [])
        name = next(filter(None, (bounds_name(part.variable) for part in times)), None)
        bounded = list(self._pieces.get(name, []))
        covered = {key for part in bounded for key in part.keys.tolist()}
        for part in times if bounded else ():
            part.variable.attrs.setdefault("bounds", name)
            if covered.issuperset(part.keys.tolist()):
                continue
            model = bounded[0].variable.transpose(self._dim, ...)
            [stamps] = (p.variable.values for p in times if p.path == bounded[0].path)
            width = np.array(model.values[0, 1] - model.values[0, 0], "m8[s]").astype(int) / DAY
            dates = part.dates
            late = (stamps == model.values[:, 1]).all()
            since = dates.seconds % DAY + (dates.day - 1) * DAY * (width > 27)
            if not (width == 1 or 27 < width < 32) or (late and not since.all()):
                raise SolradError(
                    f"{bounded[0].path} has time bounds and {part.path} has none, so their stamps "
                    "may mean different things. Add the bounds, or run them apart."
                )
            edges = np.column_stack(
                [-since, DAY * (dates.days_in_month if width > 27 else 1) - since]
            )
            edges = edges.astype("m8[s]").astype(object if stamps.dtype == object else "m8[s]")
            made = xr.Variable(
                model.dims, part.variable.values[:, None] + edges, None, model.encoding
            )
            self._pieces[name].append(replace(part, name=name, variable=made))
            covered.update(part.keys.tolist())

    def joined(self) -> xr.Dataset:
        self._settle_clashes()
        self._complete_bounds()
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
        return conformed(ds.set_coords([name for name in variables if name in self._coords]))


def open_archive(paths: Sequence[Path], options: TableOptions | None = None) -> Archive:
    """The variables that `options` names as columns count as named in any kind of file."""
    options = replace(options or TableOptions(), one_of_several=len(paths) > 1)
    joiner, members, files = _Joiner(options.columns), [], []
    for path in paths:
        files.append(file := open_file(path, options))
        try:
            members.append(Member(path, stamp(path), joiner.add(path, file)))
        except (OSError, RuntimeError) as error:
            raise SolradError(
                f"{path} is damaged ({error}). Fetch it again, or leave it out."
            ) from error
        finally:
            file.close()
    return Archive(joiner.joined(), members, files)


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
