"""The compiled loop of a `windowed.Design`: 32 locations at a time, with running sums."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from solrad_xr.kernels.compiler import lanes
from solrad_xr.kernels.compiler.formulas import fingerprint
from solrad_xr.kernels.compiler.lanes import WIDTH, Address
from solrad_xr.kernels.compiler.native import address_of, inline, run_program
from solrad_xr.kernels.jit import kernel
from solrad_xr.kernels.windowed import Design, Schedule, shares

# A program's first argument is a table: for the step and then for the ones before and after, the
# address of the first input and the bytes to the next; and then the address of the weights.
_WEIGHTS = 6


def _loader(design: Design, table: Address) -> Callable[[int, int], lanes.Lanes]:
    def load(k: int, lag: int) -> lanes.Lanes:
        entry = (0, 4, 2)[lag]
        return table.integer(entry).plus(table.integer(entry + 1), k).load()

    return load


@functools.cache
def _programs(design: Design, units: tuple[int, ...]) -> tuple[int, int]:
    def slide(table: Address, sums: Address, sign: Address) -> None:
        read = design.reader(_loader(design, table))
        parts = [part for name in design.averaged for part in shares(read(name))]
        for k, part in enumerate(parts):
            sums.plus(k).store(sums.plus(k).load() + part * sign.number(0))

    def answer(table: Address, sums: Address, out: Address) -> None:
        def window(k: int) -> tuple[lanes.Lanes, lanes.Lanes]:
            return sums.plus(2 * k).load(), sums.plus(2 * k + 1).load()

        x, applies = design.described(design.reader(_loader(design, table), window))
        weights, room = table.integer(_WEIGHTS), sums.plus(2 * len(design.averaged))
        for count, activate in zip(units, design.activations, strict=True):
            size, x = count * (len(x) + 1), lanes.dense(x, weights, count, activate, room)
            weights = weights.plus(size, 4)
        out.store(np.where(np.isnan(applies), np.nan, x[0]))  # type: ignore[arg-type]

    functions = [*design.derived.values(), *design.features.values(), design.applies]
    made_of = [design.inputs, [*design.derived], units]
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
    weights: np.ndarray,
    inputs: np.ndarray,
    schedule: Schedule,
    work: np.ndarray,
    out: np.ndarray,
) -> float:
    (slide, answer), (wanted, dated), locations = programs, schedule, out.shape[1]
    table, constants = (
        np.full(_WEIGHTS + 1, address_of(weights)),
        np.full(WIDTH + 2, np.nan, np.float32),
    )
    constants[0], constants[1] = 1, -1
    plus, sums = address_of(constants), (address_of(work) + 63) // 64 * 64
    minus, gap = plus + 4, plus + 8
    for start in range(0, locations, WIDTH):
        offset, first, last = 4 * min(start, locations - WIDTH), -1, -1
        for i in range(len(wanted)):
            if wanted[i, 3] >= last:
                first = last = wanted[i, 3]
                work[:] = 0
            for k in range(first, wanted[i, 3]):
                run_program(slide, _point(table, dated[k], inputs, offset, gap), sums, minus)
            for k in range(last, wanted[i, 4]):
                run_program(slide, _point(table, dated[k], inputs, offset, gap), sums, plus)
            first, last = wanted[i, 3], wanted[i, 4]
            target = address_of(out) + wanted[i, 0] * out.strides[0] + offset
            run_program(answer, _point(table, wanted[i], inputs, offset, gap), sums, target)
    return constants[0] + table[0]  # used by address, so this keeps them alive


def run(
    design: Design,
    layers: Sequence[np.ndarray],
    inputs: np.ndarray,
    schedule: Schedule,
    out: np.ndarray,
) -> None:
    lacking = max(WIDTH - out.shape[1], 0)
    wide = np.pad(out, [(0, 0), (0, lacking)]) if lacking else out
    inputs = np.pad(inputs, [(0, 0), (0, 0), (0, lacking)]) if lacking else inputs
    rows = 2 * len(design.averaged) + max(sum(layer.shape) for layer in layers) + 1
    _sweep(
        _programs(design, tuple(map(len, layers))),
        np.concatenate([layer.ravel() for layer in layers], dtype=np.float32),
        np.ascontiguousarray(inputs),
        schedule,
        np.empty(rows * WIDTH, np.float32),
        wide,
    )
    if lacking:
        out[...] = wide[:, : out.shape[1]]
