"""The extended models: ridge regression, once for each set of optional inputs."""

from __future__ import annotations

import functools

import numpy as np
import xarray as xr

from solrad_xr.calibration.solvers import problem as common
from solrad_xr.calibration.solvers.problem import FIRST_OWN, TARGET, USED, Problem
from solrad_xr.catalog.regression import Regression
from solrad_xr.catalog.terms import builder
from solrad_xr.engine.sample import Sample
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.sums import add_runs

# In units of one average day's weight, so that it matters on short records and fades on long
# ones. Chosen by cross-validation; anything from 0.3 to 1 scores within 0.2%.
PENALTY = 0.5
_VARIANT, _FIRST_FEATURE = FIRST_OWN, FIRST_OWN + 1


@functools.cache
def _program(model: Regression, target: str, side: int | None) -> Program:
    code = builder()
    columns = [
        common.in_target(code, x, True, target, code.term("Ra")) for x in model.columns(code)
    ]
    rows = common.with_common_rows(
        code, model, target, side, code.term(model.required), [model.variant(code), *columns]
    )
    return code.finish(*rows)


def _products_by_variant(rows: np.ndarray, edges: np.ndarray, variants: int) -> np.ndarray:
    """As (location, variant, bin, row, row): each variant's over the days with all its options."""
    (sites, members, size, steps), bins = rows.shape, len(edges) - 1
    used = np.flatnonzero(rows[:, :, USED])
    record, step = np.divmod(used, max(steps, 1))
    richest = rows[:, :, _VARIANT].ravel()[used].astype(int)
    kind = richest * bins + np.repeat(range(bins), np.diff(edges))[step]
    first = np.flatnonzero(np.diff(record * variants * bins + kind, prepend=-1))
    stops = np.append(step[first[1:] - 1], step[-1:]) + 1
    runs = np.column_stack([*np.divmod(record[first], members), step[first], stops, kind[first]])
    add_runs(rows, runs, sums := np.zeros((sites, variants * bins, size, size)))
    by_variant = sums.reshape(sites, variants, bins, size, size)
    for option in (1 << bit for bit in range((variants - 1).bit_length())):
        for poorer in (v for v in range(variants) if not v & option):
            by_variant[:, poorer] += by_variant[:, poorer | option]
    return by_variant


def _fit(rows: np.ndarray, edges: np.ndarray, problem: Problem, reads: np.ndarray) -> np.ndarray:
    """`reads` holds the options that each feature reads."""
    assert isinstance(problem.model, Regression)
    sums = _products_by_variant(rows, edges, len(problem.model.variants))
    sums = np.moveaxis(
        common.by_subset(sums, problem.subsets), 1, 3
    )  # the variant after the subset
    variants, counts = np.arange(sums.shape[-3]), sums[..., USED, USED]
    included = (reads & ~variants[:, None]) == 0
    gram = sums[..., _FIRST_FEATURE:, _FIRST_FEATURE:] * included[:, None] * included[..., None]
    right = sums[..., _FIRST_FEATURE:, TARGET] * included
    penalty = np.where(np.arange(len(reads)) < 2, 1e-3, 1) * PENALTY  # the basic line goes free
    day = np.maximum(gram[..., 0, 0], 1e-9) / np.maximum(counts, 1)
    weights, explained = common.ridge(gram, right, day[..., None, None] * np.diag(penalty))
    squares = sums[..., TARGET, TARGET] - explained

    # A variant with too few days borrows the weights of the richest one within it that has enough.
    enough = (counts >= np.minimum(365, counts[..., :1] / 2)) & (counts >= 3 * included.sum(-1))
    merit = (
        np.where((variants & ~variants[:, None]) == 0, included.sum(-1), -1) * enough[..., None, :]
    )
    weights = np.take_along_axis(weights, merit.argmax(-1)[..., None], axis=-2)
    richest = merit[..., -1, :].argmax(-1)[..., None]
    total = np.take_along_axis(common.spread(sums, TARGET), richest, -1)[..., 0]
    unexplained = np.take_along_axis(squares, richest, -1)[..., 0] / np.maximum(total, 1e-300)
    base = sums[..., 0, :, :]
    good = common.worth_fitting(base, problem.fewest)
    return common.answer(
        base, good, unexplained * common.spread(base, TARGET), weights.reshape(*good.shape, -1)
    )


def solve(problem: Problem, sample: Sample, side: int | None) -> xr.Variable:
    model = problem.model
    assert isinstance(model, Regression)
    program, reads = (
        _program(model, problem.target, side),
        np.array([*map(model.options_read, model.features)]),
    )
    reducer = functools.partial(_fit, problem=problem, reads=reads)
    return problem.on_whole_records(
        program, sample, reducer, len(model.variants) * len(model.features)
    )
