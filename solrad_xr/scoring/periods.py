"""Which steps a comparison fits on, and which it scores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.calibration.calibrate import fewest_steps, year_numbers
from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs import calendars
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import Timeline

Period = slice | str | np.ndarray | xr.DataArray | None
_PERIODS = Fix("words", "train= and test=", "--train and --test")
_TRAINING_SHARE = 0.6


def _in_the_data_s_calendar(period: slice | str, timeline: Timeline) -> slice | str:
    """Jalali dates, which a table's reader has made Gregorian, are so here too."""
    if calendars.is_jalali(timeline.years).any():  # a simulation of the past
        return period
    ends = (period.start, period.stop) if isinstance(period, slice) else (period, period)
    start, stop = (calendars.jalali_span(x) if isinstance(x, str) else None for x in ends)
    if not (start or stop):
        return period
    return slice(start[0] if start else ends[0], stop[1] if stop else ends[1])


def _steps(selection: Period, inputs: Inputs, name: str) -> np.ndarray:
    """A slice of dates or a boolean array, as a mask of the steps."""
    timeline = inputs.timeline
    count = len(timeline.steps)
    if isinstance(selection, slice | str):
        selection = _in_the_data_s_calendar(selection, timeline)
        stamps = xr.DataArray(
            np.arange(count), {"t": np.atleast_1d(inputs.ds[timeline.name].values)}, "t"
        )
        try:
            chosen = (
                stamps.isel(t=np.flatnonzero(timeline.dates.known)).sortby("t").sel(t=selection)
            )
        except (KeyError, TypeError, ValueError) as error:
            raise SolradError(
                f"{name} selects no dates. Give it as in ",
                Fix("words", f"{name}=slice('2000', '2009')", f"--{name} 2000:2009"),
                ".",
            ) from error
        return np.isin(np.arange(count), chosen.values)
    if isinstance(selection, xr.DataArray):
        selection = align(selection, inputs.ds, name)
    mask = np.asarray(selection)
    if mask.dtype != bool or mask.shape != (count,):
        raise SolradError(
            f"{name} must be a slice of dates, or {count} booleans: one for each time step."
        )
    return mask


def split(
    inputs: Inputs, train: Period, test: Period, fitting_any: bool
) -> tuple[np.ndarray, np.ndarray]:
    if train is None and test is None:
        years = year_numbers(inputs.timeline)
        count = years.max(initial=-1) + 1
        if count < 2 and fitting_any:
            raise SolradError(
                "There is at most one year, so none to test on. Choose periods with ", _PERIODS, "."
            )
        train = years < min(max(round(_TRAINING_SHARE * count), 1), count - 1)
    trained = ~_steps(test, inputs, "test") if train is None else _steps(train, inputs, "train")
    tested = ~trained if test is None else _steps(test, inputs, "test")
    if not tested.any() or (fitting_any and not trained.any()):
        empty = "train" if tested.any() else "test"
        raise SolradError(
            f"No steps are left to {empty} on. The data covers {inputs.timeline.period()}; choose ",
            _PERIODS,
            " within that.",
        )
    if fitting_any and (shared := (trained & tested).sum()) and not inputs.trusts("overlap"):
        raise SolradError(
            f"train and test overlap in {shared} steps, so the fitted models would look better "
            "than they are. Keep them apart, or pass ",
            Fix("list", "trust", "overlap"),
            ".",
        )
    return trained, tested


class OwnSplits(NamedTuple):
    """The locations that are split on their own, and each location's two periods."""

    own: xr.Variable
    trained: xr.Variable
    tested: xr.Variable


def own_splits(measured: xr.Variable, trained: np.ndarray, timeline: Timeline) -> OwnSplits:
    """Where the shared periods leave too few days, the location's first 60% of them train."""
    time, fewest = timeline.dim, fewest_steps(timeline)
    shared, total = xr.Variable(time, trained), measured.sum([time])
    early = (measured & shared).sum([time])
    own = ((early < fewest) | (total - early < fewest)) & (_TRAINING_SHARE * total >= fewest)
    if not own.chunks and not own.any():
        return OwnSplits(own, shared, ~shared)
    order = np.argsort(timeline.steps["day"], kind="stable")
    counted = measured.isel({time: order}).cumsum([time]).isel({time: np.argsort(order)})
    first = xr.where(own, counted <= _TRAINING_SHARE * total, shared)
    return OwnSplits(own, first, ~first)
