"""Making the result of `qc` or `fill` fit to be the input of any other call."""

from __future__ import annotations

import contextlib

import numpy as np
import xarray as xr

from solrad_xr.calibration.interval import BOUNDS
from solrad_xr.engine.mending import YEAR
from solrad_xr.errors import SolradError
from solrad_xr.inputs.excerpt import LEFT_OUT, MOVED_BACK
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import ROLES, SITE_ROLES
from solrad_xr.physics import flags

_OF_QC = ("flag", "spell", "factor", "clear_sky", "witness")
_DATED = ("frequency", "time_coverage_resolution")  # attributes that say what a step is


def _marks_of_screening(inputs: Inputs) -> list[xr.Variable]:
    """The bits of `witness` for the weather that was mended before `qc` saw it."""
    timeline, found = inputs.timeline, []
    for name, roles in flags.AUXILIARY.items():
        for action in (inputs.actions[role] for role in roles if role in inputs.actions):
            bits = (action & LEFT_OUT > 0) * np.int16(flags.FAULTY[name])
            bits = bits + (action & MOVED_BACK > 0) * np.int16(flags.LATE[name])
            dims = [timeline.dim if dim == YEAR else dim for dim in bits.dims]
            found.append(xr.Variable(dims, bits.isel({YEAR: timeline.year_index}).data))
    forced = flags.LATE["tasmax"] | flags.LATE["pr"]
    return [*found, *[xr.Variable((), np.int16(forced))] * bool(inputs.morning)]


def _with_earlier_marks(result: xr.Dataset, inputs: Inputs) -> xr.Dataset:
    """A second check finds nothing where the first has dropped or repaired."""
    earlier = {k: inputs.ds.variables[k] for k in _OF_QC if inputs.is_checked and k in inputs.ds}
    new = {str(name): result.variables[name] for name in result.data_vars}
    if "source" in new:
        spell = earlier.get("spell", xr.Variable((), 0))
        corrected = (spell > 0) | ((source := inputs.source) is not None and source == 1)
        new["source"] = new["source"].where((new["source"] > 0) | ~corrected, 1)
    else:
        for bits in _marks_of_screening(inputs):
            new["witness"] = new["witness"] | bits
        for name in earlier.keys() & {"flag", "spell", "witness"}:
            new[name] = new[name] | earlier[name].fillna(0).astype(np.int16)
        if "factor" in earlier:
            new["factor"] = new["factor"] * earlier["factor"]
    for name, old in ((name, result.variables[name]) for name in new):
        if new[name] is not old:
            values = new[name].astype(old.dtype).transpose(*old.dims)
            new[name] = old.copy(data=(values.chunk(old.chunksizes) if old.chunks else values).data)
    return result.assign(new)


def with_the_weather(result: xr.Dataset, inputs: Inputs) -> xr.Dataset:
    """With all else that the inputs held, as it was, and with the roles that were given apart."""
    if inputs.is_tile:
        return result
    ds, result = inputs.ds, _with_earlier_marks(result, inputs)
    spent = {inputs.name("rsds"), *result.variables, *["source"] * (inputs.source is not None)}
    spent |= {*_OF_QC} - {"witness"} if inputs.is_checked else set()
    spent |= {*BOUNDS} if "coverage" in ds.attrs else set()  # they were another value's
    result = result.assign_coords({k: v.variable for k, v in ds.coords.items() if k not in spent})
    result = result.assign({k: v.variable for k, v in ds.data_vars.items() if k not in spent})
    for role in (
        role for role in ROLES if role not in ("rsds", "background") and inputs.was_given(role)
    ):
        with contextlib.suppress(SolradError):
            usual = Inputs(result, {}).name(role)  # which the caller passed over
            result = (
                result if usual == inputs.name(role) else result.drop_vars([usual] * bool(usual))
            )
        if (choice := inputs.choice(role)) and choice.name not in result.variables.keys() & {role}:
            result = result.drop_vars(
                [choice.name] * choice.reason.endswith("name"), errors="ignore"
            )
            result[role] = choice.variable.copy(deep=False)
            result = result.set_coords([role] * (role in SITE_ROLES))
    return result.assign_attrs({key: ds.attrs[key] for key in _DATED if key in ds.attrs})
