"""A look at all of a dataset's variables: what their values say, and what is left unused."""

from __future__ import annotations

import functools
from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, Options, Part, joined, listing, warn
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.dates import bounds_name, instants, is_time
from solrad_xr.inputs.evidence import PLACES, Evidence
from solrad_xr.inputs.infer_units import FAMILIES
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.matching import Matcher, units_of
from solrad_xr.inputs.sampling import GLIMPSE_CELLS, glimpse
from solrad_xr.inputs.timeline import DAILY
from solrad_xr.inputs.verdicts import Verdicts

HEADING, STATED_UNITS, FOUND_BY = "original_name", "original_units", "found_by"  # of a column
_MOST_LISTED = 60  # variables in a refusal
DROPPED = "not_joined"  # an attribute: the variables on which the files disagreed


def heading(name: Hashable, variable: xr.Variable) -> str:
    """What the user's file calls it."""
    return str(variable.attrs.get(HEADING, name))


def _numbers(variable: xr.Variable) -> xr.Variable:
    return Choice("", "", variable, "").numbers()


def in_words(values: np.ndarray) -> str:
    """The range of some values."""
    low, high = (
        extreme.reduce(values, axis=None, initial=np.nan) for extreme in (np.fmin, np.fmax)
    )
    return "empty" if np.isnan(low) else f"{low:.4g}" + f" to {high:.4g}" * bool(high > low)


class Survey:
    """`given` are the variables that the user has named. Large lazy ones are never read whole."""

    def __init__(
        self,
        ds: xr.Dataset,
        time: Hashable,
        matcher: Matcher,
        given: Mapping[str, Hashable],
        sites: Mapping[str, xr.Variable],
        may_read: bool = False,
        lenient: bool = False,
    ) -> None:
        self._lenient = lenient
        self._ds, self._matcher, self._given, self._may_read = ds, matcher, given, may_read
        self._time = (
            ds.variables[time] if time is not None else xr.Variable("", np.empty(0, "M8[s]"))
        )
        self._dim, self._sites = (*self._time.dims, None)[0], sites
        self._looked: dict[Hashable, np.ndarray | None] = {}

    def _at_places(self, variable: xr.Variable) -> np.ndarray:
        """As (step, place), or (place,), at a few places across the grid or the network."""
        sizes = {dim: size for dim, size in self._ds.sizes.items() if dim != self._dim}
        count = min(PLACES, max(sizes.values(), default=1))
        index = {
            dim: xr.Variable("_place", (2 * np.arange(count) + 1) * size // (2 * count))
            for dim, size in sizes.items()
        }
        picked = _numbers(read_here(variable.to_base_variable()).isel(index, missing_dims="ignore"))
        along = {dim: size for dim, size in picked.sizes.items() if dim == self._dim}
        return picked.set_dims({**along, "_place": count}).values.astype(float)

    @functools.cached_property
    def evidence(self) -> Evidence:
        sites = [
            self._at_places(site.isel({self._dim: 0}, missing_dims="ignore"))
            if (site := self._sites.get(role)) is not None and site.size and not site.chunks
            else self._at_places(xr.Variable((), np.nan))
            for role in ("lat", "elevation")
        ]
        return Evidence(instants(self._time).ravel(), *sites)

    def _values(self, name: Hashable) -> tuple[np.ndarray, str] | None:
        variable = self._ds.variables.get(name)
        if variable is None or self._dim not in variable.dims or not variable.size:
            return None
        large = variable.size > GLIMPSE_CELLS and (variable.chunks or "source" in variable.encoding)
        if large or (variable.chunks and not self._may_read):
            return None
        if name not in self._looked:
            numeric = variable.dtype.kind in "iufm"
            self._looked[name] = self._at_places(variable)[self.evidence.at] if numeric else None
        values = self._looked[name]
        return None if values is None else (values, Choice("", name, variable, "").units)

    @functools.cached_property
    def verdicts(self) -> Verdicts:
        return Verdicts(self._matcher, self.evidence, self._values, self._lenient).weigh(
            self._given
        )

    def others(self, taken: Mapping[str, Hashable]) -> list[Hashable]:
        """The variables of data that play none of these roles."""
        used = {*taken.values(), *map(bounds_name, self._ds.variables.values())}
        return [
            name
            for name, v in self._ds.data_vars.variables.items()
            if name not in used and v.ndim and not is_time(v)
        ]

    def possible_units(self, names: Mapping[str, Hashable]) -> list[str]:
        """For the variables of some roles of one family."""
        looked = {role: self._values(name) for role, name in names.items()}
        values = {role: found[0] for role, found in looked.items() if found}
        return self.evidence.possible_units(values) if values else []

    def _fix(self, role: str, name: Hashable, kind: str) -> Fix:
        return Fix(
            kind, role, heading(name, self._ds.variables[name]) if kind == "column" else name
        )

    def warn_of_unused(self, unused: Collection[Hashable], kind: str = "variable") -> None:
        """Of those that look like a missing role. `kind` is that of the Fix for a role."""
        found = self.verdicts.proposals(unused, of_any_role=True)
        if fixes := [self._fix(role, name, kind) for role, name in found.items()]:
            said = listing(f"{fix.value!r} looks like {fix.name}" for fix in fixes)
            said += ", but a doubt is left, so it is unused. To use it, pass "
            warn(said, *joined(fixes), ".")

    def range_of(self, variable: xr.Variable) -> str:
        """Of a large lazy variable, that of a few of its blocks. Empty if it may not be read."""
        if variable.dtype.kind not in "iufm":
            return "text" * (variable.dtype.kind in "OSUT")
        if variable.chunks and not self._may_read:
            return ""
        part = variable.isel(glimpse(variable, self._dim)).to_base_variable()
        values = np.asarray(read_here(_numbers(part)), float)
        return "about " * (part.size < variable.size) + in_words(values)

    def options(self, taken: Mapping[str, Hashable], kind: str = "variable") -> list[Fix]:
        """All that an estimate seems to need still. `kind` is that of the Fix for a role."""
        proposed = self.verdicts.proposals(self.others(taken))
        names = {**taken, **proposed}
        fixes = [self._fix(role, name, kind) for role, name in proposed.items()]
        variables = {role: self._ds.variables.get(name) for role, name in names.items()}
        unstated = [
            role for role, v in variables.items() if v is not None and not units_of(v.attrs)
        ]
        for family in FAMILIES:
            bare = {role: names[role] for role in family if role in unstated}
            if len(units := self.possible_units(bare)) > 1:
                said = "column units" if kind == "column" else "units"
                fixes += [Fix(said, role, units[0], name) for role, name in bare.items()]
        if not ({"tasmax", "tasmin"} <= {*names} or {"sunshine", "sunshine_fraction"} & {*names}):
            unknown = self.others(names) and not self.evidence.is_fine
            fixes += [Fix(kind, x) for x in ("tasmax", "tasmin") if unknown and x not in names]
        fixes += [Fix("number", "lat")] * ("lat" not in taken)
        return fixes + [DAILY] * self.evidence.is_fine

    def advice(
        self, taken: Mapping[str, Hashable], known: Iterable[Fix] = (), kind: str = "variable"
    ) -> list[Part]:
        """The end of a refusal: the variables with a sample, and the whole set of options."""
        roles, rows = {name: f" ({role})" for role, name in taken.items()}, []
        for name in dict.fromkeys([*roles, *self._ds.data_vars]):
            if (v := self._ds.variables.get(name)) is not None and v.ndim and not is_time(v):
                said = f"{self.range_of(v)} {units_of(v.attrs)}".strip() or "not read"
                rows.append(f"\n  {heading(name, v)}: {said}{roles.get(name, '')}")
        more = f"\n  and {len(rows) - _MOST_LISTED} more" * (len(rows) > _MOST_LISTED)
        parts: list[Part] = ["\nIt holds:" * bool(rows), *rows[:_MOST_LISTED], more]
        if fixes := (*known, *self.options(taken, kind)):
            parts += ["\nIf the proposal is right, pass all of ", Options(fixes)]
        return parts
