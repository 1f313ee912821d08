"""Where a terrain model's cells lie, and how its rows and columns run on the ground."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.fits.placing import site_value
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.projection import axis_name, grid_mapping_name
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.units import conversion

_UNEVEN = 0.2  # of a cell, by which an axis may stray from even steps: float32 rounds a fine one
_NO_SPACING = (
    "The terrain model has no spacing. Give it coordinates x and y with a unit such as m, or its "
    "latitude and longitude."
)


@dataclass(frozen=True)
class Grid:
    """`frame` has the coordinates and the grid mapping, and no fields."""

    frame: xr.Dataset
    sizes: Mapping[Hashable, int]

    @classmethod
    def of(cls, inputs: Inputs, sizes: Mapping[Hashable, int]) -> Grid:
        ds = inputs.ds
        names = [k for k in ds.coords if set(ds[k].dims) <= {*sizes}] + [grid_mapping_name(ds)]
        frame = xr.Dataset(coords={k: ds.variables[k] for k in names if k is not None})
        few = inputs.on(ds.isel(dict.fromkeys(sizes, slice(1))))
        for role in ("lat", "lon"):
            if (name := few.name(role)) in ds.variables:
                frame = frame.assign_coords({name: ds.variables[name]})
            elif inputs.was_given(role) and (given := site_value(inputs, role)) is not None:
                frame = frame.assign_coords({role: given})
        if not few.has("lat") and "crs" in ds.attrs:
            frame = frame.assign_coords(crs=((), 0, _as_cf(ds.attrs["crs"])))
        return cls(frame, sizes)

    def positions(self, picks: Mapping[Hashable, Any]) -> list[np.ndarray | None]:
        """The latitudes and longitudes of the cells that `isel` would pick, if they are known."""
        inputs = Inputs(self.frame.isel(picks, missing_dims="ignore"), {})
        sizes = {d: np.arange(n)[picks.get(d, slice(None))].size for d, n in self.sizes.items()}
        found = (site_value(inputs, role) for role in ("lat", "lon"))
        return [
            None if x is None else read_here(x).set_dims(sizes).values.astype(float) for x in found
        ]

    def _from_positions(self, side: int) -> np.ndarray | None:
        import pyproj

        middles = [
            np.minimum(np.arange(0, n, side) + side // 2, n - 1) for n in self.sizes.values()
        ]
        steps = []
        for axis, (dim, size) in enumerate(self.sizes.items()):
            ends = [(middles[axis] + k * side // 2).clip(0, size - 1) for k in (-1, 1)]
            picks = dict(zip(self.sizes, middles, strict=True))
            (lat, lon), (lat2, lon2) = (self.positions(picks | {dim: end}) for end in ends)
            if lat is None or lon is None:
                return None
            out, back, metres = pyproj.Geod(ellps="WGS84").inv(lon, lat, lon2, lat2)
            bearing = np.exp(1j * np.radians(out)) - np.exp(1j * np.radians(back))  # halfway
            step = bearing / abs(bearing) * metres / np.expand_dims(ends[1] - ends[0], 1 - axis)
            steps.append(np.stack([step.imag, step.real], -1))
        found = np.stack(steps, -1)
        return found if np.isfinite(found).all() and (np.linalg.det(found) != 0).all() else None

    def _from_axes(self) -> np.ndarray:
        """With no position, the grid's north is taken for the true one."""
        found = np.zeros((2, 2))
        for k, letter in enumerate("XY"):
            axis = self.frame.variables.get(axis_name(self.frame, letter))
            if axis is None or axis.dtype.kind not in "iuf" or not axis.ndim:
                raise SolradError(_NO_SPACING)
            step = (float(axis[-1]) - float(axis[0])) / (axis.size - 1)
            # With no unit, steps of 1 or less could as well be degrees, or a count of cells.
            unit = conversion(units_of(axis.attrs) or ("m" if abs(step) > 1 else "?"), "length")
            if unit is None:
                raise SolradError(_NO_SPACING)
            found[k, list(self.sizes).index(axis.dims[0])] = step * unit.scale
        return found

    def steps(self, side: int) -> np.ndarray:
        """For each square of side² cells: metres (east, north) for a step of (row, column)."""
        for dim in self.sizes.keys() & self.frame.coords.keys():
            axis = self.frame[dim].values.astype(float)
            axis = np.unwrap(axis, period=360) if abs(np.diff(axis)).min() < 1 else axis  # at 180°
            even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
            if not (abs(axis - even) < _UNEVEN * abs(step)).all():
                raise SolradError(
                    f"The steps of {dim!r} are not even. Sort the terrain model along it, or "
                    "interpolate it to a regular grid."
                )
        found = self._from_positions(side)
        squares = [-(-size // side) for size in self.sizes.values()]
        return np.broadcast_to(self._from_axes(), (*squares, 2, 2)) if found is None else found

    def cell_size(self) -> float:
        """In m, along the shorter side."""
        return float(np.linalg.norm(self.steps(max(self.sizes.values())), axis=-2).min())


def _as_cf(crs: object) -> dict[str, Any]:
    import pyproj

    try:
        return pyproj.CRS(crs).to_cf()
    except pyproj.exceptions.CRSError as error:
        raise SolradError(
            f"The attribute crs is {crs!r}. Give one such as 'EPSG:32632'."
        ) from error
