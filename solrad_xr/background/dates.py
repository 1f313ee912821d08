"""Bringing a background's steps to a dataset's: hours to days, and days to longer means."""

from __future__ import annotations

import numbers

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import DAY, Dates
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import ROLES, SITE_ROLES
from solrad_xr.inputs.series import series_of
from solrad_xr.inputs.timeline import DAILY, Timeline
from solrad_xr.kernels.block import as_slice, positions_of
from solrad_xr.physics.geometry import DEGREES_PER_HOUR
from solrad_xr.radiation.daily import daily
from solrad_xr.radiation.hourly import east_of_greenwich

LEAST_SHARE = 0.9  # of a longer step's days, for their mean to stand for it
DAYS_OF_HOURS = 2  # how far from its date a local day's hours, and sums that end in it, may lie
NEAR_NOON = 1.5  # h
_GLIMPSE = 1500, 20  # the steps and the locations that show when the stamps have their noon
_LONGEST_MONTH = 31


def _is_in_local_time(hours: Inputs) -> bool:
    """Whether stamps that name no zone have their light about 12:00, where UTC has it elsewhere."""
    series = series_of(hours, ["rsds"])["rsds"]
    clock, east = series.clock, east_of_greenwich(hours, "A solar day")
    if clock.zone is not None:
        return True
    if series.variable.chunks and not hours.may_read:
        return False
    steps, places = clock.order[: _GLIMPSE[0]], dict.fromkeys(east.dims, slice(_GLIMPSE[1]))
    turn = xr.Variable(clock.dim, np.exp(2j * np.pi * clock.seconds[: len(steps)] / DAY))
    light = series.variable.isel({clock.dim: as_slice(steps), **places}).fillna(0)
    peak = -(light * turn).sum([clock.dim]).compute()  # its angle counts from noon
    in_utc = peak * np.exp(1j * np.radians(east.isel(places)))
    local, universal = (np.median(abs(np.angle(x.values, deg=True))) for x in (peak, in_utc))
    return bool(local < NEAR_NOON * DEGREES_PER_HOUR < universal)


def in_days(source: Inputs, target: Inputs) -> Inputs:
    """The source, in days if it is finer. They begin where the target's do, if that is known."""
    try:
        source.timeline  # noqa: B018
    except SolradError as error:
        if DAILY not in error.fixes:
            raise
    else:
        return source
    hours = source.without(set(ROLES) - {"rsds", *SITE_ROLES})
    offset = target.ds.attrs.get("utc_offset")
    if not hours.has("lon") or _is_in_local_time(hours):
        offset = None
    elif not isinstance(offset, numbers.Real):
        offset = "solar"
    settings = {"step": "daily", "trust": source.trusted}
    return Inputs(daily(hours, offset), settings, source.may_read)  # type: ignore[arg-type]


def _key(dates: Dates, day: np.ndarray | int) -> np.ndarray:
    return (dates.year * 13 + dates.month) * (_LONGEST_MONTH + 1) + day


def shared_steps(source: Timeline, wanted: Timeline) -> np.ndarray:
    """Where each wanted step's date stands in the source, or -1. Calendars may differ."""
    have, want = (_key(x.dates, x.dates.day * (x.step != "monthly")) for x in (source, wanted))
    at = positions_of(np.where(source.dates.known, have, -1), want)
    return np.where(wanted.dates.known, at, -1)


def _members(source: Timeline, wanted: Timeline) -> np.ndarray:
    """The source's steps that make up each wanted one, as (step, member); -1 for none."""
    if source.step == wanted.step:
        return shared_steps(source, wanted)[:, None]
    if source.step != "daily":
        raise SolradError(
            f"The background is {source.step} and the data is {wanted.step}. Give a daily or "
            "hourly background, or average the data to its steps."
        )
    length = wanted.steps["length"]
    days = np.arange(length.max(initial=1))[:, None]
    if wanted.step == "monthly":
        have, want = _key(source.dates, source.dates.day), _key(wanted.dates, days + 1)
    elif source.year_length == wanted.year_length:
        have = source.dates.year * 400 + source.dates.day_of_year
        # Counted from the middle day, which the dates of such steps are.
        middle = positions_of(have, wanted.dates.year * 400 + wanted.dates.day_of_year)
        have, first = source.steps["day"], source.steps["day"][middle] - length // 2
        want = np.where(middle < 0, -2, first + days)
    else:
        raise SolradError("The background has another calendar. Convert it to the data's.")
    found = positions_of(np.where(source.dates.known, have, -1), want.ravel()).reshape(want.shape)
    return np.where((days < length) & wanted.dates.known, found, -1).T


def on_dates(values: xr.Variable, source: Timeline, wanted: Timeline) -> xr.Variable:
    """The values along the wanted steps, and NaN at those that the source lacks."""
    days = source.steps["day"][source.order]
    if source is not wanted and len(np.unique(days)) < len(days):
        raise SolradError("The background's dates repeat. Drop the repeats.")
    if source.dim not in values.dims:  # a lone date
        values = values.set_dims((source.dim, *values.dims))
    members = _members(source, wanted)
    if members.size and not (members >= 0).any():
        raise SolradError(
            f"The background ({source.period()}) and the data ({wanted.period()}) share no date. "
            "Give one that covers the data's days."
        )
    at = members.ravel()
    taken = values.transpose(source.dim, ...).isel({source.dim: as_slice(at.clip(0))})
    taken = taken if (at >= 0).all() else taken.where(xr.Variable(source.dim, at >= 0))
    dims = (wanted.dim, *taken.dims[1:])
    if source.step == wanted.step:
        return xr.Variable(dims, taken.data)
    shape = (*members.shape, *taken.shape[1:])
    spells = xr.Variable((dims[0], "_member", *dims[1:]), taken.data.reshape(shape))
    count = spells.count(["_member"]).astype(spells.dtype)
    enough = count >= xr.Variable(dims[0], LEAST_SHARE * wanted.steps["length"])
    return spells.sum(["_member"]) / count.where(enough)
