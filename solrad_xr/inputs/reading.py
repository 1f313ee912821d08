"""From the variable that plays a role to a field: in its working unit, and for one day."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError, warn
from solrad_xr.inputs.choice import Choice
from solrad_xr.inputs.dates import DAY
from solrad_xr.inputs.matching import time_methods
from solrad_xr.inputs.morning import moved_back
from solrad_xr.inputs.roles import plain
from solrad_xr.inputs.sampling import Probe
from solrad_xr.inputs.steps import DAYLIGHT_MEAN, ENDING, MEAN, STARTING, SUM, Meaning, statement
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.physics.ranges import POSSIBLE

LEAST_BRIGHT_DAY = 0.25  # the K that one day in ten exceeds anywhere
# Gives a sample of the stored values, if they may be read.
Look = Callable[[], Probe] | None


@dataclass(frozen=True)
class Field:
    """An input as it is stored. Its value in the working unit is variable·scale + offset."""

    variable: xr.Variable
    scale: float = 1.0
    offset: float = 0.0
    reach: int = 0  # how many days away its values were stored
    unjudged: bool = False  # whether it is as the caller gave it

    def converted(self) -> xr.Variable:
        return self.variable.astype(np.float64) * self.scale + self.offset


def day_length_name(ds: xr.Dataset) -> Hashable | None:
    return next((name for name in ds.variables if plain(name) in ("dayl", "daylength")), None)


def over_the_whole_day(choice: Choice, field: Field, ds: xr.Dataset) -> Field:
    """A mean over daylight, by the provider's own day length."""
    if (name := day_length_name(ds)) is None:
        raise SolradError(
            f"{choice.name!r} (rsds) is a mean over daylight, so the day's total takes the day's "
            "length. Give Daymet's dayl with it."
        )
    length = Choice("sunshine", name, ds.variables[name].to_base_variable(), "")
    hours = length.conversion(length.units or "s").scale
    return Field(field.variable * length.numbers(), field.scale * hours / 24)


def _of_several_days(
    choice: Choice, field: Field, units: str, timeline: Timeline, meaning: Meaning, look: Look
) -> Field:
    """As its mean per day, whether it is stored as that or as a total."""
    role, name, per = choice.role, choice.name, choice.conversion(units).per
    summed = (
        per == "step"
        and meaning.statistic == SUM
        and meaning.reason in ("by cell_methods", "as stated")
    )
    summed &= time_methods(choice.variable.attrs)[-1:] != ["sum within days"]
    if look and role != "pr" and per != "month" and not meaning.settled:
        values = look()[role]
        values = values[(values > 0) & (values < 1e19)]
        high, most = np.quantile(values, 0.9) if values.size else np.nan, POSSIBLE[role].high
        averaged = (
            summed and high * field.scale <= most and len(np.unique(timeline.dates.month)) > 3
        )
        if averaged or (high * field.scale > most and not summed):
            amount = units.partition(" d-1")[0].removesuffix("/day")
            fix = Fix("units", role, f"{amount}/{'day' if summed else 'month'}", name)
            total = f"{timeline.step} total"
            raise SolradError(
                f"{name!r} ({role}) is marked as a {total if summed else 'daily mean'}, "
                f"but values near {high:.4g} suggest a "
                f"{'daily mean' if summed else total}. If so, pass ",
                fix if summed or timeline.step == "monthly" else statement(choice, "sum"),
                ".",
            )
    if per != "month" and not summed:
        return field
    lengths = timeline.dates.days_in_month if per == "month" else timeline.steps["length"]
    days = xr.Variable((timeline.dim,), lengths.astype(np.float32))
    return replace(field, variable=field.variable / (days if days.size != 1 else days[0]))


def hourly_amounts(name: Hashable, K: float) -> list[Part] | None:
    """A message if daily values of which nine in ten are under K are in truth means of hours."""
    if not LEAST_BRIGHT_DAY / 24 < K < 1 / 24:
        return None
    return [
        f"{name!r} is about 1/24 of a day's radiation, as a daily mean of hourly amounts is. ",
        "To say so, pass ",
        Fix("step", "rsds", "mean over 1 h", name),
        ".",
    ]


def of_a_day(
    choice: Choice, field: Field, timeline: Timeline, meaning: Meaning, look: Look
) -> Meaning:
    """The meaning of a daily amount from a provider that works in hours."""
    if meaning.settled or not meaning.usual_span:
        return meaning
    if meaning.statistic == MEAN:
        return replace(meaning, span=meaning.usual_span, stamp=STARTING)
    if look and choice.role == "rsds":
        probe = look()
        K = probe["rsds"] * field.scale / np.where(probe.Ra > 3, probe.Ra, np.nan)
        if np.isfinite(K).any() and (said := hourly_amounts(choice.name, np.nanquantile(K, 0.9))):
            warn(*said[:1], "So it is multiplied by 24. ", *said[1:])
            return replace(
                meaning,
                statistic=MEAN,
                span=meaning.usual_span,
                stamp=STARTING,
                reason="by its values",
            )
    at_midnight = timeline.dates.seconds.size and not (timeline.dates.seconds % DAY).any()
    if at_midnight and meaning.reason == "by GRIB_stepType" and not timeline.bounded:
        raise SolradError(
            f"{choice.name!r} is a sum that is stamped at midnight, and could be of either day. "
            "ERA5-Land's value at 00 UTC is the total of the day before: for that, pass ",
            statement(choice, "sum, ending"),
            "; or else ",
            statement(choice, "sum, starting"),
            ".",
        )
    return replace(meaning, stamp=STARTING)


def per_day(
    choice: Choice,
    field: Field,
    units: str,
    ds: xr.Dataset,
    timeline: Timeline,
    meaning: Meaning,
    look: Look,
) -> tuple[Field, Meaning]:
    """An amount as that of one day on its own date, and what its stored values stand for."""
    per = choice.conversion(units).per
    if meaning.statistic == DAYLIGHT_MEAN:
        return over_the_whole_day(choice, field, ds), meaning
    if timeline.step != "daily":
        return _of_several_days(choice, field, units, timeline, meaning, look), meaning
    if per == "month":
        said = f"{choice.name!r} is in {units}, but the steps are days. Pass "
        raise SolradError(said, Fix("option", "step", "monthly"), ".")
    if meaning.is_running:
        raise SolradError(
            f"{choice.name!r} is a {meaning.statistic}. Take each day's change first."
        )
    if per == "step":
        meaning = of_a_day(choice, field, timeline, meaning, look)
        field = replace(field, scale=field.scale * DAY / (meaning.span or DAY))
    ending = meaning.stamp == ENDING and meaning.reason == "as stated" and not timeline.bounded
    if ending and not (timeline.dates.seconds % DAY).any():
        field = replace(field, variable=moved_back(field.variable, timeline), reach=1)
    return field, meaning
