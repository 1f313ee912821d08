"""The extended models: ridge regression, once for each set of optional inputs."""

from __future__ import annotations

import functools
from itertools import pairwise

import numpy as np
import xarray as xr

from solrad_xr.calibration.solvers import problem as common
from solrad_xr.calibration.solvers.problem import FIRST_OWN, TARGET, USED, Problem
from solrad_xr.catalog.regression import Regression
from solrad_xr.catalog.terms import builder
from solrad_xr.engine.sample import Sample
from solrad_xr.kernels.program import Program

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


def _sums(rows: np.ndarray, edges: np.ndarray, variants: int) -> np.ndarray:
    """(variant, bin, row, row) for one location: products over the days that feed each variant."""
    sums = np.zeros((variants, len(edges) - 1, rows.shape[1], rows.shape[1]))
    for b, (start, stop) in enumerate(pairwise(edges)):
        for member in rows[..., start:stop]:
            for richest in np.unique(member[_VARIANT, member[USED] > 0]).astype(int):
                days = member[:, member[_VARIANT] == richest]
                sums[np.arange(variants) & ~richest == 0, b] += days @ days.T
    return sums


def _fit_location(sums: np.ndarray, reads: np.ndarray, fewest: int) -> np.ndarray:
    """Answers as (group, subset, value) from sums as (group, subset, variant, row, row)."""
    variants, counts = np.arange(sums.shape[2]), sums[..., USED, USED]
    included = (reads & ~variants[:, None]) == 0
    gram = sums[..., _FIRST_FEATURE:, _FIRST_FEATURE:] * included[:, None] * included[..., None]
    right = sums[..., _FIRST_FEATURE:, TARGET] * included
    penalty = np.where(np.arange(len(reads)) < 2, 1e-3, 1) * PENALTY  # the basic line goes free
    day = np.maximum(gram[..., 0, 0], 1e-9) / np.maximum(counts, 1)
    weights = np.linalg.solve(gram + day[..., None, None] * np.diag(penalty), right[..., None])[
        ..., 0
    ]
    squares = sums[..., TARGET, TARGET] - (
        weights * (2 * right - (gram @ weights[..., None])[..., 0])
    ).sum(-1)

    # A variant with too few days borrows the weights of the richest one within it that has enough.
    enough = (counts >= np.minimum(365, counts[..., :1] / 2)) & (counts >= 3 * included.sum(-1))
    merit = (
        np.where((variants & ~variants[:, None]) == 0, included.sum(-1), -1) * enough[..., None, :]
    )
    weights = np.take_along_axis(weights, merit.argmax(-1)[..., None], axis=2)
    richest = merit[..., -1, :].argmax(-1)[..., None]
    total = np.take_along_axis(common.spread(sums, TARGET), richest, -1)[..., 0]
    unexplained = np.take_along_axis(squares, richest, -1)[..., 0] / np.maximum(total, 1e-300)
    base = sums[:, :, 0]
    good = common.worth_fitting(base, fewest)
    return common.answer(
        base, good, unexplained * common.spread(base, TARGET), weights.reshape(*good.shape, -1)
    )


def _fit(rows: np.ndarray, edges: np.ndarray, problem: Problem) -> np.ndarray:
    model = problem.model
    assert isinstance(model, Regression)
    reads, variants = np.array([model.options_read(f) for f in model.features]), len(model.variants)
    size = len(common.REPORT) + variants * len(reads)
    answers = np.empty((len(rows), problem.grouping.calendar_groups, len(problem.subsets), size))
    for location, out in zip(rows, answers, strict=True):
        sums = np.moveaxis(
            common.by_subset(_sums(location, edges, variants), problem.subsets), 0, 2
        )
        out[...] = _fit_location(sums, reads, problem.fewest)
    return answers


def solve(problem: Problem, sample: Sample, side: int | None) -> xr.Variable:
    model = problem.model
    assert isinstance(model, Regression)
    program, reducer = (
        _program(model, problem.target, side),
        functools.partial(_fit, problem=problem),
    )
    return problem.on_whole_records(
        program, sample, reducer, len(model.variants) * len(model.features)
    )
