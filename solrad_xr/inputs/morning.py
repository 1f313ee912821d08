"""Thermometers and gauges that are read each morning, so that Tmax and rain are written a day late.

Tmin and humidity keep their dates, and so they give the others away. Each clue compares the
correlations of changes from day to day; it is below 0 in a sound record, and above in a late one.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import Block, positions_of

MOVED = ("tasmax", "pr")
FEWEST_DAYS, YEAR = 45, 365
LEAST_EVIDENCE = 0.02  # for each clue, beyond its noise
NOISE = 2.2  # times 1/√days: about two standard errors of a clue
RAIN_CLUE_CENTRE = -0.25  # between a sound record's, -0.6, and a late one's, 0.1
_MOST_VALUES, _MOST_LOCATIONS = 8000, 16  # that are looked at


def lagged(x: np.ndarray, y: np.ndarray, lag: int) -> np.ndarray:
    """The correlation of x with y `lag` steps later, for each row; NaN with too few days."""
    x, y = x[:, 1:-1], y[:, 1 + lag : y.shape[1] - 1 + lag]
    both = ~np.isnan(x + y)
    x, y = np.where(both, x, 0), np.where(both, y, 0)
    found = np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    return np.where(both.sum(axis=1) >= FEWEST_DAYS, found, np.nan)


def clues(change: Mapping[str, np.ndarray]) -> np.ndarray:
    """(clue, location), from each role's changes as (location, day)."""
    high, low = change["tasmax"], change["tasmin"]
    # A day's heat lasts into its next night. Weather with no such memory must not seem late.
    found = [lagged(high, low, -1) - np.maximum(lagged(high, low, 1), 0)]
    if (damp := change.get("hurs")) is not None:
        found += [abs(lagged(high, damp, -1)) - abs(lagged(high, damp, 0))]
        if (rain := change.get("pr")) is not None:
            found += [lagged(rain, damp, -1) - lagged(rain, damp, 0) - RAIN_CLUE_CENTRE]
    return np.array(found)


def shows_morning_readings(values: Mapping[str, np.ndarray], days: np.ndarray) -> np.ndarray:
    """For each row of values on these days. The more rows, the more evidence each one needs."""
    values = {role: np.sqrt(x.clip(0)) if role == "pr" else x for role, x in values.items()}
    change = {role: np.where(np.diff(days) == 1, np.diff(x), np.nan) for role, x in values.items()}
    found = clues(change)
    count, known = np.isfinite(found).sum(axis=0), np.isfinite(change["tasmax"]).sum(axis=1)
    noise = NOISE * np.sqrt(count / known) * (1 + np.log(len(known)) / 2)
    noise *= np.sqrt(np.maximum(YEAR / known, 1))  # short blocks are many, and each is a chance
    return np.nansum(found, axis=0) > LEAST_EVIDENCE * count + noise


def read_in_the_morning(
    block: Block, names: Mapping[str, Hashable], time: Hashable
) -> list[Part] | None:
    """A warning, from the start of some locations' records."""
    if not {"tasmax", "tasmin"} <= block.fields.keys() or len(block.steps) < FEWEST_DAYS:
        return None
    shape = block.shape[: block.axis] + block.shape[block.axis + 1 :]
    count = min(math.prod(shape), _MOST_LOCATIONS)
    places = np.unravel_index(
        np.linspace(0, math.prod(shape) - 1, count).astype(int), shape or (1,)
    )

    def at(role: str, steps: np.ndarray) -> np.ndarray:
        values = np.moveaxis(np.broadcast_to(block.fields[role][0], block.shape), block.axis, -1)
        index = (*(place[:, None] for place in places[: len(shape)]), steps)
        return values[index].reshape(count, -1) * block.fields[role][1]

    order = np.argsort(block.steps["day"], kind="stable")
    length, stride = min(len(order), _MOST_VALUES // count), max(len(order) // 200, 1)
    first = stride * np.isfinite(at("tasmax", order[::stride])).argmax(axis=1)
    steps = order[np.minimum(first, len(order) - length)[:, None] + np.arange(length)]
    values = {role: at(role, steps) for role in (*MOVED, "tasmin", "hurs") if role in block.fields}
    if not (late := shows_morning_readings(values, block.steps["day"][steps]).sum()):
        return None
    moved = [names[role] for role in MOVED if role in names]
    shifts = ", ".join(f"{name!r}: ds[{name!r}].shift({{{time!r}: -1}})" for name in moved)
    where = f" at {late} of {count} locations looked at" * (count > 1)
    return [
        f"The record seems to be read each morning{where} (or to have UTC's days, far from "
        "Greenwich): Tmax, and most of the rain, stand against the next day, which spoils daily "
        "estimates. If so, move them back with ",
        Fix("words", f"ds = ds.assign({{{shifts}}})", "--morning"),
        ".",
    ]


def moved_back(variable: xr.Variable, timeline: Timeline) -> xr.Variable:
    """Each day's value from the next date, or NaN where that is absent."""
    if timeline.step != "daily":
        raise SolradError("Morning readings are daily, and these values are monthly.")
    days = timeline.steps["day"]
    at = positions_of(days, days + 1)
    moved = variable.isel({timeline.dim: np.where(at < 0, np.arange(len(at)), at)})
    moved = moved.where(xr.Variable(timeline.dim, at >= 0))
    return variable.copy(
        deep=False, data=(moved.chunk(variable.chunksizes) if variable.chunks else moved).data
    )
