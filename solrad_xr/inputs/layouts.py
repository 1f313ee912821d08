"""Bringing a dataset into the plain layout: one time axis, and one set of location axes.

Each step leaves a dataset that does not need it untouched, and none reads more than labels.
"""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.calendars import NOMINAL_YEAR
from solrad_xr.inputs.dates import bounds_name, instants, is_time, labels, read_bounds
from solrad_xr.inputs.roles import ROLE_OF_NAME, plain

_LEADS = ("step", "lead", "leadtime", "forecastperiod")
_NOMINAL = {"month": (12, "M8[M]", 14), "dayofyear": (365, "M8[D]", 0)}


def _character_times(ds: xr.Dataset) -> xr.Dataset:
    """WRF's Times, which are text."""
    times = ds.variables.get("Times")
    if times is None or times.dtype.kind not in "SUO" or not times.ndim:
        return ds
    rows = labels(times).astype(str).reshape(len(times), -1)
    stamps = pd.to_datetime(["".join(row).replace("_", "T") for row in rows], errors="coerce")
    return ds.drop_vars("Times").assign_coords({times.dims[0]: stamps.to_numpy("M8[s]")})


def _climatology(ds: xr.Dataset) -> xr.Dataset:
    """Means along the month or the day of the year get the dates of a year of 365 days."""
    for dim, (count, kind, shift) in _NOMINAL.items():
        if (
            dim in ds.indexes
            and ds[dim].dtype.kind in "iuf"
            and not any(map(is_time, ds.variables.values()))
        ):
            numbers = ds[dim].values
            if np.isin(numbers, np.arange(1, count + 2)).all() and "time" not in ds.variables:
                start = np.datetime64(str(NOMINAL_YEAR)).astype(kind)
                since = (numbers.astype(int) - 1).astype(kind.replace("M8", "m8"))
                dates = (start + since).astype("M8[D]")
                stamps = (dates + np.timedelta64(shift, "D")).astype("M8[s]")
                ds = ds.assign_coords(time=(dim, stamps, {"long_name": "Date in a nominal year"}))
                ds = ds.assign_attrs(frequency="mon" if dim == "month" else "day")
    return ds


def _valid_time(ds: xr.Dataset) -> xr.Dataset:
    """A forecast's values belong to its start plus its lead."""
    leads = [
        name
        for name, v in ds.variables.items()
        if (plain(name) in _LEADS or v.attrs.get("standard_name") == "forecast_period")
        and v.ndim <= 1
        and (v.dtype.kind == "m" or v.attrs.get("units") in ("hours", "days"))
    ]
    times = [name for name, v in ds.variables.items() if v.dtype.kind == "M" and name in ds.coords]
    if len(leads) != 1 or len(times) != 1 or times == ["valid_time"]:
        return ds
    start, lead = (ds.variables[name].to_base_variable() for name in (*times, *leads))
    if start.attrs.get("standard_name") == "time" and not lead.ndim:  # valid already
        return ds
    if set(lead.dims) & set(start.dims):
        return ds
    if lead.dtype.kind != "m":
        lead = lead.copy(
            data=np.reshape(pd.to_timedelta(np.ravel(lead), lead.attrs["units"]), lead.shape)
        )
    return ds.assign_coords(valid_time=((start + lead).dims, (start + lead).values))


def _by_date(
    ds: xr.Dataset, time: Hashable, along: Hashable, series: xr.Variable, position: np.ndarray
) -> xr.Dataset:
    """Series with dates of their own, laid out on the dates of them all.

    `series` numbers each stamp's series on a dimension of that name, and `position` is its place
    `along` the dimension that time replaces.
    """
    [dim], stamps = series.dims, instants(ds.variables[time]).ravel()[: series.size]
    known = pd.notna(stamps)
    if ds.variables[time].ndim == 1:  # only the elements in use have bounds
        used = ds.isel({along: np.flatnonzero(known)})
        if bounds := read_bounds(used, time):
            stamps, days = stamps.copy(), xr.DataArray(bounds[0]).dt.floor("D").values
            stamps[known] = np.where(abs(bounds[1] - 1) < 0.1, days, bounds[0])
    stamps, number, position = stamps[known], series.values[known], position[known]
    days = xr.DataArray(stamps).dt.floor("D").values
    if not pd.MultiIndex.from_arrays([number, days]).has_duplicates:  # each at its own hour
        stamps = days if len(np.unique(days)) < len(np.unique(stamps)) else stamps
    dates, step = np.unique(stamps, return_inverse=True)
    table = np.full((ds.sizes[dim], len(dates)), -1)
    table[number, step] = position
    if np.count_nonzero(table >= 0) < len(step):
        raise SolradError(f"A series along {dim!r} has the same {time!r} twice. Drop the repeats.")
    name = time if time == along or time not in ds.dims else f"valid_{time}"
    index, rows = xr.Variable((dim, "_date"), table), xr.Variable(dim, np.arange(len(table)))
    kept = ds.drop_vars([name for name, v in ds.variables.items() if along in v.dims])
    for key, v in ds.variables.items():
        if (
            along in v.dims
            and v.dtype.kind in "iuf"
            and key in ds.data_vars
            and key != bounds_name(ds.variables[time])
            and key != time
        ):
            picked = v.isel({along: index.clip(0), dim: rows}, missing_dims="ignore").where(
                index >= 0
            )
            kept[key] = xr.Variable(picked.dims, picked.data, v.attrs, v.encoding)
    return kept.rename_dims(_date=name).assign_coords({name: dates})


def _own_dates(ds: xr.Dataset) -> xr.Dataset:
    """CF's ragged and incomplete arrays of stations, and forecasts by start and lead."""
    edges = set(map(bounds_name, ds.variables.values()))
    times = {k: v for k, v in ds.variables.items() if k not in edges and v.ndim and is_time(v)}
    for name, v in ds.variables.items():
        if v.attrs.get("sample_dimension") in ds.dims:
            along, dim = v.attrs["sample_dimension"], v.dims[0]
            number = np.repeat(np.arange(v.size), np.nan_to_num(labels(v)).astype(int))
        elif v.attrs.get("instance_dimension") in ds.dims:
            along, dim, number = v.dims[0], v.attrs["instance_dimension"], labels(v).astype(int)
        else:
            continue
        spare = [t[len(number) :] for t in times.values() if t.dims == (along,)]  # reserved space
        if len(number) > ds.sizes[along] or any(pd.notna(labels(t)).any() for t in spare):
            raise SolradError(
                f"{name!r} no longer counts the readings along {along!r}. Select after solrad "
                "has read them."
            )
        for time in (key for key, t in times.items() if t.dims == (along,)):
            series = xr.Variable(dim, number)
            return _by_date(ds.drop_vars([name]), time, along, series, np.arange(len(number)))
    for time, v in times.items():
        marked = time in ("time", "valid_time") or v.attrs.get("standard_name") == "time"
        if v.ndim == 2 and marked and not re.search("_(bnds|bounds)$", str(time)):
            lead = [dim for dim in v.dims if plain(dim) in (*_LEADS, "obs")]
            along = (lead or v.dims[1:])[0]
            number, position = np.indices(v.shape).reshape(2, -1)[
                :: 1 if along == v.dims[1] else -1
            ]
            [dim] = set(v.dims) - {along}
            return _by_date(ds, time, along, xr.Variable(dim, number), position)
    return ds


def _twin_axes(ds: xr.Dataset) -> xr.Dataset:
    """Variables on their own copy of an axis, as `lat` beside `latitude`, move onto the first."""
    for role in ("lat", "lon"):
        axes = [dim for dim in ds.indexes if ROLE_OF_NAME.get(plain(dim)) == role]
        axes.sort(key=lambda dim: -sum(dim in v.dims for v in ds.variables.values()))
        for twin in axes[1:]:
            ours, theirs = ds.indexes[axes[0]], ds.indexes[twin]
            names = [name for name, v in ds.variables.items() if twin in v.dims]
            if any(axes[0] in ds.variables[name].dims for name in names) or not theirs.is_unique:
                continue
            moved = (
                ds[names]
                .drop_vars(ds.coords.keys() - {twin}, errors="ignore")
                .rename({twin: axes[0]})
            )
            near = 0.01 * np.abs(np.diff(ours)).min(initial=0.1)
            found = (
                moved.sortby(axes[0]).indexes[axes[0]].get_indexer(ours, "nearest", tolerance=near)
            )
            if (found >= 0).any():
                moved = moved.sortby(axes[0]).reindex({axes[0]: ours}, "nearest", near)
                ds = ds.drop_vars(names).assign({k: v.variable for k, v in moved.items()})
    return ds


def conformed(ds: xr.Dataset) -> xr.Dataset:
    for step in (_character_times, _climatology, _valid_time, _own_dates, _twin_axes):
        ds = step(ds)
    return ds
