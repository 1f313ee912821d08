"""A day's diffuse and direct light on the horizontal."""

from __future__ import annotations

import xarray as xr

from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import LATITUDE, RADIATION, Sample, gather
from solrad_xr.errors import SolradError
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.program import Builder, Expr
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation import diffuse
from solrad_xr.radiation.estimate import radiation_attrs

# FAO-56's declination is up to a degree out, which moves sunrise by minutes.
SUN = Sun.named("spencer")
DIFFUSE_NAME = "surface_diffuse_downwelling_shortwave_flux_in_air"


def daylight(inputs: Inputs, purpose: str, *needs: tuple[tuple[str, ...], ...]) -> Sample:
    if inputs.timeline.step != "daily":
        raise SolradError(f"{purpose} needs daily values, and these are {inputs.timeline.step}.")
    return gather(inputs, purpose, [RADIATION, LATITUDE, *needs], ["sunshine"], SUN, False)


def common_rows(code: Builder) -> list[Expr]:
    """Write the first rows of `sky`."""
    return [
        *diffuse.written(code),
        *map(code.term, ("Ra", "tan_lat", "cos_lat", "declination", "N")),
    ]


def components(inputs: Inputs) -> xr.Dataset:
    sample, code = daylight(inputs, "The diffuse share"), builder()
    total, part = diffuse.written(code)
    found = blocks.compute(code.finish(part, total - part), sample)
    results = {}
    for name, values in zip(("diffuse", "direct"), found, strict=True):
        attrs = radiation_attrs(f"{name.title()} radiation on the horizontal")
        results[name] = values, attrs | {"standard_name": DIFFUSE_NAME.replace("diffuse", name)}
    return sample.dataset(results, {})
