"""The small records that Python hands to the shared loop. Importing them needs no compiler."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Operand(NamedTuple):
    """An array seen as (outer, time, inner): its address, and its strides in bytes.

    `map` is the row of `Loop.maps` that turns a step into a position in time (-1: the step
    itself). A stored value times `scale`, plus `offset`, is in the working unit.
    """

    address: int = 0
    outer: int = 0
    time: int = 0
    inner: int = 0
    itemsize: int = 0  # 0 for the cycle's outputs, which are computed
    map: int = -1
    scale: float = 1.0
    offset: float = 0.0


OPERAND = np.dtype(
    [(name, type(value)) for name, value in Operand._field_defaults.items()], align=True
)
# Every loop starts with two operands that describe the site, and the cycle's two outputs.
SITE, CYCLIC = 0, 2


class Loop(NamedTuple):
    """A compiled program, and where it finds its sources and leaves its outputs."""

    program: int
    table: int  # the address of a fit's weights
    operands: np.ndarray  # of OPERAND: the inputs, then the outputs
    inputs: int
    slots: np.ndarray  # the operand behind each of the program's rows
    maps: np.ndarray


class Calendar(NamedTuple):
    """Steps that cover the same days of the year share a period, and so the cycle's outputs."""

    program: int  # see `Cycle`
    days: np.ndarray  # its two rows for each day
    periods: np.ndarray  # each one's first column of `days`, and its number of days
    period: np.ndarray  # of each step


class Range(NamedTuple):
    """One thread's share: from `start` to `stop` along one axis, and the size of the other."""

    other: int
    start: int
    stop: int


def runs(index: np.ndarray) -> np.ndarray:
    """From each entry on, how many count up by one; or minus how many are the same."""

    def lengths(goes_on: np.ndarray) -> np.ndarray:
        ends = np.append(np.flatnonzero(~goes_on) + 1, len(index))
        return np.repeat(ends, np.diff(ends, prepend=0)) - np.arange(len(index))

    steps = np.diff(index)
    rising, level = lengths((steps == 1) & (index[:-1] >= 0)), lengths(steps == 0)
    return np.where(level > 1, -level, rising)
