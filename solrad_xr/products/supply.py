"""The radiation that a product works from: the dataset's own, and an estimate on the other days."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.catalog import background, find_model
from solrad_xr.catalog.terms import Need, builder
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import LATITUDE, Sample, gather
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.maths import isnan, or_else, where
from solrad_xr.kernels.program import Builder, Expr
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import estimate


def own_radiation(code: Builder) -> Expr:
    """Write the dataset's `rsds`, where it is possible."""
    return code.call(background.Kb, background=code.term("rsds")) * code.term("Ra")


def radiation(code: Builder) -> Expr:
    return code.call(or_else, x=own_radiation(code), other=code.term("estimate"))


def lacking(own: float, tasmax: float) -> float:
    return where(isnan(own) & ~isnan(tasmax), 1.0, 0.0)


def _has_gaps(sample: Sample) -> bool:
    """Whether a day with a temperature may lack radiation. Lazy data may."""
    if "rsds" not in sample.fields or sample.chunks:
        return True
    code, steps = builder(), np.zeros(len(sample.timeline.steps), int)
    program = code.finish(code.call(lacking, own=own_radiation(code)))
    return bool(blocks.totals(program, sample, blocks.Bins(steps, 1), ()).any())


class Supply(NamedTuple):
    sample: Sample  # from which `radiation` can be written
    said: str  # where that comes from
    attrs: dict[str, Any]  # of the estimate, if there is one


def supplied(
    inputs: Inputs,
    purpose: str,
    needs: Iterable[Need],
    optional: Iterable[str],
    model: str | xr.Dataset | None,
    sun: Sun,
) -> Supply:
    roles = ["rsds", *optional]
    sample = gather(inputs, purpose, [*needs, LATITUDE], roles, sun, measured=False, one_form=())
    own = f"{inputs.name('rsds')}" if "rsds" in sample.fields else ""
    can = model is not None or all(map(inputs.first_met, find_model("fao56").needs))
    if own and not (can and _has_gaps(sample)):
        return Supply(sample, own, {})
    rs = estimate(inputs, model, astronomy=None if sun == Sun.named() else sun.method)
    said = f"estimated by {rs.attrs['model']}"
    kept = {key: rs.attrs[key] for key in ("model", "equation", "coefficients")}
    said = f"{own}, or else {said}" if own else said
    return Supply(sample.adding(estimate=rs.variable.to_base_variable()), said, kept)
