"""Equations that are linear in their coefficients: normal equations, summed chunk by chunk."""

from __future__ import annotations

import functools

import numpy as np
import xarray as xr

from solrad_xr.calibration.solvers import problem as common
from solrad_xr.calibration.solvers.problem import FIRST_OWN, USED, Problem
from solrad_xr.catalog import made_up_days
from solrad_xr.catalog.model import Equation
from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import GROUP, OUTPUT
from solrad_xr.engine.sample import Sample
from solrad_xr.kernels.program import Program


@functools.cache
def _program(model: Equation, target: str, side: int | None) -> Program:
    """Products of the response and the design's columns, found by setting one coefficient to 1."""
    code, count = builder(), len(model.coefficients)
    ra = code.term("Ra")
    base, *ones = (
        common.in_target(code, model.value(code, unit.tolist()), model.gives_clearness, target, ra)
        for unit in np.eye(count + 1)[:, 1:]
    )
    response = common.in_target(code, code.term("Rs"), False, target, ra) - base
    rows = [*(one - base for one in ones), response]
    found = common.with_common_rows(code, model, target, side, sum(ones), rows)
    return code.finish(*(found[j] * found[k] for j, k in common.pairs(len(found))))


@functools.cache
def _full_rank(model: Equation) -> int:
    """The rank on data that varies freely: less than the count where two terms are the same."""
    columns = made_up_days.design(model.formula, model.terms, model.coefficients)[1:]
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    size = np.linalg.norm(columns, axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(columns / np.where(size > 0, size, 1), tol=1e-9))


def _solve(
    totals: np.ndarray, subsets: np.ndarray, count: int, fewest: int, full_rank: int
) -> np.ndarray:
    sums = common.by_subset(common.as_matrix(totals, common.pairs(FIRST_OWN + count + 1)), subsets)
    gram, right, total = (
        sums[..., FIRST_OWN:-1, FIRST_OWN:-1],
        sums[..., FIRST_OWN:-1, -1],
        sums[..., -1, -1],
    )
    inverse, rank, determined = common.invert(gram)
    weights = (inverse @ right[..., None])[..., 0]
    squares = np.maximum(total - (weights * right).sum(-1), 0)
    errors = common.standard_errors(inverse, determined, squares, sums[..., USED, USED] - rank)
    good = common.worth_fitting(sums, fewest) & (rank >= full_rank)
    return common.answer(sums, good, squares, np.concatenate([errors, weights], axis=-1))


def solve(problem: Problem, sample: Sample, side: int | None) -> xr.Variable:
    model = problem.model
    assert isinstance(model, Equation)
    program, count = _program(model, problem.target, side), len(model.coefficients)
    totals = blocks.totals(program, sample, problem.bins(sample), problem.pooled)
    # Without sunshine, the terms in s vanish and take coefficients of 0.
    full_rank = 1 if side == 0 else _full_rank(model)
    finish = functools.partial(
        _solve, subsets=problem.subsets, count=count, fewest=problem.fewest, full_rank=full_rank
    )
    return blocks.per_location(finish, totals, [GROUP, OUTPUT], problem.answer_sizes(count))
