"""Describing a block to the shared loop, without copying it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.block import Block
from solrad_xr.kernels.loop.operands import OPERAND, Calendar, Loop, Operand, runs
from solrad_xr.kernels.program import Program, Source


class Axes(NamedTuple):
    """The axes other than time, shared out between the two sides of it."""

    outer: Sequence[int]
    inner: Sequence[int]


class Plan:
    """A block as the loop sees it: three axes, a table of operands, and the yearly cycle."""

    def __init__(
        self, program: Program, block: Block, axes: Axes, order: np.ndarray | None
    ) -> None:
        """`order` picks and sorts the steps."""
        self.block, self._order = block, order
        self._axes = list(axes.outer), [block.axis], list(axes.inner)
        self._maps: dict[object, np.ndarray] = {}
        self._alive: list[np.ndarray] = []
        self._address = program.address
        self._table = block.table.ctypes.data if program.reads_table else 0
        self._read_calendar()
        sites = block.cycle.of_sites(block)
        self.moving = any(values.shape[block.axis] > 1 for values in sites.values())
        rows = {Source(name): self._operand(values) for name, values in sites.items()}
        rows |= {Source(name): Operand() for name in block.cycle.names}
        rows |= {source: self._source(source) for source in program.sources if source not in rows}
        self._inputs = list(rows.values())
        outputs = range(len(rows), len(rows) + len(program.outputs))
        self._slots = np.array([*map(list(rows).index, program.sources), *outputs], np.int64)

    def _read_calendar(self) -> None:
        steps = self.block.steps if self._order is None else self.block.steps[self._order]
        codes, self.period = np.unique(steps["first"] * 64 + steps["length"], return_inverse=True)
        first, length = np.divmod(codes, 64)
        days = np.arange(first[0], (first + length).max())
        periods = np.column_stack([first - first[0], length]).astype(np.int64)
        cycle = self.block.cycle
        self.calendar = Calendar(cycle.program.address, cycle.of_days(days), periods, self.period)

    @functools.cached_property
    def run(self) -> np.ndarray:
        return np.array([runs(index) for index in (*self._maps.values(), self.period)], np.int64)

    def _source(self, source: Source) -> Operand:
        values, scale, offset, key, at = self.block.source(*source)
        if at is not None:
            self.add_map(key, at)
        return self._operand(values, key)._replace(scale=scale, offset=offset)

    def add_map(self, key: object, index: np.ndarray) -> int:
        """Register a position for each step, and return its row in the table of maps."""
        self._maps[key] = index if self._order is None else index[self._order]
        return list(self._maps).index(key)

    def _operand(self, values: np.ndarray, key: object = None) -> Operand:
        """Describe an array to the loop. It is copied only if no view will do."""
        if values.dtype not in (np.float32, np.float64) or not values.flags.aligned:
            values = values.astype(np.float64)
        if key is None and self._order is not None and values.shape[self.block.axis] > 1:
            key = "order"
            self._maps[key] = self._order
        view = self.view(values)
        self._alive.append(view)
        outer, time, inner = np.multiply(view.strides, np.greater(view.shape, 1))
        row = -1 if key is None else list(self._maps).index(key)
        return Operand(view.ctypes.data, outer, time, inner, view.itemsize, row)

    def view(self, values: np.ndarray) -> np.ndarray:
        """`values` as (outer, time, inner), with size 1 where it is the same along all of one."""
        shape = list(values.shape)
        for axes in self._axes[::2]:
            if any(shape[axis] > 1 for axis in axes):
                for axis in axes:
                    shape[axis] = self.block.shape[axis]
        sizes = [math.prod(shape[axis] for axis in axes) for axes in self._axes]
        order = [axis for axes in self._axes for axis in axes]
        return (
            (values if list(values.shape) == shape else np.broadcast_to(values, shape))
            .transpose(order)
            .reshape(sizes)
        )

    def loop(self, outputs: list[Operand]) -> Loop:
        operands = np.array(self._inputs + outputs, OPERAND)
        maps = np.array([*self._maps.values(), self.period], np.int64)
        return Loop(self._address, self._table, operands, len(self._inputs), self._slots, maps)
