"""Reading a small lazy thing on the spot."""

from __future__ import annotations

from typing import TypeVar

import xarray as xr

Small = TypeVar("Small", xr.Variable, xr.DataArray, xr.Dataset)


def read_here(small: Small) -> Small:
    """In this thread, whatever scheduler is set. Given one by name, dask imports its cluster."""
    if small.__dask_graph__() is None:
        return small.compute()
    import dask

    return small.compute(scheduler=dask.get)
