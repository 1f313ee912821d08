"""Judging each location's values before a call uses them, and mending or refusing them.

Lazy fields get the same action as loaded ones, from a task that their blocks wait for.
"""

from __future__ import annotations

import functools
import itertools
import math
import zlib
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.engine.mending import UNIT, YEAR, mended
from solrad_xr.errors import Fix, Part, SolradError, joined, listing, warn
from solrad_xr.inputs import excerpt, following, infer_units, morning, plausibility
from solrad_xr.inputs.excerpt import DRIED, LEFT_OUT, MOVED_BACK, Excerpt, Finding
from solrad_xr.inputs.labels import place_labels
from solrad_xr.inputs.marks import witness_in
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import DISPENSABLE, ROLES, SITE_ROLES
from solrad_xr.inputs.sampling import Probe
from solrad_xr.inputs.timeline import Timeline

_CELLS = 150_000  # of an excerpt that is spread over the years
_FEWEST_STEPS = 6, 60  # of that excerpt, without radiation and with it
_HELD_BYTES = 2**27  # of a lazy field, up to which dask may hold it while the action is made
_DONE = {LEFT_OUT: "left out", MOVED_BACK: "moved back a day", DRIED: "taken as dry"}


class Check(NamedTuple):
    """`trust` is the word that turns it off. With `runs`, it needs consecutive days."""

    judge: Callable[[Excerpt], Iterator[Finding]]
    trust: str
    judged: tuple[str, ...]
    reads: tuple[str, ...] = ()
    runs: tuple[int, int] | None = None  # see `excerpt.runs_of_steps`


_SKY = ("sunshine", "sunshine_fraction", *plausibility.EXTREMES)
MORNING = Check(
    morning.read_in_the_morning,
    "",
    morning.MOVED,
    morning.ROLES,
    (morning.CELLS, morning.FEWEST_DAYS),
)
FOLLOWING = Check(
    following.unrelated_to_the_weather,
    "radiation",
    ("rsds",),
    _SKY,
    (following.CELLS, following.FEWEST_DAYS),
)
SUNLESS = Check(plausibility.no_sunshine, "weather", ("sunshine",))
CHECKS = (
    Check(plausibility.other_units, "weather", plausibility.WEATHER),
    Check(plausibility.odd_range, "weather", plausibility.EXTREMES),
    Check(plausibility.unlike_the_air, "weather", ("tas", "tdps", "vp"), plausibility.EXTREMES),
    Check(plausibility.wrong_latitude, "latitude", _SKY),
    SUNLESS,
    Check(plausibility.drizzle, "weather", ("pr",), runs=MORNING.runs),
    MORNING,
    Check(plausibility.no_real_sky, "radiation", ("rsds",)),
    FOLLOWING,
)


@dataclass(frozen=True)
class _Screening:
    """All that an action needs but the values."""

    checks: tuple[Check, ...]
    roles: tuple[str, ...]  # that get an action
    names: Mapping[str, Hashable]
    conversions: Mapping[str, tuple[float, float]]
    timeline: Timeline
    steps: Mapping[Any, np.ndarray]  # of each kind of excerpt
    places: tuple[tuple[str, ...], ...] | None  # their labels by axis; None if judged as one
    unseen: tuple[str, ...]  # lazy roles that declare no unit
    dispensable: Collection[str]

    def __dask_tokenize__(self) -> object:
        checks, timeline = [check.judge.__name__ for check in self.checks], self.timeline
        facts = self.roles, self.names, self.conversions, self.places, self.unseen, self.dispensable
        return checks, repr(facts), zlib.crc32(timeline.steps.tobytes()), timeline.year_length

    def __call__(self, stored: Mapping[Any, Mapping[str, np.ndarray]]) -> np.ndarray:
        """What is to be done, as (role, year, location)."""
        count = 1 if self.places is None else math.prod(map(len, self.places))
        action = np.zeros((len(self.roles), len(self.timeline.years), count), np.int8)
        with np.errstate(all="ignore"):
            conversions = dict(self.conversions)
            for role, unit in self._units(stored[None]).items():
                action[self.roles.index(role)] = UNIT * infer_units.units_for(role).index(unit)
                conversions[role] = infer_units.to_working(role, unit)
            parts = {k: self._excerpt(k, values, conversions) for k, values in stored.items()}
            for check in self.checks:
                for finding in (
                    check.judge(parts[check.runs]) if len(self.steps[check.runs]) else ()
                ):
                    self._act(finding, check.trust, parts[None], action)
        return action

    def _excerpt(
        self, kind: object, stored: Mapping[str, np.ndarray], conversions: Mapping[str, Any]
    ) -> Excerpt:
        values, steps, timeline = {}, self.steps[kind], self.timeline
        for role, x in stored.items():
            scale, offset = conversions.get(role, (1, 0))
            x = x.reshape(len(steps), math.prod(x.shape[1:])).astype(np.float32, copy=False)
            values[role] = x if (scale, offset) == (1, 0) else x * scale + offset
        year = timeline.year_index[steps]
        names = {role: self.names[role] for role in values if role not in SITE_ROLES}
        years, pooled = len(timeline.years), self.places is None
        return Excerpt(
            values, timeline.steps[steps], year, years, timeline.year_length, pooled, names
        )

    def _units(self, stored: Mapping[str, np.ndarray]) -> dict[str, str]:
        """Those that the values show for the `unseen` roles, where they are not the usual ones."""
        found: dict[str, str] = {}
        for members, family in infer_units.FAMILIES.items():
            if roles := [role for role in members if role in self.unseen]:
                part = self._excerpt(None, stored, {"lat": self.conversions.get("lat", (1, 0))})
                values = {role: part[role] for role in (*roles, "lat", "elevation")}
                probe = Probe.of(values, part.steps, part.year_length)
                units, possible = infer_units.readings(family, roles, probe)
                if len(units) > 1 or not possible or "month" in units[0]:
                    raise plausibility.unsettled(roles, self.names, units, possible)
                found |= dict.fromkeys(roles if units[0] != family.units[0] else (), units[0])
        if "pr" in self.unseen and found.get("tasmax") in infer_units.RAIN_BESIDE:
            found["pr"] = infer_units.RAIN_BESIDE[found["tasmax"]]
        if fixes := [Fix("units", role, unit, self.names[role]) for role, unit in found.items()]:
            said = listing(f"{fix.subject!r} is in {fix.value}" for fix in fixes)
            warn(f"The values show that {said}. To settle that, pass ", *joined(fixes), ".")
        return found

    def _act(self, finding: Finding, trust: str, part: Excerpt, action: np.ndarray) -> None:
        rows = [k for k, role in enumerate(self.roles) if role in finding.roles]
        if not rows or not finding.where.any():
            return
        where = finding.where
        if self.places is None:
            where = where.mean(axis=1, keepdims=True) > 0.5
        where = where & ~(action[rows] & LEFT_OUT).all(axis=0)  # those have been spoken of
        if not where.any():
            return
        said = finding.fault + self._in_words(where)
        insist: list[Part] = [f"{' ' * bool(finding.advice)}To use them as they are, pass "]
        insist = [*insist, Fix("list", "trust", trust), "."] if trust else []
        if finding.remedy == LEFT_OUT:
            known = sum(part.by_year(np.isfinite(part[self.roles[k]])) for k in rows)
            needed = trust == "latitude" or any(self.roles[k] not in self.dispensable for k in rows)
            if needed and np.sum(known * where) > finding.refused_over * np.sum(known):
                raise SolradError(f"{said}. ", *finding.advice, *insist)
        action[rows] |= where * np.int8(finding.remedy)
        warn(f"{said}, so those values are {_DONE[finding.remedy]}. ", *finding.advice, *insist)

    def _in_words(self, where: np.ndarray) -> str:
        places, years = np.flatnonzero(where.any(axis=0)), where.any(axis=1)
        names = [", ".join(parts) for parts in itertools.product(*self.places or ())]
        named = f" at {listing(names[k] for k in places)}" if any(names) else ""
        named += "" if years.all() else f" in {listing(self.timeline.years[years])}"
        return f" ({named.strip()})" if named else ""


def _picked(variable: xr.Variable, time: Hashable, steps: np.ndarray) -> xr.Variable:
    """Of a lazy variable as slices, with which dask reads only the blocks that hold them."""
    if time not in variable.dims or np.array_equal(steps, np.arange(variable.sizes[time])):
        return variable
    if not variable.chunks or not len(steps):
        return variable.isel({time: steps})
    runs = np.split(steps, np.flatnonzero(np.diff(steps) != 1) + 1)
    if len(runs) > sum(variable.data.numblocks):
        return variable.isel({time: steps})
    return xr.Variable.concat([variable.isel({time: slice(x[0], x[-1] + 1)}) for x in runs], time)


def _second_pass(variable: xr.Variable) -> xr.Variable:
    """So that dask does not hold the blocks that the action reads until the work needs them."""
    if not variable.chunks or variable.nbytes <= _HELD_BYTES:
        return variable
    from dask.graph_manipulation import clone

    return variable.copy(deep=False, data=clone(variable.data, seed="screening"))


def actions(
    inputs: Inputs, fields: Mapping[str, Field], roles: list[str], checks: list[Check]
) -> dict[str, xr.Variable]:
    """For each of the `roles`, what is to be done to it, as (YEAR, …locations)."""
    timeline, time = inputs.timeline, inputs.timeline.dim
    sizes = {d: n for role in roles for d, n in fields[role].variable.sizes.items() if d != time}
    variables = {role: field.variable for role, field in fields.items() if role in ROLES}
    variables = inputs.as_stored(morning.ROLES if MORNING in checks else ()) | variables
    variables = {k: v for k, v in variables.items() if set(v.dims) <= {time, *sizes}}
    variables = {k: v for k, v in variables.items() if time in v.dims or k in SITE_ROLES}
    sampled = excerpt.sampled_places(sizes)
    count = 0 if sampled else math.prod(sizes.values())
    kinds: dict[Any, set[str]] = {None: {*roles, "lat", "elevation"}}
    for check in checks:
        read = {*check.judged, *check.reads} & (variables if check is MORNING else fields).keys()
        kinds.setdefault(check.runs, set()).update(read)
    steps = {kind: excerpt.runs_of_steps(timeline, count, *kind) for kind in kinds if kind}
    steps[None] = excerpt.spread_steps(timeline, count, _CELLS, _FEWEST_STEPS["rsds" in roles])
    shape = {dim: len(range(n)[sampled.get(dim, slice(None))]) for dim, n in sizes.items()}

    def part(role: str, at: np.ndarray) -> Any:
        variable = variables[role] if inputs.may_read else _second_pass(variables[role])
        # Dask must first be told which blocks to read. NumPy is quicker with the places first.
        first, then = ({}, sampled) if variable.chunks else (sampled, {})
        picked = _picked(variable.isel(first, missing_dims="ignore"), time, at)
        picked = picked.isel(then, missing_dims="ignore")
        return picked.set_dims({time: len(at), **shape}).data

    stored = {(k, x): part(x, steps[k]) for k in kinds for x in sorted(kinds[k] & variables.keys())}
    places = None
    if not sampled and len(timeline.order) >= excerpt.FEWEST:
        blank = np.broadcast_to(False, tuple(sizes.values()))
        places = place_labels(xr.DataArray(blank, inputs.coords(sizes), tuple(sizes)), None)
    screening = _Screening(
        tuple(checks),
        tuple(roles),
        {role: inputs.name(role) for role in variables},
        {role: (field.scale, field.offset) for role, field in fields.items()},
        timeline,
        steps,
        places,
        tuple(role for role in roles if role in inputs.unseen),
        DISPENSABLE + plausibility.WEATHER * inputs.expects_faults,
    )
    dims = {YEAR: len(timeline.years), **({} if places is None else sizes)}
    if inputs.may_read and not all(isinstance(x, np.ndarray) for x in stored.values()):
        import dask

        [stored] = dask.compute(stored)
        inputs.excerpts |= {role: x for (kind, role), x in stored.items() if kind is None}
    found = _decided(screening, stored, (len(roles), *dims.values()))
    return {role: xr.Variable(tuple(dims), found[k]) for k, role in enumerate(roles)}


def _action_of(
    screening: _Screening, shape: tuple[int, ...], keys: Any, *arrays: np.ndarray
) -> Any:
    stored: dict[Any, dict[str, np.ndarray]] = {kind: {} for kind in screening.steps}
    for (kind, role), values in zip(keys, arrays, strict=True):
        stored[kind][role] = values
    return screening(stored).reshape(shape)


def _decided(screening: _Screening, stored: Any, shape: tuple[int, ...]) -> Any:
    decide, arrays = (
        functools.partial(_action_of, screening, shape, tuple(stored)),
        stored.values(),
    )
    if all(isinstance(x, np.ndarray) for x in arrays):
        return decide(*arrays)
    import dask.array

    name = f"action-{dask.base.tokenize(screening, shape, list(stored))}"
    promise = dask.delayed(decide, name, pure=True)
    whole = (
        dask.array.asarray(x).rechunk(-1).to_delayed(optimize_graph=False).item() for x in arrays
    )
    return dask.array.from_delayed(promise(*whole), shape, np.int8)


def screened(inputs: Inputs, fields: dict[str, Field], measured: bool) -> dict[str, Field]:
    """The fields, fit to use. Radiation that stands for `measured` must also be so."""
    timeline, fresh = inputs.timeline, [role for role, field in fields.items() if field.unjudged]
    roles = [role for role in fresh if (role, measured) not in inputs.screened]
    if roles:
        fields = fields | inputs.as_marked({role: fields[role] for role in roles}, measured)
        inputs.screened |= {
            (role, measured): replace(fields[role], unjudged=False) for role in roles
        }
    skipped = [MORNING] * (inputs.morning is not None or witness_in(inputs.ds) is not None)
    skipped += [FOLLOWING] * ("rsds" not in roles or inputs.is_checked or not measured)
    skipped += [SUNLESS] * inputs.expects_faults  # it has a finer rule
    skipped += [check for check in CHECKS if check.runs and timeline.step != "daily"]
    dated = [role for role in roles if timeline.dim in fields[role].variable.dims]
    dated = [role for role in dated if fields[role].variable.size and len(timeline.order)]
    checks = [x for x in CHECKS if x not in skipped and not inputs.trusts(x.trust)]
    checks = [x for x in checks if {*x.judged} & {*dated}]
    dated = [x for x in dated if x in inputs.unseen or any(x in check.judged for check in checks)]
    for role, action in actions(inputs, fields, dated, checks).items() if dated else ():
        if action.chunks or action.any():
            field = mended(inputs.screened[role, measured], role, action, timeline)
            inputs.screened[role, measured], inputs.actions[role] = field, action
    return fields | {role: inputs.screened[role, measured] for role in fresh}
