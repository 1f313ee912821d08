"""The papers' study in one call: fit on some years, score on others, and rank."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.calibration import solvers
from solrad_xr.calibration.calibrate import TARGETS, pose, targets_of, year_numbers
from solrad_xr.catalog import REGISTRY, find_model
from solrad_xr.catalog.networks import Network
from solrad_xr.catalog.record import Model
from solrad_xr.catalog.terms import describe_needs
from solrad_xr.engine.blocks import per_location
from solrad_xr.engine.sample import LATITUDE, RADIATION, gather, roles_read, sample_for
from solrad_xr.errors import SolradError, unknown, warn
from solrad_xr.fits.groups import GROUPINGS, find_grouping
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.sun import Sun
from solrad_xr.radiation.estimate import predict, predict_with, published
from solrad_xr.scoring.scores import as_dataset, check_quantity, score


@dataclass(frozen=True)
class Entry:
    """A model to calibrate, or one with a published set."""

    model: Model
    set_name: str = ""

    @classmethod
    def named(cls, label: object) -> Entry:
        name, _, set_name = label.partition(":") if isinstance(label, str) else (label, "", "")
        entry = cls(find_model(name), set_name.lower())
        if set_name:
            published(entry.model, set_name)
        return entry

    @property
    def label(self) -> str:
        return f"{self.model.name}:{self.set_name}" if self.set_name else self.model.name

    @property
    def calibrated(self) -> bool:
        return self.model.fittable and not self.set_name

    def target(self, wanted: str | None) -> str | None:
        """The wanted target if the model can be fitted on it; else None, for its default."""
        return wanted if wanted in targets_of(self.model) else None

    def as_published(
        self, inputs: Inputs, astronomy: str | None = None, solar_constant: float | None = None
    ) -> Callable[[], xr.Variable]:
        values, sun = published(self.model, self.set_name) if self.set_name else ({}, Sun.named())
        sample = sample_for(inputs, self.model, sun.overridden(astronomy, solar_constant))
        return functools.partial(predict_with, self.model, values, sample.with_whole_records())


def entries_named(models: Any) -> list[Entry]:
    labels = (
        list(models) if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    )
    if not labels:
        raise SolradError("The list of models is empty. Name some, or leave it out.")
    return list({entry.label: entry for entry in map(Entry.named, labels)}.values())


def obstacle(model: Model, inputs: Inputs) -> str:
    """Why the data cannot feed a model; empty if it can."""
    if model.step not in ("", inputs.timeline.step):
        return f"it is for {model.step} values"
    unmet = [need for need in model.needs if not inputs.first_met(need)]
    return f"no {describe_needs(unmet)}" if unmet else ""


def _every_entry(inputs: Inputs) -> tuple[list[Entry], dict[str, str]]:
    entries, left_out = [], {}
    for model in REGISTRY.values():
        if reason := obstacle(model, inputs) or (
            "slow to train, so name it" if isinstance(model, Network) else ""
        ):
            left_out[model.name] = reason
        else:
            model = model.current()
            entries += [Entry(model), *([Entry(model, model.default)] if model.default else [])]
    return entries, left_out


def _steps(selection: Any, inputs: Inputs, name: str) -> np.ndarray:
    """A slice of dates or a boolean array, as a mask of the steps."""
    timeline = inputs.timeline
    count = len(timeline.steps)
    if isinstance(selection, slice | str):
        stamps = xr.DataArray(
            np.arange(count), {"t": np.atleast_1d(inputs.ds[timeline.name].values)}, "t"
        )
        try:
            chosen = (
                stamps.isel(t=np.flatnonzero(timeline.dates.known)).sortby("t").sel(t=selection)
            )
        except (KeyError, TypeError, ValueError) as error:
            raise SolradError(
                f"{name}={selection!r} selects no dates. Use one like slice('2000', '2009')."
            ) from error
        return np.isin(np.arange(count), chosen.values)
    if isinstance(selection, xr.DataArray):
        selection = align(selection, inputs.ds, name)
    mask = np.asarray(selection)
    if mask.dtype != bool or mask.shape != (count,):
        raise SolradError(
            f"{name} must be a slice of dates, or {count} booleans: one for each time step."
        )
    return mask


def split(
    inputs: Inputs, train: Any, test: Any, fitting_any: bool
) -> tuple[np.ndarray, np.ndarray]:
    if train is None and test is None:
        years = year_numbers(inputs.timeline)
        count = years.max(initial=-1) + 1
        if count < 2 and fitting_any:
            raise SolradError(
                "There is at most one year, so none to test on. Choose periods with train= and "
                "test=."
            )
        train = years < min(max(round(0.6 * count), 1), count - 1)
    trained = ~_steps(test, inputs, "test") if train is None else _steps(train, inputs, "train")
    tested = ~trained if test is None else _steps(test, inputs, "test")
    if not tested.any() or (fitting_any and not trained.any()):
        empty = "train" if tested.any() else "test"
        raise SolradError(
            f"No steps are left to {empty} on. The data covers {inputs.timeline.period()}; choose "
            "train= and test= within that."
        )
    if shared := np.count_nonzero(trained & tested):
        warn(
            f"train and test overlap in {shared} steps, so the calibrated models will look better "
            "than they are."
        )
    return trained, tested


def _ranks(rmse: np.ndarray) -> np.ndarray:
    order = np.argsort(np.round(rmse, 9), axis=-1, kind="stable")
    return np.where(np.isnan(rmse), np.nan, np.argsort(order, axis=-1) + 1)


def compare(
    inputs: Inputs, models: Any = None, train: Any = None, test: Any = None, by: str | None = None,
    target: str | None = None, on: str = "radiation", astronomy: str | None = None,
    solar_constant: float | None = None,
) -> xr.Dataset:  # fmt: skip
    if target is not None and target not in TARGETS:
        raise unknown("target", target, TARGETS)
    check_quantity(on)
    grouping, sun = find_grouping(by, inputs.timeline), Sun.named(astronomy, solar_constant)
    entries, left_out = _every_entry(inputs) if models is None else (entries_named(models), {})
    roles = [role for entry in entries for role in roles_read(entry.model)]
    everything = gather(inputs, "A comparison", [RADIATION, LATITUDE, *grouping.needs], roles, sun)
    trained, tested = split(inputs, train, test, any(entry.calibrated for entry in entries))
    inputs = inputs.holding(everything.with_whole_records().fields)
    observed = gather(inputs, "A comparison", [RADIATION, LATITUDE, *grouping.needs], sun=sun)

    def estimator(entry: Entry) -> Callable[[], xr.Variable]:
        if not entry.calibrated:
            return entry.as_published(inputs, astronomy, solar_constant)
        problem, sample = pose(inputs, entry.model, sun, by=by, target=entry.target(target))
        fit = solvers.solve(replace(problem, folds=np.where(trained, 0, -1)), sample).fit(sun)
        return functools.partial(
            predict, fit, sample, groups=np.where(tested, grouping.codes(sample.timeline), -1)
        )

    # Estimates are made twice, which costs less than holding them all.
    estimators, time = [estimator(entry) for entry in entries], inputs.timeline.dim
    measured = observed.fields["rsds"].variable.notnull() & xr.Variable((time,), tested)
    covers = [make().notnull() & measured for make in estimators]
    counts = [cover.sum(time) for cover in covers]
    # A model that a location cannot feed is left out there, or it would leave no days for the
    # rest. So is one that the caller did not ask for and that would cost them most of their days.
    most = functools.reduce(np.maximum, counts)
    enters = [count > (most // 2 if models is None else 0) for count in counts]
    shared = functools.reduce(
        np.logical_and, (cover | ~e for cover, e in zip(covers, enters, strict=True))
    )
    each = [
        score(observed, make().where(shared & e), grouping, on, steps=tested)
        for make, e in zip(estimators, enters, strict=True)
    ]
    sizes = {dim: size for scores in each for dim, size in scores.sizes.items()}
    scores = xr.Variable.concat([scores.set_dims(sizes) for scores in each], "model")
    result = as_dataset(scores, inputs, grouping, on)
    rmse = result["rmse"].variable
    ranks = per_location(
        _ranks,
        rmse.chunk({"model": -1}) if rmse.chunks else rmse,
        ["model"],
        {"model": len(entries)},
    )
    result["rank"] = (
        rmse.dims,
        ranks.transpose(*rmse.dims).data,
        {"long_name": "Rank by RMSE; 1 is best"},
    )
    result = result.assign_coords(
        model=[entry.label for entry in entries],
        family=("model", [entry.model.family for entry in entries]),
        calibrated=("model", [entry.calibrated for entry in entries]),
    )
    result.attrs |= {
        "train": inputs.timeline.period(trained) or "none",
        "test": inputs.timeline.period(tested),
        "left_out": "; ".join(f"{name}: {reason}" for name, reason in left_out.items()) or "none",
    }
    return result if rmse.chunks else noting_local_gaps(result)


def noting_local_gaps(scores: xr.Dataset) -> xr.Dataset:
    """Add to `left_out` the models that only some locations could feed. It reads the counts."""
    scored = scores["count"].sum(scores["count"].dims & GROUPINGS.keys()) > 0
    lacking = (~scored & scored.any("model")).sum(set(scored.dims) - {"model"})
    reasons = [reason for reason in scores.attrs["left_out"].split("; ") if reason != "none"]
    reasons += [
        f"{name}: at {count} of {scored[0].size} locations, too few days with its inputs"
        for name, count in lacking.to_series().items()
        if count
    ]
    return scores.assign_attrs(left_out="; ".join(dict.fromkeys(reasons)) or "none")
