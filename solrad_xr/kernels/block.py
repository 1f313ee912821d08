"""Running a program on NumPy arrays: cell by cell, or summarised over time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solrad_xr.errors import SolradError
from solrad_xr.kernels.program import Program, Source
from solrad_xr.kernels.sun import Sun
from solrad_xr.kernels.threads import share

# One time step: its date as a running day count, the day of year on which it starts (0 if
# undated), its length in days, the group whose weights apply, and its bin in a summary.
STEP = np.dtype([(name, np.int32) for name in ("day", "first", "length", "group", "bin")])

# Sources that are not inputs. A neighbouring day shares them with the day itself.
GEOMETRY = frozenset({"Ra", "N", "cos_lat", "tan_lat", "declination", "year_cos", "year_sin"})

Reducer = Callable[[np.ndarray, np.ndarray], np.ndarray]
_BATCH = 60_000  # cells whose rows are held at once while they are summarised


@dataclass(frozen=True)
class Block:
    """Arrays that broadcast to `shape`, with what a program needs to read them.

    `fields` holds (values, scale, offset) by source name; a source that is absent is NaN.
    `weights` has two more axes, group and weight. With `by_sky`, a step's group g stands for
    the pair 2g (overcast) and 2g + 1. Programs read weight k of a pair's side as the source
    "weight:side:k", or find all of them from the offset "start:side".
    """

    shape: tuple[int, ...]
    axis: int
    fields: Mapping[str, tuple[np.ndarray, float, float]]
    steps: np.ndarray
    sun: Sun
    year_length: int = 365
    weights: np.ndarray | None = None
    by_sky: bool = False


def check_latitude(lat: np.ndarray) -> None:
    outside = np.abs(lat) > 90
    if outside.any():
        raise SolradError(
            f"A latitude is {lat[outside].flat[0]:g}, outside -90 to 90. Give degrees north "
            "with lat=, and check that latitude and longitude are not swapped."
        )


def positions_of(days: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted day first stands in `days`, or -1."""
    known, first = np.unique(days, return_index=True)
    at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[at] == wanted, first[at], -1)


class _Plan:
    """A block as the loop sees it: three axes, a table of operands, and the Sun's path."""

    def __init__(
        self, program: Program, block: Block, outer: Sequence[int], inner: Sequence[int],
        order: np.ndarray | None = None,
    ) -> None:  # fmt: skip
        """`outer` and `inner` share out the other axes. `order` picks and sorts the steps."""
        self.block, self._axes = block, (list(outer), [block.axis], list(inner))
        self._order = order
        self._maps: dict[object, np.ndarray] = {}
        self._alive: list[np.ndarray] = []
        self._address, self._table = program.address, 0
        self._read_calendar()

        lat = self._latitude()
        self.moving = lat.shape[block.axis] > 1
        rows = {
            Source("tan_lat"): self._operand(np.tan(lat)),
            Source("cos_lat"): self._operand(np.cos(lat)),
            Source("Ra"): [0, 0, 0, 0, 0, -1],
            Source("N"): [0, 0, 0, 0, 0, -1],
        }
        rows |= {source: self._source(source) for source in program.sources if source not in rows}
        self._inputs = list(rows.values())
        units = {name: field[1:] for name, field in block.fields.items()}
        self._scaling = np.array([units.get(source.name, (1, 0)) for source in rows], float)
        outputs = range(len(rows), len(rows) + len(program.outputs))
        self._slots = np.array([*map(list(rows).index, program.sources), *outputs], np.int64)

    def _read_calendar(self) -> None:
        steps = self.block.steps if self._order is None else self.block.steps[self._order]
        codes, self.period = np.unique(steps["first"] * 64 + steps["length"], return_inverse=True)
        first, length = np.divmod(codes, 64)
        days = np.arange(first[0], (first + length).max())
        self._periods = np.column_stack([first - first[0], length]).astype(np.int64)
        self._sun = self.block.sun.table(days * (365 / self.block.year_length))
        self._sun[:, days == 0] = np.nan

    @functools.cached_property
    def run(self) -> np.ndarray:
        from solrad_xr.kernels.sweep import runs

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

    def _source(self, source: Source) -> list[int]:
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
        return self._operand(block.fields[kind][0], source.lag or None)

    def _weight(self, side: int, k: int | None = None) -> list[int]:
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

    def _operand(self, values: np.ndarray, key: object = None) -> list[int]:
        """Describe an array to the loop. It is copied only if no view will do."""
        if values.dtype not in (np.float32, np.float64) or not values.flags.aligned:
            values = values.astype(np.float64)
        if key is None and self._order is not None and values.shape[self.block.axis] > 1:
            key = "order"
            self._maps[key] = self._order
        view = self.view(values)
        self._alive.append(view)
        strides = [
            stride * (size > 1) for stride, size in zip(view.strides, view.shape, strict=True)
        ]
        row = -1 if key is None else list(self._maps).index(key)
        return [view.ctypes.data, *strides, view.itemsize, row]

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

    def arguments(self, outputs: list[list[int]]) -> tuple[Any, ...]:
        operands = np.array(self._inputs + outputs, np.int64)
        maps = np.array([*self._maps.values(), self.period], np.int64)
        return (
            self._address, self._table, operands, self._scaling, len(self._inputs),
            maps, self._sun, self._periods, self.period, self._slots,
        )  # fmt: skip


def evaluate(program: Program, block: Block, dtype: Any, bins: int | None = None) -> np.ndarray:
    """The program's outputs for every cell, along a new last axis.

    With `bins`, the outputs are added up by each step's bin, which then take the place of time.
    """
    from solrad_xr.kernels import sweep

    # Follow the largest input's order in memory, which a transposed array does not show.
    axes, shape = list(range(len(block.shape))), list(block.shape)
    lead = max((field[0] for field in block.fields.values()), key=np.size)
    if lead.shape == block.shape:
        axes.sort(key=lambda axis: -abs(lead.strides[axis]))
    chosen = None  # all steps
    if bins is not None:
        shape[block.axis] = bins
        chosen = np.flatnonzero(block.steps["bin"] >= 0) if (block.steps["bin"] < 0).any() else None
    out = (np.empty if bins is None else np.zeros)(
        (len(program.outputs), *(shape[axis] for axis in axes)), dtype
    )
    out = out.transpose(0, *(np.argsort(axes) + 1))
    result, steps = np.moveaxis(out, 0, -1), len(block.steps if chosen is None else chosen)
    if not (cells := steps * math.prod(block.shape) // max(len(block.steps), 1)):
        return result

    at = axes.index(block.axis)
    outer, inner = axes[:at], axes[at + 1 :]
    n_outer, n_inner = (math.prod(block.shape[axis] for axis in side) for side in (outer, inner))
    if max(n_inner, steps) < min(32, n_outer):  # only the outer axis makes tiles worth the call
        outer, inner, n_outer, n_inner = inner, outer, n_inner, n_outer
    plan = _Plan(program, block, outer, inner, chosen)
    order = np.argsort(plan.period, kind="stable")
    row = -1 if bins is None else plan.add_map("bin", block.steps["bin"])

    def into(target: np.ndarray) -> tuple[Any, ...]:
        return plan.arguments(
            [[v.ctypes.data, *v.strides, v.itemsize, row] for v in map(plan.view, target)]
        )

    def some_steps(start: int, stop: int) -> np.ndarray:
        target = np.zeros_like(out) if start and bins is not None else out  # threads add apart
        sweep.along_sites(*into(target), order[start:stop], n_outer, 0, n_inner)
        return target

    if n_inner < min(32, steps) and not plan.moving:
        share(
            functools.partial(sweep.along_time, *into(out), plan.run, n_inner),
            cells // steps,
            cells,
        )
    elif steps < 16:
        share(functools.partial(sweep.along_sites, *into(out), order, n_outer), n_inner, cells)
    else:
        for part in share(some_steps, len(order), cells):
            if part is not out:
                out += part
    return result


def summarise(
    program: Program, block: Block, bins: int, reducer: Reducer, pooled: Sequence[int] = ()
) -> np.ndarray:
    """Reduce the program's outputs over time and the `pooled` axes, which are kept with size 1.

    `reducer(rows, edges)` gets rows as (location, member of its pool, output, step), with the
    steps sorted into bins between `edges`, and returns one result per location. Steps in
    bin -1 are left out, though they still serve as neighbours.
    """
    from solrad_xr.kernels import sweep

    kept = [axis for axis in range(len(block.shape)) if axis != block.axis and axis not in pooled]
    locations, members = (math.prod(block.shape[axis] for axis in axes) for axes in (kept, pooled))
    labels = block.steps["bin"]
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    edges = np.searchsorted(labels[order], np.arange(bins + 1))
    shape = (members, len(program.outputs), len(order))

    if locations * math.prod(shape) == 0:
        results = [[reducer(np.zeros((locations, *shape)), edges)]]
    else:
        plan = _Plan(program, block, kept, pooled, order)
        if plan.moving:
            raise SolradError(
                "Latitude changes with time, so there are no fixed locations to summarise. "
                "Give one latitude per station with lat=, or unstack the stations from time."
            )
        batch = max(1, _BATCH // (members * len(order)))

        def work(start: int, stop: int) -> list[np.ndarray]:
            reduced = []
            buffer = np.empty((min(batch, stop - start), *shape))
            site, member, output, step = (8 * math.prod([*shape, 1][k:]) for k in range(4))
            for first in range(start, stop, batch):
                rows = buffer[: stop - first]
                origin = buffer.ctypes.data - first * site
                outputs = [
                    [origin + k * output, site, step, member, 8, -1] for k in range(shape[1])
                ]
                sites = first * members, (first + len(rows)) * members
                sweep.along_time(*plan.arguments(outputs), plan.run, members, *sites)
                reduced.append(reducer(rows, edges))
            return reduced

        results = share(work, locations, locations * math.prod(shape))
    joined = np.concatenate([batch for part in results for batch in part])
    sizes = [size if axis in kept else 1 for axis, size in enumerate(block.shape)]
    return joined.reshape(*sizes, *joined.shape[1:])
