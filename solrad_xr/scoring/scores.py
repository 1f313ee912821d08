"""Scoring an estimate against measured radiation, from centred sums per chunk."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from solrad_xr.calibration.calibrate import Pool, pooled_dims
from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import GROUP, WEIGHT, Bins
from solrad_xr.engine.sample import LATITUDE, RADIATION, Sample, gather
from solrad_xr.errors import SolradError, unknown
from solrad_xr.fits.groups import WHOLE, Grouping, find_grouping, on_side
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.maths import isfinite, where
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.sums import moments
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import UNITS, estimate

# Each score's meaning, and its unit: a power of the scored quantity's, or a unit of its own.
SCORES: dict[str, tuple[str, int | str]] = {
    "count": ("Steps compared", "1"),
    "rmse": ("Root mean square error", 1),
    "mabe": ("Mean absolute error", 1),
    "mbe": ("Mean bias error; positive is too high", 1),
    "md": ("Mean deviation; positive is too low", 1),
    "rmse_percent": ("RMSE over the observed mean", "%"),
    "mbe_percent": ("MBE over the observed mean", "%"),
    "relative_error": ("Mean error relative to each observation above 0", "%"),
    "slope": ("Slope of estimated on observed", "1"),
    "intercept": ("Intercept of estimated on observed", 1),
    "r": ("Pearson's correlation", "1"),
    "r2": ("Squared correlation", "1"),
    "nse": ("Nash-Sutcliffe efficiency", "1"),
    "crm": ("Coefficient of residual mass; positive is too low", "1"),
    "mean_observed": ("Mean of the observations", 1),
    "sd_observed": ("Standard deviation of the observations", 1),
    "sd_estimated": ("Standard deviation of the estimates", 1),
    "sb": ("Squared bias", 2),
    "sdsd": ("Squared difference of standard deviations", 2),
    "lcs": ("Lack of correlation, weighted by the standard deviations", 2),
    "msd": ("Mean squared deviation", 2),
}
_UNITS: dict[str, dict[int | str, str]] = {
    "radiation": {1: UNITS, 2: "MJ2 m-4 d-2"},
    "clearness": {1: "1", 2: "1"},
}
_MOMENTS = 10


def check_quantity(on: str) -> None:
    if on not in _UNITS:
        raise unknown("quantity to score on", on, _UNITS)


def paired(x: float, y: float) -> float:
    return where(isfinite(x + y) & (x >= 0), 1.0, 0.0)


def if_paired(pair: float, value: float) -> float:
    return where(pair > 0, value, 0.0)


@functools.cache
def _program(on: str, side: int | None) -> Program:
    code = builder()
    x, y = code.term("rsds"), on_side(code, code.term("estimate"), side)
    if on == "clearness":
        x, y = (code.let(value / code.term("Ra")) for value in (x, y))
    pair = code.call(paired, x=x, y=y)
    return code.finish(pair, *(code.call(if_paired, pair=pair, value=value) for value in (x, y)))


def _moments(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return moments(rows, edges)


def _merge(parts: np.ndarray, axis: tuple[int, ...], keepdims: bool = True) -> np.ndarray:
    """Join the moments of parts, by Chan's rule: only differences of means are squared."""
    count, x, y = (parts[..., k : k + 1] for k in range(3))
    merged = parts.sum(axis, keepdims=True)
    total = np.maximum(merged[..., :1], 1)
    mean_x, mean_y = ((count * mean).sum(axis, keepdims=True) / total for mean in (x, y))
    dx, dy = x - mean_x, y - mean_y
    merged[..., 1:3] = np.concatenate([mean_x, mean_y], axis=-1)
    merged[..., 3:6] += (count * np.concatenate([dx * dx, dy * dy, dx * dy], axis=-1)).sum(
        axis, keepdims=True
    )
    return merged if keepdims else merged.squeeze(axis)


def _from_moments(moments: np.ndarray) -> np.ndarray:
    count, x, y, xx, yy, xy, absolute, square, relative, nonzero = np.moveaxis(moments, -1, 0)

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return top / np.where(bottom > 0, bottom, np.nan)

    # What rounding leaves of a constant's variance is none.
    xx, yy = (np.where(s > 1e-24 * count * mean**2, s, 0) for s, mean in ((xx, x), (yy, y)))
    sd_x, sd_y, bias = (
        np.sqrt(ratio(xx, count)),
        np.sqrt(ratio(yy, count)),
        ratio((y - x) * count, count),
    )
    msd, r, slope = ratio(square, count), np.clip(ratio(xy, np.sqrt(xx * yy)), -1, 1), ratio(xy, xx)
    scores = {
        "count": count,
        "rmse": np.sqrt(msd),
        "mabe": ratio(absolute, count),
        "mbe": bias,
        "md": -bias,
        "rmse_percent": 100 * ratio(np.sqrt(msd), x),
        "mbe_percent": 100 * ratio(bias, x),
        "relative_error": 100 * ratio(relative, nonzero),
        "slope": slope,
        "intercept": y - slope * x,
        "r": r,
        "r2": r**2,
        "nse": 1 - ratio(square, xx),
        "crm": ratio(-bias, x),
        "mean_observed": ratio(x * count, count),
        "sd_observed": sd_x,
        "sd_estimated": sd_y,
        "sb": bias**2,
        "sdsd": (sd_y - sd_x) ** 2,
        "lcs": np.maximum(2 * (sd_x * sd_y - ratio(xy, count)), 0),
        "msd": msd,
    }
    return np.stack([scores[name] for name in SCORES], axis=-1)


def pooled_over(scores: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """Computed scores, as they would be for the steps along these dimensions all together."""
    s = scores[list(SCORES)].transpose(*dims, ...)
    n, x = s["count"], s["mean_observed"]
    xx, yy, square = (n * s[name] ** 2 for name in ("sd_observed", "sd_estimated", "rmse"))
    xy = (xx + yy - square + n * s["sb"]) / 2
    moments = [n, x, x + s["mbe"], xx, yy, xy, n * s["mabe"], square]
    moments += [n * s["relative_error"] / 100, n]
    merged = _merge(np.nan_to_num(np.stack(moments, -1)), tuple(range(len(dims))), keepdims=False)
    values, kept = np.moveaxis(_from_moments(merged), -1, 0), n.dims[len(dims) :]
    found = {name: (kept, x, s[name].attrs) for name, x in zip(SCORES, values, strict=True)}
    return scores.drop_dims(dims).assign(found)


def score(
    sample: Sample,
    estimated: xr.Variable,
    grouping: Grouping,
    on: str = "radiation",
    pooled: Sequence[Hashable] = (),
    steps: np.ndarray | bool = True,
) -> xr.Variable:
    """All SCORES along WEIGHT, for the sample's measured radiation on the chosen `steps`."""
    sample = sample.adding(estimate=estimated).with_longer_chunks()
    bins, count = np.where(steps, grouping.codes(sample.timeline), -1), grouping.calendar_groups
    skies = [
        blocks.summarise(
            _program(on, side),
            sample,
            Bins(bins, count),
            _moments,
            {GROUP: count, WEIGHT: _MOMENTS},
        )
        for side in grouping.sides
    ]
    parts, over = xr.Variable.concat(skies, GROUP), [sample.timeline.dim, *pooled]
    axes = tuple(parts.get_axis_num(over))
    if parts.chunks:
        import dask.array

        data = dask.array.reduction(
            parts.data, _merge, _merge, axes, dtype=np.float64, meta=np.empty(0)
        )
    else:
        data = _merge(parts.data, axes, keepdims=False)
    moments = xr.Variable([dim for dim in parts.dims if dim not in over], data)
    return blocks.per_location(_from_moments, moments, [WEIGHT], {WEIGHT: len(SCORES)})


def as_dataset(
    scores: xr.Variable, inputs: Inputs, grouping: Grouping, on: str = "radiation"
) -> xr.Dataset:
    result = xr.Dataset(coords=inputs.coords(scores.dims), attrs={"on": on})
    for k, (name, (meaning, unit)) in enumerate(SCORES.items()):
        values = scores.isel({WEIGHT: k})
        values = values.astype(np.int64) if name == "count" else values
        result[name] = (
            values.dims,
            values.data,
            {"long_name": meaning, "units": _UNITS[on].get(unit, unit)},
        )
    if grouping is WHOLE:
        return result.isel({GROUP: 0})
    result = result.drop_vars(grouping.name, errors="ignore").rename({GROUP: grouping.name})
    return result.assign_coords({grouping.name: list(grouping.labels)})


def as_estimate(
    inputs: Inputs,
    given: xr.DataArray | xr.Dataset | str | None,
    astronomy: str | None = None,
    solar_constant: float | None = None,
) -> xr.DataArray:
    """An estimate on the data's labels in MJ m-2 d-1, from an array, a fit or a model's name."""
    if not isinstance(given, xr.DataArray):
        return estimate(inputs, given, astronomy=astronomy, solar_constant=solar_constant)
    for dim in given.indexes.keys() & inputs.ds.indexes.keys() & set(given.dims):
        have, want = given.indexes[dim], inputs.ds.indexes[dim]
        if not have.equals(want) and have.is_unique and 0 < want.isin(have).sum() < len(want):
            given = given.reindex({dim: want})  # score the part that it covers
    if inputs.time_dim in inputs.ds.dims and inputs.time_dim not in given.dims:
        raise SolradError(
            f"The estimate has no {inputs.time_dim!r} dimension. Give one value for each step."
        )
    source = inputs.but(rsds=given.rename("estimate"))
    field = source.fields(["rsds"])["rsds"]
    values = field.variable if field.scale == 1 else field.converted()
    attrs = given.attrs | {"units": UNITS}
    own = {
        name: coord
        for name, coord in given.coords.items()
        if coord.ndim and not set(coord.dims) & set(inputs.ds.dims)
    }
    return xr.DataArray(
        values.data, inputs.coords(values.dims), values.dims, attrs=attrs
    ).assign_coords(own)


def evaluate(
    inputs: Inputs,
    given: xr.DataArray | xr.Dataset | str | None,
    by: str | None = None,
    on: str = "radiation",
    pool: Pool = None,
    astronomy: str | None = None,
    solar_constant: float | None = None,
) -> xr.Dataset:
    check_quantity(on)
    grouping = find_grouping(by, inputs.timeline)
    inputs.require(RADIATION, "Scoring")
    estimated = as_estimate(inputs, given, astronomy, solar_constant)
    sun = Sun.named(estimated.attrs.get("astronomy"), estimated.attrs.get("solar_constant"))
    geometry = [LATITUDE] if on == "clearness" or grouping.by_sky else []
    sample = gather(
        inputs,
        "Scoring",
        [RADIATION, *grouping.needs, *geometry],
        sun=sun.overridden(astronomy, solar_constant),
    )
    pooled = pooled_dims(pool, sample.adding(estimate=estimated.variable))
    result = as_dataset(
        score(sample, estimated.variable, grouping, on, pooled), inputs, grouping, on
    )
    result.attrs |= {
        key: estimated.attrs[key] for key in ("model", "coefficients") if key in estimated.attrs
    }
    return result.assign_coords(
        {dim: estimated[dim].variable for dim in estimated.indexes.keys() - inputs.ds.coords.keys()}
    )
