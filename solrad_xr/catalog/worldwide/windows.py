"""From a block to the features of its days, which read the days either side and a window's means.

A first program makes each day's terms, and what the day adds to each window. Those additions are
summed along time, so that a second program finds a window's mean from two running totals.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from solrad_xr.catalog.terms import TERMS
from solrad_xr.catalog.worldwide.features import DERIVED, FEATURES, HALF_WINDOW, OPTIONAL, Feature
from solrad_xr.kernels import loop
from solrad_xr.kernels.block import Block, Values, positions_of
from solrad_xr.kernels.jit import in_python, kernel
from solrad_xr.kernels.maths import isnan, or_else, where
from solrad_xr.kernels.plan import Plan
from solrad_xr.kernels.program import Builder, Expr, Program, parameters
from solrad_xr.physics.geometry import GEOMETRY

_ALL = slice(None)
_ALWAYS = ("Ra", "N", "Tmax", "Tlow")
# A day adds a whole number of grains to a total, so sums are exact wherever a chunk begins.
# It adds one DAY too, which is more than a window's grains, so one total holds sum and count.
_GRAIN, _DAY = 2.0**-12, 2.0**30


def addition(x: float) -> float:
    return where(isnan(x), 0.0, np.rint(x * (1 / _GRAIN)) + _DAY)


def count(total: float) -> float:
    return np.rint(total * (1 / _DAY))


def mean(total: float, days: float) -> float:
    return (total - days * _DAY) * _GRAIN / days


def fed_by(roles: Collection[str]) -> tuple[str, ...]:
    """The terms that these roles give."""
    return (*_ALWAYS, *(k for k, given in OPTIONAL.items() if any(x in roles for x in given)))


@functools.cache
def _second_program(features: tuple[Feature, ...], applies: Feature) -> Program:
    code = Builder(DERIVED, frozenset())

    def argument(name: str) -> Expr:
        stem, _, ending = name.rpartition("_")
        if ending not in ("mean", "count"):
            return code.term(name)
        before = code.call(or_else, x=code.term(f"{stem} start"), other=0.0)
        total = code.let(code.term(f"{stem} end") - before)
        days = code.call(count, total=total)
        return days if ending == "count" else code.call(mean, total=total, days=days)

    *values, wanted = (
        code.call(f, **{k: argument(k) for k in parameters(f)}) for f in (*features, applies)
    )
    return code.finish(*(code.call(or_else, x=x, other=0.0) for x in values), wanted)


def program_of(names: Collection[str], applies: Feature) -> Program:
    """These features, with 0 for NaN; and last `applies`, which is NaN on days not to estimate."""
    return _second_program(tuple(FEATURES[name].formula for name in names), applies)


@functools.cache
def _first_program(terms: tuple[str, ...], averaged: tuple[str, ...]) -> Program:
    code = Builder({**TERMS, **DERIVED}, GEOMETRY)
    return code.finish(
        *map(code.term, terms), *(code.call(addition, x=code.term(k)) for k in averaged)
    )


@in_python(lambda x, axis: np.cumsum(x, axis, out=x), forceinline=False)
def _cumsum(x: np.ndarray, axis: int) -> None:
    for k in range(len(x)):
        for line in range(axis == 1, x.shape[1]):
            total = 0.0
            for i in range(x.shape[2] if axis == 1 else 0):
                x[k, line, i] += x[k, line - 1, i]
            for i in range(x.shape[2] if axis == 2 else 0):
                x[k, line, i] = total = total + x[k, line, i]


@kernel
def _accumulate(x: np.ndarray, axis: int) -> None:
    _cumsum(x, axis)


class Windows:
    """For the `programs` of features on a block. Of repeated dates, the first serves the others."""

    def __init__(self, block: Block, programs: Collection[Program]) -> None:
        steps, self._terms = block.steps.copy(), fed_by(block.fields)
        names = (name for program in programs for name, _ in program.sources)
        self._averaged = tuple(dict.fromkeys(x.split()[0] for x in names if x.endswith(" end")))
        # The steps that have a date, a bin and a group get features.
        self.steps = np.flatnonzero(
            (steps["bin"] >= 0) & (steps["group"] >= 0) & (steps["first"] > 0)
        )
        if "s" not in self._terms:  # then a day that is only a neighbour needs no path of the Sun
            steps["first"][steps["bin"] < 0] = 0
        dates, firsts = np.unique(steps["day"], return_index=True)
        order = np.concatenate([firsts, self.steps[~np.isin(self.steps, firsts)]])
        day, self._length = steps["day"][self.steps], len(order)
        self._at: dict[object, np.ndarray] = {
            0: positions_of(order, self.steps),
            **{lag: positions_of(dates, day + lag) for lag in (-1, 1)},
            "start": np.searchsorted(dates, day - HALF_WINDOW) - 1,
            "end": np.searchsorted(dates, day + HALF_WINDOW, "right") - 1,
        }
        program = _first_program(self._terms, self._averaged)
        self.plan = Plan(program, replace(block, steps=steps), order)

    def days(self, sites: int) -> tuple[np.ndarray, Callable[[int], None]]:
        """A buffer of the terms and running totals, as (row, step, site), and what fills it."""
        out = loop.empty(len(self._terms) + len(self._averaged), self._length, sites, float)
        run, totals = self.plan.prepared(out, sites), out[len(self._terms) :]
        stored = (totals.swapaxes(1, 2), 2) if loop.is_along_time(out) else (totals, 1)

        def fill(first: int) -> None:
            run(first)
            _accumulate(*stored)

        return out, fill

    def term(self, days: np.ndarray, name: str, chosen: np.ndarray) -> np.ndarray:
        return days[self._terms.index(name), self._at[0][chosen]]

    def features(
        self, program: Program, days: np.ndarray, chosen: np.ndarray | slice = _ALL
    ) -> tuple[np.ndarray, Callable[[int], None]]:
        """Likewise for the features, from `days`, on the `chosen` among our `steps`."""
        rows = dict(zip(self._terms, days, strict=False))
        at = {key: steps[chosen] for key, steps in self._at.items()}
        totals = dict(zip(self._averaged, days[len(rows) :], strict=True))

        def source(name: str, lag: int) -> Values:
            stem, _, end = name.partition(" ")
            if end or name in rows:
                return Values(totals[stem] if end else rows[name], at=at[end or lag])
            return Values(np.full((1, 1), np.nan))

        out = loop.empty(len(program.outputs), len(at[0]), days.shape[2], np.float32)
        return out, loop.prepared(
            program, [source(*x) for x in program.sources], out, days.shape[2]
        )
