"""GRIB files, through cfgrib."""

from __future__ import annotations

import datetime
import functools
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.engine.sample import BLOCK_CELLS
from solrad_xr.errors import SolradError, optional_import


def _messages(path: Path) -> dict[int, set[np.datetime64]]:
    """The valid times that the file holds, for each parameter."""
    import eccodes

    found: dict[int, set[np.datetime64]] = defaultdict(set)
    with path.open("rb") as file:
        while (message := eccodes.codes_grib_new_from_file(file, headers_only=True)) is not None:
            keys = ("paramId", "validityDate", "validityTime")
            parameter, date, time = (eccodes.codes_get(message, key, int) for key in keys)
            eccodes.codes_release(message)
            stamp = datetime.datetime.strptime(f"{date:08}{time:04}", "%Y%m%d%H%M")
            found[parameter].add(np.datetime64(stamp, "s"))
    return found


def _along_valid_time(
    ds: xr.Dataset, held: Callable[[], dict[int, set[np.datetime64]]]
) -> xr.Dataset:
    """Runs whose steps follow one another, as ERA5's sums do, become one series.

    cfgrib pads the first and last runs with steps that the file lacks, and those are dropped.
    """
    valid = ds.variables.get("valid_time")
    if valid is None or valid.ndim == 0 or len(np.unique(valid)) < valid.size:
        return ds
    names = [name for name, v in ds.variables.items() if set(v.dims) & set(valid.dims)]
    series = {}
    for name in set(names) & set(ds.data_vars):
        v = ds.variables[name].transpose(*valid.dims, ...)
        runs = max(1, BLOCK_CELLS * v.shape[0] // v.size)
        data = v.chunk({v.dims[0]: runs}).data.reshape(valid.size, *v.shape[valid.ndim :])
        series[name] = ("valid_time", *v.dims[valid.ndim :]), data, v.attrs
    ds = ds.drop_vars([*names, "step", "time"], errors="ignore").assign(series)
    ds = ds.assign_coords(valid_time=valid.values.ravel())
    if valid.ndim == 1:
        return ds
    real = set().union(*(held()[v.attrs["GRIB_paramId"]] for v in ds.data_vars.values()))
    return ds.isel(valid_time=np.isin(ds["valid_time"].values.astype("M8[s]"), list(real)))


def open_grib(path: Path) -> list[xr.Dataset]:
    """A Dataset for each kind of level and step in the file. No index is written beside it."""
    cfgrib = optional_import("cfgrib", "grib", "Reading GRIB")
    options = {"indexpath": "", "errors": "raise"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # of how cfgrib calls xarray
            parts = cfgrib.open_datasets(
                str(path.resolve()), backend_kwargs=options, decode_timedelta=True
            )
    except Exception as error:  # ecCodes has kinds of its own
        raise SolradError(f"{path} is a damaged GRIB file ({error}). Fetch it again.") from error
    held = functools.cache(functools.partial(_messages, path))
    # Each part has a level of its own, such as 2 m or the surface, and they would clash.
    return [
        _along_valid_time(ds, held).drop_vars(
            [
                k
                for k, v in ds.coords.items()
                if not v.ndim and v.dtype.kind in "iuf" and k not in ("latitude", "longitude")
            ]
        )
        for ds in parts
    ]
