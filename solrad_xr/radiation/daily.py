"""Daily values from hourly or finer ones. Each step belongs to the day in which its middle lies."""

from __future__ import annotations

import functools
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from solrad_xr.engine.retiming import Stretch, retimed
from solrad_xr.engine.sample import as_result, grid_link
from solrad_xr.engine.task import Pieces
from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.fits.placing import site_coords
from solrad_xr.inputs.dates import DAY, instants_at
from solrad_xr.inputs.reading import Choice
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import POLLUTANTS, ROLES
from solrad_xr.inputs.steps import Intervals, intervals_of
from solrad_xr.inputs.units import Conversion
from solrad_xr.radiation.hourly import east_of_greenwich

Reduction = Callable[[np.ndarray], np.ndarray]  # of (day, step, location), along the steps
_MOST_BELOW = -2.5  # as a daily rate in the working unit; anything lower marks a gap
_BLOCK_CELLS = 4_000_000


def _mean(steps: np.ndarray) -> np.ndarray:
    return np.nansum(steps, 1, np.float64) / np.maximum(np.isfinite(steps).sum(1), 1)


def _highest_eight_hours(steps: np.ndarray) -> np.ndarray:
    width = max(1, steps.shape[1] // 3)
    windows = [_mean(steps[:, k : k + width]) for k in range(steps.shape[1] - width + 1)]
    return np.max(windows, axis=0)


_highest, _lowest = (functools.partial(f.reduce, axis=1) for f in (np.fmax, np.fmin))


@dataclass(frozen=True)
class Rule:
    """How a role is made from the first of `sources` that is there.

    An `amount` needs every step of the day. Others need nine tenths of them.
    """

    sources: tuple[str, ...]
    reduce: Reduction = _mean
    method: str = "mean"
    amount: bool = False


RULES = {
    "tasmax": Rule(("tasmax", "tas"), _highest, "maximum"),
    "tasmin": Rule(("tasmin", "tas"), _lowest, "minimum"),
    "sunshine": Rule(("sunshine", "sunshine_fraction"), method="sum", amount=True),
    "pr": Rule(("pr",), method="sum", amount=True),
    "rsds": Rule(("rsds",), amount=True),
    **{role: Rule((role,)) for role in ("tas", "clt", "hurs", "tdps", "vp", "aqi", *POLLUTANTS)},
    "o3": Rule(("o3",), _highest_eight_hours, "maximum"),
    "o3_1h": Rule(("o3_1h", "o3"), _highest, "maximum"),
}


def _per_step(values: np.ndarray, starts_anew: np.ndarray) -> np.ndarray:
    """Amounts as (step, location), which may have been accumulated from each midnight of UTC.

    ERA5 and ERA5-Land differ in nothing else. Amounts per step fall about as often as they rise.
    """
    change = np.diff(values, axis=0, prepend=np.nan)
    within, noise = change[~starts_anew], 1e-4 * np.fmax.reduce(values, axis=None, initial=0)
    falls, rises = np.count_nonzero(within < -noise), np.count_nonzero(within > noise)
    if 50 * falls > rises or np.count_nonzero(values[~starts_anew] > noise) < 6:
        return values
    return np.where(starts_anew[:, None], values, np.maximum(change, 0))


@dataclass(frozen=True)
class _Reducer:
    """Some days of one role. `slots` places each step that it gets, from the first day's start."""

    rule: Rule
    unit: Conversion
    axis: int
    per_day: int
    days: np.ndarray  # counted from the first
    slots: np.ndarray
    may_accumulate: bool

    def __call__(self, values: np.ndarray | Pieces, shift: np.ndarray) -> np.ndarray:
        """`shift` is how many slots each location's day starts earlier."""
        values = np.concatenate(values.parts, self.axis) if isinstance(values, Pieces) else values
        shift = np.ravel(shift)
        values, margin = np.moveaxis(values, self.axis, 0), self.per_day + 1
        dtype = np.result_type(values.dtype, np.float32)
        wanted = (self.days[:, None] * self.per_day + np.arange(self.per_day)).ravel()
        # Only the slots near wanted days are laid out, so gaps in the record take no room.
        laid = np.unique(np.add.outer(self.days * self.per_day, np.arange(-margin, 2 * margin)))
        full = np.full((len(laid), shift.size), np.nan, dtype)
        full[np.searchsorted(laid, self.slots)] = values.reshape(len(values), shift.size)
        if self.may_accumulate:
            full = _per_step(full, laid % self.per_day == 0)
        out = np.full((len(self.days), shift.size), np.nan, dtype)
        for offset in np.unique(shift[np.isfinite(shift)]):
            places = slice(None) if (shift == offset).all() else np.flatnonzero(shift == offset)
            steps = full[:, places][np.searchsorted(laid, wanted - int(offset))]
            steps = steps.reshape(len(self.days), self.per_day, -1)
            if self.rule.amount:  # packing leaves a little below 0, and sensors do at night
                steps = np.where(
                    steps * self.unit.scale > _MOST_BELOW, np.maximum(steps, 0), np.nan
                )
            enough = np.isfinite(steps).sum(1) >= self.per_day * (1 if self.rule.amount else 0.9)
            value = self.rule.reduce(steps) * self.unit.scale + self.unit.offset
            out[:, places] = np.where(enough, value, np.nan)
        return np.moveaxis(out.reshape(len(out), *values.shape[1:]), 0, self.axis)


def _units(role: str, choice: Choice, per_day: int) -> tuple[Conversion, dict[str, str]]:
    """What turns the reduced values into the role's usual unit, and that unit if it is known."""
    rule, unit = RULES[role], ROLES[role].unit
    if role == "rsds" and not choice.units:
        raise SolradError(
            f"{choice.name!r} (rsds) has no units, so it could be a mean or an amount. Say "
            "which, as in ",
            Fix("units", role, "W m-2", choice.name),
            ".",
        )
    if not choice.units or role in POLLUTANTS:
        return Conversion(per_day if rule.amount else 1), {
            "units": choice.units
        } if choice.units else {}
    found = choice.conversion(choice.units)
    times = 24 if choice.role == "sunshine_fraction" else per_day if found.per == "step" else 1
    return Conversion(found.scale * times * (100 if unit == "%" else 1), found.offset), {
        "units": unit
    }


def _offsets(inputs: Inputs, utc_offset: object) -> xr.Variable:
    """In seconds."""
    if utc_offset == "solar":
        return east_of_greenwich(inputs, "A solar day") * 240
    if not isinstance(utc_offset, numbers.Real) or not -14 <= float(utc_offset) <= 14:
        raise SolradError(
            f"The offset from UTC is {utc_offset!r}. Give hours from -14 to 14, or ",
            Fix("option", "utc_offset", "solar"),
            ".",
        )
    return xr.Variable((), 3600 * float(utc_offset))


def _days(clock: Intervals, choices: dict[str, Choice], offset: xr.Variable) -> np.ndarray:
    """The local days with any steps, less a first or last one that has under half of them."""
    found = []
    for seconds in np.unique(np.nanquantile(offset.values, [0, 0.5, 1])):
        for middles in {
            clock.lead(choice): clock.middles(choice) for choice in choices.values()
        }.values():
            days, counts = np.unique((middles + int(seconds)) // DAY, return_counts=True)
            kept = (2 * counts > clock.per_day) | ((days > days[0]) & (days < days[-1]))
            found.append(days[kept] if kept.any() else days[counts == counts.max()])
    return np.unique(np.concatenate(found))


def _reduced(
    role: str, choice: Choice, clock: Intervals, days: np.ndarray, offset: xr.Variable
) -> xr.Variable:
    variable, time, middles = choice.numbers(), clock.dim, clock.middles(choice)
    if time not in variable.dims or not set(offset.dims) <= set(variable.dims):
        raise SolradError(
            f"{choice.name!r} ({role}) must lie along {listing([time, *offset.dims])}."
        )
    unit, attrs = _units(role, choice, clock.per_day)
    slots, phase = middles // clock.step, int(middles[0] % clock.step)
    places = {dim: size for dim, size in variable.sizes.items() if dim != time}
    shift = ((offset + phase) // clock.step).set_dims(places)
    run, margin = len(days), int(np.nanmax(abs(shift.values))) + 1
    if variable.chunks:
        shift = shift.chunk({dim: variable.chunksizes[dim] for dim in places})
        across = np.prod([max(variable.chunksizes[dim]) for dim in places], dtype=int)
        run = max(1, min(max(variable.chunksizes[time]), _BLOCK_CELLS // across) // clock.per_day)
    stretches = []
    for part in np.split(days, range(run, len(days), run)):
        first, own = part[0] * clock.per_day, slots // clock.per_day
        near = np.isin((slots + margin) // clock.per_day, part) | np.isin(
            (slots - margin) // clock.per_day, part
        )
        members = np.flatnonzero(near | np.isin(own, part))
        anew = RULES[role].amount and clock.may_accumulate(choice)
        reducer = _Reducer(
            RULES[role],
            unit,
            variable.get_axis_num(time),
            clock.per_day,
            part - part[0],
            slots[members] - first,
            anew,
        )
        stretches.append(Stretch(len(part), members, reducer))
    like = xr.Variable(
        variable.dims, np.empty((0,) * variable.ndim, np.result_type(variable.dtype, np.float32))
    )
    found = retimed(stretches, [variable, shift], time, like)
    attrs |= (
        ROLES[role].cf_attrs
        | {"cell_methods": f"{clock.name}: {RULES[role].method}"}
        | grid_link(variable)
    )
    return xr.Variable(
        [clock.name if dim == time else dim for dim in found.dims], as_result(found), attrs
    )


def daily(inputs: Inputs, utc_offset: float | str = 0) -> xr.Dataset:
    clock, offset, choices = intervals_of(inputs), _offsets(inputs, utc_offset), {}
    for role, rule in RULES.items():
        try:
            if choice := next(filter(None, map(inputs.choice, rule.sources)), None):
                choices[role] = choice
        except SolradError as error:
            warn(f"{role} is left out. ", *error.parts)
    if not choices:
        raise SolradError(
            f"No role was recognised among {listing(inputs.ds.variables, 30)}. Name one as in ",
            Fix("variable", "tas"),
            ".",
        )
    if clock.step > 3 * 3600 and any(
        choices.get(r) and choices[r].role == "tas" for r in ("tasmax", "tasmin")
    ):
        warn(
            f"Temperatures {clock.step / 3600:g} h apart miss the day's extremes, so "
            "estimates from them will be low."
        )
    days = _days(clock, choices, offset)
    roles = {role: _reduced(role, choice, clock, days, offset) for role, choice in choices.items()}
    dims = {dim for variable in roles.values() for dim in variable.dims} - {clock.name}
    stamps = instants_at(inputs.ds.variables[clock.name], days * DAY)
    result = xr.Dataset(
        roles, site_coords(inputs, list(dims)), {"frequency": "day", "utc_offset": utc_offset}
    )
    mappings = re.findall(
        r"[^\s:]+", " ".join(str(v.attrs.get("grid_mapping", "")) for v in roles.values())
    )
    kept = {name: inputs.ds.variables[name] for name in mappings if name in inputs.ds.data_vars}
    return result.assign_coords(
        kept | {clock.name: (clock.name, stamps, {"standard_name": "time"})}
    )
