"""Estimating radiation with a published set, the caller's coefficients or a fit."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.catalog import background, find_labelled, find_model, made_up_days
from solrad_xr.catalog.model import REGISTRY, Equation, Model
from solrad_xr.catalog.overcast import under_its_sky
from solrad_xr.catalog.sets import SETS
from solrad_xr.catalog.terms import SUNSHINE, builder
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import Table
from solrad_xr.engine.sample import Sample, sample_for
from solrad_xr.errors import Fix, SolradError, listing, unknown, warn
from solrad_xr.fits.groups import under_sky
from solrad_xr.fits.placing import for_locations
from solrad_xr.fits.stored import Fit, from_dataset
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.units import output_scale, standard_spelling
from solrad_xr.kernels.program import Builder, Expr, Program
from solrad_xr.physics.flags import ESTIMATED
from solrad_xr.physics.sun import Sun

UNITS = "MJ m-2 d-1"
_CLASSIC = ("angstrom", "hargreaves", "fao56")  # the models that coefficients alone may imply
_REAL_SKIES, _SEASON = (0.12, 0.9), 20  # K; and the steps from which a result is held to it


def radiation_attrs(long_name: str, units: str = UNITS) -> dict[str, Any]:
    return {
        "standard_name": "surface_downwelling_shortwave_flux_in_air",
        "long_name": long_name,
        "units": units,
    }


def fitted_radiation(code: Builder, model: Model, by_sky: bool) -> Expr:
    """Write the estimate that uses a table of weights."""

    def weight(k: int | None) -> Expr:
        def source(side: int) -> Expr:
            return code.term(f"start:{side}" if k is None else f"weight:{side}:{k}")

        return code.call(under_sky, overcast=source(0), sunny=source(1)) if by_sky else source(0)

    return model.radiation(code, weight)


@functools.cache
def _program(model: Model, by_sky: bool | None) -> Program:
    """With `by_sky` None, the coefficients are fields and there is no table."""
    code = builder()
    if by_sky is None:
        value = model.radiation(code, lambda k: code.term(model.coefficients[k or 0]))
    else:
        value = fitted_radiation(code, model, by_sky)
    return code.finish(value * code.term("unit"))


def predict(
    fit: Fit, sample: Sample, scale: float = 1.0, groups: np.ndarray | None = None
) -> xr.Variable:
    """A fit's estimate. `groups` replaces the calendar groups of its grouping."""
    groups = fit.grouping.codes(sample.timeline) if groups is None else groups
    sample = sample.adding(unit=xr.Variable((), scale))
    if set(fit.locations) - set(sample.sizes):  # the fit varies where the inputs do not
        sample = sample.adding(places=fit.weights[..., 0, 0])
    table = Table(fit.weights, groups, fit.grouping.by_sky, fit.expand)
    return blocks.compute(_program(fit.model, table.by_sky), sample, table)[0]


def predict_with(
    model: Model, values: Mapping[str, xr.Variable], sample: Sample, scale: float = 1.0
) -> xr.Variable:
    sample = sample.adding(unit=xr.Variable((), scale), **values)
    return blocks.compute(_program(model, None), sample)[0]


class Published(NamedTuple):
    """A model with a set's coefficients, and the astronomy that they go with."""

    model: Model
    values: dict[str, xr.Variable]
    sun: Sun


def published(model: Model, name: str) -> Published:
    if name.lower() not in SETS:
        raise unknown("coefficient set", name, SETS)
    entry = SETS[name.lower()]
    if model.name not in entry.values:
        raise SolradError(
            f"The set {name!r} has no coefficients for {model.name}, only for "
            f"{listing(entry.values, 20)}. Sets for {model.name}: {_sets_for(model)}."
        )
    values = zip(model.coefficients, entry.values[model.name], strict=True)
    chosen = {key: xr.Variable((), value) for key, value in values}
    return Published(
        under_its_sky(model.published(name.lower()), name.lower()),
        chosen,
        Sun.named(entry.astronomy),
    )


def a_fit_of(model: Model) -> Fix:
    return Fix(
        "words",
        f"the result of ds.solrad.calibrate({model.name!r})",
        f"--fit with the result of 'solrad calibrate --model {model.name}'",
    )


def _sets_for(model: Model) -> str:
    return listing((name for name, entry in SETS.items() if model.name in entry.values), 20)


def _own_coefficients(
    model: Model, given: Mapping[Any, Any], ds: xr.Dataset
) -> dict[str, xr.Variable]:
    if set(given) != set(model.coefficients):
        raise SolradError(
            f"{model.name} takes the coefficients {listing(model.coefficients)}, but got "
            f"{listing(given)}. Give each of them, and no other."
        )
    values = {}
    for name in model.coefficients:
        value = given[name]
        if isinstance(value, xr.DataArray) and value.dtype.kind in "iuf":
            values[name] = align(value, ds, f"The coefficient {name}").variable.to_base_variable()
        elif isinstance(value, numbers.Real):
            values[name] = xr.Variable((), float(value))
        else:
            raise SolradError(
                f"The coefficient {name} is {value!r}. Give a number or a DataArray of numbers."
            )
    return values


def _coefficients(model: Model, given: object, ds: xr.Dataset) -> tuple[Published, str]:
    """The model with its values, and the name of their set."""
    if (
        model.fittable
        and not model.coefficients
        and not (model.default and isinstance(given, str | None))
    ):
        raise SolradError(f"{model.name} needs a fit. Pass ", a_fit_of(model), ".")
    given = model.default if given is None else given
    if isinstance(given, xr.Dataset) and "solrad_fit_version" in given.attrs:
        raise SolradError("A fit goes in place of the model, as in ds.solrad.estimate(fit).")
    if isinstance(given, Mapping):
        return Published(model, _own_coefficients(model, given, ds), Sun.named()), ""
    if not isinstance(given, str):
        raise SolradError(
            f"coefficients is a {type(given).__name__}. Give a set's name or a mapping."
        )
    if given:
        return published(model, given), given.lower()
    if model.fittable:
        raise SolradError(
            f"{model.name} has no default coefficients. Pass ",
            Fix("words", "coefficients=", "--coefficients"),
            f" with values for {listing(model.coefficients)} or a published set "
            f"({_sets_for(model)}), or else ",
            a_fit_of(model),
            ".",
        )
    return Published(model, {}, Sun.named()), ""


def default_model(inputs: Inputs, coefficients: object = None) -> str:
    """The best that the inputs can feed, or the one that `coefficients` are for."""
    step = inputs.timeline.step  # a wrong time axis is the first thing to report
    if coefficients is None:
        weather = find_model("fao56").needs[0]
        if inputs.has(background.NAME) and not inputs.first_met(weather):
            return background.ADAPTED.name
        inputs.require(weather, "An estimate")
        if inputs.has(background.NAME) and step == "daily":
            return background.MERGED.name
        return "worldwide" if step == "daily" else "fao56"
    fitting = list(_CLASSIC)
    if isinstance(coefficients, Mapping):
        fitting = [
            x for x in fitting if {*find_model(x).coefficients} == {*coefficients}
        ] or fitting
    elif str(coefficients).lower() in SETS:
        held = SETS[str(coefficients).lower()].values
        fitting = [name for name in dict.fromkeys([*fitting, *held]) if name in held]
    sunshine = inputs.first_met(SUNSHINE)
    if sunshine and not inputs.was_given(*sunshine) and inputs.is_empty(*sunshine):
        inputs = inputs.without(sunshine)
    return next((x for x in fitting if all(map(inputs.first_met, find_model(x).needs))), fitting[0])


def declared_error(inputs: Inputs) -> str | float:
    """What the caller said of the background's error; empty if nothing."""
    fields = inputs.held(background.ERROR).values()
    return next((field.variable.attrs["declared"] for field in fields), "")


def beside_any_background(model: Model, inputs: Inputs) -> Model:
    """The model that makes use of the call's background, if it has one."""
    own, declared = getattr(model, "error", ""), declared_error(inputs)
    if own and declared not in ("", own):
        raise SolradError(
            f"This fit was made for a background with the error {own!r}, and has learnt its "
            "weights. Leave out ",
            Fix("option", "background_error", declared),
            ".",
        )
    return background.weighed_with_background(model) if inputs.has(background.NAME) else model


def model_behind(result: xr.DataArray) -> Model:
    """The registered model that made an estimate, before any weighing with a background."""
    name = result.attrs["model"]
    return find_model(name if name in REGISTRY else name.removesuffix(f"+{background.NAME}"))


def _check_own_coefficients(
    model: Model, values: Mapping[str, xr.Variable], inputs: Inputs
) -> None:
    """On made-up days, so that lazy data is judged like any other."""
    plain = values and not any(value.ndim for value in values.values())
    long = len(inputs.timeline.steps) >= _SEASON and not inputs.trusts("coefficients")
    if not (plain and long and isinstance(model, Equation)):
        return
    row = np.array([[float(value.values) for value in values.values()]])
    [K] = made_up_days.on_days(model.formula, model.terms, model.coefficients, row)
    K = K if model.gives_clearness else K / made_up_days.weather(["Ra"])[0]["Ra"]
    if ((_REAL_SKIES[0] > K) | (_REAL_SKIES[1] < K)).mean() > 0.9:
        raise SolradError(
            f"With these coefficients, {model.name} gives about {np.nanmedian(K):.2g} of Ra on "
            "ordinary days, unlike any real sky. Check them, or pass ",
            Fix("list", "trust", "coefficients"),
            ".",
        )


def _warn_if_empty(values: xr.Variable, sample: Sample) -> None:
    start = values[(slice(64),) * values.ndim]
    if not values.chunks and values.size > 2 and start.isnull().all() and values.isnull().all():
        fields = {k: f.variable for k, f in sample.fields.items() if k in ROLES}
        empty = [f"{sample.inputs.name(k)!r} ({k})" for k, v in fields.items() if v.isnull().all()]
        cause = f"there are no values in {listing(empty)}" if empty else "no step has valid inputs"
        warn(f"The estimate is missing everywhere: {cause}.")


def estimate(
    inputs: Inputs,
    model: Any = None,
    coefficients: Any = None,
    units: str = UNITS,
    astronomy: str | None = None,
    solar_constant: float | None = None,
) -> xr.DataArray:
    scale = output_scale(units)
    attrs = radiation_attrs(ESTIMATED, standard_spelling(units))
    if isinstance(model, xr.Dataset | Fit):
        if coefficients is not None:
            raise SolradError("A fit brings its own coefficients. Leave out coefficients=.")
        fit = model if isinstance(model, Fit) else from_dataset(for_locations(model, inputs))
        fit = replace(fit, model=beside_any_background(fit.model, inputs))
        record, sun = fit.model, fit.sun.overridden(astronomy, solar_constant)
        sample = sample_for(inputs, record, sun, fit.grouping.needs)
        values = predict(fit, sample, scale)
        described = f"fit ({fit.origin})"
    else:
        record, name = find_labelled(
            default_model(inputs, coefficients) if model is None else model
        )
        if name and coefficients is not None:
            raise SolradError(f"{model!r} names a set already. Give it or coefficients, not both.")
        (record, chosen, sun), name = _coefficients(record, name or coefficients, inputs.ds)
        alone, record = record, beside_any_background(record, inputs)
        sample = sample_for(inputs, record, sun.overridden(astronomy, solar_constant))
        if not name:
            _check_own_coefficients(alone, chosen, inputs)
        values = predict_with(record, chosen, sample, scale)
        listed = ", ".join(
            f"{k}={'varying' if v.ndim else float(v.values)}" for k, v in chosen.items()
        )
        described = f"{name} ({listed})" if name and listed else name or listed or "none"
    _warn_if_empty(values, sample)
    used = [role for role in sample.fields if role in ROLES and inputs.has(role)]
    attrs |= {
        "cell_methods": f"{sample.timeline.name}: mean",
        "model": record.name,
        "equation": record.text,
        "coefficients": described,
        "astronomy": sample.sun.method,
        "solar_constant": sample.sun.solar_constant,
        "inputs": ", ".join(f"{role}={inputs.name(role)}" for role in used),
        "references": record.source,
    }
    if background.reads_background(record):
        error = getattr(record, "error", "") or declared_error(inputs)
        attrs["background_error"] = error or background.USUAL_KIND
    return sample.labelled(values, "rsds", attrs)
