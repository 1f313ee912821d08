"""A block: the NumPy arrays and dates that a program runs on."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from solrad_xr.kernels.program import Program

# One time step: its date as a running day count, the day of year on which it starts (0 if
# undated), its length in days, the group whose weights apply, and its bin in a summary.
STEP = np.dtype([(name, np.int32) for name in ("day", "first", "length", "group", "bin")])


class Cycle(Protocol):
    """Sources that follow from a location and the day of the year, and so are never stored."""

    @property
    def year_length(self) -> int: ...

    @property
    def names(self) -> tuple[str, ...]:
        """Of the outputs of `program`. A step of several days gets their means."""

    @property
    def program(self) -> Program:
        """Its sources are among those `of_sites` and `of_days`."""

    def of_sites(self, block: Block) -> dict[str, np.ndarray]: ...

    def of_days(self, days: np.ndarray) -> dict[str, np.ndarray]: ...

    def of_steps(self, name: str, steps: np.ndarray) -> np.ndarray | None:
        """A source that is the same at all locations, if it is one of these."""


class Values(NamedTuple):
    """Where a source is. `at` gives each step's position along time; -1 is none."""

    array: np.ndarray
    scale: float = 1.0
    offset: float = 0.0
    at: np.ndarray | None = None


@dataclass(frozen=True)
class Block:
    """Arrays that broadcast to `shape`, with what a program needs to read them.

    `fields` holds (values, scale, offset) by source name; a source that is absent is NaN.
    `weights` has two more axes, group and weight. If they are `paired`, a step's group g stands
    for the two sides 2g and 2g + 1. Programs read weight k of a side as the source
    "weight:side:k", or find all of them in `table` from the offset "start:side".
    """

    shape: tuple[int, ...]
    axis: int
    fields: Mapping[str, tuple[np.ndarray, float, float]]
    steps: np.ndarray
    cycle: Cycle
    weights: np.ndarray | None = None
    paired: bool = False

    @functools.cached_property
    def table(self) -> np.ndarray:
        return np.require(
            () if self.weights is None else self.weights, np.float64, ["C", "W"]
        ).ravel()

    def staged(self, program: Program) -> Block:
        """With the results of the program's stages, unless it was given them."""
        made = {s.name: (s(self), 1.0, 0.0) for s in program.stages if s.name not in self.fields}
        return replace(self, fields={**self.fields, **made})

    def along_time(self, values: np.ndarray | float) -> np.ndarray:
        return np.moveaxis(values * np.ones((1,) * len(self.shape)), -1, self.axis)

    def source(self, name: str, lag: int = 0) -> Values:
        kind, *numbers = name.split(":")
        if numbers:
            return self._weight(*map(int, numbers))
        if kind == "weight_count" and self.weights is not None:
            return Values(self.along_time(self.weights.shape[-1]))
        if (daily := self.cycle.of_steps(kind, self.steps)) is not None:
            return Values(self.along_time(daily))
        if kind not in self.fields:
            return Values(self.along_time(np.nan))
        if not lag:
            return Values(*self.fields[kind])
        days = self.steps["day"]
        return Values(*self.fields[kind], positions_of(days, days + lag))

    def _weight(self, side: int, k: int | None = None) -> Values:
        """Weight k, or the offset of all weights, with the group in the place of time."""
        assert self.weights is not None
        if k is None:
            *shape, width = self.weights.shape
            values = np.arange(0.0, self.weights.size, width).reshape(shape)
        else:
            values = self.weights[..., k]
        values = values[..., side::2] if self.paired else values
        values = np.ascontiguousarray(np.swapaxes(values, self.axis, -1)[..., 0])
        if values.shape[self.axis] == 1 and not self.steps["group"].any():
            return Values(values)
        return Values(values, at=self.steps["group"])


def positions_of(days: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted day first stands in `days`, or -1."""
    order = np.argsort(days, kind="stable")
    first = order[np.minimum(np.searchsorted(days[order], wanted), len(days) - 1)]
    return np.where(days[first] == wanted, first, -1)


def as_slice(steps: np.ndarray) -> slice | np.ndarray:
    """Consecutive steps as a slice, which takes no copy."""
    return slice(steps[0], steps[-1] + 1) if steps.size and (np.diff(steps) == 1).all() else steps
