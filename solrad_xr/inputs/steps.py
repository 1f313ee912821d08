"""Which interval each stamp of hourly or finer data stands for."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import DAY, instants, read_bounds, split
from solrad_xr.inputs.reading import Choice
from solrad_xr.inputs.recognise import Inputs

_OVER_TIME = ("rsds", "pr", "sunshine", "sunshine_fraction", "tasmax", "tasmin")
# Without bounds a stamp opens its interval, unless the variable's name, its GRIB step or its
# table's dialect is among these. Then what is summed or sought over time ends at the stamp.
_ENDING_NAMES = r"ssrd|tp|sund|m[xn]2t\d*|msdwswrf|avg_sdswrf|mtpr|avg_tprate"
_ENDING_STEPS = ("accum", "max", "min", "avg")
_ENDING_DIALECTS = ("Open-Meteo", "KNMI", "Deutscher Wetterdienst", "INMET (BDMEP)")


@dataclass(frozen=True)
class Intervals:
    """A regular time axis in UTC. `seconds` are the stamps, or the middles of their bounds."""

    name: Hashable
    dim: Hashable
    seconds: np.ndarray
    step: int
    bounded: bool
    ending: bool  # whether the whole dataset's stamps close their intervals

    @property
    def per_day(self) -> int:
        return DAY // self.step

    def _from_ecmwf(self, choice: Choice) -> bool:
        attrs = choice.variable.attrs
        # GRIB's own names have ECMWF's units; a station's "sund" in minutes does not.
        named = re.fullmatch(_ENDING_NAMES, str(choice.name).lower()) and (
            choice.name != "sund" or choice.units == "s"
        )
        return bool(named) or attrs.get("GRIB_stepType") in _ENDING_STEPS

    def lead(self, choice: Choice) -> int:
        """Seconds from a stamp to the middle of its interval."""
        if self.bounded:
            return 0
        if choice.role in _OVER_TIME and (self.ending or self._from_ecmwf(choice)):
            return -self.step // 2
        # A stamp in the middle of its step, as MERRA-2's at half past, stays there.
        return 0 if 2 * (self.seconds[0] % self.step) == self.step else self.step // 2

    def middles(self, choice: Choice) -> np.ndarray:
        return self.seconds + self.lead(choice)

    def may_accumulate(self, choice: Choice) -> bool:
        return self._from_ecmwf(choice) and choice.conversion(choice.units or "mm").per == "step"


def intervals_of(inputs: Inputs) -> Intervals:
    name = inputs.time_name
    variable, bounds = inputs.ds.variables[name], read_bounds(inputs.ds, name)
    stamps = instants(variable)
    if getattr(variable.dtype, "tz", None):
        stamps = pd.DatetimeIndex(variable.to_index()).tz_convert(None).to_numpy("M8[s]")
    dates = split(stamps)
    bounds = bounds if bounds and bounds[1].max() < 1 else None
    # Times that were stored as fractions of a day are a little off the minute.
    seconds = (split(bounds[0] if bounds else stamps).seconds + 15) // 30 * 30
    gaps = np.diff(np.sort(seconds))
    if variable.ndim != 1 or not dates.known.all() or not gaps.size or not gaps.all():
        raise SolradError(
            f"Daily values take a {name!r} of several steps, each dated and none repeated."
        )
    step = round(np.median(bounds[1]) * DAY / 60) * 60 if bounds else int(gaps.min())
    if step > DAY // 2:
        raise SolradError(
            f"The steps of {name!r} are {step / 3600:g} h apart, so they are days or longer "
            "already."
        )
    if DAY % step or (gaps % step).any():
        raise SolradError(
            f"The steps of {name!r} are uneven, from {gaps.min() / 60:g} minutes apart. Put "
            "them on a "
            "regular axis that divides the day, with NaN for the gaps."
        )
    ending = inputs.ds.attrs.get("dialect") in _ENDING_DIALECTS
    return Intervals(name, variable.dims[0], seconds, step, bounds is not None, ending)
