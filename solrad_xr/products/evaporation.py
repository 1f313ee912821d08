"""FAO-56's net radiation and reference evapotranspiration, with its substitutes for gaps."""

from __future__ import annotations

import functools
import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.catalog.sets import FAO
from solrad_xr.catalog.terms import Need, builder, within
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import Fix, SolradError, warn
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.survey import heading
from solrad_xr.kernels.block import positions_of
from solrad_xr.kernels.maths import clip, given, known, or_else
from solrad_xr.kernels.program import Builder, Expr, Program, Term
from solrad_xr.physics import evaporation as fao
from solrad_xr.physics.atmosphere import clear_sky, saturation
from solrad_xr.physics.ranges import ELEVATION, HUMIDITY, TEMPERATURE, WIND
from solrad_xr.physics.sun import Sun
from solrad_xr.products import supply
from solrad_xr.radiation.estimate import UNITS, radiation_attrs

EXTREMES: Need = (("tasmax", "tasmin"),)
HUMIDITIES = ("tdps", "vp", "hursmax", "hursmin", "hurs")  # in FAO-56's order
USUAL_HEIGHT = 10.0  # m, at which weather services measure the wind
_HEIGHTS = 0.5, 200.0  # m
_STATED_HEIGHT = re.compile(
    r"(?i)(?<![\d.])(\d+(?:\.\d)?) ?m(?:eters?|etres?)?\b(?! ?(?:/|s\b))|^(?:u|si)(\d+)$"
)
SUBSTITUTES = {
    "radiation": "an estimate",
    "humidity": "a dew point at Tmin",
    "wind": f"{fao.USUAL_WIND:g} m s-1",
}


def relative(x: float) -> float:
    return clip(within(x, HUMIDITY.low, HUMIDITY.high), 0.0, 1.0)


def dew(tdps: float) -> float:
    return saturation(within(tdps, TEMPERATURE.low, TEMPERATURE.high))


def speed(sfcWind: float, to_2m: float) -> float:
    return within(sfcWind, WIND.low, WIND.high) * to_2m


class Air:
    """Writes the quantities of one day. `roles` are those that the data has."""

    def __init__(
        self, code: Builder, roles: Sequence[str], albedo: float = fao.GRASS_ALBEDO
    ) -> None:
        self.code, self.roles, self.albedo = code, roles, albedo
        self.at_max, self.at_min = (code.call(saturation, T=code.term(x)) for x in ("Tmax", "Tmin"))

    def measured_vapour(self) -> Expr:
        code = self.code
        high, low, mean = (code.call(relative, x=code.term(x)) for x in HUMIDITIES[2:])
        ea = code.call(
            fao.from_humidity, at_max=self.at_max, at_min=self.at_min, high=high, low=low, mean=mean
        )
        ea = code.call(
            or_else, x=code.call(within, x=code.term("vp"), low=1e-4, high=10.0), other=ea
        )
        return code.call(or_else, x=code.call(dew), other=ea) if "tdps" in self.roles else ea

    def vapour(self) -> Expr:
        return self.code.call(or_else, x=self.measured_vapour(), other=self.at_min)  # 48

    def wind(self) -> Expr:
        return self.code.call(or_else, x=self.code.call(speed), other=fao.USUAL_WIND)

    def rsds(self) -> Expr:
        return supply.radiation(self.code)

    def net_radiation(self) -> Expr:
        code = self.code
        Rso = code.call(clear_sky, z=code.term("height")) * code.term("Ra")
        return code.call(
            fao.net_radiation, Rs=self.rsds(), Rso=Rso, ea=self.vapour(), albedo=self.albedo
        )

    def et0(self) -> Expr:
        code = self.code
        available = self.net_radiation() - code.call(or_else, x=code.term("G"), other=0.0)
        deficit = (self.at_max + self.at_min) / 2 - self.vapour()
        return code.call(fao.penman_monteith, available=available, deficit=deficit, u2=self.wind())

    def substitutes(self) -> Expr:
        code = self.code
        own = supply.own_radiation(code), self.measured_vapour(), code.call(speed)
        bits: Term = sum(2**k * (1 - code.call(known, x=x)) for k, x in enumerate(own))
        return code.call(given, x=code.term("dT"), value=bits)


_ATTRS: dict[str, dict[str, Any]] = {
    "et0": {"long_name": "Reference evapotranspiration of grass", "units": "mm d-1"},
    "net_radiation": {
        "standard_name": "surface_net_downward_radiative_flux",
        "long_name": "Net radiation",
        "units": UNITS,
    },
    "rsds": radiation_attrs("Global solar radiation that was used"),
    "substitutes": {
        "long_name": "The inputs that a day lacked, and that were substituted; 0 is none",
        "flag_masks": np.array([1, 2, 4], np.int8),
        "flag_meanings": " ".join(SUBSTITUTES),
    },
    "vapour": {"long_name": "Vapour pressure", "units": "kPa"},
    "wind": {"long_name": "Wind speed at 2 m", "units": "m s-1"},
}


@functools.cache
def _program(names: tuple[str, ...], roles: tuple[str, ...], albedo: float) -> Program:
    air = Air(code := builder(), roles, albedo)
    return code.finish(*(getattr(air, name)() for name in names))


def _stated_height(inputs: Inputs) -> float | None:
    """In the wind's attributes or names."""
    choice = inputs.choice("sfcWind")
    assert choice is not None
    attrs = choice.variable.attrs
    texts = [heading(choice.name, choice.variable), str(choice.name), attrs.get("long_name", "")]
    texts = [*texts, f"{attrs.get('height', '')} m", attrs.get("level_desc", "")]
    found = (_STATED_HEIGHT.search(str(text).replace("_", " ")) for text in texts)
    return next((float(x[1] or x[2]) for x in found if x), None)


def _wind_height(inputs: Inputs, height: object) -> xr.Variable:
    if height is None and (height := _stated_height(inputs)) is None:
        warn(
            f"The height of {inputs.name('sfcWind')!r} is not stated, so it is taken as "
            f"{USUAL_HEIGHT:g} m. A farm's station often has 2 m. To settle that, pass ",
            Fix("number", "wind_height"),
            ".",
        )
        height = USUAL_HEIGHT
    if isinstance(height, xr.DataArray):
        found = align(height, inputs.ds, "wind_height").variable.compute()
    else:
        found = xr.Variable((), float(height) if isinstance(height, numbers.Real) else np.nan)
    if not ((found >= _HEIGHTS[0]) & (found <= _HEIGHTS[1])).all():
        raise SolradError(
            f"The wind's height must be from {_HEIGHTS[0]} to {_HEIGHTS[1]:g} m. Give it with ",
            Fix("number", "wind_height"),
            ".",
        )
    return found


def _soil_heat(sample: Sample) -> xr.Variable:
    """Of months, from those either side. Shorter steps have none."""
    dates, time = sample.timeline.dates, sample.timeline.dim
    T = (sample.fields["tasmax"].converted() + sample.fields["tasmin"].converted()) / 2
    months, T = dates.year * 12 + dates.month, T.set_dims(sample.sizes)
    before, after = (
        T.isel({time: at}).where(xr.Variable(time, at >= 0))
        for at in (positions_of(months, months + away) for away in (-1, 1))
    )
    return fao.SOIL_HEAT * ((after - before) / 2).fillna(T - before).fillna(after - T)


def _at_sites(formula: Callable[[Any], Any], values: xr.Variable) -> xr.Variable:
    found: xr.Variable = xr.apply_ufunc(formula, values, dask="parallelized", output_dtypes=[float])
    return xr.Variable(found.dims, found.data)


@dataclass(frozen=True)
class Request:
    """See `SolradAccessor.et0`."""

    model: str | xr.Dataset | None = None
    wind_height: float | xr.DataArray | None = None
    sun: Sun = field(default_factory=Sun.named)
    albedo: float = fao.GRASS_ALBEDO


def evaporation(inputs: Inputs, names: Sequence[str], asked: Request) -> xr.Dataset:
    """These of the quantities that `Air` writes. The attributes say what was substituted."""
    if not isinstance(asked.albedo, numbers.Real) or not 0 <= asked.albedo <= 1:
        raise SolradError(f"albedo is {asked.albedo!r}. Give a share from 0 to 1.")
    named = [role for role in HUMIDITIES if inputs.was_given(role)]
    named += HUMIDITIES[2:4] if set(named) & set(HUMIDITIES[2:4]) else ()
    windy = not {"et0", "wind"}.isdisjoint(names)
    optional = ["elevation", *(named or HUMIDITIES), *["sfcWind"] * windy]
    sample, said, attrs = supply.supplied(
        inputs, "FAO-56's method", [EXTREMES], optional, asked.model, asked.sun
    )
    roles = tuple(role for role in HUMIDITIES if role in sample.fields)
    has = {"humidity": set(roles) - {"hursmin"}, "wind": "sfcWind" in sample.fields}
    notes = [
        f"{name}: {SUBSTITUTES[name]}" + " on days that lack it" * bool(there)
        for name, there in has.items()
        if windy or name != "wind"
    ]
    z = xr.Variable((), 0.0)
    if "elevation" in sample.fields:
        z = sample.fields["elevation"].converted()
        z = z.where((z > ELEVATION.low) & (z < ELEVATION.high), 0.0)
    else:
        warn("There is no elevation, so sea level is taken. Pass ", Fix("number", "elevation"), ".")
        notes.append("elevation: 0 m")
    sample = sample.adding(height=z, gamma=_at_sites(fao.psychrometric_constant, z))
    if has["wind"]:
        height = _wind_height(inputs, asked.wind_height)
        sample = sample.adding(to_2m=_at_sites(fao.wind_factor, height))
        attrs["wind_height"] = "by location" if height.ndim else f"{float(height):g} m"
    if sample.timeline.step == "monthly":
        sample = sample.adding(G=_soil_heat(sample))
    used = [role for role in ("tasmax", "tasmin", *optional) if role in sample.fields]
    attrs |= {
        "radiation": said,
        "substituted": "; ".join(notes),
        "inputs": ", ".join(f"{role}={inputs.name(role)}" for role in used),
        "astronomy": sample.sun.method,
        "references": FAO,
    }
    found = blocks.compute(_program(tuple(names), roles, float(asked.albedo)), sample)
    mean = {"cell_methods": f"{sample.timeline.name}: mean"}
    results = {
        name: (x.fillna(0).astype(np.int8), _ATTRS[name])
        if name == "substitutes"
        else (x, _ATTRS[name] | mean)
        for name, x in zip(names, found, strict=True)
    }
    return sample.dataset(results, attrs)


def one_of(inputs: Inputs, name: str, asked: Request) -> xr.DataArray:
    found = evaporation(inputs, [name], asked)
    return found[name].assign_attrs(found.attrs)
