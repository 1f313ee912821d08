"""Daily series that vary as the real sky does, about the estimate.

A member is Rso·Φ((h + r·z) / √(1 − r²)), where z is correlated normal noise and Φ its cumulative
distribution. With h = Φ⁻¹(estimate / Rso) its mean is the estimate, and r gives it its variance.
"""

from __future__ import annotations

import functools
import math
import numbers
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import SolradError
from solrad_xr.inputs.units import output_scale, standard_spelling
from solrad_xr.kernels.maths import isnan, or_else, where
from solrad_xr.kernels.threads import in_turns
from solrad_xr.physics.atmosphere import clear_sky
from solrad_xr.physics.flags import DRAWN
from solrad_xr.products import noise
from solrad_xr.products.days import Days, lasting_share
from solrad_xr.products.persistence import USUAL_SHARE
from solrad_xr.radiation.estimate import UNITS, radiation_attrs
from solrad_xr.spatial.distance import PLACE, in_space, places

MEMBER = "member"
MOST_SHARE = 0.85  # r². At 1, every day would be dark or clear
_EDGE = 1e-4  # keeps h finite
_FAR = 1e5  # km between locations whose places are unknown
_CELLS = 500_000  # that are drawn at once


def brightest(value: float, Ra: float, z: float, tasmin: float, error: float) -> float:
    """Rso. Snow, or a height that is not known, can lift the estimate beyond, which then stands."""
    formula = clear_sky(or_else(z, 0.0)) * Ra
    may_exceed = (error == 0) | isnan(z) | (tasmin < 0)
    return where(may_exceed & (value > formula), value, formula)


def _shape(value: np.ndarray, error: np.ndarray, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """h and r². The variance of Φ is φ(h)²·(r² + h²·r⁴/2 + …), by the tetrachoric series."""
    scale = np.where(top > 0, top, 1)
    h = ndtri(np.clip(value / scale, _EDGE, 1 - _EDGE))
    ratio = 2 * np.pi * np.exp(h * h) * (error / scale) ** 2
    return h, np.minimum(2 * ratio / (1 + np.sqrt(1 + 2 * h * h * ratio)), MOST_SHARE)


def _members(
    members: np.ndarray, days: np.ndarray, points: np.ndarray, *fields: np.ndarray, seed: int
) -> np.ndarray:
    """(member, day, …locations). The fields are (day, …locations)."""
    members, days, points = members.ravel(), days.ravel(), points.reshape(-1, points.shape[-1])
    out = np.empty((len(members), *fields[0].shape), fields[0].dtype)
    value, error, top, lasting = (x.reshape(len(days), len(points)) for x in fields)
    h, share = _shape(value, error, top)
    middle, spread = h / np.sqrt(1 - share), np.sqrt(share / (1 - share))
    weights, step = (
        (spread * np.sqrt(lasting), spread * np.sqrt(1 - lasting)),
        _CELLS // max(len(days), 2 * noise.WAVES) + 1,
    )

    def draw(k: int) -> None:
        member, flat = int(members[k]), out[k].reshape(value.shape)
        series = [f(seed, member, days) for f in (noise.lasting_series, noise.fading_series)]
        for first in range(0, len(points), step):
            at = np.s_[:, first : first + step]
            waves = noise.waves(seed, member, points[at[1]])
            z = sum(weight[at] * (x @ waves) for weight, x in zip(weights, series, strict=True))
            flat[at] = np.where(error[at] == 0, value[at], top[at] * ndtr(middle[at] + z))

    in_turns(draw, range(len(members)), out.size)
    return out


def _points(sample: Sample) -> xr.Variable:
    """In km. Locations with no longitude are set far apart, so that they err independently."""
    sizes = {dim: sample.sizes[dim] for dim in sample.locations}
    points = _FAR * np.arange(math.prod(sizes.values()))[:, None] * np.ones(3)
    if sample.inputs.has("lon"):
        known = in_space(places(sample.inputs, sizes, "An ensemble").values.reshape(-1, 3), 0.0)[
            :, :3
        ]
        points = np.where(np.isnan(known), points, known)
    return xr.Variable((*sizes, PLACE), points.reshape(*sizes.values(), 3))


def _check_whole_number(name: str, value: object, least: int) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < least:
        raise SolradError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def ensemble(days: Days, size: int, seed: int, units: str = UNITS) -> xr.DataArray:
    _check_whole_number("The number of members", size, 1)
    _check_whole_number("seed", seed, 0)
    sample, code, scale = days.sample, builder(), output_scale(units)
    time, rows = (
        sample.timeline.dim,
        (code.term("value"), USUAL_SHARE * code.term("error"), code.call(brightest)),
    )
    program = code.finish(*(scale * row for row in rows), code.call(lasting_share))
    fields = blocks.compute(program, sample.with_only(["lat", *program.reads]), dtype=sample.dtype)
    fields = [field.transpose(time, ...) for field in fields]
    labels = [
        xr.Variable(MEMBER, np.arange(size, dtype=np.int32)),
        xr.Variable(time, np.where(sample.timeline.dates.known, sample.timeline.steps["day"], 0)),
        _points(sample),
    ]
    draw, dims = functools.partial(_members, seed=int(seed)), (MEMBER, *fields[0].dims)
    if chunks := dict(fields[0].chunksizes):
        import dask.array

        together = max(1, min(size, 8 * _CELLS // math.prod(map(max, chunks.values()))))
        cuts: dict[Any, Any] = {**chunks, MEMBER: together, PLACE: -1}
        labels = [x.chunk({dim: cuts[dim] for dim in x.dims}) for x in labels]
        pairs = (part for x in (*labels, *fields) for part in (x.data, x.dims))
        meta: np.ndarray = np.empty((0,) * len(dims), sample.dtype)
        data = dask.array.blockwise(draw, dims, *pairs, concatenate=True, meta=meta)
    else:
        data = draw(*(x.values for x in (*labels, *fields)))
    attrs = radiation_attrs(DRAWN, standard_spelling(units))
    attrs |= {"cell_methods": f"{sample.timeline.name}: mean", "seed": int(seed)} | days.attrs
    values = xr.Variable(dims, data).transpose(MEMBER, *sample.sizes)
    member = (
        MEMBER,
        np.arange(size, dtype=np.int32),
        {"standard_name": "realization", "units": "1"},
    )
    return sample.labelled(values, "rsds", attrs).assign_coords({MEMBER: member})
