"""Each day's radiation with its standard error, from whatever the dataset holds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from solrad_xr.blending.blend import BIAS_SHARE, UNKNOWN_SPREAD, half_width
from solrad_xr.calibration.interval import (
    estimate_with_error,
    quantile_of,
    typical_error,
)
from solrad_xr.catalog import background, find_labelled
from solrad_xr.catalog.model import REGISTRY
from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import LATITUDE, Sample, gather, roles_read
from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.maths import given, isnan, or_else, sqrt, where
from solrad_xr.kernels.program import Expr
from solrad_xr.physics import flags
from solrad_xr.physics.sun import Sun
from solrad_xr.products.persistence import BIAS, MOST_LASTING
from solrad_xr.products.supply import own_radiation
from solrad_xr.quality.fill import filled
from solrad_xr.quality.qc import Thresholds, qc

EXPLAINED_BY_WEIGHT = 0.75  # of a first guess's error variance, where a blend's `weight` is 1


class Days(NamedTuple):
    """The sample has `value` and `error` in MJ m-2 d-1, and the biases for `lasting_share`."""

    sample: Sample
    attrs: dict[str, Any]  # where the values come from


def lasting_share(
    value: float, error: float, s: float, tasmax: float, bias: float, bias_with_sunshine: float
) -> float:
    """Of the error's variance."""
    ratio = where(isnan(s), bias, bias_with_sunshine) * value / where(error > 0, error, 1.0)
    return where((tasmax < 0) | (ratio * ratio > MOST_LASTING), MOST_LASTING, ratio * ratio)


def _days(
    sample: Sample,
    value: xr.Variable,
    error: xr.Variable,
    kind: str,
    attrs: dict[str, Any],
    is_fitted: xr.Variable | None = None,
) -> Days:
    time, shares = sample.timeline.dim, []
    for name in (kind, kind if kind in ("fit", "blend") else "sunshine"):
        share = xr.Variable((), BIAS[name]).astype(value.dtype)
        shares.append(share if is_fitted is None else share.where(~is_fitted, BIAS["fit"]))
    value, error = (x if time in x.dims else x.set_dims((time, *x.dims)) for x in (value, error))
    own = {"value": value, "error": error, "bias": shares[0], "bias_with_sunshine": shares[1]}
    fields = {name: Field(variable) for name, variable in own.items()} | dict(sample.fields)
    return Days(replace(sample, fields=fields), attrs)


def _unfitted_kind(inputs: Inputs) -> str:
    return "background" if inputs.has(background.NAME) else "weather"


def _estimated(inputs: Inputs, model: str | xr.Dataset | None) -> Days:
    sample, value, error, attrs = estimate_with_error(inputs, model)
    height = gather(inputs, "", [LATITUDE], ["elevation"]).with_only(["elevation"])
    kind = "fit" if isinstance(model, xr.Dataset) else _unfitted_kind(inputs)
    if kind == "weather" and isinstance(model, str) and not find_labelled(model)[0].knows_its_error:
        kind = "equation"
    said = attrs | {"radiation": f"estimated by {attrs['model']}"}
    return _days(sample.with_fields(height.fields), value, error, kind, said)


def _beside_an_estimate(inputs: Inputs, model: str | xr.Dataset, sun: Sun) -> Days:
    """The good measurements, and the caller's model on the other days."""
    sample, attrs = _estimated(inputs, model)
    good = qc(inputs, sun, Thresholds())["rsds"].variable
    value, error = (sample.fields[name].variable for name in ("value", "error"))
    sample = sample.adding(value=good.fillna(value), error=error.where(good.isnull(), 0))
    return Days(sample, attrs | {"radiation": f"measured, or else {attrs['radiation']}"})


def _from_an_own_fit(source: xr.Variable) -> xr.Variable:
    names = str(source.attrs["flag_meanings"]).split()
    fitted = [x == "neighbours" or (x in REGISTRY and REGISTRY[x].fittable) for x in names]
    return xr.DataArray(source).isin([k for k, own in enumerate(fitted) if own]).variable


def _weather(inputs: Inputs, sun: Sun, *more: str) -> Sample:
    roles = [*more, *roles_read(REGISTRY["worldwide"])]
    return gather(inputs, "Adding up days", [LATITUDE], roles, sun, measured=False)


def _filled(inputs: Inputs, sun: Sun) -> Days:
    sample, value, source, error = filled(inputs, None, sun, Thresholds(), with_error=True)
    attrs = {"radiation": "measured, or else estimated as by fill"}
    return _days(sample, value, error, _unfitted_kind(inputs), attrs, _from_an_own_fit(source))


def after_blending(error: float, weight: float) -> float:
    unexplained = 1 - EXPLAINED_BY_WEIGHT * or_else(weight, 0.0)
    return error * sqrt(BIAS_SHARE + (1 - BIAS_SHARE) * unexplained)


def unless_measured(error: float, source: float) -> float:
    return where(source < len(flags.MEASURED), 0.0, error)


def _of_a_result(inputs: Inputs, sun: Sun, made: object) -> Days:
    """Of our own `estimate`, `fill` or `blend`: by its bounds, or else by the usual errors."""
    sample, ds, code = _weather(inputs, sun, "rsds"), inputs.ds, builder()
    bounded = {"lower", "upper"} <= ds.keys() and "coverage" in ds.attrs
    names = ["lower", "upper"] if bounded else ["weight"] * (made == flags.BLENDED)
    sample = sample.adding(**{name: ds.variables[name] for name in names if name in ds})
    source, value = inputs.source, own_radiation(code)

    def error() -> Expr:
        if made == flags.DRAWN:  # the members' spread is the uncertainty
            return 0.0 * value
        if bounded:
            return code.call(half_width, estimate=value) / quantile_of(ds.attrs["coverage"])
        if ds.attrs.get("first_guess") == "none":
            return code.call(after_blending, error=UNKNOWN_SPREAD * code.term("Ra"))
        return code.call(after_blending, error=typical_error(code, value))

    program = code.finish(
        value, code.call(given, x=value, value=code.call(unless_measured, error=error()))
    )
    sample = sample if source is None else sample.adding(source=source)
    kind = "blend" if made == flags.BLENDED else "weather"
    is_fitted = None if source is None else _from_an_own_fit(source)
    said = {"radiation": f"{inputs.name('rsds')}, as given"}
    values, errors = blocks.compute(program, sample)
    return _days(sample, values, errors, kind, said, is_fitted)


def days_of(inputs: Inputs, model: str | xr.Dataset | None, purpose: str) -> Days:
    timeline, sun = inputs.timeline, Sun.named()
    if timeline.step != "daily":
        raise SolradError(
            f"{purpose} takes daily values, and these are {timeline.step}. If each is of one day, "
            "pass ",
            Fix("option", "step", "daily"),
            ".",
        )
    days = timeline.steps["day"][timeline.order]
    if not days.size or (days[1:] == days[:-1]).any():
        raise SolradError(f"{purpose} takes days that each come once. Drop any repeats.")
    if not (choice := inputs.choice("rsds")):
        return _estimated(inputs, model)
    made = choice.variable.attrs.get("long_name")
    is_an_estimate = made in (flags.ESTIMATED, flags.BLENDED, flags.DRAWN)
    if model is not None:
        return (
            _estimated(inputs, model) if is_an_estimate else _beside_an_estimate(inputs, model, sun)
        )
    if is_an_estimate or made == flags.FILLED or inputs.source is not None:
        return _of_a_result(inputs, sun, made)
    return _filled(inputs, sun)
