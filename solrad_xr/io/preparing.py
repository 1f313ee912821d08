"""One file made ready to be joined: lazy, in the plain layout, and with telling names."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.engine.sample import BLOCK_CELLS
from solrad_xr.errors import SolradError
from solrad_xr.inputs import words
from solrad_xr.inputs.dates import DAY, bounds_name, instants, is_time, split
from solrad_xr.inputs.layouts import conformed
from solrad_xr.inputs.matching import Matcher, time_methods
from solrad_xr.inputs.roles import ROLE_OF_NAME, ROLES, WEATHER, plain
from solrad_xr.inputs.survey import HEADING
from solrad_xr.inputs.timeline import find_time
from solrad_xr.io.chunks.array import StoredArray
from solrad_xr.io.files import Opened
from solrad_xr.io.fingerprint import stamp

_GENERIC = ("tas", *ROLES["tas"].weak_names.split())  # names of a temperature of any statistic


class Prepared(NamedTuple):
    path: Path
    ds: xr.Dataset
    time: Hashable  # None if it has none
    is_table: bool


def block_shape(variable: xr.Variable, time: Hashable) -> dict[Hashable, int]:
    """Whole chunks of the file, gathered to a useful size: across space first, then time."""
    own = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
    own = own if own and len(own) == variable.ndim else [1] * variable.ndim
    shape = {
        dim: max(1, min(n, size))
        for (dim, size), n in zip(variable.sizes.items(), own, strict=True)
    }
    for dim in sorted(variable.dims, key=lambda dim: dim != time)[::-1]:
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
    return xr.Variable(variable.dims, data, variable.attrs, variable.encoding)


def prepared(
    path: Path, file: Opened, named: Mapping[str, object], one_of_several: bool
) -> Prepared:
    """A file in the plain layout, with its large variables lazy."""
    if file.is_table:
        return Prepared(path, file.ds, "time", True)
    ds, lazy = file.ds, {}
    edges = set(map(bounds_name, ds.variables.values()))
    clocks = (v for name, v in ds.variables.items() if name not in edges and is_time(v) and v.ndim)
    time = next((v.dims[0] for v in clocks), "Time")
    for name, v in ds.variables.items():
        weather = name in ds.data_vars and name not in edges and not is_time(v)
        if weather and v.ndim > 1 and v.dtype.kind in "iuf" and not file.as_it_is:
            lazy[name] = _lazy(path, name, v, time)
    ds, given = conformed(ds.assign(lazy)), named.get("time")
    try:
        time = find_time(ds, given)
    except SolradError:  # elevation, say; if no file has a time, the first call will tell
        return Prepared(path, ds, None, False)

    stamps = instants(ds.variables[time]).ravel()[:2]
    hourly = len(stamps) > 1 and 0 < abs(np.diff(split(stamps).seconds)[0]) <= DAY // 2
    if not hourly and (one_of_several or re.search("(?i)daily|day", path.stem)):
        ds = _told_apart(path.stem, ds, {*map(str, named.values())})
    return Prepared(path, ds, time, False)


def named_by_role(part: Prepared, named: Mapping[str, object]) -> Prepared:
    """With the names that tables give their variables, so that it can be joined to them."""
    matcher = Matcher({name: v.attrs for name, v in part.ds.data_vars.variables.items()})
    found = {
        role: [named[role]] if named.get(role) in part.ds else matcher.best(role)[0]
        for role in WEATHER
    }
    names = {x[0]: role for role, x in found.items() if len(x) == 1 and role not in part.ds}
    headed = {k: part.ds[k].assign_attrs({HEADING: str(k)}) for k in names}
    return part._replace(ds=part.ds.assign(headed).rename(names))


def _statistic(stem: str, attrs: Mapping[Any, Any]) -> str:
    """Of a temperature: by what its attributes say in words or codes, else by its file's name."""
    texts = [str(attrs.get(key, "")) for key in ("long_name", "description")]
    for group in ([*texts, *time_methods(attrs)], re.split(r"[\W_]+", stem)):
        found = {words.read(text).statistic for text in group if not text.isdigit()}
        found |= {
            ROLES[ROLE_OF_NAME[name]].statistic
            for name in map(plain, group)
            if name in ROLE_OF_NAME
        }
        if len(found := found & {"maximum", "minimum"}) == 1:
            return found.pop()
    return ""


def _told_apart(stem: str, ds: xr.Dataset, named: Collection[str]) -> xr.Dataset:
    """Daily statistics may all be called t2m, and differ only in their attributes or files."""
    if method := re.search(r"(?i)daily[-_](mean|sum)", stem):  # as the Climate Data Store has them
        ds = ds.copy()
        for variable in (v for v in ds.data_vars.values() if "GRIB_stepType" in v.attrs):
            variable.attrs.setdefault("cell_methods", f"time: {method[1].lower()}")
    generic = [k for k in ds.data_vars if plain(k) in _GENERIC and k not in named]
    if len(generic) != 1 or {"tasmax", "tasmin"} & ds.variables.keys():
        return ds
    if not (statistic := _statistic(stem, ds[generic[0]].attrs)):
        return ds
    # The file's other quantities are such extremes too, and so play no role.
    matcher = Matcher({name: v.attrs for name, v in ds.data_vars.items()})
    others = [k for role in ("tdps", "hurs") for k in matcher.best(role)[0] if k not in named]
    others = [] if _statistic("", ds[generic[0]].attrs) else others
    ds = ds.assign({k: ds[k].assign_attrs(cell_methods=f"time: {statistic}") for k in others})
    return ds.rename(
        {generic[0]: f"tas{statistic[:3]}", **{k: f"{k}_{statistic[:3]}" for k in others}}
    )
