"""The Sun's geometry on a dataset's dates and locations."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr

from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import LATITUDE, Sample, gather
from solrad_xr.inputs.periods import LONGEST
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.program import Builder, Expr
from solrad_xr.physics.geometry import DEGREES_PER_HOUR
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import UNITS

_ATTRS = {
    "ra": ("Extraterrestrial radiation", UNITS),
    "daylength": ("Day length", "h"),
    "declination": ("Solar declination", "degrees"),
    "sunset_angle": ("Sunset hour angle", "degrees"),
    "rso": ("Clear-sky radiation", UNITS),
}


def terms_of(
    sample: Sample, *terms: str | Callable[[Builder], Expr], dtype: type = np.float64
) -> list[xr.Variable]:
    """Terms such as Ra or s for every cell: by name, or as functions that write them."""
    code = builder()
    written = (code.term(term) if isinstance(term, str) else term(code) for term in terms)
    return blocks.compute(code.finish(*written), sample, dtype=dtype)


def _declination(sample: Sample) -> xr.Variable:
    """In degrees; for a longer step, the mean over its days."""
    steps, offsets = sample.timeline.steps, np.arange(LONGEST)
    days = (steps["first"][:, None] + offsets) * 365 / sample.timeline.year_length
    mean = sample.sun.declination(days).mean(axis=1, where=offsets < steps["length"][:, None])
    return xr.Variable(
        (sample.timeline.dim,), np.where(steps["first"] > 0, np.degrees(mean), np.nan)
    )


def astronomy(inputs: Inputs, sun: Sun) -> xr.Dataset:
    sample = gather(inputs, "The astronomy", [LATITUDE], ["elevation"], sun)
    # Repeat nothing along dimensions that neither latitude nor elevation has.
    fields = dict(sample.fields)
    needed = {inputs.timeline.dim}.union(
        *(f.variable.dims for k, f in fields.items() if k != "shape")
    )
    if "shape" in fields:
        blank = fields["shape"].variable
        extra = {dim: 0 for dim in blank.dims if dim not in needed and blank.sizes[dim]}
        sample = sample.adding(shape=blank.isel(extra))
    ra, daylength, rso = terms_of(sample, "Ra", "N", "Rso")
    values = {
        "ra": ra,
        "daylength": daylength,
        "declination": _declination(sample),
        "sunset_angle": daylength * (DEGREES_PER_HOUR / 2),
    }
    if "elevation" in fields:
        values["rso"] = rso
    results = {
        name: (value, dict(zip(("long_name", "units"), _ATTRS[name], strict=True)))
        for name, value in values.items()
    }
    return sample.dataset(results, {"astronomy": sun.method, "solar_constant": sun.solar_constant})
