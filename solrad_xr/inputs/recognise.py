"""A dataset's inputs: found or given, checked, and with their way to the working units."""

from __future__ import annotations

import copy
import functools
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import SolradError, listing, unknown, warn
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.matching import Matcher, time_methods, units_of
from solrad_xr.inputs.projection import grid_mapping_name, project
from solrad_xr.inputs.roles import ROLES, SITE_ROLES
from solrad_xr.inputs.timeline import Timeline, bounds_name, find_time, read_timeline
from solrad_xr.inputs.units import EXAMPLES, Conversion, conversion
from solrad_xr.kernels.block import check_latitude

Alternatives = tuple[tuple[str, ...], ...]
_HINTS = {"aqi": " ds.solrad.aqi().aqi computes it from pollutants."}
_STRUCTURAL = ("time", "step")


@dataclass(frozen=True)
class Field:
    """An input as it is stored. Its value in the working unit is variable·scale + offset."""

    variable: xr.Variable
    scale: float = 1.0
    offset: float = 0.0

    def converted(self) -> xr.Variable:
        return self.variable.astype(np.float64) * self.scale + self.offset


@dataclass(frozen=True)
class _Choice:
    name: Hashable
    variable: xr.Variable
    reason: str

    @property
    def units(self) -> str:
        if self.variable.dtype.kind == "m":
            return "s"
        return units_of(self.variable.attrs)


class Inputs:
    """The roles in one dataset. Each is looked for only when a call needs it."""

    def __init__(self, ds: xr.Dataset, given: Mapping[str, Any]) -> None:
        for keyword in given:
            if keyword not in ROLES and keyword not in _STRUCTURAL:
                raise unknown("keyword", keyword, [*ROLES, *_STRUCTURAL])
        self.ds = ds
        self._given = {role: value for role, value in given.items() if value is not None}
        self._choices: dict[str, _Choice | None] = {}
        self._fields: dict[str, Field] = {}
        self._unannounced: list[str] = []
        for role in self._given.keys() & ROLES.keys():
            self._choose(role)

    def but(self, **given: Any) -> Inputs:
        """The same dataset, with some roles given otherwise."""
        other = Inputs(self.ds, self._given | given)
        other.timeline = self.timeline
        return other

    def holding(self, fields: Mapping[str, Field]) -> Inputs:
        """The same inputs, with these fields in place of their own."""
        other = copy.copy(self)
        other._fields = self._fields | dict(fields)
        return other

    @functools.cached_property
    def timeline(self) -> Timeline:
        """The time axis. A lone scalar date gets a dimension of its own name."""
        name = find_time(self.ds, self._given.get("time"))
        if self.ds.variables[name].ndim > 1:
            raise SolradError(f"The time {name!r} has several dimensions. Select or stack to one.")
        ds = self.ds if self.ds.variables[name].ndim else self.ds.set_coords(name).expand_dims(name)
        return read_timeline(ds, name, self._given.get("step"))

    @functools.cached_property
    def time_dim(self) -> Hashable | None:
        """The dimension of time, for jobs that can do without dates."""
        try:
            name = find_time(self.ds, self._given.get("time"))
        except SolradError:
            return None
        return (*self.ds.variables[name].dims, name)[0]

    def coords(self, dims: Iterable[Hashable]) -> xr.Coordinates:
        """The dataset's coordinates and station names that fit within `dims`."""
        dims, variables = set(dims), self.ds.variables
        names = [k for k, v in variables.items() if v.attrs.get("cf_role") == "timeseries_id"]
        places = self.ds.set_coords(names).coords.to_dataset()
        unfit = [
            k for k in places.coords if not set(variables[k].dims or {k} & {self.time_dim}) <= dims
        ]
        return places.drop_vars(unfit).coords

    @functools.cached_property
    def _matcher(self) -> Matcher:
        variables = self.ds.variables
        taken: set[Hashable] = {value for value in self._given.values() if isinstance(value, str)}
        taken |= set(map(bounds_name, variables.values()))
        return Matcher({
            name: {"units": "s"} | variable.attrs if variable.dtype.kind == "m" else variable.attrs
            for name, variable in variables.items()
            if name not in taken and not re.search("_(bnds|bounds|vertices)$", str(name))
        })  # fmt: skip

    @functools.cached_property
    def _projected(self) -> dict[str, xr.Variable]:
        return project(self.ds)

    def _choose(self, role: str) -> _Choice | None:
        if role not in self._choices:
            self._choices[role] = self._take(role) if role in self._given else self._search(role)
        return self._choices[role]

    def _take(self, role: str) -> _Choice:
        value = self._given[role]
        if isinstance(value, xr.Dataset) and role in value:
            value = value[role]
        if isinstance(value, xr.DataArray):
            variable = align(value, self.ds, f"The DataArray given as {role}").variable
            return _Choice(value.name or role, variable.to_base_variable(), "given as an array")
        if isinstance(value, str):
            if value not in self.ds.variables:
                raise unknown(f"variable for {role}:", value, self.ds.variables)
            return _Choice(value, self.ds.variables[value].to_base_variable(), "given by name")
        if isinstance(value, numbers.Real) or (isinstance(value, np.ndarray) and not value.ndim):
            variable = xr.Variable((), float(value), {"units": ROLES[role].unit})
            return _Choice(role, variable, "given as a number")
        raise SolradError(
            f"{role} is a {type(value).__name__}. Give a variable's name, a number, or a "
            "DataArray, whose dimensions say what the values belong to."
        )

    def _search(self, role: str) -> _Choice | None:
        if found := self._matcher.only(role):
            variable = self.ds.variables[found[0]].to_base_variable()
            return _Choice(found[0], variable, f"found by {found[1]}")
        if role in ("lat", "lon") and self._projected:
            return _Choice(
                grid_mapping_name(self.ds), self._projected[role], "computed from the grid mapping"
            )
        return None

    def has(self, role: str) -> bool:
        return self._choose(role) is not None

    def was_given(self, role: str) -> bool:
        return role in self._given

    def name(self, role: str) -> Hashable:
        choice = self._choose(role)
        return choice.name if choice else None

    def first_met(self, need: Alternatives) -> tuple[str, ...] | None:
        """The alternative to use: one that the caller gave, else the first that is there."""
        ranked = sorted(need, key=lambda roles: not any(role in self._given for role in roles))
        return next((roles for roles in ranked if all(map(self.has, roles))), None)

    def require(self, need: Alternatives, purpose: str) -> tuple[str, ...]:
        roles = self.first_met(need)
        if roles is None:
            role = next(role for role in need[0] if not self.has(role))
            label = {
                "lat": "latitude (lat)",
                "lon": "longitude (lon)",
                "rsds": "measured radiation (rsds)",
            }
            wanted = " or ".join(" and ".join(label.get(r, r) for r in roles) for roles in need)
            example = "<a number or a variable's name>" if role in SITE_ROLES else "'<variable>'"
            raise SolradError(
                f"{purpose} needs {wanted}, but nothing among {listing(self.ds.variables, 30)} "
                f"was recognised as {role}. Pass it with {role}={example}.{_HINTS.get(role, '')}"
            )
        return roles

    def fields(self, roles: Iterable[str]) -> dict[str, Field]:
        """Those of the roles that are there, with one warning for all that lack units."""
        choices = {role: choice for role in roles if (choice := self._choose(role))}
        for role, choice in choices.items():
            if role not in self._fields:
                self._fields[role] = self._read(role, choice)
        if self._unannounced:
            assumed, self._unannounced = listing(self._unannounced), []
            warn(f"No units are declared, so assuming {assumed}. Set each one's attrs['units'].")
        return {role: self._fields[role] for role in choices}

    def _read(self, role: str, choice: _Choice) -> Field:
        marks, variable = ROLES[role], choice.variable
        if variable.dtype.kind == "m":
            variable = variable.copy(deep=False, data=variable.data / np.timedelta64(1, "s"))
        if variable.dtype.kind not in "iuf":
            raise SolradError(
                f"{choice.name!r} ({role}) holds {variable.dtype} values, not numbers. "
                "Convert it, for example with .astype(float)."
            )
        if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(variable.attrs):
            variable = xr.decode_cf(xr.Dataset({"_": variable}), decode_timedelta=False).variables[
                "_"
            ]
        if not variable.chunks:
            variable = variable.copy(deep=False, data=variable.values)  # read a file once
        unit = self._conversion(role, choice)
        field = Field(variable, unit.scale, unit.offset)
        if role == "lat" and not variable.chunks:
            check_latitude(variable.values * unit.scale)
        if unit.per and (unit.per == "month" or self.timeline.step == "monthly"):
            field = self._per_day(role, choice, field, unit.per)
        if not choice.units and role not in (*SITE_ROLES, "aqi"):
            high = _high_value(field)
            if high is not None and not marks.usual[0] <= high / unit.scale <= marks.usual[1]:
                raise SolradError(
                    f"{choice.name!r} ({role}) has no units, and values near "
                    f"{high / unit.scale:.4g} are not plausible in {marks.unit}. Set them, as in "
                    f"ds[{choice.name!r}].attrs['units'] = '…' with {EXAMPLES[marks.kind]}."
                )
            self._unannounced.append(f"{choice.name!r} is in {marks.unit}")
        return field

    def _conversion(self, role: str, choice: _Choice) -> Conversion:
        marks = ROLES[role]
        units = choice.units or marks.unit
        unit = conversion(units, marks.kind, marks.molar_mass) if units else None
        if unit is None:
            relative = role == "sunshine" and conversion(units, "fraction")
            hint = (
                f" If it is relative sunshine, pass sunshine_fraction={choice.name!r}."
                if relative
                else ""
            )
            raise SolradError(
                f"{choice.name!r} ({role}) has the units {units!r}, but needs a unit such as "
                f"{EXAMPLES[marks.kind]}. Set ds[{choice.name!r}].attrs['units'], or name another "
                f"variable with {role}=.{hint}"
            )
        return unit

    def _per_day(self, role: str, choice: _Choice, field: Field, per: str) -> Field:
        """A monthly amount as its mean per day, whether it is stored as that or as a total."""
        timeline, name = self.timeline, choice.name
        if timeline.step != "monthly":
            raise SolradError(
                f"{name!r} is in {choice.units}, but the steps are days. Pass step='monthly'."
            )
        methods = time_methods(choice.variable.attrs)
        summed = (
            per == "step"
            and bool(methods)
            and methods[-1] in ("sum", "sum over days", "sum within months")
        )
        high, most = _high_value(field), ROLES[role].usual[1]
        unit = choice.units or ROLES[role].unit
        if high is not None and role != "pr" and per != "month":
            averaged = summed and high <= most and len(np.unique(timeline.dates.month)) > 3
            if averaged or (high > most and not summed):
                raise SolradError(
                    f"{name!r} ({role}) is marked as a "
                    f"{'monthly total' if summed else 'daily mean'}, but values near "
                    f"{high / field.scale:.4g} suggest otherwise. Set its units to "
                    f"'{unit.partition(' d-1')[0]}/month' for monthly totals, or per day for "
                    "daily means."
                )
        if per != "month" and not summed:
            return field
        days = xr.Variable((timeline.dim,), timeline.dates.days_in_month.astype(np.float32))
        return replace(
            field, variable=field.variable / (days if timeline.dim in self.ds.dims else days[0])
        )

    def table(self) -> pd.DataFrame:
        """What was found for each role. A role that is in doubt says why, rather than raising."""
        rows: dict[str, tuple[Hashable, str | None, str]] = {}
        for role, marks in ROLES.items():
            try:
                if choice := self._choose(role):
                    self._conversion(role, choice)
                    rows[role] = (
                        choice.name,
                        choice.units or f"{marks.unit} (assumed)",
                        choice.reason,
                    )
            except SolradError as error:
                rows[role] = (None, None, str(error))
        columns = ["variable", "units", "reason"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("role")


def _high_value(field: Field) -> float | None:
    """A typical high value, which a few wild ones do not move. None if it is not in memory."""
    if field.variable.chunks:
        return None
    values = np.atleast_1d(field.variable.values)
    for stride in (values.size // 100_000 * 2 + 1, 1):  # a mostly empty array needs a full look
        sample = values.flat[::stride] * field.scale + field.offset
        sample = sample[np.abs(sample) < 1e19]
        sample = sample[
            (sample > -98) & (sample != 0) & ~np.isin(sample, (99.9, 999, 999.9, 9999, 9999.9))
        ]
        if sample.size:
            return float(np.quantile(sample, 0.9))
    return None
