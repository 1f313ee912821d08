"""A fit as a plain Dataset: writing format 1, and reading it back for a dataset's locations.

docs/calibration.md defines the format.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.catalog import find_model
from solrad_xr.catalog.background import KINDS, Background, Merged
from solrad_xr.catalog.model import COEFFICIENTS, REGISTRY, Model
from solrad_xr.catalog.perceptrons import MOST_INPUTS, Perceptron
from solrad_xr.catalog.regression import Regression
from solrad_xr.catalog.user_equations import OwnEquation
from solrad_xr.catalog.worldwide.model import Worldwide
from solrad_xr.engine.blocks import GROUP, WEIGHT
from solrad_xr.errors import SolradError
from solrad_xr.fits.groups import WHOLE, Grouping, find_grouping
from solrad_xr.physics.sun import Sun

VERSION = 1
_LONG_NAMES = {
    "count": "Values that were fitted",
    "r2": "Coefficient of determination",
    "converged": "Whether the fit is valid",
}


@dataclass(frozen=True)
class Fit:
    """What it takes to predict. `weights` is (…locations, GROUP, WEIGHT).

    With `expand` the weights are in a compact form, which serves to predict but not to store.
    """

    model: Model
    grouping: Grouping
    sun: Sun
    weights: xr.Variable
    expand: Callable[[np.ndarray], np.ndarray] | None = None
    origin: str = ""  # how a stored fit was made

    @property
    def locations(self) -> tuple[Hashable, ...]:
        return self.weights.dims[:-2]


def _unflatten(weights: xr.Variable, start: int, **sizes: int) -> xr.Variable:
    flat = weights.isel({WEIGHT: slice(start, start + int(np.prod(list(sizes.values()))))})
    return xr.Variable(
        (*flat.dims[:-1], *sizes), flat.data.reshape(*flat.shape[:-1], *sizes.values())
    )


def weight_variables(model: Model, weights: xr.Variable) -> xr.Dataset:
    """The flat weights under the names and dimensions that users see."""
    if isinstance(model, Regression):
        table = _unflatten(weights, 0, variant=len(model.variants), term=len(model.features))
        return xr.Dataset(
            {"weights": table}, {"variant": model.variants, "term": list(model.features)}
        )
    if isinstance(model, Perceptron):
        size = (weights.sizes[WEIGHT] - 1) // (MOST_INPUTS + 2)
        layers = {
            "hidden_weights": _unflatten(weights, 0, input=len(model.terms), unit=size),
            "hidden_bias": _unflatten(weights, MOST_INPUTS * size, unit=size),
            "output_weights": _unflatten(weights, (MOST_INPUTS + 1) * size, unit=size),
            "output_bias": weights.isel({WEIGHT: -1}),
        }
        return xr.Dataset(layers, {"input": list(model.terms)})
    return xr.Dataset(
        {name: weights.isel({WEIGHT: k}) for k, name in enumerate(model.coefficients)}
    )


def _flat_parts(model: Model, stored: xr.Dataset) -> tuple[Model, list[xr.Variable]]:
    """The inverse of `weight_variables`: the model as it was fitted, and pieces along WEIGHT."""

    def flat(name: str, *dims: str) -> xr.Variable:
        if name not in stored or not set(dims) <= set(stored[name].dims):
            raise SolradError(
                f"This fit of {model.name} lacks {name!r}. Keep all of a fit's variables."
            )
        variable = stored.variables[name].astype(np.float64).transpose(..., *dims)
        outer = variable.dims[: variable.ndim - len(dims)]
        size = int(np.prod([variable.sizes[dim] for dim in dims]))
        return xr.Variable(
            (*outer, WEIGHT), variable.data.reshape(*variable.shape[: len(outer)], size)
        )

    if isinstance(model, Regression):
        weights = flat("weights", "variant", "term")
        features, variants = (
            tuple(stored[dim].values.astype(str).tolist()) for dim in ("term", "variant")
        )
        return model.as_stored(features, variants), [weights]
    if isinstance(model, Perceptron):
        inputs, bias = flat("hidden_weights", "input", "unit"), flat("hidden_bias", "unit")
        unused = [bias * 0] * (MOST_INPUTS - len(model.terms))
        return model, [inputs, *unused, bias, flat("output_weights", "unit"), flat("output_bias")]
    return model, [flat(name) for name in model.coefficients]


def at_places(stored: xr.Dataset, coords: xr.Coordinates) -> xr.Dataset:
    # Encodings describe the data's file, and may not suit the fit's.
    places = xr.Dataset(coords=coords).drop_encoding()
    places = places.drop_vars([name for name in places.coords if name in stored.variables])
    return stored.assign_coords(places.coords)


def long_name(name: str) -> str:
    if name.removesuffix("_stderr") in COEFFICIENTS:
        return f"{'Standard error of the coefficient' if name[1:] else 'Coefficient'} {name[0]}"
    spread = name.replace("spread_", "Spread of held-out errors: ")
    return _LONG_NAMES.get(name, spread.replace("_", " ").capitalize())


def to_dataset(
    fit: Fit, extras: dict[str, xr.Variable], coords: xr.Coordinates, attrs: dict[str, Any]
) -> xr.Dataset:
    stored = weight_variables(fit.model, fit.weights).assign(extras).copy()
    for name, variable in stored.data_vars.items():
        variable.attrs.setdefault("long_name", long_name(str(name)))
    if fit.grouping is WHOLE:
        stored = stored.isel({GROUP: 0})
    else:
        stored = stored.rename({GROUP: fit.grouping.name})
        stored = stored.assign_coords({fit.grouping.name: list(fit.grouping.labels)})
    stored = at_places(stored, coords)
    stored.attrs = {
        "solrad_fit_version": VERSION,
        "model": fit.model.name,
        "equation": fit.model.text,
        "by": fit.grouping.name,
        "astronomy": fit.sun.method,
        "solar_constant": fit.sun.solar_constant,
        **attrs,
    }
    if isinstance(fit.model, Worldwide):
        stored.attrs["network"] = fit.model.version
    if isinstance(fit.model, OwnEquation):
        stored.attrs["behaviour"] = fit.model.behaviour
    return stored


def _model_of(stored: xr.Dataset) -> Model:
    """A user's equation lives in their code, so it may be absent, or no longer the same."""
    name, text = stored.attrs["model"], stored.attrs.get("equation")
    if "behaviour" in stored.attrs and name not in REGISTRY:
        raise SolradError(
            f"This fit is of the equation {name} ({text}), which is not defined here. Run or "
            "import the code that defines it with @solrad_xr.equation first."
        )
    model = find_model(name)
    if "behaviour" in stored.attrs and not (
        isinstance(model, OwnEquation)
        and str(text)[0] == model.text[0]
        and np.allclose(stored.attrs["behaviour"], model.behaviour, rtol=1e-7, atol=1e-9)
    ):
        raise SolradError(
            f"This fit is of an earlier definition of {name} ({text}), which has changed since. "
            "Calibrate again, or restore that definition."
        )
    if isinstance(model, Background | Merged):
        error = stored.attrs.get("background_error")
        if error not in KINDS and not isinstance(error, numbers.Real):
            raise SolradError("This fit lacks its background_error. Keep a fit's attributes.")
        model = replace(model, error=str(error) if error in KINDS else float(str(error)))
    return model.resting_on(stored.attrs.get("network")) if isinstance(model, Worldwide) else model


def from_dataset(stored: xr.Dataset) -> Fit:
    version = stored.attrs.get("solrad_fit_version") if isinstance(stored, xr.Dataset) else None
    if version is None or not {"model", "by", "astronomy"} <= set(stored.attrs):
        raise SolradError(
            "This is not a fit: it lacks the attributes solrad_fit_version, model, by and "
            "astronomy. Make one with ds.solrad.calibrate(), and keep its attributes."
        )
    if str(version) != str(VERSION):
        raise SolradError(
            f"This fit has format version {version}, and this release reads version {VERSION}. "
            "Upgrade solrad-xr to read a newer fit."
        )
    by = stored.attrs["by"]
    grouping = WHOLE if by == WHOLE.name else find_grouping(by)
    if grouping is WHOLE:
        stored = stored.expand_dims(GROUP)
    elif by not in stored.coords:
        raise SolradError(
            f"This fit is by {by}, but lacks that coordinate. Keep it when you select."
        )
    else:  # groups that were selected away give NaN
        stored = stored if by in stored.dims else stored.expand_dims(by)
        stored = stored.assign_coords({by: stored[by].values.astype(type(grouping.labels[0]))})
        stored = stored.reindex({by: list(grouping.labels)}).rename({by: GROUP})
    model, parts = _flat_parts(_model_of(stored), stored)
    sizes = {dim: size for part in parts for dim, size in part.sizes.items() if dim != WEIGHT}
    parts = [part.set_dims({**sizes, WEIGHT: part.sizes[WEIGHT]}) for part in parts]
    weights = parts[0] if len(parts) == 1 else xr.Variable.concat(parts, WEIGHT)
    sun = Sun.named(stored.attrs["astronomy"], stored.attrs.get("solar_constant"))
    keys = ("period", "by", "target", *["network"] * isinstance(model, Worldwide))
    origin = ", ".join(f"{key}: {stored.attrs.get(key, 'unknown')}" for key in keys)
    return Fit(model, grouping, sun, weights.transpose(..., GROUP, WEIGHT), origin=origin)
