"""The first guess of a blend, at the target and at the stations."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.blending.kriging import BARE, FIELD, PLAIN, SUNNY
from solrad_xr.blending.network import (
    SUNSHINE_ROLES,
    Network,
    check_not_empty,
    lit,
    read_now,
)
from solrad_xr.blending.reports import Readings
from solrad_xr.calibration.interval import interval
from solrad_xr.calibration.transfer import transfer
from solrad_xr.catalog import background, find_labelled, find_model
from solrad_xr.catalog.model import Model
from solrad_xr.catalog.worldwide.features import OPTIONAL
from solrad_xr.catalog.worldwide.model import Worldwide
from solrad_xr.engine.sample import LATITUDE, LONGITUDE, Sample, gather, roles_read, sample_for
from solrad_xr.errors import SolradError
from solrad_xr.fits.placing import for_locations
from solrad_xr.fits.stored import from_dataset
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.program import Builder, Expr
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.astronomy import terms_of
from solrad_xr.radiation.estimate import (
    declared_error,
    default_model,
    estimate,
    model_behind,
    published,
)

# A background's error under a mixed sky, over its mean miss under all skies; see `with_its_error`.
ERROR_OVER_MEAN_MISS, FEWEST_MISSES, LEAST_ERROR = 1.6, 100, 0.02


@dataclass(frozen=True)
class Guess:
    """The target's sample has it as "estimate" in MJ m-2 d-1, or else feeds `model`.

    It may also have "lower" and "upper".
    """

    name: str
    sample: Sample
    kinds: tuple[int, ...]  # a day with sunshine has the last, and any other day the first
    readings: Readings  # at the stations; `plain` may be lazy
    model: Model | None = None  # one with no weights, which runs within the blend's own blocks


def _with(target: Inputs, sun: Sun, roles: Iterable[str], **values: xr.Variable) -> Sample:
    """The sample of a guess, which leads its order and chunks."""
    sample = gather(target, "A blend", [LATITUDE, LONGITUDE], ["elevation", *roles], sun)
    check_not_empty(sample, "target")
    fields = {name: Field(variable) for name, variable in values.items()}
    return replace(
        sample,
        fields=fields | {k: f for k, f in sample.fields.items() if not (fields and k == "shape")},
    )


def with_its_error(target: Inputs, network: Network) -> tuple[Inputs, Network]:
    """Where the caller says nothing of the background's error, the stations' measurements do."""
    stations = network.sample.inputs
    if declared_error(target) or "rsds" not in network.sample.fields:
        return target, network
    sample = network.sample.with_only(["lat", "rsds"])
    sample = sample.with_fields(stations.fields([background.NAME]))

    def miss(code: Builder) -> Expr:
        return code.call(lit, K=code.term("Rs") / code.term("Ra") - code.term("Kb"))

    [misses] = terms_of(sample, miss, dtype=np.float32)
    # About each station's own mean, since the blend takes out a bias, and a sensor may have one.
    away = abs(misses - misses.mean([sample.timeline.dim]))
    error = (ERROR_OVER_MEAN_MISS * away.mean()).where(away.count() >= FEWEST_MISSES)
    error = error.fillna(background.KINDS[background.USUAL_KIND]).clip(min=LEAST_ERROR)
    error = error.compute() if target.may_read else error
    held = {background.ERROR: Field(xr.Variable((), error.data, {"declared": ""}))}
    return target.holding(held), Network(replace(network.sample, inputs=stations.holding(held)))


def _at(inputs: Inputs, model: str | xr.Dataset) -> str | xr.Dataset:
    """A fit for other places is moved to these."""
    if isinstance(model, xr.Dataset):
        from_dataset(model)
        try:
            for_locations(model, inputs)
        except SolradError:
            return transfer(inputs, model)
    return model


def _over_time(target: Inputs, values: Mapping[Any, xr.DataArray]) -> dict[str, xr.Variable]:
    time = target.timeline.dim
    return {
        str(k): x.variable if time in x.dims else x.variable.set_dims((time, *x.dims))
        for k, x in values.items()
    }


def _kinds(roles: Iterable[str]) -> tuple[int, ...]:
    return (PLAIN, SUNNY) if set(roles) & set(SUNSHINE_ROLES) else (PLAIN,)


def from_worldwide(target: Inputs, network: Network, name: str, coverage: float | None) -> Guess:
    """`name` may end in a set's, after a colon."""
    record, version = find_labelled(name)
    model = published(record, version or record.default).model
    target.require(LONGITUDE, "A blend")
    sample = sample_for(target, model, network.sample.sun, [LONGITUDE])
    check_not_empty(sample, "target")
    if coverage:
        sample = sample.adding(**_over_time(target, interval(target, name, coverage)))
    # The stations' guess must err as the target's does, so it reads the same kinds of input.
    roles = {role for role in roles_read(model) if target.has(role)}
    roles |= set(OPTIONAL["RH"]) if roles & set(OPTIONAL["RH"]) else set()
    return Guess(model.name, sample, _kinds(roles), network.readings(roles, model), model)


def from_model(
    target: Inputs, network: Network, model: str | xr.Dataset, coverage: float | None
) -> Guess:
    here, sun = _at(target, model), network.sample.sun
    method = None if sun == Sun.named() else sun.method
    first = estimate(target, here, astronomy=method)
    record = model_behind(first)
    sunshine = {role for role in roles_read(record) if role in SUNSHINE_ROLES and target.has(role)}
    values: dict[Hashable, xr.DataArray] = {"estimate": first}
    if coverage and isinstance(here, xr.Dataset):
        values |= interval(target, here, coverage)
    sample = _with(target, sun, sunshine, **_over_time(target, values))
    stations, readings = network.sample.inputs, network.readings([])
    backed, sunless = stations.has(background.NAME), stations.without(SUNSHINE_ROLES)

    def feed(inputs: Inputs) -> bool:
        return all(map(inputs.first_met, record.needs))

    def guess(inputs: Inputs) -> Any:
        """It waits for a lazy background."""
        chosen = _at(inputs, model) if feed(inputs) else background.NAME
        K = network.clearness(estimate(inputs, chosen, astronomy=method).variable)
        return network.table(K if inputs.has(background.NAME) else read_now(K)[0])

    if backed or feed(sunless):
        readings = readings._replace(plain=guess(sunless))
    if sunshine and feed(alone := stations.without([background.NAME])):
        readings = readings._replace(sunny=np.where(np.isnan(readings.sunny), np.nan, guess(alone)))
    name = first.attrs["model"] + " (fitted)" * isinstance(model, xr.Dataset)
    if not backed:
        return Guess(name, sample, _kinds(sunshine), readings)
    kinds = (FIELD, *_kinds(sunshine)[1:])
    return Guess(f"{name} {target.name(background.NAME)}", sample, kinds, readings)


def first_guess(
    target: Inputs, network: Network, model: str | xr.Dataset | None, coverage: float | None
) -> Guess:
    if target.has(background.NAME):
        model = default_model(target) if model is None else model
        if not isinstance(model, xr.Dataset) and model != background.NAME:
            target, network = with_its_error(target, network)
        return from_model(target, network, model, coverage)
    if model is None and not all(map(target.first_met, find_model("worldwide").needs)):
        sample = _with(target, network.sample.sun, [])
        return Guess("none", sample, (BARE,), network.readings())
    if model is None:
        model = default_model(target)
    if isinstance(model, str) and isinstance(find_labelled(model)[0], Worldwide):
        return from_worldwide(target, network, model, coverage)
    return from_model(target, network, model, coverage)
