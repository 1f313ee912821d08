"""A block as the loop sees it: each of a program's sources as (step, site)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from solrad_xr.kernels import loop
from solrad_xr.kernels.block import Block, Values, as_slice
from solrad_xr.kernels.program import Program, chained

_LONGEST = 64  # days in a step


class Plan:
    """For some `steps` of a block. Its sites are its locations, counted along these `axes`.

    By default they follow the largest input's order in memory, which a transposed array hides.
    """

    def __init__(
        self, program: Program, block: Block, steps: np.ndarray, axes: Sequence[int] | None = None
    ) -> None:
        self.program, self.block, self._steps = program, (block := block.staged(program)), steps
        lead = max((field[0] for field in block.fields.values()), key=np.size)
        order = list(range(len(block.shape)))
        if lead.shape == block.shape:
            order.sort(key=lambda axis: -abs(lead.strides[axis]))
        self._axes = [axis for axis in order if axis != block.axis] if axes is None else list(axes)
        self.sites = math.prod(block.shape[axis] for axis in self._axes)
        self.along_time = order[-1] == block.axis and len(steps) >= loop.FEW
        self._cut = as_slice(steps)
        cycle = block.cycle
        places = {name: Values(x) for name, x in cycle.of_sites(block).items()}
        self.moving = any(x.array.shape[block.axis] > 1 for x in places.values())
        self._places = {name: self._flat(x) for name, x in places.items()}
        self._read_calendar()
        made = {name for name in cycle.names if name not in block.fields}
        self.cyclic = any(name in made for name, _ in program.sources)
        known = dict(self._places)
        if self.cyclic and len(self._period_of_day) == self.periods > len(steps) / 2:
            # No day of the year recurs often enough for a table of the cycle's outputs to pay.
            self.program, self.cyclic = chained(cycle.program, cycle.names, program), False
            known |= {name: Values(x.array[self._period]) for name, x in self._days.items()}
        self._sources = [
            (k, None if k in made else known.get(k) or self._flat(block.source(k, lag)))
            for k, lag in self.program.sources
        ]

    def _flat(self, source: Values) -> Values:
        """It is copied only if no view will do."""
        array, scale, offset, at = source
        if array.dtype not in (np.float32, np.float64) or not array.flags.aligned:
            array = array.astype(np.float64)
        array = array.transpose(self.block.axis, *self._axes)
        if (sites := math.prod(array.shape[1:])) != 1:
            sites, shape = self.sites, [self.block.shape[axis] for axis in self._axes]
            array = np.broadcast_to(array, (len(array), *shape))
        array, steps = array.reshape(len(array), sites), self._steps
        if min(array.strides) < 0:
            array = array.copy()
        if at is not None or (len(array) > 1 and not isinstance(self._cut, slice)):
            return Values(array, scale, offset, steps if at is None else at[steps])
        return Values(array[self._cut] if len(array) > 1 else array, scale, offset)

    def _read_calendar(self) -> None:
        """Steps that cover the same days of the year share a period, and so the cycle's outputs."""
        steps = self.block.steps[self._steps]
        codes = steps["first"] * _LONGEST + steps["length"]
        self._period = np.arange(len(steps))
        if not self.moving:
            occurs = np.bincount(codes) > 0
            codes, self._period = np.flatnonzero(occurs), occurs.cumsum()[codes] - 1
        first, self._length = np.divmod(codes, _LONGEST)
        self.periods = max(len(codes), 1)
        self._period_of_day = np.repeat(np.arange(len(codes)), self._length)
        starts = first - (np.cumsum(self._length) - self._length)
        days = starts[self._period_of_day] + np.arange(len(self._period_of_day))
        self._days = {k: Values(x[:, None]) for k, x in self.block.cycle.of_days(days).items()}

    def prepared(
        self, out: np.ndarray, sites: int, bins: np.ndarray | None = None
    ) -> Callable[[int], None]:
        """As `loop.prepared`. The cycle's outputs are made first, once for each period and site."""
        cycle, by_day = self.block.cycle, self._period_of_day
        periods = self.periods * self.cyclic
        table = loop.empty(len(cycle.names), periods, sites, float, loop.is_along_time(out))
        made = {k: Values(x, at=self._period) for k, x in zip(cycle.names, table, strict=True)}
        sources = [x or made[name] for name, x in self._sources]
        run = loop.prepared(self.program, sources, out, sites, bins, self.block.table)
        if not self.cyclic:
            return run
        given = self._days | {
            name: x._replace(at=by_day if x.at is None else x.at[by_day]) if self.moving else x
            for name, x in self._places.items()
        }
        means, wanted = len(by_day) > self.periods, [given[k] for k, _ in cycle.program.sources]
        make = loop.prepared(cycle.program, wanted, table, sites, by_day if means else None)

        def both(first: int) -> None:
            if means:
                table[...] = 0
            make(first)
            if means:
                table[...] /= self._length[:, None]
            run(first)

        return both

    def placed(self, out: np.ndarray) -> np.ndarray:
        """From (output, step, site) to the outputs and then the block's own axes."""
        out = out.reshape(*out.shape[:2], *(self.block.shape[axis] for axis in self._axes))
        return out.transpose(0, *np.argsort([self.block.axis, *self._axes]) + 1)
