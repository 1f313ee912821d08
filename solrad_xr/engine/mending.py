"""Applying an action to a field. A block that needs nothing passes through without a copy."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import xarray as xr

from solrad_xr.engine.retiming import Stretch, retimed
from solrad_xr.engine.task import Pieces
from solrad_xr.inputs import infer_units, morning
from solrad_xr.inputs.excerpt import DRIED, LEFT_OUT, MOVED_BACK
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import as_slice, positions_of
from solrad_xr.physics.ranges import DRIZZLE

YEAR = "_year"
UNIT = 8  # an action's multiples of this give the place of the role's unit among `units_for` it


def _mend(
    places: np.ndarray,
    axis: int,
    role: str,
    scale: float,
    stored: np.ndarray | Pieces,
    action: np.ndarray,
) -> np.ndarray:
    """`places` has rows for each step's position, its next day's (or -1), and its year."""
    (own, following, year), action = places, action[0] if isinstance(action, list) else action
    parts, before = stored.parts if isinstance(stored, Pieces) else [stored], (slice(None),) * axis
    if action.any() or own.max(initial=0) >= parts[0].shape[axis]:
        parts = [np.concatenate(parts, axis)]
    whole = parts[0] if parts[0].dtype.kind == "f" else parts[0].astype(float)
    values = whole[(*before, as_slice(own))]
    if not action.any():
        return values
    if unit := action.max() // UNIT:  # as the values would be in the usual unit
        (factor, offset) = infer_units.to_working(role, infer_units.units_for(role)[unit])
        whole = (whole * factor + offset) / scale
        values = whole[(*before, as_slice(own))]
    todo = action.take(year, axis)
    if (action & MOVED_BACK).any():
        moved = whole.take(following, axis)
        moved[(*before, following < 0)] = np.nan
        values = np.where(todo & MOVED_BACK, moved, values)
    if (action & DRIED).any():
        values = np.where((todo & DRIED > 0) & (values > 0) & (values < DRIZZLE / scale), 0, values)
    return np.where(todo & LEFT_OUT, np.nan, values) if (action & LEFT_OUT).any() else values


def mended(field: Field, role: str, action: xr.Variable, timeline: Timeline) -> Field:
    variable, time, days = field.variable, timeline.dim, timeline.steps["day"]
    action = action.max([dim for dim in action.dims if dim not in (YEAR, *variable.dims)])
    sizes = {YEAR if dim == time else dim: n for dim, n in variable.sizes.items()}
    action = action.set_dims(sizes | {YEAR: action.sizes[YEAR]})
    may_move = role in morning.MOVED and bool(action.chunks or (action & MOVED_BACK).any())
    if variable.chunks or action.chunks:
        variable = variable if variable.chunks else variable.chunk()
        action = action.chunk({dim: variable.chunksizes.get(dim, -1) for dim in action.dims})
    following = positions_of(days, days + 1) if may_move else np.full(len(days), -1)
    stretches, axis, years = [], variable.get_axis_num(time), timeline.year_index
    for own in np.split(np.arange(len(days)), np.cumsum(variable.chunksizes.get(time, ()))[:-1]):
        members = np.union1d(own, following[own][following[own] >= 0])
        places = np.array([*(positions_of(members, x) for x in (own, following[own])), years[own]])
        work = functools.partial(_mend, places, axis, role, field.scale)
        stretches.append(Stretch(len(own), members, work))
    dtype = variable.dtype if variable.dtype.kind == "f" else np.float64
    like = xr.Variable(variable.dims, np.empty((0,) * variable.ndim, dtype))
    data = retimed(stretches, [variable, action], time, like).data
    return replace(
        field, variable=variable.copy(deep=False, data=data), reach=field.reach + may_move
    )
