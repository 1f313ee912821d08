"""What a model is: one record, which knows its inputs and how to write itself as a program."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from solrad_xr.catalog.sets import SETS, PublishedSet
from solrad_xr.catalog.terms import F, Need, needs_of
from solrad_xr.kernels.maths import clip
from solrad_xr.kernels.program import Builder, Formula, parameters

# Gives the expression for coefficient k of the cell, or for the offset of all its weights (None).
Weights = Callable[[int | None], str]


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    text: str
    family: str
    source: str
    alias: str = ""
    default: str = ""  # the name of the set that applies when the caller gives none
    step: str = ""  # "daily" or "monthly", if it was made for only one
    # Inputs that take these values, with a warning, when the data lacks them.
    assumes: Mapping[str, float] = field(default_factory=dict, compare=False)

    @property
    def coefficients(self) -> tuple[str, ...]:
        return ()

    @property
    def fittable(self) -> bool:
        return True

    @property
    def needs(self) -> tuple[Need, ...]:
        raise NotImplementedError

    def radiation(self, code: Builder, weights: Weights) -> str:
        """Write the estimate of Rs, limited to the range 0 to Ra."""
        raise NotImplementedError


def limited_clearness(value: float, Ra: float) -> float:
    return clip(value, 0.0, 1.0) * Ra


def limited_radiation(value: float, Ra: float) -> float:
    return clip(value, 0.0, Ra) + 0 * Ra  # an unknown Ra limits nothing, but must give NaN


@dataclass(frozen=True, kw_only=True)
class Equation(Model):
    """A formula whose parameters are terms (see `terms`) and the coefficients a to f."""

    formula: Formula
    # (start, lower, upper) for each coefficient, if the formula is not linear in them.
    search: tuple[tuple[float, float, float], ...] = ()

    @functools.cached_property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(name for name in parameters(self.formula) if name in tuple("abcdef"))

    @property
    def fittable(self) -> bool:
        return bool(self.coefficients)

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(name for name in parameters(self.formula) if name not in self.coefficients)

    @property
    def gives_clearness(self) -> bool:
        return self.text.startswith("K =")

    @functools.cached_property
    def needs(self) -> tuple[Need, ...]:
        return needs_of(self.terms)

    def value(self, code: Builder, coefficients: list[str], **terms: str) -> str:
        """Write the formula as it stands: K or Rs, without limits."""
        return code.call(
            self.formula, **dict(zip(self.coefficients, coefficients, strict=True)), **terms
        )

    def radiation(self, code: Builder, weights: Weights) -> str:
        value = self.value(code, [weights(k) for k in range(len(self.coefficients))])
        return code.call(
            limited_clearness if self.gives_clearness else limited_radiation, value=value
        )


REGISTRY: dict[str, Model] = {}


def register(model: Model) -> None:
    REGISTRY[model.name] = model


def equation(
    text: str, *, default: tuple[str, tuple[float, ...]] | None = None, **details: Any
) -> Callable[[F], F]:
    """Register the formula below. `text` starts with "K =" or "Rs =", whichever it returns.

    `default` names a set, new or not, and gives this equation's values in it.
    """

    def decorate(formula: F) -> F:
        name = formula.__name__
        if default:
            details["default"], values = default
            entry = SETS.setdefault(default[0], PublishedSet(details["source"], "general", {}))
            entry.values[name] = values
        register(Equation(name=name, text=text, formula=formula, **details))
        return formula

    return decorate
