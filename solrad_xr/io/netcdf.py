"""Writing a result as compressed CF NetCDF, block by block."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from solrad_xr.inputs.dates import bounds_name, dating
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.projection import grid_mapping_name, mappings_in
from solrad_xr.io.chunks import deflate
from solrad_xr.io.compute import Workers
from solrad_xr.io.hdf5 import ChunkFile, Index
from solrad_xr.io.preparing import BLOCK_CELLS

Tally = Callable[[int, int], object]  # takes the values written, and how many of them are NaN
_SMALL_STEP = 4096  # cells in a time step below which a chunk holds many steps


def lead_of(result: xr.Dataset) -> xr.DataArray:
    """The variable whose values a summary counts."""
    return result["rsds" if "rsds" in result else next(iter(result))]


def _mappings(result: xr.Dataset) -> list[str]:
    return [name for v in result.values() for name in mappings_in(v.attrs.get("grid_mapping", ""))]


def with_metadata(result: xr.Dataset, source: xr.Dataset) -> xr.Dataset:
    """The result with the source's bounds and grid mapping, and none of its storage settings."""
    bounds = {name: bounds_name(result.variables[name]) for name in result.coords}
    linked = (*bounds.values(), grid_mapping_name(source), *_mappings(result))
    extra = [name for name in linked if name in source.variables or name in result.variables]
    result = result.assign_coords(
        {k: source.variables[k] for k in extra if k not in result.variables}
    ).copy()
    for name, variable in result.variables.items():
        variable.encoding = dating(variable)
        variable.attrs = {
            key: value
            for key, value in variable.attrs.items()
            if key not in ("coordinates", "_ChunkSizes")
            and (
                key not in ("bounds", "climatology", "grid_mapping")
                or {*mappings_in(value)} <= {*extra}
            )
        }
        if name in result.coords:
            variable.encoding["_FillValue"] = (
                None if variable.dtype.kind != "f" or not variable.isnull().any() else np.nan
            )
    for name, edges in bounds.items():
        variable = result.variables[name]
        if variable.dtype.kind == "M" or "units" in variable.encoding:
            part_days = (
                variable.dtype.kind == "M"
                and (variable.values != variable.values.astype("M8[D]")).any()
            )
            variable.encoding = (
                {"units": f"{'seconds' if part_days else 'days'} since 1970-01-01"}
                | variable.encoding
                | {"dtype": "f8"}
            )
            variable.attrs.setdefault("standard_name", "time")
            if edges in extra:
                result.variables[edges].encoding = dict(variable.encoding)
    kept = {
        key: source.attrs[key]
        for key in ("featureType", "license", "licence")
        if key in source.attrs
    }
    origin = "; ".join(
        str(source.attrs[key]) for key in ("title", "institution", "source") if key in source.attrs
    )
    return result.assign_attrs(
        Conventions="CF-1.10", **kept, **({"input_source": origin} if origin else {})
    )


def regular(variable: xr.Variable, time: Hashable) -> tuple[xr.Variable, Index]:
    """The variable in blocks that each hold whole chunks of the file, and those chunks' shape."""
    if variable.chunks:
        blocks = {dim: max(sizes) for dim, sizes in variable.chunksizes.items()}
    else:
        blocks = dict(variable.sizes) | {
            time: max(1, BLOCK_CELLS * variable.sizes[time] // variable.size)
        }
    across = math.prod(size for dim, size in blocks.items() if dim != time)
    if across >= _SMALL_STEP:  # one step per chunk suits any blocks along time
        wanted = {dim: size for dim, size in blocks.items() if dim != time or not variable.chunks}
        return variable.chunk(wanted), tuple((blocks | {time: 1}).values())
    blocks[time] = min(variable.sizes[time], max(blocks[time], BLOCK_CELLS // across))
    return variable.chunk(blocks), tuple(blocks.values())


def as_stored(result: xr.Dataset) -> xr.Dataset:
    """As in CF: bounds and grid mappings as plain variables, and results naming their labels."""
    apart = {bounds_name(v) for v in result.variables.values()} | {
        grid_mapping_name(result),
        *_mappings(result),
    }
    stored = result.reset_coords([name for name in result.coords if name not in result.dims]).copy()
    for name in result.data_vars:
        if labels := [
            str(k) for k in result[name].coords if k not in result.dims and k not in apart
        ]:
            stored.variables[name].attrs["coordinates"] = " ".join(labels)
    return stored


def created(path: Path, result: xr.Dataset, chunks: Mapping[Any, Index]) -> ChunkFile:
    """A new file with everything but the values of the results."""
    import netCDF4

    stored = as_stored(result)
    labels = read_here(stored.drop_vars(list(chunks)))
    for variable in labels.variables.values():
        if variable.size > 1000 and variable.dtype.kind == "f":
            variable.encoding |= {"zlib": True, "complevel": 1}
    with HDF5_LOCK, netCDF4.Dataset(path, "w") as file:
        labels.dump_to_store(xr.backends.NetCDF4DataStore(file, mode="w", lock=False))
        for name, chunk in chunks.items():
            variable = stored.variables[name]
            for dim in set(variable.dims) - set(file.dimensions):
                file.createDimension(str(dim), variable.sizes[dim])
            fill = np.nan if variable.dtype.kind == "f" else None
            empty = file.createVariable(
                str(name),
                variable.dtype,
                tuple(map(str, variable.dims)),
                compression="zlib",
                complevel=1,
                shuffle=True,
                chunksizes=chunk,
                fill_value=fill,
            )
            empty.setncatts(variable.attrs)
    return ChunkFile(path, chunks)


def _encode(
    block: np.ndarray, name: Hashable, origin: Index, chunk: Index, counted: bool
) -> tuple[Any, ...]:
    return (
        name,
        deflate(block, origin, chunk),
        block.size * counted,
        np.count_nonzero(np.isnan(block)) if counted else 0,
    )


def chunks_for(result: xr.Dataset, time: Hashable) -> dict[Hashable, Index]:
    return {name: regular(x.variable, time)[1] for name, x in result.data_vars.items()}


def write_netcdf(
    path: Path, result: xr.Dataset, time: Hashable, workers: Workers, tally: Tally
) -> None:
    with created(path, result, chunks_for(result, time)) as file:
        write_values(file, result, time, workers, tally)


def write_values(
    file: ChunkFile,
    result: xr.Dataset,
    time: Hashable,
    workers: Workers,
    tally: Tally,
    first: int = 0,
) -> None:
    """Compute the result into the file, from its step `first` on."""
    import dask

    layouts = {name: regular(result.variables[name], time) for name in result.data_vars}
    arrays = dask.optimize(*(variable.data for variable, _ in layouts.values()))
    tasks, lead = [], lead_of(result).name
    for (name, (variable, chunk)), data in zip(layouts.items(), arrays, strict=True):
        starts = [
            np.cumsum((first * (dim == time), *sizes)).tolist()
            for dim, sizes in zip(variable.dims, data.chunks, strict=True)
        ]
        for index, block in np.ndenumerate(data.to_delayed(optimize_graph=False)):
            origin = tuple(start[k] for start, k in zip(starts, index, strict=True))
            encode = functools.partial(
                _encode, name=name, origin=origin, chunk=chunk, counted=name == lead
            )
            key = f"deflate-{dask.base.tokenize(block.key, name, origin, chunk)}"
            tasks.append((origin, dask.delayed(encode, name="deflate")(block, dask_key_name=key)))

    def store(encoded: tuple[Any, ...]) -> None:
        name, chunks, count, invalid = encoded
        file.write(name, chunks)
        tally(count, invalid)

    workers.stream([task for _, task in sorted(tasks, key=lambda entry: entry[0])], store)
