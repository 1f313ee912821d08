"""A local correction to a first guess: ridge regression on what it leaves unexplained."""

from __future__ import annotations

import functools

import numpy as np
import xarray as xr

from solrad_xr.calibration.solvers import problem as common
from solrad_xr.calibration.solvers.problem import FIRST_OWN, REPORT, USED, Problem
from solrad_xr.catalog.regression import Corrected
from solrad_xr.catalog.terms import builder
from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.model import SUNSHINE_ALONE
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import WEIGHT
from solrad_xr.engine.sample import Sample
from solrad_xr.kernels.maths import NAN, where
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.sums import products

# In units of one average day's weight: so many days on which the net was right. The first
# is for the constant, which carries the sensor's own level.
PENALTIES = 10.0, 20.0
_RESIDUAL, _FIRST_FEATURE = FIRST_OWN, FIRST_OWN + 1


def if_fed(fed: float, value: float) -> float:
    return where(fed > 0, value, NAN)


@functools.cache
def _program(model: Corrected, target: str, side: int | None, variant: str) -> Program:
    code = builder()
    base, ra = model.base(code), code.term("Ra")
    rows = [code.term("Rs") / ra - base, *model.columns(code)]
    rows = [common.in_target(code, row, True, target, ra) for row in rows]
    probe = code.call(if_fed, fed=model.has(code, variant), value=base)
    return code.finish(*common.with_common_rows(code, model, target, side, probe, rows))


def _fit(rows: np.ndarray, edges: np.ndarray, problem: Problem, worth: float) -> np.ndarray:
    """A step is `worth` so many days."""
    sums = common.by_subset(products(rows, edges, rows.shape[2]), problem.subsets)
    gram, right = sums[..., _FIRST_FEATURE:, _FIRST_FEATURE:], sums[..., _FIRST_FEATURE:, _RESIDUAL]
    day = np.maximum(gram[..., 0, 0], 1e-9) / np.maximum(sums[..., USED, USED], 1)
    penalty = np.diag(np.repeat(PENALTIES, [1, right.shape[-1] - 1])) / worth
    weights, explained = common.ridge(gram, right, day[..., None, None] * penalty)
    squares = sums[..., _RESIDUAL, _RESIDUAL] - explained
    return common.answer(sums, common.worth_fitting(sums, problem.fewest), squares, weights)


def _joined(answers: np.ndarray, fed: list[int], variants: list[str]) -> np.ndarray:
    """One answer from those of the variants that were fed, which lie along the axis before last.

    The report is that of the variant with the most days, with the R² of the richest usual one.
    """
    report, weights = np.split(answers, [len(REPORT)], axis=-1)
    count, r2, good = np.moveaxis(report, -1, 0)
    table = np.zeros((*weights.shape[:-2], len(variants), weights.shape[-1]))
    table[..., fed, :] = np.nan_to_num(weights)
    table[~good.any(axis=-1)] = np.nan
    most = count.max(axis=-1)
    rank = [1 if variants[k] == SUNSHINE_ALONE else k + 2 for k in fed]
    usual = (good * (count >= most[..., None] / 2) * rank).argmax(-1)
    first = [most, np.take_along_axis(r2, usual[..., None], -1)[..., 0], good.any(axis=-1)]
    return np.concatenate([np.stack(first, -1), table.reshape(*table.shape[:-2], -1)], axis=-1)


def _without(sample: Sample, roles: set[str]) -> Sample:
    if roles & sample.fields.keys() & set(nets.FirstGuess.reads):
        roles = roles | {"K0"}  # if the net has run already, it had those inputs
    return sample.with_only(sample.fields.keys() - roles)


def solve(problem: Problem, sample: Sample, side: int | None) -> xr.Variable:
    model, sample = problem.model, sample.with_whole_records(problem.pooled)
    assert isinstance(model, Corrected)
    # Errors last, so a mean of many days tells less than they would.
    worth = float(np.sqrt(sample.timeline.steps["length"].max(initial=1)))
    reducer, answers = functools.partial(_fit, problem=problem, worth=worth), {}
    for variant, dropped in model.fittings(sample.fields, by_sky=side is not None):
        program, inputs = _program(model, problem.target, side, variant), _without(sample, dropped)
        answer = problem.on_whole_records(program, inputs, reducer, len(model.features))
        answers[model.variants.index(variant)] = answer
    fed = sorted(answers)
    stacked = xr.Variable.concat([answers[k] for k in fed], "_variant")
    stacked = stacked.chunk({"_variant": -1}) if stacked.chunks else stacked
    size = len(REPORT) + len(model.variants) * len(model.features)
    join = functools.partial(_joined, fed=fed, variants=model.variants)
    return blocks.per_location(join, stacked, ["_variant", WEIGHT], {WEIGHT: size})
