"""A complete series: good measurements, and the best estimate for each other step."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.blending import survey
from solrad_xr.calibration import solvers
from solrad_xr.calibration.calibrate import FitOptions, pose
from solrad_xr.calibration.interval import BOUNDS, quantile_of, typical_error
from solrad_xr.calibration.solvers.problem import Solution
from solrad_xr.calibration.transfer import moved
from solrad_xr.catalog import background, find_model
from solrad_xr.catalog.regression import Regression
from solrad_xr.catalog.worldwide.model import Worldwide
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import GROUP, WEIGHT
from solrad_xr.engine.sample import LATITUDE, Sample, gather, roles_read
from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.fits.placing import site_coords
from solrad_xr.fits.stored import Fit, to_dataset
from solrad_xr.inputs.marks import with_faults_mended
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import ROLES
from solrad_xr.kernels.block import Block
from solrad_xr.physics import flags
from solrad_xr.physics.sun import Sun
from solrad_xr.quality.qc import Thresholds, qc, records
from solrad_xr.radiation.astronomy import terms_of
from solrad_xr.radiation.estimate import predict, radiation_attrs
from solrad_xr.scoring.compare import Entry, entries_named, obstacle, with_the_background
from solrad_xr.spatial.distance import PLACE, places

# Within a tier, a station's own fit beats a transferred one, which beats a published set.
DEFAULT_TIERS = (("worldwide+background",), ("background",), ("extended", "worldwide"))
MONTHLY_TIERS = (("angstrom",), ("background",), ("hargreaves",))
# Days for a fit. Seasonal terms without a prior need to have seen the seasons.
_FEWEST = {Regression: 300, Worldwide: 90, background.Merged: 90}
_TRUST_IN_NEIGHBOURS = 30.0  # (MJ m-2 d-1)²: about ten days on which they were right
_PRIOR_DAYS = 30  # that the typical error counts for, beside a station's own misses

Estimator = Callable[[], xr.Variable]


def _tiers(inputs: Inputs, models: Sequence[str] | None) -> list[list[Entry]]:
    if models is not None:
        return [[entry] for entry in with_the_background(entries_named(models), inputs)]
    names = DEFAULT_TIERS if inputs.timeline.step == "daily" else MONTHLY_TIERS
    tiers = [[Entry(find_model(name)) for name in tier] for tier in names]
    return [[entry for entry in tier if not obstacle(entry.model, inputs)] for tier in tiers]


def _say_that_nothing_is_measured(inputs: Inputs) -> None:
    said = "No measured radiation (rsds) was found, so every day would be an estimate."
    survey, names = inputs.survey, inputs.names
    if name := survey.verdicts.proposals(survey.others(names)).get("rsds"):
        raise SolradError(
            f"{said} If {name!r} holds it, pass ",
            Fix("variable", "rsds", name),
            ". If not, insist with ",
            Fix("list", "trust", "radiation"),
            ".",
        )
    if others := survey.others(names):
        said += f" If one of {listing(others)} holds it, name that with "
        warn(said, Fix("variable", "rsds"), ".")


def filled_from(inputs: Inputs, models: Sequence[str] | None, sun: Sun) -> Sample:
    """All that `fill` reads."""
    if not (inputs.has("rsds") or inputs.is_tile or "radiation" in inputs.trusted):
        _say_that_nothing_is_measured(inputs)
    inputs = inputs.expecting_faults() if inputs.has("rsds") else inputs
    roles = [
        r for tier in _tiers(inputs, models) for entry in tier for r in roles_read(entry.model)
    ]
    roles += [r for r in records(inputs, sun)[0].fields if r in ROLES] if inputs.has("rsds") else []
    sample = gather(inputs, "Filling", [LATITUDE], roles, sun)
    sample = sample.with_fields(inputs.held(*survey.FOR_CHECKS, survey.TAILORED))
    return sample.with_fields(inputs.fields(["lon"] * draws_on_neighbours(sample)))


def draws_on_neighbours(sample: Sample) -> bool:
    return len(sample.locations) == 1 and sample.inputs.has("rsds") and sample.inputs.has("lon")


def _predicted(fit: Fit, sample: Sample) -> xr.Variable:
    """The estimate where there is a fit; some models give one everywhere."""
    return predict(fit, sample).where(fit.weights[..., 0, 0].notnull())


def _with_mended_weather(inputs: Inputs, sample: Sample, bits: xr.Variable) -> Inputs:
    fields = with_faults_mended(sample.fields, bits, sample.timeline)
    return inputs.holding(fields).releasing("K0") if fields else inputs


def _joined(block: Block) -> np.ndarray:
    """The station's own estimate, drawn towards the neighbours' as far as its good days show."""
    rs, own, theirs = np.broadcast_arrays(
        *(block.fields[name][0] for name in ("rsds", "own", "theirs"))
    )
    own = np.where(np.isnan(own), theirs, own)
    lead, error = theirs - own, rs - own
    used = np.isfinite(lead + error)

    def total(values: np.ndarray) -> np.ndarray:
        return values.sum(block.axis, np.float64, keepdims=True, where=used)

    share = (total(lead * error) + _TRUST_IN_NEIGHBOURS) / (
        total(lead * lead) + _TRUST_IN_NEIGHBOURS
    )
    return own + share.clip(0, 1).astype(own.dtype) * lead


def _with_neighbours(filling: _Filling, own: Estimator | None) -> xr.Variable:
    assert filling.checked is not None
    sample = filling.sample
    theirs = terms_of(
        sample.with_only(["lat", survey.TAILORED]),
        lambda code: code.term(survey.TAILORED) * code.term("Ra"),
        dtype=sample.dtype,
    )[0]
    parts = {
        "rsds": filling.checked["rsds"].variable,
        "own": own() if own else theirs,
        "theirs": theirs,
    }
    joining = replace(
        sample,
        fields={k: Field(v) for k, v in parts.items()},
    )
    return blocks.map_blocks(joining, blocks.Work(_joined, {}, sample.dtype, bulky=True))


@dataclass
class _Filling:
    """Checked measurements, and the fits to them, each made when it is first wanted."""

    inputs: Inputs
    sample: Sample
    checked: xr.Dataset | None
    _fits: dict[Entry, tuple[Solution, Sample]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, inputs: Inputs, models: Sequence[str] | None, sun: Sun, limits: Thresholds
    ) -> _Filling:
        sample = filled_from(inputs, models, sun)
        sample = replace(
            sample, fields={k: f for k, f in sample.fields.items() if k != "lon"}
        ).with_whole_records()
        inputs = sample.inputs.holding(sample.fields)
        if not inputs.has("rsds"):
            return cls(inputs, sample, None)
        weather, model = records(inputs, sun)
        if model:  # the neural net runs once, for the checks, the fit and the estimate
            inputs = inputs.holding(
                {"K0": Field(terms_of(weather, model.net, dtype=np.float32)[0])}
            )
        checked = qc(inputs, sun, limits)
        inputs = _with_mended_weather(inputs, sample, checked["witness"].variable)
        return cls(inputs.holding({"rsds": Field(checked["rsds"].variable)}), sample, checked)

    def fit(self, entry: Entry) -> tuple[Fit, Sample]:
        solution, sample = self.solved(entry)
        return solution.fit(self.sample.sun), sample

    def solved(self, entry: Entry) -> tuple[Solution, Sample]:
        if entry not in self._fits:
            sun = self.sample.sun
            problem, sample = pose(self.inputs, entry.model, sun, FitOptions(target="radiation"))
            problem = replace(problem, fewest=_FEWEST.get(type(entry.model), problem.fewest))
            self._fits[entry] = solvers.solve(problem, sample), sample
        return self._fits[entry]

    def stations(self) -> xr.Variable:
        return places(self.inputs, {dim: self.sample.sizes[dim] for dim in self.sample.locations})

    def _transferred(self, entry: Entry, network: xr.Dataset | None) -> xr.Variable:
        (fit, sample), here = self.fit(entry), self.stations()
        donors = here if network is None else network["places"].variable
        if network is not None:
            weights = network[entry.label].variable
            fit = replace(fit, weights=xr.Variable((*weights.dims[:-1], WEIGHT), weights.data))
        return _predicted(moved(fit, donors, here, near_only=True), sample)

    def estimators(
        self, tier: list[Entry], network: xr.Dataset | None
    ) -> Iterator[tuple[str, Estimator]]:
        """A tier's estimates with their names, best first."""
        sun, fitted = (
            self.sample.sun,
            [e for e in tier if e.calibrated and self.checked is not None],
        )
        for entry in fitted:
            yield entry.label, functools.partial(lambda e: _predicted(*self.fit(e)), entry)
        fitted.sort(key=lambda entry: not isinstance(entry.model, Worldwide))  # it travels best
        for entry in fitted if draws_on_neighbours(self.sample) else ():
            yield f"{entry.label}_transferred", functools.partial(self._transferred, entry, network)
        asked = () if sun == Sun.named() else (sun.method, sun.solar_constant)
        for entry in tier:
            fallback = Entry(entry.model, entry.model.default) if entry.calibrated else entry
            if not fallback.calibrated:
                yield fallback.label.replace(":", "_"), fallback.as_published(self.inputs, *asked)


def _where_both(estimate: Estimator, sample: Sample) -> xr.Variable:
    """So that `source` tells the days that lacked the weather or the background from the rest."""
    [both] = terms_of(
        sample, lambda code: background.MERGED.has(code, background.WITH_WEATHER), dtype=np.float32
    )
    return estimate().where(both > 0)


def _first_known(estimators: list[Estimator]) -> xr.Variable:
    return functools.reduce(xr.Variable.fillna, (estimate() for estimate in estimators))


def network_of(
    inputs: Inputs, models: Sequence[str] | None, sun: Sun, limits: Thresholds
) -> xr.Dataset:
    """The stations' places and fits, for a network that is filled in parts."""
    filling = _Filling.of(inputs, models, sun, limits)
    network = {"places": filling.stations().transpose(..., PLACE)}
    for entry in (entry for tier in _tiers(inputs, models) for entry in tier if entry.calibrated):
        weights = filling.fit(entry)[0].weights
        network[entry.label] = xr.Variable(
            (*weights.dims[:-2], GROUP, entry.label + WEIGHT), weights.data
        )
    return xr.Dataset(network)


def own_fits(
    inputs: Inputs, models: Sequence[str] | None, sun: Sun, limits: Thresholds
) -> Iterator[xr.Dataset]:
    """The stations' fits that `fill` works with, in their stored form."""
    filling = _Filling.of(inputs, models, sun, limits)
    for entry in (x for tier in _tiers(inputs, models) for x in tier if x.calibrated):
        if filling.checked is not None:
            fit, report = filling.fit(entry)[0], filling.solved(entry)[0].report()
            yield to_dataset(fit, report, site_coords(inputs, fit.locations), {}).compute()


def _estimators(
    filling: _Filling, models: Sequence[str] | None, network: xr.Dataset | None
) -> list[tuple[str, Estimator]]:
    """All that there are, with their names, best first."""
    sample, checked = filling.sample, filling.checked
    tiers = _tiers(filling.inputs, models)
    estimators = [pair for tier in tiers for pair in filling.estimators(tier, network)]
    for k, (name, estimate) in enumerate(estimators if models is None else ()):
        if name.startswith(background.MERGED.name):
            estimators[k] = name, functools.partial(_where_both, estimate, sample)
    if survey.TAILORED in sample.fields and checked is not None:
        fitted = {entry.label for tier in tiers for entry in tier if entry.calibrated}
        best = [x for name, x in estimators if name in fitted] or [x for _, x in estimators[:1]]
        own = functools.partial(_first_known, best)
        estimators.insert(
            0,
            (
                "neighbours",
                functools.partial(_with_neighbours, filling, own if estimators else None),
            ),
        )
    if checked is None and not estimators:
        raise SolradError(
            "There is nothing to fill with: no measured radiation, and no model with published "
            "coefficients that the data can feed. Name an input as in ",
            Fix("variable", "sunshine"),
            ".",
        )
    return estimators


def _error_of(estimate: xr.Variable, filling: _Filling) -> xr.Variable:
    """The typical standard error, scaled by how the estimate missed the station's good days."""
    sample, time = filling.sample, filling.sample.timeline.dim
    [typical] = terms_of(
        sample.adding(estimate=estimate),
        lambda code: typical_error(code, code.term("estimate")),
        dtype=sample.dtype,
    )
    if filling.checked is None:
        return typical
    miss = abs(estimate - filling.checked["rsds"].variable).where(typical > 0)
    days, usual = miss.count(time), typical.where(miss.notnull()).sum(time, dtype=np.float64)
    ratio = miss.sum(time, dtype=np.float64) / (background.MEAN_ERROR * usual.where(usual > 0, 1))
    return typical * ((days * ratio + _PRIOR_DAYS) / (days + _PRIOR_DAYS)).astype(sample.dtype)


class Filled(NamedTuple):
    sample: Sample
    values: xr.Variable
    source: xr.Variable
    error: xr.Variable  # the standard error, if it was asked for; 0 for a measurement


def filled(
    inputs: Inputs,
    models: Sequence[str] | None,
    sun: Sun,
    limits: Thresholds,
    network: xr.Dataset | None = None,
    with_error: bool = False,
) -> Filled:
    filling = _Filling.of(inputs, models, sun, limits)
    sample, checked, estimators = (
        filling.sample,
        filling.checked,
        _estimators(filling, models, network),
    )
    values, source = xr.Variable((), np.nan).astype(sample.dtype), xr.Variable((), np.int8(0))
    if checked is not None:
        values, source = checked["rsds"].variable, (checked["spell"].variable > 0).astype(np.int8)
    meanings, gap = [*flags.MEASURED, *(name for name, _ in estimators), "missing"], values.isnull()
    error = 0 * values if with_error else values
    for code, (_, estimator) in enumerate(estimators, len(flags.MEASURED)):
        if gap.chunks or gap.any():
            estimate = estimator()
            source, values = xr.where(gap, np.int8(code), source), xr.where(gap, estimate, values)
            error = xr.where(gap, _error_of(estimate, filling), error) if with_error else values
            gap = values.isnull()
    source = xr.where(gap, np.int8(len(meanings) - 1), source).astype(np.int8)
    source.attrs = {
        "long_name": "Where each value comes from",
        "flag_values": np.arange(len(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings),
    }
    order = [dim for dim in sample.sizes if dim in values.dims]
    values, error = (x.astype(sample.dtype, copy=False).transpose(*order) for x in (values, error))
    return Filled(sample, values, source.transpose(*order), error)


def fill(
    inputs: Inputs,
    models: Sequence[str] | None,
    sun: Sun,
    limits: Thresholds,
    network: xr.Dataset | None = None,
    coverage: float | None = None,
) -> xr.Dataset:
    """`network` holds the neighbours to draw on, if there are more than the inputs' own."""
    quantile = 0.0 if coverage is None else quantile_of(coverage)
    sample, values, source, error = filled(inputs, models, sun, limits, network, bool(quantile))
    attrs = radiation_attrs(flags.FILLED) | {"ancillary_variables": "source"}
    results = {"rsds": (values, attrs), "source": (source, source.attrs)}
    if coverage is None:
        return sample.dataset(results, {})
    [Ra] = terms_of(sample.with_only(["lat"]), "Ra", dtype=sample.dtype)
    half = quantile * error
    results["lower"] = (values - half).clip(min=0), BOUNDS["lower"]
    results["upper"] = values + half.clip(max=abs(Ra - values)), BOUNDS["upper"]
    return sample.dataset(results, {"coverage": float(coverage)})
