"""The first guess of a blend, at the target and at the stations."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.blending.kriging import BARE, FIELD, PLAIN, SUNNY
from solrad_xr.blending.network import (
    STATION,
    SUNSHINE_ROLES,
    Network,
    check_not_empty,
    over_ra,
    points_of,
    read_now,
)
from solrad_xr.blending.reports import Readings
from solrad_xr.calibration.interval import interval
from solrad_xr.calibration.transfer import transfer
from solrad_xr.catalog import find_labelled, find_model
from solrad_xr.catalog.fao56 import Either
from solrad_xr.catalog.model import Model
from solrad_xr.catalog.worldwide.features import OPTIONAL
from solrad_xr.catalog.worldwide.model import Worldwide
from solrad_xr.engine.sample import LATITUDE, LONGITUDE, Sample, gather, roles_read, sample_for
from solrad_xr.errors import SolradError
from solrad_xr.fits.placing import for_locations
from solrad_xr.fits.stored import from_dataset
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import positions_of
from solrad_xr.kernels.program import Builder, Expr
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.astronomy import terms_of
from solrad_xr.radiation.estimate import default_model, estimate, published
from solrad_xr.spatial.distance import nearest, places

NEAR_ENOUGH = 25.0  # km beyond a grid's own spacing, within which a cell stands for a station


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


def sampled(values: xr.Variable, sample: Sample, network: Network) -> Any:
    """The target's values in the cell nearest to each station, as (day, station)."""
    sizes = {dim: sample.sizes[dim] for dim in sample.locations}
    cells = points_of(places(sample.inputs, sizes, "A blend").values, None)
    stations = points_of(network.sites, None)
    first = nearest(cells, stations, 1)[:, 0]
    second = nearest(cells, cells[first], 2)[:, 1]
    spacing = np.linalg.norm(cells[first] - cells[second], axis=1) * (len(sizes) > 1)
    inside = np.linalg.norm(cells[first] - stations, axis=1) < spacing + NEAR_ENOUGH
    steps = shared_steps(sample.timeline, network.sample.timeline)[network.order]
    index = np.unravel_index(first.clip(0), tuple(sizes.values()) or (1,))
    picked = values.set_dims(sample.sizes).isel(
        {dim: xr.Variable(STATION, k) for dim, k in zip(sizes, index, strict=False)}
    )
    picked = picked.set_dims({sample.timeline.dim: len(sample.timeline.steps), STATION: len(first)})
    return np.where((steps >= 0)[:, None] & inside, picked.data[steps.clip(0)], np.float32("nan"))


def shared_steps(source: Timeline, wanted: Timeline) -> np.ndarray:
    """Where each wanted step's date stands in the source, or -1. Calendars may differ."""

    def keys(timeline: Timeline) -> np.ndarray:
        dates = timeline.dates
        return (dates.year * 13 + dates.month) * 32 + dates.day * (timeline.step != "monthly")

    at = positions_of(np.where(source.dates.known, keys(source), -1), keys(wanted))
    return np.where(wanted.dates.known, at, -1)


def _clearness(sample: Sample) -> xr.Variable:
    def write(code: Builder) -> Expr:
        return code.call(over_ra, value=code.term("estimate"))

    return terms_of(sample.with_only(["lat", "estimate"]), write, dtype=np.float32)[0]


def _with(target: Inputs, sun: Sun, roles: Iterable[str], **values: xr.Variable) -> Sample:
    """The sample of a guess, which leads its order and chunks."""
    sample = gather(target, "A blend", [LATITUDE, LONGITUDE], ["elevation", *roles], sun)
    check_not_empty(sample, "target")
    fields = {name: Field(variable) for name, variable in values.items()}
    return replace(
        sample,
        fields=fields | {k: f for k, f in sample.fields.items() if not (fields and k == "shape")},
    )


def from_background(target: Inputs, network: Network, background: str | xr.DataArray) -> Guess:
    stations, name = network.sample.inputs, getattr(background, "name", background)
    field = target.but(rsds=background).fields(["rsds"])["rsds"]
    sample = _with(target, network.sample.sun, [], estimate=field.variable * field.scale)
    readings = network.readings([])
    if isinstance(name, str) and name in stations.ds.data_vars and name != stations.name("rsds"):
        own = stations.but(rsds=name).fields(["rsds"])["rsds"]
        readings = readings._replace(
            plain=network.table(*read_now(network.clearness(own.converted())))
        )
    if not np.isfinite(readings.plain).any(axis=0).all():
        nearby = sampled(_clearness(sample), sample, network)
        readings = readings._replace(
            plain=np.where(np.isnan(readings.plain), nearby, readings.plain)
        )
    return Guess(f"background {name}", sample, (FIELD,), readings)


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
    record = find_model(first.attrs["model"])
    sunshine = {role for role in roles_read(record) if role in SUNSHINE_ROLES and target.has(role)}
    values: dict[Hashable, xr.DataArray] = {"estimate": first}
    if coverage and isinstance(here, xr.Dataset):
        values |= interval(target, here, coverage)
    sample = _with(target, sun, sunshine, **_over_time(target, values))
    stations, readings = network.sample.inputs, network.readings([])
    if all(map(stations.first_met, record.needs)):
        there = _at(stations, model)
        sunless = stations.without(SUNSHINE_ROLES)

        def guess(inputs: Inputs) -> np.ndarray:
            return np.asarray(
                network.table(
                    *read_now(network.clearness(estimate(inputs, there, astronomy=method).variable))
                )
            )

        if not sunshine:
            readings = readings._replace(plain=guess(sunless))
        else:
            readings = readings._replace(
                sunny=np.where(np.isnan(readings.sunny), np.nan, guess(stations))
            )
            if (
                isinstance(record, Worldwide | Either)
                and stations.has("tasmax")
                and stations.has("tasmin")
            ):
                readings = readings._replace(plain=guess(sunless))
    name = f"{record.name} (fitted)" if isinstance(model, xr.Dataset) else record.name
    return Guess(name, sample, _kinds(sunshine), readings)


def first_guess(
    target: Inputs,
    network: Network,
    model: str | xr.Dataset | None,
    background: str | xr.DataArray | None,
    coverage: float | None,
) -> Guess:
    if background is not None:
        if model is not None:
            raise SolradError("A background is the first guess, so give it or a model, not both.")
        return from_background(target, network, background)
    if model is None and not all(map(target.first_met, find_model("worldwide").needs)):
        sample = _with(target, network.sample.sun, [])
        return Guess("none", sample, (BARE,), network.readings())
    if model is None:
        model = default_model(target)
    if isinstance(model, str) and isinstance(find_labelled(model)[0], Worldwide):
        return from_worldwide(target, network, model, coverage)
    return from_model(target, network, model, coverage)
