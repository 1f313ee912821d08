"""The part of a record by which its values are judged. It depends on the dates, never on chunks."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solrad_xr.errors import Part
from solrad_xr.inputs.timeline import Timeline, middle_day
from solrad_xr.physics.geometry import daylight_at

MOST_STATIONS, MOST_CELLS = 20_000, 1024  # that are judged one by one
SAMPLED_CELLS = 256  # of a larger grid, which is judged as a whole
FEWEST = 10  # values on which to base a share
_COLDEST_DAY = 20  # of the northern year
_RUN, _GRID_RUN = 32, 120  # consecutive days
LEFT_OUT, MOVED_BACK, DRIED = 1, 2, 4  # what may be done to values


def sampled_places(sizes: Mapping[Hashable, int]) -> dict[Hashable, slice]:
    """Which locations of a large grid stand for it. Empty if all are judged."""
    long = {dim: size for dim, size in sizes.items() if size > 1}
    if math.prod(long.values()) <= (MOST_CELLS if len(long) > 1 else MOST_STATIONS):
        return {}
    strides = {dim: math.ceil(n / SAMPLED_CELLS ** (1 / len(long))) for dim, n in long.items()}
    return {dim: slice(stride // 2, None, stride) for dim, stride in strides.items()}


def spread_steps(timeline: Timeline, locations: int, cells: int, fewest: int) -> np.ndarray:
    """Steps on the same dates of each year: about so many `cells`.

    A large grid gives two a year, or more if that is needed for about the `fewest` in all.
    """
    dates, order = timeline.dates, timeline.order
    slots = max(6, 366 * cells // max(locations * len(order), 1)) if locations else 2
    slots = max(slots, 366 * fewest // max(int(timeline.steps["length"].sum()), 1))
    slot = (dates.day_of_year[order] - _COLDEST_DAY) * min(slots, 366) // 366
    steps = order[np.unique(dates.year[order] * 1000 + slot, return_index=True)[1]]
    wanted = (dates.day_of_year[steps] >= _COLDEST_DAY) | (slots >= 366)
    return steps[wanted] if wanted.any() else steps


def runs_of_steps(timeline: Timeline, locations: int, cells: int, fewest: int) -> np.ndarray:
    """Runs of consecutive steps, spread over the record. A large grid gives its first."""
    order = timeline.order
    if not locations:
        return order[: _GRID_RUN * (len(order) >= 365)]
    share = max(cells // locations, fewest) / max(len(order), 1)
    return order[np.arange(len(order)) // _RUN * share % 1 < share]


@dataclass(frozen=True)
class Excerpt:
    """Values as (step, location), in the working units. A role that is absent is NaN."""

    values: Mapping[str, np.ndarray]
    steps: np.ndarray
    year: np.ndarray  # of each step, counted from the record's first
    years: int
    year_length: int
    pooled: bool  # whether the locations are judged as one
    names: Mapping[str, Hashable]

    def __getitem__(self, role: str) -> np.ndarray:
        return self.values.get(role, np.full((len(self.steps), 1), np.nan))

    @property
    def day(self) -> np.ndarray:
        """Of the year, as a column."""
        return middle_day(self.steps, self.year_length)[:, None]

    @functools.cached_property
    def daylight(self) -> list[np.ndarray]:
        """Ra and N."""
        return daylight_at(self["lat"], self.day)

    def changes(self, values: np.ndarray) -> np.ndarray:
        """From each day to the next."""
        found = np.diff(values, axis=0)
        found[np.diff(self.steps["day"]) != 1] = np.nan
        return found

    def by_year(self, values: np.ndarray) -> np.ndarray:
        """Sums as (year, location)."""
        values = values.sum(axis=1, keepdims=True) if self.pooled else values
        present, starts = np.unique(self.year, return_index=True)
        sums = np.zeros((self.years, values.shape[1]), np.float32)
        sums[present] = np.add.reduceat(values, starts, axis=0, dtype=np.float32)
        return sums

    def days_by_year(self, found: np.ndarray) -> np.ndarray:
        """The steps on which something is `found`. A grid's cells share one day's weather."""
        return self.by_year(found.max(axis=1, keepdims=True) if self.pooled else found)

    def in_all(self, values: np.ndarray) -> np.ndarray:
        """Sums over the whole record, as (1, location)."""
        return values.sum(axis=None if self.pooled else 0, keepdims=True)


class Finding(NamedTuple):
    """What is wrong with some `roles`, `where` as (year or 1, location), and what is done there.

    If values are left out at more than the share `refused_over` of those that have any, the call
    is refused instead.
    """

    roles: tuple[str, ...]
    where: np.ndarray
    fault: str
    advice: list[Part]
    remedy: int = LEFT_OUT
    refused_over: float = 0.5
