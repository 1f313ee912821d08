"""One file made ready to be joined: lazy, in the plain layout, and with telling names."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import bounds_name, is_time
from solrad_xr.inputs.layouts import conformed
from solrad_xr.inputs.matching import Matcher
from solrad_xr.inputs.timeline import find_time
from solrad_xr.io.chunks import StoredArray
from solrad_xr.io.files import Opened, stamp

BLOCK_CELLS = 2_000_000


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


def prepared(path: Path, file: Opened, given: Hashable) -> tuple[xr.Dataset, Hashable]:
    """A file in the plain layout with its large variables lazy, and its time, if it has one."""
    ds, lazy = file.ds, {}
    time = next((v.dims[0] for v in ds.variables.values() if is_time(v) and v.ndim), "Time")
    edges = set(map(bounds_name, ds.variables.values()))
    for name, v in ds.variables.items():
        weather = name in ds.data_vars and name not in edges and not is_time(v)
        if weather and v.ndim > 1 and v.dtype.kind in "iuf" and not file.is_table:
            lazy[name] = _lazy(path, name, v, time)
    ds = _named_by_file(path, conformed(ds.assign(lazy)))
    try:
        return ds, find_time(ds, given)
    except SolradError:  # elevation, say; if no file has a time, the first call will tell
        return ds, None


def _named_by_file(path: Path, ds: xr.Dataset) -> xr.Dataset:
    """Daily statistics may all be called t2m, and differ only in their files' names."""
    words = {
        word[:3]
        for word in re.findall(r"(?i)(?<![a-z])m(?:ax|in)(?:imum)?(?![a-z])", path.stem.lower())
    }
    matcher = Matcher({name: v.attrs for name, v in ds.data_vars.items()})
    means = matcher.best("tas")[0]
    if len(words) != 1 or len(means) != 1 or matcher.best("tasmax")[0] or matcher.best("tasmin")[0]:
        return ds
    if "daily" not in path.stem.lower() and "day" not in path.stem.lower():
        return ds
    return ds.rename({means[0]: f"tas{words.pop()}"})
