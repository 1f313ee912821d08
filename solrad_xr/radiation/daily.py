"""Daily values of each role, from hourly or finer ones."""

from __future__ import annotations

import functools
import math
import numbers
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.engine.retiming import Stretch, retimed
from solrad_xr.engine.sample import as_result, grid_link
from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.fits.placing import site_coords
from solrad_xr.inputs.clock import Clock
from solrad_xr.inputs.dates import DAY, instants_at
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import POLLUTANTS, ROLES
from solrad_xr.inputs.series import Series, promised, series_of
from solrad_xr.inputs.step_evidence import COARSE, Excerpt
from solrad_xr.inputs.steps import AMOUNTS, Meaning
from solrad_xr.inputs.survey import HEADING, heading
from solrad_xr.kernels import jit
from solrad_xr.physics.geometry import DEGREES_PER_HOUR
from solrad_xr.radiation.day_sums import EIGHT_HOURS, HIGHEST, LOWEST, MEAN, Reducer, limits_of
from solrad_xr.radiation.hourly import east_of_greenwich

_BLOCK_CELLS = 8_000_000
_RESULT = "_result"
EMPTY = 0.5  # the share of days missing, from which the cause is worth a warning


class Rule(NamedTuple):
    """How a role is made from the first of `sources` that is there."""

    sources: tuple[str, ...]
    result: int = MEAN
    method: str = "mean"


RULES = {
    "tasmax": Rule(("tasmax", "tas"), HIGHEST, "maximum"),
    "tasmin": Rule(("tasmin", "tas"), LOWEST, "minimum"),
    "sunshine": Rule(("sunshine", "sunshine_fraction"), method="sum"),
    "pr": Rule(("pr",), method="sum"),
    **{
        role: Rule((role,))
        for role in ("rsds", "tas", "clt", "hurs", "tdps", "vp", "sfcWind", "aqi", *POLLUTANTS)
    },
    "o3": Rule(("o3",), EIGHT_HOURS, "maximum"),
    "o3_1h": Rule(("o3_1h", "o3"), HIGHEST, "maximum"),
}


def _offsets(inputs: Inputs, utc_offset: object) -> xr.Variable:
    """In seconds."""
    if utc_offset == "solar":
        return east_of_greenwich(inputs, "A solar day") * (3600 / DEGREES_PER_HOUR)
    if not isinstance(utc_offset, numbers.Real) or not -14 <= float(utc_offset) <= 14:
        raise SolradError(
            f"The offset from UTC is {utc_offset!r}. Give hours from -14 to 14, or ",
            Fix("option", "utc_offset", "solar"),
            ".",
        )
    return xr.Variable((), 3600 * float(utc_offset))


def _local(clock: Clock, offset: xr.Variable | None) -> np.ndarray | None:
    """Each step's offset, if it is not the caller's. Values that are daily keep their dates."""
    if offset is not None and clock.step < DAY:
        return None
    return np.zeros(len(clock.seconds), np.int64) if clock.zone is None else clock.zone


def _spans(series: Series) -> tuple[np.ndarray, np.ndarray]:
    return series.clock.spans(series.said)


def _days(all_series: Iterable[Series], offset: xr.Variable | None) -> np.ndarray:
    """The local days with any steps, less a first or last one that has under half of them."""
    found = []
    for series in all_series:
        (middles, lengths), local = _spans(series), _local(series.clock, offset)
        shifts = (
            [local]
            if offset is None or local is not None
            else np.nanquantile(offset.values, [0, 0.5, 1]).astype(int)
        )
        for shift in shifts:
            days, at = np.unique((middles + shift) // DAY, return_inverse=True)
            covered = np.bincount(at, lengths)
            kept = (2 * covered > DAY) | ((days > days[0]) & (days < days[-1]))
            kept |= covered >= np.median(covered)  # nights may have no steps
            found.append(days[kept])
    return np.unique(np.concatenate(found))


def _checked(meaning: Meaning, excerpt: Excerpt, reducer: Reducer, name: Hashable) -> np.ndarray:
    """The meaning as an array of one, after a warning if it leaves most days missing."""
    values, lat, clock = excerpt
    middles, _ = clock.spans(meaning)
    days, counts = np.unique(middles // DAY, return_counts=True)
    days, some = days[counts >= np.median(counts)], np.isfinite(values).any(axis=0)
    if days.size and some.any():
        own = replace(reducer, axis=0, clock=clock, members=clock.order, days=days, local=None)
        found = own(values[:, some], np.zeros(some.sum()), lat[some], _boxed(meaning))[..., MEAN]
        seen = np.logical_or.reduceat(
            np.isfinite(values[:, some]), np.searchsorted(middles, days * DAY)
        )
        if (share := np.isnan(found)[seen].sum() / max(seen.sum(), 1)) > EMPTY:
            needs = "every step" if reducer.role in AMOUNTS else "nine tenths of its steps"
            night = " Blank nights count as 0 only with a latitude." * (
                reducer.role == "rsds" and bool(np.isnan(lat).all())
            )
            warn(
                f"{share:.0%} of the days of {name!r} are missing: a day needs {needs} of "
                f"{clock.step / 60:g} minutes, and most have gaps. Fill those, or select the steps "
                f"at which it was reported.{night}"
            )
    return _boxed(meaning)


def _boxed(meaning: Meaning) -> np.ndarray:
    return np.array(meaning, object)


def _reduced(series: Series, days: np.ndarray, offset: xr.Variable | None) -> xr.Variable:
    """All of the series' results along a last dimension."""
    variable, clock, role = series.variable, series.clock, series.choice.role
    local, time = _local(clock, offset), clock.dim
    offset = xr.Variable((), 0.0) if offset is None or local is not None else offset
    if not set(offset.dims) <= set(variable.dims):
        raise SolradError(
            f"{series.choice.name!r} ({role}) must lie along {listing([time, *offset.dims])}."
        )
    places = {dim: size for dim, size in variable.sizes.items() if dim != time}
    sites, run = [x.set_dims(places) for x in (offset, series.lat)], len(days)
    across = math.prod(
        max(variable.chunksizes[dim]) if variable.chunks else places[dim] for dim in places
    )
    if variable.chunks:
        sites = [x.chunk({dim: variable.chunksizes[dim] for dim in places}) for x in sites]
        run = max(variable.chunksizes[time]) * clock.step // DAY
    run = max(1, min(run, _BLOCK_CELLS * clock.step // DAY // max(across, 1)))
    shifts = offset.values if local is None else local
    # Two steps more: the values may show that stamps end their steps, and run from the one before.
    margin = 2 * int(_spans(series)[1].max()) * (role in AMOUNTS) + clock.step
    small = jit.is_small(variable.size)
    limits, axis = (
        limits_of(role, series.unit, bool(series.choice.units)),
        variable.get_axis_num(time),
    )
    reducer = Reducer(role, series.unit, limits, axis, clock, clock.order, days, local, small)
    stretches = []
    for part in np.split(days, range(run, len(days), run)):
        edges = (
            part[0] * DAY - np.nanmax(shifts) - margin,
            (part[-1] + 1) * DAY - np.nanmin(shifts) + margin,
        )
        first, last = np.searchsorted(clock.seconds, edges)
        members = np.arange(min(first, len(clock.order) - 1), max(last, 1))
        stretches.append(
            Stretch(len(part), clock.order[members], replace(reducer, members=members, days=part))
        )
    check = functools.partial(_checked, reducer=reducer, name=series.choice.name)
    meaning = promised(check, series.meaning, series.excerpt)
    if variable.chunks:
        import dask.array

        meaning = dask.array.from_delayed(meaning, (), object)
    shape, dtype = (
        (*[0] * variable.ndim, EIGHT_HOURS + (role == "o3")),
        np.result_type(variable.dtype, np.float32),
    )
    like = xr.Variable((*variable.dims, _RESULT), np.empty(shape, dtype))
    return retimed(
        stretches, [variable, *sites, xr.Variable((), meaning, fastpath=True)], time, like
    )


def _as_role(role: str, series: Series, found: xr.Variable, time: Hashable) -> xr.Variable:
    """In the role's usual unit, if the variable's own is known."""
    values, units = found.isel({_RESULT: RULES[role].result}), series.choice.units
    if units and role not in POLLUTANTS:
        units, factor = ROLES[role].unit, 24 if series.choice.role == "sunshine_fraction" else 1
        values = values * 100 if units == "%" else values * factor if factor > 1 else values
    attrs = ROLES[role].cf_attrs | {"cell_methods": f"{time}: {RULES[role].method}"}
    attrs |= grid_link(series.variable) | ({"units": units} if units else {})
    if (source := heading(series.choice.name, series.variable)) != role:
        attrs[HEADING] = source
    dims = [time if dim == series.clock.dim else dim for dim in values.dims]
    return xr.Variable(dims, as_result(values), attrs)


def _sources(inputs: Inputs) -> dict[str, str]:
    """The role that each daily role is made from."""
    sources = {}
    for role, rule in RULES.items():
        try:
            if source := next(filter(inputs.has, rule.sources), None):
                sources[role] = source
        except SolradError as error:
            warn(f"{role} is left out. ", *error.parts)
    if sources:
        inputs.survey.warn_of_unused(inputs.survey.others(inputs.names))
    else:
        raise SolradError(
            f"No role was recognised among {listing(inputs.ds.variables, 30)}. Name one as in ",
            Fix("variable", "tas"),
            ".",
            *inputs.survey.advice(inputs.names),
        )
    return sources


def daily(inputs: Inputs, utc_offset: float | str | None = None) -> xr.Dataset:
    sources = _sources(inputs)
    series = series_of(inputs, dict.fromkeys(sources.values()))
    clock = min((s.clock for s in series.values()), key=lambda c: (c.step >= DAY, c.name != "time"))
    if any(DAY // 2 < s.clock.step != DAY for s in series.values()) or clock.step >= DAY:
        step = max(s.clock.step for s in series.values()) / 3600
        raise SolradError(
            f"The steps of {clock.name!r} are {step:g} h apart, so they are days or longer already."
        )
    coarse = [role for role in ("tasmax", "tasmin") if sources.get(role) == "tas"]
    if coarse and series["tas"].clock.step > COARSE and not inputs.trusts("step"):
        sources = {role: source for role, source in sources.items() if role not in coarse}
        warn(
            f"Temperatures {series['tas'].clock.step / 3600:g} h apart miss the day's extremes, so "
            f"{' and '.join(coarse)} are left out. To make them all the same, pass ",
            Fix("list", "trust", "step"),
            ".",
        )
    offset = None if utc_offset is None else _offsets(inputs, utc_offset)
    days = _days(series.values(), offset)
    found = {role: _reduced(one, days, offset) for role, one in series.items()}
    roles = {role: _as_role(role, series[x], found[x], clock.name) for role, x in sources.items()}
    dims = {dim for variable in roles.values() for dim in variable.dims} - {clock.name}
    stamps = instants_at(inputs.ds.variables[clock.name], days * DAY)
    taken = utc_offset if utc_offset is not None else 0 if clock.zone is None else "local"
    result = xr.Dataset(
        roles, site_coords(inputs, list(dims)), {"frequency": "day", "utc_offset": taken}
    )
    mappings = re.findall(
        r"[^\s:]+", " ".join(str(v.attrs.get("grid_mapping", "")) for v in roles.values())
    )
    kept = {name: inputs.ds.variables[name] for name in mappings if name in inputs.ds.data_vars}
    return result.assign_coords(
        kept | {clock.name: (clock.name, stamps, {"standard_name": "time"})}
    )
