"""The compiled loop of a `windowed.Design`: 32 locations at a time, with running sums."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from solrad_xr.kernels.compiler import lanes
from solrad_xr.kernels.compiler.formulas import fingerprint
from solrad_xr.kernels.compiler.lanes import WIDTH, Address, Lanes
from solrad_xr.kernels.compiler.native import address_of, inline, run_program
from solrad_xr.kernels.jit import kernel
from solrad_xr.kernels.loop.folding import Fold
from solrad_xr.kernels.threads import share
from solrad_xr.kernels.windowed import Design, Schedule, Trained, shares

# A program's first argument is a table: for the step and then for the ones before and after, the
# address of the first input and the bytes to the next; then the addresses of the weights, and of
# room for the layers' values.
_WEIGHTS, _ROOM = 6, 7
_STRIP = 16  # sets of lanes that take each step together, so that memory is read in order
_COST = 8  # a cell of the net is worth at least so many of a formula's
_FOLDING = 100  # steps that take as long as folding a record does


def _loader(table: Address, part: Callable[[Address], Address]) -> Callable[[int, int], Lanes]:
    def load(k: int, lag: int) -> Lanes:
        entry = (0, 4, 2)[lag]
        return part(table.integer(entry).plus(table.integer(entry + 1), k)).load()

    return load


def _order(design: Design) -> list[int]:
    """Of the features as the first layer reads them: last those that are seldom other than 0."""
    return np.argsort([name in design.seldom for name in design.features], kind="stable").tolist()


@functools.cache
def _programs(design: Design, units: tuple[int, ...]) -> tuple[int, int]:
    def slide(table: Address, sums: Address, sign: Address) -> None:
        with lanes.each_register(table.builder) as part:
            read, own = design.reader(_loader(table, part)), part(sums)
            times = replace(sign, width=own.width).number(0)
            added = [x for name in design.averaged for x in shares(read(name))]
            for k, x in enumerate(added):
                own.plus(k).store(own.plus(k).load() + x * times)

    def answer(table: Address, sums: Address, out: Address) -> None:
        weights, x = table.integer(_WEIGHTS), table.integer(_ROOM)
        with lanes.each_register(table.builder) as part:

            def window(k: int) -> tuple[Lanes, Lanes]:
                return part(sums).plus(2 * k).load(), part(sums).plus(2 * k + 1).load()

            features, applies = design.described(design.reader(_loader(table, part), window))
            for row, k in enumerate(_order(design)):
                part(x).plus(row).store(features[k])
            part(out).store(applies)
        sizes = (len(features), *units)
        seldom = sum(name in design.seldom for name in design.features)
        for (size, count), activate in zip(pairwise(sizes), design.activations, strict=True):
            for used in lanes.rows_in_use(x, size, seldom):
                lanes.dense(x, used, weights, x.plus(size), count, activate)
            x, weights, seldom = x.plus(size), weights.plus(count * (size + 1), 4), 0
        out.store(np.where(np.isnan(out.load()), np.nan, x.load()))  # type: ignore[call-overload]

    functions = [*design.derived.values(), *design.features.values(), design.applies]
    made_of = [design.inputs, [*design.derived], [*design.features], design.seldom, units]
    identity = str([*made_of, *map(fingerprint, [*functions, *design.activations])])
    return lanes.compiled(slide, f"slide {identity}"), lanes.compiled(answer, f"answer {identity}")


@inline
def _point(table: np.ndarray, steps: np.ndarray, inputs: np.ndarray, offset: int, gap: int) -> int:
    for k in range(3):
        there = steps[k] >= 0
        table[2 * k] = address_of(inputs) + steps[k] * inputs.strides[1] + offset if there else gap
        table[2 * k + 1] = inputs.strides[0] * there
    return address_of(table)


@kernel
def _sweep(
    programs: tuple[int, int],
    table: np.ndarray,
    inputs: np.ndarray,
    schedule: tuple[np.ndarray, np.ndarray],
    sums: np.ndarray,
    constants: np.ndarray,
    out: np.ndarray,
) -> None:
    (slide, answer), (wanted, dated), locations = programs, schedule, out.shape[1]
    plus = address_of(constants)
    minus, gap = plus + 4, plus + 8

    def across(program: int, steps: np.ndarray, start: int, last: int, moves: bool) -> None:
        for k in range(min(_STRIP, (locations - start + WIDTH - 1) // WIDTH)):
            offset = 4 * min(start + k * WIDTH, locations - WIDTH)
            own = address_of(sums) + k * sums.strides[0]
            run_program(
                program, _point(table, steps, inputs, offset, gap), own, last + offset * moves
            )

    for start in range(0, locations, _STRIP * WIDTH):
        first = last = -1
        for i in range(len(wanted)):
            if wanted[i, 3] >= last:
                first = last = wanted[i, 3]
                sums[:] = 0
            for k in range(first, wanted[i, 3]):
                across(slide, dated[k], start, minus, False)
            for k in range(last, wanted[i, 4]):
                across(slide, dated[k], start, plus, False)
            first, last = wanted[i, 3], wanted[i, 4]
            across(answer, wanted[i], start, address_of(out) + wanted[i, 0] * out.strides[0], True)


@functools.cache
def _weights(net: Trained) -> np.ndarray:
    """As `lanes.dense` reads them."""
    layers = net.layers[0][:, [*_order(net.design), -1]], *net.layers[1:]
    return np.concatenate([np.roll(x.T, 1, axis=0) for x in layers], None, dtype=np.float32)


def _wide(values: np.ndarray) -> np.ndarray:
    """With enough locations to fill the lanes. `np.pad` is slow on so short an axis."""
    if values.shape[-1] >= WIDTH:
        return values
    wide = np.zeros((*values.shape[:-1], WIDTH), values.dtype)
    wide[..., : values.shape[-1]] = values
    return wide


def _run_as_given(net: Trained, inputs: np.ndarray, schedule: Schedule, out: np.ndarray) -> None:
    wide, inputs = _wide(out), np.ascontiguousarray(_wide(inputs))
    programs, weights = _programs(net.design, units := tuple(map(len, net.layers))), _weights(net)
    constants = np.array([1, -1] + [np.nan] * WIDTH, np.float32)  # two signs, and an absent step

    def some_steps(start: int, stop: int) -> None:
        room = lanes.rows(len(net.design.features) + sum(units))
        table = np.array([0] * _WEIGHTS + [weights.ctypes.data, room.ctypes.data])
        part = schedule.wanted[start:stop], schedule.dated
        sums = lanes.rows(_STRIP, 2 * len(net.design.averaged))
        _sweep(programs, table, inputs, part, sums, constants, wide)

    share(some_steps, len(schedule.wanted), len(schedule.wanted) * wide.shape[1] * _COST)
    if wide is not out:
        out[...] = wide[:, : out.shape[1]]


def run(net: Trained, inputs: np.ndarray, schedule: Schedule, out: np.ndarray) -> None:
    """A few locations would leave most lanes idle, so their records are folded if that pays."""
    pieces, steps = WIDTH // max(out.shape[1], 1), len(schedule.wanted)
    foldable = pieces > 1 and steps > _FOLDING and len(schedule.dates) == len(out)
    if not foldable or (fold := Fold(schedule, pieces)).length + _FOLDING >= steps:
        return _run_as_given(net, inputs, schedule, out)
    inputs = fold.folded(inputs)
    _run_as_given(net, inputs, fold.schedule, found := np.empty_like(inputs[0]))
    fold.unfold(found, out)
