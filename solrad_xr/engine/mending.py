"""Applying a verdict to a field. A block that needs nothing passes through without a copy."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import xarray as xr

from solrad_xr.engine.retiming import Stretch, retimed
from solrad_xr.engine.task import Pieces
from solrad_xr.inputs import infer_units, morning
from solrad_xr.inputs.excerpt import DRIED, LEFT_OUT, MOVED_BACK
from solrad_xr.inputs.plausibility import DRIZZLE
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import as_slice, positions_of

YEAR = "_year"
UNIT = 8  # a verdict's multiples of this give the place of the role's unit among `units_for` it


def _mend(
    places: np.ndarray,
    axis: int,
    role: str,
    scale: float,
    stored: np.ndarray | Pieces,
    verdict: np.ndarray,
) -> np.ndarray:
    """`places` has rows for each step's position, its next day's (or -1), and its year."""
    (own, following, year), verdict = places, verdict[0] if isinstance(verdict, list) else verdict
    parts, before = stored.parts if isinstance(stored, Pieces) else [stored], (slice(None),) * axis
    if verdict.any() or own.max(initial=0) >= parts[0].shape[axis]:
        parts = [np.concatenate(parts, axis)]
    whole = parts[0] if parts[0].dtype.kind == "f" else parts[0].astype(float)
    values = whole[(*before, as_slice(own))]
    if not verdict.any():
        return values
    if unit := verdict.max() // UNIT:  # as the values would be in the usual unit
        (factor, offset) = infer_units.to_working(role, infer_units.units_for(role)[unit])
        whole = (whole * factor + offset) / scale
        values = whole[(*before, as_slice(own))]
    todo = verdict.take(year, axis)
    if (verdict & MOVED_BACK).any():
        moved = whole.take(following, axis)
        moved[(*before, following < 0)] = np.nan
        values = np.where(todo & MOVED_BACK, moved, values)
    if (verdict & DRIED).any():
        values = np.where((todo & DRIED > 0) & (values > 0) & (values < DRIZZLE / scale), 0, values)
    return np.where(todo & LEFT_OUT, np.nan, values) if (verdict & LEFT_OUT).any() else values


def mended(field: Field, role: str, verdict: xr.Variable, timeline: Timeline) -> Field:
    variable, time, days = field.variable, timeline.dim, timeline.steps["day"]
    verdict = verdict.max([dim for dim in verdict.dims if dim not in (YEAR, *variable.dims)])
    sizes = {YEAR if dim == time else dim: n for dim, n in variable.sizes.items()}
    verdict = verdict.set_dims(sizes | {YEAR: verdict.sizes[YEAR]})
    may_move = role in morning.MOVED and bool(verdict.chunks or (verdict & MOVED_BACK).any())
    if variable.chunks or verdict.chunks:
        variable = variable if variable.chunks else variable.chunk()
        verdict = verdict.chunk({dim: variable.chunksizes.get(dim, -1) for dim in verdict.dims})
    following = positions_of(days, days + 1) if may_move else np.full(len(days), -1)
    stretches, axis, years = [], variable.get_axis_num(time), timeline.year_index
    for own in np.split(np.arange(len(days)), np.cumsum(variable.chunksizes.get(time, ()))[:-1]):
        members = np.union1d(own, following[own][following[own] >= 0])
        places = np.array([*(positions_of(members, x) for x in (own, following[own])), years[own]])
        work = functools.partial(_mend, places, axis, role, field.scale)
        stretches.append(Stretch(len(own), members, work))
    dtype = variable.dtype if variable.dtype.kind == "f" else np.float64
    like = xr.Variable(variable.dims, np.empty((0,) * variable.ndim, dtype))
    data = retimed(stretches, [variable, verdict], time, like).data
    return replace(
        field, variable=variable.copy(deep=False, data=data), reach=field.reach + may_move
    )
