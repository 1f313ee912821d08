"""Fitting a model's coefficients to measured radiation."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.calibration import solvers
from solrad_xr.calibration.interval import held_out_spreads
from solrad_xr.calibration.solvers.problem import Problem
from solrad_xr.catalog import background, find_model
from solrad_xr.catalog.model import Equation, Model
from solrad_xr.catalog.perceptrons import Perceptron
from solrad_xr.catalog.regression import Regression
from solrad_xr.catalog.terms import SUNSHINE
from solrad_xr.engine.sample import RADIATION, Sample, sample_for
from solrad_xr.errors import Fix, SolradError, listing, unknown
from solrad_xr.fits.groups import find_grouping
from solrad_xr.fits.placing import site_coords
from solrad_xr.fits.stored import to_dataset
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import declared_error, default_model

Pool = Hashable | Sequence[Hashable]
TARGETS = ("clearness", "radiation", "log", "paper")
# Fooladmand and Karimi fitted these otherwise than we do by default.
_IN_THE_PAPER = {
    **dict.fromkeys(("angstrom_nested", "quadratic", "cubic", "combined_nested"), "radiation"),
    "exponential": "log",
}


@dataclass(frozen=True)
class FitOptions:
    """See `SolradAccessor.calibrate`."""

    by: str | None = None
    target: str | None = None
    pool: Pool = None
    hidden: int | Sequence[int] | None = None
    seed: int | None = None


def fewest_steps(timeline: Timeline) -> int:
    """For a fit."""
    return 30 if timeline.step == "daily" else 10


def targets_of(model: Model) -> tuple[str, ...]:
    """What a model can be fitted on. The first is its default."""
    if isinstance(model, Perceptron):
        return ("radiation",)
    if isinstance(model, Equation) and model.search:
        return ("radiation", "clearness", "log")
    regressed = isinstance(model, Equation) and model.gives_clearness
    return ("clearness", "radiation") if regressed else ("radiation", "clearness")


def _network_options(model: Model, hidden: Any, seed: Any) -> dict[str, Any]:
    if not isinstance(model, Perceptron):
        if hidden is not None or seed is not None:
            raise SolradError(
                Fix("words", "hidden= and seed=", "--hidden and --seed"),
                f" are for the neural nets, and {model.name} is not one. Leave them out.",
            )
        return {}
    sizes = tuple(hidden) if isinstance(hidden, Iterable) else (30 if hidden is None else hidden,)
    if not sizes or not all(isinstance(size, numbers.Integral) and int(size) > 0 for size in sizes):
        raise SolradError(
            f"hidden is {hidden!r}. Give a number of units, or a list of them to try."
        )
    if seed is not None and not (isinstance(seed, numbers.Integral) and 0 <= int(seed) < 2**32):
        raise SolradError(f"seed is {seed!r}. Give a whole number from 0 to 2**32 - 1.")
    return {"hidden": tuple(map(int, sizes)), "seed": int(seed or 0), "extras": ("hidden",)}


def pose(inputs: Inputs, model: Model, sun: Sun, asked: FitOptions) -> tuple[Problem, Sample]:
    """Check a request for a fit on all steps."""
    target = _IN_THE_PAPER.get(model.name) if asked.target == "paper" else asked.target
    if not model.fittable:
        raise SolradError(f"{model.name} has no coefficients to fit. Estimate with it as it is.")
    if target is not None and target not in TARGETS:
        raise unknown("target", target, TARGETS)
    if target is not None and target not in targets_of(model):
        raise SolradError(
            f"{model.name} cannot be fitted on {target}. Choose from: {listing(targets_of(model))}."
        )
    options = _network_options(model, asked.hidden, asked.seed)
    grouping = find_grouping(asked.by, inputs.timeline)
    sample = sample_for(inputs, model, sun, [*grouping.needs, RADIATION])
    if isinstance(model, Equation):
        options["extras"] = tuple(f"{name}_stderr" for name in model.coefficients)
    if isinstance(model, Regression):
        model = model.fed_by(sample.fields)
    folds, fewest = np.zeros(len(sample.timeline.steps), int), fewest_steps(sample.timeline)
    target = target or targets_of(model)[0]
    return Problem(
        model, grouping, target, folds, fewest, pooled_dims(asked.pool, sample), **options
    ), sample


def pooled_dims(pool: Pool, sample: Sample) -> tuple[Hashable, ...]:
    names = [] if pool is None else list(pool) if isinstance(pool, list | tuple | set) else [pool]
    for name in names:
        if name not in sample.locations:
            raise unknown("dimension to pool", name, sample.locations)
    return tuple(dim for dim in sample.locations if dim in names)


def year_numbers(timeline: Timeline) -> np.ndarray:
    """Each step's year as 0, 1, 2, … among the years that occur; -1 where it has no date."""
    dates = timeline.dates
    return np.where(
        dates.known, np.searchsorted(np.unique(dates.year[dates.known]), dates.year), -1
    )


def _halves(timeline: Timeline) -> np.ndarray:
    """Alternate July-to-June years, or months of a short record, so each half has all seasons."""
    years, month = year_numbers(timeline), timeline.dates.month
    return (years + (month if years.max(initial=0) < 3 else month > 6)) % 2


def to_fit(inputs: Inputs, name: str | None) -> Model:
    """The named model, or the best that the inputs can feed. It must read any background."""
    daily = inputs.timeline.step == "daily"
    if not inputs.has(background.NAME):
        if name is None and not daily:
            name = "angstrom" if inputs.first_met(SUNSHINE) else "hargreaves"
        return find_model(name or default_model(inputs))
    model = find_model(name or (default_model(inputs) if daily else background.NAME))
    if model.name == "worldwide":
        return find_model(background.MERGED.name)
    if not background.reads_background(model):
        raise SolradError(
            f"A fit of {model.name} cannot learn from a background. Leave out the model to fit "
            "the weather and the background together, or leave out ",
            Fix("option", background.NAME),
            ".",
        )
    return model


def calibrate(inputs: Inputs, name: str | None, sun: Sun, options: FitOptions) -> xr.Dataset:
    problem, sample = pose(inputs, to_fit(inputs, name), sun, options)
    timeline = sample.timeline
    problem = replace(problem, folds=_halves(timeline))
    solution = solvers.solve(problem, sample)
    fit = solution.fit(sun)
    attrs: dict[str, Any] = {
        "target": problem.target,
        "period": timeline.period() or "none",
        "step": timeline.step,
        "pooled": listing(problem.pooled),
    }
    if isinstance(problem.model, Perceptron):
        attrs["seed"] = problem.seed
    if background.reads_background(problem.model):
        attrs["background_error"] = declared_error(inputs) or background.USUAL_KIND
    extras = solution.report() | held_out_spreads(solution, sample)
    return to_dataset(fit, extras, site_coords(inputs, fit.locations), attrs)
