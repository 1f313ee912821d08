"""The registry of models and published coefficient sets, which everything else reads."""

from __future__ import annotations

import importlib
import re
import unicodedata

import pandas as pd

from solrad_xr.catalog.model import REGISTRY, Equation, Model
from solrad_xr.catalog.sets import SETS
from solrad_xr.catalog.terms import describe_needs
from solrad_xr.errors import unknown

# Importing a family registers its models, in this order.
for _family in (
    "sunshine",
    "temperature",
    "thornton",
    "combined",
    "fao56",
    "pollution",
    "extended",
    "worldwide.model",
    "background",
    "perceptrons",
):
    importlib.import_module(f"{__name__}.{_family}")


_AUTHORS = {
    "angstrom": "angstromprescott prescott",
    "angstrom_nested": "rietveld",
    "quadratic": "akinogluecevit akinoglu",
    "cubic": "bahel abdallah",
    "exponential": "elagibmansell elagib",
    "hargreaves": "hargreavessamani samani",
    "mcculloch": "glovermcculloch",
    "supit": "supitvankappel",
}
_BY_AUTHORS = {name: model for model, names in _AUTHORS.items() for name in names.split()}


def _letters(name: str) -> str:
    """Without case, accents, punctuation or "and"."""
    return re.sub(r"\band\b|[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def find_model(name: object) -> Model:
    """The model with this name or alias, in any letter case, or else that of these authors."""
    for model in REGISTRY.values():
        if isinstance(name, str) and name.lower() in (
            model.name.lower(),
            model.alias.lower() or None,
        ):
            return model.current()
    spelt = {_letters(known): known for known in REGISTRY} | _BY_AUTHORS
    if isinstance(name, str) and _letters(name) in spelt:
        return REGISTRY[spelt[_letters(name)]].current()
    raise unknown("model", name, REGISTRY)


def find_labelled(label: object) -> tuple[Model, str]:
    """The model that "name" or "name:set" stands for, and the set's name if it has one."""
    name, _, set_name = label.partition(":") if isinstance(label, str) else (label, "", "")
    return find_model(name), set_name.lower()


def models() -> pd.DataFrame:
    """List every model.

    Returns
    -------
    pandas.DataFrame
        By name: the alias, family, equation, inputs, coefficients, sets and source.

    Examples
    --------
    >>> solrad_xr.models().equation["angstrom"]
    'K = a + b·s'
    """
    rows = {
        model.name: {
            "alias": model.alias,
            "family": model.family,
            "equation": model.text,
            "inputs": describe_needs(model.needs),
            "coefficients": ", ".join(model.coefficients)
            if isinstance(model, Equation)
            else "weights",
            "default": model.default,
            "sets": ", ".join(name for name, entry in SETS.items() if model.name in entry.values),
            "source": model.source,
        }
        for model in REGISTRY.values()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def coefficient_sets() -> pd.DataFrame:
    """List every published set of coefficients.

    Returns
    -------
    pandas.DataFrame
        By name: the source, place, step and astronomy. `coefficients` maps each model to its
        values.

    Examples
    --------
    >>> solrad_xr.coefficient_sets().coefficients["fao56"]["angstrom"]
    {'a': 0.25, 'b': 0.5}
    """
    rows = {
        name: {
            "source": entry.source,
            "place": entry.place,
            "step": entry.step,
            "astronomy": entry.astronomy,
            "models": ", ".join(entry.values),
            "coefficients": {
                model: dict(zip(REGISTRY[model].coefficients, values, strict=True))
                for model, values in entry.values.items()
            },
        }
        for name, entry in SETS.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
