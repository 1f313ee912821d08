"""Work whose result has another time axis than its inputs: days to hours, or hours to days."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.engine import halo
from solrad_xr.kernels.block import as_slice
from solrad_xr.kernels.threads import share

Function = Callable[..., np.ndarray]


class Stretch(NamedTuple):
    """Consecutive steps of the result: how many, the steps that they need, and their function."""

    size: int
    members: np.ndarray
    function: Function


def _call(functions: np.ndarray, *arrays: object) -> np.ndarray:
    return functions[0](*arrays)  # type: ignore[no-any-return]


def _steps_of(variable: xr.Variable, time: Hashable, steps: np.ndarray) -> np.ndarray:
    return variable.isel({time: as_slice(steps)}, missing_dims="ignore").values


def retimed(
    stretches: Sequence[Stretch],
    variables: Sequence[xr.Variable],
    time: Hashable,
    like: xr.Variable,
) -> xr.Variable:
    """Each function gets its steps of each variable, and gives the dimensions of `like`.

    `like` also gives the type, and the sizes of any dimension that the variables lack. If one of
    them is lazy, all have the same chunks. Those along time are handed over as Pieces.
    """
    if not any(variable.chunks for variable in variables):

        def some(start: int, stop: int) -> list[np.ndarray]:
            return [
                stretch.function(*(_steps_of(v, time, stretch.members) for v in variables))
                for stretch in stretches[start:stop]
            ]

        parts = [part for found in share(some, len(stretches), variables[0].size) for part in found]
        return xr.Variable(
            like.dims, np.concatenate(parts, like.get_axis_num(time)) if parts[1:] else parts[0]
        )

    import dask.array

    members = [stretch.members for stretch in stretches]
    functions = np.empty(len(stretches), object)
    functions[:] = [stretch.function for stretch in stretches]
    variables = [halo.widened(v, time, members) if time in v.dims else v for v in variables]
    data = dask.array.blockwise(
        _call,
        like.dims,
        dask.array.from_array(functions, 1, name=f"solrad-{dask.base.tokenize(list(functions))}"),
        (time,),
        *(part for variable in variables for part in (variable.data, variable.dims)),
        new_axes={d: n for d, n in like.sizes.items() if all(d not in v.dims for v in variables)},
        adjust_chunks={time: tuple(stretch.size for stretch in stretches)},
        align_arrays=False,
        token="solrad",
        meta=np.empty((0,) * like.ndim, like.dtype),
    )
    return xr.Variable(like.dims, data)
