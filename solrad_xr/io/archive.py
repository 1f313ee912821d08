"""Joining files that are split by variable, by time or by station into one Dataset."""

from __future__ import annotations

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError, Undated, listing, warn
from solrad_xr.inputs.dates import DAY, Dates, bounds_name, dating, is_time
from solrad_xr.inputs.layouts import conformed
from solrad_xr.inputs.matching import Matcher
from solrad_xr.inputs.roles import ROLE_OF_NAME, ROLES, SITE_ROLES, plain
from solrad_xr.inputs.survey import DROPPED
from solrad_xr.inputs.timeline import decoded, read_dates
from solrad_xr.inputs.validity import RANGE_ATTRS, valid
from solrad_xr.io import downloads
from solrad_xr.io.agreement import Agreement, FilePart, in_units_of
from solrad_xr.io.downloads import is_note
from solrad_xr.io.failures import reading
from solrad_xr.io.files import Opened, contents, open_parts, with_site
from solrad_xr.io.fingerprint import Member, stamp
from solrad_xr.io.network import network_of
from solrad_xr.io.places import placed
from solrad_xr.io.preparing import Prepared, named_by_role, prepared
from solrad_xr.io.remarks import as_words, holds_words
from solrad_xr.io.tables.options import TableOptions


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


def _keys(dates: Dates, is_instant: bool) -> np.ndarray:
    """Dates, so that a day's stamps at 00:00 and 12:00 meet; or instants, for parts of a day."""
    midnights = dates.seconds // DAY * DAY
    lone_instant = len(midnights) == 1 and (is_instant or dates.seconds[0] % (DAY // 2))
    finer = lone_instant or len(np.unique(midnights)) < len(np.unique(dates.seconds))
    return dates.seconds if finer else midnights


def _like_the_others(part: xr.Variable, models: list[Any]) -> xr.Variable:
    """Dates as cftime if any others are: files before and after 2262 decode differently."""
    if part.dtype.kind != "M" or not models:
        return part
    fields = ("year", "month", "day", "hour", "minute", "second")
    stamps = part.values.astype("M8[s]").ravel().tolist()
    dates = [models[0].replace(**{key: getattr(t, key) for key in fields}) for t in stamps]
    return part.copy(data=np.reshape(dates, part.shape))


class _Joiner:
    def __init__(self, named: Mapping[str, object], instants: bool) -> None:
        """With `instants`, a file of one step holds a part of a day, whatever its hour."""
        self._named, self._instants = named, instants
        self._clashes: dict[Hashable, SolradError] = {}  # these matter only if a role is at stake
        self._time: Hashable = None
        self._dim: Hashable = None
        self._agreement = Agreement()
        self._pieces: dict[Hashable, list[FilePart]] = defaultdict(list)
        self._labels: set[Hashable] = set()  # what each variable's file may say again of its steps
        self._coords: set[Hashable] = set()
        self._attrs: dict[Any, Any] = {}

    def holds_any_of(self, ds: xr.Dataset) -> bool:
        return any(name in self._pieces and name not in self._labels for name in ds.data_vars)

    def add(self, path: Path, ds: xr.Dataset, time: Hashable) -> np.ndarray:
        """Take in one prepared file, and give the day of each of its steps."""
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
            keys, variable = _keys(dates, self._instants), variable.to_base_variable()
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
        return dates.seconds // DAY if dates else np.empty(0, int)

    def _dated(self, path: Path, ds: xr.Dataset, time: Hashable) -> tuple[xr.Dataset, Dates]:
        ds = decoded(ds.set_coords(time), time)
        if not ds[time].ndim:  # a file per day
            own = bounds_name(ds.variables[time])
            edges = {bounds_name(v) for name, v in ds.variables.items() if name != time}
            edges |= {name for name, v in ds.variables.items() if "grid_mapping_name" in v.attrs}
            edges |= {name for name in ds.data_vars if ROLE_OF_NAME.get(plain(name)) in SITE_ROLES}
            one_place = not any(v.ndim for k, v in ds.data_vars.items() if k not in {*edges, own})
            daily = [k for k, v in ds.data_vars.items() if (v.ndim or one_place) and k not in edges]
            ds = ds.reset_coords([own] if own in ds.coords else [])
            daily += [own] * (own in ds.variables and own not in daily)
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
        models = [part.values.flat[0] for part in parts if part.dtype == object and part.size]
        parts = [_like_the_others(part, models).transpose(*parts[0].dims) for part in parts]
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
        """A count or a flag may stand in every file. It is dropped, and the reading says so."""
        matcher = Matcher({name: parts[0].variable.attrs for name, parts in self._pieces.items()})
        wanted = {name for role in ROLES for name in matcher.best(role)[0]} | {
            *self._named.values()
        }
        for name, error in self._clashes.items():
            if name in wanted:
                raise error
            del self._pieces[name]
            self._attrs[DROPPED] = f"{self._attrs.get(DROPPED, '')}, {name}".lstrip(", ")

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
            if any(holds_words(piece.variable) for piece in pieces):
                variables[name] = as_words(self._along_time(name, keys))
            elif not (lacking and name in self._labels):
                variables[name] = self._along_time(name, keys)
                short += [f"{name!r} lacks {lacking}"] if lacking else []
        if short:
            warn(
                f"Of {len(keys)} time steps, {listing(short)}. They count as missing; check for "
                "absent files."
            )
        ds = xr.Dataset(variables, attrs=self._attrs)
        return conformed(ds.set_coords([name for name in variables if name in self._coords]))


def _beat(ds: xr.Dataset, time: Hashable) -> tuple[int, int, bool] | None:
    """The step and phase of stamps finer than days, and whether they have bounds."""
    if time is None or ds.variables[time].size < 2:
        return None
    dates, width = read_dates(ds, time)
    seconds = np.unique((dates.seconds + 15) // 30 * 30)
    step = int(np.diff(seconds).min(initial=DAY))
    return (step, int(seconds[0] % step), width is not None) if step <= DAY // 2 else None


def _side_by_side(parts: list[xr.Dataset]) -> xr.Dataset:
    """Variables whose steps differ, as a model's means and instants do, keep their own times."""
    ds = parts[0]
    for k, part in enumerate(parts[1:], 2):
        clocks = {name for name, v in part.variables.items() if is_time(v) and v.ndim}
        clocks |= {part.variables[name].dims[0] for name in clocks}
        part = part.rename(
            {name: f"{name}_{k}" for name in clocks if name in ds.variables or name in ds.dims}
        )
        for variable in part.variables.values():
            if f"{bounds_name(variable)}_{k}" in part.variables:
                variable.attrs["bounds"] = f"{bounds_name(variable)}_{k}"
        try:
            ds = xr.merge([ds, part], compat="override", join="exact", combine_attrs="override")
        except ValueError as error:
            raise SolradError(
                f"The files of {listing(part.data_vars)} have other grids or stations than the "
                "rest. Run them apart."
            ) from error
    return ds


def _has_steps_as_stored(file: Opened, part: Prepared) -> bool:
    stored = file.ds.variables.get(part.time)
    return stored is not None and stored.ndim == 1 and stored.sizes == part.ds[part.time].sizes


def _share_days(parts: list[Prepared]) -> bool:
    """Whether files of one step each hold the same variables at several hours of a day."""
    hours: dict[object, set[int]] = defaultdict(set)
    for part in (x for x in parts if x.time is not None and x.ds.variables[x.time].size == 1):
        [seconds] = read_dates(part.ds, part.time)[0].seconds
        hours[frozenset(part.ds.data_vars), seconds // DAY].add(seconds)
    return any(len(found) > 1 for found in hours.values())


def _joined(parts: list[Prepared], options: TableOptions) -> tuple[xr.Dataset, list[np.ndarray]]:
    """The whole, and the day of each step of each part."""
    if any(part.is_table for part in parts):
        parts = [part if part.is_table else named_by_role(part, options.columns) for part in parts]
    whole = parts[0].ds if len(parts) == 1 and parts[0].is_table else network_of(parts, options)
    if whole is not None:
        return whole, [read_dates(x.ds, x.time)[0].seconds // DAY for x in parts]
    joiners, days, instants = dict[object, _Joiner](), [], _share_days(parts)
    for path, ds, time, _ in parts:
        with reading(path, OSError, RuntimeError, ValueError):
            joiner = next((j for j in joiners.values() if j.holds_any_of(ds)), None)
            joiner = joiner or joiners.setdefault(
                _beat(ds, time), _Joiner(options.columns, instants)
            )
            days.append(joiner.add(path, ds, time))
    return _side_by_side([joiner.joined() for joiner in joiners.values()]), days


def open_archive(paths: Sequence[Path], options: TableOptions | None = None) -> Archive:
    """The variables that `options` names as columns count as named in any kind of file."""
    options = options or TableOptions()
    options = replace(options, one_of_several=options.one_of_several or len(paths) > 1)
    notes = {path for path in paths if path.suffix.lower() == ".txt" and is_note(path.name)}
    notes = notes if len(notes) < len(paths) else set()
    options = with_site(options, (downloads.Member(path.name, contents(path)) for path in notes))
    members, files, parts, owners, undated = list[Member](), [], [], [], []
    for path in paths:
        with reading(path, OSError, RuntimeError, ValueError), contextlib.ExitStack() as opened:
            member, found = Member(path, stamp(path)), []  # first, in case it is being written to
            try:
                found = [] if path in notes else open_parts(path, options)
            except Undated as error:
                undated.append((path.name, error))
            files += [opened.enter_context(contextlib.closing(file)) for file in found]
            for file in found:
                label = path / file.label if file.label else path
                part = prepared(label, file, options.columns, len(paths) + len(found) > 2)
                if len(found) == 1 and not file.as_it_is and _has_steps_as_stored(file, part):
                    member = replace(member, ds=file.ds, dim=part.ds.variables[part.time].dims[0])
                parts.append(part)
                owners.append(len(members))
        members.append(member)
    if undated and not parts:
        raise undated[0][1]
    if undated:
        warn(
            f"No dated rows were found in {listing(name for name, _ in undated)}, so it is unused."
        )
    ds, days = _joined(parts, options)
    for file in files:  # a network's were read whole
        file.close()
    for k, own in itertools.groupby(zip(owners, days, strict=True), lambda pair: pair[0]):
        dated = [steps for _, steps in own]
        if all(map(len, dated)):
            members[k] = replace(members[k], days=np.concatenate(dated))
    return Archive(placed(ds, options.sites), members, files)
