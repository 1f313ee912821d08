"""Bayat and Mirlatifi's five perceptrons: one hidden layer of tanh units, and Rs as the output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solrad_xr.catalog.model import Model, Weights, limited_radiation, register
from solrad_xr.catalog.sets import BM
from solrad_xr.catalog.terms import Need, needs_of
from solrad_xr.kernels.maths import hidden_layer
from solrad_xr.kernels.program import Builder, Expr

MOST_INPUTS = 3


def perceptron(
    table: np.ndarray, start: float, weight_count: float, x: float, y: float, w: float
) -> float:
    return hidden_layer(table, start, (weight_count - 1) / (MOST_INPUTS + 2), x, y, w)


@dataclass(frozen=True, kw_only=True)
class Perceptron(Model):
    terms: tuple[str, ...]

    @property
    def needs(self) -> tuple[Need, ...]:
        return needs_of(self.terms)

    def radiation(self, code: Builder, weights: Weights) -> Expr:
        x, y, w, *_ = *map(code.term, self.terms), 0.0
        value = code.call(perceptron, start=weights(None), x=x, y=y, w=w)
        return code.call(limited_radiation, value=value)


for _name, _terms in {
    "ann1": ("Tmin", "Tmax"),
    "ann2": ("Tmin", "Tmax", "n"),
    "ann3": ("Tmin", "Tmax", "Ra"),
    "ann4": ("Tmin", "N"),
    "ann5": ("n", "N"),
}.items():
    _text = f"Rs = net({', '.join(_terms)})"
    register(Perceptron(name=_name, terms=_terms, text=_text, family="network", source=BM))
