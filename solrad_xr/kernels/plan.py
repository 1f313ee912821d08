"""Describing a block to the shared loop, without copying it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.block import Block, check_latitude, positions_of
from solrad_xr.kernels.program import Program, Source
from solrad_xr.kernels.records import OPERAND, Calendar, Loop, Operand, runs


class Axes(NamedTuple):
    """The axes other than time, shared out between the two sides of it."""

    outer: Sequence[int]
    inner: Sequence[int]


class Plan:
    """A block as the loop sees it: three axes, a table of operands, and the Sun's path."""

    def __init__(
        self, program: Program, block: Block, axes: Axes, order: np.ndarray | None
    ) -> None:
        """`order` picks and sorts the steps."""
        self.block, self._order = block, order
        self._axes = list(axes.outer), [block.axis], list(axes.inner)
        self._maps: dict[object, np.ndarray] = {}
        self._alive: list[np.ndarray] = []
        self._address, self._table = program.address, 0
        self._read_calendar()

        lat = self._latitude()
        self.moving = lat.shape[block.axis] > 1
        rows = {
            Source("tan_lat"): self._operand(np.tan(lat)),
            Source("cos_lat"): self._operand(np.cos(lat)),
            Source("Ra"): Operand(),
            Source("N"): Operand(),
        }
        rows |= {source: self._source(source) for source in program.sources if source not in rows}
        self._inputs = list(rows.values())
        outputs = range(len(rows), len(rows) + len(program.outputs))
        self._slots = np.array([*map(list(rows).index, program.sources), *outputs], np.int64)

    def _read_calendar(self) -> None:
        steps = self.block.steps if self._order is None else self.block.steps[self._order]
        codes, self.period = np.unique(steps["first"] * 64 + steps["length"], return_inverse=True)
        first, length = np.divmod(codes, 64)
        days = np.arange(first[0], (first + length).max())
        sun = self.block.sun.table(days * (365 / self.block.year_length))
        sun[:, days == 0] = np.nan
        periods = np.column_stack([first - first[0], length]).astype(np.int64)
        self.calendar = Calendar(sun, periods, self.period)

    @functools.cached_property
    def run(self) -> np.ndarray:
        return np.array([runs(index) for index in (*self._maps.values(), self.period)], np.int64)

    def _latitude(self) -> np.ndarray:
        values, scale, _ = self.block.fields.get("lat", (self._scalar(np.nan), 1.0, 0.0))
        lat = values.astype(np.float64) * scale
        check_latitude(lat)
        if lat.shape[self.block.axis] > 1:  # files joined along time repeat it
            first = lat.take([0], self.block.axis)
            if ((lat == first) | (np.isnan(lat) & np.isnan(first))).all():
                lat = first
        return np.radians(lat)

    def _scalar(self, value: float) -> np.ndarray:
        return np.full((1,) * len(self.block.shape), value)

    def _source(self, source: Source) -> Operand:
        block, (kind, *numbers) = self.block, source.name.split(":")
        if numbers:
            return self._weight(*map(int, numbers))
        if kind == "weight_count" and block.weights is not None:
            return self._operand(self._scalar(float(block.weights.shape[-1])))
        if kind in ("declination", "year_cos", "year_sin"):
            J = (block.steps["first"] + (block.steps["length"] - 1) / 2) * 365 / block.year_length
            wave = np.cos if kind == "year_cos" else np.sin
            daily = block.sun.declination(J) if kind == "declination" else wave(2 * np.pi * J / 365)
            return self._operand(np.moveaxis(daily * self._scalar(1.0), -1, block.axis))
        if kind not in block.fields:
            return self._operand(self._scalar(np.nan))
        if source.lag and source.lag not in self._maps:
            days = block.steps["day"]
            self.add_map(source.lag, positions_of(days, days + source.lag))
        values, scale, offset = block.fields[kind]
        return self._operand(values, source.lag or None)._replace(scale=scale, offset=offset)

    def _weight(self, side: int, k: int | None = None) -> Operand:
        """Weight k, or the offset of all weights, as an operand whose time axis is the group."""
        assert self.block.weights is not None
        if k is None:
            weights = np.ascontiguousarray(self.block.weights, np.float64)
            self._alive.append(weights)
            self._table = weights.ctypes.data
            values = np.arange(0.0, weights.size, weights.shape[-1]).reshape(weights.shape[:-1])
        else:
            values = self.block.weights[..., k]
        values = values[..., side::2] if self.block.by_sky else values
        values = np.swapaxes(values, self.block.axis, -1)[..., 0]
        groups = self.block.steps["group"]
        if values.shape[self.block.axis] == 1 and not groups.any():
            return self._operand(np.ascontiguousarray(values))
        self.add_map("group", groups)
        return self._operand(np.ascontiguousarray(values), "group")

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
