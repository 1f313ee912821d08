"""A dataset's inputs: found or given, checked, and with their way to the working units."""

from __future__ import annotations

import contextlib
import copy
import functools
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.catalog import background
from solrad_xr.errors import Fix, SolradError, joined, listing, unknown, warn
from solrad_xr.inputs import infer_units, marks, morning
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.dates import bounds_name
from solrad_xr.inputs.excerpt import LEFT_OUT
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.layouts import conformed
from solrad_xr.inputs.matching import BY_CF, Matcher, warn_of_withheld
from solrad_xr.inputs.plausibility import unsettled
from solrad_xr.inputs.projection import grid_mapping_name, project
from solrad_xr.inputs.reading import Field, per_day
from solrad_xr.inputs.roles import ROLES, SITE_ROLES, TEMPERATURES, WEATHER
from solrad_xr.inputs.sampling import Probe, probe_of
from solrad_xr.inputs.steps import Meaning, stated
from solrad_xr.inputs.survey import Survey
from solrad_xr.inputs.timeline import Timeline, find_time, read_timeline
from solrad_xr.physics import flags
from solrad_xr.physics.geometry import check_latitude

Alternatives = tuple[tuple[str, ...], ...]
_LABELS = {"lat": "latitude (lat)", "lon": "longitude (lon)", "rsds": "measured radiation (rsds)"}
_HINTS = {
    "aqi": " In Python, ds.solrad.aqi().aqi computes it from pollutants.",
    "pr": " If it never rains, pr=0 says so in Python.",
}
SETTINGS_OF_INPUTS = ("step", "morning", "trust")  # which hold for any dataset in a call
_STRUCTURAL = ("time", *SETTINGS_OF_INPUTS)
TRUSTS = ("latitude", "weather", "radiation", "step", "coefficients", "overlap")


class Inputs:
    """The roles in one dataset. Each is looked for only when a call needs it.

    With `may_read`, lazy values are read where a decision needs a look at them.
    """

    def __init__(self, ds: xr.Dataset, given: Mapping[str, Any], may_read: bool = False) -> None:
        for keyword in given:
            if keyword not in ROLES and keyword not in _STRUCTURAL:
                raise unknown("keyword", keyword, [*ROLES, *_STRUCTURAL])
        self.ds, self.may_read = conformed(ds), may_read
        self._given = {role: value for role, value in given.items() if value is not None}
        self._choices: dict[str, Choice | None] = {}
        self._fields: dict[str, Field] = {}
        self._meanings: dict[str, Meaning] = {}
        self._numbers: dict[str, xr.Variable] = {}
        self._guessed: dict[str, str] = {}  # the units of roles that declare none
        self._unseen: set[str] = set()  # those of them that were guessed without a look
        self.screened: dict[tuple[str, bool], Field] = {}  # see `engine.screening`
        self.actions: dict[str, xr.Variable] = {}
        self.excerpts: dict[str, np.ndarray] = {}  # the stored values that were screened
        self.expects_faults = False
        self.is_tile = False  # of a larger whole, whose other variables stay behind
        self.morning: bool | None = self._given.get("morning")
        if self.morning not in (None, True, False):
            raise SolradError(f"morning is {self.morning!r}. Give True or False, or leave it out.")
        trust = self._given.get("trust") or ()
        self.trusted = TRUSTS if trust is True else tuple(np.atleast_1d(trust).tolist())
        for name in set(self.trusted) - set(TRUSTS):
            raise unknown("check to trust:", name, TRUSTS)
        for role in self._given.keys() & ROLES.keys():
            self.choice(role)

    @classmethod
    def of_fields(
        cls, fields: Mapping[str, Field], timeline: Timeline, trust: Iterable[str] = ()
    ) -> Inputs:
        """Inputs that have been read already, with nothing else of their dataset."""
        ds = xr.Dataset({role: field.variable for role, field in fields.items()})
        ds.coords[timeline.name] = timeline.dim, timeline.dates.seconds.astype("M8[s]")
        inputs = cls(
            ds,
            {role: role for role in fields if role in ROLES}
            | {"time": timeline.name, "trust": trust},
        )
        inputs._choices = dict.fromkeys(ROLES) | inputs._choices
        inputs.timeline, inputs.is_tile = timeline, True
        return inputs.holding(fields)

    def held(self, *names: str) -> dict[str, Field]:
        """Those of these fields, which are no roles, that were given to `holding`."""
        return {name: self._fields[name] for name in names if name in self._fields}

    def releasing(self, name: str) -> Inputs:
        other = copy.copy(self)
        other._fields = {key: field for key, field in self._fields.items() if key != name}
        return other

    def but(self, **given: Any) -> Inputs:
        """The same dataset, with some roles given otherwise."""
        other = Inputs(self.ds, self._given | given, self.may_read)
        other.ds, other.timeline = self.ds, self.timeline
        other._fields = (
            {} if background.NAME in given else self.held(background.NAME, background.ERROR)
        )
        return other

    def on(self, ds: xr.Dataset, **given: Any) -> Inputs:
        """A part of the dataset, with the same settings and these roles."""
        settings = {key: x for key, x in self._given.items() if key in _STRUCTURAL}
        return Inputs(ds, settings | given, self.may_read)

    def with_background(self, given: object, field: Field, error: xr.Variable) -> Inputs:
        """With a background that has been read and brought to these places and dates."""
        other = Inputs(self.ds, self._given | {background.NAME: given}, self.may_read)
        other.timeline, other._numbers = self.timeline, {background.NAME: field.variable}
        return other.holding({background.NAME: field, background.ERROR: Field(error)})

    def without(self, roles: Iterable[str]) -> Inputs:
        other = copy.copy(self)
        other._choices = self._choices | dict.fromkeys(roles)
        return other

    def holding(self, fields: Mapping[str, Field]) -> Inputs:
        """The same inputs, with these fields in place of their own."""
        other = copy.copy(self)
        other._fields = self._fields | dict(fields)
        return other

    def expecting_faults(self) -> Inputs:
        """The same inputs, for a call that looks for faults in the radiation itself."""
        other = copy.copy(self)
        other.expects_faults = True
        return other

    def trusts(self, name: str) -> bool:
        return name in self.trusted or (name == "radiation" and self.expects_faults)

    @property
    def unseen(self) -> frozenset[str]:
        """The lazy roles that declare no unit. Their values will show it when they are read."""
        rain = "tasmax" in self._unseen and self._unstated("pr")
        return frozenset(self._unseen | ({"pr"} if rain else set()))

    def as_stored(self, roles: Iterable[str]) -> dict[str, xr.Variable]:
        """The numbers of those roles that are there and in no doubt, in any unit."""
        found: dict[str, xr.Variable] = {}
        for role in roles:
            with contextlib.suppress(SolradError):
                found |= {role: self.stored(role)} if self.has(role) else {}
        return found

    @functools.cached_property
    def source(self) -> xr.Variable | None:
        """Of each value of the radiation, if that is a result of `fill`."""
        given, name = self._given.get("rsds"), self.name("rsds")
        if isinstance(given, xr.Dataset):
            return marks.source_in(align(given, self.ds, "The Dataset given as rsds"))
        own = name == "rsds" and (not isinstance(given, xr.DataArray) or self._is_filled)
        return marks.source_in(self.ds) if own else None

    @property
    def _is_filled(self) -> bool:
        choice = self.choice("rsds")
        return choice is not None and choice.variable.attrs.get("long_name") == flags.FILLED

    @property
    def is_checked(self) -> bool:
        """Whether the radiation has been through `qc`."""
        said = choice.variable.attrs.get("long_name") if (choice := self.choice("rsds")) else None
        marked = self.source is not None or marks.witness_in(self.ds) is not None
        return marked or said in (flags.CHECKED, flags.FILLED)

    def as_marked(self, fields: Mapping[str, Field], measured: bool) -> dict[str, Field]:
        """Those fields that change by what the caller, or an earlier `qc` or `fill`, has said."""
        changed, bits = {}, marks.witness_in(self.ds)
        if bits is not None and not self.trusts("weather"):
            changed = marks.with_faults_mended(fields, bits, self.timeline)
        for role in fields.keys() & morning.MOVED if self.morning else ():
            moved = morning.moved_back(fields[role].variable, self.timeline)
            changed[role] = replace(fields[role], variable=moved, reach=1)
        if measured and "rsds" in fields and self.source is not None:
            kept = fields["rsds"].variable.where(self.source < len(flags.MEASURED))
            changed["rsds"] = replace(fields["rsds"], variable=kept)
        elif measured and "rsds" in fields and self._is_filled and "radiation" not in self.trusted:
            raise SolradError(
                "This radiation was filled, and without its 'source' the estimates would count as "
                "measurements. Give the whole result of fill, or pass ",
                Fix("list", "trust", "radiation"),
                ".",
            )
        return changed

    @property
    def given_time(self) -> Hashable:
        return self._given.get("time")  # type: ignore[no-any-return]

    @property
    def time_name(self) -> Hashable:
        return find_time(self.ds, self.given_time)

    @functools.cached_property
    def timeline(self) -> Timeline:
        """The time axis. A lone scalar date gets a dimension of its own name."""
        name = self.time_name
        if self.ds.variables[name].ndim > 1:
            raise SolradError(f"The time {name!r} has several dimensions. Select or stack to one.")
        ds = self.ds if self.ds.variables[name].ndim else self.ds.set_coords(name).expand_dims(name)
        return read_timeline(ds, name, self._given.get("step"))

    @functools.cached_property
    def time_dim(self) -> Hashable | None:
        """The dimension of time, for jobs that can do without dates."""
        try:
            name = self.time_name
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
        taken.add(background.NAME)  # a variable that says so is no measurement
        taken |= set(map(bounds_name, variables.values()))
        return Matcher(
            {
                name: {"units": "s"} | variable.attrs
                if variable.dtype.kind == "m"
                else variable.attrs
                for name, variable in variables.items()
                if name not in taken and not re.search("_(bnds|bounds|vertices)$", str(name))
            }
        )

    @functools.cached_property
    def survey(self) -> Survey:
        sites, time = dict[str, xr.Variable](), None
        for role in ("lat", "elevation"):
            with contextlib.suppress(SolradError):
                sites |= {k: field.converted() for k, field in self.fields([role]).items()}
        with contextlib.suppress(SolradError):
            time = self.time_name
        given = {role: x if isinstance(x, str) else None for role, x in self._given.items()}
        return Survey(self.ds, time, self._matcher, given, sites, self.may_read)

    @property
    def names(self) -> dict[str, Hashable]:
        """The variable of each role that is there and in no doubt."""
        found: dict[str, Hashable] = {}
        for role in ROLES:
            with contextlib.suppress(SolradError):
                found |= {role: self.name(role)} if self.has(role) else {}
        return found

    @property
    def roles_read(self) -> list[str]:
        return [role for role in ROLES if role in self._numbers]

    def assumed_units(self, role: str) -> str:
        return self._guessed.get(role, ROLES[role].unit)

    @functools.cached_property
    def _projected(self) -> dict[str, xr.Variable]:
        return project(self.ds)

    def choice(self, role: str) -> Choice | None:
        if role not in self._choices:
            self._choices[role] = self._take(role) if role in self._given else self._search(role)
        return self._choices[role]

    def _take(self, role: str) -> Choice:
        value = self._given[role]
        if isinstance(value, xr.Dataset) and role in value:
            value = value[role]
        if isinstance(value, xr.DataArray):
            variable = align(value, self.ds, f"The DataArray given as {role}").variable
            return Choice(
                role, value.name or role, variable.to_base_variable(), "given as an array"
            )
        if isinstance(value, str):
            if value not in self.ds.variables:
                raise unknown(f"variable for {role}:", value, self.ds.variables)
            return Choice(role, value, self.ds.variables[value].to_base_variable(), "given by name")
        if isinstance(value, numbers.Real) or (isinstance(value, np.ndarray) and not value.ndim):
            variable = xr.Variable((), float(value), {"units": ROLES[role].unit})
            return Choice(role, role, variable, "given as a number")
        raise SolradError(
            f"{role} is a {type(value).__name__}. Give a variable's name, a number, or a "
            "DataArray, whose dimensions say what the values belong to."
        )

    def _search(self, role: str) -> Choice | None:
        if role == background.NAME:
            return None
        names, reason = self._matcher.best(role)
        withheld: Mapping[Hashable, tuple[str, str]] = {}
        if role in WEATHER and names and names != [role] and reason != BY_CF:
            withheld = self.survey.verdicts.withheld
            warn_of_withheld({name: withheld[name] for name in names if name in withheld})
        if found := self._matcher.only(role, withheld):
            variable = self.ds.variables[found[0]].to_base_variable()
            return Choice(role, found[0], variable, f"found by {found[1]}")
        if role in ("lat", "lon") and self._projected:
            return Choice(
                role,
                grid_mapping_name(self.ds),
                self._projected[role],
                "computed from the grid mapping",
            )
        return None

    def has(self, role: str) -> bool:
        return self.choice(role) is not None

    def was_given(self, role: str) -> bool:
        return role in self._given

    def name(self, role: str) -> Hashable:
        choice = self.choice(role)
        return choice.name if choice else None

    def first_met(self, need: Alternatives) -> tuple[str, ...] | None:
        """The alternative to use: one that the caller gave, else the first that is there."""
        ranked = sorted(need, key=lambda roles: not any(role in self._given for role in roles))
        return next((roles for roles in ranked if all(map(self.has, roles))), None)

    def require(self, need: Alternatives, purpose: str) -> tuple[str, ...]:
        if (roles := self.first_met(need)) is not None:
            return roles
        if need == background.BACKGROUND:
            said = f"{purpose} needs a background: a satellite's or a reanalysis's radiation."
            raise SolradError(said, " Pass it with ", Fix("option", background.NAME), ".")
        nearest = max(need, key=lambda roles: sum(map(self.has, roles)))
        lacking = [role for role in nearest if not self.has(role)]
        wanted = " or ".join(" and ".join(_LABELS.get(r, r) for r in roles) for roles in need)
        raise SolradError(
            f"{purpose} needs {wanted}, but nothing among {listing(self.ds.variables, 30)} was "
            f"recognised as {' or '.join(lacking)}. Pass it with ",
            *joined(Fix("number" if role in SITE_ROLES else "variable", role) for role in lacking),
            f".{_HINTS.get(lacking[0], '')}",
            *self.survey.advice(self.names),
        )

    def is_empty(self, role: str) -> bool:
        """Whether the role is known to hold no value at all."""
        variable = self.stored(role)
        if not self._can_look(role) or not variable.size or variable.dtype.kind != "f":
            return False
        start = variable[(slice(64),) * variable.ndim]
        return bool(start.isnull().all()) and bool(variable.isnull().all())

    def fields(self, roles: Iterable[str]) -> dict[str, Field]:
        """Those of the roles that are there, with one warning for all that lack units."""
        choices = {role: choice for role in roles if (choice := self.choice(role))}
        fresh = [role for role in choices if role not in self._fields]
        unstated = [r for r in fresh if not choices[r].units and r not in (*SITE_ROLES, "aqi")]
        self._guess_units([role for role in unstated if role not in self._guessed])
        for role in fresh:
            self._fields[role] = self._read(choices[role])
        if unstated:
            taken = [Fix("units", r, self._guessed[r], choices[r].name) for r in unstated]
            found = listing(f"{fix.subject!r} is in {fix.value}" for fix in taken)
            warn(
                f"No units are declared, so assuming {found}",
                ", unless the values show otherwise" * bool(self._unseen.intersection(unstated)),
                ". To settle that, pass ",
                *joined(taken),
                ".",
            )
        return {role: self._fields[role] for role in choices}

    def stored(self, role: str) -> xr.Variable:
        """The numbers of a role that is there, in any unit."""
        if role not in self._numbers:
            choice = self.choice(role)
            assert choice is not None
            self._numbers[role] = choice.numbers()
        return self._numbers[role]

    def _can_look(self, role: str) -> bool:
        return self.time_dim is not None and (self.may_read or not self.stored(role).chunks)

    def _unstated(self, role: str) -> bool:
        with contextlib.suppress(
            SolradError
        ):  # a role in doubt matters only to a call that reads it
            return (choice := self.choice(role)) is not None and not choice.units
        return False

    def _reading_of(self, members: tuple[str, ...]) -> dict[str, str]:
        """The one unit that a family's values leave, for those members that declare none."""
        family, roles = infer_units.FAMILIES[members], list(filter(self._unstated, members))
        if not roles or not all(map(self._can_look, roles)):
            self._unseen.update(roles)
            return dict.fromkeys(roles, family.units[0])
        units, possible = infer_units.readings(family, roles, self._probe(*roles))
        if len(units) > 1 or not possible:
            raise unsettled(roles, {role: self.name(role) for role in roles}, units, possible)
        return dict.fromkeys(roles, units[0])

    def _guess_units(self, roles: list[str]) -> None:
        wanted = {*roles, *(TEMPERATURES if "pr" in roles else ())}
        for members in infer_units.FAMILIES:
            if wanted & set(members) and not self._guessed.keys() & set(members):
                with contextlib.suppress(*[SolradError] * set(roles).isdisjoint(members)):
                    self._guessed |= self._reading_of(members)
        usual = {"pr": infer_units.RAIN_BESIDE.get(self._guessed.get("tasmax", ""), "mm")}
        for role in roles:
            self._guessed.setdefault(role, usual.get(role, ROLES[role].unit))

    def _read(self, choice: Choice) -> Field:
        role, variable = choice.role, self.stored(choice.role)
        units = choice.units or self.assumed_units(role)
        unit = choice.conversion(units)
        field = Field(variable, unit.scale, unit.offset)
        if role == "lat" and not variable.chunks:
            check_latitude(variable.values * unit.scale)
        if unit.per:
            look = functools.partial(self._probe, role) if self._can_look(role) else None
            meaning = stated(choice, self.ds.variables, unit.per)
            field, self._meanings[role] = per_day(
                choice, field, units, self.ds, self.timeline, meaning, look
            )
        return replace(field, unjudged=role not in SITE_ROLES)

    def _probe(self, *roles: str) -> Probe:
        """Some of the stored values, with their sites where those can be read."""
        variables = {role: self.stored(role) for role in roles}
        for role in ("lat", "elevation"):
            with contextlib.suppress(SolradError):
                for site in self.fields([role]).values():
                    inside = set(site.variable.dims) <= set(variables[roles[0]].dims)
                    if inside and (self.may_read or not site.variable.chunks):
                        variables[role] = site.converted()
        return probe_of(variables, roles[0], self.timeline)

    def meaning(self, role: str) -> Meaning | None:
        """What a daily or monthly amount's stored values were taken to stand for."""
        self.fields([role])
        return self._meanings.get(role)

    def reading(self) -> list[tuple[object, ...]]:
        """How each role that has been read was understood."""
        fields = sorted((k, field) for k, field in self._fields.items() if k in ROLES)
        found = [
            (k, self.name(k), f.scale, f.offset, str(self._meanings.get(k))) for k, f in fields
        ]
        actions = [  # by location, and the years with any that are left out
            (role, x.values.max(axis=0).tolist(), np.argwhere(x.values & LEFT_OUT).tolist())
            for role, x in self.actions.items()
        ]
        return [(self.timeline.step,), *found, *actions]

    @property
    def reach(self) -> int:
        """How many days away the roles that have been read were stored."""
        fields = [*self._fields.values(), *self.screened.values()]
        several = int(self.timeline.steps["length"].max()) if self.timeline.covered else 0
        return max((field.reach for field in fields), default=0) + several
