"""Naming variables that are in memory after their roles, and bringing them to the usual units."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.inputs import words
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.excerpt import FEWEST
from solrad_xr.inputs.matching import WITHHELD, Matcher, units_of, warn_of_withheld
from solrad_xr.inputs.reading import Field, day_length_name, over_the_whole_day
from solrad_xr.inputs.roles import (
    DISPENSABLE,
    FOR_EVAPORATION,
    POLLUTANTS,
    ROLES,
    SITE_ROLES,
    WEATHER,
    role_attrs,
)
from solrad_xr.inputs.survey import FOUND_BY, HEADING, STATED_UNITS, Survey, heading
from solrad_xr.inputs.units import EXAMPLES, conversion


class Naming:
    """The variables of `ds` lie along time and station. `units` are the caller's, by role.

    With `in_part`, a role that has a unit there may be in another file.
    """

    def __init__(self, ds: xr.Dataset, units: Mapping[str, str], in_part: bool) -> None:
        self._ds, self._units, self._in_part = ds, units, in_part
        self._names: dict[str, Hashable] = {}
        self._reasons: dict[str, str] = {}
        self._free = dict.fromkeys(ds.data_vars)
        self._sites: dict[str, xr.Variable] = {}
        self._own_sites: dict[str, xr.Variable] = {}

    @property
    def series(self) -> dict[str, Hashable]:
        """The variable of each role but those of the position."""
        return {role: name for role, name in self._names.items() if role not in SITE_ROLES}

    def take(self, role: str, name: Hashable, reason: str = "") -> None:
        self._names[role], self._reasons[role] = name, reason or "given by name"
        self.exclude([name])

    def exclude(self, names: Iterable[Hashable]) -> None:
        for name in names:
            self._free.pop(name, None)

    def withhold(self, name: Hashable, role: str, fault: str) -> None:
        """The mark keeps later calls from finding it by its name."""
        self._ds.variables[name].attrs[WITHHELD] = f"{name}: named like {role}, but it {fault}"
        self._names = {role: x for role, x in self._names.items() if x != name}

    def _heading(self, name: Hashable) -> str:
        return heading(name, self._ds.variables[name])

    @functools.cached_property
    def _matcher(self) -> Matcher:
        attrs = {name: self._ds.variables[name].attrs for name in self._free}
        for role, unit in self._units.items():  # a unit can make a vague name clear
            for name in Matcher(attrs).vague(role):
                attrs[name] = attrs[name] | {"units": unit}
        return Matcher(attrs)

    def _settle(self, role: str, names: list[Hashable], reason: str) -> None:
        names = [name for name in names if name in self._free]
        if len(names) == 1:
            self.take(role, names[0], f"found by {reason}")
        elif names and role in (*WEATHER, "lat"):
            titles = list(map(self._heading, names))
            said = f"The columns {listing(map(repr, titles))} could each be {role}. Name the right "
            if role not in DISPENSABLE:
                raise SolradError(said, "one, as in ", Fix("column", role, titles[0]), ".")
            warn(said, "one, as in ", Fix("column", role, titles[0]), ".")

    def choose(self, role: str) -> Hashable | None:
        """By its name and attributes alone."""
        if role not in self._names:
            self._settle(role, *self._matcher.best(role))
        return self._names.get(role)

    def place(self, role: str, own: object, given: object) -> None:
        """The result has the stations' `own` position, but values are judged by the `given` one."""
        stations = self._ds["station"].values
        if isinstance(given, Mapping):
            given = [{str(k): x for k, x in given.items()}.get(name, np.nan) for name in stations]
        attrs = role_attrs(role)
        for sites, found in ((self._own_sites, own), (self._sites, own), (self._sites, given)):
            if found is not None:
                sites[role] = xr.Variable("station", np.full(len(stations), found, float), attrs)

    def _survey(self, given: Mapping[str, Hashable]) -> Survey:
        return Survey(self._ds, "time", self._matcher, given, self._sites, lenient=True)

    def _doubt_letters(self) -> None:
        """The F of Tair_f may mean "filled". It is no unit if the values would pass for °C."""
        lettered = [x for x in self._free if words.has_a_letter_for_a_unit(self._heading(x))]
        named = {words.read(self._heading(name)).role: name for name in lettered[::-1]}
        enough = named and all(self._ds[name].count() >= FEWEST for name in named.values())
        if enough and "degC" in self._survey({}).possible_units(named):
            for name in lettered:
                self._ds.variables[name].attrs.pop("units", None)
            del self._matcher

    def choose_the_rest(self, provider: str) -> None:
        """A `provider` has codes of its own, so its other names count only with a unit."""
        for role in (*POLLUTANTS, "aqi", *self._units.keys() & set(FOR_EVAPORATION)):
            self.choose(role)
        self._doubt_letters()
        for role in self._units.keys() & self._names.keys():
            self._ds.variables[self._names[role]].attrs["units"] = self._units[role]
        survey = self._survey(self._names)
        verdicts = survey.verdicts
        for role, (names, reason) in verdicts.found.items():
            bare = [x for x in names if x in self._free and not units_of(self._ds[x].attrs)]
            for name in bare if provider and role not in self._units else ():
                verdicts.withheld[name] = role, f"is no code of {provider}, and states no unit"
                self.exclude([name])
            self._settle(role, names, reason)
        for name, (role, fault) in verdicts.withheld.items():
            self.withhold(name, role, fault)
        told = {x: why for x, why in verdicts.withheld.items() if why[0] not in self._names}
        told = {x: why for x, why in told.items() if self._ds[x].notnull().any()}
        warn_of_withheld({self._heading(name): why for name, why in told.items()}, "column")
        survey.warn_of_unused(self._free, "column")
        for role in self._units.keys() - self._names.keys() if not self._in_part else ():
            said = f"A unit is given for {role}, but no column is. Name it with "
            raise SolradError(said, Fix("column", role), ".")

    def units(self, role: str) -> str:
        name = self._names[role]
        own = units_of(self._ds.variables[name].attrs)
        return self._units.get(role) or own or self._matcher.units.get(name, "")

    def attrs(self, role: str) -> dict[str, str]:
        title = self._heading(self._names[role])
        reading = {"long_name": title, HEADING: title, FOUND_BY: self._reasons[role]}
        return reading | ROLES[role].cf_attrs

    def _likeliest_unit(self, role: str) -> Fix:
        found = (
            self._survey({}).possible_units({role: self._names[role]}) if role in WEATHER else []
        )
        return Fix("column units", role, *found[:1])

    def converted(self, variable: xr.Variable, role: str, units: str, fine: bool) -> xr.Variable:
        """In the usual unit, if its own is known. Amounts in `fine` steps keep theirs."""
        marks = ROLES[role]
        if not units:
            return variable
        unit, variable.attrs["units"] = conversion(units, marks.kind, marks.molar_mass), units
        if unit is None and role not in POLLUTANTS:
            raise SolradError(
                f"The column {variable.attrs[HEADING]!r} ({role}) has the unit {units!r}, but "
                f"needs one such as {EXAMPLES[marks.kind]}. Set it with ",
                self._likeliest_unit(role),
                ".",
            )
        if unit is None or role in POLLUTANTS or unit.per == "month" or (unit.per and fine):
            return variable
        scale, variable.attrs["units"] = unit.scale * (100 if marks.unit == "%" else 1), marks.unit
        if (scale, unit.offset) == (1, 0):
            return variable
        variable.attrs[STATED_UNITS] = units
        return variable.copy(deep=False, data=variable.values * scale + unit.offset)

    def dataset(
        self, roles: Mapping[str, xr.Variable], texts: Mapping[Hashable, np.ndarray]
    ) -> xr.Dataset:
        """With the variables that play no role, but for empty ones. Some hold these `texts`."""
        variables: dict[Hashable, xr.Variable] = dict(roles.items())
        used = set(self._names.values())
        for name, variable in self._ds.data_vars.variables.items():
            if name not in used and (name in texts or not np.isnan(variable.values).all()):
                attrs = {k: x for k, x in variable.attrs.items() if k != "long_name" and x != name}
                name_ = f"{name}_unused" if name in (*roles, *self._own_sites) else name
                variables[name_] = xr.Variable(variable.dims, texts.get(name, variable.data), attrs)
        return xr.Dataset(variables, {**self._ds.coords.variables, **self._own_sites})

    @staticmethod
    def over_the_whole_day(ds: xr.Dataset) -> xr.Dataset:
        """Radiation that is a mean over daylight, by the day length beside it."""
        stored = ds.variables["rsds"]
        field = over_the_whole_day(Choice("rsds", "rsds", stored, ""), Field(stored), ds)
        whole = stored.copy(data=field.converted().data)
        return ds.assign(rsds=whole).drop_vars([day_length_name(ds)])
