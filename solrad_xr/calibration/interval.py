"""Prediction intervals, from the errors that each half of a fit made on the other half.

The mean absolute error of K is modelled as a spread for the season times a factor for the
sky, which is interpolated in the estimated K. Errors are taken to be normal; scaling
them by their mean absolute value keeps a few faulty days from widening every interval.
For a model that knows its usual error, the spreads are multiples of that.
"""

from __future__ import annotations

import functools
import math
import numbers
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import xarray as xr

from solrad_xr.calibration.solvers.problem import Solution, as_matrix, if_used, usable
from solrad_xr.catalog import background, find_labelled
from solrad_xr.catalog.model import Model
from solrad_xr.catalog.terms import builder, sky_shares
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import GROUP, OUTPUT, WEIGHT, Bins, Table
from solrad_xr.engine.sample import Sample, sample_for
from solrad_xr.errors import SolradError
from solrad_xr.fits.groups import SEASON
from solrad_xr.fits.placing import for_locations
from solrad_xr.fits.stored import from_dataset
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.maths import clip, where
from solrad_xr.kernels.program import Builder, Expr, Program, dot
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import (
    UNITS,
    a_fit_of,
    beside_any_background,
    default_model,
    estimate,
    fitted_radiation,
    model_behind,
    predict,
    predict_with,
    published,
)

SEASON_SPREADS = ("spread_djf", "spread_mam", "spread_jja", "spread_son")
SKY_FACTORS = ("spread_dull", "spread_mixed", "spread_bright")  # at `terms.SKIES`
SPREADS = SEASON_SPREADS + SKY_FACTORS
# Products among the three shares of the sky and the error. No day is both dull and bright.
_PAIRS = [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (3, 0), (3, 1), (3, 2)]
_ENOUGH = 2500  # steps, which fix a season's spread to a few percent
BOUNDS = {
    name: {"long_name": f"{name.title()} bound of radiation", "units": UNITS}
    for name in ("lower", "upper")
}
UNFITTED_EQUATION = 1.25  # the error of a classic equation with published numbers, over the typical
_PRIOR_DAYS = 10  # how strongly a rare season or sky is drawn towards the others


def clearness(estimate: float, Ra: float) -> float:
    return estimate / where(Ra == 0, 1.0, Ra)


def bound(estimate: float, Ra: float, width: float) -> float:
    return clip(estimate + width * Ra, 0.0, Ra)


@functools.cache
def _error_program(model: Model, by_sky: bool) -> Program:
    code = builder()
    K = code.call(clearness, estimate=fitted_radiation(code, model, by_sky))
    used = code.call(usable, probe=K)
    error = abs(K - code.term("Rs") / code.term("Ra")) / model.usual_error(code, K)
    rows = [code.call(if_used, used=used, x=row) for row in [*sky_shares(code, K), error]]
    return code.finish(*(rows[j] * rows[k] for j, k in _PAIRS))


def _spreads(totals: np.ndarray) -> np.ndarray:
    """Season spreads and sky factors by alternating least squares, from (…, season, pair) sums."""
    sums = as_matrix(totals, _PAIRS)
    gram, right = sums[..., :3, :3], sums[..., :3, 3]
    days, errors = np.einsum("...k->...", gram), right.sum(-1)  # a day's shares add up to 1
    count = days.sum((-1, -2))[..., None]
    overall = np.maximum(errors.sum(-1, keepdims=True) / np.maximum(count, 1), 1e-12)
    sky, prior = np.ones((*gram.shape[:-3], 3)), _PRIOR_DAYS * overall**2

    def seasons_for(sky: np.ndarray) -> np.ndarray:
        weighted_days = np.einsum("...sj,...j->...s", days, sky)
        return (errors + _PRIOR_DAYS * overall) / (weighted_days + _PRIOR_DAYS)

    for _ in range(3):
        season = seasons_for(sky)
        left = np.einsum("...s,...sjk->...jk", season**2, gram) + prior[..., None] * np.eye(3)
        known = np.einsum("...s,...sj->...j", season, right) + prior
        sky = np.maximum(np.linalg.solve(left, known[..., None])[..., 0], 0.3)
    season = seasons_for(sky)
    return np.where(count > 0, np.concatenate([season, sky], axis=-1), np.nan)


def _read_again(sample: Sample) -> Sample:
    """The sample as a second pass, so that dask does not hold the first in memory meanwhile."""
    lazy = {name: field for name, field in sample.fields.items() if field.variable.chunks}
    if not lazy:
        return sample
    from dask.graph_manipulation import clone

    copies = clone([field.variable.data for field in lazy.values()], seed="second pass")
    fields = {
        name: replace(field, variable=field.variable.copy(deep=False, data=data))
        for (name, field), data in zip(lazy.items(), copies, strict=True)
    }
    return sample.with_fields(fields)


def _enough_steps(timeline: Timeline) -> np.ndarray:
    """All of a record of up to ten years; of a longer one, evenly spread four-week spells."""
    days = timeline.steps["day"]
    share = 1.0 if len(days) <= 3660 else _ENOUGH / len(days)
    return (days // 28 * (math.sqrt(5) - 1) / 2) % 1 < share


def held_out_spreads(solution: Solution, sample: Sample) -> dict[str, xr.Variable]:
    problem = solution.problem
    if problem.fold_count < 2:
        return dict.fromkeys(SPREADS, solution.values[..., 0, 0, 0] * np.nan)
    fit, groups = solution.held_out(sample)
    table = Table(fit.weights, groups, fit.grouping.by_sky)
    program, seasons = _error_program(fit.model, table.by_sky), SEASON.codes(sample.timeline)
    seasons = np.where(_enough_steps(sample.timeline), seasons, -1)
    totals = blocks.totals(program, _read_again(sample), Bins(seasons, 4), problem.pooled, table)
    spreads = blocks.per_location(_spreads, totals, [GROUP, OUTPUT], {WEIGHT: len(SPREADS)})
    return {name: spreads.isel({WEIGHT: k}) for k, name in enumerate(SPREADS)}


def _spread(code: Builder, model: Model) -> Expr:
    """Write the error of K, in the unit of the table's weights."""
    K = code.call(clearness)
    sky = dot(sky_shares(code, K), map(code.term, SKY_FACTORS))
    return code.let(sky * code.term("weight:0:0") * model.usual_error(code, K))


def bounds_of(code: Builder, width: Expr) -> Program:
    return code.finish(code.call(bound, width=-1 * width), code.call(bound, width=width))


@functools.cache
def _band_program(model: Model) -> Program:
    code = builder()
    return bounds_of(code, _spread(code, model))


@functools.cache
def _spread_program(model: Model) -> Program:
    code = builder()
    return code.finish(_spread(code, model) * code.term("Ra"))


def typical_error(code: Builder, estimate: Expr) -> Expr:
    """Write the standard error in MJ m-2 d-1 of any fair model, by the best input of the day."""
    K, error = code.call(clearness, estimate=estimate), code.call(background.weather_error)
    return code.let(code.call(background.under_its_sky, error=error, K=K) * code.term("Ra"))


def _without_a_fit(inputs: Inputs, label: str) -> tuple[Model, Sample, xr.Variable, xr.Dataset]:
    model, chosen = find_labelled(label)
    if not model.knows_its_error:
        fit = a_fit_of(model if model.fittable else find_labelled("angstrom")[0])
        raise SolradError(f"{model.name} does not know its own errors. Pass ", fit, ".")
    model, values, sun = published(model, chosen or model.default)
    model = beside_any_background(model, inputs)
    sample = sample_for(inputs, model, sun)
    return (
        model,
        sample,
        predict_with(model, values, sample),
        xr.Dataset(dict.fromkeys(SPREADS, 1.0)),
    )


def _with_a_fit(
    inputs: Inputs, stored: xr.Dataset
) -> tuple[Model, Sample, xr.Variable, xr.Dataset]:
    stored = for_locations(stored, inputs)
    if not set(SPREADS) <= set(stored):
        raise SolradError(
            "This fit lacks its spread_* variables, which hold its errors. Keep them, or "
            "calibrate again."
        )
    fit, spreads = from_dataset(stored), stored[list(SPREADS)]
    spreads = spreads.fillna(1.0) if fit.model.knows_its_error else spreads
    fit = replace(fit, model=beside_any_background(fit.model, inputs))
    sample = sample_for(inputs, fit.model, fit.sun, fit.grouping.needs)
    return fit.model, sample, predict(fit, sample), spreads


def checked_coverage(coverage: float) -> float:
    if not isinstance(coverage, numbers.Real) or not 0 < coverage < 1:
        raise SolradError(f"coverage is {coverage!r}. Give a share between 0 and 1, such as 0.9.")
    return float(coverage)


def quantile_of(coverage: float) -> float:
    """Half the width of bounds that hold this share, in standard errors."""
    return NormalDist().inv_cdf((1 + checked_coverage(coverage)) / 2)


def _widths(
    program: Program, sample: Sample, estimate: xr.Variable, stored: xr.Dataset, errors: float
) -> list[xr.Variable]:
    """The program's outputs, with a spread of so many standard errors."""
    scale = errors / background.MEAN_ERROR
    widths = xr.Variable.concat([stored.variables[name] * scale for name in SEASON_SPREADS], GROUP)
    table = Table(
        widths.set_dims((WEIGHT, *widths.dims)).transpose(..., GROUP, WEIGHT),
        SEASON.codes(sample.timeline),
    )
    band = replace(
        sample, fields={k: sample.fields[k] for k in ("lat", *program.reads) if k in sample.fields}
    )
    band = band.adding(estimate=estimate, **{name: stored.variables[name] for name in SKY_FACTORS})
    return blocks.compute(program, band, table, estimate.dtype)


def interval(inputs: Inputs, given: xr.Dataset | str | None, coverage: float) -> xr.Dataset:
    quantile = quantile_of(coverage)
    given = default_model(inputs) if given is None else given
    model, sample, estimate, stored = (
        _without_a_fit(inputs, given) if isinstance(given, str) else _with_a_fit(inputs, given)
    )
    bounds = _widths(_band_program(model), sample, estimate, stored, quantile)
    results = dict(zip(BOUNDS, zip(bounds, BOUNDS.values(), strict=True), strict=True))
    return sample.dataset(results, _described(model, given) | {"coverage": float(coverage)})


def _described(model: Model, given: xr.Dataset | str) -> dict[str, str]:
    said = "fit"
    if isinstance(given, str):
        named, chosen = find_labelled(given)
        said = chosen or named.default
    return {"model": model.name, "coefficients": said}


def estimate_with_error(
    inputs: Inputs, given: xr.Dataset | str | None
) -> tuple[Sample, xr.Variable, xr.Variable, dict[str, str]]:
    """The estimate and its standard error in MJ m-2 d-1, with what they are made from and by."""
    given = default_model(inputs) if given is None else given
    if isinstance(given, xr.Dataset):
        model, sample, values, stored = _with_a_fit(inputs, given)
    elif find_labelled(given)[0].knows_its_error:
        model, sample, values, stored = _without_a_fit(inputs, given)
    else:
        made, code = estimate(inputs, given), builder()
        model, values = beside_any_background(model_behind(made), inputs), made.variable
        sample, error = (
            sample_for(inputs, model, Sun.named()),
            typical_error(code, code.term("estimate")),
        )
        values = values.set_dims(sample.sizes)
        program = code.finish(UNFITTED_EQUATION * error)
        [errors] = blocks.compute(program, sample.adding(estimate=values))
        return sample, values, errors, _described(model, given)
    [errors] = _widths(_spread_program(model), sample, values, stored, 1.0)
    return sample, values, errors, _described(model, given)
