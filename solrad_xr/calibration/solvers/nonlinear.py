"""Equations that are not linear in their coefficients: the compiled, bounded solver."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import xarray as xr

from solrad_xr.calibration.solvers import marquardt
from solrad_xr.calibration.solvers import problem as common
from solrad_xr.calibration.solvers.problem import FIRST_OWN, TARGET, USED, Problem
from solrad_xr.catalog import made_up_days
from solrad_xr.catalog.model import Equation
from solrad_xr.catalog.terms import builder
from solrad_xr.engine.sample import Sample
from solrad_xr.kernels import jit
from solrad_xr.kernels.program import Program


@functools.cache
def with_start(model: Equation) -> Equation:
    """An equation that was given no search starts from its best fit to made-up days."""
    if not np.isnan(model.search[0][0]):
        return model
    days, K = made_up_days.weather([*model.terms, "Ra"])
    wanted, names = K if model.gives_clearness else K * days["Ra"], model.coefficients

    def starting_at(start: np.ndarray) -> Equation:
        bounds = (limits[1:] for limits in model.search)
        return replace(
            model, search=tuple((x, *b) for x, b in zip(start.tolist(), bounds, strict=True))
        )

    trials = made_up_days.trial_coefficients(names, 40)
    found = np.array([match(starting_at(start), days, wanted[None])[0] for start in trials])
    with np.errstate(all="ignore"):
        errors = abs(made_up_days.on_days(model.formula, model.terms, names, found) - wanted)
    errors = np.nan_to_num(errors, nan=9, posinf=9).mean(axis=1)
    # Of those that fit about as well as any, the smallest is least likely to have run away.
    size = np.where(errors <= 1.2 * errors.min() + 1e-3, abs(found).max(axis=1), np.inf)
    return starting_at(found[size.argmin()])


@functools.cache
def _data_program(model: Equation, target: str, side: int | None) -> Program:
    """After the common rows come Ra and the equation's terms."""
    code = builder()
    probe = model.value(code, [float(start) for start, _, _ in model.search])
    rows = common.with_common_rows(
        code, model, target, side, probe, [*map(code.term, ("Ra", *model.terms))]
    )
    return code.finish(*rows)


@functools.cache
def _residual_program(model: Equation, target: str) -> Program:
    """Its sources are in the order that `marquardt` expects, each named for its row of data."""
    code, count = builder(), len(model.coefficients)
    used, wanted, ra, *rows = (code.term(f"row {k}") for k in _rows_read(model))
    plain, stepped = ([code.term(f"{x} {k}") for k in range(count)] for x in ("plain", "stepped"))
    terms, residuals = dict(zip(model.terms, rows, strict=True)), []
    for k in range(count + 1):  # the last has no coefficient stepped
        value = model.value(code, [*plain[:k], *stepped[k : k + 1], *plain[k + 1 :]], **terms)
        fitted = common.in_target(code, value, model.gives_clearness, target, ra)
        residuals.append(code.call(common.if_used, used=used, x=wanted - fitted))
    return code.finish(*residuals)


def _rows_read(model: Equation) -> list[int]:
    return [USED, TARGET, *range(FIRST_OWN, FIRST_OWN + 1 + len(model.terms))]


def _spans(edges: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """(group, subset, fold, 2): the ranges of steps, empty for a fold that is left out."""
    starts, stops = (part.reshape(-1, 1, subsets.shape[1]) for part in (edges[:-1], edges[1:]))
    return np.stack(np.broadcast_arrays(starts, np.where(subsets > 0, stops, starts)), axis=-1)


def _minimise(
    model: Equation, target: str, rows: np.ndarray, spans: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients, the normal equations there, and flags for converged and for full rank."""
    limits = np.array(model.search, float).T
    # A positive coefficient that may span decades is a scale, and is best sought as a logarithm.
    logarithmic = (limits[marquardt.LOWER] > 0) & (
        limits[marquardt.UPPER] > 1000 * limits[marquardt.LOWER]
    )
    limits[:, logarithmic] = np.log(limits[:, logarithmic])
    program, count = _residual_program(model, target), len(logarithmic)
    x, gram = np.zeros((*wanted.shape, count)), np.zeros((*wanted.shape, count + 1, count + 1))
    converged = np.zeros(wanted.shape, bool)
    limits = np.ascontiguousarray(np.vstack([limits, logarithmic]))
    curve = marquardt.Curve(program.buffer(), np.array(_rows_read(model)), limits)
    fits = marquardt.Fits(np.ascontiguousarray(wanted), x, gram, converged)
    with jit.interpreted(False):  # even one station takes too many passes for Python
        marquardt.solve(program.function(), curve, rows, np.ascontiguousarray(spans), fits)
    inside = (x > limits[marquardt.LOWER]) & (x < limits[marquardt.UPPER])
    x[..., logarithmic] = np.exp(x[..., logarithmic])
    # Back from logarithms; and a coefficient held at a bound has no part in the errors.
    factor = np.concatenate(
        [inside / np.where(logarithmic, x, 1), np.ones((*wanted.shape, 1))], axis=-1
    )
    determined = common.invert(gram[..., :-1, :-1])[1] == count
    return x, gram * factor[..., None] * factor[..., None, :], np.stack([converged, determined])


def _fit(rows: np.ndarray, edges: np.ndarray, problem: Problem, side: int | None) -> np.ndarray:
    assert isinstance(problem.model, Equation)
    sums = common.common_sums(rows, edges, problem.subsets)
    wanted = common.worth_fitting(sums, problem.fewest)
    wanted &= wanted[..., :1]
    x, gram, (converged, full_rank) = _minimise(
        problem.model, problem.target, rows, _spans(edges, problem.subsets), wanted
    )
    inverse, rank, determined = common.invert(gram[..., :-1, :-1])
    squares = gram[..., -1, -1]
    errors = common.standard_errors(inverse, determined, squares, sums[..., USED, USED] - rank)
    good = converged & (full_rank | (side == 0))
    return common.answer(sums, good, squares, np.concatenate([errors, x], axis=-1))


def solve(problem: Problem, sample: Sample, side: int | None) -> xr.Variable:
    assert isinstance(problem.model, Equation)
    model = with_start(problem.model)
    program = _data_program(model, problem.target, side)
    reducer = functools.partial(_fit, problem=replace(problem, model=model), side=side)
    return problem.on_whole_records(program, sample, reducer, len(model.coefficients))


def match(model: Equation, terms: dict[str, np.ndarray], values: np.ndarray) -> np.ndarray:
    """For each row of `values`, the coefficients with which the formula comes closest to it."""
    rows = np.ones((len(values), 1, FIRST_OWN + 1 + len(model.terms), values.shape[1]))
    rows[:, 0, TARGET] = values
    for k, name in enumerate(model.terms):
        rows[:, 0, FIRST_OWN + 1 + k] = terms[name]
    spans = _spans(np.array([0, values.shape[1]]), np.ones((1, 1)))
    return _minimise(model, "radiation", rows, spans, np.ones((len(values), 1, 1), bool))[0][
        :, 0, 0
    ]
