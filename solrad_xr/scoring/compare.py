"""The papers' study in one call: fit on some years, score on others, and rank."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from solrad_xr.calibration import solvers
from solrad_xr.calibration.calibrate import TARGETS, FitOptions, pose, targets_of
from solrad_xr.catalog import REGISTRY, background, find_labelled
from solrad_xr.catalog.fao56 import Either
from solrad_xr.catalog.model import Model
from solrad_xr.catalog.perceptrons import Perceptron
from solrad_xr.catalog.terms import describe_needs
from solrad_xr.engine.blocks import GROUP, WEIGHT, per_location
from solrad_xr.engine.sample import LATITUDE, RADIATION, Sample, gather, roles_read, sample_for
from solrad_xr.errors import SolradError, unknown
from solrad_xr.fits.groups import GROUPINGS, WHOLE, Grouping, find_grouping
from solrad_xr.fits.stored import Fit, long_name
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import Published, predict, predict_with, published
from solrad_xr.scoring.periods import Period, own_splits, split
from solrad_xr.scoring.scores import as_dataset, check_quantity, score

PERIODS = ("test", "train")


@dataclass(frozen=True)
class Entry:
    """A model to calibrate, or one with a published set."""

    model: Model
    set_name: str = ""

    @classmethod
    def named(cls, label: object) -> Entry:
        entry = cls(*find_labelled(label))
        if not entry.set_name and not entry.model.fittable:
            return cls(entry.model, entry.model.default)
        if entry.set_name:
            published(entry.model, entry.set_name)
        return entry

    @property
    def label(self) -> str:
        own = not self.set_name or (self.set_name == self.model.name and not self.model.fittable)
        return self.model.name if own else f"{self.model.name}:{self.set_name}"

    @property
    def calibrated(self) -> bool:
        return self.model.fittable and not self.set_name

    def target(self, wanted: str | None) -> str | None:
        """The wanted target if the model can be fitted on it; else None, for its default."""
        return wanted if wanted in ("paper", *targets_of(self.model)) else None

    def as_published(
        self, inputs: Inputs, astronomy: str | None = None, solar_constant: float | None = None
    ) -> Callable[[], xr.Variable]:
        model, values, sun = Published(self.model, {}, Sun.named())
        if self.set_name:
            model, values, sun = published(model, self.set_name)
        sample = sample_for(inputs, model, sun.overridden(astronomy, solar_constant))
        return functools.partial(predict_with, model, values, sample.with_whole_records())


def entries_named(models: object) -> list[Entry]:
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
    for model in (model for model in REGISTRY.values() if not isinstance(model, Either)):
        if background.reads_background(model) and not inputs.has(background.NAME):
            continue
        if reason := obstacle(model, inputs) or (
            "slow to train, so name it" if isinstance(model, Perceptron) else ""
        ):
            left_out[model.name] = reason
        else:
            model = model.current()
            entries += [Entry(model), *([Entry(model, model.default)] if model.default else [])]
    return entries, left_out


def with_the_background(entries: list[Entry], inputs: Inputs) -> list[Entry]:
    """A background that none of the named models reads joins them."""
    read = any(background.reads_background(entry.model) for entry in entries)
    return entries + [Entry(background.ADAPTED)] * (inputs.has(background.NAME) and not read)


def _entries(inputs: Inputs, models: Sequence[str] | None) -> tuple[list[Entry], dict[str, str]]:
    if models is None:
        return _every_entry(inputs)
    return with_the_background(entries_named(models), inputs), {}


def _ranks(rmse: np.ndarray) -> np.ndarray:
    order = np.argsort(np.round(rmse, 9), axis=-1, kind="stable")
    return np.where(np.isnan(rmse), np.nan, np.argsort(order, axis=-1) + 1)


def _numbers_of(fit: Fit, report: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    own = {name: fit.weights.isel({WEIGHT: k}) for k, name in enumerate(fit.model.coefficients)}
    errors = {name: x for name, x in report.items() if name.endswith("_stderr")}
    return own | errors | {"fit_r2": report["r2"], "fit_count": report["count"]}


def _side_by_side(
    numbers: Sequence[Mapping[str, xr.Variable]], like: xr.Variable, grouping: Grouping
) -> dict[str, xr.Variable]:
    """Each model's coefficients, and what its fit reports, shaped like the scores."""
    sizes, found = {dim: n for dim, n in like.sizes.items() if dim != "model"}, {}

    def shaped(x: xr.Variable) -> xr.Variable:
        dims = [grouping.name if dim == GROUP else dim for dim in x.dims]
        x = xr.Variable(dims, x.data).isel({WHOLE.name: 0}, missing_dims="ignore")
        return x.astype(float).set_dims(sizes)

    for name in sorted({name for own in numbers for name in own}, key=lambda x: ("fit" in x, x)):
        parts = [shaped(own.get(name, xr.Variable((), np.nan))) for own in numbers]
        found[name] = xr.Variable.concat(parts, "model").transpose(*like.dims)
        found[name].attrs["long_name"] = long_name(name.removeprefix("fit_"))
    return found


def _common_ground(
    covers: Sequence[xr.Variable], time: Hashable, asked_for: Sequence[bool]
) -> tuple[xr.Variable, list[xr.Variable]]:
    """The days that all the models cover, and for each model the locations at which it enters.

    A model that a location cannot feed is left out there, or it would leave no days for the rest.
    So is one that was not `asked_for` and that would cost them most of their days.
    """
    counts = [cover.sum([time]) for cover in covers]
    most = functools.reduce(lambda a, b: a.where(a > b, b), counts)
    enters = [n > (0 if asked else most // 2) for n, asked in zip(counts, asked_for, strict=True)]
    allowed = (cover | ~enter for cover, enter in zip(covers, enters, strict=True))
    return functools.reduce(operator.and_, allowed), enters


@dataclass(frozen=True)
class Study:
    """What to compare, and how. See `SolradAccessor.compare`."""

    models: Sequence[str] | None = None
    train: Period = None
    test: Period = None
    by: str | None = None
    target: str | None = None
    on: str = "radiation"
    astronomy: str | None = None
    solar_constant: float | None = None
    scored: str = "test"


def compared_on(inputs: Inputs, study: Study) -> Sample:
    """All that a comparison reads."""
    entries = _entries(inputs, study.models)[0]
    roles = [role for entry in entries for role in roles_read(entry.model)]
    needs = [RADIATION, LATITUDE, *find_grouping(study.by, inputs.timeline).needs]
    return gather(inputs, "A comparison", needs, roles)


def compare(inputs: Inputs, study: Study) -> xr.Dataset:
    models, by, on, time = study.models, study.by, study.on, inputs.timeline.dim
    if study.target is not None and study.target not in TARGETS:
        raise unknown("target", study.target, TARGETS)
    if study.scored not in PERIODS:
        raise unknown("period to score:", study.scored, PERIODS)
    check_quantity(on)
    grouping, sun = (
        find_grouping(by, inputs.timeline),
        Sun.named(study.astronomy, study.solar_constant),
    )
    entries, left_out = _entries(inputs, models)
    inputs = inputs.holding(compared_on(inputs, study).with_whole_records().fields)
    fitting = any(entry.calibrated for entry in entries)
    trained, tested = split(inputs, study.train, study.test, fitting)
    periods = {
        "train": inputs.timeline.period(trained) or "none",
        "test": inputs.timeline.period(tested),
    }
    observed = gather(inputs, "A comparison", [RADIATION, LATITUDE, *grouping.needs], sun=sun)
    tested = trained if study.scored == "train" else tested
    rsds, training, own = observed.fields["rsds"], inputs, None
    measured = rsds.variable.notnull() & xr.Variable(time, tested)
    if fitting and study.train is None and study.test is None:
        own, early, late = own_splits(rsds.variable > 0, trained, inputs.timeline)
        if early.ndim > 1 or own.chunks or own.any():
            training = inputs.holding({"rsds": replace(rsds, variable=rsds.variable.where(early))})
            late = early if study.scored == "train" else late
            measured, trained = rsds.variable.notnull() & late, (tested := np.ones_like(trained))

    numbers: list[dict[str, xr.Variable]] = []

    def estimator(entry: Entry) -> Callable[[], xr.Variable]:
        if not entry.calibrated:
            numbers.append(published(entry.model, entry.set_name).values if entry.set_name else {})
            return entry.as_published(inputs, study.astronomy, study.solar_constant)
        problem, sample = pose(
            training, entry.model, sun, FitOptions(by, entry.target(study.target))
        )
        solution = solvers.solve(replace(problem, folds=np.where(trained, 0, -1)), sample)
        fit = solution.fit(sun)
        numbers.append(_numbers_of(fit, solution.report()))
        return functools.partial(
            predict, fit, sample, groups=np.where(tested, grouping.codes(sample.timeline), -1)
        )

    # Estimates are made twice, which costs less than holding them all.
    estimators = [estimator(entry) for entry in entries]
    shared, enters = _common_ground(
        [make().notnull() & measured for make in estimators],
        time,
        asked_for=[models is not None or background.reads_background(x.model) for x in entries],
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
    result = result.assign(_side_by_side(numbers, rmse, grouping))
    result = result.assign_coords(
        alias=("model", [entry.model.alias for entry in entries]),
        model=[entry.label for entry in entries],
        family=("model", [entry.model.family for entry in entries]),
        calibrated=("model", [entry.calibrated for entry in entries]),
    )
    if own is not None:
        said = {"long_name": "Whether the location's own record was split, its first 60% training"}
        result.coords["own_split"] = own.dims, own.data, said
    result.attrs |= periods | {
        "scored": study.scored,
        "left_out": "; ".join(f"{name}: {reason}" for name, reason in left_out.items()) or "none",
    }
    return result if rmse.chunks else noting_local_gaps(result)


def noting_local_gaps(scores: xr.Dataset) -> xr.Dataset:
    """Add to `left_out` the models that only some locations could feed, and note own splits."""
    scored = scores["count"].sum(scores["count"].dims & GROUPINGS.keys()) > 0
    lacking = (~scored & scored.any("model")).sum(set(scored.dims) - {"model"})
    reasons = [reason for reason in scores.attrs["left_out"].split("; ") if reason != "none"]
    reasons += [
        f"{name}: at {count} of {scored[0].size} locations, too few days with its inputs"
        for name, count in lacking.to_series().items()
        if count
    ]
    if own := "own_split" in scores.coords and int(scores["own_split"].sum()):
        scores = scores.assign_attrs(
            own_split=f"{own} of {scored[0].size} locations have too few days in those periods, so "
            "the first 60% of each one's own days train, and the rest test"
        )
    return scores.assign_attrs(left_out="; ".join(dict.fromkeys(reasons)) or "none")
