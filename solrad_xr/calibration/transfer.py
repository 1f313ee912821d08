"""Moving a network's fit to other stations or to a grid."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import xarray as xr

from solrad_xr.calibration import mixing
from solrad_xr.calibration.interval import SEASON_SPREADS, SPREADS
from solrad_xr.catalog.regression import Regression
from solrad_xr.engine.blocks import GROUP, WEIGHT
from solrad_xr.engine.sample import roles_read, sample_for
from solrad_xr.errors import SolradError, warn
from solrad_xr.fits.placing import site_coords
from solrad_xr.fits.stored import Fit, from_dataset, to_dataset
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.radiation.astronomy import terms_of
from solrad_xr.radiation.estimate import predict
from solrad_xr.radiation.synthetic import synthetic_weather
from solrad_xr.spatial.distance import PLACE, places
from solrad_xr.spatial.donors import DONORS, DonorSearch, Neighbours


def search_for(fit: Fit, donors: xr.Variable, targets: xr.Variable, **options: bool) -> DonorSearch:
    """A model that is sound without a fit fades into that, far from the donors."""
    sources, sinks = donors.values.reshape(-1, 3), targets.values.reshape(-1, 3)
    return DonorSearch(sources, sinks, fading=fit.model.knows_its_error, **options)


def moved(fit: Fit, donors: xr.Variable, targets: xr.Variable, **options: bool) -> Fit:
    """The fit at the targets; lazy if it is lazy. The options are those of a DonorSearch."""
    *_, groups, width = fit.weights.shape
    shape = (*targets.shape[:-1], groups, mixing.mixed_width(fit.model, width))
    search = search_for(fit, donors, targets, **options)
    mix = functools.partial(mixing.mix, fit.model, fit.grouping, search)
    weights = fit.weights.data.reshape(-1, groups, width)
    if fit.weights.chunks:
        chunks = (targets.size // 3, *shape[-2:])
        weights = weights.rechunk(-1).map_blocks(mix, chunks=chunks, meta=np.empty((0, 0, 0)))
    else:
        weights = mix(weights)
    return replace(
        fit, weights=xr.Variable((*targets.dims[:-1], GROUP, WEIGHT), weights.reshape(shape))
    )


def _disagreement(fit: Fit, donors: np.ndarray) -> float:
    """The error in K that moving adds: each donor against its neighbours, on synthetic weather."""
    if len(donors) < 2:
        return 0.0
    own = replace(
        fit,
        weights=xr.Variable(
            ("station", GROUP, WEIGHT), fit.weights.values.reshape(-1, *fit.weights.shape[-2:])
        ),
    )
    everywhere = xr.Variable(("station", PLACE), donors)
    others = moved(own, everywhere, everywhere, others_only=True)
    some = np.flatnonzero(np.isfinite(own.weights.values).all(axis=(1, 2)))
    some = some[:: len(some) // 200 + 1]
    weather = synthetic_weather(
        np.nan_to_num(donors[some, 0]), np.nan_to_num(donors[some, 2]), years=1
    )
    sample = sample_for(Inputs(weather, {}), fit.model, fit.sun, fit.grouping.needs)
    first, second = (predict(replace(f, weights=f.weights[some]), sample) for f in (own, others))
    ra = terms_of(sample, "Ra")[0]
    gaps = (abs(first - second) / ra.where(ra > 0)).values
    return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else 0.0


def _trimmed(fit: Fit, inputs: Inputs) -> Fit:
    """Without the variants that the data cannot feed, which would fill a large grid's memory."""
    model = fit.model
    if not isinstance(model, Regression) or not all(map(inputs.first_met, model.needs)):
        return fit
    lean = model.fed_by([role for role in roles_read(model) if inputs.has(role)])
    variants, features = (
        [whole.index(name) for name in part]
        for whole, part in ((model.variants, lean.variants), (model.features, lean.features))
    )
    kept = np.add.outer(np.multiply(variants, len(model.features)), features).ravel()
    return replace(fit, model=lean, weights=fit.weights.isel({WEIGHT: kept}))


def _network(inputs: Inputs, stored: xr.Dataset) -> tuple[Fit, xr.Variable, np.ndarray]:
    """A computed fit, where its stations are, and which of them have coefficients."""
    fit, network = _trimmed(from_dataset(stored), inputs), Inputs(stored.coords.to_dataset(), {})
    if not (network.has("lat") and network.has("lon")):
        raise SolradError(
            "The fit does not say where its stations are. Calibrate on data with latitude and "
            "longitude. A pooled fit applies anywhere as it is."
        )
    valid = np.isfinite(fit.weights.values).all(-1).any(-1).ravel()
    if not valid.any():
        raise SolradError(
            "The fit has no station with coefficients. Calibrate on stations that have measured "
            "radiation."
        )
    return fit, places(network, {dim: fit.weights.sizes[dim] for dim in fit.locations}), valid


def _warn_if_far(near: Neighbours, search: DonorSearch) -> None:
    if near.far.any() and not search.fading:
        warn(
            f"{near.far.sum()} of {near.far.size} targets lie far outside the network: up to "
            f"{np.nanmax(near.distance):.0f} km from the nearest station, and "
            f"{np.nan_to_num(near.height_gap).max():.0f} m beyond its neighbours' elevations. "
            "Trust the estimates there less; the fit's distance and height_gap say where."
        )


def to_predict(inputs: Inputs, stored: object) -> Fit:
    """The transferred fit, for an estimate alone. A large model's weights are never all made."""
    if not isinstance(stored, xr.Dataset):
        raise SolradError(
            "Only a fit can be transferred. Give the result of calibrate as the model."
        )
    from_dataset(stored)
    fit, donors, _ = _network(inputs, stored := stored.compute())
    if not isinstance(fit.model, Regression):
        return from_dataset(transfer(inputs, stored))
    targets, weights = places(inputs), fit.weights.values.reshape(-1, *fit.weights.shape[-2:])
    search = search_for(fit, donors, targets)
    compact = np.empty((len(search.targets), weights.shape[1], 2 * DONORS), np.float32)
    for group, near in enumerate(mixing.by_group(search, weights)):
        compact[:, group, :DONORS], compact[:, group, DONORS:] = near.index, near.share
    _warn_if_far(near, search)
    both = np.nan_to_num(mixing.both_hemispheres(fit.model, fit.grouping, weights))
    compact = compact.reshape(*targets.shape[:-1], *compact.shape[1:])
    return replace(
        fit,
        weights=xr.Variable((*targets.dims[:-1], GROUP, WEIGHT), compact),
        expand=functools.partial(mixing.expanded, np.ascontiguousarray(both)),
    )


def transfer(inputs: Inputs, stored: xr.Dataset) -> xr.Dataset:
    from_dataset(stored)
    stored = stored.compute()
    fit, donors, valid = _network(inputs, stored)
    sizes, targets = {dim: donors.sizes[dim] for dim in fit.locations}, places(inputs)
    search = search_for(fit, donors, targets)
    near = search.among(valid)
    _warn_if_far(near, search)

    def at_targets(values: np.ndarray, **attrs: str) -> xr.Variable:
        return xr.Variable(targets.dims[:-1], values.reshape(targets.shape[:-1]), attrs)

    def of_donors(name: str) -> np.ndarray:
        values = stored.variables[name]
        return (
            values.sum([d for d in values.dims if d not in sizes], skipna=False)
            .set_dims(sizes)
            .values.ravel()
        )

    extras = {
        "count": at_targets(
            (of_donors("count")[near.index] * (near.share > 0)).sum(axis=1),
            long_name="Steps behind the donors' fits",
        ),
        "distance": at_targets(
            near.distance, long_name="Distance to the nearest donor", units="km"
        ),
        "height_gap": at_targets(
            near.height_gap, long_name="Height beyond the donors' range", units="m"
        ),
    }
    if set(SPREADS) <= set(stored):
        spreads = np.column_stack([of_donors(name) for name in SPREADS])
        known = np.isfinite(spreads).all(axis=1)
        sources = near if np.array_equal(known, valid) else search.among(known)
        if search.fading:  # they are multiples of the plain model's error
            spreads = 1 + sources.mean(spreads - 1)
        else:
            spreads, seasons = sources.mean(spreads), np.s_[:, : len(SEASON_SPREADS)]
            spreads[seasons] = np.hypot(spreads[seasons], _disagreement(fit, search.donors))
        extras |= {
            name: at_targets(column) for name, column in zip(SPREADS, spreads.T, strict=True)
        }
    result = moved(fit, donors, targets)
    attrs = stored.attrs | {"transferred_from": f"{np.count_nonzero(valid)} locations"}
    return to_dataset(result, extras, site_coords(inputs, result.locations), attrs)
