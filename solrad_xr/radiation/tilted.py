"""The daily total on a plane."""

from __future__ import annotations

import functools
import numbers

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.errors import Fix, SolradError, listing
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.units import conversion
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.maths import NAN, where
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import summarise
from solrad_xr.radiation import diffuse, sky, transposition
from solrad_xr.radiation.components import common_rows, daylight
from solrad_xr.radiation.estimate import UNITS

# Each argument's range, in its own unit, and that unit.
_PLANE = {"slope": (0, 180, "degrees"), "aspect": (-360, 360, "degrees"), "albedo": (0, 1, "1")}


def of_the_plane(name: str, value: object, inputs: Inputs) -> Field:
    low, high, units = _PLANE[name]
    value = inputs.ds[value] if isinstance(value, str) and value in inputs.ds.variables else value
    if isinstance(value, xr.DataArray) and value.dtype.kind in "iuf":
        variable = align(value, inputs.ds, f"The {name}").variable.to_base_variable()
    elif isinstance(value, numbers.Real):
        variable = xr.Variable((), float(value))
    else:
        raise SolradError(f"{name} is {value!r}. Give a number, a DataArray or a variable's name.")
    unit = conversion(
        units_of(variable.attrs) or units, "fraction" if name == "albedo" else "angle"
    )
    if unit is None:
        raise SolradError(f"{name} is in {units_of(variable.attrs)!r}. Convert it to {units}.")
    # Terrain models mark level ground with any aspect, such as -9999.
    checked = not variable.chunks and not (name == "aspect" and variable.ndim)
    if checked and ((variable * unit.scale < low) | (variable * unit.scale > high)).any():
        raise SolradError(Fix("words", name, f"--{name}"), f" must be from {low} to {high}.")
    return Field(variable, unit.scale)


def slope_angle(slope: float) -> float:
    return where((slope >= 0) & (slope <= 180), slope * np.pi / 180, NAN)


def aspect_angle(aspect: float, slope: float) -> float:
    return where(slope == 0, 0.0, where(abs(aspect) <= 360, aspect * np.pi / 180, NAN))


def reflectance(albedo: float) -> float:
    return where((albedo >= 0) & (albedo <= 1), albedo, NAN)


def _plane_block(
    block: Block, program: Program, shape: tuple[float, ...], dtype: DTypeLike
) -> np.ndarray:
    def on_planes(rows: np.ndarray, _: np.ndarray) -> np.ndarray:
        out = np.empty((len(rows), rows.shape[-1]), dtype)
        transposition.planes(rows[:, 0], sky.Shape(*shape), out)
        return out

    return np.swapaxes(summarise(program, block, 1, on_planes), block.axis, -1)[..., 0]


def tilted(inputs: Inputs, **plane: object) -> xr.DataArray:
    sample, code = daylight(inputs, "A tilted plane"), builder()
    fields = {name: of_the_plane(name, value, inputs) for name, value in plane.items()}
    foreign = {dim for field in fields.values() for dim in field.variable.dims} - set(sample.sizes)
    other_grid = any(
        f.variable.ndim > 1 and set(f.variable.dims) <= foreign for f in fields.values()
    )
    if other_grid and len(sample.locations) > 1:
        raise SolradError(
            f"The plane varies along {listing(foreign)}, and the radiation along "
            f"{listing(sample.locations)}. Put the terrain on the radiation's grid."
        )
    sample = sample.with_fields(fields)
    program = code.finish(
        *common_rows(code), code.call(slope_angle), code.call(aspect_angle), code.call(reflectance)
    )
    function = functools.partial(
        _plane_block, program=program, shape=diffuse.SHAPE, dtype=sample.dtype
    )
    values = blocks.map_blocks(sample, blocks.Work(function, {}, sample.dtype))
    attrs = {"long_name": "Global radiation on a tilted plane", "units": UNITS}
    attrs |= {
        name: f"{float(f.variable) * f.scale:g}"
        for name, f in fields.items()
        if not f.variable.ndim
    }
    arrays = (value for value in plane.values() if isinstance(value, xr.DataArray))
    own = {
        k: c
        for array in arrays
        for k, c in array.coords.items()
        if c.ndim and set(c.dims) <= foreign
    }
    return sample.labelled(values, "tilted", attrs).assign_coords(
        {k: c.variable for k, c in own.items()}
    )
