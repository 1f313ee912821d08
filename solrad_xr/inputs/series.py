"""A variable of hourly or finer steps, with its clock and the one account of its values."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, SolradError, joined, warn
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.clock import Clock, read_clock, time_of
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import POLLUTANTS
from solrad_xr.inputs.step_evidence import Excerpt, decided, excerpt_index, units_by_peaks
from solrad_xr.inputs.steps import AMOUNTS, Meaning, stated
from solrad_xr.inputs.units import Conversion


@dataclass(frozen=True)
class Series:
    choice: Choice
    variable: xr.Variable
    clock: Clock
    unit: Conversion
    said: Meaning  # by the attributes
    lat: xr.Variable
    lead: Series | None = None  # the radiation of the same provider, which shows its ways best

    @functools.cached_property
    def excerpt(self) -> Any:
        """An Excerpt; it is dask's promise of one if the variable is lazy."""
        index, clock = excerpt_index(self.variable, self.clock)
        part = self.variable.isel({k: x for k, x in index.items() if k != clock.dim})
        steps = index[clock.dim]
        part = (
            part
            if np.array_equal(steps, np.arange(part.sizes[clock.dim]))
            else part.isel({clock.dim: steps})
        )
        places = {dim: size for dim, size in part.sizes.items() if dim != clock.dim}
        lat = self.lat.isel({dim: index[dim] for dim in self.lat.dims}).set_dims(places).values
        make = functools.partial(_excerpt, lat=lat.ravel(), clock=clock)
        data = part.transpose(clock.dim, ...).data
        if part.chunks:
            data = data.rechunk(-1).to_delayed(optimize_graph=False).item()
        return promised(make, data)

    @functools.cached_property
    def meaning(self) -> Any:
        """A Meaning, or the promise of one."""
        if self.choice.role not in AMOUNTS:
            return self.said
        bare = replace(self.choice, variable=xr.Variable((), 0))
        decide = functools.partial(decided, bare, self.said, self.unit)
        return promised(decide, self.excerpt, self.lead and self.lead.meaning)


def _excerpt(values: np.ndarray, lat: np.ndarray, clock: Clock) -> Excerpt:
    return Excerpt(values.reshape(len(values), -1).astype(np.float64), lat, clock)


def promised(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result; or dask's promise of it, if an argument is lazy."""
    if not any(hasattr(argument, "__dask_graph__") for argument in arguments):
        return function(*arguments)
    import dask

    return dask.delayed(function, pure=True, traverse=False)(*arguments)


def _with_units_of_radiation(series: Series, may_read: bool) -> Choice:
    """Radiation may be a mean or an amount. Only the height of its peaks can tell."""
    choice, units = series.choice, []
    if may_read or not series.variable.chunks:
        excerpt = series.excerpt.compute() if series.variable.chunks else series.excerpt
        units = units_by_peaks(excerpt)
    fixes = [Fix("units", "rsds", unit, choice.name) for unit in units or ["W m-2"]]
    if len(units) != 1:
        said = f"{choice.name!r} (rsds) has no units, so it could be a mean or an amount."
        raise SolradError(f"{said} Say which, as in ", *joined(fixes, " or "), ".")
    said = f"No units are declared, so assuming {choice.name!r} is in {units[0]}, by its peaks."
    warn(f"{said} To settle that, pass ", *fixes, ".")
    variable = choice.variable.copy(deep=False)
    variable.attrs = variable.attrs | {"units": units[0]}
    return replace(choice, variable=variable)


def _unit(choice: Choice) -> Conversion:
    if not choice.units or choice.role in POLLUTANTS:
        return Conversion(1.0, per="step" * (choice.role in AMOUNTS))
    return choice.conversion(choice.units)


def series_of(inputs: Inputs, roles: Iterable[str]) -> dict[str, Series]:
    """For roles that are there."""
    clocks = functools.cache(functools.partial(read_clock, inputs.ds))
    found: dict[str, Series] = {}
    for role in sorted(roles, key=lambda role: role != "rsds"):
        choice = inputs.choice(role)
        assert choice is not None
        variable, unit = inputs.stored(role), _unit(choice)
        clock = clocks(time_of(inputs.ds, variable, inputs.given_time))
        if clock.dim not in variable.dims:
            raise SolradError(f"{choice.name!r} ({role}) must lie along {clock.dim}.")
        lat = xr.Variable((), np.nan)
        with contextlib.suppress(SolradError):
            for field in inputs.fields(["lat"] * (role in ("rsds", "sunshine"))).values():
                site = field.converted().isel({clock.dim: 0}, missing_dims="ignore")
                lat = read_here(site) if set(site.dims) <= set(variable.dims) else lat
        if role == "rsds" and not choice.units:
            bare = Series(choice, variable, clock, unit, Meaning(""), lat)
            unit = _unit(choice := _with_units_of_radiation(bare, inputs.may_read))
        said, lead = stated(choice, inputs.ds.variables, unit.per), found.get("rsds")
        alike = (
            lead
            and lead.clock is clock
            and said.usual_span
            and lead.said.usual_span
            and lead.unit.per == "step"
        )
        found[role] = Series(choice, variable, clock, unit, said, lat, lead if alike else None)
    return found
