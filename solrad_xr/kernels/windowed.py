"""A neural net whose features read a step, its two neighbours, and a window of steps around it.

Features are NumPy functions, whose parameters are found by name: an input or a derived value,
perhaps with the ending `_before` or `_after`, or `_mean` or `_count` for the window's known values.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solrad_xr.kernels import jit
from solrad_xr.kernels.block import positions_of
from solrad_xr.kernels.program import LAGS, parameters

Feature = Callable[..., Any]

GRAIN = 2.0**-12  # sums of its multiples are exact, so they do not depend on where a chunk began


class Schedule(NamedTuple):
    """All in order of date. Of repeated dates, the first serves the others. -1 is no step."""

    wanted: np.ndarray  # rows of a step, its two neighbours, and its window as a range of `dated`
    dated: np.ndarray  # rows of a step and its two neighbours
    dates: np.ndarray  # of `dated`
    reach: int  # of a window, in days either side

    @classmethod
    def of(cls, days: np.ndarray, wanted: np.ndarray, reach: int) -> Schedule:
        dates, first = np.unique(days, return_index=True)
        wanted = wanted[np.argsort(days[wanted], kind="stable")]
        steps = np.arange(len(days))
        around = np.column_stack([steps, *positions_of(days, days + np.array([[-1], [1]]))])
        window = [np.searchsorted(dates, days[wanted] + lag) for lag in (-reach, reach + 1)]
        return cls(np.column_stack([around[wanted], *window]), around[first], dates, reach)


def shares(x: Any) -> tuple[Any, Any]:
    """What a value adds to its window's sum and to its count."""
    gap = np.isnan(x)
    return np.where(gap, 0, np.rint(x * (1 / GRAIN)) * GRAIN), np.where(gap, 0, 1)


@dataclass(frozen=True, eq=False)
class Design:
    """`applies` is NaN where the net has no answer. A feature that is NaN counts as 0.

    A `derived` value must be NaN on a day without inputs, so that it is like a day left out.
    """

    inputs: tuple[str, ...]
    derived: Mapping[str, Feature]
    features: Mapping[str, Feature]
    applies: Feature
    activations: tuple[Feature, ...]  # of each layer
    seldom: tuple[str, ...] = ()  # features that are mostly 0, and then cost nothing

    @functools.cached_property
    def averaged(self) -> tuple[str, ...]:
        """The values whose window is read."""
        names = [n for f in (*self.features.values(), self.applies) for n in parameters(f)]
        parts = (name.rpartition("_") for name in names)
        return tuple(dict.fromkeys(stem for stem, _, end in parts if end in ("mean", "count")))

    def reader(
        self,
        load: Callable[[int, int], Any],
        window: Callable[[int], tuple[Any, Any]] | None = None,
    ) -> Callable[[str], Any]:
        """Values by name, given `load(input, lag)` and `window(averaged)` as (sum, count)."""

        @functools.cache
        def read(name: str, lag: int = 0) -> Any:
            stem, _, end = name.rpartition("_")
            if end in LAGS:
                return read(stem, lag + LAGS[end])
            if end in ("mean", "count") and window:
                total, count = window(self.averaged.index(stem))
                return total / count if end == "mean" else count
            if name in self.derived:
                return self.derived[name](*(read(p, lag) for p in parameters(self.derived[name])))
            return (
                load(self.inputs.index(name), lag) if name in self.inputs else load(0, 0) + np.nan
            )

        return read

    def described(self, read: Callable[[str], Any]) -> tuple[list[Any], Any]:
        """The features, and `applies`."""
        functions = (*self.features.values(), self.applies)
        *values, applies = (f(*map(read, parameters(f))) for f in functions)
        return [np.where(np.isnan(x), 0, x) for x in values], applies

    def table(self, inputs: np.ndarray, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
        """The same with NumPy: (wanted step, location, feature), from (input, step, location)."""
        inputs = np.pad(inputs, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)

        def loader(steps: np.ndarray) -> Callable[[int, int], np.ndarray]:
            return lambda k, lag: inputs[k, steps[:, (0, 2, 1)[lag]]]

        def window(k: int) -> tuple[np.ndarray, ...]:
            parts = np.cumsum(shares(each_day(self.averaged[k])), axis=1, dtype=np.float64)
            parts = np.pad(parts, [(0, 0), (1, 0), (0, 0)])
            first, last = schedule.wanted[:, 3:].T
            return tuple((parts[:, last] - parts[:, first]).astype(np.float32))

        with np.errstate(all="ignore"):
            each_day = self.reader(loader(schedule.dated))
            values, applies = self.described(self.reader(loader(schedule.wanted), window))  # type: ignore[arg-type]
        return np.stack(values, axis=-1, dtype=np.float32), applies


@dataclass(frozen=True, eq=False)
class Trained:
    design: Design
    layers: Sequence[np.ndarray]  # each as (unit, input), with the biases last

    def run(self, inputs: np.ndarray, schedule: Schedule, out: np.ndarray) -> None:
        """Fill the wanted steps of `out`, which is (step, location). All is float32."""
        if not jit.interpreting():
            from solrad_xr.kernels.loop.windows import run

            return run(self, inputs, schedule, out)
        x, applies = self.design.table(inputs, schedule)
        for weights, activate in zip(self.layers, self.design.activations, strict=True):
            x = activate(x.astype(np.float64) @ weights[:, :-1].T + weights[:, -1])
        out[schedule.wanted[:, 0]] = np.where(np.isnan(applies), np.nan, x[..., 0])
