"""A complete series: good measurements, and the best estimate for each other step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.calibration import solvers
from solrad_xr.calibration.calibrate import pose
from solrad_xr.calibration.transfer import moved, places
from solrad_xr.catalog import find_model
from solrad_xr.catalog.regression import Regression
from solrad_xr.engine.sample import LATITUDE, gather, roles_read
from solrad_xr.errors import SolradError
from solrad_xr.inputs.recognise import Field, Inputs
from solrad_xr.kernels.sun import Sun
from solrad_xr.quality.qc import Thresholds, qc
from solrad_xr.radiation.estimate import predict, radiation_attrs
from solrad_xr.scoring.compare import Entry, entries_named, obstacle

# Within a tier, a station's own fit beats a transferred one, which beats a published set.
DEFAULT_TIERS = (("extended", "angstrom"), ("extended_temperature", "hargreaves"))
_SEASONAL_FEWEST = 300  # a model with seasonal terms needs to have seen the seasons


def _tiers(inputs: Inputs, models: Any) -> list[list[Entry]]:
    if models is not None:
        return [[entry] for entry in entries_named(models)]
    tiers = [[Entry(find_model(name)) for name in names] for names in DEFAULT_TIERS]
    return [fed for tier in tiers if (fed := [e for e in tier if not obstacle(e.model, inputs)])]


def _estimates(inputs: Inputs, tier: list[Entry], sun: Sun) -> Iterator[tuple[str, xr.Variable]]:
    """A tier's estimates with their names, best first."""
    fits, asked = [], () if sun == Sun.named() else (sun.method, sun.solar_constant)
    for entry in tier:
        if entry.calibrated and inputs.has("rsds"):
            problem, sample = pose(inputs, entry.model, sun, target="radiation")
            if isinstance(entry.model, Regression):
                problem = replace(problem, fewest=_SEASONAL_FEWEST)
            fits.append((solvers.solve(problem, sample).fit(sun), sample))
            yield entry.label, predict(*fits[-1])
    for fit, sample in fits:
        if len(fit.locations) == 1 and fit.weights.shape[0] > 1 and inputs.has("lon"):
            stations = places(inputs, {fit.locations[0]: fit.weights.shape[0]})
            yield (
                f"{fit.model.name}_transferred",
                predict(moved(fit, stations, stations, near_only=True), sample),
            )
    for entry in tier:
        fallback = Entry(entry.model, entry.model.default) if entry.calibrated else entry
        if not fallback.calibrated:
            yield fallback.label.replace(":", "_"), fallback.as_published(inputs, *asked)()


def fill(inputs: Inputs, models: Any, sun: Sun, limits: Thresholds) -> xr.Dataset:
    tiers = _tiers(inputs, models)
    roles = [role for tier in tiers for entry in tier for role in roles_read(entry.model)]
    sample = gather(inputs, "Filling", [LATITUDE], ["rsds", *roles], sun).with_whole_records()
    inputs = inputs.holding(sample.fields)
    values: Any = xr.Variable((), np.nan).astype(sample.dtype)
    source: Any = xr.Variable((), np.int8(0))
    if inputs.has("rsds"):
        checked = qc(inputs, sun, limits)
        values, source = checked["rsds"].variable, (checked["factor"].variable != 1).astype(np.int8)
        inputs = inputs.holding({"rsds": Field(values)})
    meanings = ["measured", "corrected"]
    for tier in tiers:
        for meaning, estimate in _estimates(inputs, tier, sun):
            gap = values.isnull()
            source, values = (
                xr.where(gap, np.int8(len(meanings)), source),
                xr.where(gap, estimate, values),
            )
            meanings.append(meaning)
    if not values.ndim:
        raise SolradError(
            "There is nothing to fill with: no measured radiation, and no model with published "
            "coefficients that the data can feed. Name inputs with rsds=, sunshine=, or tasmax= "
            "and tasmin=."
        )
    source = xr.where(values.isnull(), np.int8(len(meanings)), source)
    meanings.append("missing")
    flags = {
        "long_name": "Where each value comes from",
        "flag_values": np.arange(len(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings),
    }
    attrs = radiation_attrs("Global solar radiation, measured or estimated") | {
        "ancillary_variables": "source"
    }
    order = [dim for dim in sample.sizes if dim in values.dims]
    return xr.Dataset({
        "rsds": sample.labelled(values.astype(sample.dtype).transpose(*order), "rsds", attrs),
        "source": sample.labelled(source.astype(np.int8).transpose(*order), "source", flags),
    })  # fmt: skip
